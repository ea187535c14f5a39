//! Names and globs for functions and files.

use std::str::FromStr;

use globset::{Glob, GlobMatcher};

use crate::program::{Function, bare};
use crate::report::Language;

#[derive(Clone, Debug)]
pub(crate) struct Pattern {
    text: String,
    glob: Option<GlobMatcher>,
}

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let glob = text.contains(['*', '?', '[', '{']).then(|| Glob::new(text));
        let glob = glob.transpose().map_err(|fault| fault.to_string());
        // The name of a Rust closure or instance may have brackets that are no glob.
        let glob = if text.contains("::") { glob.unwrap_or_default() } else { glob? };
        Ok(Self { text: text.to_owned(), glob: glob.map(|glob| glob.compile_matcher()) })
    }
}

impl Pattern {
    /// The one of `names` that this pattern most likely misspells.
    pub fn most_like<'n>(&self, names: impl Iterator<Item = &'n str>) -> Option<&'n str> {
        let last = |name: &str| name.rsplit("::").next().unwrap_or_default().to_owned();
        let typed = last(self.text());
        let slips = names.map(|name| (strsim::damerau_levenshtein(&typed, &last(name)), name));
        slips.min().filter(|&(slips, _)| 3 * slips <= typed.len()).map(|(_, name)| name)
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// For a Rust path: the same with any modules after its crate, as a re-export hides them.
    pub fn through_modules(&self) -> Option<Self> {
        let (root, rest) = self.text.split_once("::").filter(|_| self.is_exact())?;
        format!("{root}::*::{rest}").parse().ok()
    }

    pub fn is_exact(&self) -> bool {
        self.glob.is_none()
    }

    fn matches(&self, text: &str) -> bool {
        self.text == text || self.glob.as_ref().is_some_and(|glob| glob.is_match(text))
    }

    /// `text`, or any tail of it that starts after a `separator`.
    pub fn matches_tail(&self, text: &str, separator: &str) -> bool {
        let mut tails = text.match_indices(separator).map(|(at, _)| &text[at + separator.len()..]);
        self.matches(text) || tails.any(|tail| self.matches(tail))
    }

    /// Whether this matches the function's name, whole or without modules, generics or file.
    pub fn names(&self, function: &Function) -> bool {
        self.is_for(&function.name, function.language) || self.text == function.symbol
    }

    /// As [`Self::names`], for a function that is known only by its name.
    pub fn is_for(&self, name: &str, language: Language) -> bool {
        let mut depth = 0;
        let opens_arguments = |&(_, character): &(usize, char)| {
            depth += i32::from(character == '>') - i32::from(character == '<');
            depth == 0
        };
        let end = match name.ends_with('>') {
            true => name.char_indices().rev().find(opens_arguments).map(|(at, _)| at),
            false if language == Language::Rust => name.find('@'),
            false => name.find(['@', '(']),
        };
        let plain = &name[..end.unwrap_or(name.len())];
        // `<a::Point as Add>::add` is also `a::Point::add`.
        let method = plain.strip_prefix('<').and_then(|rest| {
            Some(format!("{}::{}", rest.split_once(" as ")?.0, rest.rsplit_once(">::")?.1))
        });
        // A method of `a::Point<T>` is also one of `a::Point`.
        let method = method.map(|method| bare(&method));
        self.matches(name)
            || (language == Language::Rust && self.matches_tail(&bare(name), "::"))
            || self.matches_tail(plain, "::")
            || method.is_some_and(|method| self.matches_tail(&method, "::"))
    }
}
