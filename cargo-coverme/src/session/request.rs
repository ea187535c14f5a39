//! What the user asked for.

use std::time::Duration;

use super::Pattern;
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
