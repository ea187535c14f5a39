//! Tells a broken property or `ensures` from other failures.

use super::Job;
use super::trial::Trial;
use crate::engine::Rank;
use crate::report::{Finding, FindingKind, words};
use crate::worker::{Ending, RETURNED_FALSE};

/// The finding of a trial, given the `failure` that it would have if nothing were stated.
pub(super) fn finding(
    job: &Job<'_>,
    trial: &Trial,
    point: &[Rank],
    failure: Option<Finding>,
) -> Option<Finding> {
    let at_entry =
        |message| Some(job.finding(FindingKind::Property, job.place_of_entry(), message, point));
    let judge = job.session.judges.of(job.scope.entry);
    let index = (trial.failure.broken as usize).wrapping_sub(1);
    match (judge.and_then(|judge| judge.ensures.get(index)), failure) {
        (Some(text), Some(failure)) => {
            at_entry(format!("`{text}` cannot be evaluated: {}", failure.message))
        }
        (Some(text), None) if trial.ending == Ending::Returned => {
            at_entry(format!("`{text}` does not hold"))
        }
        (_, None) if trial.failure.broken == RETURNED_FALSE => {
            at_entry(words::FALSE_PROPERTY.to_owned())
        }
        (_, Some(failure)) if job.function.is_property && is_asserted(job, trial, &failure) => {
            Some(Finding { kind: FindingKind::Property, precondition: false, ..failure })
        }
        (_, failure) => failure,
    }
}

/// Whether the entry point's own code chose to fail, as opposed to a callee or a compiler's check.
fn is_asserted(job: &Job<'_>, trial: &Trial, failure: &Finding) -> bool {
    let entry = job.function;
    let is_between = |other: &crate::program::Function| {
        other.file == entry.file
            && !other.is_judge
            && (entry.line + 1..=failure.line).contains(&other.line)
    };
    let is_checked =
        ["attempt to ", "index out of bounds"].iter().any(|s| failure.message.starts_with(s));
    matches!(trial.ending, Ending::Panicked | Ending::Aborted)
        && !is_checked
        && failure.file == job.session.file_name(&job.place_of_entry().0)
        && failure.line >= entry.line
        && !job.program.functions.iter().any(is_between)
}
