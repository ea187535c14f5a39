//! The SMT-LIB functions that terms apply, with their names.

/// An operation on two bit vectors of the same width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BitOp {
    Add,
    Subtract,
    Multiply,
    UnsignedDivide,
    SignedDivide,
    UnsignedRemainder,
    SignedRemainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    LogicalShiftRight,
    ArithmeticShiftRight,
}

impl BitOp {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Add => "bvadd",
            Self::Subtract => "bvsub",
            Self::Multiply => "bvmul",
            Self::UnsignedDivide => "bvudiv",
            Self::SignedDivide => "bvsdiv",
            Self::UnsignedRemainder => "bvurem",
            Self::SignedRemainder => "bvsrem",
            Self::And => "bvand",
            Self::Or => "bvor",
            Self::Xor => "bvxor",
            Self::ShiftLeft => "bvshl",
            Self::LogicalShiftRight => "bvlshr",
            Self::ArithmeticShiftRight => "bvashr",
        }
    }
}

/// A comparison of two bit vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Comparison {
    Equal,
    UnsignedLess,
    SignedLess,
}

impl Comparison {
    pub(super) fn less(signed: bool) -> Self {
        if signed { Self::SignedLess } else { Self::UnsignedLess }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Equal => "=",
            Self::UnsignedLess => "bvult",
            Self::SignedLess => "bvslt",
        }
    }
}

/// A predicate on floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum FloatTest {
    Equal,
    Less,
    LessOrEqual,
    IsNan,
}

impl FloatTest {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Equal => "fp.eq",
            Self::Less => "fp.lt",
            Self::LessOrEqual => "fp.leq",
            Self::IsNan => "fp.isNaN",
        }
    }
}

/// An operation from floats to a float. Its name includes the rounding mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum FloatOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    SquareRoot,
    Floor,
    Ceiling,
    Truncate,
    RoundToEven,
}

impl FloatOp {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Add => "fp.add RNE",
            Self::Subtract => "fp.sub RNE",
            Self::Multiply => "fp.mul RNE",
            Self::Divide => "fp.div RNE",
            Self::SquareRoot => "fp.sqrt RNE",
            Self::Floor => "fp.roundToIntegral RTN",
            Self::Ceiling => "fp.roundToIntegral RTP",
            Self::Truncate => "fp.roundToIntegral RTZ",
            Self::RoundToEven => "fp.roundToIntegral RNE",
        }
    }
}
