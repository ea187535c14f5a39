//! Contracts, in Cargo.toml and by `--range`.

use serde_json::Value;

use crate::support::{Function, Project, items, optional_items};

const CODE: &str = "
    int bounded(double x, int n) { return (x < -1 ? 1 : 0) + (x == 2.5 ? 1 : 0) + (n > 9 ? 1 : 0) + (n == 9 ? 1 : 0); }
    int finite(double x, float y) { return (x != x ? 1 : 0) + (y > 3.5e38 ? 1 : 0) + (x > 1e308 ? 1 : 0); }
    int fixed(double x, int mode) { return (mode == 2 ? 1 : 0) + (x == 7 ? 1 : 0); }
    struct point { double x, y; };
    int field(struct point p) { return (p.x < 0 ? 1 : 0) + (p.y < 0 ? 1 : 0); }
    static double sum(const double *v, int n) { double s = 0; while (n-- > 0) s += v[n]; return s; }
    int paired(const double *v, int n) { return n == 3 && sum(v, n) > 10.5 ? 1 : 0; }
    int forty(const double *v) { return sum(v, 40) > 10.5 ? 1 : 0; }
    int listed(const double *v, double x) { return sum(v, 2) == x ? 1 : 0; }
    int beyond(const double *v, int i) { return i == 4 ? v[i] : 0; }
    int before(const double *v, int i) { return i == -1 ? v[i] : 0; }
    int dangerous(double x) { return x > 0 ? *(int *)0 : 0; }";

const CONTRACTS: &str = r#"
    [package.metadata.coverme]
    max-evals = 5000
    [package.metadata.coverme.functions]
    bounded.args = { x.range = "-1..2.5", n.range = "..9" }
    finite.finite = true
    fixed.args.mode.value = 2
    field.args."p.x".range = "0.."
    paired.args.v.length = "n"
    forty.args.v.length = 40
    listed.args.v.values = [1.5, "0x1p2"]
    "be*".args.v.length = 4
    dangerous.skip = true"#;

const RUN: &str = "--source f.c --manifest-path Cargo.toml";

fn project(settings: &str) -> Project {
    let manifest = format!("[package]\nname = 'f'\nedition = '2024'\n[workspace]\n{settings}");
    Project::new(&[("f.c", CODE), ("Cargo.toml", &manifest), ("src/lib.rs", "")])
}

/// One parameter's value in every input and nearest miss that is reported.
fn reported(function: Function<'_>, parameter: usize) -> Vec<&Value> {
    let misses = function.branches().iter().filter_map(|branch| branch.get("closest"));
    function.inputs().iter().chain(misses).map(|input| &input["args"][parameter]).collect()
}

fn number(value: &Value) -> f64 {
    value["text"].as_str().unwrap().parse().unwrap()
}

#[test]
fn every_engine_keeps_every_kind_of_contract() {
    let project = project(CONTRACTS);
    for engine in ["auto", "paper", "random"] {
        let report = project.report(&format!("{RUN} --engine {engine}"));
        let all = |name, parameter, holds: &dyn Fn(&Value) -> bool| {
            let values = reported(report.function(name), parameter);
            assert!(!values.is_empty() && values.iter().all(|v| holds(v)), "{name}: {values:?}");
        };
        all("bounded", 0, &|x| (-1.0..=2.5).contains(&number(x)));
        all("bounded", 1, &|n| number(n) <= 9.0);
        all("finite", 0, &|x| number(x).is_finite());
        all("finite", 1, &|y| number(y).is_finite());
        all("fixed", 1, &|mode| number(mode) == 2.0);
        all("field", 0, &|p| number(&p["parts"][0]) >= 0.0);
        all("forty", 0, &|v| items(&v["parts"]).len() == 40);
        all("listed", 0, &|v| v["text"] == "[1.5, 4.0]");
        for arguments in report.function("paired").inputs().iter().map(|input| &input["args"]) {
            assert_eq!(optional_items(&arguments[0], "parts").len() as f64, number(&arguments[1]));
        }
        assert!(!report.names().contains(&"dangerous"));
    }
}

#[test]
fn a_contract_closes_only_the_branches_outside_it() {
    let report = project(CONTRACTS).report(RUN);
    let open = |name| report.function(name).open().join(" ");
    let names = ["bounded", "finite", "fixed", "field", "paired", "forty", "listed"];
    assert_eq!(names.map(open), ["0T 2T", "0T 1T", "0F", "0T", "", "", ""]);
}

#[test]
fn leaving_a_buffer_is_a_crash_if_its_length_was_stated_and_a_note_if_it_was_guessed() {
    let stated = project(CONTRACTS).report(&format!("{RUN} --function be*"));
    for name in ["beyond", "before"] {
        let [finding] = stated.function(name).findings() else { panic!("{:#}", stated.0) };
        assert_eq!(finding["message"], "reads or writes outside `v`");
    }
    let guessed =
        project("").report("--source f.c --max-evals 2000 --function forty --function before");
    for function in guessed.functions() {
        assert!(function.findings().is_empty() && function.open().contains(&"0T"));
        assert!(
            function.notes().contains("missing contract")
                && function.notes().contains("args.v.length")
        );
    }
}

#[test]
fn a_range_on_the_command_line_wins_and_also_binds_earlier_inputs() {
    let project = project(CONTRACTS);
    project.run(&format!("{RUN} --function bounded --output earlier")).exits(0);
    let report =
        project.report(&format!("{RUN} --function bounded --range x=-8..-4 --from earlier"));
    let values = reported(report.function("bounded"), 0);
    assert!(values.iter().all(|x| (-8.0..=-4.0).contains(&number(x))), "{values:?}");
    assert_eq!(report.function("bounded").branch("0T")["status"], "covered");
}

#[test]
fn a_contract_that_cannot_be_kept_is_refused_with_its_cause() {
    let project = project("");
    let manifest = project.read("Cargo.toml");
    for (contract, cause) in [
        ("forty.args.v.lenght = 4", "unknown field `lenght`"),
        ("forty.args.w.length = 4", "`w`, which is not a parameter"),
        ("forty.args.v.length = 1000000000000", "the limit of 4096 numbers"),
        ("forty.args.v.length = 'size'", "neither a count nor an integer parameter"),
        ("paired.args = { v.length = 'n', n.range = '0..100000' }", "the limit of 4096 numbers"),
        ("bounded.args.x.length = 2", "only a pointer or a slice has a length"),
        ("bounded.args.x.range = '2..1'", "is empty"),
        ("bounded.args.n.range = '0.2..0.8'", "no i32 is in the range"),
        ("bounded.args.n.value = 1.5", "not a value of type i32"),
        ("bounded.args.n = { value = 1, range = '2..3' }", "only one of"),
    ] {
        project.write(
            "Cargo.toml",
            format!("{manifest}[package.metadata.coverme.functions]\n{contract}"),
        );
        project.run(RUN).exits(2).says(cause);
    }
    project.run("--source f.c --range z=0..1").exits(2).says("`z`, which is not a parameter");
}
