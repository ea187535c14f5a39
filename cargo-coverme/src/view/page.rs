//! Lines of coloured text for a terminal: headings, details and excerpts of source.

use std::collections::BTreeSet;

use anstyle::{AnsiColor, Style};

use super::source::Sources;
use crate::report::words::{self, printable};
use crate::report::{Branch, Report};

pub(crate) const BOLD: Style = Style::new().bold();
pub(crate) const DIM: Style = Style::new().dimmed();
pub(crate) const GREEN: Style = AnsiColor::Green.on_default();
pub(crate) const YELLOW: Style = AnsiColor::Yellow.on_default();
pub(crate) const RED: Style = AnsiColor::Red.on_default();
pub(crate) const CYAN: Style = AnsiColor::Cyan.on_default();
pub(crate) const PLAIN: Style = Style::new();

/// Longer source lines are cut to this many characters around the column.
const EXCERPT_WIDTH: usize = 96;

/// On a brief page, a longer detail is cut. Arguments may be long arrays.
const BRIEF_DETAIL_WIDTH: usize = 240;

/// With less room than this, wrapping is left to the terminal.
const LEAST_WRAP_WIDTH: usize = 30;

/// A terminal view in the making. Every view for a terminal writes through one.
pub(crate) struct Page<'a> {
    pub(super) report: &'a Report,
    sources: Sources<'a>,
    changed: BTreeSet<String>,
    width: Option<usize>,
    /// It shows only the start of each list.
    pub(super) is_brief: bool,
    pub(super) has_left_out: bool,
    text: String,
}

impl<'a> Page<'a> {
    pub(crate) fn new(report: &'a Report) -> Self {
        let (sources, changed) = (Sources::of(report), BTreeSet::new());
        Self {
            report,
            sources,
            changed,
            width: None,
            is_brief: false,
            has_left_out: false,
            text: String::new(),
        }
    }

    /// Wraps sentences to `width` columns, if that is known.
    pub(super) fn wrapped(self, width: Option<usize>) -> Self {
        Self { width, ..self }
    }

    pub(super) fn brief(self) -> Self {
        Self { is_brief: true, ..self }
    }

    /// How many of `count` items to show, if a brief page has room for `most`.
    pub(super) fn room(&self, count: usize, most: usize) -> usize {
        if self.is_brief { count.min(most) } else { count }
    }

    /// A line that stands for the rest of a list, if it has a rest.
    pub(super) fn leave_out(&mut self, count: usize, noun: &str) {
        if count > 0 {
            self.has_left_out = true;
            self.line(&[(DIM, &format!("... and {}", words::counted(count, noun)))]);
            self.line(&[]);
        }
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
    pub(super) fn paragraph(&mut self, lead: (Style, &str), style: Style, text: &str) {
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
            _ if self.is_brief && text.chars().count() > BRIEF_DETAIL_WIDTH => {
                let start: String = text.chars().take(BRIEF_DETAIL_WIDTH).collect();
                self.has_left_out = true;
                self.paragraph((DIM, &lead), PLAIN, &format!("{start}..."));
            }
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

    pub(super) fn heading(&mut self, style: Style, word: &str, branch: &Branch) {
        let place = format!(" {}:{}:{}", branch.file, branch.line, branch.column);
        let which = format!(" {} ({}) in {}", branch.id, words::side(branch), branch.function);
        self.line(&[(style.bold(), word), (BOLD, &place), (PLAIN, &which)]);
        self.excerpt(&branch.file, branch.line, branch.column, style);
    }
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
    let mut page = Page::new(&report).wrapped(Some(44));
    let words = "it is impossible that -1.5e-300 is below zero";
    page.detail("proof", words);
    page.detail("reproduce", words);
    let shown = anstream::adapter::strip_str(&page.finish()).to_string();
    let lines: Vec<&str> = shown.lines().map(|line| &line[13..]).collect();
    assert_eq!(lines, ["it is impossible that -1.5e-300", "is below zero", words]);
}
