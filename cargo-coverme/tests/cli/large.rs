//! A large crate is compiled only as far as a run needs, and gives the same results for it.

use crate::support::Project;

/// Its data makes the crate large enough for its machine code to be put off.
const LARGE: &str = "pub static PADDING: [u8; 600_000] = [1; 600_000];
static STEPS: [fn(f64) -> f64; 1] = [half];
fn half(x: f64) -> f64 { x / 2.0 }
pub fn through_table(x: f64) -> u8 { if STEPS[0](x) == 4.0 { 1 } else { 0 } }
pub fn crashes(n: usize) -> u8 { if n == 5 { unsafe { (n as *const u8).read_volatile() } } else { 0 } }
pub struct Gauge(f64);
impl Gauge {
    pub fn new(x: f64) -> Self { Self(x) }
    pub fn is_full(&self) -> u8 { if self.0 == 8.0 { 1 } else { 0 } }
}
";

#[test]
fn a_large_crate_is_optimised_only_as_far_as_it_is_searched() {
    let manifest = "[package]\nname = \"large\"\nedition = \"2021\"";
    let others = (0..40).map(|n| format!("pub fn plus{n}(x: f64) -> f64 {{ x + {n}.0 }}\n"));
    let code = LARGE.to_owned() + &others.collect::<String>();
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", &code)]);
    assert!(!project.run("list").exits(0).prints("is_full").stderr.contains("Optimising"));
    let part = project.run("--json --function through_table --function crashes").exits(0);
    let part = part.says("Optimising the functions to search").report();
    let whole = project.run("--json --function '*'").exits(0).report();
    for function in part.functions() {
        assert_eq!(function.0["inputs"], whole.function(function.name()).0["inputs"]);
    }
    assert!(whole.functions().all(|function| function.open().is_empty()));
    assert_eq!(part.function("large::crashes").findings()[0]["line"], 5);
}

#[test]
fn the_prover_reads_the_code_of_a_large_crate() {
    let dead = "pub fn dead(x: f64) -> u8 { if x > 2.0 && x < 1.0 { 1 } else { 0 } }\n";
    let manifest = "[package]\nname = \"large\"\nedition = \"2021\"";
    let project =
        Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", &[LARGE, dead].concat())]);
    let report = project.report("--prove --function dead --max-evals 200");
    assert_eq!(report.function("large::dead").branch("1T")["status"], "unreachable");
}

const METHODS: &str = "pub struct Gauge(f64);
impl Gauge {
    pub fn new(x: f64) -> Self { Self(x) }
    pub fn is_full(&self) -> u8 { if self.0 == 8.0 { self.sign() } else { 0 } }
    pub fn sign(&self) -> u8 { if self.0 < 0.0 { 1 } else { 0 } }
}
impl std::ops::Add<f32> for Gauge {
    type Output = u8;
    fn add(self, x: f32) -> u8 { if self.0 == f64::from(x) + 3.0 { 1 } else { 0 } }
}
pub struct Many;
";

#[test]
fn a_large_driver_has_only_the_calls_that_are_asked_for() {
    let others = (0..2000).map(|n| format!("impl Many {{ pub fn plus{n}() {{}} }}\n"));
    let code = METHODS.to_owned() + &others.collect::<String>();
    let manifest = "[package]\nname = \"large\"\nedition = \"2021\"";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", &code)]);
    let search = |names: &str| {
        let run = project.run(&format!("--json -v --function {names}")).exits(0);
        (run.report().0["functions"].clone(), run.stderr.contains("driver_1.rs"))
    };
    let (alone, has_second_part) = search("is_full");
    assert!(!has_second_part);
    assert_eq!(alone[0]["branches"].as_array().unwrap().len(), 2, "`sign` is no helper");
    // Only the compiled code has this name, so the first driver lacks its call.
    let (both, has_second_part) = search("is_full --function '*Add<f32>*'");
    assert!(has_second_part);
    assert_eq!(both[0], alone[0]);
    assert_eq!(both[1]["inputs"].as_array().unwrap().len(), 2);
}
