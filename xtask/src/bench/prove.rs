//! `bench prove`: how many branches `--prove` settles, and whether it ever refutes a covered one.

use std::collections::BTreeMap;
use std::io::{Read, Seek};
use std::process::Command;

use anyhow::{Context, Result, anyhow};

use super::paper;
use super::report::{Report, select};
use super::table::{Table, publish};
use crate::product::Coverme;
use crate::setup;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Which libraries; `fdlibm40` is the paper's 40 functions, without their helpers
    #[arg(long, value_delimiter = ',', default_value = "fdlibm40,fdlibm,cephes,libm")]
    corpora: Vec<Corpus>,
    /// Seconds of processor time for each query about an open branch
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    limit: u32,
    /// How to ask about the covered branches, with a second for each query; `free` is far slower,
    /// and no value leaves the audit out
    #[arg(num_args = 0..)]
    #[arg(long, value_delimiter = ',', default_value = "pinned", value_parser = ["pinned", "free"])]
    audits: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Corpus {
    Fdlibm40,
    Fdlibm,
    Cephes,
    Libm,
}

/// The figures of the line `Proved 1 of 2 in 3.0 s (4.0 s of processor time); 5 timed out`.
#[derive(Default)]
struct Effort {
    proved: f64,
    asked: f64,
    seconds: f64,
    processor_seconds: f64,
    timed_out: f64,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    setup::packages(&["z3"])?;
    let coverme = Coverme::build()?;
    let times = ["timed out", "seconds", "processor seconds"];
    let header = ["library", "branches", "covered", "unreachable", "open", "asked"];
    let mut settled = Table::new(header.iter().chain(&times));
    let mut audited = Table::new(["library", "audit", "asked", "refuted"].iter().chain(&times));
    let mut targets = Table::of_targets();
    for &corpus in &options.corpora {
        eprintln!("Proving in {corpus:?}");
        let (report, effort) = measure(&mut command(&coverme, corpus, options.limit))?;
        let [covered, open, unreachable] = statuses(&report);
        let counts = [covered + unreachable + open, covered, unreachable, open];
        let cells = counts.map(|count| count as f64).into_iter().chain([effort.asked]);
        settled.row(row([format!("{corpus:?}")], cells, &effort));
        if corpus == Corpus::Fdlibm40 {
            let dead = counts[0] - paper::rows().iter().map(|row| row.known).sum::<usize>();
            let (wanted, proved) = (dead.to_string(), unreachable.to_string());
            targets.check("the 40: branches proved", &wanted, &proved, unreachable == dead);
            let seconds = effort.seconds;
            targets.check("the 40: seconds", "< 60", &seconds.to_string(), seconds < 60.0);
        }
        for audit in &options.audits {
            // The audit fails if the prover calls any covered branch unreachable.
            let (_, effort) = measure(command(&coverme, corpus, 1).args(["--audit", audit]))?;
            let names = [format!("{corpus:?}"), audit.clone()];
            audited.row(row(names, [effort.asked, effort.proved], &effort));
        }
    }
    let limit = options.limit;
    let markdown = format!(
        "### Branches after `--prove`, with {limit} s for a query\n\n{settled}\n{targets}\n\
         ### The prover on covered branches, with 1 s for a query\n\n{audited}"
    );
    publish("prove", &markdown)
}

fn row<const N: usize>(
    names: [String; N],
    counts: impl IntoIterator<Item = f64>,
    effort: &Effort,
) -> Vec<String> {
    let figures =
        counts.into_iter().chain([effort.timed_out, effort.seconds, effort.processor_seconds]);
    names.into_iter().chain(figures.map(|figure| figure.to_string())).collect()
}

fn command(coverme: &Coverme, corpus: Corpus, limit: u32) -> Command {
    let (fixture, package) = match corpus {
        Corpus::Fdlibm40 | Corpus::Fdlibm => ("fdlibm", "fdlibm-rs"),
        Corpus::Cephes => ("cephes", "special-fun"),
        Corpus::Libm => ("libm", "libm"),
    };
    let mut command = coverme.in_fixture(fixture);
    command.args(["-p", package, "--color=never", "--prove", &format!("--prove-time={limit}")]);
    if corpus == Corpus::Fdlibm40 {
        command
            .args(["--callees", "none"])
            .args(select(paper::rows().iter().map(|row| row.symbol)));
    }
    command
}

fn measure(command: &mut Command) -> Result<(Report, Effort)> {
    let (mut log, mut said) = (tempfile::tempfile()?, String::new());
    let report = Report::of(command.stderr(log.try_clone()?));
    log.rewind()?;
    log.read_to_string(&mut said)?;
    let report = report.with_context(|| said.clone())?;
    let Some(line) = said.lines().find_map(|line| line.trim().strip_prefix("Proved ")) else {
        return Ok((report, Effort::default()));
    };
    let figures: Vec<f64> = line.split([' ', '(']).filter_map(|word| word.parse().ok()).collect();
    let [proved, asked, seconds, processor_seconds, timed_out] =
        figures.try_into().map_err(|_| anyhow!("cannot read `{line}`"))?;
    Ok((report, Effort { proved, asked, seconds, processor_seconds, timed_out }))
}

/// Covered, open and unreachable. A helper's branch counts once, as the first of these that holds
/// under any entry point.
fn statuses(report: &Report) -> [usize; 3] {
    let mut best = BTreeMap::new();
    for branch in report.functions.iter().flat_map(|function| &function.branches) {
        let rank = ["covered", "open"].iter().position(|&status| status == branch.status);
        let id = branch.local_id.as_ref().unwrap_or(&branch.id);
        let kept = best.entry((&branch.file, &branch.function, id)).or_insert(2);
        *kept = rank.unwrap_or(2).min(*kept);
    }
    [0, 1, 2].map(|rank| best.values().filter(|&&kept| kept == rank).count())
}
