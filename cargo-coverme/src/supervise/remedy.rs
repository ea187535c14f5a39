//! Advice for a failure that an option or a contract would avoid.

use std::collections::HashSet;

use super::fuel::TRIAL_FUEL;
use super::job::{EarlierCall, Job};
use super::trial;
use crate::declarations::declared_name;
use crate::engine::{Point, Rank};
use crate::inputs::{Argument, Contract};
use crate::program::FunctionId;
use crate::report::Language;
use crate::select::Entry;
use crate::session::can_set_up;
use crate::worker::{Ending, Failure};

pub(super) const MISFIT: &str = "some inputs were left out because they read or write outside an \
    array or an object, which we may have left empty or given the wrong size";

/// The functions that could be a setup call, and that may write a global which the job reads.
pub(super) fn possible_setups(job: &Job<'_>) -> Vec<FunctionId> {
    const MOST_TRIED: usize = 8;
    let Job { session, program, scope, .. } = job;
    let globals = |ids: &[FunctionId], is_write: bool| -> HashSet<usize> {
        let own = ids.iter().map(|&id| &program.functions[id]).flat_map(|function| {
            let indices = if is_write { &function.writes } else { &function.reads };
            indices.iter().map(|&index| session.library.address_of(function.module, index))
        });
        own.collect()
    };
    let read = globals(&scope.reached, false);
    let may_help = |&id: &FunctionId| {
        let function = &program.functions[id];
        function.is_public
            && can_set_up(function)
            && !globals(&program.reach(id, |_| true), true).is_disjoint(&read)
    };
    let all = 0..if read.is_empty() { 0 } else { program.functions.len() };
    all.filter(may_help).take(MOST_TRIED).collect()
}

/// For a call that aborts or exits at `point`: a note that names a function after which it returns,
/// such as one that turns an error handler off. That is tried, not guessed.
pub(super) fn setup(job: &Job<'_>, point: &[Rank]) -> Option<String> {
    let Job { session, program, .. } = job;
    for id in possible_setups(job) {
        let Ok(layout) = session.layout(id, &Contract::default()) else { continue };
        let entry = Entry { function: id, layout };
        let earlier = EarlierCall { entry: &entry, point: entry.layout.origin(), times: 1 };
        // An earlier call that itself fails is an error here, and no remedy.
        let trial = trial::run(&job.after(&earlier), point, TRIAL_FUEL, &HashSet::new());
        if trial.is_ok_and(|trial| trial.ending == Ending::Returned) {
            let name = declared_name(&program.functions[id].name);
            return Some(format!(
                "setup: an input that ends the process returns once `{name}` has been called. If \
                 callers are meant to call it, add `--setup {name}`"
            ));
        }
    }
    None
}

/// For an entry point that failed: a note if it may be public only because other files need it.
pub(super) fn header(job: &Job<'_>) -> Option<String> {
    let Job { session, program, function, scope, .. } = job;
    let is_called_from_elsewhere = || {
        program.callers(scope.entry).iter().any(|&id| program.functions[id].name != function.name)
    };
    let may_be_internal = function.language != Language::Rust
        && function.is_public
        && !function.is_in_header
        && !session.headers.is_whole_api
        && is_called_from_elsewhere();
    may_be_internal.then(|| {
        "it fails, but the library calls it too, and may check its arguments first. If it is \
         internal, name the public headers with `--header`, and it is searched only through those"
            .to_owned()
    })
}

/// Whether a call that was told the true length of a buffer has gone just past its end. It must
/// return when the buffer has one element to spare, or that integer is not its length.
pub(super) fn is_off_by_one(job: &Job<'_>, failure: &Failure, point: &[Rank]) -> bool {
    let is_full =
        |(full, buffer): (Point, usize)| *full == *point && failure.overrun == Some(buffer);
    let returns = |(shorter, _): (Point, usize)| {
        let trial = trial::run(job, &shorter, TRIAL_FUEL, &HashSet::new());
        trial.is_ok_and(|trial| trial.ending == Ending::Returned)
    };
    job.layout.filling(point, 0).is_some_and(is_full)
        && job.layout.filling(point, 1).is_some_and(returns)
}

/// A note for each length that we guessed and that may be the cause of `failure`. With it comes
/// whether we ourselves passed a count or a stride that the buffer does not allow.
pub(super) fn guessed_lengths(
    job: &Job<'_>,
    failure: &Failure,
    point: &[Rank],
) -> Vec<(String, bool)> {
    let note = |(index, argument): (usize, &Argument)| {
        let what = match failure.overrun {
            _ if !argument.buffer.iter().any(|buffer| buffer.is_guessed) => return None,
            Some(overrun) if overrun == index => "goes",
            None if failure.lacks_address => "uses an impossible address, perhaps far",
            _ => return None,
        };
        let (name, count) = (&argument.name, argument.count(point));
        let note = format!(
            "missing contract: it {what} outside the {count} elements guessed for `{name}`. \
             Give `args.{name}.length` a count, or the name of the parameter that holds it, \
             under {}",
            job.session.project.contract_table()
        );
        Some((note, job.layout.asks_too_much(argument, point)))
    };
    job.layout.arguments.iter().enumerate().filter_map(note).collect()
}
