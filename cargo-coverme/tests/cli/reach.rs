//! `cargo coverme reach`.

use crate::support::Project;

const CODE: &str = "\
#include <stdlib.h>
static double twice(double x) {
  return 2 * x;
}
double shared(double y) {
  if (y * y == 2.25)
    return twice(y);
  return 0;
}
int outer(double x) {
  if (x > 100)
    return shared(x - 1000) < 0;
  if (x * x < -1)
    return 7;
  if (x == 0.125)
    abort();
  return 0;
}
int plane(double x, double y) {
  if (x + y == 10)
    if (x - y == 3)
      return 1;
  return 0;
}
int halvings(double x) {
  int n = 0;
  for (; x > 1 && n < 99; n++)
    x /= 2;
  return n;
}
";

fn answer(project: &Project, arguments: &str) -> Vec<String> {
    let report = project.report(&format!("reach {arguments}"));
    let function = report.functions().next().unwrap();
    function.arguments(&function.0["reach"]).into_iter().map(str::to_owned).collect()
}

#[test]
fn the_papers_path_is_taken_at_minus_three_or_one() {
    let project = Project::fixture("foo");
    let report = project.report("reach --source src/foo.c --path 0T,1T");
    let foo = report.function("foo");
    assert_eq!(foo.inputs().len(), 1);
    assert!(["-3.0", "1.0"].contains(&foo.arguments(&foo.0["reach"])[0]));
    assert_eq!(answer(&project, "--source src/foo.c --path 0f,1t"), ["2.0"]);
    project.run("report").exits(0).prints("foo(x = 2.0) returns 1").prints("path 0F,1T reached");
}

#[test]
fn a_path_holds_coupled_conditions_together_and_counts_the_turns_of_a_loop() {
    let project = Project::new(&[("f.c", CODE)]);
    assert_eq!(answer(&project, "--source f.c --function plane --path 0T,1T"), ["6.5", "3.5"]);
    let x = answer(&project, "--source f.c --function halvings --path 0T,0T,0T,0T,0T,0F");
    let x: f64 = x[0].parse().unwrap();
    assert!(16.0 < x && x <= 32.0, "{x}");
}

#[test]
fn a_line_is_reached_through_helpers_and_even_if_it_aborts() {
    let project = Project::new(&[("f.c", CODE)]);
    let x = answer(&project, "--source f.c --function outer --line f.c:3");
    assert!(["998.5", "1001.5"].contains(&&*x[0]), "{x:?}");
    assert_eq!(answer(&project, "--source f.c --line f.c:16"), ["0.125"]);
    assert_eq!(answer(&project, "--source f.c --line f.c:20"), ["0.0", "0.0"]);
    project.run("reach --source f.c --line f.c:7").exits(0).prints("from 2 of 2 functions");
}

#[test]
fn a_line_after_an_endless_recursion_is_not_reached() {
    let code = "int f(double x) {\n if (x > 0) {\n f(x);\n return x * 7;\n }\n return 0;\n}";
    let project = Project::new(&[("f.c", code)]);
    project.run("reach --source f.c --line f.c:4 --max-evals 200").exits(1).prints("not reached");
}

#[test]
fn a_miss_shows_the_closest_input_and_the_condition_in_the_way() {
    let project = Project::new(&[("f.c", CODE)]);
    for goal in ["--line f.c:14", "--function outer --path 0F,1T"] {
        let run = project.run(&format!("reach --source f.c --max-evals 5000 {goal}")).exits(1);
        run.prints("blocked at  1T, f.c:13")
            .prints("outer(x = 0.0)")
            .prints("needs 0.0 < -1.0")
            .prints("does not prove");
    }
}

#[test]
fn a_goal_that_names_nothing_is_refused() {
    let project = Project::new(&[("f.c", CODE)]);
    for (arguments, complaint) in [
        ("", "--path"),
        ("--path 0T", "add --function"),
        ("--function plane --path 0T,9T", "has no branch `9T`"),
        ("--function plane --path ,", "names no branch"),
        ("--line f.c", "src/foo.c:10"),
        ("--line g.c:3", "no instrumented file"),
        ("--line f.c:1", "try line 3"),
        ("--function plane --line f.c:3", "no selected function leads to f.c:3"),
    ] {
        project.run(&format!("reach --source f.c {arguments}")).exits(2).says(complaint);
    }
}
