//! What a run leaves out: the report's `unsearched`, its views and its gates.

use crate::support::{Project, Report, Run, items};

const C: &str = "#include <stdlib.h>
static double times(double x, int negate) { return negate ? -x : x; }
static int is_large(int n) { return n > 9 ? 1 : 0; }
double same(double x) { return times(x, 0) + is_large(3); }
double from_text(const char *text) { return times(atof(text), 1); }
static int order(int a, int b) {
  return a < b ? -1 : 1;
}
int (*comparer)(int, int) = order;
int first(const char *text) { return text[0]; }
";

fn unsearched(report: &Report) -> Vec<String> {
    let text = |function: &serde_json::Value, key: &str| function[key].as_str().unwrap().to_owned();
    let all = items(&report.0["unsearched"]).iter();
    all.map(|f| {
        format!("{} {}:{} {}", text(f, "name"), text(f, "file"), f["line"], text(f, "kind"))
    })
    .collect()
}

#[test]
fn every_view_and_gate_tells_of_what_was_not_searched() {
    let project = Project::new(&[("a.c", C)]);
    let report = project.report("--source a.c --max-evals 500");
    assert_eq!(unsearched(&report), ["from_text a.c:5 arguments", "order a.c:6 private"]);
    let reason = "`text`: it looks like a string";
    assert!(report.0["unsearched"][0]["reason"].as_str().unwrap().starts_with(reason));
    let run = project.run("report --fail-under 50").exits(0).says("2 functions were not searched");
    run.prints("2 open, 2 functions not searched").prints("cannot be built: from_text");
    project.run("report --deny unsearched").exits(1).says("--deny unsearched: a.c:5: from_text");
    project.run("report --format html").exits(0).prints("2 functions not searched").prints(reason);
    let run = project.run("report --format lcov").exits(0).prints("cannot be built: from_text");
    run.prints("FNDA:0,from_text").prints("FNDA:0,order").prints("DA:7,0");
    let mut genhtml = project.tool("genhtml");
    project.run("report --to lcov.info").exits(0);
    Run::of(genhtml.args(["-o", "pages", "lcov.info"])).exits(0).prints("(1 of 3 functions)");

    project.run("--source a.c --function from_text").exits(2).says(reason);
    project.run("--source a.c --function same --function 'from*'").exits(0).says(reason);
    project.run("--source a.c --function same --deny unsearched").exits(0);
    assert_eq!(unsearched(&project.report("boundary --source a.c --max-evals 500")).len(), 2);
}

#[test]
fn a_branch_that_a_skipped_caller_may_take_stays_in_the_total() {
    let project = Project::new(&[("a.c", C)]);
    let run = project.run("--source a.c --max-evals 500 --prove --fail-under 100");
    let run = run.exits(1).says("2 of 3 branches covered").prints("1 more proved unreachable");
    run.prints("may also be called through `from_text`, which was not searched");
}

#[test]
fn the_summary_stays_short_and_shards_add_up() {
    let skipped = |n| format!("int s{n}(const char *text) {{ return *text ? 1 : 2; }}\n");
    let project = Project::new(&[("a.c", &(0..40).map(skipped).fold(C.to_owned(), |a, b| a + &b))]);
    let search = "--source a.c --max-evals 500";
    let whole = project.report(search);
    let run = project.run("report --deny unsearched").exits(1).prints("41 with an argument");
    assert!(!run.stdout.contains("s17") && run.stderr.lines().count() < 15, "{}", run.stderr);
    for k in 1..=3 {
        project.run(&format!("{search} --shard {k}/3 --output s{k}")).exits(0);
    }
    let merged = project.report("merge s3 s1 s2");
    assert_eq!(unsearched(&merged).len(), 42);
    assert_eq!(merged.0["unsearched"], whole.0["unsearched"]);
}

#[test]
fn a_contract_excuses_a_function_and_a_derive_needs_no_excuse() {
    let manifest = "[package]\nname = 't'\nedition = '2024'\n[workspace]\n\
                    [package.metadata.coverme.functions.blank]\nskip = true\n";
    let source = "#[derive(PartialEq, Debug)] pub struct Pair(pub f64, pub String);
        pub fn sign(x: f64) -> u8 { if x < 0.0 { 1 } else { 0 } }
        pub fn blank(text: &str) -> u8 { if text.is_empty() { 1 } else { 0 } }
        pub fn least<T: PartialOrd + std::future::Future>(a: T, b: T) -> T { if a < b { a } else { b } }";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", source)]);
    let run = project.run("--function sign --function blank --deny unsearched --json").exits(0);
    assert_eq!(unsearched(&run.report()), ["t::blank src/lib.rs:3 contract"]);
    let run = project.run("--deny unsearched --json").exits(1).says("src/lib.rs:4");
    assert_eq!(unsearched(&run.report()).len(), 2);
    project.run("--function t::least").exits(2).says("generic, with no instance");
    project.run("list --function least").exits(0).prints("generic, with no instance");
    project.run("diff least sign").exits(2).says("generic, with no instance");
}
