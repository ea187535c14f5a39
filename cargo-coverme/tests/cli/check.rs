//! `cargo coverme check`, and the failures that `cover` goes on to find.

use serde_json::Value;

use crate::support::{Function, Project};

const BUDGET: &str = "--max-evals 12000";

const FAULTY: &str = "\
#include <math.h>
static const int steps[6] = {1, 2, 5, 10, 20, 50};
int step(int i) { return i < 0 || i > 6 ? 0 : steps[i]; }
int any_step(int i) { return steps[i]; }
int share(int total, int n) { return total / (n - 4321); }
int bit(int n) { return n >= 0 && n < 33 ? (int)(1u << n) : 0; }
int area(int side) { return side * side; }
int cents(double price) { return (int)(price * 100); }
double swell(double x) { return x < 2 ? 1 : exp(x) / (x * x); }
double ripple(double x) { return sin(x) / x; }
double ladder(double x) { return x > 1 ? 1 + ladder(x - 1) / 2 : 0; }
struct pair { double a, b, unused[4]; };
static double apart(struct pair p) { return p.a - p.b; }
double dip(double x) { struct pair p = {1, cos(x)}; return apart(p); }
";

const SOUND: &str = "\
#include <assert.h>
#include <math.h>
double grow(double x) { return exp(x); }
double bell(double x) { return exp(-x * x); }
double squash(double x) { return 1 / (1 + exp(-x)); }
double root(double x) { return sqrt(x); }
double inverse(double x) { return 1 / x; }
double gentle(double x) { return x < 0 ? 0 : pow(x, -0.001); }
double guarded(double x) { return x < 0 ? (x - x) / (x - x) : log(x); }
double stated(double x) { assert(x > 0); return x; }
unsigned mix(unsigned a, unsigned b) { return a * 31 + b; }
static const double ends[3] = {1, 2, 3};
int is_end(unsigned n) { return n <= 3 && &ends[n] == &ends[3]; }
";

const RUST: &str = r#"
fn sure(value: Option<i32>) -> i32 {
    match value { Some(value) => value, None => panic!("no such percentage") }
}
pub fn percent(part: i32, whole: i32) -> i32 {
    sure(sure(part.checked_mul(100)).checked_div(whole))
}
pub fn powers(a: f64, b: f64, n: f64, scale: f64) -> f64 {
    if a < 0.0 || b < 0.0 { return 0.0; }
    a.powf(n) * b.powf(n) / scale
}
pub fn angle(u: [f64; 2], v: [f64; 2]) -> f64 {
    let lengths = (u[0] * u[0] + u[1] * u[1]).sqrt() * (v[0] * v[0] + v[1] * v[1]).sqrt();
    if lengths == 0.0 { return 0.0; }
    ((u[0] * v[0] + u[1] * v[1]) / lengths).acos()
}
pub fn slope(a: f64, b: f64) -> f64 { (a.sin() - b.sin()) / (a - b) }
pub fn steepness(a: f64, b: f64) -> f64 { slope(a, b).abs() }
/// # Panics
///
/// If the square is too large.
pub fn small(x: f64) -> f64 {
    assert!(x * x + x < 9.0);
    x
}
pub fn third(i: u8) -> f64 {
    helper::pick(i.into())
}
pub fn spread(x: f64) -> f64 {
    helper::ratio(x.exp_m1(), x)
}
pub fn height(direction: [f64; 2], p: [f64; 2]) -> f64 {
    (direction[0] * p[1] - direction[1] * p[0]) / direction[0].hypot(direction[1])
}
pub fn phase(x: f64, period: f64) -> f64 { x % period }
pub fn odds(p: f64) -> f64 {
    if p.exp() > 2.7 { panic!("not a probability") }
    p
}
pub fn halve(mut x: f64, tolerance: f64) -> f64 {
    while x.abs() >= tolerance && x.is_finite() { x /= 2.0 }
    x
}
#[derive(Clone, Copy)]
pub struct Arrow { pub x: f64, pub y: f64 }
impl std::ops::Div<f64> for Arrow {
    type Output = Self;
    fn div(self, by: f64) -> Self { Self { x: self.x / by, y: self.y / by } }
}
pub fn swirl(t: f64) -> Arrow {
    Arrow { x: t.sin(), y: t.tan() } / t
}
pub struct Decay { power: f64, factor: f64 }
impl Decay {
    pub fn new(power: u8) -> Self { Self { power: power.into(), factor: 100f64.powf(-f64::from(power)) } }
    pub fn at_scale(&self) -> f64 { 7.0 * 100f64.powf(self.power) * self.factor }
}
pub fn fill(into: &mut [f64], count: u8) {
    assert_eq!(into.len().pow(2), usize::from(count / 2));
}
"#;

