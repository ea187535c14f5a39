//! Rust functions as targets.

use std::sync::LazyLock;

use serde_json::Value;

use crate::support::{Function, Project, Report, Run, items};

fn package(name: &str, more: &str) -> String {
    format!("[package]\nname = \"{name}\"\nedition = \"2021\"\n{more}\n")
}

/// How many branches the author wrote in each function. All can be taken.
const BRANCHES: &[(usize, &str)] = &[
    (2, "fn negated(x: f64) -> u8 { if !(x < 1.0) { 1 } else { 2 } }"),
    (2, "fn a_while(mut n: u8) -> u8 { while n > 3 { n /= 2; } n }"),
    (2, "fn a_for(n: u8) -> u8 { let mut s = 0; for i in 0..=n { s ^= i; } s }"),
    (3, "fn a_match(n: i32) -> u8 { match n { 1 => 5, 2 | 3 => 7, _ => 0 } }"),
    (4, "fn guarded(n: i32, x: f64) -> u8 { match n { 1 if x > 2.0 => 5, _ => 0 } }"),
    (4, "fn ranges(n: u8) -> u8 { match n { 0..=9 => 1, 10..=99 => 2, _ => 3 } }"),
    (4, "fn both(x: f64, y: f64) -> u8 { if x < 1.0 && y > 2.0 { 1 } else { 0 } }"),
    (2, "fn as_value(x: f64, y: f64) -> bool { x < 1.0 || y > 2.0 }"),
    (2, "fn question(a: u8, b: u8) -> Option<u8> { Some(a.checked_add(b)? / 2) }"),
    (2, "fn let_else(a: u8) -> u8 { let Some(c) = a.checked_sub(3) else { return 0 }; c }"),
    (2, "fn by_matches(a: u8) -> u8 { if matches!(a, 3 | 9) { 1 } else { 0 } }"),
    (2, "fn closure(v: &[f64]) -> f64 { v.iter().map(|&x| if x > 1.0 { x } else { 0.0 }).sum() }"),
    (2, "fn own_macro(x: f64) -> f64 { if x == 2.0 { fail!() } x }"),
    (2, "fn drop_flag(k: bool) { let v = vec![1]; if k { drop(v); } }"),
    (2, "fn moved(n: i8) -> usize { let r = owned(n); if let Ok(v) = r { v.len() } else { 0 } }"),
    (2, "fn derived(a: Point, b: Point) -> u8 { if a == b { 1 } else { 0 } }"),
    (2, "fn logs(x: f64) -> u8 { other::note!(x); if x > 1.0 { 1 } else { 0 } }"),
    (2, "fn foreign(x: f64) -> u8 { if other::least(x, 2.0) > 1.0 { 1 } else { 0 } }"),
    (
        2,
        "fn constant(n: u8) -> u8 { if size_of::<u16>() == 2 && cfg!(unix) && n > 1 { 1 } else { 0 } }",
    ),
    (0, "fn checked(v: &[i32], i: usize) -> i32 { assert!(i != 77); v[i] / v[0] }"),
];

/// Signatures, each with a condition that takes exact arguments to meet.
const SIGNATURES: &[(&str, &str)] = &[
    ("fn scalars(x: f32, n: i16, wide: u128, b: bool)", "x == 1.5 && n == -7 && wide == 77 && b"),
    ("fn arrays(a: [f64; 3], b: &[i16; 2], c: [u8; 3])", "a[2] == 7.5 && b[1] == -3 && c[2] == 9"),
    ("fn slices(a: &[f64], b: &mut [u32])", "a.len() == 3 && a[2] == 1.5 && b == [8]"),
    ("fn references(a: &f64, b: &mut i64)", "*a == 2.5 && *b == -12345"),
    ("fn tuples(t: (f64, u8), u: (f32, i64, bool))", "t == (2.5, 9) && u.1 == -5 && u.2"),
    ("fn structs(p: Point, q: &Point, mode: Mode)", "p.y == 1.5 && q.x == 2.5 && mode == Mode::B"),
    ("fn patterns((a, _): (f64, f64), Point { y, .. }: Point, _: ())", "a == 2.5 && y == 1.5"),
    ("const fn constant_fn(n: i32)", "n == 12345"),
    ("extern \"C\" fn for_c(p: Point, k: f32)", "p.y == 1.5 && k == 2.5"),
];

