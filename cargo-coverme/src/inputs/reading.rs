//! What a driver has read from a result, and from the arguments that the call could change.

use super::scalar::Scalar;
use crate::driver::exchange::{DOUBLE, EXTENDED, Exchange, NEXT, SIGNED, SINGLE, UNSIGNED};
use crate::float::Numeral;
use crate::report::Value;

/// Stands for what did not fit.
const CUT: &str = "…";

/// The text of each value that was read, the result first. Each mark stands for a number.
fn segments(exchange: &Exchange) -> impl Iterator<Item = &[u8]> {
    exchange.text.get(..exchange.text_length).unwrap_or_default().split(|&byte| byte == NEXT)
}

fn scalar(mark: u8, bits: u128) -> Option<Scalar> {
    let integer = |signed, fits: bool| Scalar::Integer { signed, bytes: if fits { 8 } else { 16 } };
    match mark {
        DOUBLE => Some(Scalar::F64),
        SINGLE => Some(Scalar::F32),
        EXTENDED => Some(Scalar::F80),
        SIGNED => Some(integer(true, i64::try_from(bits as i128).is_ok())),
        UNSIGNED => Some(integer(false, u64::try_from(bits).is_ok())),
        _ => None,
    }
}

/// The numbers of the first `count` values.
pub(crate) fn numbers(exchange: &Exchange, count: usize) -> impl Iterator<Item = (Scalar, &u128)> {
    let marks = segments(exchange).take(count).flatten().filter(|&&byte| byte > NEXT);
    let numbers = marks.zip(exchange.numbers.iter());
    numbers.filter_map(|(&mark, bits)| Some((scalar(mark, *bits)?, bits)))
}

/// Appends the [`numbers`].
pub(crate) fn numerals(exchange: &Exchange, count: usize, into: &mut Vec<Numeral>) {
    into.extend(numbers(exchange, count).map(|(scalar, bits)| scalar.numeral(&bits.to_le_bytes())));
}

/// The result, with an empty text if it was not read, and then each changed argument.
pub(crate) fn values(exchange: &Exchange) -> Vec<Value> {
    let mut numbers = exchange.numbers.iter();
    let mut read = |segment: &[u8]| {
        let (mut text, mut parts) = (Vec::new(), Vec::new());
        for &byte in segment {
            let bits = (byte > NEXT).then(|| numbers.next()).flatten();
            match bits.and_then(|&bits| Some(scalar(byte, bits)?.value(&bits.to_le_bytes()))) {
                Some(part) => {
                    text.extend(part.text.bytes());
                    parts.push(part);
                }
                None => text.push(byte),
            }
        }
        match (String::from_utf8_lossy(&text).into_owned(), &parts[..]) {
            (text, [only]) if text == only.text => only.clone(),
            (text, []) if text.parse::<bool>().is_ok() => {
                Scalar::Bool.value(&[u8::from(text == "true")])
            }
            (text, _) => Value { kind: Value::READ.to_owned(), text, parts, ..Value::default() },
        }
    };
    let mut values: Vec<Value> = segments(exchange).map(&mut read).collect();
    if let Some(last) = values.last_mut().filter(|_| exchange.is_cut) {
        last.text += CUT;
    }
    values
}