const HELPER: &str = "\
pub fn pick(i: usize) -> f64 { [1.0, 2.0, 3.0][i] }
#[inline]
pub fn ratio(a: f64, b: f64) -> f64 { a / b }
";

/// The function's first finding of this kind whose message holds `words`.
#[track_caller]
fn finding<'a>(function: Function<'a>, kind: &str, words: &str) -> &'a Value {
    let says = |finding: &&Value| finding["message"].as_str().unwrap().contains(words);
    let found = function.findings().iter().filter(says).find(|finding| finding["kind"] == kind);
    found.unwrap_or_else(|| panic!("no {kind} with {words:?} in {:#}", function.0["findings"]))
}

#[test]
fn faults_of_c_are_found_and_sound_arithmetic_is_left_alone() {
    let project = Project::new(&[("faulty.c", FAULTY), ("sound.c", SOUND)]);
    let report = project.report(&format!("check --source . {BUDGET}"));
    let shown = |name, kind, words| {
        let (function, found) =
            (report.function(name), finding(report.function(name), kind, words));
        (function.arguments(found), found["input_class"].as_str().unwrap())
    };
    assert_eq!(shown("step", "undefined", "out of bounds"), (vec!["6"], "ordinary"));
    assert_eq!(shown("any_step", "undefined", "out of bounds").1, "ordinary");
    assert_eq!(shown("share", "undefined", "by zero").0[1], "4321");
    assert_eq!(shown("bit", "undefined", "shifted by 32").0, ["32"]);
    assert_eq!(shown("area", "undefined", "signed overflow").1, "ordinary");
    assert_eq!(shown("cents", "undefined", "does not fit").1, "ordinary");
    assert_eq!(shown("ladder", "crash", "stack overflow").1, "ordinary");
    assert_eq!(shown("ripple", "nan", "0.0 / 0.0").0, ["0.0"]);
    // The quotient fits a double from 709.79 to 722.9, and no further.
    let x: f64 = shown("swell", "overflow", "exp(").0[0].parse().unwrap();
    assert!((709.79..722.9).contains(&x), "{x}");
    assert_eq!(shown("swell", "nan", "inf / inf").1, "non-finite");
    assert_eq!(shown("dip", "inaccurate", "digits are lost at 1.0 - ").1, "ordinary");
    for function in report.functions().filter(|function| function.0["file"] == "sound.c") {
        let is_stated = |finding: &Value| finding["precondition"] == true;
        assert!(function.findings().iter().all(is_stated), "{:#}", function.0);
    }
    // The sites of undefined behaviour are no branches.
    assert_eq!(report.function("step").branches().len(), 4);
    assert_eq!(report.function("share").branches().len(), 0);
    let run = project.run("report --deny undefined").exits(1);
    run.prints("returns NaN, but nearby inputs give about 1.0").says("faulty.c:3: index 6");
}

#[test]
fn faults_of_rust_are_placed_in_the_users_code_and_ranked() {
    let project = Project::new(&[
        (
            "Cargo.toml",
            "[package]\nname = 'a'\nedition = '2024'\n[dependencies]\nhelper.path = 'helper'\n[workspace]",
        ),
        ("src/lib.rs", RUST),
        ("helper/Cargo.toml", "[package]\nname = 'helper'\nedition = '2024'"),
        ("helper/src/lib.rs", HELPER),
    ]);
    let report = project.report(&format!("check {BUDGET}"));
    let percent = report.function("a::percent");
    let wholes: Vec<_> = percent.findings().iter().map(|f| percent.arguments(f)[1]).collect();
    assert!(wholes.contains(&"0") && wholes.iter().any(|whole| *whole != "0"), "{wholes:?}");

    let powers = report.function("a::powers");
    assert_eq!(finding(powers, "nan", " * ")["input_class"], "ordinary");
    assert_ne!(finding(powers, "nan", " * ")["rank"], finding(powers, "nan", " / ")["rank"]);
    let angle = report.function("a::angle");
    assert_eq!(&angle.findings()[0], finding(angle, "nan", "acos("));
    assert_eq!(angle.findings()[0]["doubt"], Value::Null);

    let rank = |name| &finding(report.function(name), "nan", "0.0 / 0.0")["rank"];
    assert_eq!(rank("a::slope"), rank("a::steepness"));
    assert_eq!(finding(report.function("a::small"), "panic", "")["precondition"], true);
    let provoked = [
        ("a::height", "nan", "0.0 / 0.0"),
        ("a::phase", "nan", "%"),
        ("a::odds", "panic", "not a probability"),
        ("a::halve", "hang", ""),
        ("a::fill", "panic", "assertion"),
    ];
    for (name, kind, words) in provoked {
        let found = finding(report.function(name), kind, words);
        assert!(found["doubt"].is_string() || found["precondition"] == true, "{found:#}");
    }
    let evidence = &finding(report.function("a::Decay::at_scale"), "nan", "")["evidence"];
    assert_eq!(evidence, "with wider exponents it gives about 7.0");
    let places = [("a::third", "panic", 27), ("a::spread", "nan", 30), ("a::swirl", "nan", 51)];
    for (name, kind, line) in places {
        let found = finding(report.function(name), kind, "");
        assert_eq!((&found["file"], &found["line"]), (&"src/lib.rs".into(), &line.into()));
    }
}

