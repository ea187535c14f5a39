//! Decides by precise runs whether one output at one input is inaccurate.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::operation::ulp;
use super::precise::{Precise, Replayer, Residue};
use super::recorder::Recorder;
use super::trace::index_of;
use super::{CERTAINTY, Limits, is_artefact, is_doubtful};
use crate::engine::{Number, Point, Rank};
use crate::float::Format;

/// How many ULPs an input is moved to measure the condition. One would often be lost in a rounding
/// that the code makes on purpose.
const STEP: i128 = 16;
/// What it costs to record a call, besides its nodes, in the units of [`Replayer::cost`].
const CALL_COST: u64 = 16;

/// An operation as it ran.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Step {
    pub text: String,
    /// Its own place, or if a library wrote it, that of the next step which the user wrote.
    pub place: Option<(PathBuf, u32, u32)>,
}

/// A confirmed inaccuracy.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Verdict {
    pub returned: f64,
    pub precise: f64,
    /// The output is a `float`.
    pub is_single: bool,
    /// The ULPs below are those of a `float`.
    pub has_single_ulps: bool,
    pub ulps: f64,
    pub relative_error: f64,
    /// How many ULPs the precise value moves if each input moves by one.
    pub explained_ulps: f64,
    /// How many ULPs it may owe to rounded constants.
    pub doubt_ulps: f64,
    pub condition: f64,
    /// See [`Limits::is_of_scale`].
    pub is_of_scale: bool,
    pub bits: usize,
    pub culprit: Step,
    pub source: Step,
}

impl Verdict {
    pub fn digits(&self) -> f64 {
        if self.has_single_ulps { 7.0 } else { 16.0 }
    }

    pub fn digits_lost(&self) -> f64 {
        self.ulps.log10().clamp(0.0, self.digits())
    }

    /// Where the digits were lost, if that is in the user's code.
    pub fn line(&self) -> Option<(PathBuf, u32)> {
        self.culprit.place.clone().map(|(path, line, _)| (path, line))
    }
}

pub(super) struct Judge<'r, 't, 'a> {
    pub recorder: &'r mut Recorder<'t, 'a>,
    replayer: Replayer,
    limits: Limits,
}

impl<'r, 't, 'a> Judge<'r, 't, 'a> {
    pub fn new(recorder: &'r mut Recorder<'t, 'a>, limits: Limits) -> Option<Self> {
        Some(Self { recorder, replayer: Replayer::new()?, limits })
    }

    /// The work so far. It is counted, not timed, so that a run repeats exactly.
    pub fn cost(&self) -> u64 {
        self.replayer.cost
    }

    fn record(&mut self, point: &[Rank]) {
        self.recorder.rerun(point);
        self.replayer.cost += CALL_COST + self.recorder.trace.nodes.len() as u64;
    }

    /// `None` unless the error is more than the limits allow, and at least `least_ulps`.
    pub fn judge(&mut self, point: &[Rank], index: usize, least_ulps: f64) -> Option<Verdict> {
        self.record(point);
        let estimate = self.recorder.estimate(index)?;
        let (trace, output) = (&self.recorder.trace, self.recorder.trace.outputs[index]);
        let last = index_of(output.shadow)?;
        let settled = self.replayer.settle(trace, last).filter(|settled| !settled.diverges)?;
        let precise = settled.value.nearest;
        // Zero has no relative error, and out of range is for `exceptions`.
        let is_normal =
            if output.is_single { (precise as f32).is_normal() } else { precise.is_normal() };
        let (returned, unit) = (Precise::of_float(output.value), ulp(precise, estimate.is_single));
        let (error, allowed) = (settled.value.distance(returned), self.limits.max_ulp as f64);
        if !is_normal || error <= allowed * unit || error < least_ulps * unit {
            return None;
        }
        // The error must not be just a rounding error that the code has measured on purpose.
        if settled.has_residue {
            let other = self.replayer.value(trace, last, settled.bits, Residue::Stays)?;
            if other.distance(returned) * CERTAINTY < error {
                return None;
            }
        }
        let [culprit, source] = [estimate.culprit, estimate.source].map(|at| Step {
            text: trace.operations[at].text(&trace.nodes[at]),
            place: (self.recorder.estimator.first_of_users(trace, at))
                .and_then(|users| trace.nodes[users].place.source()),
        });
        let (explained, condition) =
            self.condition(point, index, (settled.value, settled.bits), estimate.is_single)?;
        let excused = if self.limits.ill_conditioned { unit } else { unit.max(explained) };
        let holds = error > allowed * excused
            && !is_doubtful(error.min(precise.abs()), explained, estimate.doubt)
            && (error > allowed * explained
                || !is_artefact(precise.abs().min(output.value.abs()), estimate.doubt));
        let ratio = |a: f64, b: f64| (a / b).min(f64::MAX);
        holds.then(|| Verdict {
            returned: output.value,
            precise,
            is_single: output.is_single,
            has_single_ulps: estimate.is_single,
            ulps: ratio(error, unit),
            relative_error: ratio(error, precise.abs()),
            explained_ulps: ratio(explained, unit),
            doubt_ulps: ratio(estimate.doubt, unit),
            condition: ratio(condition, precise.abs()),
            is_of_scale: self.limits.is_of_scale(&estimate),
            bits: 2 * settled.bits,
            culprit,
            source,
        })
    }

