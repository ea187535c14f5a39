//! Slices terms to what some conditions depend on, and writes them as SMT-LIB.

use std::collections::BTreeSet;
use std::fmt::Write as _;

use super::smt::{BitOp, FloatOp};
use super::term::{Op, Term, Terms};

/// Which costly operations are modelled. The others are any value, which can only add solutions,
/// so `unsat` is a proof at every level. Most proofs need little, and are much faster without more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Precision {
    /// No costly operation is modelled.
    Bits,
    /// Only the costly operations that are near the branch's own condition are modelled.
    Last,
    /// Only the sums and conversions that are near any condition are modelled.
    Sums,
    Exact,
}

impl Precision {
    pub(super) const ALL: [Self; 4] = [Self::Bits, Self::Last, Self::Sums, Self::Exact];
}

/// An operation is near a condition if fewer than this many costly operations lie between them.
const NEAR: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Cost {
    Low,
    Sum,
    Product,
}

pub(super) struct Query<'a> {
    terms: &'a Terms,
    conditions: Vec<Term>,
    /// Everything that the conditions depend on.
    slice: BTreeSet<Term>,
    /// The terms of the slice that are not modelled, and so may have any value.
    freed: BTreeSet<Term>,
}

impl<'a> Query<'a> {
    /// The last of `conditions` must be the branch's own condition.
    pub(super) fn new(terms: &'a Terms, conditions: &[Term], precision: Precision) -> Self {
        let mut depths = vec![u32::MAX; terms.len()];
        let from =
            if precision == Precision::Last { conditions.len().saturating_sub(1) } else { 0 };
        for condition in &conditions[from..] {
            depths[condition.0] = 0;
        }
        let mut needed = vec![false; terms.len()];
        for condition in conditions {
            needed[condition.0] = true;
        }
        let (mut slice, mut freed) = (BTreeSet::new(), BTreeSet::new());
        for term in (0..terms.len()).rev().map(Term) {
            if !needed[term.0] {
                continue;
            }
            slice.insert(term);
            let (cost, depth) = (cost(terms, term), depths[term.0]);
            let modelled = match (precision, cost) {
                (_, Cost::Low) | (Precision::Exact, _) => true,
                (Precision::Last, _) | (Precision::Sums, Cost::Sum) => depth < NEAR,
                _ => false,
            };
            if !modelled {
                freed.insert(term);
                continue;
            }
            for arg in &terms[term].args {
                needed[arg.0] = true;
                depths[arg.0] = depths[arg.0].min(depth.saturating_add((cost != Cost::Low).into()));
            }
        }
        Self { terms, conditions: conditions.to_vec(), slice, freed }
    }

    pub(super) fn is_exact(&self) -> bool {
        self.freed.is_empty()
    }

    pub(super) fn is_same(&self, other: &Self) -> bool {
        self.freed == other.freed
    }

    pub(super) fn depends_on(&self, term: Term) -> bool {
        self.slice.contains(&term)
    }

    pub(super) fn uses(&self, wanted: impl Fn(Op) -> bool) -> bool {
        self.slice.iter().any(|&term| wanted(self.op(term)))
    }

    pub(super) fn uses_floats(&self) -> bool {
        self.uses(|op| reads_floats(op) || makes_float(op))
    }

    /// The whole script, up to `check-sat`.
    pub(super) fn script(&self) -> String {
        self.script_at(&[])
    }

    /// The script, with some of the `Any` terms fixed to the given bits.
    pub(super) fn script_at(&self, fixed: &[(Term, u128)]) -> String {
        let logic = if self.uses_floats() { "QF_BVFP" } else { "QF_BV" };
        let mut out = format!("(set-logic {logic})\n");
        let on_bits = self
            .slice
            .iter()
            .filter(|&&term| !reads_floats(self.op(term)) && self.op(term) != Op::Any);
        let as_bits: BTreeSet<Term> =
            on_bits.flat_map(|&term| &self.terms[term].args).copied().collect();
        for &term in &self.slice {
            let (Term(n), op, width) = (term, self.op(term), self.terms[term].width);
            let sort = if width == 1 { "Bool".into() } else { format!("(_ BitVec {width})") };
            let _ = match op {
                Op::Constant(_) => Ok(()),
                Op::Any => match fixed.iter().find(|pair| pair.0 == term) {
                    Some(&(_, bits)) => {
                        writeln!(out, "(define-fun t{n} () {sort} {})", literal(bits, width))
                    }
                    None => writeln!(out, "(declare-const t{n} {sort})"),
                },
                _ if makes_float(op) => {
                    let (format, value) = (format(width), self.expression(term));
                    let _ =
                        writeln!(out, "(define-fun f{n} () (_ FloatingPoint {format}) {value})");
                    if !as_bits.contains(&term) {
                        continue;
                    }
                    // SMT-LIB has a single NaN, so this leaves a NaN's sign and payload open.
                    let _ = writeln!(out, "(declare-const t{n} {sort})");
                    writeln!(out, "(assert (= ((_ to_fp {format}) t{n}) f{n}))")
                }
                _ => writeln!(out, "(define-fun t{n} () {sort} {})", self.expression(term)),
            };
        }
        for &condition in &self.conditions {
            let _ = writeln!(out, "(assert {})", self.name(condition));
        }
        out
    }

