//! What the engine minimises.

use super::{Random, Rank};

/// How near one evaluation came to one goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reading {
    pub goal: u32,
    /// The goal's representing function: never negative or NaN, and zero exactly at its answers.
    pub distance: f64,
    /// A signed quantity that is smooth in the input and crosses zero at the goal, such as
    /// `a - b` for `a == b`. NaN if there is none.
    pub residual: f64,
}

/// One of several things that must hold together for a goal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Condition {
    /// Names the same condition from one evaluation to the next.
    pub key: u32,
    /// Zero exactly when the condition holds.
    pub distance: f64,
    /// To be made zero for an equality, and negative otherwise. NaN if there is none.
    pub residual: f64,
    pub equality: bool,
}

/// What [`Objective::sample`] did.
pub(crate) struct Sampled {
    pub evaluations: u64,
    pub work: u64,
    /// The last point may be an answer.
    pub is_promising: bool,
}

/// A set of goals over one space, each with its own representing function.
///
/// Methods that run something return the *work* it took, where one unit is about the cheapest
/// evaluation there is. Budgets count work, so that a search repeats exactly.
pub(crate) trait Objective {
    fn goals(&self) -> usize;

    /// Appends at most one reading for each goal that `point` says something about.
    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64;

    /// Runs up to `count` points, each made by `next` from the last, only to see whether one meets
    /// a goal. `None` if that is no cheaper than [`Self::evaluate`].
    fn sample(
        &mut self,
        _point: &mut [Rank],
        _count: u64,
        _next: &mut dyn FnMut(&mut [Rank]),
    ) -> Option<Sampled> {
        None
    }

    /// From now on, no residual of a [`Reading`] is looked at but that of `goal`.
    fn want_residual(&mut self, _goal: Option<u32>) {}

    /// From now on, an evaluation that meets no goal may be cut short after about this much work.
    fn ration(&mut self, _work: u64) {}

    /// The share of the effort that `goal` deserves now: 1 for what the user asked for, less for
    /// a stepping stone, 0 for what no longer matters. The search ends when all are 0 or solved.
    fn weight(&self, _goal: u32) -> f32 {
        1.0
    }

    /// Whether the numbers can bring `goal` nearer. A goal that they cannot is met early, by some
    /// choice, or not at all.
    fn has_slope(&self, _goal: u32) -> bool {
        true
    }

    /// Told once, when `point` is the first to bring `goal` to zero.
    fn solved(&mut self, _goal: u32, _point: &[Rank]) {}

    /// Told by the paper's method when a whole run of basin hopping ends at `point` above zero.
    fn missed(&mut self, _point: &[Rank]) {}

    /// Chooses conditions that together imply `goal`, for [`Self::conditions`] to measure. `point`
    /// is the closest so far. `None` if this objective cannot split the goal.
    fn plan(&mut self, _goal: u32, _point: &[Rank], _random: &mut Random) -> Option<u64> {
        None
    }

    /// Measures every condition of the last plan, those after a failing one too. It may also
    /// append true `readings`, as [`Self::evaluate`] does.
    fn conditions(
        &mut self,
        _point: &[Rank],
        _conditions: &mut Vec<Condition>,
        _readings: &mut Vec<Reading>,
    ) -> u64 {
        1
    }
}
