//! What a site tests, and the branch distance: how far its operands are from another outcome.

use std::hint::select_unpredictable;

use coverme_runtime::abi;

use super::event::Event;
use super::operands::{Operands, Relation};
use super::risk::Risk;
use super::switch::Switch;
use super::table::{self, Operation};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub operands: Operands,
    pub bits: u32,
    /// The relation that holds when the outcome is 1.
    pub relation: Relation,
}

impl Comparison {
    #[inline]
    pub fn relation_for(self, outcome: u32) -> Relation {
        let all = if self.operands.is_float() { 15 } else { 7 };
        Relation(if outcome == 1 { self.relation.0 } else { !self.relation.0 & all })
    }
}

/// Integer arithmetic whose result is checked against its type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Checked {
    operator: char,
    operands: Operands,
    bits: u32,
    overflow_outcome: u32,
}

impl Checked {
    /// How far the exact result is inside the type's range; not positive if it overflows.
    fn margin(self, left: u64, right: u64) -> i128 {
        let [left, right] = [left, right].map(|word| self.operands.position(word).unwrap_or(0));
        let result = match self.operator {
            '+' => left + right,
            '-' => left - right,
            _ => left.saturating_mul(right).clamp(i128::MIN / 2, i128::MAX / 2),
        };
        match (self.operands, self.operator) {
            (Operands::Signed, _) => {
                let limit = 1 << (self.bits - 1);
                (limit - result).min(result + limit + 1)
            }
            (_, '-') => result + 1,
            _ => (1 << self.bits) - result,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    Compare(Comparison),
    Overflow(Checked),
    /// A truth value whose comparison, if it has one, the pass could not see.
    Flag,
    Switch(Box<Switch>),
    Operation(Box<Operation>),
    Undefined(Risk),
}

impl From<table::Test> for Test {
    fn from(test: table::Test) -> Self {
        let compare = |operands: Operands, bits, predicate: &str| {
            let relation = Relation::named(predicate, operands.is_float());
            Self::Compare(Comparison { operands, bits, relation })
        };
        let integers = |signed| if signed { Operands::Signed } else { Operands::Unsigned };
        match test {
            table::Test::Float { bits: 32, predicate } => compare(Operands::F32, 32, &predicate),
            table::Test::Float { bits: 80, predicate } => compare(Operands::Folded, 64, &predicate),
            table::Test::Float { predicate, .. } => compare(Operands::F64, 64, &predicate),
            table::Test::Integer { bits, predicate } => {
                compare(integers(!predicate.starts_with('u')), bits, &predicate)
            }
            table::Test::Pointer { predicate } => compare(Operands::Pointer, 64, &predicate),
            table::Test::Overflow { bits, operator, signed, negated } => Self::Overflow(Checked {
                operator: match operator.as_str() {
                    "add" => '+',
                    "sub" => '-',
                    _ => '*',
                },
                operands: integers(signed),
                bits,
                overflow_outcome: (!negated).into(),
            }),
            table::Test::Flag => Self::Flag,
            table::Test::Switch { cases, default, written } => {
                let switch = Switch::new(cases, default);
                Self::Switch(Box::new(match written {
                    Some(written) => switch.written_as(written),
                    None => switch,
                }))
            }
            table::Test::Operation(operation) => Self::Operation(Box::new(operation)),
            table::Test::Undefined(risk) => Self::Undefined(risk),
        }
    }
}

impl Test {
    /// Whether it tests two pointers for equality, as a test for null does.
    pub fn asks_which_pointer(&self) -> bool {
        matches!(self, Self::Compare(c) if c.operands == Operands::Pointer
            && c.relation.contains(Relation::LESS) == c.relation.contains(Relation::GREATER))
    }

    pub fn outcomes(&self) -> u32 {
        match self {
            Self::Switch(switch) => switch.outcomes(),
            Self::Operation(_) | Self::Undefined(_) => 0,
            _ => 2,
        }
    }

    /// Whether it is checked arithmetic, which overflows in `event`.
    pub fn overflows(&self, event: Event) -> bool {
        matches!(self, Self::Overflow(checked) if checked.margin(event.left, event.right) <= 0)
    }

    /// The outcome that `event` had.
    #[inline(always)]
    pub fn outcome(&self, event: Event) -> u32 {
        let Self::Switch(switch) = self else { return event.value as u32 & 1 };
        switch.case(event.value as i64).or(switch.default).unwrap_or(0)
    }

    /// The nearest value to the event's for which a hook's caller has `outcome`.
    #[inline]
    pub fn value_for(&self, outcome: u32, event: Event) -> u64 {
        let Self::Switch(switch) = self else { return outcome.into() };
        switch.nearest(outcome, event.value as i64) as u64
    }

    /// The branch distance: zero exactly if `event` has `outcome`.
    #[inline(always)]
    pub fn distance(&self, outcome: u32, event: Event) -> u64 {
        let Self::Compare(c) = self else { return self.rarer_distance(outcome, event) };
        let distance = c.operands.distance(c.relation_for(outcome), event.left, event.right);
        // The operands of a long double were cut short, and may look nearer than they are.
        select_unpredictable(event.value as u32 & 1 == outcome, 0, distance.max(1))
    }

    fn rarer_distance(&self, outcome: u32, event: Event) -> u64 {
        match self {
            _ if self.outcome(event) == outcome => 0,
            Self::Overflow(checked) => {
                let margin = checked.margin(event.left, event.right);
                (if margin > 0 { margin } else { 1 - margin }).min(u64::MAX.into()) as u64
            }
            Self::Switch(switch) => switch.gap(outcome, event).max(1),
            Self::Compare(_) | Self::Flag | Self::Operation(_) | Self::Undefined(_) => 1,
        }
    }

    /// A signed quantity to bring down to zero for `outcome`, and whether it must be exactly zero.
    #[inline(always)]
    pub fn residual(&self, outcome: u32, event: Event) -> (f64, bool) {
        match self {
            Self::Compare(comparison) => {
                let difference = comparison.operands.difference(event.left, event.right);
                let relation = comparison.relation_for(outcome);
                // Between integers, `a < b` is `a + 1 <= b`.
                let step = f64::from(relation.is_strict() && !comparison.operands.is_float());
                match relation.0 & 7 {
                    2 => (difference, true),
                    1 | 3 => (difference + step, false),
                    4 | 6 => (step - difference, false),
                    _ => (f64::NAN, false),
                }
            }
            Self::Overflow(checked) => {
                let margin = checked.margin(event.left, event.right) as f64;
                (if outcome == checked.overflow_outcome { margin } else { 1.0 - margin }, false)
            }
            Self::Switch(switch) => {
                let (actual, wanted) = switch.actual_and_wanted(outcome, event);
                (actual.saturating_sub(wanted) as f64, true)
            }
            Self::Flag | Self::Operation(_) | Self::Undefined(_) => (f64::NAN, false),
        }
    }

    /// For `fabs(x) < bound`, the residuals of `x < bound` and of `-x < bound`. Each is smooth,
    /// while the whole has a kink exactly where it holds.
    #[inline(always)]
    pub fn band(&self, event: Event, residual: impl Fn(Event) -> (f64, bool)) -> Option<[f64; 2]> {
        let has = |flag: u32| event.value & u64::from(flag) != 0;
        if !has(abi::COVERME_LEFT_IS_SIZE | abi::COVERME_RIGHT_IS_SIZE) {
            return None;
        }
        let Self::Compare(Comparison { operands, bits, .. }) = *self else { return None };
        let sign = u64::from(operands.is_float()) << (bits - 1);
        let mirrored = match has(abi::COVERME_LEFT_IS_SIZE) {
            true => Event { left: event.left ^ sign, ..event },
            false => Event { right: event.right ^ sign, ..event },
        };
        let ((near, equality), far) = (residual(event), residual(mirrored).0);
        let sides = if has(abi::COVERME_SIZE_OF_NEGATIVE) { [far, near] } else { [near, far] };
        // Otherwise it is wanted outside the band, and the nearer edge will do.
        (!equality && far <= near).then_some(sides)
    }

    /// What would have had to hold for `outcome`, and the unit of its distance.
    pub fn explain(&self, outcome: u32, event: Event) -> (String, &'static str) {
        let sides = |operands: Operands| [event.left, event.right].map(|word| operands.text(word));
        match self {
            Self::Compare(comparison) => {
                let [left, right] = sides(comparison.operands);
                let symbol = comparison.relation_for(outcome).symbol();
                let unit = if comparison.operands.is_float() { "ulp" } else { "integer" };
                (format!("{left} {symbol} {right}"), unit)
            }
            Self::Overflow(checked) => {
                let [left, right] = sides(checked.operands);
                let verb = if outcome == checked.overflow_outcome { "overflows" } else { "fits" };
                (format!("{left} {} {right} {verb}", checked.operator), "integer")
            }
            Self::Switch(switch) => match switch.actual_and_wanted(outcome, event) {
                (actual, _) if switch.default == Some(outcome) => {
                    (format!("{actual} is none of the cases"), "integer")
                }
                (actual, wanted) => (format!("{actual} == {wanted}"), "integer"),
            },
            Self::Flag | Self::Operation(_) | Self::Undefined(_) => {
                (format!("{} == {}", outcome == 0, outcome == 1), "flag")
            }
        }
    }

    /// `T`, `F`, `C0` or `D`.
    pub fn outcome_name(&self, outcome: u32) -> String {
        match self {
            Self::Switch(switch) if switch.default == Some(outcome) => "D".to_owned(),
            Self::Switch(_) => format!("C{outcome}"),
            _ => (if outcome == 1 { "T" } else { "F" }).to_owned(),
        }
    }

    /// For a switch: `case 1, 2` or `default`.
    pub fn label(&self, outcome: u32) -> Option<String> {
        let Self::Switch(switch) = self else { return None };
        Some(switch.label(outcome))
    }
}

#[cfg(test)]
mod tests;