    /// How the script refers to `term`. A term that is one bit wide has the sort `Bool`.
    pub(super) fn name(&self, term: Term) -> String {
        match self.op(term) {
            Op::Constant(bits) => literal(bits, self.terms[term].width),
            _ => format!("t{}", term.0),
        }
    }

    fn op(&self, term: Term) -> Op {
        if self.freed.contains(&term) { Op::Any } else { self.terms[term].op }
    }

    fn bits(&self, term: Term) -> String {
        let name = self.name(term);
        if self.terms[term].width == 1 { format!("(ite {name} #b1 #b0)") } else { name }
    }

    fn float(&self, term: Term) -> String {
        match makes_float(self.op(term)) {
            true => format!("f{}", term.0),
            false => format!("((_ to_fp {}) {})", format(self.terms[term].width), self.name(term)),
        }
    }

    fn expression(&self, term: Term) -> String {
        let (op, width, args) = (self.op(term), self.terms[term].width, &self.terms[term].args);
        let apply = |head: &str, spell: fn(&Self, Term) -> String| {
            let args: Vec<String> = args.iter().map(|&arg| spell(self, arg)).collect();
            format!("({head} {})", args.join(" "))
        };
        let vector = match op {
            Op::Not if width == 1 => return apply("not", Self::name),
            Op::Binary(BitOp::And) if width == 1 => return apply("and", Self::name),
            Op::Binary(BitOp::Or) if width == 1 => return apply("or", Self::name),
            Op::Binary(BitOp::Xor) if width == 1 => return apply("xor", Self::name),
            Op::Choose => return apply("ite", Self::name),
            Op::Compare(comparison) => return apply(comparison.name(), Self::bits),
            Op::Test(test) => return apply(test.name(), Self::float),
            Op::Float(op) => return apply(op.name(), Self::float),
            Op::Convert => return apply(&format!("(_ to_fp {}) RNE", format(width)), Self::float),
            Op::FromInteger { signed } => {
                let name = if signed { "to_fp" } else { "to_fp_unsigned" };
                return apply(&format!("(_ {name} {}) RNE", format(width)), Self::bits);
            }
            Op::Constant(_) | Op::Any => return self.name(term),
            Op::Not => apply("bvnot", Self::bits),
            Op::Binary(op) => apply(op.name(), Self::bits),
            Op::Concat => apply("concat", Self::bits),
            Op::Extract(low) => {
                apply(&format!("(_ extract {} {low})", low + width - 1), Self::bits)
            }
            Op::SignExtend => {
                apply(&format!("(_ sign_extend {})", width - self.terms[args[0]].width), Self::bits)
            }
            Op::ToInteger { signed } => {
                let name = if signed { "fp.to_sbv" } else { "fp.to_ubv" };
                apply(&format!("(_ {name} {width}) RTZ"), Self::float)
            }
        };
        if width == 1 { format!("(= {vector} #b1)") } else { vector }
    }
}

fn literal(bits: u128, width: u32) -> String {
    match width {
        1 => (bits == 1).to_string(),
        _ if width.is_multiple_of(4) => format!("#x{bits:0digits$x}", digits = width as usize / 4),
        _ => format!("(_ bv{bits} {width})"),
    }
}

fn format(width: u32) -> &'static str {
    if width == 32 { "8 24" } else { "11 53" }
}

fn reads_floats(op: Op) -> bool {
    matches!(op, Op::Test(_) | Op::Float(_) | Op::Convert | Op::ToInteger { .. })
}

fn makes_float(op: Op) -> bool {
    matches!(op, Op::Float(_) | Op::Convert | Op::FromInteger { .. })
}

fn cost(terms: &Terms, term: Term) -> Cost {
    let mut constants = terms[term].args.iter().map(|&arg| terms.value(arg).is_some());
    match terms[term].op {
        _ if constants.clone().all(|constant| constant) => Cost::Low,
        Op::Binary(
            BitOp::Multiply
            | BitOp::UnsignedDivide
            | BitOp::SignedDivide
            | BitOp::UnsignedRemainder
            | BitOp::SignedRemainder,
        ) => {
            if constants.next_back() == Some(true) {
                Cost::Low
            } else {
                Cost::Product
            }
        }
        Op::Float(FloatOp::Multiply | FloatOp::Divide | FloatOp::SquareRoot) => Cost::Product,
        Op::Float(_) | Op::Convert | Op::FromInteger { .. } | Op::ToInteger { .. } => Cost::Sum,
        _ => Cost::Low,
    }
}
