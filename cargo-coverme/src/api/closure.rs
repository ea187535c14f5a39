//! Any closure over a box of doubles, as an objective.

use std::ops::RangeInclusive;

use super::Minimum;
use crate::engine::{self, Axis, Number, Objective, Problem, Rank, Reading, Settings};
use crate::error::{Error, Result};

struct Closure<F> {
    function: F,
    input: Vec<f64>,
    least: Option<(f64, Vec<f64>)>,
}

/// The engine has no negative distances, and adding an offset would round small values away. So one
/// goal minimises down to zero, and a second goal minimises below zero.
impl<F: FnMut(&[f64]) -> f64> Objective for Closure<F> {
    fn goals(&self) -> usize {
        2
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        self.input.clear();
        self.input.extend(point.iter().map(|&rank| Number::F64.value(rank)));
        let value = (self.function)(&self.input);
        if value.is_nan() {
            return 1;
        }
        if self.least.as_ref().is_none_or(|least| value < least.0) {
            self.least = Some((value, self.input.clone()));
        }
        readings.push(Reading { goal: 0, distance: value.clamp(0.0, f64::MAX), residual: value });
        if value <= 0.0 {
            let distance = value.abs().recip().min(f64::MAX);
            readings.push(Reading { goal: 1, distance, residual: f64::NAN });
        }
        1
    }
}

pub(super) fn minimise(
    ranges: &[RangeInclusive<f64>],
    function: impl FnMut(&[f64]) -> f64,
    settings: &Settings<'_>,
) -> Result<Minimum> {
    if let Some(range) = ranges.iter().find(|range| range.is_empty()) {
        return Err(Error::usage(format!("the range {range:?} is empty"))
            .hint("put the lesser end first; an end may be infinite, but not NaN"));
    }
    let axis = |range: &RangeInclusive<f64>| {
        let [start, end] = [range.start(), range.end()].map(|&end| Number::F64.nearest(end));
        // `0.0..=-0.0` is not empty, and its ranks are the other way round.
        Axis { low: start.min(end), high: start.max(end), ..Axis::F64 }
    };
    let problem = Problem { axes: ranges.iter().map(axis).collect(), ..Problem::default() };
    let mut closure = Closure { function, input: Vec::new(), least: None };
    let evaluations = engine::search(&mut closure, &problem, settings).evaluations;
    let (value, input) =
        closure.least.ok_or_else(|| Error::usage("the function was NaN at every input tried"))?;
    Ok(Minimum { input, value, evaluations })
}
