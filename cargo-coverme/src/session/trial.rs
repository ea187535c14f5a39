//! One input run again on the library as it was loaded. Only what a trial sees is ever claimed.

use std::collections::HashSet;
use std::mem::replace;
use std::os::unix::process::ExitStatusExt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Job;
use super::ledger::TRIAL_FUEL;
use crate::error::{Error, Result};
use crate::program::{Role, SiteId};
use crate::report::Value;
use crate::worker::{BlackBox, Death, Ending, Failure, Runner, forget_last_error};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub ending: Ending,
    pub failure: Failure,
    /// The outcomes that it had at the sites of the counted functions, less those already known.
    pub taken: Vec<(SiteId, u32)>,
    pub last: Option<(SiteId, u32)>,
    pub result: Option<Value>,
    pub outputs: Vec<Value>,
    /// Its process did not live to say so.
    pub is_lost: bool,
}

impl Trial {
    fn new(ending: Ending, failure: Failure) -> Self {
        let (taken, outputs) = (Vec::new(), Vec::new());
        Self { ending, failure, taken, last: None, result: None, outputs, is_lost: false }
    }

    /// From how the process died, and how the call had ended if it got so far.
    fn lost(death: Death, ended: Option<(Ending, (i32, u64))>) -> Result<Self> {
        let (fate, code) = match death {
            Death::Interrupted => return Err(Error::interrupted()),
            Death::Stalled => (Ending::TimedOut, 0),
            Death::Status(status) => match status.signal() {
                Some(signal) => (Ending::Signalled, signal),
                None => (Ending::Exited, status.code().unwrap_or(0)),
            },
            Death::Panic(_) => (Ending::Signalled, libc::SIGSEGV),
        };
        let (ending, failure) = match ended {
            None => (fate, Failure { code, ..Failure::default() }),
            // If the process only had no way to answer, the call has merely closed our files.
            Some((Ending::Returned, _)) if fate != Ending::Exited => {
                (Ending::Signalled, Failure { code, is_damage: true, ..Failure::default() })
            }
            Some((ending, (code, place))) => {
                (ending, Failure { code, place, ..Failure::default() })
            }
        };
        Ok(Self { is_lost: true, ..Self::new(ending, failure) })
    }
}

/// Hears the conditions of a scope's counted functions.
struct Listener<'j, 'a> {
    job: &'j Job<'a>,
    /// For each: where its outcomes start among those of all.
    conditions: FxHashMap<SiteId, usize>,
    outcomes: usize,
    black_box: BlackBox,
}

impl<'j, 'a> Listener<'j, 'a> {
    fn new(job: &'j Job<'a>) -> Result<Self> {
        let (program, mut conditions, mut outcomes) = (job.program, FxHashMap::default(), 0);
        let sites = program.sites_of(&job.scope.counted);
        for site in sites.filter(|&site| program.site(site).role != Role::Operation) {
            conditions.insert(site, outcomes);
            outcomes += program.site(site).test.outcomes() as usize;
        }
        let black_box = BlackBox::new(outcomes)
            .map_err(|cause| Error::build(format!("cannot share memory with a worker: {cause}")))?;
        Ok(Self { job, conditions, outcomes, black_box })
    }

