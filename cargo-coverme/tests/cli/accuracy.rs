//! `cargo coverme accuracy`.

use serde_json::Value;

use crate::support::{Function, Project, Run};

const CODE: &str = "\
#include <math.h>
struct roots { float small, large; };
struct wide { double a, b, c; };
static double gap(struct wide w) { return w.a - w.b; }
double by_value(double x) {
  struct wide w = {sqrt(1 + x), 1, 0};
  return gap(w);
}
struct roots packed(float b) {
  float root = sqrtf(b * b - 1);
  return (struct roots){b > 1 ? b - root : 0, b > 1 ? b + root : 0};
}
void written(double x, double *out) { out[0] = x; out[1] = exp(x) - 1; }
double near_root(double x) { return x * x - 2; }
int counts(int n) { return n + 1; }
";

fn inaccuracies(function: Function<'_>) -> Vec<&Value> {
    function.findings().iter().filter(|finding| finding["kind"] == "inaccurate").collect()
}

fn number(text: &Value) -> f64 {
    text.as_str().unwrap().parse().unwrap()
}

#[test]
fn each_unstable_formula_is_found_and_nothing_else_is_accused() {
    let project = Project::fixture("unstable");
    let report = project.report("accuracy --locked --max-evals 1000");
    assert_eq!(report.names().iter().filter(|name| name.ends_with("_naive")).count(), 34);
    // Three arguments must come close together here, which takes longer.
    const SLOW: &str = "variance_naive";
    let longer = format!("accuracy --function {SLOW} --max-evals 30000 --output longer");
    assert!(!inaccuracies(project.report(&longer).function(SLOW)).is_empty());
    for function in report.functions().filter(|function| function.name() != SLOW) {
        let (name, found) = (function.name(), inaccuracies(function));
        assert_eq!(!found.is_empty(), name.ends_with("_naive"), "{name}: {found:#?}");
    }

    // Each precise value is held against the stable formula.
    type Formula = fn(&[f64]) -> f64;
    let formulas: [(&str, Formula); 5] = [
        ("exp_less_one_naive", |x| x[0].exp_m1()),
        ("atanh_naive", |x| x[0].atanh()),
        // Its series has only a hundred terms, however precisely they are added.
        ("decay_naive", |t| {
            let term = |n: u32| (1..=n).map(|k| -t[0] / f64::from(k)).product::<f64>();
            (-t[0]).exp() - (100..200).map(term).sum::<f64>()
        }),
        ("unstable::growth_naive", |x| x[0].exp_m1() + (2.0 * x[0]).exp_m1()),
        ("unstable::sagitta_naive", |x| {
            x[1] * (x[1] / (x[0] + ((x[0] - x[1]) * (x[0] + x[1])).sqrt()))
        }),
    ];
    for (name, formula) in formulas {
        let function = report.function(name);
        let finding = inaccuracies(function)[0];
        let arguments: Vec<f64> =
            function.arguments(finding).iter().map(|text| text.parse().unwrap()).collect();
        let error = number(&finding["accuracy"]["precise"]["text"]) / formula(&arguments) - 1.0;
        assert!(error.abs() < 1e-12, "{name}: {finding:#}");
    }
    let chord = &inaccuracies(report.function("unstable::chord_naive"))[0]["accuracy"];
    assert_eq!((&chord["output"], &chord["digits"]), (&"result[1]".into(), &7.into()));

    project.run("export --to tests/coverme.rs").exits(0);
    let mut test = project.tool(env!("CARGO"));
    let run = Run::of(test.args(["test", "--offline", "--test=coverme", "--", "--ignored"]));
    let failing = report.functions().map(|function| inaccuracies(function).len()).sum::<usize>();
    run.exits(101).prints(&format!("0 passed; {failing} failed"));
}

#[test]
fn a_finding_says_where_the_digits_went_and_its_test_passes_once_that_is_mended() {
    let project = Project::new(&[("f.c", CODE)]);
    let search = "accuracy --source f.c --max-evals 3000";
    let report = project.run(&format!("{search} --json --deny inaccurate")).exits(1).report();
    assert_eq!(report.names(), ["by_value", "near_root", "packed", "written"]);
    let found = |name| inaccuracies(report.function(name));
    assert_eq!(found("near_root").len(), 0);
    let table =
        [("by_value", 4, "result"), ("packed", 11, "result.small"), ("written", 13, "out[1]")];
    for (name, line, output) in table {
        let [finding] = found(name)[..] else { panic!("{name}: {:#?}", found(name)) };
        let accuracy = &finding["accuracy"];
        assert_eq!((&finding["line"], &accuracy["output"]), (&line.into(), &output.into()));
        assert_eq!(finding["input_class"], "ordinary");
        assert!((accuracy["condition"].as_f64().unwrap() - 1.0).abs() < 0.01, "{finding:#}");
    }
    assert_eq!(found("by_value")[0]["accuracy"]["rounding"]["line"], 6);
    project.run("report").exits(0).prints("digits lost at 3 places, in 3 of 4 functions");
    project.run("report --format html --to page.html").exits(0);
    assert!(project.read("page.html").contains("Digits lost, as b moves away from this input"));

    project.run("export --format c --to tests.c").exits(0);
    let ignored_tests_exit = |status| {
        let mut compile = project.tool("cc");
        Run::of(compile.args(["-w", "tests.c", "f.c", "-lm", "-o", "tests"])).exits(0);
        for (name, line, _) in table {
            let test = format!("{name}_inaccurate_at_line_{line}");
            Run::of(project.tool(project.path("tests")).arg(test)).exits(status);
        }
    };
    ignored_tests_exit(1);
    let mended = CODE
        .replace("gap(w);", "x / (w.a + 1);")
        .replace("b - root", "1 / (b + root)")
        .replace("exp(x) - 1", "expm1(x)");
    project.write("f.c", mended);
    ignored_tests_exit(0);

    let report = project.report(&format!("{search} --function near_root --ill-conditioned"));
    let function = report.function("near_root");
    let finding = inaccuracies(function)[0];
    let x: f64 = function.arguments(finding)[0].parse().unwrap();
    assert_eq!(number(&finding["accuracy"]["precise"]["text"]), x.mul_add(x, -2.0));
    assert_eq!(finding["accuracy"]["ill_conditioned"], true);
    assert!(finding["accuracy"]["relative_error"].as_f64().unwrap() > 1e-3, "{finding:#}");
    project.run("accuracy --source f.c --function counts").exits(2).says("gives back a `float`");
}
