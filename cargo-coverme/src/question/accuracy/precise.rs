//! A recorded call computed again without rounding error, along the path that it took.

use std::cmp::Ordering;

use astro_float_num::BigFloat;

use super::big::{Arithmetic, big, exponent, nearest};
use super::operation::Operation;
use super::trace::{Meaning, Trace, index_of};
use crate::worker::Node;

const LEAST_BITS: usize = 128;
const MAX_FIRST_BITS: usize = 2304;
const MAX_BITS: usize = 4 * MAX_FIRST_BITS;
/// Two runs have settled when they agree to this many bits.
const SETTLED_BITS: i32 = 80;
/// A sum that cancels all but this many of the bits in use is zero.
const NOISE_BITS: i32 = 32;
/// A library function costs about as much as this many multiplications.
const FUNCTION_COST: u64 = 150;

/// A precise value, as the nearest double and what remains.
#[derive(Clone, Copy, Debug)]
pub(super) struct Precise {
    pub nearest: f64,
    rest: f64,
}

impl Precise {
    pub fn of_float(value: f64) -> Self {
        Self { nearest: value, rest: 0.0 }
    }

    pub fn distance(self, other: Self) -> f64 {
        ((self.nearest - other.nearest) + (self.rest - other.rest)).abs()
    }
}

/// How to take a sum that is exactly zero without rounding, and was not zero with it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Residue {
    /// As zero.
    Vanishes,
    /// As the float that it was, since the code may be measuring a rounding error on purpose.
    Stays,
}

/// One run at one precision.
struct Run {
    value: BigFloat,
    /// Without rounding error, the code would have decided something the other way.
    diverges: bool,
    has_residue: bool,
}

/// A value that more precision no longer changes.
#[derive(Clone, Copy)]
pub(super) struct Settled {
    pub value: Precise,
    /// The lower of the two precisions that agreed.
    pub bits: usize,
    pub diverges: bool,
    pub has_residue: bool,
}

pub(super) struct Replayer {
    arithmetic: Arithmetic,
    /// The work so far, in multiplications of small numbers.
    pub cost: u64,
}

impl Replayer {
    pub fn new() -> Option<Self> {
        Some(Self { arithmetic: Arithmetic::new()?, cost: 0 })
    }

    /// Doubles the precision until the value of the node at `last` settles.
    pub fn settle(&mut self, trace: &Trace, last: usize) -> Option<Settled> {
        let needed = needed(trace, last, true);
        let mut bits = first_bits(trace, &needed);
        let mut before = self.run(trace, (last, &needed), bits, Residue::Vanishes)?;
        while 2 * bits <= MAX_BITS {
            let run = self.run(trace, (last, &needed), 2 * bits, Residue::Vanishes)?;
            let change = exponent(&self.arithmetic.subtract(&run.value, &before.value));
            let size = exponent(&run.value);
            if change.is_none_or(|change| size.is_some_and(|size| size - change > SETTLED_BITS)) {
                let Run { diverges, has_residue, .. } = run;
                let value = self.rounded(&run.value);
                return Some(Settled { value, bits, diverges, has_residue });
            }
            (before, bits) = (run, 2 * bits);
        }
        None
    }

    /// The value of the node at `last`, in a precision that was enough for a call much like this.
    pub fn value(
        &mut self,
        trace: &Trace,
        last: usize,
        bits: usize,
        residue: Residue,
    ) -> Option<Precise> {
        let needed = needed(trace, last, false);
        let run =
            self.run(trace, (last, &needed), bits.max(first_bits(trace, &needed)), residue)?;
        Some(self.rounded(&run.value))
    }

    fn rounded(&self, value: &BigFloat) -> Precise {
        let near = nearest(value);
        Precise { nearest: near, rest: nearest(&self.arithmetic.subtract(value, &big(near))) }
    }

