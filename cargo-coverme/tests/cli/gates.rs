//! Baselines, allowed findings, and the ranked list as SARIF, as annotations and on the page.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Project, Run, items};
use crate::views::browse;

const CODE: &str = "\
#include <stdlib.h>
static void refuse(int n) {
  if (n == 7) abort();
}
int first(int n) { refuse(n); return 0; }
int second(double x) {
  if (x > 1e200) exit(3);
  return 0;
}
";
const MORE: &str = "int third(int n) {\n  if (n == 7) abort();\n  return 0;\n}\n";
const SEARCH: &str = "--source 'a b,c.c' --max-evals 2000";
const HOSTILE: &str =
    "100%\n::error::[a](https://example.com) {0} <img src=x onerror=\"document.title='ran'\">";

/// The schema that the standard publishes, from a crate that carries it.
fn sarif_schema() -> PathBuf {
    let manifest = "[package]\nname = 'a'\n[dependencies]\nserde-sarif = '=0.8.0'\n[workspace]";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", "")]);
    let metadata = Run::of(project.tool("cargo").args(["metadata", "--format-version=1"]));
    let metadata = metadata.exits(0).report().0;
    let package = items(&metadata["packages"]).iter().find(|p| p["name"] == "serde-sarif").unwrap();
    Path::new(package["manifest_path"].as_str().unwrap()).with_file_name("src/schema.json")
}

#[test]
fn only_what_is_new_and_not_allowed_fails_a_gate_and_every_view_says_which() {
    let old = Project::new(&[("a b,c.c", CODE)]);
    old.run(&format!("{SEARCH} --deny crash,exit")).exits(1);
    old.run(&format!("{SEARCH} --baseline target/coverme")).exits(2).says("its own baseline");
    old.run(&format!("{SEARCH} --baseline none.json")).exits(2).says("no report at none.json");

    // Another checkout, with moved lines and other white space.
    let moved = format!("\n\n{}", CODE.replace("  if (n", "\tif(n"));
    let baseline = old.read("target/coverme/report.json");
    let project = Project::new(&[("a b,c.c", &moved), ("old.json", &baseline)]);
    let gated = format!("{SEARCH} --deny crash,exit --baseline old.json");
    project.run(&gated).exits(0).says("0 new findings, and 2 that the baseline has too");
    // The same code in another function is a new fault.
    project.write("a b,c.c", format!("{MORE}{moved}").replacen("int", "void abort(void); int", 1));
    let run = project.run(&gated).exits(1).says("--deny crash: a b,c.c:2");
    assert_eq!(run.stderr.matches("--deny").count(), 1, "{}", run.stderr);

    project.write("coverme.toml", "allow = [{ function = 'refuse' }]");
    project.run(&format!("{SEARCH} --deny crash")).exits(1).says("--deny crash: a b,c.c:9");
    project.write("coverme.toml", "allow = [{ function = 'refuse', reason = 'It must.' }]");
    let run = project.run(&format!("{SEARCH} --deny crash")).exits(1).says("Allowed 1 finding");
    assert!(!run.stderr.contains("c.c:9"), "{}", run.stderr);

    let mut report: Value =
        serde_json::from_str(&project.read("target/coverme/report.json")).unwrap();
    report["functions"][0]["findings"][0]["message"] = HOSTILE.into();
    project.write("target/coverme/report.json", report.to_string());

    let mut command = project.command("report --json --deny crash");
    let run = Run::of(command.env("GITHUB_ACTIONS", "true")).exits(1);
    let commands: Vec<_> = run.stderr.lines().filter(|line| line.starts_with("::")).collect();
    let [error, warning] = commands[..] else { panic!("{}", run.stderr) };
    assert!(
        error.starts_with("::error file=a b%2Cc.c,line=2,title=crash in third::100%25 ::error"),
        "{error}"
    );
    assert!(
        warning.starts_with("::warning file=a b%2Cc.c,line=13,title=exit in second::"),
        "{warning}"
    );
    assert_eq!(run.report().names().len(), 3);

    project.run("report --baseline old.json --to out.sarif").exits(0);
    project.run("report --baseline old.json --to out.sarif").exits(0);
    Run::of(project.tool("jsonschema").args(["-i", "out.sarif"]).arg(sarif_schema())).exits(0);
    let log: Value = serde_json::from_str(&project.read("out.sarif")).unwrap();
    let [new, exit, allowed] = items(&log["runs"][0]["results"]) else { panic!("{log:#}") };
    assert_eq!([&new["baselineState"], &exit["baselineState"]], ["new", "unchanged"]);
    assert_eq!([&new["level"], &exit["level"]], ["error", "warning"]);
    assert_eq!(allowed["suppressions"][0]["justification"], "It must.");
    assert_eq!(new["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "a%20b%2Cc.c");
    let text = new["message"]["text"].as_str().unwrap();
    assert!(text.contains(r"\[a\](https://example.com) {{0}}"), "{text}");
    let before = old.run("report --format sarif").exits(0).report().0;
    assert_eq!(before["runs"][0]["results"][1]["partialFingerprints"], exit["partialFingerprints"]);

    let script = "
        const show = () => see([...document.querySelectorAll('#ranked .finding:not([hidden]) b')].map((b) => b.textContent));
        const set = (s, v) => { $(s).value = v; $(s).dispatchEvent(new Event('input', { bubbles: true })); show() };
        show(); set('[name=kind]', 'exit'); see($('#matching').textContent); set('[name=kind]', '');
        set('[name=input]', 'ordinary'); set('#ranked input', 'SECOND'); see(document.images.length)";
    assert_eq!(
        browse(&project, script),
        "crash,exit|exit|1 of 2|crash,exit|crash||0|a b,c.c · coverme"
    );
}
