//! Regression tests written from a report. They need nothing of ours to run.

mod c;
mod checked;
mod crates;
mod leeway;
mod names;
mod precise;
mod public;
mod rust;
mod scalar;
mod shape;
mod suite;

use std::collections::BTreeSet;
use std::path::Path;

pub(crate) use c::export as c;
use crates::Crates;
pub(crate) use rust::export as rust;
use suite::Suite;

use crate::error::Result;
use crate::files;
use crate::report::{Command, Function, Report};

/// Why something cannot be exported.
type Reason = String;

const STAMP: &str = "Written by `cargo coverme export`, checksum ";

/// What the user asked of `export`.
pub(crate) struct Options<'a> {
    pub max_ulp: u64,
    /// Whether to compile the tests, run those of C, and leave out what fails.
    pub verify: bool,
    /// Overrides the manifest that the report names.
    pub manifest_path: Option<&'a Path>,
    /// Where the tests will be written.
    pub to: Option<&'a Path>,
}

/// A file of tests, and an account of it.
#[derive(Default)]
pub(crate) struct Export {
    pub text: String,
    pub functions: usize,
    pub rows: usize,
    pub ignored: usize,
    /// What was left out, and why.
    pub omitted: Vec<(String, Reason)>,
    /// The findings whose inputs are ordinary rows, which pass.
    pub plain: BTreeSet<String>,
    /// The functions whose results no test compares.
    pub unchecked: Vec<String>,
    /// What the user must do before the tests run.
    pub advice: Option<String>,
}

/// What a file of tests was made from. Its first line says so, for the next export to the same path.
pub(crate) struct Origin {
    /// As it is typed: `cargo coverme reach`.
    pub command: String,
    pub functions: usize,
}

impl Origin {
    pub(crate) fn of(report: &Report, export: &Export) -> Self {
        let command = match report.command {
            Command::Cover => "cargo coverme".to_owned(),
            other => format!("cargo coverme {other}"),
        };
        Self { command, functions: export.functions }
    }

    pub(crate) fn read(contents: &str) -> Option<Self> {
        let (_, rest) = contents.lines().next()?.split_once(" From `")?;
        let (command, rest) = rest.split_once("`, functions: ")?;
        let functions = rest.split_once('.')?.0.parse().ok()?;
        Some(Self { command: command.to_owned(), functions })
    }
}

impl Export {
    /// As [`Self::suites_with_null`], for tests that cannot pass a null pointer.
    fn suites<'a>(
        &mut self,
        functions: impl IntoIterator<Item = &'a Function>,
        max_ulp: u64,
        wanted: impl Fn(&Function) -> Result<(), Reason>,
    ) -> Vec<Suite<'a>> {
        let suite = |function| wanted(function).and_then(|()| Suite::of(function, max_ulp));
        let suites = self.suites_with_null(functions, suite).into_iter();
        let keep = |suite: Suite<'a>| {
            let name = suite.function.name.clone();
            suite
                .without_null()
                .and_then(Suite::without_rounding)
                .map_err(|reason| self.omitted.push((name, reason)))
                .ok()
        };
        suites.filter_map(keep).collect()
    }

    /// The suite of each function that has one.
    fn suites_with_null<'a>(
        &mut self,
        functions: impl IntoIterator<Item = &'a Function>,
        suite: impl Fn(&'a Function) -> Result<Suite<'a>, Reason>,
    ) -> Vec<Suite<'a>> {
        let mut suites = Vec::new();
        for function in functions {
            match suite(function).and_then(Suite::without_broken) {
                Ok(suite) => suites.push(suite),
                Err(reason) => self.omitted.push((function.name.clone(), reason)),
            }
        }
        suites
    }

    fn count(&mut self, suite: &Suite) {
        self.functions += 1;
        self.rows += suite.rows.len() + suite.sequences.len();
        self.ignored += suite.faults.len();
        self.remark(suite);
    }

    /// Notes what the tests of an exported function leave out.
    fn remark(&mut self, suite: &Suite) {
        self.omitted.extend(suite.omitted.iter().cloned());
        self.plain.extend(suite.plain.iter().cloned());
        self.unchecked.extend(suite.unchecked_result().map(|_| suite.function.name.clone()));
    }
}

/// `body` under a first line by which [`objection`] knows it. The comment suits both languages.
fn stamped(Origin { command, functions }: &Origin, body: &str) -> String {
    format!("/* {STAMP}{}. From `{command}`, functions: {functions}. */\n{body}", checksum(body))
}

/// Blind to what a formatter or a checkout changes.
fn checksum(body: &str) -> String {
    let significant = body.bytes().filter(|byte| !byte.is_ascii_whitespace() && *byte != b',');
    files::digest(&significant.collect::<Vec<_>>())
}

/// Why a file that holds `contents` must not be replaced.
pub(crate) fn objection(contents: &str) -> Option<&'static str> {
    let (first, body) = contents.split_once('\n').unwrap_or((contents, ""));
    match first.split_once(STAMP) {
        None => Some("`cargo coverme export` did not write it"),
        Some((_, sum)) if !sum.starts_with(&checksum(body)) => {
            Some("it has been edited since it was exported")
        }
        Some(_) => None,
    }
}

/// Lines of code, each indented by `depth` levels.
fn indented(depth: usize, lines: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let margin = "    ".repeat(depth);
    lines.into_iter().fold(String::new(), |text, line| text + &margin + line.as_ref() + "\n")
}
