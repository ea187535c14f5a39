//! Results are reused only where a fresh search would give the same.

use serde_json::Value;

use crate::support::{Project, Report, Run};

/// The report of a run that may reuse results, without its time, and how many it reused.
#[track_caller]
fn run(project: &Project, arguments: &str) -> (Value, usize) {
    let mut command = project.command(&format!("--json {arguments}"));
    let run = Run::of(command.env_remove("COVERME_FRESH")).exits(0);
    let reused = run.stderr.split_once("Reused ").and_then(|(_, rest)| rest.split_once(" of "));
    let mut report = run.report().0;
    report["search_seconds"] = Value::Null;
    (report, reused.map_or(0, |(count, _)| count.parse().unwrap()))
}

/// How many results a run reuses. Its report must be that of a fresh run.
#[track_caller]
fn reused(project: &Project, arguments: &str) -> usize {
    let (report, count) = run(project, arguments);
    assert_eq!(run(project, &format!("--fresh {arguments}")), (report, 0));
    count
}

#[track_caller]
fn edit(project: &Project, file: &str, old: &str, new: &str) {
    let text = project.read(file);
    assert!(text.contains(old), "{file} lacks {old:?}");
    project.write(file, text.replace(old, new));
}

const A: &str = r#"#include <stdlib.h>
#include "limit.h"

extern const double table[2];
double leaf(double x);
double prebuilt(void);
int mode;

int calls_leaf(double x) { if (leaf(x) == 9) return 1; return 0; }
int reads_table(double x) { if (x == table[1]) return 1; return 0; }
int uses_macro(double x) { if (x == LIMIT) return 1; return 0; }
int calls_prebuilt(double x) { if (x == prebuilt()) return 1; return 0; }
int needs_mode(double x) { if (mode == 4) return 1; return 0; }
void set_mode(int n) { mode = n; }
int knows_its_line(int n) { if (n == __LINE__) return 1; return 0; }
int asks_the_world(int n) { if (getenv("A")) return 1; return 0; }
int crashes(int n) {
  if (n == 5)
    return *(volatile int *)0;
  return 0;
}
"#;

const B: &str = "const double table[2] = {1, 2.5};\ndouble leaf(double x) { return x + 1; }\n";

#[test]
fn a_c_result_is_reused_until_anything_that_it_depends_on_changes() {
    let project = Project::new(&[("a.c", A), ("b.c", B), ("limit.h", "#define LIMIT 7\n")]);
    let prebuild = |value: u32| {
        project.write("p.c", format!("double prebuilt(void) {{ return {value}; }}"));
        Run::of(project.tool("cc").args(["-c", "-fPIC", "p.c"])).exits(0);
    };
    prebuild(1);
    let line = |more: &str| format!("{more} --source a.c --source b.c --max-evals 500 -- p.o");
    assert_eq!(run(&project, &line("")).1, 0);
    // Of the eight, the one that reads the environment is never reused.
    assert_eq!(run(&project, &line("-j1")).1, 7);

    edit(&project, "a.c", "#include <stdlib.h>", "\n\n#include <stdlib.h>");
    assert_eq!(reused(&project, &line("")), 6, "only `knows_its_line` has changed");

    edit(&project, "b.c", "x + 1", "x + 2");
    edit(&project, "b.c", "2.5", "3.5");
    edit(&project, "limit.h", "7", "8");
    edit(&project, "a.c", "mode = n", "mode = 1");
    assert_eq!(reused(&project, &line("")), 3, "a callee, data, a macro and a writer have changed");

    project.write("coverme.toml", "[functions.crashes]\nargs.n.range = \"0..4\"");
    assert_eq!(reused(&project, &line("")), 6);
    assert_eq!(run(&project, &line("--seed 1")).1, 0);
    assert_eq!(run(&project, &line("boundary")).1, 0);
    prebuild(2);
    assert_eq!(reused(&project, &line("")), 0);
}

#[test]
fn what_a_setup_call_does_is_part_of_every_result() {
    let source = "static int (*hook)(void);\nstatic int given(void) { return 3; }\n\
                  void prepare(void) { hook = given; }\n\
                  int f(int n) { if (n == hook()) return 1; return 0; }\n";
    let project = Project::new(&[("a.c", source)]);
    let line = "--source a.c --setup prepare";
    assert_eq!([(); 2].map(|()| run(&project, line).1), [0, 1]);
    edit(&project, "a.c", "return 3", "return 4");
    assert_eq!(reused(&project, line), 0);
}

