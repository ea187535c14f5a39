//! The functions that a run selected and could not search.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::Report;
use super::words::counted;

/// A function that was selected and has something to search for, but could not be searched.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Unsearched {
    pub name: String,
    pub file: String,
    pub line: u32,
    /// Why not, and what would make it searchable.
    pub reason: String,
    #[serde(default)]
    pub kind: SkipKind,
    /// A searched entry point calls it, so its branches are in the totals all the same.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub counted: bool,
    /// The lines of `file` that hold its code, unless it is counted or has not been compiled.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<u32>,
}

/// The kind of reason for which a function is not an entry point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum SkipKind {
    Arguments,
    Generic,
    Unsafe,
    Private,
    Contract,
    Generated,
    NoBranch,
    #[default]
    #[serde(other)]
    Other,
}

impl SkipKind {
    /// Words that can follow a count of functions, whether it is one or many.
    pub(crate) fn phrase(self) -> &'static str {
        match self {
            Self::Arguments => "with an argument that cannot be built",
            Self::Generic => "generic, with no instance",
            Self::Unsafe => "unsafe",
            Self::Private => "private, and counted under no entry point",
            Self::Contract => "skipped by a contract",
            Self::Generated => "written by a derive or a macro",
            Self::NoBranch => "with no branch",
            Self::Other => "for another reason",
        }
    }
}

impl Report {
    /// The unsearched functions by their kind of reason, the commonest first.
    pub(crate) fn unsearched_by_kind(&self) -> Vec<(SkipKind, Vec<&Unsearched>)> {
        let mut all: Vec<_> = self.unsearched.iter().collect();
        all.sort_by_key(|function| function.kind);
        let groups = all.chunk_by(|a, b| a.kind == b.kind);
        let mut groups: Vec<_> = groups.map(|group| (group[0].kind, group.to_vec())).collect();
        groups.sort_by_key(|(_, group)| Reverse(group.len()));
        groups
    }

    /// `3 functions not searched`, if there are any.
    pub(crate) fn unsearched_count(&self) -> Option<String> {
        let count = self.unsearched.len();
        (count > 0).then(|| format!("{} not searched", counted(count, "function")))
    }

    /// Puts the unsearched functions in source order, and lists each source once.
    pub(crate) fn sort_unsearched_and_sources(&mut self) {
        self.unsearched.sort_by(|a, b| (&a.file, a.line, &a.name).cmp(&(&b.file, b.line, &b.name)));
        self.sources.sort_by(|a, b| a.file.cmp(&b.file));
        self.sources.dedup_by(|a, b| a.file == b.file);
    }
}
