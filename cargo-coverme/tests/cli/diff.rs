//! `cargo coverme diff`.

use crate::support::{Project, items};

const CODE: &str = "\
#include <math.h>
#include <stdlib.h>
double third(double x) { return x / 3; }
double third_again(double x) { return -(-x / 3); }
double third_roughly(double x) { return x * (1.0 / 3); }
double clamp(double x) { return x < 0 ? 0 : x > 1 ? 1 : x; }
double clamp_wrongly(double x) {
  if (x == 0.3) abort();
  if (x == 7) return INFINITY;
  return x > 0 ? (x > 1 ? 1 : x) : 0;
}
float narrow(float x) { return x; }
double power(double x, double y) { return x == 1 || y == 0 ? 1 : x == 3 && y == 2 ? 8 : pow(x, y); }
double split(double x, double *whole) { *whole = trunc(x); return copysign(isinf(x) ? 0 : x - *whole, x); }
double cut(double x, double *whole) { *whole = trunc(x); return copysign(isinf(x) ? 0 : x - trunc(x), x); }
double handed_on(double x, double *whole) { return modf(x, whole); }
double cbrt(double x) { return x; }
float size(float x) { return x < 0 ? -x : x; }
";

#[test]
fn a_fault_at_one_single_input_of_a_port_is_found_across_packages_and_languages() {
    let project = Project::fixture("foo");
    let name = project.read("Cargo.toml").split('"').nth(1).unwrap().to_owned();
    project.write("Cargo.toml", project.read("Cargo.toml").replace("[workspace]", ""));
    let manifest = format!(
        "[package]\nname = 'port'\nedition = '2024'\n[dependencies]\n{name}.path = '..'\n[workspace]"
    );
    project.write("port/Cargo.toml", manifest);
    // The C has `x <= 1`.
    let port = "pub fn foo(x: f64) -> i32 { let x = if x < 1.0 { x + 1.0 } else { x }; (x * x == 4.0).into() }";
    project.write("port/src/lib.rs", port);
    let report =
        project.run("diff foo port::foo --manifest-path port/Cargo.toml --json").exits(1).report();
    let (c, rust) = (report.function("foo"), report.function("port::foo"));
    let [finding] = c.findings() else { panic!("{:#}", c.0) };
    assert_eq!((&finding["kind"], c.arguments(finding)), (&"difference".into(), vec!["1.0"]));
    assert_eq!(c.input(finding)["result"]["text"], "1");
    assert_eq!(rust.inputs()[0]["result"]["text"], "0");
}

#[test]
fn the_exit_status_says_whether_the_ulps_are_within_the_limit() {
    let project = Project::new(&[("f.c", CODE)]);
    let diff =
        |arguments: &str| project.run(&format!("diff --source f.c --max-evals 20000 {arguments}"));
    diff("third third_again").exits(0).prints("no difference found");
    diff("third third_roughly").exits(1).prints("1 ulp apart");
    diff("third third_roughly --max-ulp 1").exits(0).prints("no difference above 1 ulp");
    diff("clamp clamp_wrongly --range x=0.5..6").exits(0);
}

#[test]
fn mismatches_of_nan_infinity_sign_and_failure_count_at_any_limit() {
    let project = Project::new(&[("f.c", CODE)]);
    let run =
        project.run("diff clamp clamp_wrongly --source f.c --max-ulp 999 --max-evals 20000 --json");
    let report = run.exits(1).report();
    let differences = items(&report.function("clamp").0["diff"]["differences"]).iter();
    let mismatches: Vec<_> = differences.map(|d| d["mismatch"].as_str().unwrap()).collect();
    assert_eq!(mismatches, ["failure", "nan", "infinity", "zero-sign"]);
    project.run("report").exits(0).prints("clamp_wrongly(x = 0.3) crashes");
}

#[test]
fn either_side_may_be_the_systems_and_a_signalling_nan_is_named_and_comes_last() {
    let project = Project::new(&[("f.c", CODE)]);
    let diff =
        |arguments: &str| project.run(&format!("diff --source f.c --max-evals 40000 {arguments}"));
    let report = diff("power pow --json").exits(1).report();
    let power = report.function("power");
    let [first, .., last] = power.findings() else { panic!("{:#}", power.0) };
    assert_eq!(power.arguments(first), ["3.0", "2.0"]);
    assert!(power.arguments(last).contains(&"signalling NaN"), "{last}");
    assert!(last["message"].as_str().unwrap().contains("at a signalling NaN"), "{last}");
    project.run("replay").exits(0).prints("of 2 functions replayed: 0 regressions");
    project.run("report --format html").exits(0).prints("system::pow");
    project.run("export --format c").exits(0).says("system::pow: it is the system's");

    // The project's own function of the same name stays apart.
    let report = diff("system::cbrt cbrt --range x=8..8 --json").exits(1).report();
    let system = report.function("system::cbrt");
    assert_eq!(system.inputs()[0]["result"]["text"], "2.0");
    assert_eq!(system.findings()[0]["file"], "f.c");
    project.run("replay --source f.c --function system::cbrt -- 8").exits(0).prints("returns 2.0");
    diff("size f32::abs").exits(1).prints("zeros of opposite sign").prints("std::f32::abs");
    diff("size fabsf --range x=1..2").exits(0);
    for pair in ["cut handed_on", "modf split"] {
        diff(pair).exits(0).prints("no difference found");
    }
}

#[test]
fn functions_that_cannot_be_compared_are_refused() {
    let project = Project::new(&[("f.c", CODE)]);
    for (arguments, complaint) in [
        ("third narrow", "narrow(float) -> float"),
        ("third narrow", "`x` of the first takes f64 as input, and `x` of the second f32"),
        ("third power", "the first has nothing to match `y`"),
        ("third ilogb", "the first gives back f64, and the second integer"),
        ("third third", "both names are `third`"),
        ("third 'clamp*'", "could be clamp, clamp_wrongly"),
        ("third fourth", "no function matches `fourth`"),
        ("third clamp --function third", "by name"),
        ("third clamp --range y=0..1", "not a parameter"),
    ] {
        project.run(&format!("diff --source f.c {arguments}")).exits(2).says(complaint);
    }
}
