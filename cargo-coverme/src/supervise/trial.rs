//! One input run again on the library as it was loaded. Only what a trial sees is ever claimed.

use std::collections::HashSet;
use std::mem::replace;
use std::os::unix::process::ExitStatusExt;

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::Job;
use super::fuel::TRIAL_FUEL;
use crate::engine::{Point, Rank};
use crate::error::{Error, Result};
use crate::program::{Branch, Role, SiteId};
use crate::report::Value;
use crate::worker::{CallLog, Death, Ending, Failure, Runner, forget_last_error};

/// What one run of one input showed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub ending: Ending,
    pub failure: Failure,
    /// The outcomes that it had at the sites of the counted functions, less those already known.
    pub taken: Vec<Branch>,
    pub last: Option<Branch>,
    pub result: Option<Value>,
    pub outputs: Vec<Value>,
    /// What a driver read, if a second call gave the same.
    pub reading: Option<String>,
    /// It compared a pointer with null, and found it so.
    pub has_seen_null: bool,
    /// The trial's process died before it reported.
    pub is_lost: bool,
}

impl Trial {
    fn new(ending: Ending, failure: Failure) -> Self {
        let (taken, outputs) = (Vec::new(), Vec::new());
        Self {
            ending,
            failure,
            taken,
            last: None,
            result: None,
            outputs,
            reading: None,
            has_seen_null: false,
            is_lost: false,
        }
    }

    /// The trial of a process that died, made from its death and from the call's ending, if any.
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
            // A process that merely exited could not report because the call closed our files. Any
            // other death after the call returned means that the call damaged it.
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
    call_log: CallLog,
}

impl<'j, 'a> Listener<'j, 'a> {
    fn new(job: &'j Job<'a>) -> Result<Self> {
        let (program, mut conditions, mut outcomes) = (job.program, FxHashMap::default(), 0);
        let sites = program.sites_of(&job.scope.counted);
        for site in sites.filter(|&site| program.site(site).role != Role::Operation) {
            conditions.insert(site, outcomes);
            outcomes += program.site(site).test.outcomes() as usize;
        }
        let call_log = CallLog::new(outcomes)?;
        Ok(Self { job, conditions, outcomes, call_log })
    }

    /// The trial without its path, which goes to the call log.
    fn observe(&self, runner: &mut Runner<'_>, point: &[Rank], fuel: u64) -> Trial {
        /// A long call is sped up by no longer listening to sites that have nothing new to say.
        const LONG: u64 = 1 << 16;
        /// After this many steps no site is observed. What the call covers later is not claimed.
        const VERY_LONG: u64 = 1 << 23;
        let (library, Job { program, layout, .. }) = (runner.library, self.job);
        self.call_log.clear();
        self.conditions.keys().for_each(|&site| library.arm(site, true));
        let (mut seen, mut events) = (vec![false; self.outcomes], 0);
        let mut has_seen_null = false;
        // An earlier failure to allocate must not be blamed on the target.
        forget_last_error();
        let (ending, _) = runner.run(point, fuel, &mut |site, event| {
            let test = &program.site(site).test;
            let seen = &mut seen[self.conditions[&site]..][..test.outcomes() as usize];
            let outcome = test.outcome(event);
            let is_new = seen.get_mut(outcome as usize).is_some_and(|seen| !replace(seen, true));
            self.call_log.pass(Branch { site, outcome }, is_new);
            has_seen_null |= (event.left, event.right) == (0, 0) && test.asks_which_pointer();
            events += 1;
            if events > LONG && (events > VERY_LONG || !seen.contains(&false)) {
                library.arm(site, false);
            }
        });
        self.call_log.end(ending, runner.code_and_place());
        let mut trial = Trial { has_seen_null, ..Trial::new(ending, runner.failure(ending)) };
        if ending == Ending::Returned {
            trial.result = runner.result();
            trial.outputs = runner.outputs(point);
            trial.reading =
                layout.driven.as_ref().and_then(|_| self.steady_reading(runner, point, fuel));
        }
        trial
    }

