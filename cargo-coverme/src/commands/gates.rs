//! `--fail-under` and `--deny`: a report as an exit status.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::report::words::{counted, printable};
use crate::report::{Command, FindingKind, Report, SkipKind, Unsearched};

#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Gates")]
pub(crate) struct Gates {
    /// Exit with 1 if less than this share of the branches is covered, leaving out those proved
    /// unreachable
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    pub fail_under: Option<f64>,
    /// Exit with 1 on a finding of this kind that is not a stated precondition, or on an
    /// unsearched function that no contract skips (repeats)
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    deny: Vec<Denied>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Denied {
    Finding(FindingKind),
    Unsearched,
}

impl ValueEnum for Denied {
    fn value_variants<'a>() -> &'a [Self] {
        static ALL: LazyLock<Vec<Denied>> = LazyLock::new(|| {
            let findings = FindingKind::value_variants().iter().copied().map(Denied::Finding);
            findings.chain([Denied::Unsearched]).collect()
        });
        &ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Finding(kind) => kind.to_possible_value(),
            Self::Unsearched => Some(PossibleValue::new("unsearched")),
        }
    }
}

fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.strip_suffix('%').unwrap_or(text).parse().ok();
    number.filter(|n| (0.0..=100.0).contains(n)).ok_or("a percentage is a number from 0 to 100")
}

/// The commands that look for `kind`, unless any search may meet it.
fn finders(kind: FindingKind) -> Option<&'static [Command]> {
    use FindingKind::*;
    match kind {
        Crash | Hang | Exit | Panic | Property => None,
        Difference => Some(&[Command::Diff]),
        Underflow => Some(&[Command::Exceptions]),
        Nan | Overflow | DivideByZero => Some(&[Command::Exceptions, Command::Check]),
        Undefined | Inaccurate => Some(&[Command::Check]),
    }
}

/// Warns of a gate that no report of `command` can fail.
fn warn_if_idle(denied: Denied, command: Command) {
    match denied {
        Denied::Finding(kind) => {
            if let Some(finders) = finders(kind).filter(|finders| !finders.contains(&command)) {
                let finder = finders[0];
                let other = finders.get(1).map(|other| format!(", as does `{other}`"));
                output::warn(format_args!(
                    "--deny {kind} cannot fail here: only `cargo coverme {finder}` looks for that{}",
                    other.unwrap_or_default()
                ));
            }
        }
        Denied::Unsearched if matches!(command, Command::Reach | Command::Diff) => {
            output::warn(format_args!(
                "--deny unsearched cannot fail here: `{command}` lists no unsearched functions"
            ));
        }
        Denied::Unsearched => {}
    }
}

/// The unsearched functions that the user has not chosen to skip.
fn unexcused(report: &Report) -> Vec<&Unsearched> {
    report.unsearched.iter().filter(|function| function.kind != SkipKind::Contract).collect()
}

fn unsearched_failures(report: &Report) -> Vec<String> {
    const NAMED: usize = 10;
    let functions = unexcused(report);
    let named =
        functions.iter().take(NAMED).map(|Unsearched { file, line, name, reason, .. }| {
            printable(&format!("--deny unsearched: {file}:{line}: {name}: {reason}"))
        });
    let more = functions.len().saturating_sub(NAMED);
    let rest =
        (more > 0).then(|| format!("--deny unsearched: {more} more, which the report lists"));
    named.chain(rest).collect()
}

impl Gates {
    /// Says on stderr why each gate that fails does.
    pub(crate) fn check(&self, report: &Report) -> Result<Verdict> {
        if report.rust_left_out && (self.fail_under.is_some() || !self.deny.is_empty()) {
            return Err(Error::build("no Rust was searched, so this report passes no gate")
                .hint("`cargo coverme doctor` names a Rust toolchain that fits your LLVM"));
        }
        self.deny.iter().for_each(|&denied| warn_if_idle(denied, report.command));
        let count = unexcused(report).len();
        if self.fail_under.is_some() && count > 0 && !self.deny.contains(&Denied::Unsearched) {
            output::warn(format_args!(
                "--fail-under judges only what was searched, and {} {} not searched; \
                 --deny unsearched fails on that",
                counted(count, "function"),
                if count == 1 { "was" } else { "were" },
            ));
        }
        let failures = self.failures(report);
        failures.iter().for_each(output::failed);
        Ok(if failures.is_empty() { Verdict::Done } else { Verdict::DoesNotHold })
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
            if self.deny.contains(&Denied::Finding(finding.kind)) && !finding.precondition {
                failures.push(printable(&format!(
                    "--deny {}: {}:{}: {}",
                    finding.kind, finding.file, finding.line, finding.message
                )));
            }
        }
        if self.deny.contains(&Denied::Unsearched) {
            failures.extend(unsearched_failures(report));
        }
        failures
    }
}
