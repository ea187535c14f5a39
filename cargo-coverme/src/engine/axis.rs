//! One dimension of a search space.

use crate::float::Format;

const SIGN_64: u64 = Format::F64.sign();
const SIGN_32: u32 = Format::F32.sign() as u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Number {
    F64,
    F32,
    /// Its bits are sign-extended to 64.
    Signed,
    Unsigned,
}

impl Number {
    pub fn is_float(self) -> bool {
        matches!(self, Self::F64 | Self::F32)
    }

    /// For a float.
    #[inline]
    pub fn format(self) -> Format {
        if self == Self::F32 { Format::F32 } else { Format::F64 }
    }

    #[inline]
    pub fn rank(self, bits: u64) -> u64 {
        match self {
            Self::F64 => bits ^ (((bits as i64 >> 63) as u64) | SIGN_64),
            Self::F32 => u64::from(bits as u32 ^ (((bits as i32 >> 31) as u32) | SIGN_32)),
            Self::Signed => bits ^ SIGN_64,
            Self::Unsigned => bits,
        }
    }

    #[inline]
    pub fn bits(self, rank: u64) -> u64 {
        match self {
            Self::F64 => rank ^ (((!rank as i64 >> 63) as u64) | SIGN_64),
            Self::F32 => u64::from(rank as u32 ^ (((!rank as i32 >> 31) as u32) | SIGN_32)),
            Self::Signed => rank ^ SIGN_64,
            Self::Unsigned => rank,
        }
    }

    #[inline]
    pub fn value(self, rank: u64) -> f64 {
        let bits = self.bits(rank);
        match self {
            Self::F64 => f64::from_bits(bits),
            Self::F32 => f64::from(f32::from_bits(bits as u32)),
            Self::Signed => bits as i64 as f64,
            Self::Unsigned => bits as f64,
        }
    }

    /// The rank of the number nearest to `value`.
    #[inline]
    pub fn nearest(self, value: f64) -> u64 {
        self.rank(match self {
            Self::F64 => value.to_bits(),
            Self::F32 => u64::from((value as f32).to_bits()),
            Self::Signed => (value + 0.5f64.copysign(value)) as i64 as u64,
            Self::Unsigned => (value + 0.5) as u64,
        })
    }
}

/// The numbers with ranks in `low..=high`. The engine never evaluates a point outside its axes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub number: Number,
    pub low: u64,
    pub high: u64,
}

impl Axis {
    /// Every double, NaNs included.
    pub const F64: Self = Self { number: Number::F64, low: 0, high: u64::MAX };
    /// Every float, NaNs included.
    pub const F32: Self = Self { number: Number::F32, low: 0, high: u32::MAX as u64 };

    pub fn signed(low: i64, high: i64) -> Self {
        let number = Number::Signed;
        Self { number, low: number.rank(low as u64), high: number.rank(high as u64) }
    }

    pub fn unsigned(low: u64, high: u64) -> Self {
        Self { number: Number::Unsigned, low, high }
    }

    /// This axis without its infinities and NaNs.
    pub fn finite(self) -> Self {
        let largest = match self.number {
            Number::F64 => f64::MAX,
            Number::F32 => f64::from(f32::MAX),
            Number::Signed | Number::Unsigned => return self,
        };
        let (low, high) = (self.number.nearest(-largest), self.number.nearest(largest));
        Self { low: self.low.clamp(low, high), high: self.high.clamp(low, high), ..self }
    }

    #[inline]
    pub fn clamp(&self, rank: u64) -> u64 {
        rank.max(self.low).min(self.high)
    }

    #[inline]
    pub fn value(&self, rank: u64) -> f64 {
        self.number.value(rank)
    }

    /// The rank on this axis nearest to `value`.
    #[inline]
    pub fn nearest(&self, value: f64) -> u64 {
        self.clamp(self.number.nearest(value))
    }

    /// `rank + step`, stopping at the ends.
    #[inline]
    pub fn step(&self, rank: u64, step: i128) -> u64 {
        (i128::from(rank).saturating_add(step)).clamp(self.low.into(), self.high.into()) as u64
    }
}
