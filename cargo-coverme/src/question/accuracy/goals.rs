//! The objective: first-order error, with cancellation as a stepping stone to it.
//!
//! The engine's answers are not used. An estimate can be wrong, and most often where it is greatest.
//! So every evaluation may leave a candidate, and a few are kept for each size of error.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::estimate::Estimate;
use super::operation::{Operation, ulp};
use super::recorder::Recorder;
use super::trace::Meaning;
use super::{Grade, Limits, Unbounded, is_artefact, is_doubtful};
use crate::engine::{Objective, Point, Rank, Reading};

/// Further paths share the last goal, and further sums get none.
const MAX_PATHS: usize = 64;
const MAX_SUMS: usize = 192;
const SUM_WEIGHT: f32 = 0.3;
/// A sum has cancelled enough once it is this small beside its terms: in doubles, and in floats.
const CANCELLED: [f64; 2] = [1e-9, 1e-5];
/// An error this large, in the ULPs of a double and of a float, leaves no digit.
const TOTAL_LOSS: [f64; 2] = [1e15, 2e6];
/// Of a call's outputs, so many are estimated.
const MAX_OUTPUTS: usize = 16;
/// Candidates whose errors are within this many bits of each other compete.
const BITS_PER_BAND: u32 = 3;
const NODES_PER_WORK: usize = 2;

/// An input at which one output may be inaccurate.
#[derive(Clone)]
pub(super) struct Candidate {
    pub point: Point,
    pub output: usize,
    pub grade: Grade,
    pub band: u32,
}

pub(super) struct Errors<'r, 't, 'a> {
    recorder: &'r mut Recorder<'t, 'a>,
    limits: Limits,
    unbounded: &'r Unbounded,
    /// Each path has one goal for ordinary inputs, and one for the others.
    paths: FxHashMap<usize, u32>,
    sums: FxHashMap<usize, u32>,
    /// For each sum, where its reading is among those of the current evaluation.
    slots: Vec<usize>,
    culprits: FxHashMap<usize, usize>,
    /// By culprit, grade and band: the first candidate, and the latest.
    candidates: BTreeMap<(usize, Grade, u32), [Candidate; 2]>,
}

impl<'r, 't, 'a> Errors<'r, 't, 'a> {
    pub fn new(
        recorder: &'r mut Recorder<'t, 'a>,
        limits: Limits,
        unbounded: &'r Unbounded,
    ) -> Self {
        let (paths, sums, culprits, candidates) = Default::default();
        Self {
            recorder,
            limits,
            unbounded,
            paths,
            sums,
            slots: vec![0; MAX_SUMS],
            culprits,
            candidates,
        }
    }

    /// For each operation that is blamed, its candidates in the order in which to try them.
    pub fn into_candidates(self) -> Vec<Vec<Candidate>> {
        let mut lists = vec![Vec::new(); self.culprits.len()];
        for ((culprit, ..), [first, latest]) in self.candidates {
            lists[culprit].extend((first.point != latest.point).then_some(latest));
            lists[culprit].push(first);
        }
        let merit =
            |candidate: &Candidate| self.limits.merit(candidate.grade, candidate.band.into());
        lists.iter_mut().for_each(|list| list.sort_by_key(|candidate| Reverse(merit(candidate))));
        lists.sort_by_key(|list| Reverse(list.first().map(merit)));
        lists
    }

    /// The estimated error, in units of what is allowed for one ULP.
    fn score(&self, estimate: &Estimate, value: f64) -> f64 {
        let Estimate { error, explained, doubt, is_single, .. } = *estimate;
        let unit = ulp(value.abs().max(error), is_single);
        let score = error / if self.limits.ill_conditioned { unit } else { unit.max(explained) };
        if is_doubtful(error, explained, doubt) { score.min(1.0) } else { score }
    }

    fn keep(&mut self, point: &[Rank], output: usize, estimate: &Estimate, score: f64) {
        let next = self.culprits.len();
        let place = self.recorder.trace.nodes[estimate.culprit].place;
        let culprit = *self.culprits.entry(place.key()).or_insert(next);
        let grade = Grade::of(self.unbounded.is_ordinary(point), self.limits.is_of_scale(estimate));
        let band = (score as u64).max(1).ilog2() / BITS_PER_BAND;
        let candidate = Candidate { point: point.into(), output, grade, band };
        let kept = self.candidates.entry((culprit, grade, band));
        kept.or_insert_with(|| [candidate.clone(), candidate.clone()])[1] = candidate.clone();
    }

