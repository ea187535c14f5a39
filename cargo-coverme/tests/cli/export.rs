//! Exported tests, compiled and run as their owner would.

mod released;
mod verified;

use crate::support::{Project, Run};

/// Every shape of signature, and names that are keywords, macros or built-in functions elsewhere.
const SHAPES: &str = r#"
#include <complex.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
struct point { float type; int16_t at[2]; };
struct __attribute__((packed)) tight { char tag; double x; };
enum side { LEFT = -1, RIGHT = 5 };
double cbrt(double x) { return x > 2 ? x * 1.25 : x != x ? x : -0.0; }
int payload(double x) { uint64_t b; memcpy(&b, &x, 8); return b == 0xfff0000000000123 ? 1 : 0; }
long double wide(long double x) { return x > 1 ? x / 3 : x; }
int64_t least(int64_t in, uint8_t result, _Bool fn) { return in == INT64_MIN && fn ? in : result; }
struct point flip(struct point p, enum side s) { if (s == LEFT) p.type = -p.type; return p; }
void split(double x, int *whole, double parts[2]) { *whole = x > 0 ? 1 : 2; parts[x > 9] = x; parts[1] = 0.5; }
double complex turn(double complex z) { return __real__ z < 0 ? z : -z; }
double packed(struct tight *t) { return t->x > 1 ? t->x : t->tag; }
static int hidden(double x) { return x < 1 ? 1 : 0; }
int fails(double x) { if (x == 7) abort(); return hidden(x); }
float old(x, c) float x; char c; { return x > 1 ? x + c : x; }
"#;

const LIBRARY: &str = r#"
mod inner {
    pub mod deep {
        pub fn halve(x: f32) -> f32 { if x > 1.0 { x / 2.0 } else { x } }
    }
    pub struct Span { pub low: f64, pub high: f64 }
    impl Span {
        pub fn width(&self) -> f64 { if self.low < self.high { self.high - self.low } else { 0.0 } }
    }
    pub enum Mode { Up, Down }
    pub fn step(mode: Mode, pair: (usize, bool)) -> (usize, Mode) {
        match mode { Mode::Up if pair.1 => (pair.0, Mode::Down), _ => (0, Mode::Up) }
    }
}
pub use inner::{deep::halve as half, *};
pub fn clip(values: &mut [f64]) { for v in values { if *v > 1.0 { *v = 1.0 } } }
pub fn pick(index: u8) -> f64 { if index < 9 { [1.0, 2.0][usize::from(index)] } else { 0.0 } }
#[cfg(coverme)]
pub fn harness(x: f64) -> bool { if x > 0.0 { x < 1.0 } else { false } }
#[cfg(any(test, coverme))]
pub fn instances(x: f64) -> f64 { scaled::<3>(x, 1.0) + padded(x) + Order::<2>::of(x) }
pub struct Order<const N: u8>;
impl<const N: u8> Order<N> { pub fn of(x: f64) -> f64 { if x > 0.0 { N.into() } else { x } } }
pub fn scaled<const N: u8>(x: f64, by: impl Into<f64>) -> f64 { if x > N.into() { by.into() } else { x } }
#[cfg_attr(not(coverme), deprecated)]
pub fn padded(x: f64) -> f64 { if x > 0.0 { x } else { 0.0 } }
pub fn checked(x: f64) -> Result<f64, f64> { if x > 0.0 { Ok(x) } else { Err(x) } }
pub mod far { pub fn sign(x: f64) -> f64 { if x < 0.0 { -1.0 } else { 1.0 } } }
#[cfg(all(test, miri))]
fn clip() {}
#[cfg(coverme)]
pub use far::sign;
"#;

const MANIFEST: &str = r#"
[package]
name = "my-shapes"
edition = "2021"
[lints.rust]
warnings = "deny"
unexpected_cfgs = { level = "allow", priority = 1 }
[workspace]
"#;

/// What the `cc` crate would do, without the time that it takes to compile that twice.
const BUILD: &str = r#"
use std::{env::var, process::Command};
fn main() {
    let (out, target) = (var("OUT_DIR").unwrap(), var("TARGET").unwrap());
    let cc = var(format!("CC_{target}")).unwrap_or("cc".into());
    let script = r"$0 -w -fPIC -c shapes.c -o $1/shapes.o && ar crs $1/libshapes.a $1/shapes.o";
    assert!(Command::new("sh").args(["-c", script, &cc, &out]).status().unwrap().success());
    println!("cargo::rustc-link-search={out}\ncargo::rustc-link-lib=static=shapes");
}
"#;

