//! Branches that need an earlier call.

use crate::support::{Function, Project, Run, items, optional_items};

const LIBRARY: &str = "#include <stdlib.h>
static double *table;
static int size;
int mode;
void prepare(int n) { if (table) free(table); size = n; table = calloc(n, sizeof *table); }
void choose(int m) { if (m == 7) mode = 3; }
double look_up(int i, double x) {
  if (i < 0 || i >= size) return 0;
  return table[i] + x * 3 == 51.75 ? 1 : 2;
}
int tick(void) { static int calls; return ++calls == 40 ? 1 : 0; }
";
const OTHER: &str = "extern int mode;\nint in_mode(void) { return mode == 3 ? 1 : 0; }\n";
const SOURCES: &str = "--source a.c --source b.c";

fn project(settings: &str) -> Project {
    let manifest = format!("[package]\nname = 'p'\nedition = '2024'\n[workspace]\n{settings}");
    Project::new(&[("a.c", LIBRARY), ("b.c", OTHER), ("Cargo.toml", &manifest), ("src/lib.rs", "")])
}

/// The sequence of an open branch, as `name(arguments)*times` for each step.
#[track_caller]
fn steps(function: Function, id: &str) -> Vec<String> {
    assert_eq!(function.branch(id)["status"], "open");
    let step = |step: &serde_json::Value| {
        let args: Vec<_> =
            items(&step["args"]).iter().map(|a| a["text"].as_str().unwrap()).collect();
        format!("{}({})*{}", step["function"].as_str().unwrap(), args.join(", "), step["times"])
    };
    optional_items(function.branch(id), "sequence").iter().map(step).collect()
}

#[test]
fn a_branch_that_needs_an_earlier_call_stays_open_and_is_shown_with_that_call() {
    let project = project("");
    let report = project.report(SOURCES);
    assert_eq!(steps(report.function("look_up"), "2T"), ["prepare(4)*1", "look_up(0, 17.25)*1"]);
    assert_eq!(steps(report.function("in_mode"), "0T"), ["choose(7)*1", "in_mode()*1"]);
    assert_eq!(steps(report.function("tick"), "0T"), ["tick()*39", "tick()*1"]);
    let shown = project.run("report").exits(0).prints("but after  tick() 39 times");
    shown.prints("6 open (6 taken after an earlier call)");

    project.run("export --format c --to coverme.c").exits(0);
    let tests = |name: &str| {
        let line =
            format!("gcc -Wall -Werror coverme.c a.c b.c -o tests && ./tests {name}_in_sequence");
        Run::of(project.tool("sh").args(["-c", &line]))
    };
    for name in ["look_up", "in_mode", "tick"] {
        tests(name).exits(0).prints("1 passed");
    }
    project.write("a.c", LIBRARY.replace("== 40", "== 41"));
    tests("tick").exits(1).prints("got 0, recorded 1");
}

#[test]
fn an_earlier_call_keeps_its_own_contract_and_a_skipped_function_is_never_called() {
    let project = project(
        "[package.metadata.coverme.functions]\nchoose.skip = true\nprepare.args.n.range = '9..20'",
    );
    let report = project.report(&format!("{SOURCES} --manifest-path Cargo.toml"));
    assert_eq!(steps(report.function("look_up"), "1F")[0], "prepare(9)*1");
    assert!(steps(report.function("in_mode"), "0T").is_empty());
}

#[test]
fn searches_after_earlier_calls_stay_within_a_stated_budget() {
    let report = project("").report(&format!("{SOURCES} --function look_up --max-evals 20000"));
    let function = report.function("look_up");
    assert!(function.0["evaluations"].as_u64().unwrap() <= 20000);
    assert_eq!(steps(function, "2T").len(), 2);
}

#[test]
fn a_function_that_crashes_until_it_is_set_up_gets_its_earlier_call() {
    let source = "static const double *table;
        static int is_set, mode;
        void lend(const double *t) { table = t; }
        int above(double x) { return table[1] > x ? 1 : 2; }
        void once(int m) { if (!is_set) mode = m; is_set = 1; }
        int is_zero_mode(void) { return is_set && mode == 0 ? 1 : 0; }";
    let report = Project::new(&[("f.c", source)]).report("--source f.c");
    for id in ["0T", "0F"] {
        assert!(steps(report.function("above"), id)[0].starts_with("lend("));
    }
    assert_eq!(steps(report.function("is_zero_mode"), "1T")[0], "once(0)*1");
}

#[test]
fn an_earlier_call_keeps_to_a_range_from_the_command_line() {
    let report = project("").report(&format!("{SOURCES} --range n=9..20"));
    assert_eq!(steps(report.function("look_up"), "1F")[0], "prepare(9)*1");
}
