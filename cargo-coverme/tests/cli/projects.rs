//! C and C++ projects with no Cargo: compilation databases, folders, `coverme.toml` and `--setup`.

mod declarations;
mod headers;
mod objects;

use crate::support::{Project, Run, items};

fn tool(project: &Project, command: &str) -> Run {
    Run::of(project.tool("sh").args(["-c", command])).exits(0)
}

fn cmake_project() -> Project {
    let project = Project::fixture("cmake");
    tool(&project, "cmake -B build -DCMAKE_EXPORT_COMPILE_COMMANDS=1");
    project
}

#[test]
fn a_cmake_project_is_searched_replayed_and_exported_from_its_own_settings() {
    let project = cmake_project();
    let run = project.run("--json").exits(0).says("tests/check.c, tests/compare.c");
    let report = run.says("3 further compilations").report();
    assert_eq!(
        report.names(),
        ["gauge_clamp", "gauge_keep_going", "gauge_log", "gauge_root", "gauge_weight"]
    );
    assert!(report.functions().all(|function| function.findings().is_empty()));
    // The internal function counts under its caller.
    let weight = report.function("gauge_weight");
    assert_eq!((weight.branches().len(), weight.open()), (4, vec![]));

    let again = project.run("replay").exits(0).prints("0 regressions");
    assert!(!again.stderr.contains("Compiling"), "{}", again.stderr);
    let export = project.run("export --format c --to coverme.c").exits(0).says("of 5 functions");
    assert!(!export.stderr.contains("warning"), "{}", export.stderr);
    tool(&project, "gcc -DSTEPS=4 -Iinclude coverme.c src/*.c -lm -o tests/kept && tests/kept")
        .prints("5 passed, 0 failed");
    project.run("export").exits(2).says("--format c");

    project.write("src/table.c", project.read("src/table.c").replace("{1,", "{3,"));
    project.run("replay").exits(1).says("Compiling table.c\n");
}

#[test]
fn a_failure_that_an_option_would_avoid_names_the_option() {
    let project = cmake_project();
    project.write("coverme.toml", "");
    let run = project.run("").exits(0).prints("add `--setup gauge_keep_going`");
    let run = run.prints("note gauge_lookup: it fails, but the library calls it too");
    assert_eq!(run.stdout.matches("abort() was called").count(), 1, "{}", run.stdout);

    let report = project.report("--compile-commands build --setup gauge_keep_going");
    assert!(report.function("gauge_root").findings().is_empty());
    let line = report.function("gauge_lookup").findings()[0]["reproduce"].as_str().unwrap();
    let start = "--compile-commands build --setup gauge_keep_going --function gauge_lookup -- ";
    let arguments = line.strip_prefix("cargo coverme ").unwrap();
    assert!(arguments.starts_with(&format!("replay {start}")), "{line}");
    project.run(arguments).exits(1).prints("division by zero");
    project.run("replay").exits(0).prints("0 regressions");

    project.run("--setup gauge_keep_goin").exits(2).says("did you mean `gauge_keep_going`?");
    project.run("--setup gauge_root").exits(2).says("takes no arguments");
    project.run("--setup gauge_error").exits(2).says("`gauge_error` crashed");
    assert_eq!(
        project.report("--compile-commands build --source tests/compare.c").names(),
        ["differs"]
    );
}

#[test]
fn each_file_of_a_make_project_has_its_own_flags() {
    let project = Project::fixture("make");
    tool(&project, "bear -- make");
    let report = project.run("--json").exits(0).says("demo.c").report();
    assert_eq!(report.names(), ["fall", "rise"]);
    for (name, edge) in [("rise", "2.5"), ("fall", "-7.0")] {
        let function = report.function(name);
        assert_eq!(function.arguments(function.branch("0T")), [edge]);
    }
    project.run("export").exits(2).says("use --format c");
    project.run("diff rise fall --max-evals 5000").exits(1);
}

#[test]
fn a_source_may_be_a_folder_a_glob_or_a_preprocessed_file() {
    let step = |name: &str| format!("int {name}(int n) {{ return n > 3 ? 9 / (n - 4) : 0; }}\n");
    let project = Project::new(&[
        ("src/demo.c", "#include <missing.h>\nint main() { return 0; }\n"),
        ("src/deep/wide.c", "#define REAL double\n#include \"body.c\"\n"),
        ("src/deep/body.c", "int wide(REAL x) { return x > 1 ? 2 : 3; }\n"),
    ]);
    for name in ["a", "b", "c", "d"] {
        project.write(&format!("src/flat/{name}.c"), step(name));
    }
    let run = project.run("--source src --json").exits(0).says("src/demo.c").says("deep/body.c");
    assert_eq!(run.report().names(), ["a", "b", "c", "d", "wide"]);
    assert_eq!(project.report("--source 'src/*/[ab].c'").names(), ["a", "b"]);
    project.run("--source '*.c'").exits(2).says("no C or C++ file in *.c");

    let each = ["a", "b", "c", "d"].map(|name| format!("--source src/flat/{name}.c")).join(" ");
    project.run(&each).exits(0).prints("replay --source 'src/flat/*.c' --function a -- 4");

    tool(&project, "gcc -E src/deep/wide.c -o wide.i");
    let report = project.report("--source wide.i");
    assert_eq!(report.function("wide").0["file"], "src/deep/body.c");
}

#[test]
fn coverme_toml_holds_the_settings_and_hints_name_it() {
    let code = "double at(const double *v, int i) { return i > LEAST ? v[i] : 0; }\n";
    let project = Project::new(&[("f.c", code)]);
    let head = "\u{feff}source = \"f.c\"\r\nclang-flags = [\"-DLEAST=20\"]\nseed = 7\n";
    project.write("coverme.toml", head);
    let report = project.report("");
    assert_eq!(report.0["seed"], 7);
    assert!(report.function("at").notes().ends_with("[functions.NAME] in coverme.toml"));

    let contract = "[functions.at.args]\nv.length = 30\ni.range = \"0..29\"\n";
    project.write("coverme.toml", format!("{head}{contract}"));
    let report = project.report("");
    assert_eq!(report.function("at").open(), [""; 0]);
    assert_eq!(items(&report.function("at").inputs()[0]["args"][0]["parts"]).len(), 30);

    for (text, complaint) in [
        ("sed = 1", "mend that key in coverme.toml"),
        ("header = 1", "a string or a list"),
        ("header = \"nowhere/*.h\"", "no header matches"),
        ("[package.metadata.coverme]", "at the top of this file"),
        ("seed = ", "line 2"),
    ] {
        project.write("coverme.toml", format!("source = \"f.c\"\n{text}\n"));
        project.run("").exits(2).says(complaint);
    }
}

#[test]
fn a_database_that_cannot_be_used_says_what_to_do() {
    let project = Project::new(&[("f.c", "int main() { return 0; }\n")]);
    project.run("").exits(2).says("CMAKE_EXPORT_COMPILE_COMMANDS");
    project.run("--compile-commands out").exits(2).says("there is no file out");
    let entry = |file, rest| format!(r#"[{{"directory": ".", "file": "{file}"{rest}}}]"#);
    for (text, complaint) in [
        ("[]".to_owned(), "make clean"),
        ("[{".to_owned(), "is not a compilation database"),
        (entry("f.c", ""), "has no `arguments`"),
        (entry("gone.c", r#", "command": "cc -c gone.c""#), "gone.c, which does not exist"),
        (entry("f.c", r#", "command": "cc -c f.c""#), "every source file has a `main`"),
    ] {
        project.write("compile_commands.json", text);
        project.run("").exits(2).says(complaint);
    }
}
