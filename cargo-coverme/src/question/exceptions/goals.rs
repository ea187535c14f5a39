//! Floating-point exceptions: a goal for each way in which each operation can make one.
//!
//! Only integer arithmetic is used on the operands, since all this runs amid the target's own.

use crate::float::Format;
use crate::objective::SiteGoals;
use crate::program::{Event, Operands, Operation, SiteId, Test};
use crate::report::FindingKind::{self, DivideByZero, Nan, Overflow, Underflow};

/// For an operand that is already exceptional, so that this operation cannot be the first.
const TOO_LATE: u64 = u64::MAX;
/// The weight of goals that are seldom possible or have no slope.
const LONG_SHOT_WEIGHT: f32 = 0.3;

/// Operations that fail alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Family {
    Sum,
    Difference,
    Product,
    Quotient,
    Remainder,
    Narrowing,
    Root,
    Logarithm,
    LogarithmOfOnePlus,
    /// `asin` and `acos`.
    Arc,
    Acosh,
    Atanh,
    Periodic,
    Exponential,
    Power,
    Gamma,
    /// Any other function. It may read numbers that its hook does not show.
    Opaque,
}

impl Family {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "fadd" => Self::Sum,
            "fsub" => Self::Difference,
            "fmul" => Self::Product,
            "fdiv" => Self::Quotient,
            "frem" | "fmod" | "remainder" => Self::Remainder,
            "fptrunc" => Self::Narrowing,
            "sqrt" => Self::Root,
            "log" | "log2" | "log10" => Self::Logarithm,
            "log1p" => Self::LogarithmOfOnePlus,
            "asin" | "acos" => Self::Arc,
            "acosh" => Self::Acosh,
            "atanh" => Self::Atanh,
            "sin" | "cos" | "tan" => Self::Periodic,
            "exp" | "exp2" | "exp10" | "ldexp" | "scalbn" | "erfc" => Self::Exponential,
            "pow" | "powi" => Self::Power,
            "tgamma" | "lgamma" => Self::Gamma,
            _ => return None,
        })
    }
}

/// One operand or result.
#[derive(Clone, Copy)]
struct Float {
    /// Its bits less the sign: how many ULPs it is from zero.
    size: u64,
    is_negative: bool,
    format: Format,
}

impl Float {
    #[inline]
    fn read(format: Format, word: u64) -> Self {
        Self { size: format.magnitude(word), is_negative: format.is_negative(word), format }
    }

    fn to_infinity(self) -> u64 {
        self.format.infinity().saturating_sub(self.size)
    }

    /// How many ULPs it is above the number that is `position` ULPs from zero.
    fn above(self, position: i64) -> i128 {
        i128::from(self.size) * if self.is_negative { -1 } else { 1 } - i128::from(position)
    }
}

fn operands(format: Format, is_folded: bool) -> Operands {
    match format {
        Format::F32 => Operands::F32,
        _ if is_folded => Operands::Folded,
        _ => Operands::F64,
    }
}

/// An operation, ready to be asked about its events.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Arithmetic {
    family: Family,
    operand: Format,
    result: Format,
    /// Whether the operands, and whether the result, are long doubles that were folded to doubles.
    folded: [bool; 2],
}

impl Arithmetic {
    pub fn new(operation: &Operation) -> Self {
        let format = |width| if width == 32 { Format::F32 } else { Format::F64 };
        let name = operation.name.as_str();
        let family = Family::named(name).or_else(|| Family::named(name.strip_suffix(['f', 'l'])?));
        let (operand, result) = (format(operation.bits), format(operation.result_bits));
        let family = family.filter(|_| !operation.is_own).unwrap_or(Family::Opaque);
        let folded = [operation.bits, operation.result_bits].map(|width| width == 80);
        Self { family, operand, result, folded }
    }

    pub fn is_opaque(self) -> bool {
        self.family == Family::Opaque
    }

