//! What headers make public, and the inline functions and templates in them.

use crate::support::{Project, Run, items};

#[test]
fn the_inline_functions_of_c_headers_are_searched_though_nothing_calls_them() {
    let project = Project::new(&[
        // This one needs a type from a later header, and the last is for another machine.
        ("include/a.h", "static inline int low(real x) { return x < 1 ? 4 : 5; }\n"),
        (
            "include/b.h",
            "typedef double real;\ninline int high(real x) { return x > 9 ? 1 : 0; }\n",
        ),
        ("include/c.h", "#error not for this machine\n"),
    ]);
    let run = project.run("--header include --json").exits(0).says("c.h did not compile");
    let report = run.says("not for this machine").report();
    assert_eq!(report.names(), ["high", "low"]);
    assert!(report.functions().all(|function| function.open().is_empty()));
    assert_eq!(project.report("--source include/b.h").names(), ["high"]);
    project.run("--header include/c.h").exits(3).says("not for this machine");
}

#[test]
fn headers_that_work_only_in_the_order_of_an_umbrella_header_stay_c_and_are_exported() {
    let first =
        "#pragma once\nstatic inline int first(double x) { return second(x) > 1 ? 4 : 5; }\n";
    let project = Project::new(&[
        ("lib/a.h", first),
        ("lib/b.h", "#pragma once\nstatic inline double second(double x) { return x / 2; }\n"),
        ("lib/whole.h", "#include \"b.h\"\n#include \"a.h\"\n"),
    ]);
    let report = project.report("--header 'lib/*.h'");
    assert_eq!(
        (report.names(), &report.function("first").0["language"]),
        (vec!["first", "second"], &"c".into())
    );
    let export = project.run("export --format c --to t.c").exits(0).says("3 inputs of 2 functions");
    assert!(!export.stderr.contains("warning"), "{}", export.stderr);
    super::tool(&project, "gcc -Wall -Werror t.c -o t && ./t").prints("2 passed, 0 failed");
}

const TEMPLATES: &str = "
namespace geo {
inline double ramp(double x) { return x < 0 ? 0 : x; }
inline float ramp(float x, float floor = 1) { return x < floor ? floor : x; }
template <class T> T shrink(T x) { while (x > 1) x -= 1; return x; }
template <class T> T shrink(T x, int by) { return by > 2 ? x / by : x; }
template <class List> int longer(List list) { return list.size() > 1 ? 1 : 0; }
template <int N> int above(double x) { return x > N ? 1 : 0; }
}
";

#[test]
fn templates_are_searched_at_double_and_float_or_named_as_unsearched() {
    let declared = "namespace geo { template <class T> T shrink(T x); }\n#include \"geo.h\"\n";
    let project =
        Project::new(&[("geo.h", TEMPLATES), ("geo.cpp", TEMPLATES), ("api.hpp", declared)]);
    // What a public header declares may be defined in one that is not public.
    let report = project.report("--header api.hpp");
    assert!(report.names().iter().all(|name| name.starts_with("geo::shrink<")));
    report.function("geo::shrink<float>(float)");
    for arguments in ["--header geo.h", "--source geo.cpp"] {
        let report = project.report(arguments);
        let expected = [
            "geo::ramp(double)",
            "geo::ramp(float, float)",
            "geo::shrink<double>(double)",
            "geo::shrink<double>(double, int)",
            "geo::shrink<float>(float)",
            "geo::shrink<float>(float, int)",
        ];
        assert_eq!(report.names(), expected);
        assert!(report.functions().all(|function| function.open().is_empty()));
        let unsearched = items(&report.0["unsearched"]).iter().map(|function| &function["name"]);
        assert_eq!(unsearched.collect::<Vec<_>>(), ["geo::longer", "geo::above"]);
    }
}

#[test]
fn the_wrapper_of_a_template_counts_its_branches() {
    let code = format!("{TEMPLATES}double third(double x) {{ return geo::shrink(x); }}\n");
    let project = Project::new(&[("f.cpp", &code)]);
    let report = project.report("--source f.cpp --function third");
    let third = report.function("third");
    assert_eq!((third.branches().len(), third.open()), (2, vec![]));
    project.run("replay --source f.cpp --function third -- 1e17").exits(1).prints("hang");
}

#[test]
fn a_crate_names_the_public_headers_of_its_c() {
    let project = Project::fixture("foo");
    let more = "static int base;\nvoid start(void) { base = 7; }\n\
        int inner(int n) { return n > 1 ? base : 8; }\nint outer(int n) { return inner(n); }\n";
    project.write("src/foo.c", project.read("src/foo.c") + more);
    project.write("api.h", "#include <not_found.h>\nAPI int outer(int n);\n");
    let settings = "\n[package.metadata.coverme]\nheader = \"api.h\"\nsetup = \"start\"\n";
    project.write("Cargo.toml", project.read("Cargo.toml") + settings);
    let report = project.report("--file foo.c");
    assert_eq!(report.names(), ["outer"]);
    assert_eq!(report.function("outer").branches().len(), 2);
    // The test expects what the setup call leaves.
    project.run("export --to tests/kept.rs").exits(0);
    assert!(project.read("tests/kept.rs").contains(", 7),"));
    Run::of(project.tool("cargo").args(["test", "--test", "kept"])).exits(0).prints("1 passed");
}
