//! Code that is reached through a vtable, a table of pointers or a derive.

use serde_json::json;

use crate::support::{Project, items};

const RUST: &str = r#"
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

trait Curve { fn at(&self, x: f64) -> f64; }
struct Step(f64);
impl Curve for Step { fn at(&self, x: f64) -> f64 { if x == self.0 { 1.0 } else { 0.0 } } }
pub fn by_vtable(x: f64) -> f64 { let curve: &dyn Curve = &Step(2.5); curve.at(x) }

fn spike(x: f64) -> f64 { if x == 7.25 { 1.0 } else { 0.0 } }
static INNER: [fn(f64) -> f64; 1] = [spike];
static OUTER: &[&[fn(f64) -> f64]] = &[&INNER];
pub fn by_table(x: f64) -> f64 { OUTER[0][0](x) }

static CHOSEN: AtomicPtr<()> = AtomicPtr::new(choose as *mut ());
fn choose(x: f64) -> f64 { CHOSEN.store(spike as *mut (), Relaxed); spike(x) }
pub fn by_choice(x: f64) -> f64 {
    unsafe { std::mem::transmute::<*mut (), fn(f64) -> f64>(CHOSEN.load(Relaxed))(x) }
}

struct Near(f64);
impl PartialEq for Near {
    fn eq(&self, other: &Self) -> bool { if self.0 > 9.0 { true } else { self.0 == other.0 } }
}
#[derive(PartialEq)]
struct Pair(Near, u8);
pub fn by_derive(x: f64, n: u8) -> bool { Pair(Near(x), n) == Pair(Near(1.0), 3) }

struct Fault(f64);
impl std::fmt::Debug for Fault {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.0 < -1.0 { f.write_str("far") } else { f.write_str("near") }
    }
}
fn root(x: f64) -> Result<f64, Fault> { if x < 0.0 { Err(Fault(x)) } else { Ok(x) } }
pub fn unwraps(x: f64) -> f64 { root(x).unwrap() }
pub fn boxes(x: f64) -> bool { let _shown: Box<dyn std::fmt::Debug> = Box::new(root(x)); true }
"#;

#[test]
fn rust_helpers_are_found_through_data_and_derives_but_formatting_is_not() {
    let manifest = "[package]\nname = \"k\"\nedition = \"2021\"\n";
    let report = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", RUST)]).report("");
    for name in ["by_vtable", "by_table", "by_choice", "by_derive", "unwraps", "boxes"] {
        let function = report.function(&format!("k::{name}"));
        assert_eq!((function.branches().len(), function.open()), (2, vec![]), "{name}");
    }
}

#[test]
fn a_table_in_another_file_is_followed_and_gives_no_line_that_did_not_run() {
    let table = "static double spike(double x) { if (x == 7.25) return 1; return 0; }
        static double never(double x) { return x + 1; }
        double (*const table[])(double) = {spike, never};";
    let user = "extern double (*const table[])(double);
        double first(double x) { return table[0](x); }";
    let project = Project::new(&[("table.c", table), ("user.c", user)]);
    let report = project.report("--source table.c --source user.c");
    let first = report.function("first");
    assert_eq!((first.branches().len(), first.open()), (2, vec![]));
    let lines = items(&first.0["lines"]).iter().find(|lines| lines["file"] == "table.c").unwrap();
    assert_eq!(lines["covered"], json!([1]));
}
