//! One self-contained page. It is complete without its script: views are switched by `:target`.
//!
//! `maud` escapes every value, and no text from the report is ever put into an id, a link, a style
//! or the script.

mod errors;
mod findings;
mod listing;
mod overview;
mod plot;

use std::collections::BTreeMap;

use maud::{DOCTYPE, Markup, PreEscaped, html};

use super::source::Sources;
use crate::report::words;
use crate::report::{Branch, Distinct, Function, Place, Report, Status, Totals};

const GENERATOR: &str = r#"<meta name="generator" content="cargo-coverme">"#;
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

pub(crate) fn render(report: &Report) -> String {
    let site = Site::of(report);
    let sources = Sources::of(report);
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                (PreEscaped(GENERATOR))
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                meta name="viewport" content="width=device-width, initial-scale=1";
                link rel="icon" href="data:,";
                title { (subject(report)) " · coverme" }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                header {
                    a.home href="#overview" { b { "coverme" } " " (subject(report)) }
                    nav.scripted aria-label="Page" {
                        @if report.totals().open > 0 {
                            button #next title="Keys: n for the next, p for the previous" {
                                "Next open"
                            }
                        }
                        button #theme { "Theme" }
                    }
                }
                main {
                    (overview::render(&site, &sources))
                    @for (name, file) in &site.files {
                        (listing::render(&site, name, file, sources.get(name)))
                    }
                }
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    page.into_string() + "\n"
}

pub(crate) fn wrote(contents: &str) -> bool {
    contents.lines().next().is_some_and(|head| head.contains(GENERATOR))
}

/// What was searched: the packages, or else the C files.
fn subject(report: &Report) -> String {
    let mut names: Vec<_> =
        report.functions.iter().map(|f| f.package.as_deref().unwrap_or(&f.file)).collect();
    names.sort_unstable();
    names.dedup();
    words::some_of(&names)
}

/// The report arranged by file and line, which also gives everything its anchor.
struct Site<'a> {
    report: &'a Report,
    files: BTreeMap<&'a str, File<'a>>,
    places: Vec<Place<'a>>,
}

#[derive(Default)]
struct File<'a> {
    number: usize,
    lines: BTreeMap<u32, Line<'a>>,
}

/// What the report has to say about a source line.
#[derive(Default)]
struct Line<'a> {
    /// Unknown for a line without code.
    covered: Option<bool>,
    /// Indices into the report's functions.
    functions: Vec<usize>,
    branches: Vec<Distinct<'a>>,
    /// Indices into `Site::places`.
    places: Vec<usize>,
}

impl<'a> Site<'a> {
    fn of(report: &'a Report) -> Self {
        let mut site = Self { report, files: BTreeMap::new(), places: report.places() };
        for (index, function) in report.functions.iter().enumerate() {
            site.line(&function.file, function.line).functions.push(index);
            for lines in &function.lines {
                for &number in &lines.covered {
                    site.line(&lines.file, number).covered = Some(true);
                }
                for &number in &lines.missed {
                    site.line(&lines.file, number).covered.get_or_insert(false);
                }
            }
        }
        for distinct in report.distinct_branches() {
            site.line(&distinct.branch.file, distinct.branch.line).branches.push(distinct);
        }
        for index in 0..site.places.len() {
            let finding = site.places[index].finding;
            site.line(&finding.file, finding.line).places.push(index);
        }
        site.files.values_mut().enumerate().for_each(|(number, file)| file.number = number);
        site
    }

    fn line(&mut self, file: &'a str, number: u32) -> &mut Line<'a> {
        self.files.entry(file).or_default().lines.entry(number).or_default()
    }

    fn anchor(&self, file: &str, line: u32) -> String {
        format!("s{}-{line}", self.files[file].number)
    }

    fn branch_link(&self, branch: &Branch, text: &str) -> Markup {
        html! { a href={ "#" (self.anchor(&branch.file, branch.line)) } { (text) } }
    }
}

/// Where to start on a function's open branches: one that was reached, and its own before a
/// helper's.
fn first_open(function: &Function) -> Option<&Branch> {
    let open = function.branches.iter().filter(|branch| branch.status == Status::Open);
    open.min_by_key(|branch| (branch.function != function.name, branch.closest.is_none()))
}

fn bar(totals: Totals) -> Markup {
    let parts =
        [("covered", totals.covered), ("unreachable", totals.unreachable), ("open", totals.open)];
    html! {
        span.bar aria-hidden="true" {
            @for (class, count) in parts {
                @if count > 0 { i class=(class) style={ "flex:" (count) } {} }
            }
        }
    }
}