/// Conditions that chance does not meet, with the comparison inside the standard library.
const GUIDED: &[&str] = &[
    "(x - 1234.5678).abs() < 1e-9",
    "(1234.5678..1234.56781).contains(&(x * 3.0))",
    "x.is_finite() && (x - 77.25).sqrt().is_nan()",
    "(x * 3.0 + 1.0).partial_cmp(&1234.75) == Some(std::cmp::Ordering::Equal)",
    "(x * 3.0 + 1.0).total_cmp(&1234.75).is_eq()",
    "[x].iter().any(|x| x * 3.0 == 1234.5)",
];

const ITEMS: &str = r#"
macro_rules! fail { () => { panic!("failed") }; }
macro_rules! test { ($x:expr) => { if $x == 1.5 { 1 } else { 0 } }; }
macro_rules! make { ($v:vis $name:ident) => { $v fn $name(x: f64) -> u8 { test!(x) } }; }
fn owned(n: i8) -> Result<Vec<i8>, String> { (n > 1).then(|| vec![n]).ok_or(n.to_string()) }

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
#[repr(C)]
pub struct Point { pub x: f64, pub y: f64 }
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mode { A, B }
impl Point {
    pub fn associated(x: f64) -> u8 { test!(x) }
    pub fn method(&self) -> u8 { test!(self.y) }
}
impl std::ops::Neg for Point { type Output = u8; fn neg(self) -> u8 { test!(self.x) } }
#[inline] pub fn inline(x: f64) -> u8 { test!(x) }
#[inline(always)] pub fn always(x: f64) -> u8 { test!(x) }
#[track_caller] pub fn tracked(x: f64) -> u8 { assert!(x * x + x != 6.0); test!(x) }
pub fn generic<T: Into<f64>>(x: T) -> u8 { test!(x.into()) }
pub fn never_used<T: std::future::Future>(_: T, x: f64) -> u8 { test!(x) }
pub trait Provides: Into<f64> { fn provided(self) -> u8 { test!(self.into()) } }
impl Provides for f32 {}
pub fn instances() -> u8 { generic(1f32) + generic(1f64) + 1f32.provided() }
make!(pub made);

make!(made_private);
fn private(x: f64) -> u8 { test!(x) }
pub(crate) fn in_crate(x: f64) -> u8 { test!(x) }
mod inner {
    pub fn unexported(x: f64) -> u8 { test!(x) }
    pub fn exported(x: f64) -> u8 { test!(x) }
}
pub use inner::exported;
pub fn with_helper(x: f64) -> u8 { private(x) + exported(x) }

pub fn filed(_: std::fs::File, x: f64) -> u8 { test!(x) }
pub struct Positive(f64);
impl Positive {
    pub fn new(x: f64) -> Option<Self> { (x > 0.0).then_some(Self(x)) }
    pub fn sealed(&self) -> u8 { test!(self.0) }
}
#[cfg(coverme)]
pub fn search_sealed(x: f64) -> Option<u8> { Positive::new(x).map(|p| p.sealed()) }

pub fn overflows(n: u32) -> u32 { (n / 4).abs_diff(123_456_789) - 1 }
pub fn indexes(x: f64) -> u8 { [1, 2, 3][(3.5 - (x - 4321.0).abs()) as usize] }
pub fn unwraps(n: u32) -> u32 { (n ^ 0x1234_5678).checked_ilog2().unwrap() }
pub fn asserts(x: f64) -> f64 {
    assert!(x > 0.0, "x must be positive");
    let y = x * x + 3.0 * x;
    assert!(y != 154.0, "y is {y}");
    y
}
"#;

