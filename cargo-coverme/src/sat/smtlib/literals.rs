//! Reads the bit-vector and real literals of SMT-LIB.

use std::rc::Rc;

use num_bigint::{BigInt, BigUint, Sign};

use super::tree::Expression;
use crate::error::Result;
use crate::sat::term::{Mode, Sort, arithmetic};

/// Ten times what the longest double needs when written out in full.
const MAX_DIGITS: usize = 11_000;

/// A bit-vector literal.
#[derive(Clone, Copy)]
pub(super) struct Bits {
    pub width: u32,
    pub value: u128,
}

impl Bits {
    /// Reads `#b0101` or `#x5`.
    pub fn parse(literal: Expression) -> Result<Self> {
        let text = literal.text();
        let (digits, bits_per_digit) = match (text.strip_prefix("#b"), text.strip_prefix("#x")) {
            (Some(digits), _) => (digits, 1),
            (_, digits) => (digits.unwrap_or(""), 4),
        };
        Self::new(literal, digits, 1 << bits_per_digit, digits.len() as u32 * bits_per_digit)
    }

    pub fn new(literal: Expression, digits: &str, radix: u32, width: u32) -> Result<Self> {
        match u128::from_str_radix(digits, radix) {
            Ok(value) if (1..=128).contains(&width) && !digits.starts_with('+') => {
                Ok(Self { width, value: value & (u128::MAX >> (128 - width)) })
            }
            _ => Err(literal.expected("a bit-vector literal of 1 to 128 bits")),
        }
    }

    /// The float of sort `sort` that has these bits.
    pub fn reinterpret(self, sort: Sort) -> f64 {
        match sort {
            Sort::Float32 => f32::from_bits(self.value as u32).into(),
            _ => f64::from_bits(self.value as u64),
        }
    }

    pub fn integer(self, signed: bool) -> Rational {
        let unused = 128 - self.width;
        let extended = (self.value << unused) as i128 >> unused;
        Rational::new(if signed { extended.into() } else { self.value.into() }, 1.into())
    }
}

/// A real literal: a numerator, and a denominator that is not zero.
#[derive(Clone)]
pub(super) struct Rational(Rc<(BigInt, BigInt)>);

impl Rational {
    fn new(numerator: BigInt, denominator: BigInt) -> Self {
        Self(Rc::new((numerator, denominator)))
    }

    /// Reads `12` or `1.25`, and `-1.25` as most solvers do.
    pub fn parse(literal: Expression) -> Result<Self> {
        let text = literal.text();
        let size = text.strip_prefix('-').unwrap_or(text);
        let (whole, fraction) = size.split_once('.').unwrap_or((size, ""));
        let digits = [whole, fraction].concat();
        if digits.len() > MAX_DIGITS {
            return Err(literal.error(format!("a number may have at most {MAX_DIGITS} digits")));
        }
        let plain = digits.bytes().all(|byte| byte.is_ascii_digit());
        let Some(numerator) = digits.parse().ok().filter(|_| plain) else {
            return Err(literal.expected("a decimal number").hint("SMT-LIB has no exponents"));
        };
        let number = Self::new(numerator, BigInt::from(10).pow(fraction.len() as u32));
        Ok(if text.starts_with('-') { number.negated() } else { number })
    }

    pub fn negated(&self) -> Self {
        Self::new(-&self.0.0, self.0.1.clone())
    }

    /// `None` if `divisor` is zero or the result is too long.
    pub fn divided_by(&self, divisor: &Self) -> Option<Self> {
        let (numerator, denominator) = (&self.0.0 * &divisor.0.1, &self.0.1 * &divisor.0.0);
        let short = numerator.bits().max(denominator.bits()) <= 8 * MAX_DIGITS as u64;
        (short && denominator != BigInt::ZERO).then(|| Self::new(numerator, denominator))
    }

    pub fn round(&self, sort: Sort, mode: Mode) -> f64 {
        let (numerator, denominator) = &*self.0;
        // Scale the quotient to 64 or 65 bits.
        let exponent = numerator.bits() as i64 - denominator.bits() as i64 - 64;
        let dividend = numerator.magnitude() << (-exponent).max(0);
        let divisor = denominator.magnitude() << exponent.max(0);
        let inexact = &dividend % &divisor != BigUint::ZERO;
        let quotient = u128::try_from(dividend / divisor).expect("it has at most 65 bits");
        let negative = numerator.sign() * denominator.sign() == Sign::Minus;
        arithmetic::round(sort, mode, negative, quotient | u128::from(inexact), exponent)
    }
}
