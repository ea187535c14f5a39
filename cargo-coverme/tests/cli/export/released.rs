//! What commit 9887edf stored must go on working. `tests/kept/README.md` says how it was made.

use serde_json::Value;

use crate::support::{Project, Run};

/// The named files of one kept project, with its report where a search would have saved it.
macro_rules! kept {
    ($folder:literal: $($name:literal),*) => {
        Project::new(&[
            ("target/coverme/report.json", include_str!(concat!("../../kept/", $folder, "/report.json"))),
            $(($name, include_str!(concat!("../../kept/", $folder, "/", $name)))),*
        ])
    };
}

/// Whether `new` has everything that `old` has. It may have more fields.
fn holds(new: &Value, old: &Value) -> bool {
    match (new, old) {
        (Value::Object(_), Value::Object(old)) => old.iter().all(|(key, v)| holds(&new[key], v)),
        (Value::Array(new), Value::Array(old)) => {
            new.len() == old.len() && new.iter().zip(old).all(|(new, old)| holds(new, old))
        }
        _ => new == old,
    }
}

#[track_caller]
fn opens_whole_and_replays(project: &Project) {
    let stored = serde_json::from_str(&project.read("target/coverme/report.json")).unwrap();
    let opened = project.run("report --format json").exits(0).report();
    assert!(holds(&opened.0, &stored), "{:#}", opened.0);
    for format in ["text", "html", "lcov"] {
        project.run(&format!("report --format {format} --to view.{format}")).exits(0);
    }
    let replay = project.run("replay").exits(0);
    for word in ["note", "fixed", "not run"] {
        assert!(!replay.stdout.contains(word), "{}", replay.stdout);
    }
}

#[test]
fn a_released_rust_report_and_its_tests_still_work() {
    let project = kept!("crate": "Cargo.toml", "src/lib.rs", "tests/coverme.rs");
    let cargo_test =
        || Run::of(project.tool("cargo").args(["test", "--offline", "--test=coverme"]));
    opens_whole_and_replays(&project);
    cargo_test().exits(0).prints("7 passed; 0 failed; 1 ignored");
    // Today's export knows the file as its own, and writes the same tests from the same report.
    project.run("export --to tests/").exits(0);
    cargo_test().exits(0).prints("7 passed; 0 failed; 1 ignored");

    project.write("src/lib.rs", project.read("src/lib.rs").replace("32.0", "33.0"));
    project.run("replay").exits(1).prints("changed").prints("fahrenheit");
}

#[test]
fn a_released_c_report_and_its_tests_still_work() {
    let project = kept!("plain": "filter.c", "coverme.c");
    let run_tests = || {
        Run::of(project.tool("gcc").args(["coverme.c", "filter.c", "-lm", "-o", "test"])).exits(0);
        Run::of(&mut project.tool(project.path("test")))
    };
    opens_whole_and_replays(&project);
    run_tests().exits(0).prints("3 passed, 0 failed, 1 ignored");
    project.run("export --format c --to coverme.c").exits(0);
    run_tests().exits(0).prints("3 passed, 0 failed, 1 ignored");

    project.write("filter.c", project.read("filter.c").replace("0.25", "0.5"));
    project.run("replay").exits(1).prints("changed").prints("smooth");
    run_tests().exits(1).prints("FAILED smooth");
}
