//! The terminal view. A terminal shows the end, so details come first and the table last.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anstyle::Style;

use super::page::{BOLD, CYAN, DIM, GREEN, PLAIN, Page, YELLOW};
use super::{answers, findings, unsearched};
use crate::report::words::{self, counted, grouped, printable, some_of};
use crate::report::{Command, Distinct, Function, Report, Status, Totals};

/// A longer name sticks out of the table, rather than widening every row.
const NAME_WIDTH: usize = 96;
const MAX_ROWS: usize = 120;
const TWO_SCREENS: usize = 100;

// How many of each a brief view shows.
const BRIEF_PROOFS: usize = 1;
const BRIEF_OPEN_BRANCHES: usize = 3;
const BRIEF_NOTES: usize = 3;
const BRIEF_ROWS: usize = 12;

/// The whole view, with colours for `anstream` to keep or strip. Sentences are wrapped to `width`.
pub(crate) fn render(report: &Report, width: Option<usize>) -> String {
    write(Page::new(report).wrapped(width))
}

/// The same within about two screens. If it is longer, the start of each list stands for the rest.
pub(crate) fn render_briefly(report: &Report, width: Option<usize>) -> String {
    let page = || Page::new(report).wrapped(width);
    let whole = (report.command != Command::Check).then(|| write(page()));
    whole
        .filter(|text| text.lines().count() <= TWO_SCREENS)
        .unwrap_or_else(|| write(page().brief()))
}

fn write(mut page: Page<'_>) -> String {
    let report = page.report;
    let answer = answers::headline(report);
    if answer.is_none() {
        branches(&mut page);
    }
    findings::render(&mut page);
    notes(&mut page);
    match answer {
        None => table(&mut page),
        Some(_) => answers::render(&mut page, report),
    }
    summary(&mut page, &answer.unwrap_or_else(|| headline(report)));
    page.finish()
}

/// Whether `contents` is an earlier copy of this view, and not a longer page that quotes one.
pub(crate) fn wrote(contents: &str) -> bool {
    let is_postscript =
        |line: &&str| line.starts_with("warning: ") || line.starts_with("interrupted: ");
    let last = contents.lines().rfind(|line| !is_postscript(line));
    last.is_some_and(|line| line.contains(" evaluations in ") && line.contains(" s, seed "))
}

/// Proofs, then the open branches.
fn branches(page: &mut Page<'_>) {
    let branches = page.report.distinct_branches();
    let with = |status| branches.iter().filter(move |d| d.branch.status == status);
    let proofs: Vec<_> = with(Status::Unreachable).collect();
    let shown = page.room(proofs.len(), BRIEF_PROOFS);
    proofs[..shown].iter().for_each(|distinct| proved(page, distinct));
    page.leave_out(proofs.len() - shown, "more unreachable branch");
    let (reached, others): (Vec<&Distinct>, Vec<_>) = with(Status::Open)
        .partition(|d| d.branch.closest.is_some() || !d.branch.sequence.is_empty());
    let shown = page.room(reached.len(), BRIEF_OPEN_BRANCHES);
    reached[..shown].iter().for_each(|distinct| open(page, distinct));
    let listed = page.room(others.len(), 0);
    unreached(page, &others[..listed]);
    page.leave_out(reached.len() - shown + others.len() - listed, "more open branch");
}

fn proved(page: &mut Page<'_>, distinct: &Distinct) {
    page.heading(CYAN, "unreachable", distinct.branch);
    if let Some(proof) = &distinct.branch.proof {
        page.detail("proof", &format!("{} ({})", proof.conflict, proof.solver));
        if !proof.assumptions.is_empty() {
            page.detail("assuming", &proof.assumptions.join("; "));
        }
    }
    page.line(&[]);
}

fn open(page: &mut Page<'_>, distinct: &Distinct) {
    page.heading(YELLOW, "open", distinct.branch);
    if let Some((last, earlier)) = distinct.branch.sequence.split_last() {
        page.detail("taken by", &words::step(last));
        earlier.iter().for_each(|step| page.detail("but after", &words::step(step)));
    } else if let Some(closest) = &distinct.branch.closest {
        page.detail("closest", &words::call(&distinct.entry.name, &closest.args));
        page.detail("", &words::miss(closest));
    }
    if distinct.branch.suspected_infeasible {
        page.detail("guess", "infeasible, which is not proved");
    }
    page.line(&[]);
}

/// Branches behind an open one have no closest input, so a line for each source line will do.
fn unreached(page: &mut Page<'_>, branches: &[&Distinct]) {
    for group in branches.chunk_by(|a, b| {
        (&a.branch.file, &a.branch.function) == (&b.branch.file, &b.branch.function)
    }) {
        let first = group[0].branch;
        let count = counted(group.len(), "branch");
        let which = format!(" {count} in {}, at conditions never reached", first.function);
        let place = format!(" {}:{}", first.file, first.line);
        page.line(&[(YELLOW.bold(), "open"), (BOLD, &place), (PLAIN, &which)]);
        for same_line in group.chunk_by(|a, b| a.branch.line == b.branch.line) {
            page.excerpt(&first.file, same_line[0].branch.line, 0, PLAIN);
        }
        page.line(&[]);
    }
}

