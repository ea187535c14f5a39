//! The bits of floating-point numbers. No other module knows where their fields are.

use serde::{Deserialize, Serialize};

/// The layout of `f32` or `f64`. The bits of either are held in the low end of a `u64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Format {
    pub width: u32,
    pub fraction_bits: u32,
}

/// A word with its lowest `count` bits set.
#[inline]
pub(crate) const fn low_bits(count: u32) -> u64 {
    if count == 0 { 0 } else { u64::MAX >> (64 - count) }
}

/// `new` where `mask` is set, and `old` elsewhere.
#[inline]
pub(crate) fn merge(old: u64, new: u64, mask: u64) -> u64 {
    old & !mask | new & mask
}

impl Format {
    pub const F32: Self = Self { width: 32, fraction_bits: 23 };
    pub const F64: Self = Self { width: 64, fraction_bits: 52 };

    #[inline(always)]
    pub const fn sign(self) -> u64 {
        1 << (self.width - 1)
    }

    /// The exponent field of infinities and NaNs.
    #[inline(always)]
    pub const fn max_exponent(self) -> u64 {
        low_bits(self.width - 1 - self.fraction_bits)
    }

    /// The exponent field of 1.
    #[inline(always)]
    pub const fn bias(self) -> u64 {
        self.max_exponent() / 2
    }

    #[inline(always)]
    pub const fn one(self) -> u64 {
        self.bias() << self.fraction_bits
    }

    #[inline(always)]
    pub const fn infinity(self) -> u64 {
        self.max_exponent() << self.fraction_bits
    }

    #[inline(always)]
    pub const fn least_normal(self) -> u64 {
        1 << self.fraction_bits
    }

    /// The fraction of the NaN that arithmetic makes.
    pub const fn quiet_fraction(self) -> u64 {
        self.least_normal() / 2
    }

    /// The least subnormal number is two to this power.
    pub const fn least_power(self) -> i64 {
        1 - self.bias() as i64 - self.fraction_bits as i64
    }

    #[inline(always)]
    pub fn is_negative(self, bits: u64) -> bool {
        bits & self.sign() != 0
    }

    /// The bits without the sign, which is how many ULPs the number is from zero.
    #[inline(always)]
    pub fn magnitude(self, bits: u64) -> u64 {
        bits & (self.sign() - 1)
    }

    /// The magnitude with the number's sign, so that both zeros give 0. It takes no branch.
    #[inline(always)]
    pub fn position(self, bits: u64) -> i64 {
        let sign = (bits << (64 - self.width)) as i64 >> 63;
        (self.magnitude(bits) as i64 ^ sign) - sign
    }

    #[inline]
    pub fn exponent(self, bits: u64) -> u64 {
        (bits >> self.fraction_bits) & self.max_exponent()
    }

    #[inline]
    pub fn fraction(self, bits: u64) -> u64 {
        bits & low_bits(self.fraction_bits)
    }

    /// An exponent field that does not fit is replaced by the nearest that does.
    #[inline]
    pub fn with_exponent(self, bits: u64, exponent: i64) -> u64 {
        let exponent = exponent.clamp(0, self.max_exponent() as i64) as u64;
        merge(bits, exponent << self.fraction_bits, self.infinity())
    }

    #[inline]
    pub fn with_fraction(self, bits: u64, fraction: u64) -> u64 {
        merge(bits, fraction, low_bits(self.fraction_bits))
    }

    /// The positive NaN with this fraction, if the fraction fits and is not zero.
    pub fn nan(self, fraction: i128) -> Option<u64> {
        let fits = (1..self.least_normal().into()).contains(&fraction);
        fits.then(|| self.infinity() | fraction as u64)
    }

    /// Whether a NaN is quiet, and the rest of its fraction.
    pub fn nan_parts(self, bits: u64) -> (bool, u64) {
        (bits & self.quiet_fraction() != 0, bits & (self.quiet_fraction() - 1))
    }

    /// The size of a normal number, as an odd integer and a power of two.
    pub fn factors(self, bits: u64) -> (u64, i64) {
        let whole = self.fraction(bits) | self.least_normal();
        let zeros = whole.trailing_zeros();
        (whole >> zeros, self.least_power() + self.exponent(bits) as i64 - 1 + i64::from(zeros))
    }

    pub fn numeral(self, bits: u64) -> Numeral {
        let (size, infinity) = (self.magnitude(bits).into(), self.infinity().into());
        Numeral::float(self.is_negative(bits), size, self.least_normal().into(), infinity)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Class {
    /// A normal float, or an integer.
    Ordinary,
    /// A zero or a subnormal.
    Tiny,
    Infinite,
    Nan,
}

/// A number of any type, in a form in which two can be compared. They are equal if their bits
/// are, or if both are NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Numeral {
    pub class: Class,
    /// Neighbours differ by one, and both zeros are at 0.
    pub position: i128,
    is_negative: bool,
}

impl Numeral {
    pub fn integer(value: i128) -> Self {
        Self { class: Class::Ordinary, position: value, is_negative: false }
    }

