//! `bench diff`: Fdlibm's C against the Rust `libm` crate, over the functions that both have.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::report::Input;
use super::table::{Table, figure, joined, publish};
use crate::product::Coverme;
use crate::shell;

/// Fdlibm's public functions are thin wrappers of others that are public too.
const SCOPE: [&str; 6] = ["-p", "fdlibm-rs", "-p", "libm", "--callees", "all"];

#[derive(Deserialize)]
struct Listing {
    functions: Vec<Listed>,
}

#[derive(Deserialize)]
struct Listed {
    name: String,
    language: String,
    #[serde(default)]
    skipped: String,
}

#[derive(Deserialize)]
struct Report {
    search_seconds: f64,
    functions: [Side; 2],
}

#[derive(Deserialize)]
struct Side {
    inputs: Vec<Input>,
    diff: Option<Diff>,
}

#[derive(Deserialize)]
struct Diff {
    path_pairs: usize,
    differences: Vec<Difference>,
}

#[derive(Deserialize)]
struct Difference {
    mismatch: String,
    ulps: u64,
    inputs: [usize; 2],
}

/// Exit status 1 only says that there is a difference.
fn ask<T: DeserializeOwned>(coverme: &Coverme, arguments: &[&str]) -> Result<T> {
    let mut command = coverme.in_fixture("fdlibm");
    let output = command.args(arguments).args(SCOPE).arg("--json").output()?;
    let (shown, stderr) = (shell::display(&command), String::from_utf8_lossy(&output.stderr));
    ensure!(matches!(output.status.code(), Some(0 | 1)), "`{shown}` failed\n{stderr}");
    serde_json::from_slice(&output.stdout)
        .with_context(|| format!("cannot read what `{shown}` said"))
}

/// The C name for each free function of `libm`. The crate puts `r` before most of Fdlibm's.
fn common(listing: &Listing) -> BTreeMap<&str, &str> {
    let public = || listing.functions.iter().filter(|f| !f.skipped.starts_with("private"));
    let in_c = public().filter(|function| function.language == "c");
    let in_c: BTreeSet<&str> = in_c.map(|function| &*function.name).collect();
    let pairs = public().filter_map(|function| {
        let (_module, name) = function.name.strip_prefix("libm::math::")?.split_once("::")?;
        Some((name, *in_c.get(&*format!("r{name}")).or(in_c.get(name))?))
    });
    pairs.collect()
}

pub(crate) fn run() -> Result<()> {
    let coverme = Coverme::build()?;
    let listing = ask(&coverme, &["list"])?;
    let common = Vec::from_iter(common(&listing));
    let reports: Vec<Report> = shell::parallel(shell::cores(), &common, |_, (name, in_c)| {
        eprintln!("Comparing {name}");
        let (folder, in_rust) = (tempfile::tempdir()?, format!("libm::{name}"));
        ask(&coverme, &["diff", in_c, &in_rust, "--output", &folder.path().to_string_lossy()])
    })?;
    let mut table =
        Table::new(["function", "pairs of paths", "most ULPs", "also", "worst at", "C", "Rust"]);
    let (mut agreeing, mut seconds) = (Vec::new(), 0.0);
    for ((name, _), report) in common.iter().zip(reports) {
        seconds += report.search_seconds;
        let diff = report.functions[0].diff.as_ref().context("the report has no `diff`")?;
        let Some(worst) = diff.differences.first() else {
            agreeing.push(format!("`{name}`"));
            continue;
        };
        let [c, rust] = [0, 1].map(|side| &report.functions[side].inputs[worst.inputs[side]]);
        let result =
            |input: &Input| input.result.as_ref().map_or(input.outcome.clone(), |r| r.text.clone());
        let others = diff.differences.iter().map(|d| &d.mismatch).filter(|&kind| kind != "value");
        table.row([
            format!("`{name}`"),
            diff.path_pairs.to_string(),
            diff.differences
                .iter()
                .map(|difference| difference.ulps)
                .max()
                .unwrap_or(0)
                .to_string(),
            joined(others.collect::<BTreeSet<_>>()),
            joined(rust.args.iter().map(|argument| &argument.text)),
            result(c),
            result(rust),
        ]);
    }
    let markdown = format!(
        "### Fdlibm against Rust's libm\n\n{} functions, {} s of search. No difference found in {}: {}.\n\n{table}",
        common.len(),
        figure(seconds),
        agreeing.len(),
        joined(&agreeing),
    );
    publish("diff", &markdown)
}
