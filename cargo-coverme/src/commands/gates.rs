//! `--fail-under` and `--deny`: a report as an exit status.

use super::{Verdict, output};
use crate::report::words::{counted, printable};
use crate::report::{Command, FindingKind, Report};

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Gates")]
pub(crate) struct Gates {
    /// Exit with 1 if less than this share of the branches is covered, leaving out those proved
    /// unreachable
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    pub fail_under: Option<f64>,
    /// Exit with 1 on a finding of this kind that is not a stated precondition (repeats)
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    pub deny: Vec<FindingKind>,
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number.filter(|n| (0.0..=100.0).contains(n)).ok_or("a percentage is a number from 0 to 100")
}

/// The one command that finds `kind`. Any search may meet a crash, a hang, an exit or a panic.
fn only_finder(kind: FindingKind) -> Option<Command> {
    match kind {
        FindingKind::Difference => Some(Command::Diff),
        _ => FindingKind::EXCEPTIONS.contains(&kind).then_some(Command::Exceptions),
    }
}

impl Gates {
    /// Says on stderr why each gate that fails does.
    pub(crate) fn check(&self, report: &Report) -> Verdict {
        for &kind in &self.deny {
            if let Some(command) = only_finder(kind).filter(|&command| command != report.command) {
                output::warn(format_args!(
                    "--deny {kind} cannot fail here: only `cargo coverme {command}` looks for that"
                ));
            }
        }
        let failures = self.failures(report);
        failures.iter().for_each(output::failed);
        if failures.is_empty() { Verdict::Done } else { Verdict::DoesNotHold }
    }

    fn failures(&self, report: &Report) -> Vec<String> {
        let mut failures = Vec::new();
        if report.interrupted && (self.fail_under.is_some() || !self.deny.is_empty()) {
            failures.push("the search was interrupted, so its report passes no gate".into());
        }
        let totals = report.totals();
        if let Some(least) = self.fail_under.filter(|&least| totals.percent() < least) {
            failures.push(format!(
                "{} of {} covered is {}, below --fail-under {least}",
                totals.covered,
                counted(totals.possible(), "branch"),
                totals.percent_text(),
            ));
        }
        for place in report.places() {
            let finding = place.finding;
            if self.deny.contains(&finding.kind) && !finding.precondition {
                failures.push(printable(&format!(
                    "--deny {}: {}:{}: {}",
                    finding.kind, finding.file, finding.line, finding.message
                )));
            }
        }
        failures
    }
}