/// Each note once, with the functions that it is about.
pub(crate) fn notes(page: &mut Page<'_>) {
    let mut notes = BTreeMap::<&str, Vec<&str>>::new();
    for function in &page.report.functions {
        for note in &function.notes {
            notes.entry(note).or_default().push(&function.name);
        }
    }
    let mut notes: Vec<_> = notes.into_iter().collect();
    let shown = page.room(notes.len(), BRIEF_NOTES);
    if shown < notes.len() {
        // That one input was slow matters less than what the user can mend.
        notes.sort_by_key(|(note, functions)| (note.starts_with("slow"), Reverse(functions.len())));
    }
    for (note, functions) in &notes[..shown] {
        let text = format!("{}: {note}", some_of(functions));
        page.paragraph((CYAN.bold(), "note "), PLAIN, &text);
    }
    if shown < notes.len() {
        page.leave_out(notes.len() - shown, "more note");
    } else if !notes.is_empty() {
        page.line(&[]);
    }
}

fn table(page: &mut Page<'_>) {
    let report = page.report;
    let has_branch = |function: &&Function| !function.branches.is_empty();
    let (mut functions, plain): (Vec<_>, Vec<_>) = report.functions.iter().partition(has_branch);
    // In a long table, the functions that need no attention share a row.
    let is_done = |function: &mut &Function| function.totals().open == 0;
    let is_long = functions.len() > page.room(MAX_ROWS, BRIEF_ROWS);
    let done: Vec<_> = functions.extract_if(.., |function| is_long && is_done(function)).collect();
    let shown = page.room(functions.len(), BRIEF_ROWS);
    if shown < functions.len() {
        functions.sort_by_key(|function| Reverse(function.totals().open));
    }
    let rest = functions.split_off(shown);
    let groups = [
        (rest, "with fewer open branches"),
        (done, "with no open branch"),
        (plain, "with no branch"),
    ];
    let groups = groups.into_iter().filter(|group| !group.0.is_empty()).map(|(group, what)| {
        let inputs = group.iter().map(|function| function.inputs.len()).sum();
        let totals = Totals::of(group.iter().flat_map(|function| &function.branches), inputs);
        match group[..] {
            [only] => (only.name.clone(), totals),
            _ => (format!("{} {what}", counted(group.len(), "function")), totals),
        }
    });
    let rows = functions.iter().map(|function| (function.name.clone(), function.totals()));
    let rows: Vec<(String, Totals)> = rows.chain(groups).collect();
    let proofs = rows.iter().any(|row| row.1.unreachable > 0);
    let names = rows.iter().map(|row| printable(&row.0).chars().count());
    let width = names.fold("function".len(), usize::max).min(NAME_WIDTH);
    let proved = if proofs { "  unreachable" } else { "" };
    let header = format!("{:width$}  branches  covered   share{proved}", "function");
    page.line(&[(BOLD, &(header + "  saturated  inputs"))]);
    let mut row = |name: &str, style: Style, totals: Totals| {
        let Totals { branches, covered, unreachable, saturated, inputs, open } = totals;
        let proved = if proofs { format!("{unreachable:>13}") } else { String::new() };
        let colour = if open == 0 { GREEN } else { YELLOW };
        page.line(&[
            (style, &format!("{:width$}{branches:>10}{covered:>9}", printable(name))),
            (colour, &format!("{:>8}", totals.percent_text())),
            (style, &format!("{proved}{saturated:>11}{inputs:>8}")),
        ]);
    };
    rows.iter().for_each(|(name, totals)| row(name, PLAIN, *totals));
    if rows.len() > 1 {
        row("total", BOLD, report.totals());
    }
    page.line(&[]);
}

fn summary(page: &mut Page<'_>, headline: &str) {
    let report = page.report;
    match report.unsearched_count() {
        None => page.paragraph((PLAIN, ""), BOLD, headline),
        Some(count) => {
            page.paragraph((PLAIN, ""), BOLD, &format!("{headline}, {count}"));
            for reason in unsearched::commonest_reasons(report) {
                page.paragraph((YELLOW.bold(), "not searched "), PLAIN, &reason);
            }
            let advice =
                "`cargo coverme list -v`, with the same selection, says why each is skipped";
            page.paragraph((PLAIN, ""), DIM, advice);
        }
    }
    if page.has_left_out {
        page.paragraph((PLAIN, ""), DIM, "`cargo coverme report` shows all that is left out here");
    }
    page.line(&[(DIM, &words::effort(report))]);
    if report.interrupted {
        page.line(&[(YELLOW.bold(), "interrupted"), (PLAIN, ": these results are partial")]);
    }
}

/// `7 of 8 branches covered (87.5%), 1 open, 2 findings`.
fn headline(report: &Report) -> String {
    let totals = report.totals();
    let possible = counted(totals.possible(), "branch");
    let covered = grouped(totals.covered as u64);
    let mut parts = vec![format!("{covered} of {possible} covered ({})", totals.percent_text())];
    let places = report.places();
    let preconditions = places.iter().filter(|place| place.finding.precondition).count();
    let findings = places.len() - preconditions;
    let branches = report.distinct_branches();
    let needs_more =
        |d: &&Distinct| d.branch.status == Status::Open && !d.branch.sequence.is_empty();
    let open = match branches.iter().filter(needs_more).count() {
        0 => format!("{} open", totals.open),
        count => format!("{} open ({count} taken after an earlier call)", totals.open),
    };
    let counts = [
        (totals.open, open),
        (totals.unreachable, format!("{} more proved unreachable", totals.unreachable)),
        (findings, counted(findings, "finding")),
        (preconditions, counted(preconditions, "precondition")),
    ];
    parts.extend(counts.into_iter().filter(|(count, _)| *count > 0).map(|(_, text)| text));
    parts.join(", ")
}
