//! Finds the earlier calls that an open branch needs, such as the one that sets a library up.
//!
//! The branch stays open, since "covered" promises that a single call takes it.

use std::collections::HashSet;
use std::hash::{Hash, Hasher};

use rustc_hash::FxHasher;

use super::goals::Cover;
use super::tracer::Tracer;
use crate::engine::{self, Budget, Point, Rank};
use crate::error::Result;
use crate::objective::AtSites;
use crate::program::{Branch, Event, Function, Operands, Role, SiteId, Test};
use crate::report::{self, Call};
use crate::select::Entry;
use crate::supervise::{self, EarlierCall, Job, SharedState, TRIAL_FUEL, trial};
use crate::worker::{Ending, Runner, interrupt};

/// The share of a stated budget that is kept back for finding earlier calls.
pub(super) const SHARE: f64 = 1.0 / 8.0;
const MAX_SEARCHES: usize = 8;
/// A writer is given up after so many searches in a row have found nothing. The entry point itself
/// has been tried already, by repeating it.
const MAX_IN_VAIN: usize = 5;
const MAX_IN_VAIN_ITSELF: usize = 1;
/// Most of these branches are easy once the state is right.
const PATIENCE: u64 = Budget::PATIENCE / 40;
const MAX_KNOWN: usize = 24;
const MAX_REPEATED: usize = 4;
const MAX_TIMES: u32 = 1024;
/// The steps of one call that only shows what the state does, or of all the repeats of one.
const GLANCE_FUEL: u64 = 1 << 16;

/// Looks for earlier calls on behalf of one entry point.
struct Sequencer<'j, 'a> {
    job: &'j Job<'a>,
    function: &'j mut report::Function,
    /// The inputs that returned, the nearest misses, and then the inputs that failed at once.
    known: Vec<Point>,
    /// The branches that turned out to need no earlier call, each with its input.
    lucky: Vec<(usize, Point)>,
}

/// Gives a `sequence` to those branches of `function` for which one is found. Returns any inputs
/// met on the way that take such a branch by themselves.
pub(super) fn find(
    job: &Job<'_>,
    shared: &SharedState,
    function: &mut report::Function,
) -> Result<Vec<Point>> {
    use report::Outcome::{Crashed, Exited, Panicked, Returned};
    let ending_in = |outcomes: &'static [report::Outcome]| {
        let inputs = function.inputs.iter().filter(move |input| outcomes.contains(&input.outcome));
        inputs.map(|input| &input.args)
    };
    let misses = function.branches.iter().filter_map(|branch| Some(&branch.closest.as_ref()?.args));
    let known = ending_in(&[Returned]).chain(misses).chain(ending_in(&[Crashed, Exited, Panicked]));
    let known = known.filter_map(|args| job.layout.point_of(args).ok()).take(MAX_KNOWN).collect();
    let mut sequencer = Sequencer { job, function, known, lucky: Vec::new() };
    match sequencer.run(shared) {
        // What has been checked so far is still worth a report.
        _ if interrupt::is_set() => Ok(Vec::new()),
        outcome => outcome.map(|()| sequencer.lucky.into_iter().map(|lucky| lucky.1).collect()),
    }
}

impl Sequencer<'_, '_> {
    fn run(&mut self, shared: &SharedState) -> Result<()> {
        if shared.is_own_writer {
            self.repeat()?;
        }
        let mut searches = 0;
        for writer in &shared.writers {
            if searches == MAX_SEARCHES {
                break;
            }
            let is_itself = writer.function == self.job.scope.entry;
            let (mut in_vain, most) = (0, if is_itself { MAX_IN_VAIN_ITSELF } else { MAX_IN_VAIN });
            for earlier in self.telling(writer, shared.earlier_calls(writer))? {
                let before = self.wanted().count();
                if before == 0 || searches == MAX_SEARCHES || in_vain == most {
                    break;
                }
                self.search_after(&earlier);
                searches += 1;
                in_vain = if self.wanted().count() < before { 0 } else { in_vain + 1 };
            }
        }
        Ok(())
    }

