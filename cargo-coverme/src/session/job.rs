//! The search of one entry point, supervised.
//!
//! The process that holds a job keeps the library as it was loaded. So it forks one child to search
//! and one for each check, unless the code is harmless.

use std::collections::HashSet;
use std::mem::ManuallyDrop;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::ledger::TRIAL_FUEL;
use super::setup::Setup;
use super::{Entry, Session};
use crate::engine::{self, Budget, Constants, Problem};
use crate::error::{Error, Result};
use crate::inputs::Layout;
use crate::program::{Function, Program, Scope, SiteId, Test};
use crate::worker::{self, Death, Ending, Host, Journal, Runner, Suspect, Target, interrupt};

/// A search that the target has killed this often is not started again.
const MAX_DEATHS: usize = 6;
const MAX_DEATHS_AFTER_SETUP: usize = 2;
const MAX_TABLE_ENTRIES: usize = 1 << 15;

#[derive(Clone)]
pub(crate) struct Job<'a> {
    pub session: &'a Session,
    pub program: &'a Program,
    pub function: &'a Function,
    pub layout: &'a Layout,
    pub scope: Scope,
    /// Where the search and the first trials run.
    host: Host,
    budget: Budget,
    /// Made first in every process.
    setup: Option<Setup<'a>>,
}

/// What one go at a search is given.
pub(crate) struct Attempt<'a> {
    pub problem: Problem,
    pub settings: engine::Settings<'a>,
    /// False once a process has died, in case it was steering that did it.
    pub may_steer: bool,
}

impl Attempt<'_> {
    /// One of several searches in a row, with a `share` of any stated limit and more starts.
    pub fn stage(&self, share: f64, starts: &[Vec<u64>]) -> Self {
        let (mut problem, mut settings) = (self.problem.clone(), self.settings);
        problem.starts.extend_from_slice(starts);
        settings.budget = settings.budget.part(share);
        Self { problem, settings, may_steer: self.may_steer }
    }
}

pub(crate) struct Searched<T> {
    /// `None` if no attempt lived to give one.
    pub answer: Option<T>,
    /// The points that attempts had saved when they died.
    pub rescued: Vec<Vec<u64>>,
    pub suspects: Vec<Suspect>,
    /// The inputs that were running when attempts died.
    pub fatal: Vec<Vec<u64>>,
    pub evaluations: u64,
    /// Calls took so long outside instrumented code that the clock cut the search short.
    pub is_overtime: bool,
}

impl<'a> Job<'a> {
    pub fn new(session: &'a Session, entry: &'a Entry) -> Self {
        let program = &session.program;
        let (function, scope) = (&program.functions[entry.function], session.scope(entry.function));
        let (layout, budget) = (&entry.layout, session.budget());
        Self {
            session,
            program,
            function,
            layout,
            scope,
            budget,
            host: Host::Disposable,
            setup: None,
        }
    }

    pub(super) fn within(&self, budget: Budget) -> Self {
        Self { budget, ..self.clone() }
    }

    pub(super) fn after(&self, setup: &Setup<'a>) -> Self {
        Self { setup: Some(setup.clone()), host: Host::Disposable, ..self.clone() }
    }

    /// Makes the calls of `setup`, and leaves what they wrote. Only for a process that may be lost.
    pub(super) fn set_up(&self, setup: &Setup<'_>) -> Result<(), String> {
        // The call may keep a pointer into its buffers, so they are never unmapped.
        let mut runner = ManuallyDrop::new(Job::new(self.session, setup.entry).runner()?);
        runner.keep_state();
        let mut returns =
            || runner.run(&setup.point, TRIAL_FUEL, &mut |_, _| ()).0 == Ending::Returned;
        (0..setup.times).all(|_| returns()).then_some(()).ok_or("an earlier call failed".to_owned())
    }

    /// For a job that calls nothing but this entry point, which may then need no fork.
    pub(super) fn alone(session: &'a Session, entry: &'a Entry) -> Self {
        let job = Self::new(session, entry);
        let is_harmless = job.scope.reached.iter().all(|&id| job.program.functions[id].is_harmless);
        Self { host: if is_harmless { Host::Lasting } else { Host::Disposable }, ..job }
    }

