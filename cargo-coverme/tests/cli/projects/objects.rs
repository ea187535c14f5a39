//! Arguments of C and C++ that the library's own functions build, and callbacks.

use super::tool;
use crate::support::{Function, Project, Run, items};

/// The arguments that take a branch, as the report shows them.
fn shown(function: Function, id: &str) -> String {
    function.arguments(function.branch(id)).join("; ")
}

#[test]
fn objects_and_callbacks_of_c_are_built_searched_replayed_and_exported() {
    let project = Project::fixture("objects");
    let run = project.run("--source objects.c --json").exits(0);
    let report = run.report();
    for function in report.functions() {
        assert_eq!(function.open(), [""; 0], "{}", function.name());
    }
    let function = |name| report.function(name);
    assert!(shown(function("vec_add"), "3T").starts_with("vec_alloc(3) holding {"));
    assert_eq!(shown(function("vec_free"), "0T"), "NULL");
    assert!(
        shown(function("tally_trend"), "1T").starts_with("tally_create(&it) then tally_add(it, ")
    );
    assert!(shown(function("ruler_half"), "3T").starts_with("ruler_init(it, "));
    assert!(shown(function("gate_passes"), "0T").starts_with("gate_open("));
    assert!(shown(function("crosses"), "1T").starts_with("(x -> "));
    assert_eq!(shown(function("path_copy_out"), "0T"), "path_new(5.5, NULL, it); {NULL}");
    // The functions that it calls through its constant count, and the others there do not.
    let helpers = function("solver_step").branches().iter().map(|branch| &branch["function"]);
    assert_eq!(helpers.filter(|name| *name == "halve" || *name == "creep").count(), 6);
    assert_eq!(function("solver_step").branches().len(), 6);

    // Sizes that do not fit together are our doing, so `vec_dot` and `horner` have no finding.
    let faulty = report.functions().filter(|function| !function.findings().is_empty());
    assert_eq!(faulty.map(Function::name).collect::<Vec<_>>(), ["vec_last", "total"]);
    assert_eq!(function("total").findings()[0]["message"], "reads or writes outside `x`");
    let line = function("vec_last").findings()[0]["reproduce"].as_str().unwrap();
    project
        .run(line.strip_prefix("cargo coverme ").unwrap())
        .exits(1)
        .prints("vec_alloc(1) holding {-1.0}");
    let skipped = items(&report.0["unsearched"]).iter().find(|each| each["name"] == "vec_print");
    assert!(
        skipped.unwrap()["reason"].as_str().unwrap().starts_with("`stream`: no public function")
    );

    project.run("replay").exits(0).prints("0 regressions");
    let export = project.run("export --format c --to coverme.c").exits(0);
    assert!(!export.stderr.contains("warning"), "{}", export.stderr);
    let build = "gcc -std=gnu89 -Wall -Wextra -Werror coverme.c objects.c -lm -o tests && ./tests";
    tool(&project, build).prints(" 0 failed, 2 ignored");
    project.write("objects.c", project.read("objects.c").replace("+= from->", "-= from->"));
    tool(&project, &format!("{build}; true")).prints("FAILED vec_add");

    // A kept result does not outlive an edit to a constructor.
    let passing = || {
        let mut command = project.command("--source objects.c --function gate_passes --json");
        let report = Run::of(command.env_remove("COVERME_FRESH")).exits(0).report();
        shown(report.function("gate_passes"), "0T")
    };
    let before = passing();
    project.write("objects.c", project.read("objects.c").replace("*held = level", "*held = 40"));
    assert_eq!((before == passing(), &*passing()), (false, "gate_open(0.0); 87.0"));
}

#[test]
fn an_input_with_numbers_in_the_fields_of_a_struct_still_replays() {
    let project = Project::fixture("objects");
    let typed = "replay --source objects.c --function ruler_half -- [0.25] 0.5";
    project.run(typed).exits(0).prints("tick: 0.25");
    project.write("coverme.toml", "[functions.ruler_half.args]\n\"r.tick\".range = \"0.1..1\"\n");
    let report = project.report("--source objects.c --function ruler_half --max-evals 500");
    assert_eq!(report.function("ruler_half").inputs()[0]["args"][0]["type"], "pointer");
    project.write("coverme.toml", "");
    project.run("replay").exits(0).prints("0 regressions");
}

#[test]
fn the_public_members_of_classes_are_searched_on_objects_from_their_constructors() {
    let project = Project::fixture("objects");
    let report = project.report("--source classes.cpp --source boxes.hpp");
    let mut names = report.names();
    names.retain(|name| !name.contains("::Range<float>"));
    let all = "Filter::Filter Filter::is_loud Filter::rank Filter::trend Range<double>::Range \
        Range<double>::side Shape::size judge"
        .split(' ');
    assert_eq!(names, all.map(|name| format!("lab::{name}")).collect::<Vec<_>>());
    assert!(report.functions().all(|function| function.open().is_empty()));
    assert!(shown(report.function("lab::Filter::trend"), "1T").contains(") then it.feed("));
    assert!(shown(report.function("lab::Shape::size"), "0T").starts_with("lab::Square("));
    // What a constructor throws rejects the input of any other member.
    assert_eq!(report.functions().filter(|function| !function.findings().is_empty()).count(), 1);
    project.run("export --format c --to coverme.c").exits(0).says("no symbol to call");
    tool(&project, "gcc coverme.c classes.cpp -lstdc++ -o tests && ./tests")
        .prints("5 passed, 0 failed");
}
