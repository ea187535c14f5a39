//! What a site tests, and the branch distance: how far its operands are from another outcome.

use std::hint::select_unpredictable;

use coverme_runtime::abi;

use super::table::{self, Operation};

/// A set of the ways in which two numbers can compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Relation(u8);

impl Relation {
    pub const LESS: Self = Self(1);
    pub const EQUAL: Self = Self(2);
    pub const GREATER: Self = Self(4);
    pub const UNORDERED: Self = Self(8);

    /// From the name of an LLVM predicate: `oge`, `une`, `slt`.
    fn named(predicate: &str, is_float: bool) -> Self {
        let unordered = if is_float && predicate.starts_with('u') { 8 } else { 0 };
        Self(
            unordered
                | match &predicate[predicate.len().saturating_sub(2)..] {
                    "lt" => 1,
                    "eq" => 2,
                    "le" => 3,
                    "gt" => 4,
                    "ne" => 5,
                    "ge" => 6,
                    "rd" => 7,
                    "ue" => 15,
                    _ => 0,
                },
        )
    }

    #[inline]
    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether it is false for equal operands, so that meeting it means passing them.
    #[inline]
    pub fn is_strict(self) -> bool {
        !self.contains(Self::EQUAL)
    }

    pub fn is_equality(self) -> bool {
        self.0 & 7 == Self::EQUAL.0
    }

    /// The operator, leaving NaN aside.
    pub fn symbol(self) -> &'static str {
        ["is unordered with", "<", "==", "<=", ">", "!=", ">=", "is ordered with"]
            [self.0 as usize & 7]
    }
}

/// How the two words of a hook are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operands {
    F64,
    F32,
    Signed,
    Unsigned,
    Pointer,
}

