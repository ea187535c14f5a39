//! Code whose types, switches, state or names could mislead us into a false claim.

use std::sync::LazyLock;

use serde_json::{Value, json};

use crate::support::{Function, Project, Report, items};

const C: &str = r#"
int band(int n) {
  switch (n) {
  case -5: return 1;
  case 10 ... 500: return 2;
  case 501 ... 70000: return 3;
  default: return 4;
  }
}
int only_ranges(unsigned n) {
  int r = 4;
  switch (n) { case 0x7fffff00u ... 0x80000100u: r = 1; break; case 900 ... 1999: r = 2; }
  return r;
}
int beyond(unsigned char n) {
  switch (n + 0) {
  case 0 ... 200: return 1;
  case 300 ... 900:
    return 2;
  }
  return 3;
}
int wide(unsigned __int128 v) {
  switch (v) { case 7: return 1; case ((unsigned __int128)3 << 64) + 7: return 2; }
  return 3;
}
int wide_equal(__int128 v) { if (v - 11 == ((__int128)987654321 << 70) + 12345) return 1; return 2; }
static _Thread_local int calls;
int counts(double x) { calls++; if (x == 2.5) return calls; return -calls; }
static _Thread_local double limit = 2.5;
int only_reads(double x) { if (x == limit) return 1; return 2; }
"#;

static IN_C: LazyLock<Report> =
    LazyLock::new(|| Project::new(&[("a.c", C)]).report("--source a.c"));

/// The label of each branch, if it has one, and what its input returned.
#[track_caller]
fn results(function: Function<'_>) -> Vec<(&str, &str)> {
    assert_eq!(function.findings(), [] as [Value; 0]);
    let result = |branch| function.input(branch)["result"]["text"].as_str().unwrap();
    function.branches().iter().map(|b| (b["label"].as_str().unwrap_or(""), result(b))).collect()
}

#[test]
fn a_range_of_cases_is_one_branch_of_its_switch() {
    assert_eq!(
        results(IN_C.function("band")),
        [("case -5", "1"), ("case 10 ... 500", "2"), ("case 501 ... 70000", "3"), ("default", "4")]
    );
    assert_eq!(
        results(IN_C.function("only_ranges")),
        [("case 2147483392 ... 2147483904", "1"), ("case 900 ... 1999", "2"), ("default", "4")]
    );
    let beyond = IN_C.function("beyond");
    assert_eq!(beyond.open(), ["0C1"]);
    assert_eq!(beyond.0["lines"][0]["missed"], json!([19]));
}

#[test]
fn the_prover_tells_a_range_that_no_value_is_in_from_the_others() {
    let project = Project::new(&[("a.c", C)]);
    let report = project.report("--source a.c --function beyond --prove");
    let statuses: Vec<_> =
        report.function("beyond").branches().iter().map(|b| &b["status"]).collect();
    assert_eq!(statuses, ["covered", "unreachable", "covered"]);
}

#[test]
fn all_128_bits_count_in_c() {
    assert_eq!(
        results(IN_C.function("wide")),
        [("case 7", "1"), ("case 55340232221128654855", "2"), ("default", "3")]
    );
    assert_eq!(results(IN_C.function("wide_equal")), [("", "1"), ("", "2")]);
}

#[test]
fn a_thread_local_that_c_writes_is_state() {
    assert_eq!(results(IN_C.function("counts")), [("", "1"), ("", "-1")]);
    assert_eq!(IN_C.function("counts").0["stateful"], true);
    assert_ne!(IN_C.function("only_reads").0["stateful"], true);
}

#[test]
fn a_class_that_goes_by_a_hidden_pointer_is_passed_so_and_marked() {
    let source = "struct Span { double low, high;
            Span(double l, double h) : low(l), high(h) {}
            Span(const Span &other) : low(other.low), high(other.high) {} };
        int holds(int k, Span s) { if (s.high == 7.5) return 1; return 2; }
        int by_reference(const Span &s) { if (s.high == 7.5) return 1; return 2; }
        Span around(double x) { if (x == 2) return Span(1, 3); return Span(0, 0); }";
    let report = Project::new(&[("a.cpp", source)]).report("--source a.cpp");
    let (holds, around) = (report.function("holds"), report.function("around"));
    assert_eq!(results(holds), [("", "1"), ("", "2")]);
    assert_eq!(holds.inputs()[0]["args"][1]["irregular"], true);
    assert_eq!(results(around)[0].1, "{low: 1.0, high: 3.0}");
    assert_eq!(around.inputs()[0]["result"]["irregular"], true);
    assert!(!report.function("by_reference").0.to_string().contains("irregular"));
}

