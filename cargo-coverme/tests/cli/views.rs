//! `report` and the gates, on a format-1 report that is kept as it was written.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use serde_json::Value;

use crate::support::{Project, Run};

const MARKUP: &str = "</script><img src=x onerror=\"document.title='ran'\">\u{1b}[2J";

fn kept() -> Project {
    Project::new(&[
        ("wave.c", include_str!("../kept/wave.c")),
        ("target/coverme/report.json", include_str!("../kept/report.json")),
    ])
}

fn edited(edit: impl FnOnce(&mut Value)) -> Project {
    let project = kept();
    let mut report = serde_json::from_str(include_str!("../kept/report.json")).unwrap();
    edit(&mut report);
    project.write("target/coverme/report.json", report.to_string());
    project
}

/// Opens the page in Chromium and runs `script`, which may call `see` with what it observes.
pub fn browse(project: &Project, script: &str) -> String {
    let page = project.run("report --format html").exits(0).stdout;
    let driver = format!(
        "<script>const seen = [], see = (what) => seen.push(what), $ = (s) => document.querySelector(s);
         {script}; onload = () => document.body.replaceChildren(`[[${{seen.join('|')}}|${{document.title}}]]`)</script>"
    );
    project.write("page.html", page + &driver);
    let mut chromium = project.tool("chromium");
    // Its sandbox cannot start as root or in most containers, and the page is our own.
    chromium.args(["--headless", "--no-sandbox", "--disable-gpu", "--user-data-dir=profile"]);
    chromium.args(["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]);
    let dom = Run::of(chromium.arg("--dump-dom").arg(project.path("page.html"))).exits(0).stdout;
    dom.split_once("[[").and_then(|(_, rest)| rest.split_once("]]")).expect(&dom).0.to_owned()
}

#[test]
fn a_kept_report_shows_its_proofs_misses_findings_and_table() {
    assert_eq!(kept().run("report").exits(0).stdout, include_str!("../kept/report.txt"));
}

#[test]
fn a_kept_report_is_printed_again_with_nothing_lost() {
    let printed = kept().run("report --format json").exits(0).report().0;
    assert_eq!(
        printed,
        serde_json::from_str::<Value>(include_str!("../kept/report.json")).unwrap()
    );
}

#[test]
fn the_documented_report_with_only_the_required_fields_is_read() {
    let page = include_str!("../../../docs/report-format.md");
    let example = page.split("```json").nth(1).unwrap().split("```").next().unwrap();
    let project = Project::new(&[("report.json", example)]);
    project.run("report --output .").exits(0).prints("1 of 2 branches covered (50.0%)");
    project.run("report --output . --format html").exits(0).prints("This file was not found");
}

#[test]
fn a_damaged_foreign_or_newer_report_is_refused_by_name() {
    let whole = include_str!("../kept/report.json");
    let reach = r#""reach": { "goal": "path 0T", "input": 98 }, "inputs":"#;
    let cases = [
        (whole[..whole.len() / 2].to_owned(), "is truncated"),
        (String::new(), "is truncated after 0 bytes"),
        ("<html>".to_owned(), "is not a coverme report"),
        (r#"{"name": "package"}"#.to_owned(), "is not a coverme report: missing field `format`"),
        (r#"{"format": 2}"#.to_owned(), "is in format 2, and this release reads 1"),
        (whole.replace(r#""input": 0"#, r#""input": 99"#), "input 99 is named"),
        (
            whole.replace(r#""covered","#, r#""Covered","#),
            "is damaged: functions[0].branches[0].status",
        ),
        (whole.replacen(r#""inputs":"#, reach, 1), "input 98 is named"),
    ];
    for (contents, message) in cases {
        let project = Project::new(&[("report.json", &contents)]);
        project.run("report --output .").exits(2).says("report.json").says(message).says("help:");
    }
    Project::new(&[]).run("report").exits(2).says("there is no report at target/coverme");
}

#[test]
fn gates_leave_proved_branches_out_and_say_why_they_fail() {
    let project = kept();
    project
        .run("report --fail-under 93 --deny hang,nan")
        .exits(0)
        .says("only `cargo coverme exceptions` looks");
    project.run("report --fail-under 94").exits(1).says("14 of 15 branches covered is 93.3%");
    project.run("report --deny hang --deny crash").exits(1).says("--deny crash: wave.c:7");
    project.run("report --fail-under 101").exits(2).says("from 0 to 100");
    edited(|report| report["functions"][0]["findings"][0]["precondition"] = true.into())
        .run("report --deny crash")
        .exits(0)
        .prints("precondition wave.c:7");
    edited(|report| report["interrupted"] = true.into())
        .run("report --deny hang")
        .exits(1)
        .says("interrupted");
}

#[test]
fn a_source_that_has_changed_is_said_to_have_and_is_not_shown() {
    let project = kept();
    project.write("wave.c", "not what was searched\n".repeat(40));
    for format in ["text", "html"] {
        let run = project.run(&format!("report --format {format}")).exits(0);
        assert!(!run.prints("has changed since the search").stdout.contains("not what was"));
    }
}

#[test]
fn a_view_replaces_an_earlier_one_and_no_other_file() {
    let project = kept();
    for format in ["text", "json", "html", "lcov"] {
        project.run(&format!("report --format {format} --to views/{format}")).exits(0);
        project.run(&format!("report --format {format} --to views/{format}")).exits(0);
        project.run(&format!("report --format {format} --to wave.c")).exits(2).says("will not");
    }
    assert_eq!(project.read("wave.c"), include_str!("../kept/wave.c"));
    assert_eq!(project.read("views/text"), include_str!("../kept/report.txt"));
    project.write("notes.md", format!("```\n{}```\nMine.\n", project.read("views/text")));
    project.run("report --to notes.md").exits(2).says("will not");
}

#[test]
fn a_search_leaves_another_programs_report_alone() {
    let project = kept();
    project.write("report.json", r#"{"tests": []}"#);
    project.run("--source wave.c --output .").exits(2).says("will not overwrite ./report.json");
    assert_eq!(project.read("report.json"), r#"{"tests": []}"#);
}

#[test]
fn a_full_stderr_or_a_path_that_is_not_utf8_is_no_panic() {
    let project = kept();
    let full = std::fs::File::create("/dev/full").unwrap();
    Run::of(project.command("report --output nowhere").stderr(full)).exits(2);
    let latin1 = OsStr::from_bytes(b"caf\xe9.c");
    std::fs::copy(project.path("wave.c"), project.root().join(latin1)).unwrap();
    Run::of(project.command("--source").arg(latin1)).exits(2).says("not UTF-8");
}

#[test]
fn overloads_on_one_line_are_each_listed_with_their_parameters_once() {
    let code =
        "int over(double x) { return x > 0 ? 1 : 2; } int over(float x) { return x > 0 ? 1 : 2; }";
    let run = Project::new(&[("o.cpp", code)]).run("list --source o.cpp").exits(0);
    run.prints("over(double x)  2 branches").prints("over(float x)  2 branches");
}

#[test]
fn genhtml_accepts_the_tracefile_and_agrees_on_the_branches() {
    let project = kept();
    project.run("report --format lcov --to lcov.info").exits(0);
    let mut genhtml = project.tool("genhtml");
    genhtml.args(["--branch-coverage", "--output-directory", "coverage", "lcov.info"]);
    let run =
        Run::of(&mut genhtml).exits(0).prints("(14 of 15 branches)").prints("(3 of 3 functions)");
    assert_eq!(run.stderr, "");
}

/// The rules by which genhtml 2 calls a file's record inconsistent. Version 1 checks none of them.
#[track_caller]
fn assert_consistent(record: &str) {
    let rows = |key: &'static str| {
        record
            .lines()
            .filter_map(move |row| Some(row.strip_prefix(key)?.split(',').collect::<Vec<_>>()))
    };
    let number = |text: &str| text.parse::<u32>().unwrap();
    let lines: BTreeMap<u32, bool> =
        rows("DA:").map(|row| (number(row[0]), row[1] != "0")).collect();
    for branch in rows("BRDA:") {
        let is_taken = rows("BRDA:").any(|other| other[0] == branch[0] && other[3] == "1");
        assert_eq!(lines[&number(branch[0])], is_taken, "line {} in\n{record}", branch[0]);
    }
    let mut starts = BTreeMap::<u32, bool>::new();
    for function in rows("FN:") {
        let is_hit = rows("FNDA:").any(|count| count == ["1", function[1]]);
        *starts.entry(number(function[0])).or_default() |= is_hit;
    }
    for (&start, &is_hit) in &starts {
        let end = starts.range(start + 1..).next().map_or(u32::MAX, |(&next, _)| next);
        assert!(lines.contains_key(&start), "line {start} in\n{record}");
        assert_eq!(lines.range(start..end).any(|(_, &hit)| hit), is_hit, "{start} in\n{record}");
    }
}

#[test]
fn a_tracefile_is_consistent_when_calls_fail_midline_and_functions_are_not_searched() {
    let code = "int *volatile nowhere;
        int faults(int i) { return nowhere[i] > 1 ? 4 : 5; }
        int skipped(const char *text) {
          return *text ? 1 : 2;
        }
        static int helper(int n) {
          return n > 3 ? 1 : 2;
        }
        int beside(const char *s) { return *s ? 1 : 2; } static int twice(int n) { return 2 * n; }
        int entry(int n) { return helper(twice(n)); }";
    let project = Project::new(&[("f.c", code)]);
    project.run("--source f.c --max-evals 500").exits(0);
    let run = project.run("report --format lcov").exits(0).prints("FNDA:0,skipped");
    assert_consistent(&run.prints("DA:7,1").prints("BRF:4").stdout);
    assert_consistent(&kept().run("report --format lcov").stdout);
}

#[test]
fn a_click_in_the_overview_leads_to_an_open_branch_and_markup_stays_text() {
    let project = edited(|report| {
        report["functions"][0]["findings"][0]["message"] = MARKUP.into();
        report["functions"][0]["notes"] = vec![MARKUP].into();
        report["functions"][0]["name"] = MARKUP.into();
    });
    let seen = browse(
        &project,
        "const shown = () => see(['#overview', '.branch.open'].map((s) => $(s).checkVisibility()));
         const press = (key) => document.dispatchEvent(new KeyboardEvent('keydown', { key }));
         shown();
         [...document.querySelectorAll('#functions tr')].find((row) => row.textContent.includes('ripples')).querySelector('.open a').click();
         shown();
         see($(':target pre').textContent.trim());
         see($(':target .branch.open').textContent.includes('Closest: x = '));
         press('o'); shown();
         press('n'); shown();
         $('#filter').value = 'TROUGH'; $('#filter').dispatchEvent(new Event('input'));
         see(document.querySelectorAll('#functions tbody tr:not([hidden])').length);
         see(document.images.length);
         see($('.finding').textContent.includes('<img src=x'))",
    );
    let expected = "true,false|false,true|return count &gt; 9 ? -1 : count;|true|true,false|\
                    false,true|1|0|true|wave.c · coverme";
    assert_eq!(seen, expected);
    assert!(!project.run("report --color always").exits(0).stdout.contains("\u{1b}[2J"));
}

#[test]
fn bash_completes_our_arguments_after_cargo_and_leaves_cargo_its_own() {
    let project = Project::new(&[]);
    project.write("script", project.run("completions bash").exits(0).stdout);
    let session = r#"
        _cargo() { COMPREPLY=(from-cargo); }; complete -F _cargo cargo
        source ./script; source ./script
        try() { COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _cargo_then_coverme cargo "${@: -1}" "${@: -2:1}"; echo "${COMPREPLY[*]}"; }
        try cargo coverme exp; try cargo coverme report --format h; try cargo bu"#;
    let run = Run::of(project.tool("bash").args(["--norc", "-c", session])).exits(0);
    assert_eq!(run.stdout, "export\nhtml\nfrom-cargo\n");
}

#[test]
fn the_extension_chooses_the_format_unless_one_is_given() {
    let project = kept();
    for (file, format) in [
        ("a.html", "html"),
        ("a.json", "json"),
        ("a.lcov", "lcov"),
        ("a.info", "lcov"),
        ("a.txt", "text"),
    ] {
        project.run(&format!("report --to {file}")).exits(0);
        assert_eq!(project.read(file), project.run(&format!("report --format {format}")).stdout);
    }
    project.run("report --format text --to b.html").exits(0);
    assert_eq!(project.read("b.html"), include_str!("../kept/report.txt"));
}
