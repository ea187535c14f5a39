//! The two sides of a comparison: how they are read, how they relate, and how far apart they are.

use std::hint::select_unpredictable;

use crate::float::{Format, x87};

/// A set of the ways in which two numbers can compare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Relation(pub(super) u8);

impl Relation {
    pub const LESS: Self = Self(1);
    pub const EQUAL: Self = Self(2);
    pub const GREATER: Self = Self(4);
    pub const UNORDERED: Self = Self(8);

    /// From the name of an LLVM predicate: `oge`, `une`, `slt`.
    pub(super) fn named(predicate: &str, is_float: bool) -> Self {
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
    /// A `long double`, as the double of [`x87::fold`].
    Folded,
    Signed,
    Unsigned,
    Pointer,
}

impl Operands {
    #[inline]
    pub fn is_float(self) -> bool {
        matches!(self, Self::F64 | Self::F32 | Self::Folded)
    }

    /// Its place among all values of the type, with both zeros at 0. `None` for NaN.
    #[inline]
    pub fn position(self, word: u64) -> Option<i128> {
        match self {
            Self::F64 | Self::F32 | Self::Folded => Some(self.order(word))
                .filter(|order| order.abs() <= self.infinity())
                .map(i128::from),
            Self::Signed => Some((word as i64).into()),
            Self::Unsigned | Self::Pointer => Some(word.into()),
        }
    }

    #[inline]
    fn infinity(self) -> i64 {
        (if self == Self::F32 { Format::F32.infinity() } else { Format::F64.infinity() }) as i64
    }

    #[inline]
    pub fn value(self, word: u64) -> f64 {
        match self {
            Self::F64 | Self::Folded => f64::from_bits(word),
            Self::F32 => f32::from_bits(word as u32).into(),
            Self::Signed => word as i64 as f64,
            Self::Unsigned | Self::Pointer => word as f64,
        }
    }

    /// As [`Self::value`], but a folded number is unfolded.
    pub fn true_value(self, word: u64) -> f64 {
        if self == Self::Folded { x87::nearby(x87::unfold(word, 0)) } else { self.value(word) }
    }

    /// `left - right`, exact for integers until it is rounded once.
    #[inline]
    pub fn difference(self, left: u64, right: u64) -> f64 {
        let size = |gap: u64, negative: bool| if negative { -(gap as f64) } else { gap as f64 };
        match self {
            Self::F64 | Self::F32 | Self::Folded => self.value(left) - self.value(right),
            Self::Signed => {
                size((left as i64).abs_diff(right as i64), (left as i64) < right as i64)
            }
            Self::Unsigned | Self::Pointer => size(left.abs_diff(right), left < right),
        }
    }

    /// As [`Self::position`], but moved so that it fits a word. NaNs lie beyond the infinities.
    #[inline(always)]
    fn order(self, word: u64) -> i64 {
        match self {
            Self::F64 | Self::Folded => Format::F64.position(word),
            Self::F32 => Format::F32.position(word),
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
            let (size, infinity) = (left.abs().max(right.abs()), self.infinity());
            if size > infinity {
                return if wanted.contains(Relation::UNORDERED) { 0 } else { u64::MAX };
            } else if wanted == Relation::UNORDERED {
                return (infinity + 1 - size) as u64;
            }
        } else if self == Self::Pointer && (left == self.order(0) || right == self.order(0)) {
            // An address says nothing of how near it is to null, and differs between runs.
            let actual = 1 << (u8::from(left >= right) + u8::from(left > right));
            return (wanted.0 & actual == 0).into();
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
            Self::Folded => x87::folded_text(word),
            // Large integers in numerical code are nearly always the bits of a float.
            Self::Signed if word as i64 <= 0xffff => (word as i64).to_string(),
            Self::Unsigned if word <= 0xffff => word.to_string(),
            Self::Pointer => (if word == 0 { "null" } else { "a pointer" }).to_owned(),
            _ => format!("{word:#x}"),
        }
    }
}
