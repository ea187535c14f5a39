//! `cargo xtask bench accuracy`: 88 special functions of GSL, with mpmath as the judge.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::report::{Input, Value, select};
use super::table::{self, Table, joined};
use super::{cache, gsl};
use crate::product::Coverme;
use crate::shell;

const FUNCTIONS: &str = include_str!("accuracy.tsv");
const JUDGE: &str = include_str!("accuracy_judge.py");
/// The relative error that the published tools call significant.
const SIGNIFICANT: f64 = 1e-3;
/// The default of `--max-ulp`, as a relative error. A report is true if mpmath finds that much.
const ALLOWED: f64 = 1e4 * f64::EPSILON / 2.0;

#[derive(Deserialize)]
struct Report {
    search_seconds: f64,
    functions: Vec<Function>,
}

#[derive(Deserialize)]
struct Function {
    name: String,
    inputs: Vec<Input>,
    findings: Vec<Finding>,
}

#[derive(Deserialize)]
struct Finding {
    input: usize,
    accuracy: Option<Accuracy>,
}

#[derive(Deserialize)]
struct Accuracy {
    returned: Value,
    precise: Value,
    relative_error: f64,
    condition: f64,
}

/// One finding, and what mpmath makes of it.
struct Judged {
    function: String,
    argument: f64,
    claimed: f64,
    condition: f64,
    /// The true relative errors of the returned and of the precise value, if mpmath has an answer.
    errors: Option<[f64; 2]>,
}

impl Judged {
    fn is_true(&self) -> bool {
        let least = if self.claimed > SIGNIFICANT { SIGNIFICANT } else { ALLOWED };
        self.errors.is_some_and(|[error, _]| error > least)
    }

    fn is_significant(&self) -> bool {
        self.claimed > SIGNIFICANT && self.is_true()
    }
}

/// Each function, and whether the published tools report it.
fn functions() -> impl Iterator<Item = (&'static str, bool)> {
    let rows = FUNCTIONS.lines().filter(|line| !line.starts_with('#'));
    rows.filter_map(|row| row.split_once('\t')).map(|(name, flag)| (name, flag == "1"))
}

pub(crate) fn run() -> Result<()> {
    shell::output(shell::command("python3").args(["-c", "import mpmath"])).context(
        "the judge needs mpmath: `apt-get install python3-mpmath` or `pip install mpmath`",
    )?;
    let (coverme, source) = (Coverme::build()?, gsl::checkout()?);
    let (unstable, _) = search(&coverme, &source, None)?;
    let (all, seconds) = search(&coverme, &source, Some("--ill-conditioned"))?;

    let names = |keep: fn(&Judged) -> bool, judged: &[Judged]| -> BTreeSet<String> {
        judged.iter().filter(|each| keep(each)).map(|each| each.function.clone()).collect()
    };
    let mut targets = Table::of_targets();
    let significant = names(Judged::is_significant, &all);
    let count = significant.len();
    targets.check("Functions with an error above 1e-3", "42", &count.to_string(), count >= 42);
    for (mode, judged) in [("with --ill-conditioned", &all), ("by default", &unstable)] {
        let right = judged.iter().filter(|each| each.is_true()).count();
        let share = format!("{right} of {}", judged.len());
        targets.check(
            &format!("True reports {mode}"),
            "95%",
            &share,
            20 * right >= 19 * judged.len(),
        );
    }
    let time = format!("{seconds:.1} s on {} cores", shell::cores());
    targets.check("Search with --ill-conditioned", "30 s on 2 cores", &time, seconds < 30.0);
    let found = names(Judged::is_true, &unstable);
    for name in ["gsl_sf_lambert_W0", "gsl_sf_expint_E2_scaled"] {
        let is_found = found.contains(name);
        targets.check(name, "reported by default", if is_found { "yes" } else { "no" }, is_found);
    }
    let is_at_root = |each: &&Judged| each.function.contains("bessel") && each.condition > 1e6;
    let roots = unstable.iter().filter(is_at_root).count();
    targets.check("Bessel roots reported by default", "0", &roots.to_string(), roots == 0);

    let missed =
        functions().filter(|&(name, is_published)| is_published && !significant.contains(name));
    let more =
        functions().filter(|&(name, is_published)| !is_published && significant.contains(name));
    let markdown = format!(
        "### By default\n\n{}\n### With --ill-conditioned\n\n{}\nPublished and not found: {}.\n\n\
         Found and not published: {}.\n\n{targets}",
        listing(&unstable),
        listing(&all),
        joined(missed.map(|row| row.0)),
        joined(more.map(|row| row.0)),
    );
    table::publish("accuracy", &markdown)
}

fn listing(judged: &[Judged]) -> Table {
    let header =
        ["function", "at", "condition", "error", "by mpmath", "of our precise value", "true"];
    let mut table = Table::new(header);
    for each in judged {
        let errors = each.errors.unwrap_or([f64::NAN; 2]);
        let figures =
            [each.condition, each.claimed, errors[0], errors[1]].map(|x| format!("{x:.1e}"));
        let verdict = if each.is_true() { "yes" } else { "NO" }.to_owned();
        let start = [each.function.clone(), format!("{:e}", each.argument)];
        table.row(start.into_iter().chain(figures).chain([verdict]));
    }
    table
}

/// Also gives the seconds that the search took.
fn search(coverme: &Coverme, source: &Path, option: Option<&str>) -> Result<(Vec<Judged>, f64)> {
    eprintln!("Searching {}", option.unwrap_or("by default"));
    let (mut command, output) = (coverme.in_folder(source), cache::results().join("accuracy"));
    command.args(["accuracy", "--json", "--fresh", "--output"]).arg(output).args(option);
    command.args(select(functions().map(|row| row.0)));
    // Mode 0 asks for full precision.
    command
        .args(["--range", "mode=0..=0", "--compile-commands", "build"])
        .args(gsl::SPECIAL_FOLDERS.iter().flat_map(|name| ["--source", name]));
    let report: Report = serde_json::from_str(&shell::output(&mut command)?)?;

    let (mut judged, mut cases) = (Vec::new(), Vec::new());
    for function in &report.functions {
        for Finding { input, accuracy } in &function.findings {
            let Some(accuracy) = accuracy else { continue };
            let argument: f64 = function.inputs[*input].args[0].text.parse()?;
            let values: [f64; 2] =
                [accuracy.returned.text.parse()?, accuracy.precise.text.parse()?];
            cases.push((&function.name, argument, values[0], values[1]));
            let (claimed, condition) = (accuracy.relative_error, accuracy.condition);
            let function = function.name.clone();
            judged.push(Judged { function, argument, claimed, condition, errors: None });
        }
    }
    let path = cache::results().join("accuracy-cases.json");
    shell::write(&path, serde_json::to_vec(&cases)?)?;
    let answers = shell::output(shell::command("python3").args(["-c", JUDGE]).arg(path))?;
    let answers: Vec<Option<[f64; 2]>> = serde_json::from_str(&answers)?;
    judged.iter_mut().zip(answers).for_each(|(each, errors)| each.errors = errors);
    Ok((judged, report.search_seconds))
}
