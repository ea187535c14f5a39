//! What `export` leaves out or loosens, so that the tests build and pass on unchanged code.

use super::BUILD;
use crate::support::{Project, Run};

const MANIFEST: &str = r#"
[package]
name = "awkward"
edition = "2021"
[lints]
workspace = true
[workspace.lints.rust]
rust_2018_idioms = "deny"
deprecated = "deny"
unused_crate_dependencies = "deny"
"#;

const AWKWARD: &str = r#"
use std::cell::Cell;
pub struct RangeTo { pub top: f64 }
pub fn below(limit: std::ops::RangeTo<f64>, x: f64) -> u8 { if x < limit.end { 1 } else { 2 } }
pub fn hidden_type(x: f32) -> impl Copy { if x < 2.0 { x } else { 3.0 } }
pub fn forever(v: &'static [f32]) -> usize { if v.len() == 2 { 7 } else { 1 } }
#[repr(C, packed)] pub struct Wire { pub kind: u8, pub size: u64 }
pub fn wire(size: u64) -> Wire { Wire { kind: if size > 5 { 1 } else { 0 }, size } }
#[allow(non_camel_case_types)] pub enum way { up, down }
pub fn climb(w: way) -> i8 { match w { way::up => 1, way::down => -1 } }
mod solids { pub struct Cube; }
pub use solids::Cube;
mod more { impl crate::Cube { pub fn side(v: f64) -> f64 { if v > 8.0 { 2.0 } else { v } } } }
#[deprecated] pub fn old(x: f64) -> f64 { if x > 4.0 { 4.0 } else { x } }

pub fn debt(cash: f64) -> f64 { if cash < 50.0 { (-cash).max(0.0) } else { 1.0 } }
pub fn per_debt(cash: f64) -> f64 { if cash < 50.0 { 1.0 / (-cash).max(0.0) } else { 1.0 } }
pub fn mirrored(x: f64) -> u8 { if x != x { 1 + u8::from((x * -1.0).is_sign_positive()) } else { 0 } }
pub fn decade(x: f64) -> f64 { if x > 0.25 && x < 0.75 { 10f64.powf(x) * 0.1f64.powi(11) } else { 0.0 } }
pub fn negated(x: f64) -> f64 { if x < 5.0 { -x } else { x } }
thread_local! { static SEEN: Cell<u8> = const { Cell::new(0) }; }
pub fn seen(x: f64) -> u8 { SEEN.set(SEEN.get() + 1); if x > 2.0 { 1 } else { 2 } }
fn descend(n: u16) -> u64 { if n == 0 { 0 } else { 2 + descend(n - 1) } }
pub fn tall(n: u16) -> u64 { if n > 65_000 { descend(n) } else { 1 } }
"#;

fn cargo_test(project: &Project, flags: &[&str]) -> Run {
    Run::of(project.tool("cargo").args(["test", "--offline", "--test", "coverme"]).args(flags))
}

#[test]
fn awkward_rust_is_exported_so_that_it_passes_in_both_profiles() {
    let project = Project::new(&[("Cargo.toml", MANIFEST), ("src/lib.rs", AWKWARD)]);
    project.run("--offline --max-evals 3000").exits(0);
    let run = project.run("export --to tests/").exits(0);
    let tests = project.read("tests/coverme.rs");
    let refused = run.stderr.lines().filter(|line| line.contains("rustc refuses"));
    let refused: String = refused.collect();
    assert!(refused.contains("forever") && !tests.contains("forever"), "{}", run.stderr);
    assert!(tests.contains("Wire(kind: 1, size: "), "{tests}");
    for name in [
        "below",
        "hidden_type",
        "wire",
        "climb",
        "Cube::side",
        "old",
        "debt",
        "per_debt",
        "mirrored",
        "tall",
    ] {
        assert!(tests.contains(&format!("awkward::{name}(")), "{name}: {}", run.stderr);
    }
    run.says("the sign or the payload of a NaN").says("which zero a minimum or a maximum gives");
    for flags in [&[][..], &["--release"]] {
        cargo_test(&project, flags).exits(0).prints("13 passed");
    }
    // Only a function that takes a minimum or a maximum may give either zero.
    project.write("src/lib.rs", AWKWARD.replace("{ -x }", "{ 0.0 - x }"));
    cargo_test(&project, &[]).exits(101).prints("12 passed").prints("got 0.0, recorded -0.0");
}

#[test]
fn a_forbidden_lint_or_a_release_search_costs_only_the_tests_that_it_must() {
    let manifest = "[package]\nname = 'strict'\nedition = '2021'\n[workspace]\n\
        [lints.rust]\ndeprecated = 'forbid'\nunused_extern_crates = 'forbid'";
    let code = "#[deprecated] pub fn old(x: f64) -> f64 { if x > 4.0 { 4.0 } else { x } }
        pub fn wraps(n: u8) -> u8 { if n > 200 { n + 100 } else { n } }";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", code)]);
    project.run("--offline --release --max-evals 1000").exits(0);
    project
        .run("export --to tests/")
        .exits(0)
        .says("not exported: strict::old: rustc refuses its test: use of deprecated")
        .says("only `cargo test --release` runs");
    cargo_test(&project, &[]).exits(0).prints("0 passed; 0 failed; 1 ignored");
    cargo_test(&project, &["--release"]).exits(0).prints("1 passed");

    project.write("src/lib.rs", format!("{code} const WRONG: u8 = 1.5;"));
    project.run("export").exits(3).says("--no-verify");
    project.run("export --no-verify").exits(0).prints("strict::old(");
}

