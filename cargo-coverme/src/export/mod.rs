//! Regression tests written from a report. They need nothing of ours to run.

pub(crate) mod c;
mod crates;
mod names;
mod public;
pub(crate) mod rust;
mod scalar;
mod shape;
mod suite;

pub(crate) use crates::Crates;

use crate::files;

/// Why something cannot be exported.
type Reason = String;

const STAMP: &str = "Written by `cargo coverme export`, checksum ";

/// A file of tests, and an account of it.
#[derive(Default)]
pub(crate) struct Export {
    pub text: String,
    pub functions: usize,
    pub rows: usize,
    pub ignored: usize,
    /// What was left out, and why.
    pub omitted: Vec<(String, Reason)>,
}

impl Export {
    fn count(&mut self, suite: &suite::Suite) {
        self.functions += 1;
        self.rows += suite.rows.len();
        self.ignored += suite.faults.len();
        self.omitted.extend(suite.omitted.iter().cloned());
    }
}

/// `body` under a first line by which [`objection`] knows it. The comment suits both languages.
fn stamped(body: &str) -> String {
    format!("/* {STAMP}{}. */\n{body}", checksum(body))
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
