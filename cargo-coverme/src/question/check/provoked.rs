//! Doubts the findings whose input a careful caller would not pass, or whose harm is slight.

use super::ordinary::is_everyday;
use crate::report::{
    self, Finding, FindingKind, Grounds, Inaccuracy, Input, InputClass, Language, Value, numbers,
};

/// Words that mark a parameter as a tolerance, and as a limit on the work.
const TOLERANCES: [&str; 6] = ["accuracy", "eps", "epsilon", "precision", "tol", "tolerance"];
const LIMITS: [&str; 5] = ["iter", "iterations", "iters", "limit", "maxiter"];
/// A result of this size is far beyond any quantity that is measured.
const FAR_RESULT: f64 = 1e30;

pub(super) fn apply(function: &mut report::Function) {
    let internal = (function.language == Language::Rust && function.looks_internal())
        .then_some("by its name, the function is not meant to be called from outside");
    for finding in function.findings.iter_mut().filter(|f| f.doubt.is_none() && !f.precondition) {
        let input = &function.inputs[finding.input];
        let slight = || slight(finding, finding.accuracy.as_ref()?, input);
        let doubt = provoked(finding, input).or_else(slight).or(internal);
        finding.doubt = doubt.map(str::to_owned);
    }
}

fn provoked(finding: &Finding, input: &Input) -> Option<&'static str> {
    let (args, is_hang) = (&input.args, finding.kind == FindingKind::Hang);
    let is_numerical = is_hang || finding.evidence.is_some() || finding.accuracy.is_some();
    // A bad access is a fault whatever numbers lead to it.
    let is_safe = is_numerical || finding.kind == FindingKind::Panic;
    let (is_of_range, is_far_result) = match finding.grounds() {
        Some(Grounds::WouldFit(right)) => (true, right.abs() > FAR_RESULT),
        Some(Grounds::WouldOverflow) => (true, true),
        _ => (false, false),
    };
    let floats = floats_read(input);
    let is_extreme = finding.input_class != Some(InputClass::Ordinary)
        && floats.iter().any(|&number| InputClass::of_number(number, true) != InputClass::Ordinary);
    // The range of `f32` is so narrow that a few ordinary numbers can leave it.
    let few = if args.iter().any(has_singles) { 2 } else { 4 };
    let is_spread = is_of_range && floats.len() > few && floats.iter().any(|&n| !is_everyday(n));
    if args.iter().any(sets_a_field) {
        Some("a field is set by hand, which may break what the constructor made sure of")
    } else if is_numerical && args.iter().any(has_a_pole) {
        Some("the function that is passed has a pole, which may be the cause")
    } else if is_safe && any_named(args, &TOLERANCES, |number| number <= 0.0 || number.is_nan()) {
        Some("what looks like a tolerance is not above zero")
    } else if is_hang && any_named(args, &LIMITS, |number| number > InputClass::GREATEST_INTEGER) {
        Some("what looks like a limit on the iterations allows this many")
    } else if is_spread || (is_safe && is_extreme && !is_elementary(input)) {
        Some("code on several numbers is seldom meant for ones this large or this small")
    } else if is_far_result && !is_elementary(input) {
        Some("the right result would be huge, or too large to fit")
    } else if is_of_range && args.iter().any(is_at_the_end) {
        Some("a number is at the very end of its range, where any arithmetic may leave it")
    } else {
        None
    }
}

/// Why an error that `accuracy` would report may not matter.
fn slight(finding: &Finding, accuracy: &Inaccuracy, input: &Input) -> Option<&'static str> {
    const STILL_USEFUL: f64 = 1e-4;
    let half_the_digits = 10f64.powi(-(accuracy.digits as i32 + 1) / 2);
    if accuracy.condition > 1e6 {
        Some("the problem is badly conditioned here too, so few inputs have this error")
    } else if is_elementary(input) {
        None
    } else if accuracy.relative_error < STILL_USEFUL {
        Some("four digits or more are right, which is enough for most code on several numbers")
    } else if accuracy.error()? < half_the_digits * input.largest_result() {
        Some("the error is small beside the call's other results")
    } else if finding.is_negligible(&input.args) {
        Some("the result is off by only a few roundings of the largest argument")
    } else {
        None
    }
}

