//! `replay`, of a saved report and of typed arguments, and `--from`.

use crate::support::Project;

const STEPS: &str = "\
#include <stdlib.h>
double steps(double x) {
  if (x > 8)
    return x * 0.5;
  if (x == 3)
    abort();
  return 1.0;
}
int sign(float x) { return x < 0 ? -1 : 1; }
";

fn searched() -> Project {
    let project = Project::new(&[("steps.c", STEPS)]);
    project.run("--source steps.c").exits(0);
    project
}

fn after(project: &Project, old: &str, new: &str, options: &str) -> crate::support::Run {
    assert!(STEPS.contains(old));
    project.write("steps.c", STEPS.replace(old, new));
    project.run(&format!("replay {options}"))
}

#[test]
fn saved_inputs_pass_on_the_same_code_wherever_its_lines_have_moved() {
    let project = searched();
    let report = project.read("target/coverme/report.json");
    project
        .run("replay")
        .exits(0)
        .prints("5 inputs of 2 functions replayed: 0 regressions, 1 finding");
    after(&project, "double steps", "\n\ndouble steps", "").exits(0);
    assert_eq!(project.read("target/coverme/report.json"), report);
}

#[test]
fn a_changed_result_fails_unless_it_is_within_max_ulp() {
    let project = searched();
    let nudged = |options| after(&project, "1.0;", "1.0000000000000004;", options);
    nudged("").exits(1).prints("before  returns 1.0\n").prints("now  returns 1.0000000000000004");
    nudged("--max-ulp 1").exits(1);
    nudged("--max-ulp 2").exits(0);
    nudged("--function sign").exits(0).prints("of 1 function");
    nudged("--function cosine").exits(2).says("no function in the report matches `cosine`");
}

#[test]
fn lost_branches_and_functions_fail_and_fixes_and_new_branches_do_not() {
    let project = searched();
    after(&project, "x == 3", "x == 3.0625", "").exits(1).prints("lost steps.c:5").prints("1T");
    after(&project, "int sign", "int signum", "")
        .exits(1)
        .prints("sign: there is no such function");
    after(&project, "float x", "double x", "").exits(1).prints("`x` is now of type f64");
    after(&project, "abort()", "return 3", "")
        .exits(0)
        .prints("fixed steps(x = 3.0) now returns 3.0");
    after(&project, "return 1.0", "return x == -0.0625 ? 2 : 1", "")
        .exits(0)
        .prints("took 4 of 4 branches, and take 5 of 6");
}

#[test]
fn typed_arguments_show_the_path_and_the_result() {
    let project = Project::new(&[("steps.c", STEPS)]);
    let call =
        |arguments: &str| project.run(&format!("replay --source steps.c --function {arguments}"));
    let path = "    0F  steps.c:3  if (x > 8)\n    1F  steps.c:5  if (x == 3)\n\n";
    assert_eq!(
        call("steps -- -inf").exits(0).stdout,
        format!("{path}steps(x = -inf) returns 1.0\n")
    );
    call("steps -- nan").exits(0).prints(path);
    call("steps -- 0x1.8p4").exits(0).prints("steps(x = 24.0) returns 12.0");
    call("steps -- 3").exits(1).prints("crash steps.c:6");
    call("steps -- 1 2").exits(2).says("it takes 1 argument (x), not 2");
    call("steps -- one").exits(2).says("`one` is not a value of type f64");
    call("s* -- 1").exits(2).says("--function matches steps, sign");
}

#[test]
fn a_findings_command_reproduces_it_with_its_flags_and_long_arrays() {
    let source = "#include <stdlib.h>\nstruct p { double x; int n; };\n\
                  void f(struct p a, const double *v, int n) { if (n == 20 && a.n == KEY && v[19] > 1) abort(); }";
    let manifest = "[package]\nname = 'x'\nedition = '2024'\n\
                    [package.metadata.coverme.functions.f]\nargs.v.length = 'n'\n[workspace]";
    let project = Project::new(&[("a b.c", source), ("Cargo.toml", manifest), ("src/lib.rs", "")]);
    let report =
        project.report("--manifest-path Cargo.toml --source 'a b.c' --range n=0..24 -- -DKEY=7");
    let command = report.function("f").findings()[0]["reproduce"].as_str().unwrap();
    project.run(command.strip_prefix("cargo coverme ").unwrap()).exits(1).prints("crash a b.c:3");
}

#[test]
fn a_search_from_an_earlier_report_keeps_its_branches_on_a_tiny_budget() {
    let project =
        Project::new(&[("far.c", "int far(double x) { return x * x * x == 1860867 ? 1 : 0; }")]);
    project.run("--source far.c --output first").exits(0);
    assert_eq!(project.report("--source far.c --max-evals 4").function("far").open(), ["0T"]);
    assert!(
        project
            .report("--source far.c --max-evals 4 --from first")
            .function("far")
            .open()
            .is_empty()
    );
}
