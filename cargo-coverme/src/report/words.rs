//! The phrases that views, notes and error messages share.

use std::fmt;

use clap::ValueEnum;

use super::{
    Branch, Call, Closest, Command, Difference, Finding, FindingKind, Input, Mismatch, Outcome,
    Report, Value,
};

/// The message of a property function that returns false.
pub(crate) const FALSE_PROPERTY: &str = "the property is false";

/// `1 branch`, `2 branches`, `1,024 inputs`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{} {noun}{ending}", grouped(count as u64))
}

pub(crate) fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// `text` on one line, with nothing that a terminal would obey or that reorders what follows.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '\t' | '\n' | '\r' => shown.push(' '),
            '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => shown.extend(c.escape_unicode()),
            _ if c.is_control() => shown.extend(c.escape_unicode()),
            _ => shown.push(c),
        }
    }
    shown
}

/// The first few names, and how many more there are.
pub(crate) fn some_of(names: &[&str]) -> String {
    match names {
        [a, b, c, rest @ ..] if rest.len() > 1 => format!("{a}, {b}, {c} and {} more", rest.len()),
        _ => names.join(", "),
    }
}

pub(crate) fn file_name(file: &str) -> &str {
    file.rsplit('/').next().unwrap_or(file)
}

/// `3 functions, 1,200 evaluations in 0.01 s, seed 0`.
pub(crate) fn effort(report: &Report) -> String {
    let evaluations = report.functions.iter().fold(0, |n, f| f.evaluations.saturating_add(n));
    let mut effort = format!(
        "{}, {} evaluations in {:.2} s, seed {}",
        counted(report.functions.len(), "function"),
        grouped(evaluations),
        report.search_seconds,
        report.seed,
    );
    effort.extend(report.shard.map(|shard| format!(", shard {shard}")));
    effort
}

/// `pow(x = 2.0, y = 0.5)`.
pub(crate) fn call(function: &str, args: &[Value]) -> String {
    format!("{function}({})", named(args))
}

/// `init(n = 4)`, or `next() 3 times`.
pub(crate) fn step(step: &Call) -> String {
    let once = call(&step.function, &step.args);
    if step.times == 1 { once } else { format!("{once} {} times", grouped(step.times.into())) }
}

/// `x = 2.0, y = 0.5`.
pub(crate) fn named(values: &[Value]) -> String {
    let one = |value: &Value| match &*value.name {
        "" => value.text.clone(),
        name => format!("{name} = {}", value.text),
    };
    values.iter().map(one).collect::<Vec<_>>().join(", ")
}

/// How a call ended: `returns 4.0, leaving exp = [3]`, `panics`.
pub(crate) fn ending(input: &Input) -> String {
    let mut text = match input.outcome {
        Outcome::Returned => "returns",
        Outcome::Crashed => "crashes",
        Outcome::Hung => "hangs",
        Outcome::Exited => "exits",
        Outcome::Panicked => "panics",
        Outcome::Slow => "is stopped as too slow",
    }
    .to_owned();
    if let Some(result) = &input.result {
        text += &format!(" {}", result.text);
    }
    if !input.outputs.is_empty() {
        text += &format!(", leaving {}", named(&input.outputs));
    }
    text
}

/// Which way a branch goes: `true`, `false`, `case 1, 2` or `default`.
pub(crate) fn side(branch: &Branch) -> &str {
    match (&branch.label, branch.id.chars().last()) {
        (Some(label), _) => label,
        (None, Some('T')) => "true",
        (None, Some('F')) => "false",
        (None, Some('D')) => "default",
        _ => "case",
    }
}

/// How near a miss came: `needs 3.5 == 4.0, 12 ulp away`.
pub(crate) fn miss(closest: &Closest) -> String {
    let Closest { needed, distance, unit, .. } = closest;
    let amount = if *distance < 1e6 { format!("{distance:.0}") } else { format!("{distance:.1e}") };
    match &**unit {
        "flag" => format!("needs {needed}"),
        "integer" => format!("needs {needed}, off by {amount}"),
        _ => format!("needs {needed}, {amount} {unit} away"),
    }
}

/// What became of a floating-point exception. A result can be NaN for another reason, so the words
/// for one that does not reach it must suit such a result too.
pub(crate) fn fate(finding: &Finding) -> Option<&'static str> {
    finding.reaches_result.map(|reaches| match reaches {
        true => "it reaches the result",
        false => "that result is not traced to this operation",
    })
}

/// `3 ulp apart`, `only one is NaN`.
pub(crate) fn mismatch(difference: &Difference) -> String {
    let words = match difference.mismatch {
        Mismatch::Value => &format!("{} ulp apart", grouped(difference.ulps)),
        Mismatch::ZeroSign => "zeros of opposite sign",
        Mismatch::Infinity => "an unmatched infinity",
        Mismatch::Nan => "an unmatched NaN",
        Mismatch::Count => "different counts of numbers",
        Mismatch::Failure => "an unmatched failure",
    };
    format!("{words}{}", if difference.signalling { " at a signalling NaN" } else { "" })
}

/// A C string literal in ASCII. `?` is escaped so that it cannot start a trigraph.
pub(crate) fn c_string(text: &str) -> String {
    let escaped = printable(text).into_bytes().into_iter().map(|byte| match byte {
        b'"' | b'\\' | b'?' => format!("\\{}", char::from(byte)),
        b' '..=b'~' => char::from(byte).to_string(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{}\"", escaped.collect::<String>())
}

impl fmt::Display for FindingKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.to_possible_value().as_ref().map_or("", |value| value.get_name()))
    }
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Cover => "cover",
            Self::Reach => "reach",
            Self::Boundary => "boundary",
            Self::Exceptions => "exceptions",
            Self::Diff => "diff",
            Self::Check => "check",
            Self::Accuracy => "accuracy",
        })
    }
}