    /// Runs the code itself at the neighbours of `point`, so that no dependence on an input is
    /// missed, not even one through its bits. Gives the sum over the inputs of how far the precise
    /// value moves: for one ULP, and for each unit of relative change.
    fn condition(
        &mut self,
        point: &[Rank],
        index: usize,
        (value, bits): (Precise, usize),
        is_single: bool,
    ) -> Option<(f64, f64)> {
        let (mut explained, mut condition) = (0.0, 0.0);
        let (mut moved, outputs) = (Point::from(point), self.recorder.trace.outputs.len());
        for (at, axis) in self.recorder.layout().axes.iter().enumerate() {
            let input = axis.value(point[at]);
            if !axis.number.is_float() || input == 0.0 || axis.low == axis.high {
                continue;
            }
            let extra_bits = Format::F64.fraction_bits - Format::F32.fraction_bits;
            let step =
                if is_single && axis.number == Number::F64 { STEP << extra_bits } else { STEP };
            let slopes = [step, -step].map(|step| {
                moved[at] = axis.finite().step(point[at], step);
                let run = (axis.value(moved[at]) - input).abs();
                let there = self.value_at(&moved, (index, outputs), bits).filter(|_| run > 0.0)?;
                Some(there.distance(value) * (input.abs() / run)).filter(|rise| !rise.is_nan())
            });
            moved[at] = point[at];
            // If neither neighbour has a result, nothing is known of the condition.
            let steepest = slopes.into_iter().flatten().reduce(f64::max)?;
            let is_single = is_single || axis.number == Number::F32;
            explained += steepest * (ulp(input, is_single) / input.abs());
            condition += steepest;
        }
        Some((explained, condition))
    }

    /// The precise value of one output, if the call has as many as expected.
    fn value_at(
        &mut self,
        point: &[Rank],
        (index, outputs): (usize, usize),
        bits: usize,
    ) -> Option<Precise> {
        self.record(point);
        let trace = Some(&self.recorder.trace).filter(|trace| trace.outputs.len() == outputs)?;
        match index_of(trace.outputs[index].shadow) {
            Some(last) => self.replayer.value(trace, last, bits, Residue::Vanishes),
            None => Some(Precise::of_float(trace.outputs[index].value)),
        }
    }

    /// The error of one output in ULPs, whatever explains it.
    pub fn ulps_at(&mut self, point: &[Rank], index: usize, is_single: bool) -> Option<f64> {
        self.record(point);
        let trace = &self.recorder.trace;
        let output = trace.outputs.get(index).filter(|output| output.value.is_finite())?;
        let settled = self.replayer.settle(trace, index_of(output.shadow)?)?;
        let error = settled.value.distance(Precise::of_float(output.value));
        let ulps = error / ulp(settled.value.nearest, is_single);
        (settled.value.nearest.is_normal() && ulps.is_finite()).then_some(ulps)
    }
}
