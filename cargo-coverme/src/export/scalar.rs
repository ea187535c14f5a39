//! Writes scalars as literals that are exact, and as short as an exact literal can be.

use super::Reason;
use crate::float::{Class, Format, x87};
use crate::report::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Scalar {
    Bool,
    Signed(u32),
    Unsigned(u32),
    F32,
    F64,
    F80,
}

/// A float, taken apart as far as a literal needs.
enum Float {
    Finite(String),
    Infinite,
    Nan { quiet: bool, payload: u64 },
}

pub(super) fn bits(value: &Value) -> Result<u128, Reason> {
    value.number().ok_or_else(|| "the report lacks the exact bits of a value".into())
}

impl Scalar {
    pub(super) fn named(kind: &str) -> Option<Self> {
        let width = || kind[1..].parse().ok().filter(|w| [8, 16, 32, 64, 128].contains(w));
        match kind {
            "bool" => Some(Self::Bool),
            "f32" => Some(Self::F32),
            "f64" => Some(Self::F64),
            "f80" => Some(Self::F80),
            _ if kind.starts_with('i') => width().map(Self::Signed),
            _ if kind.starts_with('u') => width().map(Self::Unsigned),
            _ => None,
        }
    }

    pub(super) fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64 | Self::F80)
    }

    pub(super) fn is_finite(self, bits: u128) -> bool {
        !self.is_float() || matches!(self.float(bits).1, Float::Finite(_))
    }

    pub(super) fn is_nan(self, bits: u128) -> bool {
        self.is_float() && matches!(self.float(bits).1, Float::Nan { .. })
    }

    pub(super) fn is_float_zero(self, bits: u128) -> bool {
        self.is_float() && matches!(self.float(bits).1, Float::Finite(digits) if digits == "0.0")
    }

    pub(super) fn rust_type(self) -> String {
        match self {
            Self::Bool => "bool".into(),
            Self::Signed(width) => format!("i{width}"),
            Self::Unsigned(width) => format!("u{width}"),
            Self::F32 => "f32".into(),
            Self::F64 => "f64".into(),
            Self::F80 => "f80".into(),
        }
    }

    pub(super) fn c_type(self) -> String {
        match self {
            Self::Bool => "_Bool".into(),
            Self::Signed(128) => "__int128_t".into(),
            Self::Unsigned(128) => "__uint128_t".into(),
            Self::Signed(width) => format!("int{width}_t"),
            Self::Unsigned(width) => format!("uint{width}_t"),
            Self::F32 => "float".into(),
            Self::F64 => "double".into(),
            Self::F80 => "long double".into(),
        }
    }

    pub(super) fn rust_literal(self, bits: u128) -> String {
        let name = self.rust_type();
        match self {
            Self::Bool => (bits != 0).to_string(),
            Self::Signed(width) => signed(bits, width).to_string(),
            Self::Unsigned(_) => bits.to_string(),
            _ => match self.float(bits) {
                (sign, Float::Finite(digits)) => format!("{sign}{digits}"),
                ("", Float::Infinite) => format!("{name}::INFINITY"),
                (_, Float::Infinite) => format!("{name}::NEG_INFINITY"),
                (sign, Float::Nan { quiet: true, payload: 0 }) => format!("{sign}{name}::NAN"),
                (_, Float::Nan { .. }) => format!("{name}::from_bits({bits:#x})"),
            },
        }
    }

    /// Constant expressions of GCC and Clang; `INF` and `QNAN` are macros of the generated file.
    pub(super) fn c_literal(self, bits: u128) -> String {
        match self {
            Self::Bool => u8::from(bits != 0).to_string(),
            Self::Signed(128) | Self::Unsigned(128) => {
                let (high, low) = (bits >> 64, bits as u64);
                format!("({})((__uint128_t){high:#x}u << 64 | {low:#x}u)", self.c_type())
            }
            // C reads `-N` as the negation of `N`, and for the least value `N` does not fit the
            // type.
            Self::Signed(width) if bits == 1 << (width - 1) => format!("INT{width}_MIN"),
            Self::Signed(width) => signed(bits, width).to_string(),
            Self::Unsigned(_) => format!("{bits}u"),
            _ => {
                let suffix = match self {
                    Self::F32 => "f",
                    Self::F80 => "l",
                    _ => "",
                };
                match self.float(bits) {
                    (sign, Float::Finite(digits)) => format!("{sign}{digits}{suffix}"),
                    (sign, Float::Infinite) => format!("{sign}INF"),
                    (sign, Float::Nan { quiet: true, payload: 0 }) => format!("{sign}QNAN"),
                    (sign, Float::Nan { quiet, payload }) => {
                        let name = if quiet { "nan" } else { "nans" };
                        format!("{sign}__builtin_{name}{suffix}(\"{payload:#x}\")")
                    }
                }
            }
        }
    }

    /// Splits a float into its sign and its magnitude.
    fn float(self, bits: u128) -> (&'static str, Float) {
        let format = if self == Self::F32 { Format::F32 } else { Format::F64 };
        let (word, magnitude) = (bits as u64, format.magnitude(bits as u64));
        let (is_negative, class, (quiet, payload)) = match self {
            Self::F80 => (x87::is_negative(bits), x87::numeral(bits).class, x87::nan_parts(bits)),
            _ => (format.is_negative(word), format.numeral(word).class, format.nan_parts(word)),
        };
        let float = match (class, self) {
            (Class::Infinite, _) => Float::Infinite,
            (Class::Nan, _) => Float::Nan { quiet, payload },
            (_, Self::F32) => Float::Finite(format!("{:?}", f32::from_bits(magnitude as u32))),
            (_, Self::F80) => Float::Finite(long_double(x87::factors(bits).unwrap_or_default())),
            (_, _) => Float::Finite(format!("{:?}", f64::from_bits(magnitude))),
        };
        (if is_negative { "-" } else { "" }, float)
    }
}

fn signed(bits: u128, width: u32) -> i128 {
    ((bits << (128 - width)) as i128) >> (128 - width)
}

/// Hexadecimal, since Rust cannot print the type in decimal.
fn long_double((significand, power): (u64, i64)) -> String {
    if significand == 0 {
        return "0.0".into();
    }
    let fraction = format!("{:016x}", significand << 1);
    let (leading, power) = (significand >> 63, power + 63);
    format!("0x{leading}.{}p{power}", fraction.trim_end_matches('0'))
}