const UNSPECIFIED: &str = r#"
#include <math.h>
struct signal { int sa_handler; };
int sign(float x) { return x < -2 ? signbit(x) : 7; }
double least(double x, double y) { return y < 4 ? fmin(-x, y) : 2; }
int macros(int si_pid, struct signal s, int int32_t, int n) { return si_pid > s.sa_handler ? int32_t : n; }
static int tick(int *n) { return ++*n; }
static int pair(int a, int b) { return 10 * a + b; }
int order(double x) { int n = 0; return x > 3 ? pair(tick(&n), tick(&n)) : 0; }
"#;

const CLASSES: &str = r#"
template <class T> T floored(T x) { return x < T(1) ? T(1) : x; }
inline double capped(double x) { return x > 5 ? 5 : x; }
double both(double x) { return x < -9 ? 0 : capped(floored(x)); }
struct Pair { double a, b; Pair(double x) : a(x), b(2) {} Pair(const Pair &o) : a(o.a), b(o.b) {} };
double larger(Pair p) { return p.a > p.b ? p.a : p.b; }
Pair pair_of(double x) { return x > 3 ? Pair(x) : Pair(4); }
"#;

#[test]
fn exported_c_links_and_passes_under_each_compiler_and_level() {
    let project = Project::new(&[("a.c", UNSPECIFIED), ("b.cpp", CLASSES)]);
    project.run("--source a.c --source b.cpp --max-evals 2000").exits(0);
    let run = project.run("export --format c --to test.c").exits(0);
    let tests = project.read("test.c");
    for name in ["sign", "least", "macros", "order", "both"] {
        assert!(tests.contains(&format!("coverme_test_{name}")), "{name}: {}", run.stderr);
    }
    assert!(!run.stderr.contains("not tried"), "{}", run.stderr);
    run.says("an inline function or a template").says("order(x = ").says("under gcc -O0 the call");
    for compiler in ["gcc", "clang-22"] {
        for level in ["-O0", "-O2"] {
            let files = ["test.c", "a.c", "b.cpp", "-lstdc++", "-lm", "-o", "test"];
            Run::of(project.tool(compiler).arg(level).args(files)).exits(0);
            Run::of(&mut project.tool(project.path("test"))).exits(0).prints(" 0 failed");
        }
    }
    // A row that fails on changed code is no reason to leave it out.
    project.write("a.c", UNSPECIFIED.replace(": 7", ": 8"));
    project.run("export --format c").exits(0).says("a.c is not as it was searched").prints(", 7}");
}

#[test]
fn the_c_of_a_crate_is_tried_as_cargo_builds_it() {
    let code = "int moody(double x) {
        #ifdef __clang__
            return x > 1 ? 1 : 0;
        #else
            return x > 1 ? 2 : 0;
        #endif
        }
        #ifdef __clang__
        int absent(double x) { return x > 1 ? 1 : 0; }
        #endif";
    let build = BUILD.replace(r#""cc""#, r#""gcc""#);
    let project = Project::new(&[
        ("Cargo.toml", super::MANIFEST),
        ("build.rs", &build),
        ("shapes.c", code),
        ("src/lib.rs", ""),
    ]);
    project.run("--offline --max-evals 1000").exits(0);
    for format in ["c --to test.c", "rust --to tests/"] {
        project
            .run(&format!("export --format {format}"))
            .exits(0)
            .says("not exported: absent: a plain build gives it no symbol")
            .says("not exported: moody(x = ")
            .says("1 input of 1 function");
    }
    cargo_test(&project, &[]).exits(0).prints("1 passed");
}

#[test]
fn a_row_that_depends_on_the_time_zone_is_left_out() {
    let code = "#include <time.h>
        int minute(int n) { time_t t = 0; return n > 3 ? localtime(&t)->tm_min : 0; }
        double twice(double x) { return x + x; }";
    let project = Project::new(&[("a.c", code)]);
    project.run("--source a.c").exits(0).says("Skipped 1 function with no branch; to test");
    project.run("export --format c --to test.c").exits(0).says("not exported: minute(n = ");
}

#[test]
fn a_published_crate_is_told_to_list_its_test_and_takes_its_public_paths() {
    let manifest = "[package]\nname = 'a'\nedition = '2021'\nautotests = false\n[workspace]\n";
    let code = "mod inner { pub fn f(x: f64) -> bool { x > 1.0 } }
        pub use inner::f;
        pub mod other { pub struct Cache; impl Cache { pub fn f(&self) {} } }";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", code)]);
    assert_eq!(project.report("--offline --function a::f").names(), ["a::inner::f"]);
    project.run("export --to tests/").exits(0).says("[[test]]\n  name = \"coverme\"");
    project.write("Cargo.toml", [manifest, "[[test]]\nname = 'coverme'"].concat());
    assert!(!project.run("export --to tests/").exits(0).stderr.contains("autotests"));
    cargo_test(&project, &[]).exits(0).prints("1 passed");
}
