//! All that other crates can use. It can never be taken back, so it is kept small.

mod closure;
mod condition;
mod subject;

use std::ops::RangeInclusive;
use std::time::Duration;

pub use condition::Condition;
pub use subject::Subject;

use crate::engine::{self, Budget};
use crate::error::Error;

/// How to search: a seed and a budget.
///
/// With no limit set, a search ends when it stalls. It repeats exactly unless time is limited.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Search {
    seed: Option<u64>,
    max_evaluations: Option<u64>,
    max_time: Option<Duration>,
}

/// The least value that a search met, and where. A lesser one may exist.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    /// The input's numbers in order, an array's or a struct's one by one. An integer above
    /// 2<sup>53</sup> is rounded.
    pub input: Vec<f64>,
    /// The value there.
    pub value: f64,
    /// How many inputs were tried.
    pub evaluations: u64,
}

impl Search {
    /// The default seed, and no limit.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Searches for so many evaluations, or until the answer is found.
    pub fn max_evaluations(self, evaluations: u64) -> Self {
        Self { max_evaluations: Some(evaluations), ..self }
    }

    /// Searches for so long, or until the answer is found.
    pub fn max_time(self, time: Duration) -> Self {
        Self { max_time: Some(time), ..self }
    }

    /// Minimises `function` over a box, which has a range for each of its numbers.
    ///
    /// The function need not be smooth or continuous. It is called on this thread, only within the
    /// ranges, and may return NaN where it has no value.
    ///
    /// ```
    /// let valley = |p: &[f64]| (p[0] - 3.0).abs() + (p[1] + 0.5).abs() - 7.0;
    /// let least = cargo_coverme::Search::new().minimise(&[-1e9..=1e9, -1.0..=1.0], valley)?;
    /// assert_eq!(least.value, -7.0);
    /// # Ok::<(), cargo_coverme::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If a range is empty or ends at NaN, or if `function` returned only NaN.
    pub fn minimise(
        &self,
        ranges: &[RangeInclusive<f64>],
        function: impl FnMut(&[f64]) -> f64,
    ) -> Result<Minimum, Error> {
        let budget = Budget::new(self.max_evaluations, self.max_time);
        let settings =
            engine::Settings { seed: self.seed.unwrap_or(0), budget, ..Default::default() };
        closure::minimise(ranges, function, &settings)
    }

    /// Mathematical Execution with an objective of your own: minimises `r` over the inputs of
    /// `function`, and stops at the first for which it is zero or less.
    ///
    /// Each call starts with `r = r0`, and does `r = pen(r, condition)` before each condition of
    /// the function and its private helpers. A call that does not return, or leaves NaN in `r`,
    /// does not count. The input that is reported has been run again in a fresh process.
    ///
    /// `function` is a C name or a Rust path. It and `pen` run in forked processes, so what `pen`
    /// prints or changes is lost, and it must not wait for a lock that another thread may hold.
    ///
    /// # Errors
    ///
    /// If `function` does not name one function that takes numbers, if `pen` panics, or if no call
    /// counted.
    pub fn execute(
        &self,
        subject: &mut Subject,
        function: &str,
        r0: f64,
        pen: impl Fn(f64, &Condition<'_>) -> f64,
    ) -> Result<Minimum, Error> {
        subject.execute(self, function, r0, &pen)
    }
}