impl Operands {
    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Self::F64 | Self::F32)
    }

    /// Its place among all values of the type, with both zeros at 0. `None` for NaN.
    #[inline]
    pub fn position(self, word: u64) -> Option<i128> {
        let (magnitude, negative) = match self {
            Self::F64 => (word & (u64::MAX >> 1), word >> 63 == 1),
            Self::F32 => (word & 0x7fff_ffff, word >> 31 == 1),
            Self::Signed => return Some((word as i64).into()),
            Self::Unsigned | Self::Pointer => return Some(word.into()),
        };
        let position = i128::from(magnitude);
        (position <= self.infinity()).then_some(if negative { -position } else { position })
    }

    #[inline]
    fn infinity(self) -> i128 {
        if self == Self::F32 { 0x7f80_0000 } else { 0x7ff0 << 48 }
    }

    #[inline]
    pub fn value(self, word: u64) -> f64 {
        match self {
            Self::F64 => f64::from_bits(word),
            Self::F32 => f32::from_bits(word as u32).into(),
            Self::Signed => word as i64 as f64,
            Self::Unsigned | Self::Pointer => word as f64,
        }
    }

    /// `left - right`, exact for integers until it is rounded once.
    #[inline]
    pub fn difference(self, left: u64, right: u64) -> f64 {
        let size = |gap: u64, negative: bool| if negative { -(gap as f64) } else { gap as f64 };
        match self {
            Self::F64 | Self::F32 => self.value(left) - self.value(right),
            Self::Signed => {
                size((left as i64).abs_diff(right as i64), (left as i64) < right as i64)
            }
            Self::Unsigned | Self::Pointer => size(left.abs_diff(right), left < right),
        }
    }

    /// As [`Self::position`], but moved so that it fits a word. NaNs lie beyond the infinities.
    #[inline(always)]
    fn order(self, word: u64) -> i64 {
        let float = |bits: u64, shift: u32| {
            let (magnitude, sign) = ((bits << 1 >> (1 + shift)) as i64, bits as i64 >> 63);
            (magnitude ^ sign) - sign
        };
        match self {
            Self::F64 => float(word, 0),
            Self::F32 => float(word << 32, 32),
            Self::Signed => word as i64,
            Self::Unsigned | Self::Pointer => word as i64 ^ i64::MIN,
        }
    }

    /// In ULPs for floats, and exact for integers. Zero exactly if the operands are so related.
    ///
    /// It uses no floating-point arithmetic, since it runs amid the target's own.
    #[inline(always)]
    pub fn distance(self, wanted: Relation, left: u64, right: u64) -> u64 {
        let (left, right) = (self.order(left), self.order(right));
        if self.is_float() {
            let (size, infinity) = (left.abs().max(right.abs()), self.infinity() as i64);
            if size > infinity {
                return if wanted.contains(Relation::UNORDERED) { 0 } else { u64::MAX };
            } else if wanted == Relation::UNORDERED {
                return (infinity + 1 - size) as u64;
            }
        }
        // With no branch on the operands, which a search makes unpredictable.
        let actual = 1 << (u8::from(left >= right) + u8::from(left > right));
        let gap = left.abs_diff(right).saturating_add(wanted.is_strict().into());
        let gap = if wanted.0 == 0 { u64::MAX } else { gap };
        select_unpredictable(wanted.0 & actual != 0, 0, gap)
    }

    pub fn text(self, word: u64) -> String {
        match self {
            Self::F64 => format!("{:?}", f64::from_bits(word)),
            Self::F32 => format!("{:?}", f32::from_bits(word as u32)),
            // Large integers in numerical code are nearly always the bits of a float.
            Self::Signed if word as i64 <= 0xffff => (word as i64).to_string(),
            Self::Unsigned if word <= 0xffff => word.to_string(),
            Self::Pointer => (if word == 0 { "null" } else { "a pointer" }).to_owned(),
            _ => format!("{word:#x}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Comparison {
    pub operands: Operands,
    pub bits: u32,
    /// When its outcome is 1.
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
pub(crate) struct Switch {
    /// Each value with its outcome, in ascending order.
    cases: Vec<(i64, u32)>,
    /// The same, by outcome.
    values: Vec<Vec<i64>>,
    default: Option<u32>,
}

impl Switch {
    fn new(mut cases: Vec<(i64, u32)>, default: Option<u32>) -> Self {
        cases.sort_unstable();
        let last = cases.iter().map(|case| case.1).chain(default).max();
        let mut values = vec![Vec::new(); last.map_or(0, |last| last as usize + 1)];
        cases.iter().for_each(|&(value, outcome)| values[outcome as usize].push(value));
        Self { cases, values, default }
    }

    fn case(&self, value: i64) -> Option<u32> {
        self.cases.binary_search_by_key(&value, |case| case.0).ok().map(|index| self.cases[index].1)
    }

    /// The nearest value to `value` that has `outcome`.
    fn nearest(&self, outcome: u32, value: i64) -> i64 {
        let gap = |step: i64| {
            let mut values = (0..).map(|count: i64| value.wrapping_add(count * step));
            values.find(|&value| self.case(value).is_none())
        };
        let gaps = [1, -1].into_iter().filter(|_| self.default == Some(outcome)).filter_map(gap);
        let own = self.values[outcome as usize].iter().copied();
        own.chain(gaps).min_by_key(|other| other.abs_diff(value)).unwrap_or(value)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Test {
    Compare(Comparison),
    Overflow(Checked),
    /// A truth value with no comparison in sight.
    Flag,
    Switch(Box<Switch>),
    Operation(Box<Operation>),
}

/// What a hook reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Event {
    /// A condition's outcome in the lowest bit, the value for a switch, and the result for an operation.
    pub value: u64,
    pub left: u64,
    pub right: u64,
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
            table::Test::Switch { cases, default } => {
                Self::Switch(Switch::new(cases, default).into())
            }
            table::Test::Operation(operation) => Self::Operation(Box::new(operation)),
        }
    }
}

impl Test {
    pub fn outcomes(&self) -> u32 {
        match self {
            Self::Switch(switch) => switch.values.len() as u32,
            Self::Operation(_) => 0,
            _ => 2,
        }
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
        // The operands of a long double were rounded, and may look nearer than they are.
        select_unpredictable(event.value as u32 & 1 == outcome, 0, distance.max(1))
    }

    fn rarer_distance(&self, outcome: u32, event: Event) -> u64 {
        match self {
            _ if self.outcome(event) == outcome => 0,
            Self::Overflow(checked) => {
                let margin = checked.margin(event.left, event.right);
                (if margin > 0 { margin } else { 1 - margin }).min(u64::MAX.into()) as u64
            }
            Self::Switch(_) => {
                (self.value_for(outcome, event) as i64).abs_diff(event.value as i64).max(1)
            }
            Self::Compare(_) | Self::Flag | Self::Operation(_) => 1,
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
            Self::Switch(_) => {
                (Operands::Signed.difference(event.value, self.value_for(outcome, event)), true)
            }
            Self::Flag | Self::Operation(_) => (f64::NAN, false),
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
            Self::Switch(switch) if switch.default == Some(outcome) => {
                (format!("{} is none of the cases", event.value as i64), "integer")
            }
            Self::Switch(_) => {
                let wanted = self.value_for(outcome, event) as i64;
                (format!("{} == {wanted}", event.value as i64), "integer")
            }
            Self::Flag | Self::Operation(_) => {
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
        let values = switch.values[outcome as usize].iter().map(i64::to_string);
        Some(if switch.default == Some(outcome) {
            "default".to_owned()
        } else {
            format!("case {}", values.collect::<Vec<_>>().join(", "))
        })
    }
}

#[cfg(test)]
mod tests;