    /// A result may hold an address, the time, or the order of a hash table, or memory that nothing
    /// has written, and a test must not expect any of those.
    fn steady_reading(&self, runner: &mut Runner<'_>, point: &[Rank], fuel: u64) -> Option<String> {
        let first = runner.reading();
        self.conditions.keys().for_each(|&site| runner.library.arm(site, false));
        runner.spoil_fresh_memory(true);
        let (ending, _) = runner.run(point, fuel, &mut |_, _| ());
        runner.spoil_fresh_memory(false);
        (ending == Ending::Returned && runner.reading() == first).then_some(first)
    }

    /// Adds the path of the last call, as far as the call has not written over it.
    fn with_path(&self, trial: Trial, known: &HashSet<Branch>) -> Trial {
        let is_sound = |&Branch { site, outcome }: &Branch| {
            self.conditions.contains_key(&site)
                && outcome < self.job.program.site(site).test.outcomes()
        };
        let taken = self.call_log.taken().filter(|pair| !known.contains(pair) && is_sound(pair));
        Trial { taken: taken.collect(), last: self.call_log.last().filter(is_sound), ..trial }
    }
}

pub(crate) fn run(
    job: &Job<'_>,
    point: &[Rank],
    fuel: u64,
    known: &HashSet<Branch>,
) -> Result<Trial> {
    let listener = Listener::new(job)?;
    let trial = job.isolate(|mut runner| listener.observe(&mut runner, point, fuel))?;
    let mut trial = trial.or_else(|death| Trial::lost(death, listener.call_log.ending()))?;
    let failure = &mut trial.failure;
    let is_unexplained = failure.overrun.is_none() && !failure.is_stack_overflow;
    if trial.ending == Ending::Signalled && is_unexplained && job.layout.has_buffers() {
        failure.overrun = job.isolate(|mut runner| runner.far_overrun(point, fuel))?.ok().flatten();
    }
    Ok(listener.with_path(trial, known))
}

/// Runs as many of `points` as can share one process, since a fork costs more than most searches.
/// They can share it if the code keeps no state, and only while each call returns with no
/// [`underrun`].
pub(crate) fn run_together(job: &Job<'_>, points: &[Point], fuel: u64) -> Result<Vec<Trial>> {
    if !job.scope.keeps_no_state(job.program) {
        return Ok(Vec::new());
    }
    let listener = Listener::new(job)?;
    let trials = job.run_here_if_safe(|mut runner| {
        let mut known = HashSet::new();
        let trials = points.iter().map(|point| {
            let trial = listener.with_path(listener.observe(&mut runner, point, fuel), &known);
            known.extend(&trial.taken);
            trial
        });
        let mut trials: Vec<Trial> =
            trials.take_while(|trial| trial.ending == Ending::Returned).collect();
        if job.layout.has_buffers() {
            runner.guard_starts();
            job.program.sites_of(&job.scope.counted).for_each(|s| runner.library.arm(s, false));
            let mut returns = |point| runner.run(point, fuel, &mut |_, _| ()).0 == Ending::Returned;
            let sound = points[..trials.len()].iter().take_while(|point| returns(point)).count();
            trials.truncate(sound);
        }
        trials
    })?;
    Ok(trials.unwrap_or_default())
}

/// Checks whether a call accesses memory before the start of a buffer. A buffer can touch only one
/// guard page at a time, and in all other calls that is the page after its end.
pub(super) fn underrun(job: &Job<'_>, point: &[Rank]) -> Result<Option<Failure>> {
    if !job.layout.has_buffers() {
        return Ok(None);
    }
    let failure = job.isolate(|mut runner| {
        runner.guard_starts();
        let (ending, _) = runner.run(point, TRIAL_FUEL, &mut |_, _| ());
        runner.failure(ending)
    })?;
    Ok(failure.ok().filter(|failure| failure.overrun.is_some()))
}
