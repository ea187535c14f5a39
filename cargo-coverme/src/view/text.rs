//! The terminal view. A terminal shows the end, so details come first and the table last.

use std::collections::{BTreeMap, BTreeSet};

use anstyle::{AnsiColor, Style};

use super::answers;
use super::source::Sources;
use super::words::{self, counted, grouped, printable, some_of};
use crate::report::{Branch, Distinct, FindingKind, Place, Report, Status, Totals};

pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const GREEN: Style = AnsiColor::Green.on_default();
pub(crate) const YELLOW: Style = AnsiColor::Yellow.on_default();
pub(crate) const RED: Style = AnsiColor::Red.on_default();
pub(crate) const CYAN: Style = AnsiColor::Cyan.on_default();
pub(crate) const PLAIN: Style = Style::new();

/// Longer source lines are cut to this many characters around the column.
const EXCERPT_WIDTH: usize = 96;
/// A longer name sticks out of the table, rather than widening every row.
const NAME_WIDTH: usize = 96;
/// With less room than this, wrapping is left to the terminal.
const LEAST_WRAP_WIDTH: usize = 30;

/// The whole view, with colours for `anstream` to keep or strip. Sentences are wrapped to `width`.
pub(crate) fn render(report: &Report, width: Option<usize>) -> String {
    let mut page = Page { width, ..Page::new(report) };
    let answer = answers::headline(report);
    if answer.is_none() {
        page.branches();
    }
    page.findings();
    page.notes();
    match answer {
        None => page.table(),
        Some(_) => answers::render(&mut page, report),
    }
    page.summary(&answer.unwrap_or_else(|| headline(report)));
    page.finish()
}

/// Whether `contents` is an earlier copy of this view. A page that only quotes one goes on after it.
pub(crate) fn wrote(contents: &str) -> bool {
    let is_postscript =
        |line: &&str| line.starts_with("warning: ") || line.starts_with("interrupted: ");
    let last = contents.lines().rfind(|line| !is_postscript(line));
    last.is_some_and(|line| line.contains(" evaluations in ") && line.contains(" s, seed "))
}

/// A terminal view in the making. The views of other searches reuse its sections.
pub(crate) struct Page<'a> {
    report: &'a Report,
    sources: Sources<'a>,
    changed: BTreeSet<String>,
    width: Option<usize>,
    text: String,
}

impl<'a> Page<'a> {
    pub(crate) fn new(report: &'a Report) -> Self {
        let (sources, changed) = (Sources::of(report), BTreeSet::new());
        Self { report, sources, changed, width: None, text: String::new() }
    }

    pub(crate) fn finish(mut self) -> String {
        for file in std::mem::take(&mut self.changed) {
            let text = format!(": {file} has changed since the search, so its lines are not shown");
            self.line(&[(YELLOW.bold(), "warning"), (PLAIN, &text)]);
        }
        self.text
    }

    /// Everything is written through here, so no source text or message reaches the terminal raw.
    pub(crate) fn line(&mut self, pieces: &[(Style, &str)]) {
        for (style, text) in pieces {
            self.text += &format!("{style}{}{style:#}", printable(text));
        }
        self.text.push('\n');
    }

    /// `text` after `lead`, with any further lines indented as far.
    fn paragraph(&mut self, lead: (Style, &str), style: Style, text: &str) {
        let indent = " ".repeat(lead.1.len());
        let room = self.width.map(|width| width.saturating_sub(indent.len()));
        let Some(room) = room.filter(|&room| room >= LEAST_WRAP_WIDTH) else {
            return self.line(&[lead, (style, text)]);
        };
        // A number or a path must stay whole, to be copied.
        let options = textwrap::Options::new(room)
            .break_words(false)
            .word_splitter(textwrap::WordSplitter::NoHyphenation);
        for (index, part) in textwrap::wrap(&printable(text), options).iter().enumerate() {
            self.line(&[if index == 0 { lead } else { (PLAIN, &indent) }, (style, part)]);
        }
    }

    pub(crate) fn detail(&mut self, label: &str, text: &str) {
        let lead = format!("{label:>11}  ");
        match label {
            // A command that is broken across lines could not be pasted.
            "reproduce" => self.line(&[(DIM, &lead), (PLAIN, text)]),
            _ => self.paragraph((DIM, &lead), PLAIN, text),
        }
    }