fn compile_and_run(project: &Project, compiler: &str, flags: &str, test: &[&str]) -> Run {
    let mut tests = project.tool(compiler);
    tests.args(flags.split(' ')).args(["-Wall", "-Wextra", "-Werror", "-c", "test.c"]);
    Run::of(&mut tests).exits(0);
    Run::of(project.tool(compiler).args(["-w", "shapes.c", "test.o", "-o", "test"])).exits(0);
    Run::of(project.tool(project.path("test")).args(test))
}

#[test]
fn exported_c_passes_under_gcc_and_clang_and_fails_when_a_constant_changes() {
    let project = Project::new(&[("shapes.c", SHAPES)]);
    project.run("--source shapes.c --function * --function hidden --max-evals 20000").exits(0);
    project
        .run("export --format c --to test.c")
        .exits(0)
        .says("not exported: hidden: it is static")
        .says("not exported: packed: `struct tight` is packed");
    assert!(project.read("test.c").contains(r#"-__builtin_nans("0x123"), 1}"#));
    for (compiler, flags) in [("gcc", "-O2 -std=gnu89"), ("clang-22", "-O2")] {
        compile_and_run(&project, compiler, flags, &[])
            .exits(0)
            .prints("9 passed, 0 failed, 1 ignored");
    }
    Run::of(project.tool(project.path("test")).arg("fails_crash_at_line_18"))
        .exits(1)
        .prints("killed by signal 6");

    project.write("shapes.c", SHAPES.replace("= 0.5;", "= 0.5000000000000002;"));
    compile_and_run(&project, "gcc", "-O0", &[]).exits(1).prints("FAILED split, shapes.c:14");
    for (max_ulp, status) in [(1, 1), (2, 0)] {
        project.run(&format!("export --format c --to test.c --max-ulp {max_ulp}")).exits(0);
        compile_and_run(&project, "gcc", "-O0", &["split"]).exits(status);
    }
}

#[test]
fn exported_rust_passes_under_cargo_test_and_fails_when_a_constant_changes() {
    let project = Project::new(&[
        ("Cargo.toml", MANIFEST),
        ("build.rs", BUILD),
        ("shapes.c", SHAPES),
        ("src/lib.rs", LIBRARY),
    ]);
    let cargo_test = |arguments: &[&str]| {
        Run::of(
            project
                .tool("cargo")
                .args(["test", "--offline", "--test", "coverme", "--"])
                .args(arguments),
        )
    };
    project.run("--offline --max-evals 20000 --callees all").exits(0);
    project
        .run("export --to tests/")
        .exits(0)
        .says("not exported: wide: Rust has no `long double`")
        .says("not exported: my_shapes::harness, my_shapes::instances: it exists only under `cfg(coverme)`");
    let tests = project.read("tests/coverme.rs");
    assert!(
        tests.contains("my_shapes::half(x)") && tests.contains("my_shapes::Span::width("),
        "{tests}"
    );
    assert!(tests.contains(r#"read(my_shapes::checked(1.0)), "Ok(1.0)");"#), "{tests}");
    cargo_test(&[]).exits(0).prints("19 passed; 0 failed; 2 ignored");
    cargo_test(&["--ignored", "pick"]).exits(101).prints("index out of bounds");

    project.write("shapes.c", SHAPES.replace("= 0.5;", "= 0.5000000000000002;"));
    project.write("src/lib.rs", LIBRARY.replace("x / 2.0", "x / 2.5"));
    cargo_test(&[])
        .exits(101)
        .prints("17 passed; 2 failed")
        .prints("got 0.5000000000000002, recorded 0.5");
    project.run("export --to tests/ --max-ulp 2").exits(0);
    cargo_test(&[]).exits(101).prints("18 passed; 1 failed").prints("test half ... FAILED");
}

#[test]
fn an_exported_c_row_depends_on_no_other_row_and_on_no_name_of_ours() {
    let code = "#include <stdlib.h>
        static int count;
        int next(double x) { return x > 0 ? ++count : --count; }
        int rank(double x) { return x > 0 ? 1 : 2; }
        int test_rank(double x) { return x > 0 ? 3 : 4; }
        void quits(double x) { if (x == 2) exit(0); }";
    let project = Project::new(&[("shapes.c", code)]);
    project.run("--source shapes.c --max-evals 2000").exits(0);
    project.run("export --format c --to test.c").exits(0);
    compile_and_run(&project, "gcc", "-O2", &[]).exits(0).prints("4 passed, 0 failed, 1 ignored");
    compile_and_run(&project, "gcc", "-O2", &["quits_exit_at_line_6"])
        .exits(1)
        .prints("exited with 0");
}

fn kept() -> Project {
    let report = include_str!("../kept/report.json");
    let message = r#""message": "*/ \"); exit(9); ??/\n#error \\ é"#;
    Project::new(&[
        ("shapes.c", include_str!("../kept/wave.c")),
        ("target/coverme/report.json", &report.replace(r#""message": ""#, message)),
    ])
}

#[test]
fn a_message_stays_text_in_exported_c() {
    let project = kept();
    project.run("export --format c --to test.c").exits(0);
    compile_and_run(&project, "gcc", "-trigraphs", &[])
        .exits(0)
        .prints(r#"*/ "); exit(9); ??/ #error \ é"#);
}

#[test]
fn export_replaces_only_a_file_that_it_wrote_and_nobody_has_edited() {
    let project = kept();
    project.run("export --format c --to shapes.c").exits(2).says("did not write it");
    assert_eq!(project.read("shapes.c"), include_str!("../kept/wave.c"));
    project.run("export --format c --to test.c").exits(0);
    let written = project.read("test.c");
    assert_eq!(project.run("export --format c").exits(0).stdout, written);
    project.write("test.c", written.replace('\n', "\r\n"));
    project.run("export --format c --to test.c").exits(0);
    project.write("test.c", written + "/* mine */\n");
    project.run("export --format c --to test.c").exits(2).says("has been edited");
    project.run("export --format rust").exits(2).says("use --format c");
}

#[test]
fn an_exported_rust_row_that_reads_a_global_depends_on_no_other_row() {
    let code = "static int count;
        void advance(double x) { count = x > 0 ? 10 : 20; }
        int next(double x) { return x > 0 ? ++count : --count; }
        int pure(double x) { return x > 0 ? 1 : 2; }";
    let project = Project::new(&[
        ("Cargo.toml", MANIFEST),
        ("build.rs", BUILD),
        ("shapes.c", code),
        ("src/lib.rs", ""),
    ]);
    project.run("--offline --max-evals 2000").exits(0);
    project.run("export --to tests/").exits(0);
    let tests = project.read("tests/coverme.rs");
    assert!(!tests.contains(r#"each_in_a_fresh_process("pure""#), "{tests}");
    let arguments = ["test", "--offline", "--test", "coverme", "--", "--test-threads=1"];
    let cargo_test = || Run::of(project.tool("cargo").args(arguments));
    cargo_test().exits(0).prints("3 passed");
    project.write("shapes.c", code.replace("--count", "count - 2"));
    cargo_test().exits(101).prints("2 passed; 1 failed").prints("COVERME_ROW=").prints("-2");
}

#[test]
fn tests_are_not_lost_in_silence_to_another_search() {
    let project = Project::new(&[(
        "f.c",
        "int f(double x) { return x > 0 ? 1 : 2; }
        int g(double x) { return x > 1 ? 1 : 2; }",
    )]);
    let export = |to: &str| project.run(&format!("export --format c --to {to}"));
    project.run("--source f.c --max-evals 2000").exits(0);
    export("test.c").exits(0).says("the report of `cargo coverme`");
    let kept = project.read("test.c");
    project.run("diff f g --source f.c --max-evals 2000");
    export("test.c")
        .exits(2)
        .says("the saved report is from `cargo coverme diff`")
        .says("search again with `cargo coverme`");
    assert_eq!(project.read("test.c"), kept);
    let run = export("other.c").exits(0).says("exported as rows that pass");
    assert!(!run.stderr.contains("not exported"), "{}", run.stderr);
    project.run("--source f.c --function f --max-evals 2000").exits(0);
    export("test.c").exits(0).says("tested 2 functions, and now tests 1");
}
