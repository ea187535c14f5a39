//! `--fail-under`, `--deny` and `--baseline`: a report as an exit status.

use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use clap::ValueEnum;
use clap::builder::PossibleValue;

use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::report::words::{counted, printable};
use crate::report::{self, Command, FindingKind, Report, SkipKind, Unsearched};
use crate::view::annotations;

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
    /// --deny counts only what this earlier report lacks
    #[arg(long, value_name = "REPORT", value_parser = Baseline::read)]
    baseline: Option<Arc<Baseline>>,
}

/// It is read at once, so that a bad one is refused before any search is spent.
#[derive(Debug)]
struct Baseline {
    path: PathBuf,
    report: Report,
}

impl Baseline {
    fn read(path: &str) -> Result<Arc<Self>> {
        let hint = "give the report.json of an earlier search, or its folder";
        let report = report::load(path.as_ref()).map_err(|error| error.hint(hint))?;
        Ok(Arc::new(Self { path: path.into(), report }))
    }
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
        Nan | Overflow | DivideByZero | Underflow => Some(&[Command::Exceptions, Command::Check]),
        Undefined => Some(&[Command::Check]),
        Inaccurate => Some(&[Command::Accuracy, Command::Check]),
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

fn unsearched_failures(report: &Report, baseline: Option<&Report>) -> Vec<String> {
    const NAMED: usize = 10;
    let mut functions = unexcused(report);
    let known = baseline.map_or(&[][..], |baseline| &baseline.unsearched);
    functions.retain(|function| known.iter().all(|old| old.name != function.name));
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
    fn baseline(&self) -> Option<&Report> {
        self.baseline.as_ref().map(|baseline| &baseline.report)
    }

    /// `report` with its findings marked as old or new, which [`Self::check`] relies on.
    pub(crate) fn compared(&self, mut report: Report) -> Report {
        report.compare_with(self.baseline());
        report
    }

    /// Refuses to save a report in `folder` if that would replace the baseline.
    pub(crate) fn check_kept(&self, folder: &Path) -> Result<()> {
        let file = |path: &Path| {
            let path = if path.is_dir() { &path.join("report.json") } else { path };
            path.canonicalize().ok()
        };
        if self
            .baseline
            .as_ref()
            .and_then(|own| file(&own.path))
            .is_some_and(|own| Some(own) == file(folder))
        {
            return Err(Error::usage("will not save the new report over its own baseline")
                .hint("copy the baseline to another place, or give another --output"));
        }
        Ok(())
    }

    /// In GitHub Actions, has the findings shown at their lines. A shard leaves that to `merge`.
    pub(crate) fn annotate(&self, report: &Report) {
        if std::env::var_os("GITHUB_ACTIONS").is_some_and(|value| value == "true")
            && report.shard.is_none()
        {
            let is_denied = |kind| self.deny.contains(&Denied::Finding(kind));
            output::aside(&annotations::render(report, is_denied));
        }
    }

    pub(crate) fn denies_any(&self) -> bool {
        !self.deny.is_empty()
    }

    /// Says what the baseline and the `allow` setting have excused.
    fn explain(&self, report: &Report) {
        let mut places = report.places();
        places.retain(|place| !place.finding.precondition);
        let allowed = places.extract_if(.., |place| place.allowed().is_some()).count();
        if allowed > 0 {
            output::status("Allowed", counted(allowed, "finding"));
        }
        let Some(baseline) = self.baseline() else { return };
        if baseline.command != report.command {
            output::warn(format_args!(
                "the baseline is a report of `{}`, so old findings of `{}` may count as new",
                baseline.command, report.command
            ));
        }
        let new = places.iter().filter(|place| place.counts()).count();
        let (new, old) = (counted(new, "new finding"), places.len() - new);
        output::status("Compared", format_args!("{new}, and {old} that the baseline has too"));
    }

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
        self.explain(report);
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
            if self.deny.contains(&Denied::Finding(finding.kind)) && place.counts() {
                failures.push(printable(&format!(
                    "--deny {}: {}:{}: {}",
                    finding.kind, finding.file, finding.line, finding.message
                )));
            }
        }
        if self.deny.contains(&Denied::Unsearched) {
            failures.extend(unsearched_failures(report, self.baseline()));
        }
        failures
    }
}
