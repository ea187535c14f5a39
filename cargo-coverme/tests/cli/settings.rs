//! What chooses the functions and the settings of a run: `--file`, and the tables in Cargo.toml.

use crate::support::{Project, Report};

#[test]
fn file_selects_the_functions_of_the_files_that_match() {
    let c = |name| format!("int {name}(double x) {{ return x > 1 ? 1 : 2; }}\n");
    let project = Project::new(&[
        ("trig/sin.c", &(c("sine") + &c("half_sine"))),
        ("trig/asin.c", &c("arcsine")),
        ("exp.c", &c("exponential")),
    ]);
    let sources = "--source trig/sin.c --source trig/asin.c --source exp.c";
    let absolute = format!("--file {:?}", project.path("exp.c"));
    for (options, expected) in [
        ("--file sin.c", "half_sine sine"),
        ("--file ./trig/asin.c", "arcsine"),
        ("--file trig/*.c", "arcsine half_sine sine"),
        ("--file asin.c --file exp.c", "arcsine exponential"),
        ("--file sin.c --function *sine", "half_sine sine"),
        ("--file sin.c --function half*", "half_sine"),
        (&absolute, "exponential"),
    ] {
        let report = project.report(&format!("{sources} {options}"));
        assert_eq!(report.names().join(" "), expected, "{options}");
    }
    let unmatched = project.run(&format!("{sources} --file exp.c --file cos.c"));
    unmatched.exits(2).says("no file with a function matches `cos.c`");
}

/// The seed, and the values that contracts fixed for the parameters of `function`.
#[track_caller]
fn applied(report: &Report, function: &str) -> (u64, String) {
    let function = report.function(function);
    let values = function.arguments(function.branch("0T"))[1..].join(" ");
    (report.0["seed"].as_u64().unwrap(), values)
}

#[test]
fn options_win_over_a_member_a_member_over_the_workspace_and_that_over_a_dependency() {
    let source =
        "pub fn f(x: f64, a: u8, b: u8, c: u8) -> u8 { if x > 1.0 { a ^ b ^ c } else { 0 } }";
    let dependency = "
        [package]
        name = 'outside'
        edition = '2024'
        [package.metadata.coverme]
        seed = 1
        functions.f.args = { a.value = 11, b.value = 11, c.value = 11 }";
    let workspace = "
        [workspace]
        members = ['member']
        exclude = ['outside']
        resolver = '3'";
    let workspace_settings = "
        [workspace.metadata.coverme]
        seed = 2
        functions.f.args = { b.value = 22, c.value = 22 }";
    let member = "
        [package]
        name = 'member'
        edition = '2024'
        [dependencies]
        outside.path = '../outside'";
    let member_settings = "
        [package.metadata.coverme]
        seed = 3
        functions.f.args = { c.value = 33 }";
    let project = Project::new(&[
        ("Cargo.toml", workspace),
        ("member/Cargo.toml", member),
        ("member/src/lib.rs", ""),
        ("outside/Cargo.toml", dependency),
        ("outside/src/lib.rs", source),
    ]);
    let run = |options| applied(&project.report(&format!("-p outside {options}")), "outside::f");
    assert_eq!(run(""), (1, "11 11 11".into()));
    project.write("Cargo.toml", [workspace, workspace_settings].concat());
    assert_eq!(run(""), (2, "11 22 22".into()));
    project.write("member/Cargo.toml", [member, member_settings].concat());
    assert_eq!(run(""), (3, "11 22 33".into()));
    assert_eq!(run("--seed 4 --range c=44..44"), (4, "11 22 44".into()));

    project.write("Cargo.toml", format!("{workspace}{workspace_settings}\nsead = 5"));
    let misspelt = project.run("-p outside").exits(2);
    misspelt.says("[workspace.metadata.coverme]").says("unknown field `sead`");
}