    fn run(
        &mut self,
        trace: &Trace,
        (last, needed): (usize, &[bool]),
        bits: usize,
        residue: Residue,
    ) -> Option<Run> {
        self.arithmetic.bits = bits;
        let mut values: Vec<Option<BigFloat>> = vec![None; trace.nodes.len()];
        let (mut diverges, mut has_residue) = (false, false);
        for index in (0..values.len()).filter(|&index| needed[index]) {
            let (node, operation) = (&trace.nodes[index], trace.operations[index]);
            let meaning = trace.meanings[index];
            if meaning == Meaning::Literal && !operation.is_decision() {
                continue;
            }
            let is_function =
                matches!(operation, Operation::Function(_) | Operation::Pow | Operation::Atan2);
            self.cost +=
                (2 + (bits as u64 / 256).pow(2)) * if is_function { FUNCTION_COST } else { 1 };
            let floats = node.operands.map(big);
            let known = node.shadows.map(|shadow| values[index_of(shadow)?].as_ref());
            let operands = [0, 1, 2].map(|at| known[at].unwrap_or(&floats[at]));
            if operation.is_decision() {
                diverges |=
                    known.iter().any(Option::is_some) && self.differs(node, operation, operands);
                continue;
            }
            let mut value = self.arithmetic.apply(operation, operands)?;
            if meaning == Meaning::KeepsError {
                let exact = self.arithmetic.apply(operation, floats.each_ref())?;
                let error = self.arithmetic.subtract(&big(node.result), &exact);
                value = self.arithmetic.add(&value, &error);
            }
            if vanishes(operation, operands, &value, bits) {
                has_residue |= node.result != 0.0;
                value = big(if residue == Residue::Stays { node.result } else { 0.0 });
            }
            // A remainder that has wrapped round is as far off as its divisor is large.
            diverges |= operation == Operation::Remainder
                && (nearest(&value) - node.result).abs() > node.operands[1].abs() / 2.0;
            values[index] = Some(value);
        }
        let value = values[last].take().unwrap_or_else(|| big(trace.nodes[last].result));
        Some(Run { value, diverges, has_residue })
    }

    /// Whether a decision goes another way for the precise `operands`.
    fn differs(&mut self, node: &Node, operation: Operation, operands: [&BigFloat; 3]) -> bool {
        let [a, b, _] = node.operands;
        if operation == Operation::Compare {
            let precise = operands[0].cmp(operands[1]).map(|sign| sign.cmp(&0));
            let holds = |order: Option<Ordering>| order.map(|order| node.place.holds(order));
            return holds(precise) != holds(a.partial_cmp(&b));
        }
        let taken = if operation == Operation::ToInteger { a.trunc() } else { node.result };
        let precise = self.arithmetic.apply(operation, operands);
        precise.is_none_or(|precise| precise.cmp(&big(taken)) != Some(0))
    }
}

/// The nodes that `last` is computed from, and if asked, those that the call's decisions are.
///
/// When a loop ends is not counted as a decision. An iteration that stops once its steps are lost in
/// rounding would never stop without it.
fn needed(trace: &Trace, last: usize, with_decisions: bool) -> Vec<bool> {
    let mut needed = vec![false; trace.nodes.len()];
    needed[last] = true;
    for (index, node) in trace.nodes.iter().enumerate() {
        if with_decisions && trace.operations[index].is_decision() && !node.place.ends_loop() {
            let sources = node.shadows.into_iter().filter_map(index_of);
            sources.chain([index]).for_each(|each| needed[each] = true);
        }
    }
    trace.mark_sources(&mut needed);
    needed
}

/// Two precisions that both lose a small term would agree on a wrong value. So the first one has
/// room for the square of the smallest.
fn first_bits(trace: &Trace, needed: &[bool]) -> usize {
    let gap = |a: f64, b: f64| {
        Some((a.abs().log2() - b.abs().log2()).abs()).filter(|gap| gap.is_finite())
    };
    let is_computed = |&index: &usize| needed[index] && trace.meanings[index] != Meaning::Literal;
    let gaps = (0..needed.len()).filter(is_computed).filter_map(|index| {
        let Node { operands: [a, b, c], result, .. } = trace.nodes[index];
        match trace.operations[index] {
            Operation::Add | Operation::Subtract | Operation::Hypot | Operation::Atan2 => gap(a, b),
            Operation::MultiplyAdd => gap(a * b, c),
            Operation::Pow => gap(b, 1.0),
            Operation::Function(_) => {
                gap(a, 1.0).into_iter().chain(gap(result.min(1.0), 1.0)).reduce(f64::max)
            }
            _ => None,
        }
    });
    let widest = gaps.fold(0.0, f64::max) as usize;
    (LEAST_BITS + 2 * widest).next_multiple_of(64).min(MAX_FIRST_BITS)
}

/// Whether `value` is a sum in which nothing is left but the error of the precise run itself.
fn vanishes(operation: Operation, operands: [&BigFloat; 3], value: &BigFloat, bits: usize) -> bool {
    let term = match operation {
        Operation::Add | Operation::Subtract => operands[0],
        Operation::MultiplyAdd => operands[2],
        _ => return false,
    };
    let cancelled = exponent(term).zip(exponent(value)).map(|(term, value)| term - value);
    value.is_zero() || cancelled.is_some_and(|cancelled| cancelled > bits as i32 - NOISE_BITS)
}
