//! What the user asked for.

use std::time::Duration;

use super::{ChangedFile, Pattern};
use crate::build;
use crate::engine::Method;
use crate::inputs::Range;
use crate::report::{Recipe, Shard};

/// What the user asked for. What is `None` comes from the settings, or else has its default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub recipe: Recipe,
    pub build: build::Options,
    pub selection: Selection,
    pub method: Method,
    pub seed: Option<u64>,
    pub max_evaluations: Option<u64>,
    pub max_time: Option<Duration>,
    /// `None` if results are neither kept nor reused.
    pub keeping: Option<Keeping>,
}

#[derive(Clone, Debug)]
pub(crate) struct Keeping {
    /// What the user asked for beyond the rest of the request. Only its equality matters.
    pub question: Vec<String>,
    /// A changed entry point starts from its earlier inputs.
    pub resumes: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub functions: Vec<Pattern>,
    pub files: Vec<Pattern>,
    pub callees: Option<Callees>,
    pub ranges: Vec<(String, Range)>,
    /// Whether the rounding mode is searched, whatever the contracts say.
    pub rounding: Option<bool>,
    pub shard: Option<Shard>,
    /// Only entry points that reach these changes are taken.
    pub changes: Option<Vec<ChangedFile>>,
}

impl Selection {
    /// Whether it is no mistake if nothing is left to search.
    pub fn may_be_empty(&self) -> bool {
        self.shard.is_some() || self.changes.is_some()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Callees {
    /// Only the entry point's own, as in the paper
    None,
    /// Also those of helpers that are not entry points themselves
    #[default]
    Private,
    /// Also those of everything instrumented that it calls
    All,
}
