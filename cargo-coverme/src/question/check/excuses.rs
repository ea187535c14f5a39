//! Marks the failures that the author has stated, and those that may be no fault.

use std::collections::HashMap;

use super::documents::{comment_of, mentions, on_panics};
use super::handed_on::refuses_own_number;
use crate::program::{Function, FunctionId, Role, Site, Test, bare};
use crate::report::{self, Finding, FindingKind, InputClass};
use crate::supervise::Job;

/// How many lines before its panic the condition of an assertion may start.
const ASSERTION_LINES: u32 = 2;

/// The compiler's own panics, each with the words by which a comment may own up to it.
const CHECKS: [(&str, &[&str]); 5] = [
    ("capacity overflow", &["capacity", "overflow", "overflows"]),
    ("with overflow", &["overflow", "overflows"]),
    ("by zero", &["zero", "0"]),
    ("divisor of zero", &["zero", "0"]),
    ("out of", &["bounds", "range", "index", "length", "len", "empty", "size"]),
];

/// A maintainer knows of a panic that so large a share of plain inputs meets: if it looks deliberate,
/// if it is an assertion or guards an object, and otherwise never.
const KNOWN_IF_DELIBERATE: f64 = 0.04;
const KNOWN: f64 = 0.1;
const UNSTATED: &str =
    "many plain inputs fail like this, so it may be a precondition that is not stated";

/// `shares` are those of [`super::Inquiry`].
pub(super) fn apply(job: &Job<'_>, function: &mut report::Function, shares: &HashMap<usize, f64>) {
    let has_branches = !function.branches.is_empty();
    for finding in function.findings.iter_mut().filter(|finding| finding.is_failure()) {
        let is_panic = finding.kind == FindingKind::Panic;
        let share = shares.get(&finding.input).copied().unwrap_or(0.0);
        if finding.kind == FindingKind::Hang {
            let is_long = finding.message.contains("would take")
                && finding.input_class != Some(InputClass::Ordinary);
            finding.doubt = is_long.then(|| "the loop is long only for a huge number".to_owned());
            continue;
        }
        if !is_panic && !finding.message.starts_with("assertion failed") {
            let is_known =
                finding.kind == FindingKind::Crash && job.layout.is_built && share >= KNOWN;
            finding.doubt = is_known.then(|| UNSTATED.to_owned());
            continue;
        }
        let near = sites_near(job, finding);
        let check = CHECKS.iter().find(|(words, _)| finding.message.contains(words));
        let states = |function: FunctionId| {
            let comment = comment_of(job.program, function);
            on_panics(&comment, finding.message.starts_with("assertion"))
                .is_some_and(|text| check.is_none_or(|check| mentions(text, check.1)))
        };
        let is_integer = check.is_some_and(|check| check.0 != "out of");
        let is_ordinary = finding.input_class == Some(InputClass::Ordinary);
        let is_callees = |site: &&Site| site.function != job.scope.entry;
        let is_known = is_known(job, finding, share);
        let is_own_doing = refuses_own_number(job, finding, &function.inputs[finding.input]);
        // Where the entry point has assertions of its own, those are what its comment speaks of.
        finding.precondition =
            is_panic && states(job.scope.entry) && !(is_own_doing && asserts_arguments(job));
        let doubt = if finding.precondition || (is_own_doing && !is_known) {
            continue;
        } else if opens_the_entry_point(job, finding)
            || near.iter().any(|site| site.precondition && matches!(site.test, Test::Compare(_)))
        {
            "an assertion on a function's arguments refuses this input"
        } else if near.iter().copied().find(is_callees).is_some_and(|site| states(site.function)) {
            "the function that panics is documented to do so"
        } else if is_known {
            UNSTATED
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

/// Whether the entry point states its domain by asserting something of its arguments.
pub(super) fn asserts_arguments(job: &Job<'_>) -> bool {
    job.function.sites.clone().any(|site| job.program.site(site).precondition)
}

/// Whether it is an assertion among the first lines of the entry point, where only arguments can be
/// tested. A function of the same name, to which the entry point hands over, counts too.
fn opens_the_entry_point(job: &Job<'_>, finding: &Finding) -> bool {
    let own_name = |function: &Function| bare(&function.name).rsplit("::").next().map(String::from);
    let function =
        job.function_at(&finding.file, finding.line).map(|id| &job.program.functions[id]);
    finding.message.starts_with("assertion")
        && function.is_some_and(|function| {
            finding.line <= function.line + ASSERTION_LINES
                && own_name(function) == own_name(job.function)
        })
}

/// Whether the author must know of a panic that this `share` of plain inputs meets.
fn is_known(job: &Job<'_>, finding: &Finding, share: f64) -> bool {
    let (program, says) = (job.program, |words| finding.message.contains(words));
    let function = job.function_at(&finding.file, finding.line).map(|id| &program.functions[id]);
    let is_public = function.is_some_and(|function| function.is_public);
    let mut sites = function.into_iter().flat_map(|function| function.sites.clone());
    let is_assertion = finding.message.starts_with("assertion");
    let is_deliberate = match () {
        () if is_assertion => is_public,
        // As in a function that only unwraps what its `try_` twin gives.
        () if says("unwrap()") => {
            is_public && sites.all(|id| program.site(id).role != Role::Branch)
        }
        () => !says("internal error") && !CHECKS.iter().any(|(words, _)| says(words)),
    };
    (is_deliberate && share >= KNOWN_IF_DELIBERATE)
        || ((is_assertion || job.layout.is_built) && share >= KNOWN)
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
