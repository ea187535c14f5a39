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
    use super::{Class, Format, Numeral, low_bits};

    /// How many more bits of precision it has than a double.
    const EXTRA_BITS: u32 = 11;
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

    /// The outermost binades of a double, at each end, that a fold fills with all the rest.
    const EDGE: u128 = 64;
    /// How many binades go into each of those.
    const SQUEEZE: u128 = 241;
    const EXTRA: u128 = 1 << EXTRA_BITS;
    /// The most numbers that fold to one double.
    pub const MOST_FOLDED: u64 = (SQUEEZE * EXTRA) as u64;
    /// The pieces of a fold. Each has the size of its first double, that of its first long double,
    /// and how many long doubles share each double. A size counts the steps from zero.
    const PIECES: [(u128, u128, u128); 7] = {
        let (top, double_top) = (MAX_EXPONENT as u128, DOUBLE.max_exponent() as u128);
        [
            (0, 0, 1),
            (1, 1, 2 * EXTRA - 1),
            (2, 2 * EXTRA, EXTRA),
            (1 << 52, 1 << 63, SQUEEZE * EXTRA),
            ((1 + EDGE) << 52, (1 + EDGE * SQUEEZE) << 63, EXTRA),
            ((double_top - EDGE) << 52, (top - EDGE * SQUEEZE) << 63, SQUEEZE * EXTRA),
            (double_top << 52, top << 63, EXTRA),
        ]
    };

    fn size(bits: u128) -> u128 {
        (exponent(bits) as u128) << 63 | u128::from(bits as u64 & !LEADING_BIT)
    }

    /// A double that stands for the number in the search, and the number's place among all that
    /// have that double. Folding keeps the order and the class. Between 2^-958 and 2^960 the double
    /// is the number itself, cut short. Beyond, its last exponents stand for all the further ones.
    pub fn fold(bits: u128) -> (u64, u64) {
        let size = size(bits);
        let (first, start, span) = PIECES.into_iter().rfind(|p| p.1 <= size).unwrap_or(PIECES[0]);
        let sign = if is_negative(bits) { DOUBLE.sign() } else { 0 };
        (sign | (first + (size - start) / span) as u64, ((size - start) % span) as u64)
    }

    /// The inverse of [`fold`]. A `place` that is too great wraps round.
    pub fn unfold(double: u64, place: u64) -> u128 {
        let own = u128::from(DOUBLE.magnitude(double));
        let (first, start, span) = PIECES.into_iter().rfind(|p| p.0 <= own).unwrap_or(PIECES[0]);
        let place = if own < DOUBLE.infinity().into() { place % span as u64 } else { 0 };
        let size = start + (own - first) * span + u128::from(place);
        let leading = if size >> 63 == 0 { 0 } else { LEADING_BIT };
        pack(DOUBLE.is_negative(double), (size >> 63) as i64, size as u64 & !LEADING_BIT | leading)
    }

    /// The number that folds to `double`, for people. A squeezed one is given to seven digits.
    pub fn folded_text(double: u64) -> String {
        let bits = unfold(double, 0);
        let Some((whole, power)) = factors(bits).filter(|_| widen(double, 0) != bits) else {
            return format!("{:?}", f64::from_bits(double));
        };
        let logarithm = (whole as f64).log10() + power as f64 * std::f64::consts::LOG10_2;
        let sign = if is_negative(bits) { -1.0 } else { 1.0 };
        let leading = format!("{:.6e}", sign * 10f64.powf(logarithm - logarithm.floor()));
        let (digits, carry) = leading.split_once('e').unwrap_or_default();
        format!("{digits}e{}", logarithm.floor() as i32 + i32::from(carry == "1"))
    }

    /// The next double towards zero, except that the number stays finite, or not zero, if it is so.
    pub fn nearby(bits: u128) -> f64 {
        let (double, numeral) = (f64::from_bits(narrow(bits).0), numeral(bits));
        match numeral.class {
            Class::Infinite | Class::Nan => double,
            _ if numeral.position == 0 => double,
            _ => double.abs().clamp(f64::from_bits(1), f64::MAX).copysign(double),
        }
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
        Numeral::float(
            is_negative(bits),
            size(bits) as i128,
            1 << 63,
            i128::from(MAX_EXPONENT) << 63,
        )
    }
}

#[test]
fn folding_keeps_the_order_and_the_class_of_a_long_double() {
    let field = |exponent: u64, fraction| Format::F64.with_fraction(exponent << 52, fraction);
    let doubles = (0..2047).flat_map(|e| [0, 1, 2, u64::MAX].map(|fraction| field(e, fraction)));
    for double in doubles {
        let bits = x87::unfold(double, 0);
        assert_eq!(x87::fold(bits), (double, 0));
        assert_eq!(x87::numeral(bits).class, Format::F64.numeral(double).class);
        // No number lies between those of one double and those of the next.
        let last = x87::numeral(x87::unfold(double, x87::MOST_FOLDED - 1)).position;
        assert!(double == 1 || last + 1 == x87::numeral(x87::unfold(double + 1, 0)).position);
    }
    for value in [-1.5, 1e-288, 1e288, f64::INFINITY, f64::NAN].map(f64::to_bits) {
        assert_eq!(x87::unfold(value, 0), x87::widen(value, 0));
    }
    assert_eq!(x87::folded_text(f64::MIN.to_bits()), "-1.189731e4932");
    assert_eq!(x87::folded_text(1), "3.645200e-4951");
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
