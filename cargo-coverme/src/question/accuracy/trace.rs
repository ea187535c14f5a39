//! One recorded call, and which of its roundings the author meant.

use super::operation::{Operation, significant_bits};
use crate::worker::{Node, Output};

/// A constant of at least this size, with one or two bits set, is added only to round.
const LEAST_ROUNDING_CONSTANT: f64 = 65536.0;

/// What an operation would give if the code ran without rounding error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Meaning {
    /// Its exact result.
    Exact,
    /// Its exact result, plus the error that it made, because the code goes on to measure that error.
    KeepsError,
    /// The very float that it gave.
    Literal,
}

#[derive(Default)]
pub(super) struct Trace {
    /// The node that a shadow names is at that index less one. The next two lists are alike.
    pub nodes: Vec<Node>,
    pub operations: Vec<Operation>,
    pub meanings: Vec<Meaning>,
    /// Empty unless the call returned and was recorded whole.
    pub outputs: Vec<Output>,
}

/// The index of the node that a shadow names.
pub(super) fn index_of(shadow: u32) -> Option<usize> {
    (shadow as usize).checked_sub(1)
}

impl Trace {
    /// Makes sense of the nodes and the outputs, which have just been recorded.
    pub fn interpret(&mut self) {
        let count = self.nodes.len();
        if self.read_operations() && self.outputs.iter().all(|o| o.shadow as usize <= count) {
            self.find_meanings();
        } else {
            self.clear();
        }
    }

    pub fn clear(&mut self) {
        self.nodes.clear();
        self.outputs.clear();
    }

    /// False if the target has written over the tape.
    fn read_operations(&mut self) -> bool {
        let sound = self.nodes.iter().zip(0..).map_while(|(node, index)| {
            Operation::at(node.place).filter(|_| node.shadows.iter().all(|&shadow| shadow <= index))
        });
        self.operations.clear();
        self.operations.extend(sound);
        self.operations.len() == self.nodes.len()
    }

    fn find_meanings(&mut self) {
        self.meanings.clear();
        for index in 0..self.nodes.len() {
            let (node, operation) = (&self.nodes[index], self.operations[index]);
            let is_literal = node.has_escaped
                || operation.is_decision()
                || is_out_of_range(node, operation)
                || self.terms(index).any(|(shadow, value)| {
                    shadow == 0 && value.abs() >= LEAST_ROUNDING_CONSTANT && absorbs(value, node)
                });
            self.meanings.push(if is_literal { Meaning::Literal } else { Meaning::Exact });
            if let Some((sum, meaning)) = self.undone_sum(index)
                && self.meanings[sum] != Meaning::Literal
            {
                self.meanings[sum] = meaning;
            }
        }
    }

    /// The shadow of the number that `shadow` is a copy of, whatever its sign and width.
    fn origin(&self, mut shadow: u32) -> u32 {
        while let Some(index) = index_of(shadow)
            && matches!(self.operations[index], Operation::Negate | Operation::Widen)
        {
            shadow = self.nodes[index].shadows[0];
        }
        shadow
    }

    /// The origin and the signed value of each operand that a node adds.
    fn terms(&self, index: usize) -> impl Iterator<Item = (u32, f64)> {
        let signs: &[(usize, f64)] = match self.operations[index] {
            Operation::Add => &[(0, 1.0), (1, 1.0)],
            Operation::Subtract => &[(0, 1.0), (1, -1.0)],
            Operation::MultiplyAdd => &[(2, 1.0)],
            _ => &[],
        };
        let node = &self.nodes[index];
        signs.iter().map(|&(at, sign)| (self.origin(node.shadows[at]), sign * node.operands[at]))
    }

    /// If this node is `(a + b) - a`: the index of that sum, and what its rounding is for. Nobody
    /// writes that but to round `b`, or to measure the error of the sum.
    fn undone_sum(&self, index: usize) -> Option<(usize, Meaning)> {
        let mut terms = self.terms(index);
        let (first, second) = (terms.next()?, terms.next()?);
        [(first, second), (second, first)].into_iter().find_map(|(whole, taken)| {
            let sum = index_of(whole.0).filter(|_| taken.1 != 0.0)?;
            let node = &self.nodes[sum];
            let sign = if whole.1 == node.result { 1.0 } else { -1.0 };
            let rounds = absorbs(taken.1, node);
            let is_taken =
                |term: (u32, f64)| sign * term.1 == -taken.1 && (rounds || term.0 == taken.0);
            let meaning = if rounds { Meaning::Literal } else { Meaning::KeepsError };
            self.terms(sum).any(is_taken).then_some((sum, meaning))
        })
    }

    /// Marks each node that one of the marked nodes is computed from.
    pub fn mark_sources(&self, marked: &mut [bool]) {
        for index in (0..self.nodes.len()).rev() {
            if marked[index] && self.meanings[index] != Meaning::Literal {
                let sources = self.nodes[index].shadows.into_iter().filter_map(index_of);
                sources.for_each(|source| marked[source] = true);
            }
        }
    }
}

/// Whether `term` is a power of two, or three times one, that the rest of `sum` is small beside.
fn absorbs(term: f64, sum: &Node) -> bool {
    significant_bits(term) <= 2 && (0.5..2.0).contains(&(sum.result / term).abs())
}

/// Overflow and underflow are no rounding errors. They are what `exceptions` looks for.
fn is_out_of_range(node: &Node, operation: Operation) -> bool {
    let least = if node.place.is_single() { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
    let operands = &node.operands[..operation.arity()];
    let is_true_zero = node.result == 0.0
        && match operation {
            Operation::Multiply | Operation::Divide | Operation::Scale => operands.contains(&0.0),
            Operation::Narrow | Operation::Pow | Operation::Atan2 => operands[0] == 0.0,
            // These are zero at 0 or at 1, if anywhere.
            Operation::Function(_) => operands[0] == 0.0 || operands[0] == 1.0,
            _ => true,
        };
    !node.result.is_finite()
        || operands.iter().any(|operand| !operand.is_finite())
        || (node.result.abs() < least && !is_true_zero)
}