    /// The exceptions that it can make.
    pub fn kinds(self) -> &'static [FindingKind] {
        use Family::*;
        match self.family {
            Sum | Difference | Opaque => &[Nan, Overflow],
            Product => &[Nan, Overflow, Underflow],
            Quotient | Power | Gamma => &[Nan, DivideByZero, Overflow, Underflow],
            Remainder | Root | Arc | Acosh | Periodic => &[Nan],
            Logarithm | LogarithmOfOnePlus | Atanh => &[Nan, DivideByZero],
            Narrowing | Exponential => &[Overflow, Underflow],
        }
    }

    /// An ordinary value to use in place of an exceptional result.
    pub fn ordinary(self) -> u64 {
        self.result.one()
    }

    /// The operands and the result, for people.
    pub fn texts(self, event: Event) -> [String; 3] {
        let operand = operands(self.operand, self.folded[0]);
        let result = operands(self.result, self.folded[1]);
        [operand.text(event.left), operand.text(event.right), result.text(event.value)]
    }

    pub fn is_finite(self, event: Event) -> bool {
        Float::read(self.result, event.value).to_infinity() > 0
    }

    #[inline]
    fn floats(self, event: Event) -> [Float; 3] {
        let operand = |word| Float::read(self.operand, word);
        [operand(event.left), operand(event.right), Float::read(self.result, event.value)]
    }

    /// The exception that `event` makes, as opposed to one that it hands on.
    #[inline]
    pub fn exception(self, event: Event) -> Option<FindingKind> {
        let [left, right, result] = self.floats(event);
        let (least, most) = (left.size.min(right.size), left.size.max(right.size));
        if result.size > self.result.infinity() {
            (most <= self.operand.infinity()).then_some(Nan)
        } else if most >= self.operand.infinity() {
            None
        } else if result.size == self.result.infinity() {
            Some(if self.is_pole(left, right) { DivideByZero } else { Overflow })
        } else {
            let is_tiny = result.size < self.result.least_normal();
            let is_lost = || match self.family {
                // Folded operands do not tell whether a subnormal result is exact.
                Family::Product | Family::Quotient | Family::Narrowing if self.folded[0] => {
                    result.size == 0
                }
                _ => self.loses_bits(left, right),
            };
            (is_tiny && least >= self.operand.least_normal() && is_lost()).then_some(Underflow)
        }
    }

    /// For an infinite result: whether it is exact.
    fn is_pole(self, left: Float, right: Float) -> bool {
        match self.family {
            Family::Quotient => right.size == 0,
            Family::Logarithm | Family::LogarithmOfOnePlus | Family::Atanh => true,
            Family::Power => left.size == 0,
            Family::Gamma => {
                left.size == 0 || (left.is_negative && left.size >= self.operand.one())
            }
            _ => false,
        }
    }

    /// For a tiny result of normal operands: whether it is inexact, as IEEE 754 asks of an
    /// underflow.
    fn loses_bits(self, left: Float, right: Float) -> bool {
        let ((odd, power), (other_odd, other_power)) =
            (self.operand.factors(left.size), self.operand.factors(right.size));
        let least = self.result.least_power();
        match self.family {
            Family::Product => power + other_power < least,
            Family::Quotient => !odd.is_multiple_of(other_odd) || power - other_power < least,
            Family::Narrowing => power < least,
            Family::Exponential | Family::Power => true,
            // `lgamma` is zero at 1 and 2, where nothing is lost.
            Family::Gamma => left.is_negative,
            _ => false,
        }
    }

    /// In ULPs, and zero exactly if `event` makes an exception of this `kind`.
    #[inline]
    pub fn distance(self, kind: FindingKind, event: Event) -> u64 {
        if self.exception(event) == Some(kind) {
            return 0;
        }
        let [left, right, result] = self.floats(event);
        let (least, most) = (left.size.min(right.size), left.size.max(right.size));
        let distance = match kind {
            _ if most > self.operand.infinity() => TOO_LATE,
            Nan => self.distance_to_nan(left, right),
            _ if most == self.operand.infinity() || result.to_infinity() == 0 => TOO_LATE,
            Overflow => result.to_infinity(),
            DivideByZero => match self.family {
                Family::Quotient => right.size,
                Family::LogarithmOfOnePlus | Family::Atanh => {
                    left.size.abs_diff(self.operand.one())
                }
                _ => left.size,
            },
            _ if least < self.operand.least_normal() => TOO_LATE,
            _ if self.folded[0] => result.size,
            _ => result.size.saturating_sub(self.result.least_normal() - 1),
        };
        distance.max(1)
    }

    fn distance_to_nan(self, left: Float, right: Float) -> u64 {
        let one = self.operand.one() as i64;
        let to_below = |position| (left.above(position) + 1).max(0) as u64;
        let infinite = left.to_infinity() + right.to_infinity();
        let subtracts = left.is_negative == right.is_negative;
        match self.family {
            Family::Sum | Family::Difference if subtracts == (self.family == Family::Sum) => {
                infinite.saturating_add(2 * left.size.min(right.size))
            }
            Family::Sum | Family::Difference => infinite,
            Family::Product => {
                (left.size + right.to_infinity()).min(left.to_infinity() + right.size)
            }
            Family::Quotient => infinite.min(left.size + right.size),
            Family::Remainder => left.to_infinity().min(right.size),
            Family::Root | Family::Logarithm | Family::Power | Family::Gamma => to_below(0),
            Family::LogarithmOfOnePlus => to_below(-one),
            Family::Acosh => to_below(one),
            Family::Arc | Family::Atanh => (self.operand.one() + 1).saturating_sub(left.size),
            Family::Periodic => left.to_infinity(),
            Family::Narrowing | Family::Exponential | Family::Opaque => 1,
        }
    }

    /// Where an operand must cross or meet some value, how far it is from that.
    fn residual(self, kind: FindingKind, event: Event) -> (f64, bool) {
        let [left, right] =
            [event.left, event.right].map(|word| operands(self.operand, false).value(word));
        match (kind, self.family) {
            (Nan | DivideByZero, Family::Quotient | Family::Remainder) if right != 0.0 => {
                (right, true)
            }
            (Nan, Family::Quotient) => (left, true),
            (
                Nan | DivideByZero,
                Family::Root | Family::Logarithm | Family::Power | Family::Gamma,
            ) => (left, kind != Nan),
            (_, Family::LogarithmOfOnePlus) => (left + 1.0, kind != Nan),
            (_, Family::Arc | Family::Atanh) => (1.0 - left.abs(), kind != Nan),
            (_, Family::Acosh) => (left - 1.0, false),
            _ => (f64::NAN, false),
        }
    }
}

/// One kind of exception at one operation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hazard {
    pub site: SiteId,
    pub kind: FindingKind,
    pub arithmetic: Arithmetic,
}

pub(crate) struct Exceptions<'a>(pub &'a [Hazard]);

impl SiteGoals for Exceptions<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.0.iter().map(|hazard| hazard.site).collect()
    }

    #[inline]
    fn distance(&self, goal: u32, _: &Test, event: Event) -> u64 {
        let hazard = &self.0[goal as usize];
        hazard.arithmetic.distance(hazard.kind, event)
    }

    #[inline]
    fn residual(&self, goal: u32, _: &Test, event: Event) -> (f64, bool) {
        let hazard = &self.0[goal as usize];
        hazard.arithmetic.residual(hazard.kind, event)
    }

    fn weight(&self, goal: u32) -> f32 {
        use Family::{Difference, Opaque, Product, Sum};
        let hazard = &self.0[goal as usize];
        match (hazard.kind, hazard.arithmetic.family) {
            (Nan, Sum | Difference | Product | Opaque) | (Underflow, _) => LONG_SHOT_WEIGHT,
            _ => 1.0,
        }
    }
}

#[cfg(test)]
mod tests;
