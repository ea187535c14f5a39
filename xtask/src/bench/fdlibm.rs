//! `bench fdlibm`: the paper's table beside ours, and the functions that the paper left out.

use std::array;

use anyhow::{Context, Result};

use super::entry::calls_of;
use super::gcov::{self, BRANCHES, Metrics};
use super::library::{Archive, Flavor, Library};
use super::paper::{self, Row};
use super::replay::Replayer;
use super::report::{Report, select};
use super::table::{Table, figure, joined, mean, publish};
use crate::product::Coverme;
use crate::shell;

const ENGINES: [&str; 3] = ["auto", "paper", "random"];

/// The functions that the paper's Appendix A leaves out, because they are static or because of
/// their parameter types.
const STATIC: [&str; 5] = ["pzero", "qzero", "pone", "qone", "sin_pi"];
const NOT_ONLY_DOUBLES: [&str; 11] = [
    "__ieee754_jn",
    "__ieee754_yn",
    "__ieee754_lgamma_r",
    "__r__kernel_rem_pio2",
    "__r__kernel_sin",
    "__r__kernel_standard",
    "__r__kernel_tan",
    "frexp",
    "ldexp",
    "matherr",
    "scalbn",
];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Run seeds 0 to N-1
    #[arg(long, value_name = "N", default_value_t = 5, value_parser = super::positive)]
    seeds: usize,
}

/// One search, and gcov's verdict on each function.
struct Run {
    seconds: f64,
    evaluations: u64,
    functions: Vec<Metrics>,
}

impl Run {
    fn branches(&self) -> (usize, usize) {
        let counts = self.functions.iter().map(|metrics| metrics[BRANCHES]);
        counts.fold((0, 0), |sum, count| (sum.0 + count.0, sum.1 + count.1))
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let coverme = Coverme::build()?;
    let library = Library { statics: STATIC.map(String::from).into(), ..Library::fdlibm()? };
    let archive = library.build(Flavor::Coverage)?;
    let search = |engine: &str, names: &[&str]| -> Result<Vec<Report>> {
        eprintln!("Searching {} functions with the {engine} engine", names.len());
        let with_seed = |seed: usize| {
            let mut command = coverme.in_fixture("fdlibm");
            command.args(["-p", "fdlibm-rs", "--callees", "none", "-j1", "--engine", engine]);
            Report::of(command.args(select(names.iter().copied())).arg(format!("--seed={seed}")))
        };
        (0..options.seeds).map(with_seed).collect()
    };
    let judge_all = |reports: &[Report], names: &[&str]| -> Result<Vec<Run>> {
        reports.iter().map(|report| judge(&archive, report, names)).collect()
    };

    let rows = paper::rows();
    let symbols: Vec<_> = rows.iter().map(|row| row.symbol).collect();
    let runs = ENGINES.iter().map(|engine| judge_all(&search(engine, &symbols)?, &symbols));
    let runs: Vec<_> = runs.collect::<Result<_>>()?;

    let left_out = [&STATIC[..], &NOT_ONLY_DOUBLES].concat();
    let reports = search("auto", &left_out)?;
    let is_searched = |name: &&str| reports[0].functions.iter().any(|found| found.name == *name);
    let (searched, skipped): (Vec<_>, Vec<_>) = left_out.into_iter().partition(is_searched);
    let mut appendix = appendix(&searched, &judge_all(&reports, &searched)?);
    for name in skipped {
        appendix.row([name, "", "not searched", "", "", "", ""]);
    }
    let markdown = format!(
        "### Fdlibm: means over the 40 functions and {} seeds, by gcov\n\n{}\n{}\n\
         ### Fdlibm: branches taken, in per cent\n\n{}\n\
         ### Fdlibm: the functions that the paper left out\n\n{appendix}",
        options.seeds,
        summary(&rows, &runs),
        targets(&runs[0], &runs[1]),
        by_function(&rows, &runs),
    );
    publish("fdlibm", &markdown)
}

/// Each function is judged by its own inputs alone, not by what its callers pass it.
fn judge(archive: &Archive, report: &Report, names: &[&str]) -> Result<Run> {
    let (entries, calls) = calls_of(report);
    let replayer = Replayer::new(archive, &entries)?;
    let functions = shell::parallel(shell::cores(), names, |_, name| {
        let index = entries.iter().position(|entry| entry.name == *name);
        let index = index.with_context(|| format!("the report has no input for {name}"))?;
        let own: Vec<_> = calls.iter().filter(|call| call.entry == index).cloned().collect();
        Ok(gcov::metrics(&gcov::cover(archive, &replayer, &own, Some(&entries[index..=index]))?))
    })?;
    Ok(Run { seconds: report.search_seconds, evaluations: report.evaluations(), functions })
}

/// The mean of a metric in per cent. As in the paper, a function with nothing to count is left out.
fn percent<'a>(functions: impl IntoIterator<Item = &'a Metrics>, metric: usize) -> f64 {
    let counts = functions.into_iter().map(|metrics| metrics[metric]).filter(|count| count.1 > 0);
    mean(counts.map(|(hit, total)| 100.0 * hit as f64 / total as f64))
}