const OTHER: &str = "
#[macro_export]
macro_rules! note { ($x:expr) => { if std::hint::black_box(false) { println!(\"{}\", $x) } }; }
pub fn least<T: PartialOrd>(a: T, b: T) -> T { if a < b { a } else { hidden::same(b) } }
mod hidden { pub fn same<T: PartialOrd>(a: T) -> T { if a == a { a } else { a } } }
";

fn name_in(declaration: &str) -> String {
    let name = declaration.split_once("fn ").unwrap().1.split('(').next().unwrap();
    format!("t::{name}")
}

struct Runs {
    source: String,
    all: Report,
    list: Report,
    named: Report,
    dependency: Report,
}

/// One crate holds every case, and is built once.
static RUNS: LazyLock<Runs> = LazyLock::new(|| {
    let test = |header: &str, condition| {
        format!("pub {header} -> u8 {{ if {condition} {{ 1 }} else {{ 0 }} }}\n")
    };
    let mut source = ITEMS.to_owned();
    source.extend(BRANCHES.iter().map(|(_, function)| format!("pub {function}\n")));
    source.extend(SIGNATURES.iter().map(|(header, condition)| test(header, condition)));
    source.extend(GUIDED.iter().zip(0..).map(|(c, n)| test(&format!("fn guided{n}(x: f64)"), c)));
    let project = Project::new(&[
        ("t/Cargo.toml", &package("t", "[dependencies]\nother = { path = \"../other\" }")),
        ("t/src/lib.rs", &source),
        ("other/Cargo.toml", &package("other", "")),
        ("other/src/lib.rs", OTHER),
    ]);
    let run = |words| project.run(&format!("{words} --manifest-path t/Cargo.toml --json")).exits(0);
    let all = run("cover");
    Runs {
        source,
        list: run("list").report(),
        named: run("--function private --function Point::neg").report(),
        dependency: run("list -p t -p other").report(),
        all: all.report(),
    }
});

#[track_caller]
fn covered(name: &str) -> Function<'static> {
    let function = RUNS.all.function(name);
    assert!(function.open().is_empty(), "{:#}", function.0);
    function
}

#[track_caller]
fn why_skipped(name: &str) -> &'static str {
    RUNS.list.function(name).0["skipped"].as_str().unwrap_or_else(|| panic!("{name} is an entry"))
}

fn line_with(text: &str) -> usize {
    RUNS.source.lines().position(|line| line.contains(text)).unwrap() + 1
}

#[track_caller]
fn finding<'a>(function: Function<'a>, message: &str) -> &'a Value {
    let mut findings = function.findings().iter();
    let found = findings.find(|finding| finding["message"].as_str().unwrap().contains(message));
    found.unwrap_or_else(|| panic!("no {message:?} in {:#}", function.0))
}

#[test]
fn the_branches_are_those_that_the_author_wrote() {
    for &(count, text) in BRANCHES {
        let branches = covered(&name_in(text)).branches();
        assert_eq!(branches.len(), count, "{text}: {branches:#?}");
        assert!(branches.iter().all(|branch| branch["line"] == line_with(text)), "{branches:#?}");
    }
}

#[test]
fn numbers_and_arrays_slices_references_tuples_and_structs_of_them_are_arguments() {
    for (header, condition) in SIGNATURES {
        let branches = covered(&name_in(header)).branches();
        assert_eq!(branches.len(), 2 * condition.split("&&").count(), "{header}");
    }
}

#[test]
fn every_kind_of_public_function_is_an_entry_point_under_its_path() {
    for name in [
        "t::Point::associated",
        "t::Point::method",
        "<t::Point as core::ops::arith::Neg>::neg",
        "t::inline",
        "t::always",
        "t::tracked",
        "t::generic<f32>",
        "t::generic<f64>",
        "t::Provides::provided<f32>",
        "t::made",
        "t::inner::exported",
    ] {
        assert_eq!(covered(name).branches().len(), 2, "{name}");
    }
}

#[test]
fn a_private_function_is_a_helper_until_it_is_named() {
    for name in ["t::private", "t::in_crate", "t::inner::unexported", "t::made_private"] {
        assert_eq!(why_skipped(name), "private; name it with --function");
    }
    let owners: Vec<_> =
        covered("t::with_helper").branches().iter().map(|b| &b["function"]).collect();
    assert_eq!(owners, ["t::private", "t::private"]);
    assert_eq!(RUNS.named.names(), ["<t::Point as core::ops::arith::Neg>::neg", "t::private"]);
}

#[test]
fn the_list_says_what_stands_in_the_way_of_the_others() {
    assert!(why_skipped("<t::Point as core::cmp::PartialEq>::eq").contains("derive"));
    assert!(why_skipped("t::filed").contains("no way to make a `File`"));
    assert!(why_skipped("t::never_used").contains("generic, with no instance"));
    assert!(
        !RUNS.list.names().iter().any(|name| name.contains("closure}") || name.contains("other"))
    );
}

