//! The one search behind every command. It does no I/O and knows nothing of programs.

mod auto;
mod axis;
mod hop;
mod line;
mod local;
mod moves;
mod objective;
mod paper;
mod point;
mod projection;
mod random;
mod sampling;
mod search;
mod special;
mod system;
#[cfg(test)]
mod tests;
mod valley;

use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub(crate) use axis::{Axis, Number};
pub(crate) use objective::{Condition, Objective, Reading, Sampled};
pub(crate) use paper::{LocalMethod, PaperSettings};
pub(crate) use point::{Point, Rank};
pub(crate) use random::Random;
use search::Search;

/// Where to search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Problem {
    pub axes: Vec<Axis>,
    /// Points to try first.
    pub starts: Vec<Point>,
    pub constants: Constants,
}

/// Numbers that the thing searched mentions, which are likelier answers than others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Constants {
    pub floats: Vec<f64>,
    /// Tried as integers, and as the bits of floats.
    pub integers: Vec<i64>,
    /// The contents of lookup tables, in order: neighbours are tried together.
    pub tables: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) enum Method {
    #[default]
    Auto,
    Paper(PaperSettings),
    Random,
}

impl Method {
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Paper(_) => "paper",
            Self::Random => "random",
        }
    }
}

/// The limits that end a search.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Budget {
    pub max_evaluations: Option<u64>,
    pub max_time: Option<Duration>,
    /// How much work may pass with no progress, for one goal on one axis. More goals or axes get
    /// more. With `None`, only the other limits end the search.
    pub patience: Option<u64>,
}

impl Budget {
    /// The patience of a default search.
    pub const PATIENCE: u64 = 400_000;

    /// A limit that the user gave is used to its end; without one, the search stops when it stalls.
    pub fn new(max_evaluations: Option<u64>, max_time: Option<Duration>) -> Self {
        let unlimited = max_evaluations.is_none() && max_time.is_none();
        Self { max_evaluations, max_time, patience: unlimited.then_some(Self::PATIENCE) }
    }

    /// This budget, with any limit that the user gave cut down to `share` of it.
    pub fn part(self, share: f64) -> Self {
        let time = |most: Duration| Duration::try_from_secs_f64(most.as_secs_f64() * share);
        Self {
            max_evaluations: self.max_evaluations.map(|most| (most as f64 * share) as u64),
            max_time: self.max_time.map(|most| time(most).unwrap_or(most)),
            ..self
        }
    }

    /// As [`Self::part`], and with only `share` of the patience.
    pub fn shorter(self, share: f64) -> Self {
        let patience = self.patience.map(|patience| (patience as f64 * share) as u64);
        Self { patience, ..self.part(share) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Settings<'a> {
    pub seed: u64,
    pub method: Method,
    pub budget: Budget,
    /// Ends the search early when set.
    pub interrupt: Option<&'a AtomicBool>,
}

/// The point that came nearest to a goal. It is an answer if `distance` is zero.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Best {
    pub point: Point,
    pub distance: f64,
}

#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub(crate) struct Outcome {
    pub evaluations: u64,
    /// For each goal; `None` if no evaluation had a reading for it.
    pub best: Vec<Option<Best>>,
}

/// How many evaluations the default method starts with, to try the special values.
pub(crate) fn special_points(axes: &[Axis]) -> u64 {
    (2 * special::Special::ALL.len() * (1 + special::axes_tried_alone(axes))) as u64
}

/// Minimises every goal of `objective`, until all are solved or the budget is spent.
pub(crate) fn search(
    objective: &mut dyn Objective,
    problem: &Problem,
    settings: &Settings<'_>,
) -> Outcome {
    let mut search = Search::new(objective, problem, settings);
    // Each method runs until it is stopped, and why makes no difference to what was found.
    let _ = search.try_starts().and_then(|()| match settings.method {
        Method::Auto => auto::run(&mut search),
        Method::Paper(paper) => paper::run(&mut search, paper),
        Method::Random => search.sample_uniformly(),
    });
    search.into_outcome()
}
