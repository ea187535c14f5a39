//! Doubts the findings whose input a careful caller would not pass.

use super::arithmetic::WIDER;
use super::ordinary::is_everyday;
use crate::report::{self, Finding, FindingKind, Input, InputClass, Language, Value, numbers};

/// Words that mark a parameter as a tolerance, and as a limit on the work.
const TOLERANCES: [&str; 6] = ["accuracy", "eps", "epsilon", "precision", "tol", "tolerance"];
const LIMITS: [&str; 5] = ["iter", "iterations", "iters", "limit", "maxiter"];

pub(super) fn apply(function: &mut report::Function) {
    let internal = (function.language == Language::Rust && function.name.contains("::_"))
        .then_some("by its name, the function is not meant to be called from outside");
    for finding in function.findings.iter_mut().filter(|f| f.doubt.is_none() && !f.precondition) {
        let doubt = doubt(finding, &function.inputs[finding.input]).or(internal);
        finding.doubt = doubt.map(str::to_owned);
    }
}

fn doubt(finding: &Finding, input: &Input) -> Option<&'static str> {
    let (args, is_hang) = (&input.args, finding.kind == FindingKind::Hang);
    let is_numerical = is_hang || finding.evidence.is_some() || finding.accuracy.is_some();
    let is_finite = finding.input_class != Some(InputClass::NonFinite);
    let is_of_range =
        finding.evidence.as_ref().is_some_and(|text| text.starts_with(WIDER) || !is_finite);
    if args.iter().any(sets_a_field) {
        Some("a field is set by hand, which may break what the constructor made sure of")
    } else if is_numerical && args.iter().any(has_a_pole) {
        Some("the function that is passed has a pole, which may be the cause")
    } else if is_numerical
        && any_named(args, &TOLERANCES, |number| number <= 0.0 || number.is_nan())
    {
        Some("what looks like a tolerance is not above zero")
    } else if is_hang && any_named(args, &LIMITS, |number| number > InputClass::GREATEST_INTEGER) {
        Some("what looks like a limit on the iterations allows this many")
    } else if is_of_range && has_many_far_floats(finding, input) {
        Some("arithmetic on this many numbers leaves the range if they are large or small enough")
    } else if is_of_range && is_finite && args.iter().any(is_at_the_end) {
        Some("a number is at the very end of its range, where any arithmetic may leave it")
    } else if finding.accuracy.as_ref().is_some_and(|accuracy| accuracy.condition > 1e6) {
        Some("the problem is badly conditioned here too, so few inputs have this error")
    } else if finding.is_negligible(args)
        && (floats_read(input).len() > 3 || args.iter().any(is_built))
    {
        Some("the result is off by only a few roundings of the largest argument")
    } else {
        None
    }
}

fn sets_a_field(argument: &Value) -> bool {
    let is_name = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut changes = argument.text.split("; value.").skip(1);
    changes.any(|change| change.split_once(" = ").is_some_and(|(field, _)| is_name(field)))
}

fn is_built(argument: &Value) -> bool {
    argument.kind == Value::BUILT
}

fn is_at_the_end(value: &Value) -> bool {
    let inside = if value.kind == "f32" { 1e-36..=1e36 } else { 1e-300..=1e300 };
    let is_outside = |&(number, _): &(f64, bool)| number != 0.0 && !inside.contains(&number.abs());
    let is_float = matches!(&*value.kind, "f32" | "f64");
    (is_float && numbers(std::slice::from_ref(value)).iter().any(is_outside))
        || value.parts.iter().any(is_at_the_end)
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

/// Whether the call takes more than a few floats, as geometry does, and one of them is far from 1.
fn has_many_far_floats(finding: &Finding, input: &Input) -> bool {
    let few = if finding.input_class == Some(InputClass::Ordinary) { 4 } else { 2 };
    let floats = floats_read(input);
    floats.len() > few && floats.iter().any(|&number| !is_everyday(number))
}

/// The floats of the arguments, less those that only make room for a result.
fn floats_read(input: &Input) -> Vec<f64> {
    let is_room = |argument: &Value| {
        argument.name != "self" && input.outputs.iter().any(|out| out.name == argument.name)
    };
    let read: Vec<Value> = input.args.iter().filter(|&arg| !is_room(arg)).cloned().collect();
    numbers(&read).into_iter().filter_map(|(number, is_float)| is_float.then_some(number)).collect()
}

#[test]
fn only_an_assignment_sets_a_field() {
    let sets = |text: &str| sets_a_field(&Value { text: text.into(), ..Value::default() });
    assert!(sets("{ let mut value = Globe::new(1.0); value.radius = 0.0; value }"));
    assert!(!sets("{ let mut value = Path::new(); value.push(1.0); value = value.turn(); value }"));
}
