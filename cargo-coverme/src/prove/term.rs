//! Terms over strings of bits. A truth value is one bit, and a float is its IEEE encoding.
//!
//! Only what shapes the encoding is folded here: addresses, loop counters and constant conditions.
//! Arithmetic on floats is always left to the solver.

use std::collections::HashMap;
use std::ops::Index;

use super::smt::{BitOp, Comparison, FloatOp, FloatTest};

/// An index into [`Terms`]. A term's index is greater than those of its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term(pub usize);

/// The operation of a term.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Op {
    Constant(u128),
    Any,
    Not,
    /// An operation on two arguments that are as wide as the result.
    Binary(BitOp),
    Compare(Comparison),
    Choose,
    /// Takes the bits from this position upwards.
    Extract(u32),
    /// Joins two arguments, of which the first is the high part.
    Concat,
    SignExtend,
    /// A predicate on floats.
    Test(FloatTest),
    /// An operation from floats to a float. A NaN result may have any sign and payload.
    Float(FloatOp),
    Convert,
    FromInteger {
        signed: bool,
    },
    ToInteger {
        signed: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub op: Op,
    pub width: u32,
    pub args: Vec<Term>,
}

#[derive(Default)]
pub(super) struct Terms {
    nodes: Vec<Node>,
    known: HashMap<Node, Term>,
}

impl Index<Term> for Terms {
    type Output = Node;

    fn index(&self, term: Term) -> &Node {
        &self.nodes[term.0]
    }
}

/// A mask of the lowest `width` bits, or of all 128 if `width` is larger.
pub(super) fn ones(width: u32) -> u128 {
    u128::MAX.checked_shr(128 - width.min(128)).unwrap_or(0)
}

pub(super) fn signed(bits: u128, width: u32) -> i128 {
    ((bits << (128 - width)) as i128) >> (128 - width)
}

impl Terms {
    pub(super) fn len(&self) -> usize {
        self.nodes.len()
    }

    pub(super) fn make(&mut self, op: Op, width: u32, args: &[Term]) -> Term {
        let (node, new) = (Node { op, width, args: args.to_vec() }, Term(self.nodes.len()));
        // Two runs of one operation on floats may give different NaNs.
        let is_repeatable = !matches!(op, Op::Any | Op::Float(_) | Op::Convert);
        let term = if is_repeatable { *self.known.entry(node.clone()).or_insert(new) } else { new };
        if term == new {
            self.nodes.push(node);
        }
        term
    }

    pub(super) fn any(&mut self, width: u32) -> Term {
        self.make(Op::Any, width, &[])
    }

    pub(super) fn constant(&mut self, width: u32, bits: u128) -> Term {
        self.make(Op::Constant(bits & ones(width)), width, &[])
    }

    /// A constant as wide as `like`.
    pub(super) fn like(&mut self, like: Term, bits: u128) -> Term {
        self.constant(self[like].width, bits)
    }

    pub(super) fn truth(&mut self, holds: bool) -> Term {
        self.constant(1, holds.into())
    }

    pub(super) fn value(&self, term: Term) -> Option<u128> {
        match self[term] {
            Node { op: Op::Constant(bits), width: 1..=128, .. } => Some(bits),
            _ => None,
        }
    }

    pub(super) fn not(&mut self, term: Term) -> Term {
        match (self.value(term), self[term].op) {
            (Some(bits), _) => self.like(term, !bits),
            (_, Op::Not) => self[term].args[0],
            _ => self.make(Op::Not, self[term].width, &[term]),
        }
    }

    pub(super) fn and(&mut self, a: Term, b: Term) -> Term {
        self.binary(BitOp::And, a, b)
    }

    pub(super) fn or(&mut self, a: Term, b: Term) -> Term {
        self.binary(BitOp::Or, a, b)
    }

    pub(super) fn all(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        let start = self.truth(true);
        terms.into_iter().fold(start, |all, term| self.and(all, term))
    }

    pub(super) fn either(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        let start = self.truth(false);
        terms.into_iter().fold(start, |either, term| self.or(either, term))
    }

    pub(super) fn binary(&mut self, op: BitOp, a: Term, b: Term) -> Term {
        let width = self[a].width;
        let commutes =
            matches!(op, BitOp::Add | BitOp::Multiply | BitOp::And | BitOp::Or | BitOp::Xor);
        match (self.value(a), self.value(b)) {
            (Some(x), Some(y)) => {
                if let Some(bits) = fold(op, x, y, width) {
                    return self.constant(width, bits);
                }
            }
            (Some(_), None) if commutes => return self.binary(op, b, a),
            (None, Some(y)) => match (op, y, y == ones(width)) {
                (BitOp::Add | BitOp::Subtract | BitOp::Or | BitOp::Xor, 0, _)
                | (BitOp::Multiply, 1, _) => return a,
                (BitOp::And, _, true) => return a,
                (BitOp::And, 0, _) | (BitOp::Or, _, true) => return b,
                (BitOp::Xor, _, true) => return self.not(a),
                (BitOp::Add, ..) => {
                    if let (base, offset @ 1..) = self.split(a) {
                        let sum = self.constant(width, offset.wrapping_add(y));
                        return self.binary(op, base, sum);
                    }
                }
                _ => {}
            },
            _ => {}
        }
        self.make(Op::Binary(op), width, &[a, b])
    }

