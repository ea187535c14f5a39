//! Single numbers: their bits, their text, and their place on the axes.

use std::ffi::CString;
use std::sync::Arc;

use crate::engine::{Axis, Number, Rank};
use crate::float::x87::{self, narrow, widen};
use crate::float::{Format, Numeral};
use crate::report::Value;

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Scalar {
    F32,
    F64,
    /// The x87's `long double`. It is searched as the double and the place of [`x87::fold`].
    F80,
    Bool,
    Integer {
        signed: bool,
        bytes: usize,
    },
    Enum {
        bytes: usize,
        variants: Arc<[(String, i64)]>,
    },
}

/// Decimal or hexadecimal, `inf` or `nan`.
pub(super) fn parse_float(text: &str) -> Option<f64> {
    let owned = CString::new(text.replace('_', "")).ok().filter(|text| !text.is_empty())?;
    let mut end = std::ptr::null_mut();
    // SAFETY: the string ends in a NUL, and strtod leaves `end` within it.
    let (value, rest) = unsafe { (libc::strtod(owned.as_ptr(), &mut end), *end) };
    (rest == 0).then_some(value)
}

pub(super) fn parse_integer(text: &str) -> Option<i128> {
    let text = text.replace('_', "");
    let (sign, digits) = text.strip_prefix('-').map_or((1, &*text), |digits| (-1, digits));
    let size =
        digits.strip_prefix("0x").map_or_else(|| digits.parse(), |d| u128::from_str_radix(d, 16));
    Some((size.ok()? as i128).wrapping_mul(sign))
}

impl Scalar {
    /// The float type that takes so many bytes.
    pub(super) fn float_of(size: usize) -> Option<Self> {
        match size {
            4 => Some(Self::F32),
            8 => Some(Self::F64),
            16 if cfg!(target_arch = "x86_64") => Some(Self::F80),
            _ => None,
        }
    }

    /// How many bytes hold its value.
    pub fn bytes(&self) -> usize {
        match self {
            Self::F32 => 4,
            Self::F64 => 8,
            Self::F80 => 10,
            Self::Bool => 1,
            Self::Integer { bytes, .. } | Self::Enum { bytes, .. } => *bytes,
        }
    }

    pub fn is_float(&self) -> bool {
        matches!(self, Self::F32 | Self::F64 | Self::F80)
    }

    /// Whether it is four or eight bytes that are just those of its axis.
    pub fn is_word(&self) -> bool {
        matches!(self, Self::F32 | Self::F64 | Self::Integer { bytes: 4 | 8, .. })
    }

    pub fn kind(&self) -> String {
        match self {
            Self::Bool => "bool".to_owned(),
            Self::F32 | Self::F64 | Self::F80 => format!("f{}", 8 * self.bytes()),
            _ => format!("{}{}", if self.is_signed() { 'i' } else { 'u' }, 8 * self.bytes()),
        }
    }

    fn is_signed(&self) -> bool {
        match self {
            Self::Integer { signed, .. } => *signed,
            Self::Enum { variants, .. } => variants.iter().any(|variant| variant.1 < 0),
            _ => false,
        }
    }

    fn truncate(&self, bits: u128) -> u128 {
        bits & (u128::MAX >> (128 - 8 * self.bytes()))
    }

    pub fn integer(&self, bits: u128) -> i128 {
        let unused = 128 - 8 * self.bytes();
        if self.is_signed() { ((bits << unused) as i128) >> unused } else { bits as i128 }
    }

    /// The axes that span every value of the type.
    pub fn axes(&self) -> Vec<Axis> {
        let unused = 64 - 8 * self.bytes().min(8);
        let word = |signed| match signed {
            true => Axis::signed(i64::MIN >> unused, i64::MAX >> unused),
            false => Axis::unsigned(0, u64::MAX >> unused),
        };
        match self {
            Self::F32 => vec![Axis::F32],
            Self::F64 => vec![Axis::F64],
            Self::F80 => vec![Axis::F64, Axis::unsigned(0, x87::MOST_FOLDED - 1)],
            Self::Bool => vec![Axis::unsigned(0, 1)],
            Self::Integer { signed, bytes: 16 } => vec![word(*signed); 2],
            Self::Integer { signed, .. } => vec![word(*signed)],
            Self::Enum { variants, .. } => vec![Axis::unsigned(0, variants.len() as u64 - 1)],
        }
    }

