//! One number that a call gave back, in a form in which any two can be compared.

use serde::{Deserialize, Serialize};

use super::scalar::Scalar;
use super::shape::read_bits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Class {
    /// A normal float, or an integer.
    Ordinary,
    /// A zero or a subnormal.
    Tiny,
    Infinite,
    Nan,
}

/// Two are equal if their bits are, or if both are NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Numeral {
    pub class: Class,
    /// Neighbours differ by one, and both zeros are at 0.
    pub position: i128,
    is_negative: bool,
}

impl Numeral {
    /// From the start of `bytes`.
    pub fn read(scalar: &Scalar, bytes: &[u8]) -> Self {
        let bits = read_bits(&bytes[..scalar.bytes()]);
        match scalar {
            Scalar::F32 => Self::float(bits, 8, 23),
            Scalar::F64 => Self::float(bits, 11, 52),
            // Less its explicit leading bit, it is laid out as the others are.
            Scalar::F80 => Self::float(bits >> 64 << 63 | bits & ((1 << 63) - 1), 15, 63),
            _ => {
                Self { class: Class::Ordinary, position: scalar.integer(bits), is_negative: false }
            }
        }
    }

    #[cfg(test)]
    pub fn of(value: f64) -> Self {
        Self::read(&Scalar::F64, &value.to_le_bytes())
    }

    fn float(bits: u128, exponent: u32, fraction: u32) -> Self {
        let is_negative = bits >> (exponent + fraction) == 1;
        let size = (bits & ((1 << (exponent + fraction)) - 1)) as i128;
        let infinity = ((1 << exponent) - 1) << fraction;
        if size > infinity {
            return Self { class: Class::Nan, position: 0, is_negative: false };
        }
        let class = match size >> fraction {
            0 => Class::Tiny,
            _ if size == infinity => Class::Infinite,
            _ => Class::Ordinary,
        };
        Self { class, position: if is_negative { -size } else { size }, is_negative }
    }
}
