//! `bench findings`: all of Cephes with no settings, and each finding tried on a plain gcc build.

use std::collections::BTreeMap;
use std::time::Duration;

use anyhow::Result;

use super::entry::{Call, Entry, file_name};
use super::library::{Archive, Flavor, Library};
use super::replay::{Outcome, Replayer};
use super::report::{Finding, Function, Report, select};
use super::table::{Table, figure, joined, publish};
use super::usage;
use crate::product::Coverme;
use crate::shell;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Which commands of `cargo coverme` to run
    #[arg(long, value_delimiter = ',', default_value = "cover,exceptions")]
    #[arg(value_parser = ["cover", "exceptions"])]
    commands: Vec<String>,
    /// Search only these functions
    #[arg(long = "function", value_name = "GLOB")]
    functions: Vec<String>,
    /// The processor time after which a replayed call counts as not returning
    #[arg(long, value_name = "SECONDS", default_value_t = 5, value_parser = super::positive)]
    patience: usize,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let coverme = Coverme::build()?;
    let plain = Library::cephes()?.build(Flavor::Plain)?;
    let cephes = |subcommand: &str| {
        let mut command = coverme.in_fixture("cephes");
        command.args([subcommand, "-p", "special-fun"]);
        command.args(select(options.functions.iter().map(String::as_str)));
        command
    };
    // Build first, so that the compilers' memory is not counted below.
    shell::output(&mut cephes("list"))?;

    let mut markdown = String::new();
    for subcommand in &options.commands {
        eprintln!("Running {subcommand} on Cephes");
        let folder = tempfile::tempdir()?;
        let peak =
            usage::measure(cephes(subcommand).arg("--output").arg(folder.path()))?.peak_megabytes;
        let report = Report::read(folder.path())?;
        let (seconds, cores) = (report.search_seconds, shell::cores());
        markdown += &format!(
            "### Cephes: `cargo coverme {subcommand}`\n\n\
             {} functions, {} s of search on {cores} cores, {} MB in the largest process.\n\n",
            report.functions.len(),
            figure(seconds),
            figure(peak),
        );
        let mut targets = Table::of_targets();
        if subcommand == "cover" {
            let igam = report.functions.iter().filter(|function| function.name == "igam");
            let hangs =
                igam.flat_map(|igam| &igam.findings).filter(|found| found.kind == "hang").count();
            targets.check("seconds of search", "≤ 60", &figure(seconds), seconds <= 60.0);
            targets.check("MB per process", "≤ 500", &figure(peak), peak <= 500.0);
            targets.check("hangs reported in `igam`", "≥ 1", &hangs.to_string(), hangs >= 1);
        }
        let patience = Duration::from_secs(options.patience as u64);
        markdown += &reproduce(&report, &plain, patience, targets)?;
    }
    publish("findings", &markdown)
}

/// A NaN that never reaches the result still raises the invalid flag.
fn shows(finding: &Finding, outcome: Outcome) -> bool {
    match (finding.kind.as_str(), outcome) {
        ("nan", Outcome::Returned { result, invalid }) => invalid || result.is_nan(),
        ("crash", Outcome::Crashed) | ("hang", Outcome::Hung) | ("exit", Outcome::Exited) => true,
        _ => false,
    }
}

fn reproduce(
    report: &Report,
    plain: &Archive,
    patience: Duration,
    mut targets: Table,
) -> Result<String> {
    let mut entries = Vec::new();
    let mut trials: Vec<(&Function, &Finding, Call)> = Vec::new();
    let mut through_rust = 0;
    for function in &report.functions {
        let Some(entry) = Entry::of(function) else { continue };
        let mut findings: Vec<_> = function.findings.iter().collect();
        findings
            .retain(|finding| ["crash", "hang", "exit", "nan"].contains(&finding.kind.as_str()));
        if function.language == "rust" {
            through_rust += findings.len();
            continue;
        }
        for finding in findings {
            let input = entry.encode(&function.inputs[finding.input].args);
            trials.push((function, finding, Call { entry: entries.len(), input }));
        }
        entries.push(entry);
    }
    let hangs = trials.iter().filter(|(_, finding, _)| finding.kind == "hang").count();
    let wait = patience.as_secs() * hangs.div_ceil(shell::cores()) as u64;
    eprintln!("Replaying {} findings; {hangs} hangs take about {wait} s", trials.len());
    let replayer = Replayer::new(plain, &entries)?;
    // Each call runs in its own process, so that it cannot depend on state that another left.
    let outcomes = shell::parallel(shell::cores(), &trials, |_, (.., call)| {
        Ok(replayer.run(std::slice::from_ref(call), patience)?[0])
    })?;

    let mut kinds = BTreeMap::<&str, (usize, usize)>::new();
    let mut failures = Table::new(["not reproduced", "place", "call", "on the plain build"]);
    for ((function, finding, _), &outcome) in trials.iter().zip(&outcomes) {
        let (shown, reported) = kinds.entry(&finding.kind).or_default();
        *reported += 1;
        if shows(finding, outcome) {
            *shown += 1;
        } else {
            let args = joined(function.inputs[finding.input].args.iter().map(|arg| &arg.text));
            let place = format!("{}:{}", file_name(&finding.file), finding.line);
            failures.row([
                &finding.kind,
                &place,
                &format!("`{}({args})`", function.name),
                &format!("{outcome:?}"),
            ]);
        }
    }
    for (kind, &(shown, reported)) in &kinds {
        let target = format!("`{kind}` findings that a plain build reproduces");
        targets.check(&target, "all", &format!("{shown} of {reported}"), shown == reported);
    }
    let mut markdown = format!("{targets}\n");
    if hangs > 0 {
        markdown +=
            &format!("A hang reproduces if the call is still running after {patience:?}.\n\n");
    }
    if through_rust > 0 {
        markdown +=
            &format!("{through_rust} findings through the crate's Rust were not replayed.\n\n");
    }
    if kinds.values().any(|(shown, reported)| shown < reported) {
        markdown += &format!("{failures}\n");
    }
    Ok(markdown)
}