#[test]
fn an_infinite_argument_ranks_low_and_a_long_list_is_cut_short() {
    let holes = (1..=30).map(|n| format!("double f{n}(double x) {{ return x * log(x * {n}); }}\n"));
    let tail = "double tail(double x) { return x < 1 ? 0 : x / (x + 1); }";
    let code = format!("#include <math.h>\n{}{tail}", holes.collect::<String>());
    let project = Project::new(&[("f.c", &code)]);
    let run = project.run("check --source f.c --max-evals 400").exits(0);
    assert!(run.stdout.lines().count() <= 100, "{}", run.stdout);
    assert!(!run.stdout.contains("tail("), "{}", run.stdout);
    run.prints("10. nan f.c:").prints("lesser findings");
    project.run("report").prints("tail(x = inf)").prints("ever larger arguments lead to 1.0");
}

#[test]
fn cover_tries_the_special_values_and_uses_a_stated_budget() {
    let code = "#include <math.h>
    double fixed(double q) {
      for (double x = 0, y;; x = y) { y = (x + sin(q)) / 3; if (fabs(y - x) < 1e-6) return y; }
    }
    int sign(double x) { return x < 0 ? -1 : 1; }";
    let project = Project::new(&[("f.c", code)]);
    let report = project.report("--source f.c --function fixed");
    assert_eq!(finding(report.function("fixed"), "hang", "")["input_class"], "non-finite");
    let report = project.report("--source f.c --function sign --max-evals 3000");
    assert_eq!(report.function("sign").0["evaluations"], 3000);
}

const DOMAINS: &str = r#"
/// # Panics
/// If `x` is negative.
pub fn root(x: f64) -> f64 {
    assert!(x >= 0.0, "negative");
    x.sqrt()
}
/// # Panics
/// If `a` is not positive.
pub fn solve(a: f64) -> f64 {
    assert!(a > 0.0);
    root(if a > 700.0 && a < 701.0 { 650.0 - a } else { a })
}
/// # Panics
/// If `a` is not positive, or `x` is negative.
pub fn scaled(a: f64, x: f64) -> f64 {
    assert!(a > 0.0);
    a.min(1.0) * root(x)
}
pub fn stated(x: f64) -> f64 {
    assert!(x > 0.0);
    (100.0 - x).ln()
}
pub fn unstated(x: f64) -> f64 { (100.0 - x).ln() }
pub fn count(n: u64) -> f64 {
    let (mut k, mut sum) = (0, 0.0);
    while k < n { (k, sum) = (k + 1, sum + 1.0) }
    sum
}
pub fn pair(x: f64) -> (f64, f64) { (x.exp() / (2.0 * x).exp(), x.exp()) }
"#;

#[test]
fn a_stated_domain_excuses_only_what_lies_outside_it() {
    let manifest = "[package]\nname = 'a'\nedition = '2024'\n[workspace]";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", DOMAINS)]);
    let report = project.report(&format!("check {BUDGET}"));
    let standing = |name, kind, words| {
        let found = finding(report.function(name), kind, words);
        (found["precondition"] == true, found["doubt"].is_string())
    };
    assert_eq!(standing("a::solve", "panic", "negative"), (false, false));
    assert_eq!(standing("a::scaled", "panic", "negative"), (true, false));
    assert_eq!(standing("a::stated", "nan", "log("), (false, false));
    assert_eq!(standing("a::unstated", "nan", "log("), (false, true));
    assert_eq!(standing("a::count", "hang", "would take"), (false, true));
    let evidence = finding(report.function("a::pair"), "nan", "inf / inf")["evidence"].to_string();
    assert!(evidence.contains("too large to fit as float 2"), "{evidence}");
}
