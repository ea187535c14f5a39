//! `bench scale`: what ten times the functions, or ten times the branches, cost to build.

use anyhow::{Result, ensure};

use super::report::Report;
use super::table::{Table, figure, publish};
use super::usage::{self, Usage};
use crate::product::Coverme;
use crate::shell;

/// The largest accepted growth in cost for ten times the code. Linear growth gives 10 and quadratic
/// growth 100.
const MOST_GROWTH: f64 = 20.0;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// The branches of the smaller file of each pair; the larger has ten times as many
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = super::positive)]
    branches: usize,
}

/// C with two branches per condition. Each condition depends on the one before.
fn source(functions: usize, conditions: usize) -> String {
    let mut code = String::new();
    for function in 0..functions {
        code += &format!("double f{function}(double x, double y) {{\n");
        for condition in 0..conditions {
            code += &format!("  if (x + y > {condition}.5)\n    y = y * 0.75 - {function}.25;\n");
        }
        code += "  return y;\n}\n";
    }
    code
}

/// The cost of a first run in a new folder. The search is kept short, and its time is subtracted.
fn build(coverme: &Coverme, functions: usize, conditions: usize) -> Result<Usage> {
    eprintln!("Building {functions} functions of {} branches", 2 * conditions);
    let folder = tempfile::tempdir()?;
    // Putting the folder's name in the file keeps any cache from recognising it.
    let code = format!("/* {} */\n{}", folder.path().display(), source(functions, conditions));
    shell::write(&folder.path().join("generated.c"), code)?;
    let mut command = coverme.in_folder(folder.path());
    command.args(["--source", "generated.c", "--max-evals", "10", "-j1", "--output", "."]);
    let usage = usage::measure(&mut command)?;
    let report = Report::read(folder.path())?;
    let branches: usize = report.functions.iter().map(|function| function.branches.len()).sum();
    let expected = 2 * functions * conditions;
    ensure!(branches == expected, "the report has {branches} branches, not {expected}");
    Ok(Usage { seconds: usage.seconds - report.search_seconds, ..usage })
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let coverme = Coverme::build()?;
    // The first run may have to compile the plugin.
    build(&coverme, 1, 1)?;
    let conditions = options.branches.div_ceil(2);
    let functions = conditions.div_ceil(5);
    let mut costs = Table::new(["functions", "branches in each", "seconds", "peak MB"]);
    let mut measure = |functions: usize, conditions: usize| -> Result<Usage> {
        let usage = build(&coverme, functions, conditions)?;
        let sizes = [functions, 2 * conditions].map(|size| size.to_string());
        costs.row(sizes.into_iter().chain([usage.seconds, usage.peak_megabytes].map(figure)));
        Ok(usage)
    };
    measure(1, 1)?;
    let pairs = [
        ("functions", measure(functions, 5)?, measure(10 * functions, 5)?),
        ("branches", measure(1, conditions)?, measure(1, 10 * conditions)?),
    ];
    let mut targets = Table::of_targets();
    for (what, small, large) in pairs {
        let time = large.seconds / small.seconds;
        for (cost, growth) in
            [("time", time), ("memory", large.peak_megabytes / small.peak_megabytes)]
        {
            let target = format!("build {cost} for 10 times the {what}");
            let (wanted, measured) = (format!("≤ {MOST_GROWTH}×"), format!("{}×", figure(growth)));
            targets.check(&target, &wanted, &measured, growth <= MOST_GROWTH);
        }
    }
    publish("scale", &format!("### The cost of building\n\n{costs}\n{targets}"))
}