    /// The trial without its path, which goes to the black box.
    fn observe(&self, runner: &mut Runner<'_>, point: &[u64], fuel: u64) -> Trial {
        /// A long call is sped up by no longer listening to sites that have nothing new to say.
        const LONG: u64 = 1 << 16;
        /// A very long one, by listening to none. What it goes on to cover is not claimed.
        const VERY_LONG: u64 = 1 << 23;
        let (library, Job { program, layout, .. }) = (runner.library, self.job);
        self.black_box.clear();
        self.conditions.keys().for_each(|&site| library.arm(site, true));
        let (mut seen, mut events) = (vec![false; self.outcomes], 0);
        // An earlier failure to allocate must not be blamed on the target.
        forget_last_error();
        let (ending, _) = runner.run(point, fuel, &mut |site, event| {
            let test = &program.site(site).test;
            let seen = &mut seen[self.conditions[&site]..][..test.outcomes() as usize];
            let outcome = test.outcome(event);
            let is_new = seen.get_mut(outcome as usize).is_some_and(|seen| !replace(seen, true));
            self.black_box.pass((site, outcome), is_new);
            events += 1;
            if events > LONG && (events > VERY_LONG || !seen.contains(&false)) {
                library.arm(site, false);
            }
        });
        self.black_box.end(ending, runner.code_and_place());
        let mut trial = Trial::new(ending, runner.failure(ending));
        if ending == Ending::Returned {
            trial.result = layout.result.as_ref().map(|shape| shape.value(runner.result()));
            trial.outputs = runner.outputs(point);
        }
        trial
    }

    /// Adds the path of the last call, as far as the call has not written over it.
    fn with_path(&self, trial: Trial, known: &HashSet<(SiteId, u32)>) -> Trial {
        let is_sound = |&(site, outcome): &(SiteId, u32)| {
            self.conditions.contains_key(&site)
                && outcome < self.job.program.site(site).test.outcomes()
        };
        let taken = self.black_box.taken().filter(|pair| !known.contains(pair) && is_sound(pair));
        Trial { taken: taken.collect(), last: self.black_box.last().filter(is_sound), ..trial }
    }
}

impl Job<'_> {
    pub fn trial(&self, point: &[u64], fuel: u64, known: &HashSet<(SiteId, u32)>) -> Result<Trial> {
        let listener = Listener::new(self)?;
        let trial = self.isolate(|mut runner| listener.observe(&mut runner, point, fuel))?;
        let trial = trial.or_else(|death| Trial::lost(death, listener.black_box.ending()))?;
        Ok(listener.with_path(trial, known))
    }

    /// The trials of as many of `points` as can share one process, since a fork costs more than
    /// most searches. That is while they return, with no [underrun](Self::underrun) either, and
    /// only if the code can keep no state.
    pub fn trials_together(&self, points: &[Vec<u64>], fuel: u64) -> Result<Vec<Trial>> {
        if !self.scope.reached.iter().all(|&id| self.program.functions[id].is_stateless) {
            return Ok(Vec::new());
        }
        let listener = Listener::new(self)?;
        let trials = self.contain(|mut runner| {
            let mut known = HashSet::new();
            let trials = points.iter().map(|point| {
                let trial = listener.with_path(listener.observe(&mut runner, point, fuel), &known);
                known.extend(&trial.taken);
                trial
            });
            let mut trials: Vec<Trial> =
                trials.take_while(|trial| trial.ending == Ending::Returned).collect();
            if self.layout.has_buffers() {
                runner.guard_starts();
                self.program
                    .sites_of(&self.scope.counted)
                    .for_each(|s| runner.library.arm(s, false));
                let mut returns =
                    |point| runner.run(point, fuel, &mut |_, _| ()).0 == Ending::Returned;
                let sound =
                    points[..trials.len()].iter().take_while(|point| returns(point)).count();
                trials.truncate(sound);
            }
            trials
        })?;
        Ok(trials.unwrap_or_default())
    }

    /// The fault of a call that goes before the start of a buffer. A buffer can touch only one of
    /// its guards at a time, and in all other calls that is the one at its end.
    pub(super) fn underrun(&self, point: &[u64]) -> Result<Option<Failure>> {
        if !self.layout.has_buffers() {
            return Ok(None);
        }
        let failure = self.isolate(|mut runner| {
            runner.guard_starts();
            let (ending, _) = runner.run(point, TRIAL_FUEL, &mut |_, _| ());
            runner.failure(ending)
        })?;
        Ok(failure.ok().filter(|failure| failure.overrun.is_some()))
    }
}
