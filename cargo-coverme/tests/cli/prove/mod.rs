//! `cargo coverme --prove`, with the Z3 on `PATH`.

mod generate;

use std::collections::BTreeSet;
use std::os::unix::fs::PermissionsExt;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::{Project, Report, Run};

const C: &str = include_str!("dead.c");
const RUST: &str = include_str!("dead.rs.in");
const ONE_DEAD: &str = "int f(int n) {\n  if (n > 5)\n    if (n < 3) return 1;\n  return 0;\n}\n";

#[track_caller]
fn assert_marked_lines_are_proved(report: &Report, source: &str) {
    let marked = source.lines().zip(1..).filter(|(line, _)| line.ends_with("// DEAD"));
    let branches = report.functions().flat_map(|function| function.branches());
    let proved = branches.filter(|branch| branch["status"] == "unreachable");
    let proved: BTreeSet<u64> = proved.map(|branch| branch["line"].as_u64().unwrap()).collect();
    assert_eq!(proved, marked.map(|(_, number)| number).collect());
}

/// `--prove` on `ONE_DEAD`, with a solver that runs `script` for each query.
fn with_solver(script: &str) -> (Project, std::process::Command) {
    let solver = format!("#!/bin/sh\n[ \"$1\" = --version ] && exit\n{script}\n");
    let project = Project::new(&[("f.c", ONE_DEAD), ("solver", &solver)]);
    std::fs::set_permissions(project.path("solver"), PermissionsExt::from_mode(0o755)).unwrap();
    let mut command = project.command("--source f.c --prove --prove-time 1 --json");
    command.env("COVERME_SOLVER", "./solver");
    (project, command)
}

#[test]
fn dead_c_is_proved_and_nothing_else_is_under_any_llvm() {
    let report = Project::new(&[("f.c", C)]).report("--source f.c --prove --max-evals 3000");
    assert_marked_lines_are_proved(&report, C);
    let proof = &report.function("tiny").branch("1F")["proof"];
    assert_eq!(
        proof["conflict"],
        "it is impossible that `(HI(x) & 0x7fffffff) < 0x3e400000` is true at line 12 and \
         `((int)x) == 0` is false at line 13"
    );
    assert_eq!(proof["assumptions"][0], "floats round to nearest");
    let helper = report.function("caller").branch("1T");
    assert_eq!(helper["proof"]["assumptions"][0], "it is called from `caller`");
    assert!(report.function("tiny").branches().iter().all(|branch| branch["saturated"] == true));
}

#[test]
fn dead_rust_is_proved_and_its_operations_are_modelled_as_they_run() {
    let manifest = "[package]\nname = 'dead'\nedition = '2024'\n[workspace]\n";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", RUST)]);
    assert_marked_lines_are_proved(&project.report("--prove"), RUST);
    project.run("--prove --audit pinned").exits(0).says("Proved 0 of");
}

#[test]
fn no_covered_branch_of_a_generated_program_is_proved() {
    let seed = std::env::var("COVERME_TEST_SEED").map_or(0, |seed| seed.parse().unwrap());
    let project = Project::new(&[("f.c", &generate::program(seed, 8))]);
    let run = project.run("--source f.c --max-evals 5000 --prove --audit pinned --json");
    let report = run.exits(0).says("Proved 0 of").report();
    let branches = report.functions().flat_map(|function| function.branches());
    assert!(branches.filter(|branch| branch["status"] == "covered").count() > 50);
}

#[test]
fn the_audit_catches_a_solver_that_proves_everything() {
    let (_project, mut command) = with_solver("echo unsat");
    Run::of(command.args(["--audit", "free"]))
        .exits(3)
        .says("refuted branches that an input takes");
}

#[test]
fn a_proof_passes_the_gate_and_its_query_can_be_checked() {
    let project = Project::new(&[("f.c", ONE_DEAD)]);
    project.run("--source f.c --fail-under 100").exits(1);
    let run = project.run("--source f.c --fail-under 100 --prove --save-queries queries");
    run.exits(0).prints("`n > 5` is true at line 2 and `n < 3` is true at line 3");
    assert_eq!(Run::of(project.tool("z3").arg("queries/f.1T.smt2")).stdout, "unsat\n");
}

