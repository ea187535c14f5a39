//! What can be read from one finding: how ordinary its input is, and what tells it from others.

use super::{Finding, FindingKind, Inaccuracy, Input, InputClass, Value};
use crate::float::x87;

impl InputClass {
    pub(crate) const LEAST_FLOAT: f64 = 1e-9;
    pub(crate) const GREATEST_FLOAT: f64 = 1e9;
    pub(crate) const GREATEST_INTEGER: f64 = (1 << 20) as f64;

    pub(crate) fn of_number(number: f64, is_float: bool) -> Self {
        let sizes = match is_float {
            true => Self::LEAST_FLOAT..=Self::GREATEST_FLOAT,
            false => 0.0..=Self::GREATEST_INTEGER,
        };
        match number.abs() {
            size if size == 0.0 || sizes.contains(&size) => Self::Ordinary,
            size if size.is_finite() => Self::Extreme,
            _ => Self::NonFinite,
        }
    }

    /// The class of these arguments, if the user gave no range.
    pub(crate) fn of(args: &[Value]) -> Self {
        let classes = numbers(args).into_iter().map(|(n, is_float)| Self::of_number(n, is_float));
        classes.max().unwrap_or(Self::Ordinary)
    }
}

/// Each number in `values` as the nearest double, and whether it is a float.
pub(crate) fn numbers(values: &[Value]) -> Vec<(f64, bool)> {
    let own = |value: &Value| {
        let bits = u128::from_str_radix(value.bits.as_ref()?.trim_start_matches("0x"), 16).ok()?;
        let (family, width) = value.kind.split_at_checked(1)?;
        let unused = 128u32.checked_sub(width.parse().ok().filter(|&width| width > 0)?)?;
        Some(match (family, width) {
            ("f", "32") => (f32::from_bits(bits as u32).into(), true),
            ("f", "64") => (f64::from_bits(bits as u64), true),
            ("f", "80") => (x87::nearby(bits), true),
            ("i", _) => (((bits << unused) as i128 >> unused) as f64, false),
            _ => (bits as f64, false),
        })
    };
    let present = values.iter().filter(|value| !value.null);
    present.flat_map(|value| own(value).into_iter().chain(numbers(&value.parts))).collect()
}

/// The floats among the [`numbers`].
pub(crate) fn floats(values: &[Value]) -> Vec<f64> {
    numbers(values)
        .into_iter()
        .filter_map(|(number, is_float)| is_float.then_some(number))
        .collect()
}

impl Input {
    /// The floats that the call returned, and then those that it wrote.
    pub(crate) fn results(&self) -> Vec<f64> {
        [floats(self.result.as_slice()), floats(&self.outputs)].concat()
    }

    /// The size of the largest of the finite results.
    pub(crate) fn largest_result(&self) -> f64 {
        self.results()
            .into_iter()
            .filter(|number| number.is_finite())
            .fold(0.0, |a, b| b.abs().max(a))
    }

    /// The arguments, less those that only make room for a result.
    pub(crate) fn arguments_read(&self) -> Vec<Value> {
        let is_room = |argument: &Value| {
            argument.name != "self" && self.outputs.iter().any(|out| out.name == argument.name)
        };
        self.args.iter().filter(|&argument| !is_room(argument)).cloned().collect()
    }
}

impl Inaccuracy {
    /// How far the result is from the precise one.
    pub(crate) fn error(&self) -> Option<f64> {
        let both = floats(&[self.returned.clone(), self.precise.clone()]);
        let [returned, precise] = both[..] else { return None };
        Some((returned - precise).abs())
    }
}

impl FindingKind {
    /// The gravest first.
    pub(crate) const EXCEPTIONS: [Self; 4] =
        [Self::Nan, Self::DivideByZero, Self::Overflow, Self::Underflow];
}

impl Finding {
    /// A call that did not return, and should have.
    pub(crate) fn is_failure(&self) -> bool {
        use FindingKind::{Crash, Exit, Hang, Panic};
        matches!(self.kind, Crash | Hang | Exit | Panic) && !self.precondition
    }

    /// Undefined behaviour that a processor may answer with a signal.
    pub(super) fn can_crash(&self) -> bool {
        self.kind == FindingKind::Undefined
            && ["out of bounds", "by zero"].iter().any(|words| self.message.contains(words))
    }

    /// Whether an inaccurate result is off by only a few roundings of the largest of `args`.
    pub(crate) fn is_negligible(&self, args: &[Value]) -> bool {
        let Some(accuracy) = &self.accuracy else { return false };
        let least = accuracy.error().map(|error| error * 10f64.powi(accuracy.digits as i32 - 2));
        least.is_some_and(|least| floats(args).iter().any(|number| number.abs() > least))
    }

    pub(crate) fn has_cause_of(&self, other: &Self) -> bool {
        (self.kind, &self.file, self.line, self.column)
            == (other.kind, &other.file, other.line, other.column)
            && self.gist() == other.gist()
    }

    /// What tells it from another finding of its kind at its place, whatever the input: the message
    /// without its numbers. It is empty where the message only describes the input.
    pub(crate) fn gist(&self) -> String {
        use FindingKind::{Difference, Hang, Inaccurate};
        if matches!(self.kind, Difference | Hang | Inaccurate) {
            return String::new();
        }
        // The later lines of a failed `assert_eq!` show its values.
        let line = self.message.lines().next().unwrap_or_default();
        let words = line.split(|c: char| c.is_whitespace() || "()[]{},:=".contains(c));
        let is_number = |word: &str| {
            word.trim_start_matches(['-', '+']).starts_with(|c: char| c.is_ascii_digit())
                || word.parse::<f64>().is_ok()
        };
        let mut words: Vec<_> = words.filter(|word| !word.is_empty() && !is_number(word)).collect();
        // The instances of a generic function call `sqrt` or `sqrtf`.
        if let [.., name, "is"] = &mut words[..]
            && line.contains('(')
        {
            *name = name.trim_end_matches('f');
        }
        words.join(" ")
    }
}

#[test]
fn a_gist_is_the_same_for_both_widths_of_a_function() {
    let gist = |message: &str| Finding { message: message.into(), ..Finding::default() }.gist();
    assert_eq!(gist("m::sqrtf(-1.0) is NaN"), gist("m::sqrt(-2.5) is NaN"));
    assert_ne!(gist("sqrt(-1.0) is NaN"), gist("log(-1.0) is NaN"));
}
