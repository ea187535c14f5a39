//! `cargo coverme exceptions`.

use crate::support::{Function, Project};

const CODE: &str = "\
#include <math.h>
double ratio(double x) {
  double square = x * x;
  double unused = 1 / (x - 3.25);
  double root = sqrt(x + 1e6);
  return unused > 0 ? root : root + (square > 1);
}
double domain(double x) {
  if (x < 0)
    return (x - x) / (x - x);
  return log(x);
}
double either(double x) {
  double unused = sqrt(x);
  double used = log(x);
  return x < 0 ? used : unused;
}
";

/// Each finding's kind, line, and whether it reaches the result.
fn found(function: Function<'_>) -> Vec<(&str, u64, bool)> {
    let findings = function.findings().iter();
    let row = |f: &'_ serde_json::Value| (f["line"].as_u64().unwrap(), f["reaches_result"] == true);
    findings.map(|f| (f["kind"].as_str().unwrap(), row(f).0, row(f).1)).collect()
}

#[test]
fn each_kind_is_found_from_finite_inputs_and_what_reaches_the_result_comes_first() {
    let project = Project::new(&[("f.c", CODE)]);
    let report = project.report("exceptions --source f.c --max-evals 20000");
    let ratio = report.function("ratio");
    let expected = [
        ("nan", 5, true),
        ("divide-by-zero", 4, false),
        ("overflow", 3, false),
        ("underflow", 3, false),
        ("underflow", 4, false),
    ];
    assert_eq!(found(ratio), expected);
    assert_eq!(ratio.arguments(&ratio.findings()[1]), ["3.25"]);
    for finding in ratio.findings() {
        assert!(ratio.arguments(finding)[0].parse::<f64>().unwrap().is_finite());
    }
    // The result is NaN at both, but only one is the cause.
    assert_eq!(found(report.function("either"))[..2], [("nan", 15, true), ("nan", 14, false)]);
    let run = project.run("report --deny nan").exits(1);
    run.prints("0.0 / 0.0 is NaN").prints("log(0.0) is -inf").prints("it reaches the result");
}

#[test]
fn a_range_keeps_the_search_within_the_contract() {
    let project = Project::new(&[("f.c", CODE)]);
    let run =
        project.run("exceptions --source f.c --function ratio --range x=4..9 --max-evals 2000");
    run.exits(0).prints("no exception found");
}

#[test]
fn a_deliberate_nan_can_be_allowed() {
    let manifest = |allow: &str| {
        format!("[package]\nname = 'a'\n[package.metadata.coverme]\nallow = [{allow}]\n[workspace]")
    };
    let allowing = manifest("{ kind = 'nan', code = '(x-x)/(x-x)' }");
    let project = Project::new(&[("f.c", CODE), ("src/lib.rs", ""), ("Cargo.toml", &allowing)]);
    let command =
        "exceptions --source f.c --manifest-path Cargo.toml --function domain --max-evals 2000";
    assert_eq!(found(project.report(command).function("domain")), [("divide-by-zero", 11, true)]);
    for (allow, complaint) in
        [("{}", "say what to allow"), ("{ kind = 'hang' }", "give a `reason`")]
    {
        project.write("Cargo.toml", manifest(allow));
        project.run(command).exits(2).says(complaint);
    }
}

#[test]
fn rusts_operators_and_methods_are_operations_too() {
    let code = "pub fn slope(a: f32, b: f32) -> f32 {\n(a - 0.5).ln()\n/ (b - 7.0)\n}";
    let manifest = "[package]\nname = 'a'\nedition = '2024'\n[workspace]";
    let project = Project::new(&[("src/lib.rs", code), ("Cargo.toml", manifest)]);
    let report = project.report("exceptions --max-evals 20000");
    let slope = report.function("a::slope");
    let says =
        |text: &str| slope.findings().iter().any(|f| f["message"].as_str().unwrap().contains(text));
    assert!(says("log(-") && says("is -inf"), "{:#}", slope.0);
    assert_eq!(found(slope)[0], ("nan", 2, true));
}

#[test]
fn each_operation_of_a_line_has_its_own_finding() {
    let code = "#include <math.h>\ndouble f(double a, double b) { return sqrt(a) / b; }";
    let project = Project::new(&[("f.c", code)]);
    let run = project.run("exceptions --source f.c --max-evals 20000").exits(0);
    run.prints("sqrt(-").prints("0.0 is NaN").prints("2 nan");
}

#[test]
fn an_underflow_that_is_returned_reaches_the_result_though_it_needs_an_earlier_one() {
    let code = "double f(double x) {
        if (x * x != 0) return 1;
        return x * 1e-100;
    }";
    let project = Project::new(&[("f.c", code)]);
    let report = project.report("exceptions --source f.c --max-evals 20000");
    let found = found(report.function("f"));
    assert!(found.contains(&("underflow", 3, true)), "{found:?}");
}