    /// Splits a term into a base and a constant offset. The offset is 0 if the term is no such sum.
    pub(super) fn split(&self, term: Term) -> (Term, u128) {
        match (self[term].op, &self[term].args[..]) {
            (Op::Binary(BitOp::Add), &[base, offset]) => {
                self.value(offset).map_or((term, 0), |offset| (base, offset))
            }
            _ => (term, 0),
        }
    }

    pub(super) fn compare(&mut self, comparison: Comparison, a: Term, b: Term) -> Term {
        let (Some(x), Some(y), width) = (self.value(a), self.value(b), self[a].width) else {
            return self.make(Op::Compare(comparison), 1, &[a, b]);
        };
        self.truth(match comparison {
            Comparison::Equal => x == y,
            Comparison::UnsignedLess => x < y,
            Comparison::SignedLess => signed(x, width) < signed(y, width),
        })
    }

    pub(super) fn equals(&mut self, term: Term, bits: u128) -> Term {
        let constant = self.like(term, bits);
        self.compare(Comparison::Equal, term, constant)
    }

    pub(super) fn choose(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        match (self.value(condition), self.value(yes), self.value(no), self[yes].width) {
            _ if yes == no => yes,
            (Some(holds), ..) => [no, yes][usize::from(holds != 0)],
            (_, Some(1), Some(0), 1) => condition,
            (_, Some(0), Some(1), 1) => self.not(condition),
            (.., width) => self.make(Op::Choose, width, &[condition, yes, no]),
        }
    }

    pub(super) fn extract(&mut self, term: Term, low: u32, width: u32) -> Term {
        if width == self[term].width {
            return term;
        }
        if let Some(bits) = self.value(term) {
            return self.constant(width, bits >> low);
        }
        match (self[term].op, &self[term].args[..]) {
            (Op::Concat, &[_, part]) if low + width <= self[part].width => {
                self.extract(part, low, width)
            }
            (Op::Concat, &[part, below]) if low >= self[below].width => {
                self.extract(part, low - self[below].width, width)
            }
            (Op::Extract(from), &[whole]) => self.extract(whole, from + low, width),
            _ => self.make(Op::Extract(low), width, &[term]),
        }
    }

    pub(super) fn concat(&mut self, high: Term, low: Term) -> Term {
        let width = self[high].width + self[low].width;
        match (self.value(high), self.value(low)) {
            (Some(x), Some(y)) if width <= 128 => self.constant(width, x << self[low].width | y),
            _ => self.make(Op::Concat, width, &[high, low]),
        }
    }

    /// `whole` with `part` in place of its bits from `low` upwards.
    pub(super) fn insert(&mut self, whole: Term, mut part: Term, low: u32) -> Term {
        let (end, width) = (low + self[part].width, self[whole].width);
        if low > 0 {
            let below = self.extract(whole, 0, low);
            part = self.concat(part, below);
        }
        if end < width {
            let above = self.extract(whole, end, width - end);
            part = self.concat(above, part);
        }
        part
    }

    pub(super) fn resize(&mut self, term: Term, width: u32, with_sign: bool) -> Term {
        let from = self[term].width;
        match self.value(term) {
            _ if width <= from => self.extract(term, 0, width),
            Some(bits) if with_sign && width <= 128 => {
                self.constant(width, signed(bits, from) as u128)
            }
            _ if with_sign => self.make(Op::SignExtend, width, &[term]),
            _ => {
                let zeros = self.constant(width - from, 0);
                self.concat(zeros, term)
            }
        }
    }

    /// Whether `term` is true whatever its comparisons give, as `a or not a` is. It may answer
    /// `false` for a large tautology.
    pub(super) fn is_tautology(&self, term: Term) -> bool {
        self.truth_table(term, &mut Vec::new(), &mut 200) == Some(u128::MAX)
    }

    /// The truth table of `term`, with one bit for each assignment to at most seven `atoms`.
    fn truth_table(&self, term: Term, atoms: &mut Vec<Term>, fuel: &mut u32) -> Option<u128> {
        *fuel = fuel.checked_sub(1)?;
        let mut argument = |index: usize| self.truth_table(self[term].args[index], atoms, fuel);
        Some(match self[term].op {
            Op::Constant(bits) => bits * u128::MAX,
            Op::Not => !argument(0)?,
            Op::Binary(BitOp::And) => argument(0)? & argument(1)?,
            Op::Binary(BitOp::Or) => argument(0)? | argument(1)?,
            _ => {
                if !atoms.contains(&term) {
                    atoms.push(term);
                }
                let atom = atoms.iter().take(7).position(|&atom| atom == term)?;
                (0..128).filter(|row| row >> atom & 1 == 1).map(|row| 1 << row).sum()
            }
        })
    }
}

fn fold(op: BitOp, x: u128, y: u128, width: u32) -> Option<u128> {
    let count = (y < width.into()).then_some(y as u32);
    Some(match op {
        BitOp::Add => x.wrapping_add(y),
        BitOp::Subtract => x.wrapping_sub(y),
        BitOp::Multiply => x.wrapping_mul(y),
        BitOp::And => x & y,
        BitOp::Or => x | y,
        BitOp::Xor => x ^ y,
        BitOp::ShiftLeft => x << count?,
        BitOp::LogicalShiftRight => x >> count?,
        BitOp::ArithmeticShiftRight => (signed(x, width) >> count?) as u128,
        BitOp::UnsignedDivide
        | BitOp::SignedDivide
        | BitOp::UnsignedRemainder
        | BitOp::SignedRemainder => return None,
    })
}
