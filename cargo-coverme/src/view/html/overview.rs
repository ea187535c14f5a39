//! The first view: the totals in brief, the ranked findings, and the functions by how much attention they need.

use std::cmp::Reverse;

use maud::{Markup, html};

use super::{Site, bar, findings, first_open};
use crate::report::Function;
use crate::report::words::{self, counted, grouped};
use crate::view::answers;
use crate::view::source::Sources;

pub(super) fn render(site: &Site, sources: &Sources) -> Markup {
    let report = site.report;
    let totals = report.totals();
    html! {
        section #overview tabindex="-1" {
            @if let Some(headline) = answers::headline(report) {
                h1 { small { (words::printable(&headline)) } }
            } @else {
                h1 {
                    (totals.percent_text()) " "
                    small { "of " (counted(totals.possible(), "branch")) " covered" }
                }
                (bar(totals))
                ul.legend {
                    li.covered { (grouped(totals.covered as u64)) " covered" }
                    @if totals.unreachable > 0 {
                        li.unreachable { (totals.unreachable) " more proved unreachable" }
                    }
                    li.open { (grouped(totals.open as u64)) " open" }
                }
            }
            p.dim { (counted(totals.inputs, "input")) " for " (words::effort(report)) }
            @if report.interrupted {
                p.warning { "The search was interrupted, so these results are partial." }
            }
            (findings::render(site, sources))
            (unsearched(site))
            @if let Some(answers) = answers::plain(report) { pre.answers { (answers) } }
            (table(site))
        }
    }
}

/// Each kind of reason is a line, which unfolds into its functions.
fn unsearched(site: &Site) -> Markup {
    html! {
        @if let Some(count) = site.report.unsearched_count() {
            div #unsearched .warning {
                p { b { (count) } }
                @for (kind, group) in site.report.unsearched_by_kind() {
                    details {
                        summary { (grouped(group.len() as u64)) " " (kind.phrase()) }
                        ul {
                            @for function in group {
                                li {
                                    code { (words::printable(&function.name)) } " "
                                    span.dim { (words::printable(&function.file)) ":" (function.line) }
                                    br;
                                    (words::printable(&function.reason))
                                    @if function.counted {
                                        ". Its branches are counted under its callers."
                                    }
                                }
                                "\n"
                            }
                        }
                    }
                }
            }
        }
    }
}

fn faults(function: &Function) -> usize {
    function
        .findings
        .iter()
        .filter(|finding| !finding.precondition && finding.allowed.is_none())
        .count()
}

fn table(site: &Site) -> Markup {
    let mut functions: Vec<_> = site.report.functions.iter().enumerate().collect();
    functions.sort_by_cached_key(|(_, f)| (faults(f) == 0, Reverse(f.totals().open), &f.name));
    let any_faults = functions.iter().any(|(_, function)| faults(function) > 0);
    html! {
        div.heading {
            h2 { "Functions" }
            input #filter .scripted type="search" placeholder="Filter (/)"
                aria-label="Filter by function or file";
        }
        table #functions {
            thead { tr {
                th { "Function" }
                th.wide { "File" }
                th.wide {}
                th.number { "Covered" }
                th.number { "Open" }
                @if any_faults { th.number { "Findings" } }
                th.number.wide { "Inputs" }
            } }
            tbody {
                @for (index, function) in functions {
                    @let totals = function.totals();
                    tr {
                        th scope="row" { a href={ "#f" (index) } { (function.name) } }
                        td.wide.dim title=(function.file) { (words::file_name(&function.file)) }
                        td.wide { (bar(totals)) }
                        td.number { (totals.covered) "/" (totals.possible()) }
                        td.number.open {
                            @if let Some(branch) = first_open(function) {
                                (site.branch_link(branch, &format!("{} open", totals.open)))
                            }
                        }
                        @if any_faults {
                            td.number.fault {
                                @if let Some(first) = function.findings.iter().find(|f| !f.precondition) {
                                    a href={ "#" (site.anchor(&first.file, first.line)) } {
                                        (faults(function))
                                    }
                                }
                            }
                        }
                        td.number.wide { (totals.inputs) }
                    }
                    "\n"
                }
            }
        }
    }
}
