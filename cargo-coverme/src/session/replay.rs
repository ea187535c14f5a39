//! Given inputs run on today's code, with no search.

use std::collections::{HashMap, HashSet};

use super::ledger::{HANG_FUEL, Ledger, TRIAL_FUEL};
use super::{Entry, Job, Needs, Session};
use crate::error::Result;
use crate::report::{self, Outcome, Replayed};

impl Session {
    /// The entry point for each name, or why there is none. Private functions are taken too.
    pub fn entries_named(&mut self, names: &[&str]) -> Result<Vec<Result<Entry, String>>> {
        let name_of = |session: &Self, id: usize| session.program.functions[id].name.clone();
        self.request.selection.functions.clear();
        let present = self.candidates(Needs::Nothing)?;
        let present: HashSet<_> = present.iter().map(|c| name_of(self, c.function)).collect();
        let wanted = names.iter().filter(|&&name| present.contains(name));
        self.request.selection.functions = wanted.filter_map(|name| name.parse().ok()).collect();
        let mut found = HashMap::new();
        for candidate in self.candidates(Needs::Nothing)? {
            let function = candidate.function;
            let entry = candidate.layout.map(|layout| Entry { function, layout });
            found.insert(name_of(self, function), entry);
        }
        let gone = || Err("there is no such function now".to_owned());
        Ok(names.iter().map(|&name| found.remove(name).unwrap_or_else(gone)).collect())
    }
}

/// Runs each of an earlier report's `inputs`.
pub(crate) fn saved(job: &Job<'_>, inputs: &[report::Input]) -> Result<Replayed> {
    let mut ledger = Ledger::new(job);
    let mut indices = Vec::new();
    for input in inputs {
        indices.push(match job.layout.point_of(&input.args) {
            Ok(point) => ledger.keep(&point)?.ok_or("it now needs a contract".to_owned()),
            Err(misfit) => Err(misfit),
        });
    }
    Ok(Replayed { function: ledger.finish(), indices })
}

/// Runs one point. Also gives the branches that it took, in the order of their first taking.
pub(crate) fn traced(job: &Job<'_>, point: &[u64]) -> Result<(report::Function, Vec<usize>)> {
    let mut ledger = Ledger::new(job);
    ledger.keep(point)?;
    let function = ledger.finish();
    let is_endless =
        function.inputs.iter().any(|input| matches!(input.outcome, Outcome::Hung | Outcome::Slow));
    let trial =
        job.trial(point, if is_endless { TRIAL_FUEL } else { HANG_FUEL }, &HashSet::new())?;
    let branches = job.scope.branches.iter().enumerate();
    let indices: HashMap<_, _> = branches.map(|(index, b)| ((b.site, b.outcome), index)).collect();
    Ok((function, trial.taken.iter().filter_map(|taken| indices.get(taken).copied()).collect()))
}