    /// Only for a process that may be lost.
    pub fn runner(&self) -> Result<Runner<'a>, String> {
        self.runner_in(Host::Disposable)
    }

    fn runner_in(&self, host: Host) -> Result<Runner<'a>, String> {
        self.setup.iter().try_for_each(|setup| self.set_up(setup))?;
        Runner::new(&self.session.library, self.program, &self.scope, self.layout, host)
            .map_err(|cause| format!("cannot prepare to call `{}`: {cause}", self.function.name))
    }

    /// Runs `work` in a fresh process.
    pub fn isolate<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce(Runner<'a>) -> T,
    ) -> Result<Result<T, Death>> {
        match worker::isolate(|| self.runner().map(work))? {
            Ok(answer) => answer.map(Ok).map_err(Error::build),
            Err(death) => Ok(Err(death)),
        }
    }

    /// As [`Self::isolate`], but harmless code runs in this process. `work` must heed an interrupt.
    pub(super) fn contain<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce(Runner<'a>) -> T,
    ) -> Result<Result<T, Death>> {
        if self.host == Host::Disposable {
            return self.isolate(work);
        }
        let answer = work(self.runner_in(Host::Lasting).map_err(Error::build)?);
        let sites = self.program.sites_of(&self.scope.reached);
        sites.for_each(|site| self.session.library.arm(site, false));
        let stopped = self.session.library.set_timeout(0);
        stopped.map_err(|cause| Error::build(format!("cannot stop a worker's clock: {cause}")))?;
        Ok(Ok(answer))
    }

    /// Runs `search` as [`Self::contain`] does, and again from what it had found if it dies.
    pub fn supervise<T: Serialize + DeserializeOwned>(
        &self,
        starts: &[Vec<u64>],
        search: impl Fn(&mut Target<'_>, &Attempt<'_>) -> T,
    ) -> Result<Searched<T>> {
        let journal = Journal::new(self.layout.axes.len())
            .map_err(|cause| Error::build(format!("cannot share memory with a worker: {cause}")))?;
        let (budget, started) = (self.budget, Instant::now());
        let mut searched = Searched {
            answer: None,
            rescued: Vec::new(),
            suspects: Vec::new(),
            fatal: Vec::new(),
            evaluations: 0,
            is_overtime: false,
        };
        let (mut fences, mut faults) = (Vec::new(), Vec::new());
        let lives = if self.setup.is_some() { MAX_DEATHS_AFTER_SETUP } else { MAX_DEATHS };
        for deaths in 0..lives {
            let budget = Budget {
                max_evaluations: budget
                    .max_evaluations
                    .map(|most| most.saturating_sub(journal.evaluations())),
                max_time: budget.max_time.map(|most| most.saturating_sub(started.elapsed())),
                ..budget
            };
            let answer = self.contain(|runner| {
                let starts = searched.rescued.iter().chain(starts).cloned().collect();
                fences.iter().for_each(|&(site, outcome)| runner.library.fence(site, outcome));
                let mut target = Target::new(runner, &journal);
                let answer = search(&mut target, &self.attempt(starts, budget, deaths));
                (answer, target.suspects, target.is_overtime)
            })?;
            searched.evaluations = journal.evaluations();
            match answer {
                Ok((answer, suspects, is_overtime)) => {
                    return Ok(Searched {
                        answer: Some(answer),
                        suspects,
                        is_overtime,
                        ..searched
                    });
                }
                Err(Death::Interrupted) => {}
                Err(death) => {
                    searched.fatal.push(journal.current());
                    faults.extend(if let Death::Panic(fault) = death { Some(fault) } else { None });
                }
            }
            searched.rescued = journal.kept();
            if interrupt::is_set() {
                break;
            }
            // Damage may show long after the call that did it.
            let recent = searched.fatal.last().into_iter().chain(searched.rescued.iter().rev());
            let fence = recent.take(5).find_map(|p| self.fence(p).filter(|f| !fences.contains(f)));
            fences.extend(fence);
        }
        // The same panic every time is no accident of the target's making.
        if faults.len() == MAX_DEATHS && faults.iter().all(|fault| *fault == faults[0]) {
            return Err(Error::build(faults.remove(0)));
        }
        Ok(searched)
    }

    /// The last turn that `point` takes, if its process does not survive it. Later attempts stop
    /// each call there, so that they live to search the rest.
    fn fence(&self, point: &[u64]) -> Option<(SiteId, bool)> {
        let trial =
            self.layout.holds(point).then(|| self.trial(point, TRIAL_FUEL, &HashSet::new()));
        let (site, outcome) = trial?.ok().filter(|trial| trial.is_lost)?.last?;
        (!matches!(self.program.site(site).test, Test::Switch(_))).then_some((site, outcome != 0))
    }

    fn attempt(&self, starts: Vec<Vec<u64>>, budget: Budget, deaths: usize) -> Attempt<'static> {
        // By name, so that a function's search is the same whatever else is searched.
        let seed = xxhash_rust::xxh3::xxh3_64_with_seed(
            self.function.name.as_bytes(),
            self.session.seed(),
        );
        Attempt {
            problem: Problem {
                axes: self.layout.axes.clone(),
                starts,
                constants: self.constants(),
            },
            settings: engine::Settings {
                seed: seed.wrapping_add(deaths as u64),
                method: self.session.request.method,
                budget,
                interrupt: Some(interrupt::flag()),
            },
            may_steer: deaths == 0,
        }
    }

    /// The numbers in the counted functions, and in what they call within the same file.
    fn constants(&self) -> Constants {
        let function = |id: &usize| &self.program.functions[*id];
        let files: HashSet<_> = self.scope.counted.iter().map(|id| function(id).file).collect();
        let near = self.scope.reached.iter().map(function).filter(|f| files.contains(&f.file));
        let (mut constants, mut tables, mut seen) =
            (Constants::default(), Vec::new(), HashSet::new());
        for function in near {
            constants.floats.extend(&function.floats);
            constants.integers.extend(&function.integers);
            let new =
                function.tables.iter().filter(|&&table| seen.insert((function.module, table)));
            tables.extend(new.map(|&table| self.session.library.table(function.module, table)));
        }
        // A short table is a list of special cases more often than a long one is.
        tables.sort_by_key(Vec::len);
        constants.floats.extend(tables.iter().filter(|table| table.len() == 1).flatten());
        constants.tables = tables.into_iter().flatten().take(MAX_TABLE_ENTRIES).collect();
        constants.floats.sort_by(f64::total_cmp);
        constants.floats.dedup_by_key(|value| value.to_bits());
        constants.integers.sort_unstable();
        constants.integers.dedup();
        constants
    }
}
