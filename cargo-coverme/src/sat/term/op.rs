//! The sorts of terms, and the operations on them.

use crate::sat::math::Function;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::sat) enum Sort {
    Bool,
    RoundingMode,
    Float32,
    Float64,
}

impl Sort {
    pub fn is_float(self) -> bool {
        matches!(self, Self::Float32 | Self::Float64)
    }

    /// The bits of the exponent and of the significand, the hidden one included.
    pub fn widths(self) -> (u32, u32) {
        if self == Self::Float32 { (8, 24) } else { (11, 53) }
    }

    pub fn smallest_normal(self) -> f64 {
        if self == Self::Float32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sat) enum Mode {
    NearestEven,
    NearestAway,
    Up,
    Down,
    TowardZero,
}

impl Mode {
    pub const ALL: [Self; 5] =
        [Self::NearestEven, Self::NearestAway, Self::Up, Self::Down, Self::TowardZero];

    pub fn value(self) -> f64 {
        f64::from(self as u8)
    }

    pub fn from_value(value: f64) -> Self {
        Self::ALL[value as usize]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::sat) enum Relation {
    Less,
    LessOrEqual,
    /// IEEE equality: the zeros are equal and NaN equals nothing.
    Equal,
    /// SMT-LIB's `=`: the two zeros differ, and NaN equals NaN.
    Same,
}

impl Relation {
    #[inline(always)]
    pub fn holds(self, a: f64, b: f64) -> bool {
        match self {
            Self::Less => a < b,
            Self::LessOrEqual => a <= b,
            Self::Equal => a == b,
            Self::Same => (a.to_bits() == b.to_bits()) | (a.is_nan() & b.is_nan()),
        }
    }
}

/// Operations from `Add` to `Convert` take a rounding mode as their first operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::sat) enum Op {
    /// The bits of its value.
    Constant(u64),
    Variable(u32),
    And,
    Compare(Relation),
    /// A choice between two terms that are not Boolean.
    Select,
    Add,
    Subtract,
    Multiply,
    Divide,
    MultiplyAdd,
    SquareRoot,
    RoundToIntegral,
    Convert,
    Negate,
    Absolute,
    Remainder,
    Minimum,
    Maximum,
    Call(Function),
}

/// The classes of floats that a formula can test for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::sat) enum Class {
    Nan,
    Infinite,
    Finite,
    Zero,
    Normal,
    Subnormal,
    Negative,
    Positive,
}