    /// The part of a line to show, and where `column` falls in it. Empty if it cannot be had.
    pub(super) fn source_line(
        &mut self,
        file: &str,
        line: u32,
        column: u32,
    ) -> (String, Option<usize>) {
        let source = self.sources.get(file);
        if source.is_some_and(|source| source.changed) {
            self.changed.insert(file.to_owned());
        }
        let text = source.filter(|source| !source.changed).and_then(|source| source.line(line));
        text.map(|text| window(text, column)).unwrap_or_default()
    }

    /// A source line, with a caret under `column` unless that is 0.
    pub(crate) fn excerpt(&mut self, file: &str, line: u32, column: u32, style: Style) {
        let (text, caret) = self.source_line(file, line, column);
        if text.is_empty() {
            return;
        }
        self.line(&[(DIM, &format!("{line:>10} | ")), (PLAIN, &text)]);
        if let Some(caret) = caret {
            self.line(&[(DIM, &format!("{:>10} | ", "")), (style, &(" ".repeat(caret) + "^"))]);
        }
    }

    /// Proofs, then the open branches.
    fn branches(&mut self) {
        let branches = self.report.distinct_branches();
        let with = |status| branches.iter().filter(move |d| d.branch.status == status);
        with(Status::Unreachable).for_each(|distinct| self.proved(distinct));
        let (reached, unreached): (Vec<&Distinct>, Vec<_>) = with(Status::Open)
            .partition(|d| d.branch.closest.is_some() || !d.branch.sequence.is_empty());
        reached.into_iter().for_each(|distinct| self.open(distinct));
        self.unreached(&unreached);
    }

    pub(super) fn heading(&mut self, style: Style, word: &str, branch: &Branch) {
        let place = format!(" {}:{}:{}", branch.file, branch.line, branch.column);
        let which = format!(" {} ({}) in {}", branch.id, words::side(branch), branch.function);
        self.line(&[(style.bold(), word), (BOLD, &place), (PLAIN, &which)]);
        self.excerpt(&branch.file, branch.line, branch.column, style);
    }

    fn proved(&mut self, distinct: &Distinct) {
        self.heading(CYAN, "unreachable", distinct.branch);
        if let Some(proof) = &distinct.branch.proof {
            self.detail("proof", &format!("{} ({})", proof.conflict, proof.solver));
            if !proof.assumptions.is_empty() {
                self.detail("assuming", &proof.assumptions.join("; "));
            }
        }
        self.line(&[]);
    }

    fn open(&mut self, distinct: &Distinct) {
        self.heading(YELLOW, "open", distinct.branch);
        if let Some((last, earlier)) = distinct.branch.sequence.split_last() {
            self.detail("taken by", &words::step(last));
            earlier.iter().for_each(|step| self.detail("but after", &words::step(step)));
        } else if let Some(closest) = &distinct.branch.closest {
            self.detail("closest", &words::call(&distinct.entry.name, &closest.args));
            self.detail("", &words::miss(closest));
        }
        if distinct.branch.suspected_infeasible {
            self.detail("guess", "infeasible, which is not proved");
        }
        self.line(&[]);
    }

    /// Branches behind an open one have no closest input, so a line for each source line will do.
    fn unreached(&mut self, branches: &[&Distinct]) {
        for group in branches.chunk_by(|a, b| {
            (&a.branch.file, &a.branch.function) == (&b.branch.file, &b.branch.function)
        }) {
            let first = group[0].branch;
            let count = counted(group.len(), "branch");
            let which = format!(" {count} in {}, at conditions never reached", first.function);
            let place = format!(" {}:{}", first.file, first.line);
            self.line(&[(YELLOW.bold(), "open"), (BOLD, &place), (PLAIN, &which)]);
            for same_line in group.chunk_by(|a, b| a.branch.line == b.branch.line) {
                self.excerpt(&first.file, same_line[0].branch.line, 0, PLAIN);
            }
            self.line(&[]);
        }
    }

