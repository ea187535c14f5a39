//! The results that the README claims on the fixtures. Budgets count evaluations and the seed is
//! fixed, so a count that falls here is a change in the search and not noise.

use std::path::Path;

use crate::support::{Project, Report, Run};

/// Searches a fixture. Its dependencies are kept between runs of the tests.
#[track_caller]
fn search(fixture: &str, arguments: &str) -> Report {
    let project = Project::fixture(fixture);
    let target = Path::new(env!("CARGO_TARGET_TMPDIR")).join("fixtures").join(fixture);
    let mut command = project.command(&format!("{arguments} --locked --json"));
    // A fixture with its own build script comes with them compiled.
    command.envs((!project.path("target").exists()).then_some(("CARGO_TARGET_DIR", target)));
    Run::of(&mut command).exits(0).report()
}

/// The symbol of each of the paper's functions, and how many of its branches can be taken.
fn papers_functions() -> Vec<(&'static str, usize)> {
    let table = include_str!("../../../xtask/src/bench/paper.tsv");
    let rows = table.lines().filter(|line| !line.starts_with('#'));
    rows.map(|row| row.split('\t').collect::<Vec<_>>())
        .map(|cells| (cells[1], cells[6].parse().unwrap()))
        .collect()
}

#[test]
fn all_885_reachable_branches_of_the_papers_fdlibm_functions_are_covered() {
    let functions = papers_functions();
    let names: Vec<_> = functions.iter().map(|(name, _)| format!("--function {name}")).collect();
    let report = search("fdlibm", &format!("-p fdlibm-rs --callees none {}", names.join(" ")));
    let (mut all, mut covered) = (0, 0);
    for (name, reachable) in functions {
        let function = report.function(name);
        let (branches, open) = (function.branches().len(), function.open());
        assert_eq!(branches - open.len(), reachable, "{name} leaves {open:?} open");
        all += branches;
        covered += branches - open.len();
    }
    assert_eq!((covered, all), (885, 914));
}

#[test]
fn at_least_35_of_the_36_hard_conditions_are_met() {
    let report = search("hard", "");
    // Each function returns 1 exactly when its condition is met.
    let unmet: Vec<_> = (report.functions())
        .filter(|function| function.inputs().iter().all(|input| input["result"]["text"] != "1"))
        .map(|function| function.name())
        .collect();
    assert_eq!(report.names().len(), 36);
    assert!(unmet.len() <= 1, "not met: {unmet:?}");
}

#[test]
fn the_overflow_in_the_fma_of_an_old_libm_is_found() {
    let report = search("libm-0.2.5", "-p libm --function fma");
    let findings = report.function("libm::math::fma::fma").findings();
    let overflow = findings.iter().find(|finding| finding["line"] == 129);
    let overflow = overflow.unwrap_or_else(|| panic!("nothing at line 129 among {findings:#?}"));
    assert_eq!(overflow["kind"], "panic");
    assert_eq!(overflow["file"], "libm-0.2.5/src/math/fma.rs");
    assert!(overflow["message"].as_str().unwrap().contains("with overflow"), "{overflow}");
}