    fn float(is_negative: bool, size: i128, least_normal: i128, infinity: i128) -> Self {
        let class = match size {
            _ if size > infinity => return Self { class: Class::Nan, ..Self::integer(0) },
            _ if size == infinity => Class::Infinite,
            _ if size < least_normal => Class::Tiny,
            _ => Class::Ordinary,
        };
        Self { class, position: if is_negative { -size } else { size }, is_negative }
    }
}

/// The 80-bit `long double` of x86. Unlike the others, it stores the leading bit of its significand.
pub(crate) mod x87 {
    use super::{Format, Numeral, low_bits};

    /// How many more bits of precision it has than a double.
    pub const EXTRA_BITS: u32 = 11;
    const DOUBLE: Format = Format::F64;
    const BIAS: i64 = 16383;
    const MAX_EXPONENT: i64 = 0x7fff;
    const LEADING_BIT: u64 = 1 << 63;

    pub fn is_negative(bits: u128) -> bool {
        bits >> 79 & 1 == 1
    }

    fn exponent(bits: u128) -> i64 {
        (bits >> 64) as i64 & MAX_EXPONENT
    }

    fn pack(is_negative: bool, exponent: i64, significand: u64) -> u128 {
        u128::from(is_negative) << 79 | (exponent as u128) << 64 | u128::from(significand)
    }

    /// The size of a finite number, as an integer and a power of two.
    pub fn factors(bits: u128) -> Option<(u64, i64)> {
        (exponent(bits) != MAX_EXPONENT).then(|| (bits as u64, exponent(bits).max(1) - BIAS - 63))
    }

    /// The inverse of [`factors`], for a significand whose top bit is set.
    pub fn from_factors(significand: u64, power: i32) -> Option<u128> {
        let exponent = i64::from(power) + BIAS + 63;
        let fits = significand & LEADING_BIT != 0 && (0..MAX_EXPONENT).contains(&exponent);
        fits.then(|| pack(false, exponent, significand))
    }

    /// The number that has a double's value, followed by `extra` bits if that double is normal.
    pub fn widen(double: u64, extra: u64) -> u128 {
        let fraction = DOUBLE.fraction(double);
        let (shift, whole) = (fraction.leading_zeros(), LEADING_BIT | fraction << EXTRA_BITS);
        let (exponent, significand) = match DOUBLE.exponent(double) {
            0 if fraction == 0 => (0, 0),
            0 => (BIAS + 63 + DOUBLE.least_power() - i64::from(shift), fraction << shift),
            exponent if exponent == DOUBLE.max_exponent() => (MAX_EXPONENT, whole),
            exponent => (exponent as i64 - DOUBLE.bias() as i64 + BIAS, whole | extra),
        };
        pack(DOUBLE.is_negative(double), exponent, significand)
    }

    /// The next double towards zero, and the extra bits below it.
    pub fn narrow(bits: u128) -> (u64, u64) {
        let (sign, significand) = (if is_negative(bits) { DOUBLE.sign() } else { 0 }, bits as u64);
        let with_fraction = DOUBLE.with_fraction(sign, significand >> EXTRA_BITS);
        match exponent(bits) - BIAS + DOUBLE.bias() as i64 {
            _ if exponent(bits) == MAX_EXPONENT => (with_fraction | DOUBLE.infinity(), 0),
            biased if biased >= DOUBLE.max_exponent() as i64 => (sign | DOUBLE.infinity(), 0),
            biased @ 1.. => {
                (DOUBLE.with_exponent(with_fraction, biased), significand & low_bits(EXTRA_BITS))
            }
            biased => {
                let shift = (i64::from(EXTRA_BITS) + 1 - biased) as u32;
                (sign | significand.checked_shr(shift).unwrap_or(0), 0)
            }
        }
    }

    /// Whether a NaN is quiet, and the rest of its fraction.
    pub fn nan_parts(bits: u128) -> (bool, u64) {
        const QUIET: u64 = LEADING_BIT / 2;
        (bits as u64 & QUIET != 0, bits as u64 & (QUIET - 1))
    }

    pub fn numeral(bits: u128) -> Numeral {
        let size = i128::from(exponent(bits)) << 63 | i128::from(bits as u64 & !LEADING_BIT);
        Numeral::float(is_negative(bits), size, 1 << 63, i128::from(MAX_EXPONENT) << 63)
    }
}

#[test]
fn every_format_puts_the_same_value_in_the_same_class() {
    use Class::{Infinite, Nan, Ordinary, Tiny};
    let table = [
        (0.0, Tiny),
        (-1.5, Ordinary),
        (f32::MAX, Ordinary),
        (f32::NEG_INFINITY, Infinite),
        (f32::NAN, Nan),
    ];
    for (value, class) in table {
        let double = f64::from(value).to_bits();
        let single = Format::F32.numeral(value.to_bits().into());
        for numeral in [single, Format::F64.numeral(double), x87::numeral(x87::widen(double, 0))] {
            assert_eq!((numeral.class, numeral.position < 0), (class, value < 0.0), "{value}");
        }
        assert_eq!(x87::narrow(x87::widen(double, 0)), (double, 0));
    }
    assert_eq!(Format::F64.factors(12f64.to_bits()), (3, 2));
    assert_eq!(Format::F32.position((-1e-45f32).to_bits().into()), -1);
    assert_eq!(x87::factors(x87::widen(5e-324f64.to_bits(), 0)), Some((1 << 63, -1074 - 63)));
}