/// Whether the call is like one of a mathematical library, which is expected to be right over the
/// whole range: it takes a few bare numbers, and gives one, perhaps with its error.
fn is_elementary(input: &Input) -> bool {
    let is_bare = |argument: &Value| argument.parts.is_empty() && argument.kind != Value::BUILT;
    input.arguments_read().iter().all(is_bare)
        && floats_read(input).len() <= 2
        && input.results().len() <= 2
}

fn sets_a_field(argument: &Value) -> bool {
    let is_name = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut changes = argument.text.split("; value.").skip(1);
    changes.any(|change| change.split_once(" = ").is_some_and(|(field, _)| is_name(field)))
}

fn is_at_the_end(value: &Value) -> bool {
    let inside = if value.kind == "f32" { 1e-36..=1e36 } else { 1e-300..=1e300 };
    let is_outside = |&(number, _): &(f64, bool)| number != 0.0 && !inside.contains(&number.abs());
    let is_float = matches!(&*value.kind, "f32" | "f64");
    (is_float && numbers(std::slice::from_ref(value)).iter().any(is_outside))
        || value.parts.iter().any(is_at_the_end)
}

fn has_singles(value: &Value) -> bool {
    value.kind == "f32" || value.parts.iter().any(has_singles)
}

fn has_a_pole(argument: &Value) -> bool {
    argument.parts.iter().any(|part| part.kind == "choice" && part.text == "pole")
}

/// Whether `holds` for some number that has one of `words` in its name. A name that starts with an
/// underscore is that of a parameter which is not used.
fn any_named(values: &[Value], words: &[&str], holds: fn(f64) -> bool) -> bool {
    values.iter().any(|value| {
        let name = value.name.rsplit('.').next().unwrap_or_default().to_lowercase();
        let is_named = !name.starts_with('_') && name.split('_').any(|word| words.contains(&word));
        let own = || numbers(std::slice::from_ref(value)).iter().any(|number| holds(number.0));
        (is_named && own()) || any_named(&value.parts, words, holds)
    })
}

fn floats_read(input: &Input) -> Vec<f64> {
    report::floats(&input.arguments_read())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inputs::Scalar;

    fn float(name: &str, number: f64) -> Value {
        Value { name: name.into(), ..Scalar::F64.value(&number.to_le_bytes()) }
    }

    fn pair(x: f64, y: f64) -> Value {
        Value { parts: vec![float("x", x), float("y", y)], ..Value::default() }
    }

    fn is_doubted(kind: FindingKind, grounds: Option<Grounds>, args: Vec<Value>) -> bool {
        let (evidence, class) = (grounds.map(|grounds| grounds.sentence(0)), InputClass::of(&args));
        let finding = Finding { kind, evidence, input_class: Some(class), ..Finding::default() };
        provoked(&finding, &Input { args, ..Input::default() }).is_some()
    }

    #[test]
    fn only_an_elementary_function_answers_for_the_whole_range() {
        let nan = |right, args| is_doubted(FindingKind::Nan, Some(Grounds::WouldFit(right)), args);
        assert!(!nan(0.0, vec![float("x", 1e100)]) && nan(0.0, vec![pair(1e100, 1.0)]));
        assert!(!nan(3e305, vec![float("x", 710.0)]) && nan(3e305, vec![pair(710.0, 1.0)]));
        assert!(!nan(1.0, vec![pair(1000.0, 1.0)]) && nan(1.0, vec![float("x", 1e308)]));
    }

    #[test]
    fn an_odd_input_excuses_a_panic_but_no_crash() {
        for args in [vec![pair(1e100, 1.0)], vec![float("tolerance", 0.0)]] {
            assert!(is_doubted(FindingKind::Panic, None, args.clone()));
            assert!(!is_doubted(FindingKind::Crash, None, args));
        }
    }

    #[test]
    fn only_an_assignment_sets_a_field() {
        let sets = |text: &str| sets_a_field(&Value { text: text.into(), ..Value::default() });
        assert!(sets("{ let mut value = Globe::new(1.0); value.radius = 0.0; value }"));
        assert!(!sets(
            "{ let mut value = Way::new(); value.push(1.0); value = value.turn(); value }"
        ));
    }
}