    /// Each finding once per place, then the preconditions.
    pub(crate) fn findings(&mut self) {
        for Place { finding, entry, others } in self.report.places() {
            // Their own view shows both sides.
            if finding.kind == FindingKind::Difference {
                continue;
            }
            let (style, word) = match finding.precondition {
                true => (CYAN, "precondition".to_owned()),
                false if finding.reaches_result == Some(false) => {
                    (YELLOW, finding.kind.to_string())
                }
                false => (RED, finding.kind.to_string()),
            };
            let place = format!(" {}:{} ", finding.file, finding.line);
            self.line(&[(style.bold(), &word), (BOLD, &place), (PLAIN, &finding.message)]);
            self.excerpt(&finding.file, finding.line, finding.column, style);
            if let Some(input) = entry.inputs.get(finding.input) {
                self.detail("input", &words::call(&entry.name, &input.args));
                if let Some(fate) = words::fate(finding) {
                    self.detail("", &format!("{}: {fate}", words::ending(input)));
                }
            }
            if !others.is_empty() {
                self.detail("also from", &some_of(&others));
            }
            if !finding.reproduce.is_empty() {
                self.detail("reproduce", &finding.reproduce);
            }
            self.line(&[]);
        }
    }

    /// Each note once, with the functions that it is about.
    pub(crate) fn notes(&mut self) {
        let mut notes = BTreeMap::<&str, Vec<&str>>::new();
        for function in &self.report.functions {
            for note in &function.notes {
                notes.entry(note).or_default().push(&function.name);
            }
        }
        for (note, functions) in &notes {
            let text = format!("{}: {note}", some_of(functions));
            self.paragraph((CYAN.bold(), "note "), PLAIN, &text);
        }
        if !notes.is_empty() {
            self.line(&[]);
        }
    }

    fn table(&mut self) {
        let report = self.report;
        let functions = &report.functions;
        let proofs = functions.iter().any(|function| function.totals().unreachable > 0);
        let names = functions.iter().map(|function| printable(&function.name).chars().count());
        let width = names.fold("function".len(), usize::max).min(NAME_WIDTH);
        let proved = if proofs { "  unreachable" } else { "" };
        let header = format!("{:width$}  branches  covered   share{proved}", "function");
        self.line(&[(BOLD, &(header + "  saturated  inputs"))]);
        let mut row = |name: &str, style: Style, totals: Totals| {
            let Totals { branches, covered, unreachable, saturated, inputs, open } = totals;
            let proved = if proofs { format!("{unreachable:>13}") } else { String::new() };
            let colour = if open == 0 { GREEN } else { YELLOW };
            self.line(&[
                (style, &format!("{:width$}{branches:>10}{covered:>9}", printable(name))),
                (colour, &format!("{:>8}", totals.percent_text())),
                (style, &format!("{proved}{saturated:>11}{inputs:>8}")),
            ]);
        };
        functions.iter().for_each(|function| row(&function.name, PLAIN, function.totals()));
        if functions.len() > 1 {
            row("total", BOLD, report.totals());
        }
        self.line(&[]);
    }

    fn summary(&mut self, headline: &str) {
        let report = self.report;
        self.paragraph((PLAIN, ""), BOLD, headline);
        self.line(&[(DIM, &words::effort(report))]);
        if report.interrupted {
            self.line(&[(YELLOW.bold(), "interrupted"), (PLAIN, ": these results are partial")]);
        }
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

/// The part of `line` to show, and where in it the byte `column`, counted from 1, falls.
fn window(line: &str, column: u32) -> (String, Option<usize>) {
    let shown = |text: &str| printable(text.trim_start());
    let before = (column as usize).checked_sub(1).and_then(|bytes| line.get(..bytes));
    let caret = before.map(|before| shown(before).chars().count());
    let text = shown(line.trim_end());
    let length = text.chars().count();
    let start = caret.unwrap_or(0).saturating_sub(EXCERPT_WIDTH / 2);
    let start = start.min(length.saturating_sub(EXCERPT_WIDTH));
    let lead = if start > 0 { "..." } else { "" };
    let tail = if start + EXCERPT_WIDTH < length { "..." } else { "" };
    let middle: String = text.chars().skip(start).take(EXCERPT_WIDTH).collect();
    (format!("{lead}{middle}{tail}"), caret.map(|caret| caret - start + lead.len()))
}

#[test]
fn sentences_break_at_spaces_and_commands_do_not_break() {
    let report = Report::default();
    let mut page = Page { width: Some(44), ..Page::new(&report) };
    let words = "it is impossible that -1.5e-300 is below zero";
    page.detail("proof", words);
    page.detail("reproduce", words);
    let shown = anstream::adapter::strip_str(&page.finish()).to_string();
    let lines: Vec<&str> = shown.lines().map(|line| &line[13..]).collect();
    assert_eq!(lines, ["it is impossible that -1.5e-300", "is below zero", words]);
}
