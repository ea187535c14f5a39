//! Tells what the author of Rust code wrote from what the compiler or a macro added, by the text at
//! the place that debug information gives.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::build::Unit;
use crate::files;

/// The Rust files of a program, each read once.
pub(super) struct Sources {
    crates: Vec<Unit>,
    owners: HashMap<PathBuf, usize>,
    lines: HashMap<PathBuf, Vec<String>>,
}

fn read_lines(path: &Path) -> Vec<String> {
    let text = files::decode_source(&std::fs::read(path).unwrap_or_default());
    text.lines().map(String::from).collect()
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

impl Sources {
    pub fn new<'a>(units: impl Iterator<Item = &'a Unit>) -> Self {
        let crates: Vec<Unit> = units.filter(|unit| unit.rust).cloned().collect();
        let owners = crates
            .iter()
            .enumerate()
            .flat_map(|(index, unit)| unit.sources.iter().map(move |path| (path.clone(), index)));
        Self { owners: owners.collect(), crates, lines: HashMap::new() }
    }

    /// The crate that a file is part of.
    pub fn owner(&self, path: &Path) -> Option<&Unit> {
        self.owners.get(path).map(|&index| &self.crates[index])
    }

    /// The lines of a file from this one on.
    fn from(&mut self, path: &Path, line: u32) -> &[String] {
        let lines = self.lines.entry(path.to_owned()).or_insert_with(|| read_lines(path));
        lines.get((line as usize).wrapping_sub(1)..).unwrap_or_default()
    }

    /// The words before `fn` of a function that starts on `line`. `None` if none is written there,
    /// which is so at a derive and at the call of another crate's macro.
    pub fn qualifiers(&mut self, path: &Path, line: u32) -> Option<Vec<String>> {
        qualifiers(self.from(path, line))
    }

    /// Whether the author wrote the branch that is placed here.
    pub fn is_written(&mut self, path: &Path, line: u32, column: u32) -> bool {
        is_written(self.from(path, line), column.saturating_sub(1) as usize)
    }
}

fn qualifiers(lines: &[String]) -> Option<Vec<String>> {
    const CONTINUE: [&str; 6] = ["pub", "const", "async", "unsafe", "extern", "\"C\""];
    let mut words = Vec::new();
    for line in lines {
        for word in line.split([' ', '\t', ']', '{', '}', ';']).filter(|word| !word.is_empty()) {
            if word == "fn" {
                return Some(words);
            }
            words.push(word.to_owned());
        }
        if !words.last().is_some_and(|word| CONTINUE.contains(&word.as_str())) {
            break;
        }
    }
    None
}

/// An author's branch is placed at the start of an expression or a pattern.
fn is_written(lines: &[String], offset: usize) -> bool {
    let Some((before, here)) = lines.first().and_then(|line| line.split_at_checked(offset)) else {
        return true;
    };
    // What is left of a moved enum is dropped by a switch at the last character of its scope.
    let is_drop = here.starts_with(['}', ')', ']', ';', ',', '?'])
        || (before.ends_with(is_in_word) && here.starts_with(is_in_word));
    let before = before.trim_end();
    let starts_statement =
        before.is_empty() || before.ends_with(['{', '}', ';']) || before.ends_with("=>");
    !(is_drop || starts_statement && is_macro_statement(here, &lines[1..]))
}

/// Another crate's macro has all its branches placed at its call. In `if matches!(…)` and
/// `write!(…)?` that is the author's own branch too, but not in `log::debug!(…);`.
fn is_macro_statement(first: &str, later: &[String]) -> bool {
    let after_path = first.trim_start_matches(|c| is_in_word(c) || c == ':');
    let Some(arguments) = after_path.strip_prefix('!').filter(|_| after_path != first) else {
        return false;
    };
    let mut text = arguments.chars().chain(later.iter().flat_map(|line| line.chars()));
    let (mut depth, mut in_string) = (0, false);
    while let Some(character) = text.next() {
        match character {
            '\\' => _ = text.next(),
            '"' => in_string = !in_string,
            _ if in_string => {}
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ => {}
        }
        if depth == 0 {
            return matches!(text.next(), Some(';' | ','));
        }
    }
    false
}

#[test]
fn a_branch_is_the_authors_unless_it_is_at_a_scopes_end_or_a_macro_statement() {
    let written = |text: &str| {
        let lines: Vec<String> = text.replace('▶', "").lines().map(String::from).collect();
        is_written(&lines, text.find('▶').unwrap())
    };
    for text in
        ["if ▶x < 1.0 {", "if ▶matches!(x, 1) {", "▶write!(f, \")\")?;", "▶!done,", "▶x != y,"]
    {
        assert!(written(text), "{text}");
    }
    for text in
        ["▶}", "f(g()▶);", "_ => tota▶l,", "▶log::debug!(\n\"(\\\"\", x\n);", "1 => ▶warn!(x),"]
    {
        assert!(!written(text), "{text}");
    }
}
