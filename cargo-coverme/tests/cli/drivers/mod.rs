//! Rust as people write it: generics, constructors, traits and closures, with no wrapper.

use serde_json::Value;

use crate::support::{Function, Project, Report, Run, items, optional_items};

const MANIFEST: &str = r#"
[package]
name = "shapes"
version = "0.1.0"
edition = "2021"
[workspace]
[dependencies]
units.path = "units"
rand_core.path = "rand_core"
"#;

const UNITS: &str = "
mod length {
    pub struct Metres(f64);
    impl Metres {
        pub fn new(value: f64) -> Self { Self(value) }
        pub fn get(&self) -> f64 { self.0 }
    }
}
pub use length::Metres;
";

const RANDOM: &str = "
pub trait RngCore {
    fn next_u32(&mut self) -> u32;
    fn next_u64(&mut self) -> u64;
    fn fill_bytes(&mut self, bytes: &mut [u8]);
}
";

fn shapes() -> Project {
    let manifest =
        |name| format!("[package]\nname = \"{name}\"\nversion = \"0.1.0\"\nedition = \"2021\"\n");
    Project::new(&[
        ("Cargo.toml", MANIFEST),
        ("src/lib.rs", include_str!("shapes.rs.in")),
        ("units/Cargo.toml", &manifest("units")),
        ("units/src/lib.rs", UNITS),
        ("rand_core/Cargo.toml", &manifest("rand_core")),
        ("rand_core/src/lib.rs", RANDOM),
    ])
}

/// The one entry point whose name has `part` in it.
#[track_caller]
fn named<'r>(report: &'r Report, part: &str) -> Function<'r> {
    let found: Vec<_> =
        report.functions().filter(|function| function.name().contains(part)).collect();
    assert_eq!(found.len(), 1, "{part} among {:#?}", report.names());
    found[0]
}

#[track_caller]
fn finding<'r>(function: Function<'r>, message: &str) -> &'r Value {
    let found =
        function.findings().iter().find(|f| f["message"].as_str().unwrap().contains(message));
    found.unwrap_or_else(|| panic!("no {message:?} in {:#}", function.0))
}

fn cargo_test(project: &Project, arguments: &[&str]) -> Run {
    Run::of(project.tool("cargo").args(["test", "--test", "coverme", "--"]).args(arguments))
}

#[test]
fn every_kind_of_public_function_is_called_with_no_wrapper() {
    let project = shapes();
    let report = project.report("");
    let covered = [
        "ramp<f64>",
        "ramp<f32>",
        "larger<i32>",
        "::least<f64",
        "::most<f64",
        "Display>::fmt",
        "::is_wide",
        "Trail::is_loop",
        "::walk",
        "::total",
        "::turns<_>",
        "::at_two",
    ];
    for part in covered {
        let function = named(&report, part);
        assert!(!function.branches().is_empty() && function.open().is_empty(), "{:#}", function.0);
    }
    // A private field is never filled, so what the constructor forbids never happens.
    let density = named(&report, "Bell::density");
    assert!(density.findings().is_empty(), "{:#}", density.0);
    let receiver = &density.inputs()[0]["args"][0];
    assert!(receiver["text"].as_str().unwrap().starts_with("Bell::new("), "{receiver}");
    assert!(items(&receiver["parts"]).iter().all(|part| part["bits"].is_string()), "{receiver}");

    // A constructor that panics rejects the input, and one that never succeeds is no pass.
    let sum = named(&report, "Circle::sum");
    assert!(sum.findings().is_empty() && sum.inputs()[0]["outcome"] == "returned", "{:#}", sum.0);
    let sign = named(&report, "Unmade::sign");
    assert!(
        sign.inputs().is_empty() && sign.open().len() == 2 && sign.notes().contains("never called")
    );
    assert_eq!(report.function("shapes::half").inputs().len(), 1);
    let unsearched = optional_items(&report.0, "unsearched");
    assert_eq!(Vec::from_iter(unsearched.iter().map(|f| &f["name"])), ["shapes::never"]);

    // A panic that needs a rare random number, and one that needs a late item of an iterator.
    for (part, message) in [("Bell::draw", "a rare draw"), ("Trail::halves", "a late item")] {
        let command = finding(named(&report, part), message)["reproduce"].as_str().unwrap();
        project.run(command.strip_prefix("cargo coverme ").unwrap()).exits(1).prints(message);
    }

    project.run("replay").exits(0).prints("0 regressions");
    project.run("export --format rust --to tests/coverme.rs").exits(0);
    let tests = project.read("tests/coverme.rs");
    assert!(tests.contains("Some(Bell(scale: "), "a result is read through its getter:\n{tests}");
    let passed = cargo_test(&project, &[]).exits(0);
    assert!(!passed.stderr.contains("tests/coverme.rs:"), "{}", passed.stderr);
    cargo_test(&project, &["--ignored", "draw", "halves"])
        .exits(101)
        .prints("a rare draw")
        .prints("a late item");

    // The tests and `replay` see numbers inside an `Option`, a private type and a changed receiver.
    let source = project.read("src/lib.rs").replace("self.scale + more", "self.scale * more");
    project.write(
        "src/lib.rs",
        source.replace("self.points.push(point.into())", "drop(point.into())"),
    );
    cargo_test(&project, &[])
        .exits(101)
        .prints("bell_add ... FAILED")
        .prints("trail_push ... FAILED");
    project.run("replay --function add").exits(1).prints("1 regression");
}

#[test]
fn the_other_questions_see_through_constructors_and_options() {
    let project = shapes();
    let report = project.report("exceptions --function density --function ramp");
    for part in ["Bell::density", "ramp<f64>"] {
        let nan = finding(named(&report, part), "is NaN");
        assert_eq!(nan["reaches_result"], true, "{nan}");
    }
    project.run("diff root careless_root").exits(1).prints("Some(0.0)").prints("None");
    project.run("--function never").exits(2).says("generic, with no instance");

    let settings = "[package.metadata.coverme.functions]\nlarger.instances.T = [\"u8\", \"i64\"]\ndensity.args.self.range = \"3..4\"\n";
    project.write("Cargo.toml", format!("{MANIFEST}{settings}"));
    let report = project.report("exceptions --function density");
    for input in named(&report, "density").inputs() {
        let scale: f64 = input["args"][0]["parts"][0]["text"].as_str().unwrap().parse().unwrap();
        assert!((3.0..=4.0).contains(&scale), "{input}");
    }
    assert_eq!(
        project.report("--function larger").names(),
        ["shapes::larger<i64>", "shapes::larger<u8>"]
    );
}

#[test]
fn without_rustdoc_plain_functions_are_still_searched() {
    let manifest =
        "[package]\nname = \"plain\"\nversion = \"0.1.0\"\nedition = \"2021\"\n[workspace]\n";
    let source = "#[cfg(doc)] compile_error!(\"no docs\");\npub fn sign(x: f64) -> i8 { if x < 0.0 { -1 } else { 1 } }";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", source)]);
    project
        .run("")
        .exits(0)
        .prints("2 of 2 branches")
        .says("no calls could be written")
        .says("no docs");
    project.run("--deny unsearched").exits(1).says("plain::*");
}
