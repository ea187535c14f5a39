//! Numbers as expressions of Rust and of C.

use super::Style;
use crate::float::Format;

/// The number of the type called `kind` that has these bits, or their low end. As code it is
/// exact, and has its type even where nothing else says what that is.
pub(crate) fn literal(kind: &str, bits: u128, style: Style) -> String {
    if style == Style::C {
        return in_c(kind, bits as u64);
    }
    let suffix = if style == Style::Text || matches!(kind, "f64" | "i32") { "" } else { kind };
    let (text, format) = match kind {
        "f64" => (format!("{:?}", f64::from_bits(bits as u64)), Format::F64),
        "f32" => (format!("{:?}", f32::from_bits(bits as u32)), Format::F32),
        "bool" => return (bits & 1 == 1).to_string(),
        _ => {
            let unused = 128 - kind[1..].parse().unwrap_or(usize::BITS);
            return match kind.starts_with('i') {
                true => format!("{}{suffix}", (bits << unused) as i128 >> unused),
                false => format!("{}{suffix}", bits << unused >> unused),
            };
        }
    };
    let word = bits as u64 & (format.sign() | (format.sign() - 1));
    match text.as_str() {
        "inf" => format!("{kind}::INFINITY"),
        "-inf" => format!("{kind}::NEG_INFINITY"),
        "NaN" if word == format.infinity() | format.quiet_fraction() => format!("{kind}::NAN"),
        "NaN" => format!("{kind}::from_bits({word:#x})"),
        _ => text + suffix,
    }
}

/// A slot that holds an integer of the type called `kind`, with the bits beyond that type made to
/// agree with its sign.
pub(crate) fn extended(kind: &str, word: u64) -> u64 {
    let unused = 64 - kind[1..].parse().unwrap_or(1);
    if kind.starts_with('i') {
        ((word << unused) as i64 >> unused) as u64
    } else {
        word << unused >> unused
    }
}

fn in_c(kind: &str, word: u64) -> String {
    let (format, suffix) = match (kind, extended(kind, word)) {
        ("f64", _) => (Format::F64, ""),
        ("f32", _) => (Format::F32, "f"),
        ("i64", 0x8000_0000_0000_0000) => return "INT64_MIN".to_owned(),
        (_, word) if kind.starts_with('i') || word as i64 >= 0 => return (word as i64).to_string(),
        _ => return format!("{word}u"),
    };
    let sign = if format.is_negative(word) { "-" } else { "" };
    let size = literal(kind, format.magnitude(word).into(), Style::Text);
    match (size.split_once("::"), format.nan_parts(word)) {
        (None, _) => format!("{sign}{size}{suffix}"),
        (Some((_, name @ ("INFINITY" | "NAN"))), _) => format!("{sign}{name}"),
        (_, (is_quiet, payload)) => {
            let name = if is_quiet { "nan" } else { "nans" };
            format!("{sign}__builtin_{name}{suffix}(\"{payload:#x}\")")
        }
    }
}

#[test]
fn a_literal_of_c_is_exact() {
    let table = [
        ("f32", u128::from((-0.5f32).to_bits()), "-0.5f"),
        ("f64", f64::NEG_INFINITY.to_bits().into(), "-INFINITY"),
        ("f32", 0xffc0_0001, "-__builtin_nanf(\"0x1\")"),
        ("i8", 0x180, "-128"),
        ("bool", 3, "1"),
        ("u64", u64::MAX.into(), "18446744073709551615u"),
    ];
    for (kind, bits, expected) in table {
        assert_eq!(literal(kind, bits, Style::C), expected);
    }
}

#[test]
fn a_literal_is_exact_and_typed() {
    let table = [
        ("f64", u128::from(1e300f64.to_bits()), "1e300"),
        ("f32", (-0.5f32).to_bits().into(), "-0.5f32"),
        ("f32", 0x7fc0_0000, "f32::NAN"),
        ("f32", 0xffc0_0001, "f32::from_bits(0xffc00001)"),
        ("i8", 0x180, "-128i8"),
        ("usize", u64::MAX.into(), "18446744073709551615usize"),
        ("i32", 7, "7"),
    ];
    for (kind, bits, expected) in table {
        assert_eq!(literal(kind, bits, Style::Code), expected);
    }
}
