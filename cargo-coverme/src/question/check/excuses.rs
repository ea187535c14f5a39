//! Marks the failures that the author has stated, and those that may be no fault.

use std::collections::HashMap;

use super::documents::{comment_of, mentions, on_panics};
use crate::program::{FunctionId, Site, Test};
use crate::report::{self, Finding, FindingKind, InputClass, Value};
use crate::supervise::Job;

/// How many lines before its panic the condition of an assertion may start.
const ASSERTION_LINES: u32 = 2;

/// The compiler's own panics, each with the words by which a comment may own up to it.
const CHECKS: [(&str, &[&str]); 4] = [
    ("with overflow", &["overflow", "overflows"]),
    ("by zero", &["zero", "0"]),
    ("divisor of zero", &["zero", "0"]),
    ("out of", &["bounds", "range", "index", "length", "len", "empty", "size"]),
];

/// A maintainer knows of a panic that so large a share of plain inputs meets: if a public function
/// has its own words for it, and otherwise.
const KNOWN_IF_WORDED: f64 = 0.04;
const KNOWN: f64 = 0.25;

/// `shares` are those of [`super::Inquiry`].
pub(super) fn apply(job: &Job<'_>, function: &mut report::Function, shares: &HashMap<usize, f64>) {
    excuse_panics(job, function, shares);
    for finding in function.findings.iter_mut().filter(|f| f.doubt.is_none() && !f.precondition) {
        let args = &function.inputs[finding.input].args;
        let doubt = if args.iter().any(sets_a_field) {
            "a field is set by hand, which may break what the constructor made sure of"
        } else if finding.evidence.is_some() && args.iter().any(has_a_pole) {
            "the function that is passed has a pole, so it may have given the first infinity"
        } else {
            continue;
        };
        finding.doubt = Some(doubt.to_owned());
    }
}

fn sets_a_field(argument: &Value) -> bool {
    let is_name = |text: &str| text.chars().all(|c| c.is_alphanumeric() || c == '_');
    let mut changes = argument.text.split("; value.").skip(1);
    changes.any(|change| change.split_once(" = ").is_some_and(|(field, _)| is_name(field)))
}

fn has_a_pole(argument: &Value) -> bool {
    argument.parts.iter().any(|part| part.kind == "choice" && part.text == "pole")
}

fn excuse_panics(job: &Job<'_>, function: &mut report::Function, shares: &HashMap<usize, f64>) {
    let has_branches = !function.branches.is_empty();
    for finding in function.findings.iter_mut().filter(|finding| finding.is_failure()) {
        let is_panic = finding.kind == FindingKind::Panic;
        if !is_panic && !finding.message.starts_with("assertion failed") {
            continue;
        }
        let near = sites_near(job, finding);
        let check = CHECKS.iter().find(|(words, _)| finding.message.contains(words));
        let states = |function: FunctionId| {
            let comment = comment_of(job.program, function);
            on_panics(&comment)
                .is_some_and(|text| check.is_none_or(|check| mentions(text, check.1)))
        };
        let is_integer = check.is_some_and(|check| check.0 != "out of");
        let is_ordinary = finding.input_class == Some(InputClass::Ordinary);
        let is_callees = |site: &&Site| site.function != job.scope.entry;
        let share = shares.get(&finding.input).copied().unwrap_or(0.0);
        let says = |words| finding.message.contains(words);
        let is_worded = check.is_none() && !says("unwrap()") && !says("internal error");
        let is_public = |site: &&Site| job.program.functions[site.function].is_public;
        let is_known = (is_worded && share >= KNOWN_IF_WORDED && near.iter().any(is_public))
            || ((is_worded || job.layout.is_built) && share >= KNOWN);
        finding.precondition = is_panic && states(job.scope.entry);
        let doubt = if finding.precondition {
            continue;
        } else if near.iter().any(|site| site.precondition && matches!(site.test, Test::Compare(_)))
        {
            "an assertion on a function's arguments refuses this input"
        } else if near.iter().copied().find(is_callees).is_some_and(|site| states(site.function)) {
            "the function that panics is documented to do so"
        } else if is_known {
            "many plain inputs fail like this, so it may be a precondition that is not stated"
        } else if is_integer && !is_ordinary {
            "integer arithmetic fails like this for any numbers that are large enough"
        } else if is_integer && !has_branches {
            "the function is plain integer arithmetic, which fails as its operators do"
        } else {
            continue;
        };
        finding.doubt = Some(doubt.to_owned());
    }
}

/// The conditions that may have led straight to a failure.
fn sites_near<'a>(job: &Job<'a>, finding: &Finding) -> Vec<&'a Site> {
    let program = job.program;
    let lines = finding.line.saturating_sub(ASSERTION_LINES)..=finding.line;
    let sites = program.sites_of(&job.scope.counted).map(|site| program.site(site));
    let mut near: Vec<_> = sites
        .filter(|site| site.fatal.is_some() && lines.contains(&site.line))
        .filter(|site| job.session.file_name(&program.files[site.file]) == finding.file)
        .collect();
    let last = near.iter().map(|site| site.line).max();
    near.retain(|site| Some(site.line) == last);
    near
}