#[test]
fn only_a_resumed_search_starts_from_earlier_inputs() {
    let source = "int f(unsigned n) { if (n == 77) return 1; return 0; }";
    let project = Project::new(&[("a.c", source)]);
    let open = |more: &str| {
        let (report, reused) = run(&project, &format!("--source a.c --max-evals 60 {more}"));
        (Report(report).function("f").open().len(), reused)
    };
    assert_eq!(open(""), (0, 0));
    // So few evaluations cannot undo the scrambling.
    let hash = "(n * 2654435761u ^ n * 40503u >> 3) * (n | 1)";
    let value = (77u32.wrapping_mul(2654435761) ^ ((77 * 40503) >> 3)).wrapping_mul(77);
    edit(&project, "a.c", "n == 77", &format!("{hash} == {value}u"));
    assert_eq!(open("--resume"), (0, 0));
    assert_eq!(open("--resume"), (0, 1));
    assert_eq!(open(""), (1, 0));
}

const RUST: &str = "#![allow(unused)]

const SCALE: f64 = 2.0;

pub struct Gauge(f64);

impl Gauge {
    pub fn new(x: f64) -> Self {
        Self(x * SCALE)
    }

    pub fn is_full(&self) -> bool {
        if self.0 == 8.0 { true } else { false }
    }
}

pub fn pick(values: &[u8], at: usize) -> u8 {
    assert!(at != 3, \"not three\");
    values[at] + values.first().unwrap()
}

pub fn line(n: u32) -> u8 {
    if n == std::panic::Location::caller().line() { 1 } else { 0 }
}
";

#[test]
fn a_rust_result_moves_with_its_panics_and_follows_its_constructor() {
    let manifest = "[package]\nname = \"gauge\"\nedition = \"2021\"";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", RUST)]);
    let (first, _) = run(&project, "--max-evals 500");
    assert!(Report(first).function("gauge::pick").findings().len() >= 2);
    edit(&project, "src/lib.rs", "const SCALE: f64 = 2.0;", "\n\nconst SCALE: f64 = 4.0;");
    assert_eq!(reused(&project, "--max-evals 500"), 1, "only `pick` is as it was");
}

#[test]
fn a_possible_setup_call_that_reads_the_environment_does_not_prevent_reuse() {
    let code = "#include <stdlib.h>
static int is_quiet;
void set_quiet(int n) { is_quiet = n; }
void read_settings(void) { set_quiet(getenv(\"QUIET\") != 0); }
int root(double x) { if (x < 0 && !is_quiet) abort(); return 0; }";
    let project = Project::new(&[("a.c", code)]);
    let line = "--source a.c --function root --max-evals 500";
    assert_eq!(run(&project, line).1, 0);
    assert_eq!(reused(&project, line), 1);
}

#[test]
fn what_rustc_has_refused_is_asked_again_only_when_a_type_changes() {
    let code = "pub trait Sized2 { fn size(&self) -> f64; }\n\
                pub struct A(pub f64);\n\
                impl Sized2 for A { fn size(&self) -> f64 { self.0 } }\n\
                pub fn is_big<T: Sized2 + Copy>(t: T) -> bool { t.size() > 2.0 }\n\
                pub fn twice(x: f64) -> f64 { x * 2.0 }\n";
    let manifest = "[package]\nname = \"sizes\"\nedition = \"2021\"";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", code)]);
    let search = || {
        let run = project.run("--json -v --max-evals 200").exits(0);
        (run.report().names().len(), run.stderr.contains("guesses.rs"))
    };
    let (before, _) = search();
    edit(
        &project,
        "src/lib.rs",
        "pub fn twice(x: f64) -> f64 { x * 2.0",
        "\n\npub fn twice(x: f64) -> f64 { x + x",
    );
    assert_eq!(search(), (before, false));
    edit(&project, "src/lib.rs", "pub struct A", "#[derive(Clone, Copy)] pub struct A");
    assert_eq!(search(), (before + 1, true));
}