    /// The bits for the ranks at the start of `ranks`.
    #[inline]
    pub fn encode(&self, ranks: &[Rank]) -> u128 {
        let signed = |rank| i128::from(Number::Signed.bits(rank) as i64);
        match self {
            Self::F64 => Number::F64.bits(ranks[0]).into(),
            Self::F32 => Number::F32.bits(ranks[0]).into(),
            Self::F80 => x87::unfold(Number::F64.bits(ranks[0]), ranks[1]),
            // The low word carries a sign too, so that small numbers have a high word of zero.
            Self::Integer { signed: true, bytes: 16 } => {
                (signed(ranks[1]) << 64).wrapping_add(signed(ranks[0])) as u128
            }
            Self::Integer { bytes: 16, .. } => u128::from(ranks[1]) << 64 | u128::from(ranks[0]),
            Self::Integer { signed: true, .. } => self.truncate(signed(ranks[0]) as u128),
            Self::Integer { .. } | Self::Bool => ranks[0].into(),
            Self::Enum { variants, .. } => self.truncate(variants[ranks[0] as usize].1 as u128),
        }
    }

    /// The ranks for `bits`; `None` if no point has them.
    pub fn decode(&self, bits: u128) -> Option<Vec<Rank>> {
        let signed = |word: i128| Number::Signed.rank(word as u64);
        let ranks = match self {
            Self::F64 => vec![Number::F64.rank(bits as u64)],
            Self::F32 => vec![Number::F32.rank(bits as u64)],
            Self::F80 => vec![Number::F64.rank(x87::fold(bits).0), x87::fold(bits).1],
            Self::Integer { signed: true, bytes: 16 } => {
                let low = i128::from(bits as i64);
                vec![signed(low), signed((bits as i128).wrapping_sub(low) >> 64)]
            }
            Self::Integer { bytes: 16, .. } => vec![bits as u64, (bits >> 64) as u64],
            Self::Integer { signed: true, .. } => vec![signed(self.integer(bits))],
            Self::Integer { .. } | Self::Bool => vec![bits as u64],
            Self::Enum { variants, .. } => {
                vec![variants.iter().position(|v| self.truncate(v.1 as u128) == bits)? as u64]
            }
        };
        (self.encode(&ranks) == bits).then_some(ranks)
    }

    /// The nearest double, for a float.
    pub fn float(&self, bits: u128) -> Option<f64> {
        match self {
            Self::F32 => Some(f32::from_bits(bits as u32).into()),
            Self::F64 => Some(f64::from_bits(bits as u64)),
            Self::F80 => Some(x87::nearby(bits)),
            _ => None,
        }
    }

    /// The number at the start of `bytes`.
    pub fn numeral(&self, bytes: &[u8]) -> Numeral {
        let bits = self.read(bytes);
        match self {
            Self::F32 => Format::F32.numeral(bits as u64),
            Self::F64 => Format::F64.numeral(bits as u64),
            Self::F80 => x87::numeral(bits),
            _ => Numeral::integer(self.integer(bits)),
        }
    }

    /// The bits of the number at the start of `bytes`.
    fn read(&self, bytes: &[u8]) -> u128 {
        bytes[..self.bytes()].iter().rev().fold(0, |bits, &byte| bits << 8 | u128::from(byte))
    }

    /// The number at the start of `bytes`, for a report.
    pub fn value(&self, bytes: &[u8]) -> Value {
        let bits = self.read(bytes);
        let digits = format!("0x{bits:0width$x}", width = 2 * self.bytes());
        Value { kind: self.kind(), bits: Some(digits), text: self.text(bits), ..Value::default() }
    }

    pub fn text(&self, bits: u128) -> String {
        match self {
            Self::F32 => format!("{:?}", f32::from_bits(bits as u32)),
            Self::F64 => format!("{:?}", f64::from_bits(bits as u64)),
            Self::F80 => match x87::factors(bits).filter(|_| widen(narrow(bits).0, 0) != bits) {
                Some((whole, power)) if x87::is_negative(bits) => format!("-{whole:#x}p{power}"),
                Some((whole, power)) => format!("{whole:#x}p{power}"),
                None => format!("{:?}", f64::from_bits(narrow(bits).0)),
            },
            Self::Bool => (bits != 0).to_string(),
            Self::Integer { signed: false, .. } => bits.to_string(),
            Self::Integer { .. } => self.integer(bits).to_string(),
            Self::Enum { variants, .. } => {
                let variant = variants.iter().find(|v| self.truncate(v.1 as u128) == bits);
                variant.map_or_else(|| self.integer(bits).to_string(), |v| v.0.clone())
            }
        }
    }

