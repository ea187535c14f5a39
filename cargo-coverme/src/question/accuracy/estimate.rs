//! The error of one result to first order, which is cheap enough to search with.
//!
//! One pass backwards over the tape gives the derivative of the result by every node. The error is
//! the sum of each node's own rounding error times that derivative. The same pass gives the
//! derivatives by the inputs, and so how much error the problem itself explains.

use super::operation::{significant_bits, ulp};
use super::trace::{Meaning, Trace, index_of};
use crate::worker::Output;

/// An operation that magnifies a relative error by less than this is not to blame for it.
const LEAST_MAGNIFICATION: f64 = 2.0;
/// A number that needs more bits than this was probably rounded: for a double, and for a float.
const EXACT_BITS: [u32; 2] = [40, 16];

/// All errors are absolute.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub error: f64,
    /// How far the result moves if each input moves by one ULP.
    pub explained: f64,
    /// How far it moves if each input moves by one ULP of the largest.
    pub explained_by_scale: f64,
    /// How far it may be moved by the rounding of numbers that the tape takes as exact, such as π.
    pub doubt: f64,
    /// The result, or a step on the way to it, is a `float`. ULPs are then those of a `float`.
    pub is_single: bool,
    /// The node whose rounding does the most harm.
    pub source: usize,
    /// The node that magnifies that rounding most, or else the source itself.
    pub culprit: usize,
}

/// Keeps its memory from one estimate to the next.
#[derive(Default)]
pub(super) struct Estimator {
    /// The sizes of the floats of the point, as bits, in order.
    inputs: Vec<u64>,
    derivatives: Vec<f64>,
    /// For each node, its greatest influence on the result through one user, and that user.
    routes: Vec<(f64, usize)>,
    /// The size of each exact number as bits, its influence, and whether it is used as a `float`.
    leaves: Vec<(u64, f64, bool)>,
}

impl Estimator {
    pub fn set_inputs(&mut self, values: impl Iterator<Item = f64>) {
        self.inputs.clear();
        self.inputs.extend(values.map(|value| value.abs().to_bits()));
        self.inputs.sort_unstable();
    }

    /// `None` if the output has no error, or none that is a number.
    pub fn estimate(&mut self, trace: &Trace, output: Output) -> Option<Estimate> {
        let last = index_of(output.shadow).filter(|_| output.value.is_finite())?;
        self.derivatives.clear();
        self.derivatives.resize(last + 1, 0.0);
        self.routes.clear();
        self.routes.resize(last + 1, (0.0, usize::MAX));
        self.leaves.clear();
        self.derivatives[last] = 1.0;
        let (mut signed, mut unsigned, mut worst) = (0.0, 0.0, (0.0, last));
        let mut is_single = output.is_single;
        for index in (0..=last).rev() {
            let derivative = self.derivatives[index];
            if derivative == 0.0 {
                continue;
            }
            let (node, operation) = (&trace.nodes[index], trace.operations[index]);
            let is_own_single = node.place.is_single();
            is_single |= is_own_single;
            if trace.meanings[index] == Meaning::Literal {
                self.add_leaf(node.result, derivative, is_own_single);
                continue;
            }
            if trace.meanings[index] == Meaning::Exact {
                let (known, likely) = operation.rounding(node.operands, node.result, is_own_single);
                let size = (known.abs() + likely) * derivative.abs();
                if size > 0.0 {
                    signed += known * derivative;
                    unsigned += likely * derivative.abs();
                }
                if size > worst.0 {
                    worst = (size, index);
                }
            }
            let slopes = operation.slopes(node.operands, node.result);
            for at in (0..3).filter(|&at| slopes[at] != 0.0) {
                let influence = derivative * slopes[at];
                match index_of(node.shadows[at]) {
                    None => self.add_leaf(node.operands[at], influence, is_own_single),
                    Some(source) => {
                        self.derivatives[source] += influence;
                        if influence.abs() > self.routes[source].0 {
                            self.routes[source] = (influence.abs(), index);
                        }
                    }
                }
            }
        }
        let error = f64::abs(signed) + unsigned;
        if !(error > 0.0 && error.is_finite()) {
            return None;
        }
        let (explained, explained_by_scale, doubt) = self.weigh_leaves(is_single);
        let (source, culprit) = (worst.1, self.culprit(trace, worst.1));
        (explained + doubt).is_finite().then_some(Estimate {
            error,
            explained,
            explained_by_scale,
            doubt,
            is_single,
            source,
            culprit,
        })
    }

    fn add_leaf(&mut self, value: f64, derivative: f64, is_single: bool) {
        if value != 0.0 && value.is_finite() {
            self.leaves.push((value.abs().to_bits(), derivative * value.signum(), is_single));
        }
    }

    /// The tape does not say which exact numbers are inputs, so they are known by their values.
    fn weigh_leaves(&mut self, is_single: bool) -> (f64, f64, f64) {
        let (mut explained, mut doubt, mut slopes, mut largest) = (0.0, 0.0, 0.0, 0.0);
        self.leaves.sort_unstable_by_key(|leaf| leaf.0);
        for uses in self.leaves.chunk_by(|a, b| a.0 == b.0) {
            let (bits, _, is_own_single) = uses[0];
            let value = f64::from_bits(bits);
            let together = uses.iter().map(|leaf| leaf.1).sum::<f64>().abs();
            let from = self.inputs.partition_point(|&input| input < bits);
            let count = self.inputs[from..].iter().take_while(|&&input| input == bits).count();
            if count > 0 {
                // Inputs that happen to be equal can still move apart.
                let apart = || uses.iter().map(|leaf| leaf.1.abs()).sum();
                let slope = if count == 1 { together } else { apart() };
                explained += slope * ulp(value, is_single);
                (slopes, largest) = (slopes + slope, value);
            } else if significant_bits(value) > EXACT_BITS[usize::from(is_own_single)] {
                doubt += together * ulp(value, is_own_single) / 2.0;
            }
        }
        (explained, slopes * ulp(largest, is_single), doubt)
    }

    /// Follows the error of `source` to the result.
    fn culprit(&self, trace: &Trace, source: usize) -> usize {
        let (mut culprit, mut at) = ((LEAST_MAGNIFICATION, source), source);
        while let Some(user) = Some(self.routes[at].1).filter(|&user| user != usize::MAX) {
            let slope = self.routes[at].0 / self.derivatives[user];
            let magnification = (slope * trace.nodes[at].result / trace.nodes[user].result).abs();
            if magnification > culprit.0 {
                culprit = (magnification, user);
            }
            at = user;
        }
        culprit.1
    }

    /// The first node that the user wrote, from `index` on the way to the last result estimated.
    pub fn first_of_users(&self, trace: &Trace, index: usize) -> Option<usize> {
        let next = |&at: &usize| Some(self.routes[at].1).filter(|&user| user != usize::MAX);
        std::iter::successors(Some(index), next).find(|&at| trace.nodes[at].place.is_users())
    }
}