#[test]
fn a_targets_own_printf_exit_and_log_are_its_own() {
    let own = "int shown;
        int printf(const char *format, ...) { shown++; return 42; }
        void exit(int status) { shown = status; __builtin_trap(); }
        double log(double x) { return x * 1e300; }";
    let user = "int printf(const char *, ...); void exit(int); double log(double);
        int prints(double x) { if (x == 1.5) return printf(\"a\"); return 0; }
        void ends(double x) { if (x == 1.5) exit(3); }
        double scales(double x) { return log(x); }";
    let project = Project::new(&[("own.c", own), ("user.c", user)]);
    let sources = "--source own.c --source user.c";
    let report = project.report(&format!("{sources} --function prints --function ends"));
    assert_eq!(results(report.function("prints")), [("", "42"), ("", "0")]);
    assert_eq!(report.function("ends").findings()[0]["kind"], "crash");
    let report = project.report(&format!("exceptions {sources} --function scales"));
    let kinds: Vec<_> = report.function("scales").findings().iter().map(|f| &f["kind"]).collect();
    assert_eq!(kinds, ["overflow"]);
}

const RUST: &str = r#"
use std::cell::{Cell, RefCell};

pub fn ends(v: i128) -> u8 { match v { i128::MIN => 1, i128::MAX => 2, -1 => 3, _ => 4 } }

#[repr(C, align(256))]
#[derive(Clone, Copy)]
pub struct Lane { pub x: f64 }
#[inline(never)]
fn offset(lane: &Lane) -> usize { std::hint::black_box(lane as *const Lane as usize) % 256 }
pub fn aligned(k: u8, lane: Lane) -> Lane {
    assert_eq!(offset(&lane), 0);
    if k == 9 { lane } else { Lane { x: 1.0 } }
}

thread_local! {
    static EAGER: Cell<u32> = const { Cell::new(0) };
    static LAZY: Cell<u32> = Cell::new(0);
    static SEEN: RefCell<Vec<f64>> = RefCell::new(Vec::new());
}
pub fn eager(x: f64) -> u32 {
    EAGER.set(EAGER.get() + 1);
    if x * 3.0 + f64::from(EAGER.get()) == 1000.0 { EAGER.get() } else { 0 }
}
pub fn lazy(x: f64) -> u32 {
    LAZY.set(LAZY.get() + 1);
    if x * 3.0 + f64::from(LAZY.get()) == 1000.0 { LAZY.get() } else { 0 }
}
pub fn owning(x: f64) -> usize {
    let count = SEEN.with_borrow_mut(|seen| { seen.push(x); seen.len() });
    if x == 2.5 { count } else { 0 }
}
pub fn hashes(x: u8) -> usize {
    let set = std::collections::HashSet::from([x]);
    if x == 3 { set.len() } else { 0 }
}

static mut POWERS: u32 = 0;
#[no_mangle]
pub extern "C" fn pow(x: f64, _: f64) -> f64 { unsafe { POWERS += 1; x + f64::from(POWERS) } }
pub fn raises(x: f64, y: f64) -> u8 { if x.powf(y) == 100.0 { 1 } else { 0 } }
"#;

static IN_RUST: LazyLock<Report> = LazyLock::new(|| {
    let manifest = "[package]\nname = \"k\"\nedition = \"2021\"\n";
    Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", RUST)]).report("")
});

#[test]
fn all_128_bits_count_in_rust() {
    let returned: Vec<_> = results(IN_RUST.function("k::ends")).iter().map(|pair| pair.1).collect();
    assert_eq!(returned, ["1", "2", "3", "4"]);
}

#[test]
fn an_argument_is_aligned_as_its_type_demands() {
    assert_eq!(results(IN_RUST.function("k::aligned")).len(), 2);
}

#[test]
fn rust_thread_locals_and_the_state_of_an_own_pow_start_afresh_in_each_call() {
    for name in ["k::eager", "k::lazy", "k::owning", "k::raises"] {
        assert_eq!(results(IN_RUST.function(name)), [("", "1"), ("", "0")], "{name}");
        assert_eq!(IN_RUST.function(name).0["stateful"], true, "{name}");
    }
    assert_ne!(IN_RUST.function("k::hashes").0["stateful"], true);
}

#[test]
fn an_access_far_beyond_a_guessed_buffer_is_no_finding_but_another_fault_is() {
    let source = "void mapped(int k, double *out) { out[k == 77 ? -(1L << 40) : k & 1] = 1; }
        void unmappable(int k, double *out) { out[k == 77 ? 1L << 55 : k & 1] = 1; }
        void other(int k, double *out) { out[k & 1] = k == 77 ? *(volatile double *)64 : 0; }";
    let report = Project::new(&[("a.c", source)]).report("--source a.c");
    for function in ["mapped", "unmappable"].map(|name| report.function(name)) {
        assert!(items(&function.0["findings"]).is_empty(), "{:#}", function.0);
        let notes = function.notes();
        assert!(
            notes.starts_with("missing contract") && notes.contains("args.out.length"),
            "{notes}"
        );
    }
    assert_eq!(report.function("other").findings()[0]["message"], "segmentation fault");
}