fn means(runs: &[Run]) -> [f64; 4] {
    array::from_fn(|metric| percent(runs.iter().flat_map(|run| &run.functions), metric))
}

fn tenths(value: f64) -> String {
    if value.is_nan() { "n/a".into() } else { format!("{value:.1}") }
}

fn summary(rows: &[Row], runs: &[Vec<Run>]) -> Table {
    let taken = format!("taken of {}, by seed", runs[0][0].branches().1);
    let header =
        ["", "lines %", "conditions %", "branches %", "calls %", &taken, "seconds", "evaluations"];
    let mut table = Table::new(header);
    let mut row = |name: String, means: [f64; 4], rest: [String; 3]| {
        table.row([name].into_iter().chain(means.map(tenths)).chain(rest));
    };
    let seconds = figure(rows.iter().map(|row| row.seconds).sum());
    row("Rand, as published".into(), paper::RAND_MEANS, Default::default());
    row(
        "CoverMe, as published".into(),
        paper::COVERME_MEANS,
        [String::new(), seconds, String::new()],
    );
    for (engine, runs) in ENGINES.iter().zip(runs).rev() {
        let rest = [
            joined(runs.iter().map(|run| run.branches().0)),
            figure(mean(runs.iter().map(|run| run.seconds))),
            figure(mean(runs.iter().map(|run| run.evaluations as f64))),
        ];
        row(format!("`--engine {engine}`"), means(runs), rest);
    }
    table
}

fn targets(auto: &[Run], paper: &[Run]) -> Table {
    let fewest = auto.iter().map(|run| run.branches().0).min().unwrap_or(0);
    let slowest = auto.iter().map(|run| run.seconds).fold(0.0, f64::max);
    let faithful = means(paper)[BRANCHES];
    let mut table = Table::of_targets();
    table.check("`auto`: branches on the worst seed", "≥ 881", &fewest.to_string(), fewest >= 881);
    table.check("`auto`: seconds on the slowest seed", "< 2", &figure(slowest), slowest < 2.0);
    table.check("`paper`: mean branches %", "≥ 88", &tenths(faithful), faithful >= 88.0);
    table
}

fn by_function(rows: &[Row], runs: &[Vec<Run>]) -> Table {
    let published = ["function", "branches", "known", "Rand", "Austin", "CoverMe"];
    let ours = ["`random`", "`paper`", "`paper` − CoverMe", "`auto`"];
    let mut table = Table::new(published.iter().chain(&ours));
    for (index, row) in rows.iter().enumerate() {
        let [auto, paper, random] = array::from_fn(|engine| {
            percent(runs[engine].iter().map(|run| &run.functions[index]), BRANCHES)
        });
        let total = runs[0][0].functions[index][BRANCHES].1;
        let difference = paper - row.coverme;
        let difference =
            if difference.abs() < 0.1 { String::new() } else { format!("{difference:+.1}") };
        let cells = [row.name.into(), total.to_string(), row.known.to_string()].into_iter();
        let figures = [row.rand, row.austin.unwrap_or(f64::NAN), row.coverme, random, paper];
        table.row(cells.chain(figures.map(tenths)).chain([difference, tenths(auto)]));
    }
    table
}

fn appendix(names: &[&str], runs: &[Run]) -> Table {
    let header = [
        "function",
        "branches",
        "taken, by seed",
        "lines %",
        "conditions %",
        "branches %",
        "calls %",
    ];
    let mut table = Table::new(header);
    for (index, name) in names.iter().enumerate() {
        let seeds = || runs.iter().map(|run| &run.functions[index]);
        let cells = [
            name.trim_start_matches("__r").trim_start_matches('_').into(),
            runs[0].functions[index][BRANCHES].1.to_string(),
            joined(seeds().map(|metrics| metrics[BRANCHES].0)),
        ];
        table.row(cells.into_iter().chain((0..4).map(|metric| tenths(percent(seeds(), metric)))));
    }
    table
}
