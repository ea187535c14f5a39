//! Given inputs run on today's code, with no search.

use std::collections::{HashMap, HashSet};

use crate::engine::Rank;
use crate::error::Result;
use crate::report::{self, Outcome, Replayed};
use crate::supervise::{Evidence, HANG_FUEL, Job, TRIAL_FUEL, trial};

/// Runs each of an earlier report's `inputs`.
pub(crate) fn saved(job: &Job<'_>, inputs: &[report::Input]) -> Result<Replayed> {
    let mut evidence = Evidence::new(job);
    let mut indices = Vec::new();
    for input in inputs {
        indices.push(match job.layout.point_of(&input.args) {
            Ok(point) => evidence.keep(&point)?.ok_or("it now needs a contract".to_owned()),
            Err(misfit) => Err(misfit),
        });
    }
    Ok(Replayed { function: evidence.finish(), indices })
}

/// Runs one point. Also gives the branches that it took, in the order of their first taking.
pub(crate) fn traced(job: &Job<'_>, point: &[Rank]) -> Result<(report::Function, Vec<usize>)> {
    let mut evidence = Evidence::new(job);
    evidence.keep(point)?;
    let function = evidence.finish();
    let is_endless =
        function.inputs.iter().any(|input| matches!(input.outcome, Outcome::Hung | Outcome::Slow));
    let trial =
        trial::run(job, point, if is_endless { TRIAL_FUEL } else { HANG_FUEL }, &HashSet::new())?;
    let branches = job.scope.branches.iter().enumerate();
    let indices: HashMap<_, _> = branches.map(|(index, b)| (b.branch(), index)).collect();
    Ok((function, trial.taken.iter().filter_map(|taken| indices.get(taken).copied()).collect()))
}
