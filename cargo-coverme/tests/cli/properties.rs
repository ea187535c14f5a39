//! `requires`, `ensures`, and functions that state a property.

use crate::support::{Function, Project, Run};

/// The kind, the message and the arguments of a function's only finding.
#[track_caller]
fn only(function: Function<'_>) -> (&str, &str, Vec<&str>) {
    let [finding] = function.findings() else { panic!("{:#}", function.0) };
    assert!(finding.get("precondition").is_none(), "{finding}");
    let text = |key: &str| finding[key].as_str().unwrap();
    (text("kind"), text("message"), function.arguments(finding))
}

#[test]
fn conditions_and_properties_of_c_guide_the_search_to_a_wrong_answer() {
    const CODE: &str = "\
#include <assert.h>
#include <stdlib.h>
#define LIMIT 500
typedef struct { double *cell; } box;
box *box_new(double x) { box *b = malloc(sizeof *b); b->cell = malloc(8); *b->cell = x; return b; }
double box_twice(const box *b) { return *b->cell * 2; }
int seats(int people) { return people == 31337 ? 0 : people / 4 + 1; }
double mix(double a, double b) { if (a > 5) return a * 0; return a + b; }
void halve(double x, double *result) { *result = x / 2; }
double ratio(double x) { return x * x / LIMIT; }
/* coverme: property */
int seats_suffice(short rows, unsigned char more) {
  int people = rows * 256 + more;
  return rows < 0 || rows > 200 || 4 * seats(people) >= people;
}
// coverme: property
void grows(double x) { assert(x + 1.0 > x); }
";
    let settings = "[functions]\n\
        mix = { requires = ['a + b == 1.25', 'fabs(a) < 9'], ensures = 'result == 1.25' }\n\
        box_twice.ensures = 'result != 77.5'\n\
        halve = { requires = 'x > 1', ensures = '*result < x || isinf(x)' }\n";
    let project = Project::new(&[("f.c", CODE), ("coverme.toml", settings)]);
    let report = project.run("--source f.c --deny property --json").exits(1).report();
    let (kind, message, arguments) = only(report.function("mix"));
    assert_eq!((kind, message), ("property", "`result == 1.25` does not hold"));
    assert_eq!(arguments.iter().map(|text| text.parse::<f64>().unwrap()).sum::<f64>(), 1.25);
    assert_eq!(
        (report.function("mix").branches().len(), report.function("mix").open().len()),
        (2, 0)
    );
    assert_eq!(
        (report.function("halve").findings().len(), report.function("halve").inputs().len()),
        (0, 1)
    );
    assert_eq!(
        only(report.function("seats_suffice")),
        ("property", "the property is false", vec!["122", "105"])
    );
    assert_eq!(only(report.function("grows")).0, "property");
    assert_eq!(only(report.function("box_twice")).1, "`result != 77.5` does not hold");
    project.run("export --format c").exits(0).says("breaks what you have stated");
    project
        .run("replay --source f.c --function halve -- 0 [0]")
        .exits(1)
        .prints("it was not called");
    project.run("replay").exits(0).prints("0 regressions");

    let search = |options: &str| project.run(&format!("--source f.c --function ratio {options}"));
    let run = search("--ensures 'fabs(result * LIMIT - 1234.5) > 1e-9 || x != x' --json").exits(0);
    let report = run.report();
    let command = report.function("ratio").findings()[0]["reproduce"].as_str().unwrap();
    project.run(command.strip_prefix("cargo coverme ").unwrap()).exits(1).prints("does not hold");
    search("--requires 'x * x < 0' --max-evals 3000").exits(0).prints("it was never called");
    search("--ensures 'reslt > 0'")
        .exits(2)
        .says("`ensures` of ratio:1:1: error")
        .says("reslt > 0");
    assert!(!search("").exits(2).stderr.contains("coverme_judge"));
}

#[test]
fn conditions_and_properties_of_rust_are_found_blamed_and_exported() {
    const CODE: &str = "\
pub fn gap(a: u8, b: u8) -> u8 { let d = (a % 60).abs_diff(b % 60); if d > 30 { d - 30 } else { d } }
pub fn clamp(x: f64, lo: f64, hi: f64) -> f64 { x.clamp(lo, hi) }
pub struct Tank { level: f64 }
impl Tank {
    pub fn new(level: u8) -> Self { Self { level: level.into() } }
    pub fn level(&self) -> f64 { self.level }
    pub fn drain(&mut self, amount: f64) -> bool { self.level -= amount; true }
}
// coverme: property
pub fn gap_wraps(a: u8) -> bool { a >= 59 || gap(a, 59) == (a + 1).min(59 - a) }
// coverme: property
pub fn tank_is_low(tank: &Tank) -> bool { tank.level() != 77.0 }
// coverme: property
fn grows(x: f64) { assert!(x + 1.0 > x); }
";
    let manifest = "[package]\nname = 'dial'\nedition = '2024'\n[workspace]\n\
        [package.metadata.coverme.functions]\n\
        clamp = { requires = ['lo < hi', '!x.is_nan()'], ensures = 'lo <= result && result <= hi' }\n\
        drain = { requires = 'amount >= 0.0 && self.level() > 0.0', ensures = 'self.level() * 3.0 != -1234.5' }\n";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", CODE)]);
    let report = project.report("");
    let clamp = report.function("dial::clamp");
    assert_eq!((clamp.findings().len(), clamp.branches().len(), clamp.inputs().len()), (0, 0, 1));
    assert_eq!(
        only(report.function("dial::Tank::drain")).1,
        "`self.level() * 3.0 != -1234.5` does not hold"
    );
    for name in ["dial::gap_wraps", "dial::tank_is_low", "dial::grows"] {
        assert_eq!(only(report.function(name)).0, "property");
    }
    project.run("export --to tests/coverme.rs").exits(0).says("breaks what you have stated");
    Run::of(project.tool("cargo").args(["test", "--tests"])).exits(0);
    let ignored = Run::of(project.tool("cargo").args(["test", "--tests", "--", "--ignored"]));
    ignored.exits(101).prints("0 passed; 2 failed");
    let run = project.run("--function gap --ensures 'result <= 30.0'").exits(2);
    run.says("`ensures` of gap:2:").says("result <= 30.0").says("mismatched types");
}
