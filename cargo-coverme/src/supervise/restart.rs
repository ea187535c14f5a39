//! Runs a search, and starts it again from what it had found whenever the target kills it.

use std::collections::HashSet;
use std::time::Instant;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::fuel::TRIAL_FUEL;
use super::{Job, trial};
use crate::engine::{self, Budget, Constants, Point, Problem, Rank};
use crate::error::{Error, Result};
use crate::program::{Branch, SiteId, Test};
use crate::worker::{Death, Journal, Suspect, Target, interrupt};

/// A search that the target has killed this often is not started again.
const MAX_DEATHS: usize = 6;

const MAX_DEATHS_AFTER_EARLIER_CALL: usize = 2;

const MAX_TABLE_ENTRIES: usize = 1 << 15;

/// The settings and starting points for one attempt at a search.
pub(crate) struct Attempt<'a> {
    pub problem: Problem,
    pub settings: engine::Settings<'a>,
    /// False once a process has died, in case it was steering that did it.
    pub may_steer: bool,
}

impl Attempt<'_> {
    /// One of several searches in a row, with a `share` of any stated limit and more starts.
    pub fn stage(&self, share: f64, starts: &[Point]) -> Self {
        let (mut problem, mut settings) = (self.problem.clone(), self.settings);
        problem.starts.extend_from_slice(starts);
        settings.budget = settings.budget.part(share);
        Self { problem, settings, may_steer: self.may_steer }
    }

    /// A stage that also has only a `share` of the patience.
    pub fn shorter(&self, share: f64) -> Self {
        let mut stage = self.stage(1.0, &[]);
        stage.settings.budget = self.settings.budget.shorter(share);
        stage
    }

    /// A stage with what `target` has left of any stated limit.
    pub fn rest(&self, target: &Target<'_>) -> Self {
        let mut stage = self.stage(1.0, &[]);
        let Budget { max_evaluations, max_time, .. } = &mut stage.settings.budget;
        *max_evaluations = max_evaluations.map(|most| most.saturating_sub(target.evaluations()));
        *max_time = max_time.map(|most| most.saturating_sub(target.elapsed()));
        stage
    }
}

/// The result of a search, over all its attempts.
pub(crate) struct Searched<T> {
    /// `None` if every attempt died before it finished.
    pub answer: Option<T>,
    /// The points that attempts had saved when they died.
    pub rescued: Vec<Point>,
    pub suspects: Vec<Suspect>,
    /// The inputs that were running when attempts died.
    pub fatal: Vec<Point>,
    pub evaluations: u64,
    /// Calls took so long outside instrumented code that the clock cut the search short.
    pub is_overtime: bool,
}

/// Runs `body` as [`Job::run_here_if_safe`] does, and again from what it had found if it dies.
pub(crate) fn search<T: Serialize + DeserializeOwned>(
    job: &Job<'_>,
    starts: &[Point],
    body: impl Fn(&mut Target<'_>, &Attempt<'_>) -> T,
) -> Result<Searched<T>> {
    let journal = Journal::new(job.layout.axes.len())?;
    let (budget, started) = (job.budget, Instant::now());
    let mut searched = Searched {
        answer: None,
        rescued: Vec::new(),
        suspects: Vec::new(),
        fatal: Vec::new(),
        evaluations: 0,
        is_overtime: false,
    };
    let (mut fences, mut faults) = (Vec::new(), Vec::new());
    let lives = if job.earlier.is_some() { MAX_DEATHS_AFTER_EARLIER_CALL } else { MAX_DEATHS };
    for deaths in 0..lives {
        let budget = Budget {
            max_evaluations: budget
                .max_evaluations
                .map(|most| most.saturating_sub(journal.evaluations())),
            max_time: budget.max_time.map(|most| most.saturating_sub(started.elapsed())),
            ..budget
        };
        let answer = job.run_here_if_safe(|runner| {
            let starts =
                searched.rescued.iter().chain(starts).chain(&job.earlier_inputs).cloned().collect();
            fences.iter().for_each(|&(site, outcome)| runner.library.fence(site, outcome));
            let mut target = Target::new(runner, &journal);
            let answer = body(&mut target, &attempt(job, starts, budget, deaths));
            (answer, target.suspects, target.is_overtime)
        })?;
        searched.evaluations = journal.evaluations();
        match answer {
            Ok((answer, suspects, is_overtime)) => {
                return Ok(Searched { answer: Some(answer), suspects, is_overtime, ..searched });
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
        let new_fence = recent.take(5).find_map(|p| fence(job, p).filter(|f| !fences.contains(f)));
        fences.extend(new_fence);
    }
    // The same panic in every attempt is our own bug, not damage done by the target.
    if faults.len() == MAX_DEATHS && faults.iter().all(|fault| *fault == faults[0]) {
        return Err(Error::build(faults.remove(0)));
    }
    Ok(searched)
}

/// The last branch that `point` takes, if the call kills its process. Later attempts stop each call
/// at that branch, so that they survive to search the rest.
fn fence(job: &Job<'_>, point: &[Rank]) -> Option<(SiteId, bool)> {
    let trial =
        job.layout.holds(point).then(|| trial::run(job, point, TRIAL_FUEL, &HashSet::new()));
    let Branch { site, outcome } = trial?.ok().filter(|trial| trial.is_lost)?.last?;
    (!matches!(job.program.site(site).test, Test::Switch(_))).then_some((site, outcome != 0))
}

fn attempt(job: &Job<'_>, starts: Vec<Point>, budget: Budget, deaths: usize) -> Attempt<'static> {
    // The seed depends on the name, so a function's search is the same whatever else is searched.
    let seed =
        xxhash_rust::xxh3::xxh3_64_with_seed(job.function.name.as_bytes(), job.session.seed());
    Attempt {
        problem: Problem { axes: job.layout.axes.clone(), starts, constants: constants(job) },
        settings: engine::Settings {
            seed: seed.wrapping_add(deaths as u64),
            method: job.session.request.method,
            budget,
            interrupt: Some(interrupt::flag()),
        },
        may_steer: deaths == 0,
    }
}

/// The numbers in the counted functions, and in what they call within the same file.
fn constants(job: &Job<'_>) -> Constants {
    let function = |id: &usize| &job.program.functions[*id];
    let files: HashSet<_> = job.scope.counted.iter().map(|id| function(id).file).collect();
    let near = job.scope.reached.iter().map(function).filter(|f| files.contains(&f.file));
    let (mut constants, mut tables, mut seen) = (Constants::default(), Vec::new(), HashSet::new());
    for function in near {
        constants.floats.extend(&function.floats);
        constants.integers.extend(&function.integers);
        let new = function.tables.iter().filter(|&&table| seen.insert((function.module, table)));
        tables.extend(new.map(|&table| job.session.library.table(function.module, table)));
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