    /// The indices of the branches that no call is known to take and then return. After an
    /// interrupt there are none, which ends every stage.
    fn wanted(&self) -> impl Iterator<Item = usize> {
        let report::Function { branches, inputs, .. } = &*self.function;
        let returns = |input: usize| inputs[input].outcome == report::Outcome::Returned;
        let wanted = branches.iter().enumerate().filter(move |(index, branch)| {
            branch.sequence.is_empty()
                && !self.is_shared_hook(*index)
                && !branch.input.is_some_and(returns)
                && self.lucky.iter().all(|lucky| lucky.0 != *index)
                && !interrupt::is_set()
        });
        wanted.map(|(index, _)| index)
    }

    /// Whether a branch tests a pointer in another file, as a library's error handler does. Every
    /// function of the library may have that branch, and each would look for the same earlier call.
    fn is_shared_hook(&self, index: usize) -> bool {
        let Job { program, scope, function, .. } = self.job;
        let site = program.site(scope.branches[index].site);
        site.test.asks_which_pointer() && Some(site.file) != function.file
    }

    fn wanted_outcomes(&self) -> HashSet<Branch> {
        let branches = self.wanted().map(|index| self.job.scope.branches[index]);
        branches.map(|branch| branch.branch()).collect()
    }

    /// Repeats one call many times, to reach branches on caches, counters and first-time flags.
    fn repeat(&mut self) -> Result<()> {
        let job = self.job;
        let own = Entry { function: job.scope.entry, layout: job.layout.clone() };
        for point in self.known.clone().into_iter().take(MAX_REPEATED) {
            let wanted = self.wanted_outcomes();
            if wanted.is_empty() {
                break;
            }
            let counts = job.isolate(|runner| telling_repeats(job, runner, &point, wanted))?;
            for times in counts.unwrap_or_default() {
                self.confirm(&EarlierCall { entry: &own, point: point.clone(), times }, &point);
            }
        }
        Ok(())
    }

