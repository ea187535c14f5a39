//! `cargo coverme`, on C that neither crashes nor hangs.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::support::{Function, Project};

#[test]
fn the_papers_example_is_saturated_in_a_crate() {
    let report = Project::fixture("foo").report("");
    assert_eq!(report.names(), ["foo"]);
    let foo = report.function("foo");
    assert_eq!((foo.branches().len(), foo.open().len(), foo.findings().len()), (4, 0, 0));
    assert!(foo.branches().iter().all(|branch| branch["saturated"] == true));
    assert!(["-3.0", "1.0", "2.0"].contains(&foo.arguments(foo.branch("1T"))[0]));
}

#[test]
fn the_table_goes_to_stdout_and_the_report_to_a_file() {
    let project =
        Project::new(&[("f.c", "int sign(double x) { if (x < 0) return -1; return 1; }")]);
    project.run("--source f.c").exits(0).prints("sign").says("Compiling");
    assert!(project.read("target/coverme/report.json").contains("\"sign\""));
}

fn saturated(function: Function<'_>) -> String {
    let ids = function.branches().iter().filter(|branch| branch["saturated"] == true);
    ids.map(|branch| branch["id"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_branch_is_saturated_when_all_that_can_follow_it_is_covered() {
    let code = "#define NEVER (x * x < 0)
        int nested(double x) { if (x > 1) { if (NEVER) return 1; } else if (x < -1) return 2; return 0; }
        int looping(double x, unsigned char n) {
          int s = 0;
          while (n--) { if (NEVER) s++; if (x > 1) s--; }
          return x > 2 ? s : 0;
        }
        static int open(double x) { return NEVER ? 1 : 0; }
        static int closed(double x) { return x > 5 ? 1 : 0; }
        int enters(double x) { return x > 1 ? open(x) : 0; }
        int returns(double x) { int s = closed(x); return NEVER ? s : 0; }";
    let report = Project::new(&[("f.c", code)]).report("--source f.c --max-evals 2000");
    let names = ["nested", "looping", "enters", "returns"];
    let expected = ["0F 1F 2T 2F", "0F 3T 3F", "0F 1F", "0F"];
    assert_eq!(names.map(|name| saturated(report.function(name))), expected);
}

#[test]
fn callees_decides_whose_branches_count_across_files() {
    let a = "double shared(double), hidden(double);
        static double own(double x) { return x == 2 ? 1 : x; }
        double entry(double x) { return x > 0 ? shared(hidden(own(x))) : 0; }";
    let b =
        "__attribute__((visibility(\"hidden\"))) double hidden(double x) { return x == 3 ? 1 : x; }
        double shared(double x) { return x * 4 == 29 ? 1 : 0; }";
    let project = Project::new(&[("a.c", a), ("b.c", b)]);
    for (callees, expected) in [
        ("none", "a.c entry"),
        ("private", "a.c entry, a.c own, b.c hidden"),
        ("all", "a.c entry, a.c own, b.c hidden, b.c shared"),
    ] {
        let report = project.report(&format!("--source a.c --source b.c --callees {callees}"));
        let entry = report.function("entry");
        let owner = |branch: &Value| {
            ["file", "function"].map(|key| branch[key].as_str().unwrap()).join(" ")
        };
        let owners: BTreeSet<String> = entry.branches().iter().map(owner).collect();
        assert_eq!((Vec::from_iter(owners).join(", ").as_str(), entry.open()), (expected, vec![]));
    }
}

#[test]
fn nan_signs_and_pointers_each_get_a_distance_that_leads_to_them() {
    let code = "int f(double x, double y, int i, unsigned u) {
          static const char table[100000];
          if (x != x) return 1;
          if (!(x < y) && !(x >= y)) return 2;
          if (x == 0 && 1 / x < 0) return 3;
          if (i / 3 == -411522) return 4;
          if (u / 3 == 1411522630u) return 5;
          if (table + u % 100000 == table + 77777) return 6;
          return 0;
        }";
    let report = Project::new(&[("f.c", code)]).report("--source f.c");
    assert_eq!((report.function("f").branches().len(), report.function("f").open()), (16, vec![]));
}

#[test]
fn inputs_are_few_and_readable_and_an_open_branch_shows_its_nearest_miss() {
    let code = "int f(double x, double y) {
          if (x > 1.99 && x < 2.1) return 1;
          if (x > 1234.56 && x < 1234.7) return 2;
          if (y * y < -1) return 3;
          return 0;
        }";
    let project = Project::new(&[("f.c", code)]);
    let report = project.report("--source f.c");
    let f = report.function("f");
    assert_eq!(
        ["1T", "3T"].map(|id| f.arguments(f.branch(id))),
        [["2.0", "0.0"], ["1234.6", "0.0"]]
    );
    assert_eq!((f.inputs().len(), f.open()), (4, vec!["4T"]));
    assert_eq!(["line", "column"].map(|key| &f.branch("4T")[key]), [4, 21]);
    project
        .run("--source f.c")
        .exits(0)
        .prints("if (y * y < -1)")
        .prints("f(x = 0.0, y = 0.0)")
        .prints("0.0 < -1.0");
}

#[test]
fn every_engine_and_local_method_runs_from_the_command_line() {
    let project = Project::fixture("foo");
    let open = |flags: &str| {
        let report = project.report(&format!("--source src/foo.c --engine {flags}"));
        assert!(flags.starts_with(report.0["engine"].as_str().unwrap()));
        report.function("foo").open().join(" ")
    };
    let engines = [
        "auto",
        "paper",
        "paper --local nelder-mead --n-start 50 --n-iter 3",
        "random --max-evals 1000",
    ];
    assert_eq!(engines.map(open), ["", "", "", "1T"]);
    project.run("--source src/foo.c --local powell").exits(2).says("--engine paper");
}

#[test]
fn a_seed_gives_the_same_report_on_any_number_of_cores() {
    let function = |k| {
        format!(
            "int f{k}(double x, double y) {{ while (y > 1e{k}0) y -= 1; return x * y == {k}.37 || x * x < 0; }}\n"
        )
    };
    let project = Project::new(&[("f.c", &(1..6).map(function).collect::<String>())]);
    let functions = |flags: &str| {
        project.report(&format!("--source f.c --max-evals 3000 {flags}")).0["functions"].take()
    };
    let first = functions("-j1 --seed 7");
    assert_eq!(first, functions("-j2 --seed 7"));
    assert_ne!(first, functions("-j2 --seed 8"));
}

#[test]
fn a_slip_on_the_command_line_is_forgiven_or_gets_a_tip() {
    let project = Project::new(&[("f.c", "int bisect(double x) { return x < 0 ? 1 : 2; }")]);
    project.run("--source f.c --color never list").exits(0).prints("bisect(");
    project.run("--source f.c --function report list").exits(2).says("matches `report`");
    project.run("exeptions").exits(2).says("did you mean `exceptions`?");
    project.run("f.c").exits(2).says("`--source f.c`");
    project.run("bisect").exits(2).says("`--function bisect`");
    project.run("--source f.c --function bisekt").exits(2).says("did you mean `bisect`?");
}