#[test]
fn a_dependencys_generics_are_entry_points_where_a_selected_package_instantiates_them() {
    assert_eq!(items(&RUNS.dependency.function("other::least<f64>").0["branches"]).len(), 4);
    let helper = RUNS.dependency.function("other::hidden::same<f64>");
    assert_eq!(helper.0["skipped"], "private; name it with --function");
}

#[test]
fn a_type_with_invariants_is_reached_through_a_function_behind_cfg_coverme() {
    let function = covered("t::search_sealed");
    assert_eq!(function.branch("0T")["function"], "t::Positive::sealed");
    assert_eq!(function.arguments(function.branch("0T")), ["1.5"]);
}

#[test]
fn comparisons_inside_the_standard_library_guide_without_counting() {
    for (index, condition) in GUIDED.iter().enumerate() {
        let branches = covered(&format!("t::guided{index}")).branches();
        assert_eq!(branches.len(), 2 * condition.split("&&").count(), "{condition}");
    }
}

#[test]
fn checks_are_aimed_at_and_each_panic_has_its_message_place_and_input() {
    for (name, message, place, argument) in [
        ("t::overflows", "with overflow", "fn overflows", "4938271"),
        ("t::indexes", "index out of bounds", "fn indexes", "432"),
        ("t::unwraps", "`Option::unwrap()` on a `None`", "fn unwraps", "305419896"),
        ("t::asserts", "y is 154", "y is {y}", "11"),
        ("t::tracked", "assertion failed", "fn tracked", ""),
    ] {
        let function = RUNS.all.function(name);
        let found = finding(function, message);
        assert_eq!((&found["kind"], &found["file"]), (&"panic".into(), &"src/lib.rs".into()));
        assert_eq!(found["line"], line_with(place), "{name}");
        assert!(function.arguments(found)[0].starts_with(argument), "{:#}", function.0);
        assert_ne!(found["precondition"], true, "{name}");
    }
}

#[test]
fn an_assertion_on_the_entrys_own_arguments_is_a_precondition() {
    assert_eq!(finding(RUNS.all.function("t::asserts"), "must be positive")["precondition"], true);
}

#[test]
fn panics_are_found_when_they_abort_and_release_has_no_overflow_checks() {
    let source = "pub fn f(n: u8) -> u8 {\n if n == 7 { return n / (n - 7) }\n n + 1\n}";
    let manifest = package("t", "[profile.dev]\npanic = \"abort\"\n[profile.release]\nlto = true");
    let project = Project::new(&[("Cargo.toml", &manifest), ("src/lib.rs", source)]);
    let report = project.report("");
    let function = report.function("t::f");
    for (message, line, argument) in [("divide by zero", 2, "7"), ("add with overflow", 3, "255")] {
        let found = finding(function, message);
        assert_eq!((&found["kind"], &found["line"]), (&"panic".into(), &line.into()));
        assert_eq!(function.arguments(found), [argument]);
    }
    assert_eq!(project.report("--release").function("t::f").findings().len(), 1);
}

#[test]
fn an_allocation_past_our_own_limit_is_no_crash_even_with_backtraces_on() {
    let source = "pub fn f(n: u8) -> usize {
        if n == 7 { std::hint::black_box(vec![1u8; 1 << 30]).len() } else { 0 }
    }";
    let project = Project::new(&[("Cargo.toml", &package("t", "")), ("src/lib.rs", source)]);
    let mut cover = project.command("--json --max-evals 300");
    let report = Run::of(cover.env("RUST_BACKTRACE", "1")).exits(0).report();
    let function = report.function("t::f");
    assert!(function.findings().is_empty(), "{:#}", function.0);
    assert!(function.notes().contains("need more memory"), "{:#}", function.0);
}

#[test]
fn a_profile_that_names_the_package_does_not_clash_with_ours() {
    let manifest = package("t", "[profile.dev.package.t]\nopt-level = 3");
    let source = "pub fn f(x: f64) -> u8 { if x == 2.5 { 1 } else { 0 } }";
    Project::new(&[("Cargo.toml", &manifest), ("src/lib.rs", source)])
        .run("")
        .exits(0)
        .prints("2 of 2");
}