    /// Keeps the earlier calls of `writer` that change the operands which the known inputs meet.
    /// Most globals are only scratch space, and this avoids a search for those.
    fn telling<'e>(
        &self,
        writer: &Entry,
        mut earlier_calls: Vec<EarlierCall<'e>>,
    ) -> Result<Vec<EarlierCall<'e>>> {
        let job = self.job;
        if self.wanted().next().is_none() {
            return Ok(Vec::new());
        }
        let verdicts = job.isolate(|mut runner| {
            let Ok(mut pristine) = Job::new(job.session, writer).runner() else { return vec![] };
            let mut seen = HashSet::from([self.fingerprint(&mut runner)]);
            let is_telling = |earlier| {
                pristine.restore_state();
                let after = job.make_earlier_call(earlier).and_then(|()| job.runner());
                after.is_ok_and(|mut runner| seen.insert(self.fingerprint(&mut runner)))
            };
            earlier_calls.iter().map(is_telling).collect::<Vec<bool>>()
        })?;
        // If the process died, they did make a difference.
        let mut verdicts = verdicts.unwrap_or_default().into_iter();
        earlier_calls.retain(|_| verdicts.next().unwrap_or(true));
        Ok(earlier_calls)
    }

    /// A digest of all that the known inputs compare, and of how they end.
    fn fingerprint(&self, runner: &mut Runner<'_>) -> u64 {
        let Job { program, scope, .. } = self.job;
        let is_condition = |&site: &SiteId| program.site(site).role != Role::Operation;
        let sites = || program.sites_of(&scope.counted).filter(is_condition);
        let mut digest = FxHasher::default();
        sites().for_each(|site| runner.library.arm(site, true));
        for point in &self.known {
            let (ending, _) =
                runner.run(point, GLANCE_FUEL, &mut |site, Event { value, left, right }| {
                    let test = &program.site(site).test;
                    let is_address =
                        matches!(test, Test::Compare(c) if c.operands == Operands::Pointer);
                    (site, value, (!is_address).then_some((left, right))).hash(&mut digest);
                });
            ending.hash(&mut digest);
        }
        sites().for_each(|site| runner.library.arm(site, false));
        digest.finish()
    }

    fn search_after(&mut self, earlier: &EarlierCall<'_>) {
        let budget = self.job.session.budget().part(SHARE / MAX_SEARCHES as f64);
        if budget.max_evaluations == Some(0) {
            return;
        }
        let job = self.job.after(earlier).within(Budget { patience: Some(PATIENCE), ..budget });
        let wanted: Vec<usize> = self.wanted().collect();
        let searched = supervise::search(&job, &self.known, |target, attempt| {
            let cover = Cover::new(job.program, &job.scope).only(&wanted);
            let mut objective =
                AtSites::new(target, job.program, &job.scope, cover, attempt.may_steer);
            let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best;
            drop(objective);
            let answers = wanted.iter().filter_map(|&goal| best[goal].clone());
            let answers: Vec<_> = answers.filter(|b| b.distance == 0.0).map(|b| b.point).collect();
            Tracer::new(target, job.program, &job.scope).condense(&answers, true)
        });
        // An earlier call that does not return is of no use here, and is not an error.
        let Ok(searched) = searched else { return };
        self.function.evaluations += searched.evaluations;
        let points = searched.answer.unwrap_or(searched.rescued);
        let sound = points.iter().rev().filter(|point| job.layout.holds(point));
        sound.take(MAX_KNOWN / 2).for_each(|point| self.confirm(earlier, point));
    }

    /// Makes both calls in a fresh process. The sequence is credited with the branches that the
    /// second call takes only after the first.
    fn confirm(&mut self, earlier: &EarlierCall<'_>, point: &[Rank]) {
        let job = self.job;
        let wanted: Vec<usize> = self.wanted().collect();
        let taken_in = |job: &Job<'_>| -> (Vec<usize>, Option<report::Value>) {
            let trial =
                (!wanted.is_empty()).then(|| trial::run(job, point, TRIAL_FUEL, &HashSet::new()));
            let trial = trial.and_then(Result::ok).filter(|t| t.ending == Ending::Returned);
            let (taken, result) =
                trial.map(|trial| (trial.taken, trial.result)).unwrap_or_default();
            let is_taken = |&index: &usize| taken.contains(&job.scope.branches[index].branch());
            (wanted.iter().copied().filter(is_taken).collect(), result)
        };
        let (together, result) = taken_in(&job.after(earlier));
        if together.is_empty() {
            return;
        }
        let alone = taken_in(job).0;
        let call = |function: &Function, args, times, result| Call {
            function: function.name.clone(),
            symbol: function.symbol.clone(),
            returns: function.signature.result.as_ref().map(|result| result.name.clone()),
            args,
            times,
            result,
        };
        let args = earlier.entry.layout.values(&earlier.point);
        let earlier =
            call(&job.program.functions[earlier.entry.function], args, earlier.times, None);
        let last = call(job.function, job.layout.values(point), 1, result);
        for index in together.into_iter().filter(|index| !alone.contains(index)) {
            self.function.branches[index].sequence = vec![earlier.clone(), last.clone()];
        }
        self.lucky.extend(alone.into_iter().map(|index| (index, Point::from(point))));
    }
}

/// After how many calls at `point` the next one first takes each of `wanted`.
fn telling_repeats(
    job: &Job<'_>,
    mut runner: Runner<'_>,
    point: &[Rank],
    mut wanted: HashSet<Branch>,
) -> Vec<u32> {
    runner.keep_state();
    wanted.iter().for_each(|branch| runner.library.arm(branch.site, true));
    let (mut counts, mut spent) = (Vec::new(), 0);
    for times in 0..=MAX_TIMES {
        let before = wanted.len();
        let (ending, steps) = runner.run(point, TRIAL_FUEL, &mut |site, event| {
            wanted.remove(&Branch { site, outcome: job.program.site(site).test.outcome(event) });
        });
        if ending != Ending::Returned {
            break;
        }
        counts.extend((times > 0 && wanted.len() < before).then_some(times));
        // The first call may build a table, and is not what is repeated.
        spent += if times > 0 { steps } else { 0 };
        if wanted.is_empty() || spent > GLANCE_FUEL {
            break;
        }
    }
    counts
}
