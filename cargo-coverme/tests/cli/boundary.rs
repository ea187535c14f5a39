//! `cargo coverme boundary`.

use serde_json::Value;

use crate::support::{Function, Project, items};

/// The first argument of the input that `of` names.
fn x(function: Function<'_>, of: &Value) -> f64 {
    function.arguments(of)[0].parse().unwrap()
}

#[test]
fn the_papers_boundaries_are_found_with_their_neighbours() {
    let project = Project::fixture("foo");
    let report = project.report("boundary --source src/foo.c");
    let foo = report.function("foo");
    let [first, second] = items(&foo.0["boundaries"]) else { panic!("{:#}", foo.0) };
    let sides = ["below", "equal", "above"];
    assert_eq!(sides.map(|side| x(foo, &first[side])), [1f64.next_down(), 1.0, 1f64.next_up()]);
    let y =
        sides.map(|side| x(foo, &second[side])).map(|x| if x <= 1.0 { x + 1.0 } else { x }.powi(2));
    assert!(y[0] < 4.0 && y[1] == 4.0 && 4.0 < y[2] && y[2] - y[0] < 1e-14, "{y:?}");
    project.run("report").exits(0).prints("2 of 2 comparisons made equal");
    project.run("report --format html").exits(0).prints("as 4.0 == 4.0");
}

#[test]
fn where_no_input_makes_a_tie_two_neighbours_straddle_it() {
    // No double squares to exactly 2. The tiny gaps in the earlier conditions must not count as
    // equality.
    let code = "int f(double x) {
        if (x < 0 || x * 1e-200 < -1e-300 || x * 1e-200 < -2e-300) return 0;
        return x * x < 2;
    }";
    let report = Project::new(&[("f.c", code)]).report("boundary --source f.c --max-evals 20000");
    let f = report.function("f");
    let [_, tiny, tinier, root] = items(&f.0["boundaries"]) else { panic!("{:#}", f.0) };
    assert!(tiny["equal"].is_null() && tinier["equal"].is_null() && root["equal"].is_null());
    assert_eq!(root["straddled"], true);
    let above = std::f64::consts::SQRT_2;
    assert_eq!([x(f, &root["below"]), x(f, &root["above"])], [above.next_down(), above]);
}

#[test]
fn a_decisive_input_is_a_tie_at_which_strictness_changes_the_result() {
    let code = "int f(int n, int m) {
        if (n < 7) return 0;
        if (n > 100) n = 100;
        return (n - 7) * 2 + (m % 64 == 37);
    }";
    let report = Project::new(&[("f.c", code)]).report("boundary --source f.c --max-evals 40000");
    let f = report.function("f");
    let boundaries = items(&f.0["boundaries"]);
    let decisive = f.arguments(&serde_json::json!({ "input": boundaries[0]["decisive"] }));
    assert_eq!((decisive[0], decisive[1].parse::<i32>().unwrap() % 64), ("7", 37));
    assert!(boundaries[1]["equal"].is_object() && boundaries[1]["decisive"].is_null());
}

#[test]
fn an_assertion_has_its_neighbours_though_one_of_them_fails() {
    let code = "#include <assert.h>\nint f(double x) { assert(x > 0.75); return 1; }";
    let report = Project::new(&[("f.c", code)]).report("boundary --source f.c --max-evals 5000");
    let f = report.function("f");
    let sides = ["below", "equal", "above"].map(|side| x(f, &f.0["boundaries"][0][side]));
    assert_eq!(sides, [0.75f64.next_down(), 0.75, 0.75f64.next_up()]);
}

#[test]
fn code_with_no_comparison_is_nothing_to_test() {
    let project = Project::new(&[("f.c", "double f(double x) { return x + 1; }")]);
    project.run("boundary --source f.c").exits(2).says("compares two numbers");
}