#[test]
fn a_contract_that_a_proof_needs_is_stated() {
    let source = "int f(double x) { return x < 0 ? 1 : 0; }";
    let project = Project::new(&[("f.c", source)]);
    let report = project.report("--source f.c --prove --range x=0..1");
    let proof = &report.function("f").branch("0T")["proof"];
    assert_eq!(proof["assumptions"][1], "`x` is in 0.0..1.0, by contract");
}

#[test]
fn a_proof_about_rust_says_that_the_c_which_it_calls_wraps() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let steps = format!("$CC -c next.c -o {out}/next.o && ar r {out}/libnext.a {out}/next.o");
        assert!(std::process::Command::new("sh").args(["-c", &steps]).status().unwrap().success());
        println!("cargo:rustc-link-search={out}\ncargo:rustc-link-lib=static=next");
    }"#;
    let source = "unsafe extern \"C\" { safe fn next(n: i32) -> i32; }
        pub fn f(n: i32) -> u8 { if n == i32::MAX && next(n) > 0 { 1 } else { 0 } }";
    let project = Project::new(&[
        ("Cargo.toml", "[package]\nname = 't'\nedition = '2024'\n[workspace]\n"),
        ("build.rs", script),
        ("next.c", "int next(int n) { return n + 1; }"),
        ("src/lib.rs", source),
    ]);
    let report = project.report("--prove --max-evals 3000");
    let proof = &report.function("t::f").branch("1T")["proof"];
    assert_eq!(proof["assumptions"][0], "signed overflow wraps");
}

#[test]
fn a_model_covers_what_the_search_missed() {
    let source = "int f(unsigned n) { return n * 2654435761u == 123456789 ? 1 : 0; }";
    let project = Project::new(&[("f.c", source)]);
    let arguments = "--source f.c --engine random --max-evals 50";
    assert_eq!(project.report(arguments).function("f").open(), ["0T"]);
    assert!(project.report(&format!("{arguments} --prove")).function("f").open().is_empty());
}

#[test]
fn a_time_out_leaves_the_branch_open() {
    let (_project, mut command) = with_solver("while :; do :; done");
    let report = Run::of(&mut command).exits(0).says("1 timed out").report();
    assert_eq!(report.function("f").branch("1T")["status"], "open");
    assert!(report.function("f").0["notes"][0].as_str().unwrap().contains("--prove-time"));
}

#[test]
fn a_solver_that_crashes_or_gives_up_is_not_said_to_have_timed_out() {
    for (script, how) in [
        ("echo unsat; kill -SEGV $$", "crashed (SIGSEGV)"),
        ("sh -c 'kill -ABRT $$'; exit $?", "crashed (SIGABRT)"),
        ("echo '(error \"out of memory\")'", "ran out of memory"),
        ("echo unknown", "gave up"),
    ] {
        let (_project, mut command) = with_solver(script);
        let run = Run::of(&mut command).exits(0).says("0 timed out").says("failed on 1 branch");
        let report = run.report();
        let (f, notes) = (report.function("f"), report.function("f").notes());
        assert_eq!(f.branch("1T")["status"], "open");
        assert!(notes.contains(how) && !notes.contains("--prove-time"), "{notes}");
    }
}

#[test]
fn unsat_after_an_error_is_no_proof_and_the_search_is_kept() {
    let (_project, mut command) = with_solver("echo '(error \"no such sort\")'; echo unsat");
    let report = Run::of(&mut command).exits(3).says("no such sort").report();
    assert_eq!(report.function("f").branch("1T")["status"], "open");
}

#[test]
fn a_missing_solver_is_reported_before_anything_is_built() {
    let (project, mut command) = with_solver("");
    Run::of(command.env("COVERME_SOLVER", "no-such-solver")).exits(3).says("set COVERME_SOLVER");
    assert!(!project.path("target").exists());
}

#[test]
fn an_interrupt_ends_the_solver_and_keeps_the_search() {
    let (project, mut command) = with_solver("echo $$ > id.tmp; mv id.tmp id; exec sleep 600");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    while !project.path("id").exists() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    kill(Pid::from_raw(child.id().cast_signed()), Signal::SIGINT).unwrap();
    let report = Run::from(child.wait_with_output().unwrap()).exits(130).report();
    assert_eq!(report.function("f").open(), ["1T"]);
    assert!(!std::path::Path::new("/proc").join(project.read("id").trim()).exists());
}