    /// Text that [`Self::parse`] reads back to the same bits, those of a NaN included.
    pub fn exact_text(&self, bits: u128) -> String {
        if !self.float(bits).is_some_and(f64::is_nan) {
            return self.text(bits);
        }
        let (word, format) = match self {
            Self::F32 => (bits as u64, Format::F32),
            Self::F80 => (narrow(bits).0, Format::F64),
            _ => (bits as u64, Format::F64),
        };
        let sign = if format.is_negative(word) { "-" } else { "" };
        match format.fraction(word) {
            fraction if fraction == format.quiet_fraction() => format!("{sign}nan"),
            fraction => format!("{sign}nan({fraction:#x})"),
        }
    }

    pub fn parse(&self, text: &str) -> Option<u128> {
        let text = text.trim();
        let integer = || {
            let value = parse_integer(text)?;
            let bits = self.truncate(value as u128);
            let has_fitting_sign = self.is_signed() || !text.starts_with('-');
            (self.integer(bits) == value && has_fitting_sign).then_some(bits)
        };
        match self {
            Self::F32 | Self::F64 | Self::F80 => self.parse_real(text),
            Self::Bool => {
                ["false", "true", "0", "1"].iter().position(|&t| t == text).map(|i| i as u128 % 2)
            }
            Self::Integer { .. } => integer(),
            Self::Enum { variants, .. } => {
                let named = variants.iter().find(|variant| variant.0 == text);
                named.map(|variant| self.truncate(variant.1 as u128)).or_else(integer)
            }
        }
    }

    fn parse_real(&self, text: &str) -> Option<u128> {
        let (negative, size) = text.strip_prefix('-').map_or((false, text), |size| (true, size));
        // What is in the brackets is the whole fraction, so that a signalling NaN can be written.
        let fraction =
            size.strip_prefix("nan(").and_then(|rest| parse_integer(rest.strip_suffix(')')?));
        let bits = match (self, fraction) {
            (Self::F32, Some(fraction)) => Format::F32.nan(fraction)?.into(),
            (Self::F64, Some(fraction)) => Format::F64.nan(fraction)?.into(),
            (_, Some(fraction)) => widen(Format::F64.nan(fraction)?, 0),
            // Rounding twice, by way of a double, can miss the nearest float.
            (Self::F32, _) => {
                size.parse().ok().or(Some(parse_float(size)? as f32))?.to_bits().into()
            }
            (Self::F64, _) => parse_float(size)?.to_bits().into(),
            // A decimal that a double can hold stands for that double, as in [`Self::text`].
            _ => match parse_float(size)? {
                near if size.starts_with("0x") || near == 0.0 || near.is_infinite() => {
                    parse_long_double(size)?
                }
                near => widen(near.to_bits(), 0),
            },
        };
        Some(bits ^ u128::from(negative) << (8 * self.bytes() - 1))
    }
}

/// The bits of the nearest `long double`, for text that [`parse_float`] accepts.
fn parse_long_double(text: &str) -> Option<u128> {
    let owned = CString::new(text.replace('_', "")).ok()?;
    let mut bits = 0u128;
    // SAFETY: both strings end in a NUL, and `bits` has the size and alignment of a long double.
    let count = unsafe { libc::sscanf(owned.as_ptr(), c"%Lf".as_ptr(), &raw mut bits) };
    (count == 1).then_some(bits & (u128::MAX >> 48))
}

#[test]
fn every_point_survives_being_written_and_read() {
    let mut random = crate::engine::Random::new(3);
    let integers = [1, 4, 8, 16]
        .into_iter()
        .flat_map(|bytes| [false, true].map(|signed| Scalar::Integer { signed, bytes }));
    let variants = [("Down".to_owned(), -1), ("Up".to_owned(), 7)].into();
    let others =
        [Scalar::F32, Scalar::F64, Scalar::F80, Scalar::Bool, Scalar::Enum { bytes: 4, variants }];
    let others = others.into_iter().filter(|s| *s != Scalar::F80 || cfg!(target_arch = "x86_64"));
    for scalar in integers.chain(others) {
        for _ in 0..20_000 {
            let ranks: Vec<Rank> =
                scalar.axes().iter().map(|a| random.between(a.low, a.high)).collect();
            let bits = scalar.encode(&ranks);
            let text = scalar.exact_text(bits);
            assert_eq!(scalar.parse(&text), Some(bits), "{scalar:?} {text}");
            assert_eq!(
                scalar.decode(bits).map(|ranks| scalar.encode(&ranks)),
                Some(bits),
                "{text}"
            );
        }
    }
}