    /// Reads how nearly each sum cancels, and gives the goal of the call's path.
    fn read_sums(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u32 {
        let (trace, start) = (&self.recorder.trace, readings.len());
        let mut path = usize::from(self.unbounded.is_ordinary(point));
        for (index, node) in trace.nodes.iter().enumerate() {
            if !matches!(trace.operations[index], Operation::Add | Operation::Subtract) {
                continue;
            }
            let next = self.sums.len() as u32;
            let sum = match self.sums.get(&node.place.key()) {
                Some(&sum) => sum,
                None if self.sums.len() < MAX_SUMS => {
                    *self.sums.entry(node.place.key()).or_insert(next)
                }
                None => continue,
            };
            let goal = MAX_PATHS as u32 + sum;
            let left = node.result.abs() / node.operands[0].abs().max(node.operands[1].abs());
            // Only the error of an operand can be magnified.
            let matters = trace.meanings[index] == Meaning::Exact && node.shadows != [0; 3];
            let distance = match matters && left > 0.0 {
                true => (left - CANCELLED[usize::from(node.place.is_single())]).max(0.0),
                false => 4.0,
            };
            let reading = Reading { goal, distance, residual: node.result };
            let slot = &mut self.slots[sum as usize];
            match readings[start..].get_mut(*slot).filter(|earlier| earlier.goal == goal) {
                Some(earlier) if distance < earlier.distance => *earlier = reading,
                Some(_) => {}
                None => {
                    *slot = readings.len() - start;
                    readings.push(reading);
                    path = (path.rotate_left(23) ^ (sum as usize + 1)).wrapping_mul(0x9e37_79b9);
                }
            }
        }
        let next = self.paths.len() as u32;
        match self.paths.get(&path) {
            Some(&goal) => goal,
            None if self.paths.len() < MAX_PATHS => *self.paths.entry(path).or_insert(next),
            None => MAX_PATHS as u32 - 1,
        }
    }
}

impl Objective for Errors<'_, '_, '_> {
    fn goals(&self) -> usize {
        MAX_PATHS + MAX_SUMS
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let mut work = self.recorder.call(point);
        let (nodes, outputs) = (self.recorder.trace.nodes.len(), self.recorder.trace.outputs.len());
        if nodes == 0 {
            return work;
        }
        let goal = self.read_sums(point, readings);
        let (mut worst, mut estimated) = (None, 0);
        // With more outputs than can be estimated, the point chooses where to begin.
        let first = point.iter().fold(0, |sum, rank| sum ^ rank) as usize % outputs.max(1);
        for index in (first..outputs).chain(0..first) {
            let output = self.recorder.trace.outputs[index];
            if output.shadow == 0 || estimated == MAX_OUTPUTS {
                continue;
            }
            estimated += 1;
            let Some(estimate) = self.recorder.estimate(index) else { continue };
            let score = self.score(&estimate, output.value);
            let is_useless = self.limits.ill_conditioned
                && estimate.error < self.limits.max_ulp as f64 * estimate.explained
                && is_artefact(output.value, estimate.doubt);
            if score > self.limits.max_ulp as f64 / 2.0 && !is_useless {
                self.keep(point, index, &estimate, score);
            }
            let distance = 1.0 / (1.0 + score) - 1.0 / TOTAL_LOSS[usize::from(estimate.is_single)];
            if worst.is_none_or(|(least, _)| distance < least) {
                worst = Some((distance, output.value));
            }
        }
        work += (nodes * (1 + estimated) / NODES_PER_WORK) as u64;
        // Relative error is greatest at a root, which the engine finds by the sign of the result.
        readings.extend(worst.map(|(distance, value): (f64, f64)| Reading {
            goal,
            distance: distance.max(0.0),
            residual: if self.limits.ill_conditioned { value } else { f64::NAN },
        }));
        work
    }

    fn weight(&self, goal: u32) -> f32 {
        if (goal as usize) < MAX_PATHS { 1.0 } else { SUM_WEIGHT }
    }
}
