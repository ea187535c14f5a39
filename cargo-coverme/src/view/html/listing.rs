//! A source file, with each function's card above it and each branch below its line.

use std::collections::BTreeSet;

use maud::{Markup, html};

use super::{File, Line, Site, bar, findings, plot};
use crate::report::words::{self, counted};
use crate::report::{Distinct, Function, Status};
use crate::view::source::SourceFile;

pub(super) fn render(site: &Site, name: &str, file: &File, source: Option<&SourceFile>) -> Markup {
    let warning = match source {
        None => Some("This file was not found"),
        Some(source) if source.changed => Some("This file has changed since the search"),
        Some(_) => None,
    };
    let source = source.filter(|source| !source.changed);
    let mut numbers: BTreeSet<u32> = (1..=source.map_or(0, |s| s.lines.len() as u32)).collect();
    numbers.extend(file.lines.iter().filter(|(_, line)| line.is_annotated()).map(|(n, _)| n));
    html! {
        section.file {
            div.heading {
                h1 { (name) }
                label.dim { input.inputs type="checkbox" checked; " Show covered" }
            }
            @if let Some(warning) = warning {
                p.warning { (warning) ", so its text is not shown." }
            }
            div.listing {
                @for number in numbers {
                    @let text = source.and_then(|source| source.line(number)).unwrap_or("");
                    @match file.lines.get(&number) {
                        Some(line) => (annotated(site, &site.anchor(name, number), number, text, line)),
                        None => pre data-n=(number) { (code(text)) },
                    }
                    "\n"
                }
            }
        }
    }
}

impl Line<'_> {
    fn is_annotated(&self) -> bool {
        !(self.functions.is_empty() && self.branches.is_empty() && self.places.is_empty())
    }
}

/// Tabs are kept for the browser to expand.
fn code(text: &str) -> String {
    text.split('\t').map(words::printable).collect::<Vec<_>>().join("\t")
}

fn annotated(site: &Site, anchor: &str, number: u32, text: &str, line: &Line) -> Markup {
    let open = line.branches.iter().any(|distinct| distinct.branch.status == Status::Open);
    let row = html! {
        pre.hit[line.covered == Some(true)].miss[line.covered == Some(false)] data-n=(number) {
            (marked(text, &line.branches))
        }
    };
    html! {
        @for &index in &line.functions { (card(site, index, &site.report.functions[index])) }
        @if line.is_annotated() {
            div.spot.has-open[open] id=(anchor) tabindex="-1" {
                (row)
                @for distinct in &line.branches { (branch(distinct)) }
                @for &index in &line.places { (findings::entry(&site.places[index], html! {}, None)) }
            }
        } @else {
            (row)
        }
    }
}

/// The line, with each condition's number at its column where there are several to tell apart.
fn marked(text: &str, branches: &[Distinct]) -> Markup {
    let conditions: BTreeSet<_> =
        branches.iter().map(|d| (d.branch.column as usize, d.branch.condition())).collect();
    let mut pieces = Vec::new();
    let mut done = 0;
    for &(column, condition) in conditions.iter().filter(|_| conditions.len() > 1) {
        if let Some(before) = text.get(done..column.saturating_sub(1)) {
            pieces.push((before, condition));
            done += before.len();
        }
    }
    html! {
        @for (before, condition) in pieces { (code(before)) sup data-n=(condition) {} }
        (code(&text[done..]))
    }
}

fn branch(distinct: &Distinct) -> Markup {
    let Distinct { entry, branch } = distinct;
    let status = match branch.status {
        Status::Covered => "covered",
        Status::Unreachable => "unreachable",
        Status::Open => "open",
    };
    // A helper's inputs are those of an entry point, which must then be named.
    let arguments = |args| match entry.name == branch.function {
        true => words::named(args),
        false => words::call(&entry.name, args),
    };
    html! {
        p class={ "branch " (status) } {
            b {
                (branch.id_in_function()) " "
                @if let Some(label) = &branch.label { "(" (label) ") " }
                (status)
            }
            " "
            span {
                @if let Some(input) = distinct.input() {
                    code { (arguments(&input.args)) } " " (words::ending(input))
                } @else if let Some(proof) = &branch.proof {
                    code { (proof.conflict) } " Proved by " (proof.solver)
                    @if !proof.assumptions.is_empty() { ", assuming " (proof.assumptions.join("; ")) }
                    "."
                } @else if let Some((last, earlier)) = branch.sequence.split_last() {
                    "Taken by " code { (words::step(last)) }
                    @for step in earlier { ", but after " code { (words::step(step)) } }
                    "."
                } @else if let Some(closest) = &branch.closest {
                    "Closest: " code { (arguments(&closest.args)) } " "
                    (words::miss(closest)) "."
                } @else if branch.status == Status::Open {
                    "No input reached this condition."
                }
                @if branch.suspected_infeasible { " Suspected infeasible, which is not proved." }
            }
        }
    }
}

fn card(site: &Site, index: usize, function: &Function) -> Markup {
    let totals = function.totals();
    let open: Vec<_> = function.branches.iter().filter(|b| b.status == Status::Open).collect();
    html! {
        article id={ "f" (index) } tabindex="-1" {
            h2 { (function.name) }
            (bar(totals))
            p {
                (totals.covered) " of " (counted(totals.possible(), "branch")) " covered, "
                @if totals.unreachable > 0 { (totals.unreachable) " more proved unreachable, " }
                (totals.saturated) " saturated, in " (words::grouped(function.evaluations))
                " evaluations"
            }
            @if !open.is_empty() {
                p.links {
                    "Open at"
                    @for same in open.chunk_by(|a, b| (&a.file, a.line) == (&b.file, b.line)) {
                        @let (file, line) = (words::file_name(&same[0].file), same[0].line);
                        " " (site.branch_link(same[0], &format!("{file}:{line}")))
                    }
                }
            }
            @for note in &function.notes { p.warning { (note) } }
            (plot::render(function))
            details {
                summary { (counted(totals.inputs, "input")) }
                ul {
                    @for input in &function.inputs {
                        li { code { (words::named(&input.args)) } " " (words::ending(input)) }
                    }
                }
            }
        }
    }
}
