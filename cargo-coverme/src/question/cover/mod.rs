//! Branch coverage of one entry point, from the search to its part of the report.

mod effort;
mod first_call;
mod goals;
mod ranges;
mod saturate;
mod sequence;
mod tracer;

use serde::{Deserialize, Serialize};

pub(super) use self::effort::long_calls;
use self::goals::Cover;
use self::saturate::Saturate;
use self::tracer::Tracer;
use crate::engine::{self, Budget, Method, Point, Problem};
use crate::error::Result;
use crate::objective::AtSites;
use crate::program::{Coverage, Event};
use crate::report::{self, Closest, PathRange, Status};
use crate::supervise::{
    self, Attempt, Evidence, Job, Searched, SharedState, simplify, simplify_suspects,
};
use crate::worker::{Ending, Target, interrupt};

/// What a search believes, before any of it is checked.
#[derive(Default, Serialize, Deserialize)]
struct Found {
    /// A few simple inputs that together take the branches found.
    inputs: Vec<Point>,
    /// For each branch, the point that first took it, whether or not that call returned.
    witnesses: Vec<Option<Point>>,
    /// For each other branch whose condition was reached.
    misses: Vec<Option<Miss>>,
    suspected_infeasible: Vec<usize>,
    ranges: Vec<PathRange>,
}

/// The nearest that the search came to a branch that it did not take.
#[derive(Serialize, Deserialize)]
struct Miss {
    point: Point,
    distance: u64,
    event: Event,
}

/// `starts` are tried before anything else.
pub(crate) fn run(job: &Job<'_>, starts: &[Point]) -> Result<report::Function> {
    let is_auto = matches!(job.session.request.method, Method::Auto);
    // A function whose objects are built has its earlier calls among its arguments.
    let tries_sequences = is_auto && !job.layout.has_script();
    let shared = if tries_sequences { SharedState::of(job) } else { SharedState::default() };
    let mut budget = job.budget;
    if !shared.is_empty() {
        budget = budget.part(1.0 - sequence::SHARE);
        budget.max_evaluations = budget.max_evaluations.map(|count| count.max(1));
    }
    let searched = supervised(job, budget, starts, is_auto)?;
    let mut function = review(job, &searched, &[])?;
    if shared.is_empty() {
        return Ok(function);
    }
    let lucky = sequence::find(job, &shared, &mut function)?;
    if !lucky.is_empty() {
        let earlier = std::mem::replace(&mut function, review(job, &searched, &lucky)?);
        function.evaluations = earlier.evaluations;
        for (branch, before) in function.branches.iter_mut().zip(earlier.branches) {
            branch.sequence = before.sequence;
        }
    }
    if function.branches.iter().any(|b| b.input.is_none() && !b.sequence.is_empty()) {
        let note = "some branches need an earlier call. To cover them, write a function that makes \
                    both calls, and pass `--callees all`";
        function.notes.push(note.to_owned());
    }
    Ok(function)
}

/// Covers the branches for a caller that has more to ask of the same `evidence`. Returns the inputs.
pub(super) fn gather(job: &Job<'_>, evidence: &mut Evidence<'_, '_>) -> Result<Vec<Point>> {
    let searched = supervised(job, job.budget, &[], false)?;
    offer(job, &searched, &[], evidence)?;
    Ok(searched.answer.map_or(searched.rescued, |found| found.inputs))
}

/// If it `uses_up` a budget that the user gave, it goes on to look for failures.
fn supervised(
    job: &Job<'_>,
    budget: Budget,
    starts: &[Point],
    uses_up: bool,
) -> Result<Searched<Found>> {
    supervise::search(&job.within(budget), starts, |target, attempt| {
        let found = search(job, target, attempt);
        if uses_up {
            effort::use_up_budget(job, target, attempt);
        }
        simplify_suspects(target);
        found
    })
}

/// Runs trials of what a search believes, and of `more` inputs beside it.
fn offer(
    job: &Job<'_>,
    searched: &Searched<Found>,
    more: &[Point],
    evidence: &mut Evidence<'_, '_>,
) -> Result<()> {
    let nothing = Found::default();
    let found = searched.answer.as_ref().unwrap_or(&nothing);
    evidence.offer_all(&found.inputs)?;
    more.iter().try_for_each(|point| evidence.offer(point).map(drop))?;
    evidence.investigate(searched)?;
    for (branch, witness) in job.scope.branches.iter().zip(&found.witnesses) {
        if let Some(point) = witness.as_ref().filter(|_| !evidence.is_covered(branch.branch())) {
            evidence.offer(point)?;
        }
    }
    // Code that copes with each null pointer alone often forgets that all may be null.
    job.layout.all_null().iter().try_for_each(|point| evidence.offer(point).map(drop))?;
    evidence.probe_counts()
}

/// Checks what a search believes, and `more` inputs beside it.
fn review(job: &Job<'_>, searched: &Searched<Found>, more: &[Point]) -> Result<report::Function> {
    let nothing = Found::default();
    let found = searched.answer.as_ref().unwrap_or(&nothing);
    let mut evidence = Evidence::new(job);
    offer(job, searched, more, &mut evidence)?;
    let excused = std::mem::take(&mut evidence.excused);
    let mut function = evidence.finish();
    let branches = job.scope.branches.iter().zip(&mut function.branches).enumerate();
    for (index, (branch, reported)) in branches.filter(|(_, (_, b))| b.status == Status::Open) {
        reported.suspected_infeasible = found.suspected_infeasible.contains(&index);
        let miss = found.misses.get(index).and_then(Option::as_ref);
        reported.closest = miss.filter(|miss| job.layout.holds(&miss.point)).map(|miss| {
            let (needed, unit) =
                job.program.site(branch.site).test.explain(branch.outcome, miss.event);
            let args = job.layout.values(&miss.point);
            Closest { args, needed, distance: miss.distance as f64, unit: unit.to_owned() }
        });
    }
    if function
        .branches
        .iter()
        .zip(&found.witnesses)
        .any(|(b, w)| b.status == Status::Open && w.as_ref().is_some_and(|w| !excused.contains(w)))
    {
        function.notes.push(
            "some branches were taken during the search but not in a fresh process, so they stay \
             open: the target keeps state, or depends on more than its arguments"
                .to_owned(),
        );
    }
    let is_judged = job.session.judges.of(job.scope.entry).is_some();
    if is_judged && function.inputs.is_empty() && !interrupt::is_set() {
        let note = "it was never called, since no input was found that meets its `requires`";
        function.notes.push(note.to_owned());
    } else if job.layout.is_built && function.inputs.is_empty() && !interrupt::is_set() {
        let note = "it was never called, since its constructors accepted none of the numbers tried";
        function.notes.push(note.to_owned());
    }
    function.ranges = found.ranges.clone();
    Ok(function)
}

/// The inputs that [`run`] would offer, for other searches to start from.
pub(super) fn inputs(job: &Job<'_>, target: &mut Target<'_>, attempt: &Attempt<'_>) -> Vec<Point> {
    let inputs = search(job, target, attempt).inputs;
    simplify_suspects(target);
    inputs
}

fn search(job: &Job<'_>, target: &mut Target<'_>, attempt: &Attempt<'_>) -> Found {
    let Method::Paper(paper) = attempt.settings.method else {
        return search_all_goals(job, target, attempt);
    };
    let most = paper.n_start.saturating_add(attempt.problem.starts.len() as u32 + 1);
    let mut saturate = Saturate::new(target, job.program, &job.scope, most);
    engine::search(&mut saturate, &attempt.problem, &attempt.settings);
    let is_suspected = |index: &usize| saturate.coverage[*index] == Coverage::Excluded;
    let suspected_infeasible = (0..job.scope.branches.len()).filter(is_suspected).collect();
    let starts = std::mem::take(&mut saturate.inputs);
    drop(saturate);
    // Only the paper's own inputs count. They are measured as the other methods' are.
    let budget = Budget::new(Some(starts.len() as u64), None);
    let review = Attempt {
        settings: engine::Settings { method: Method::Random, budget, ..attempt.settings },
        problem: Problem { starts, axes: attempt.problem.axes.clone(), ..Problem::default() },
        may_steer: false,
    };
    let found = if review.problem.starts.is_empty() {
        Found::default()
    } else {
        search_all_goals(job, target, &review)
    };
    Found { suspected_infeasible, ..found }
}

/// How near `point` comes to `goal`, made as readable as it can be without coming less near.
fn miss(
    job: &Job<'_>,
    objective: &mut AtSites<'_, '_, Cover<'_>>,
    goal: u32,
    mut point: Point,
) -> Option<Miss> {
    /// The steps allowed for simplifying all the misses of one function.
    const STEPS: u64 = 1 << 17;
    let (distance, mut event) = objective.nearest(goal, &point).filter(|nearest| nearest.0 > 0)?;
    if objective.review_steps < STEPS {
        simplify(&job.layout.axes, &mut point, |point| {
            let before = objective.review_steps;
            let same = objective.nearest(goal, point).filter(|nearest| nearest.0 == distance);
            same.inspect(|nearest| event = nearest.1);
            (same.is_some(), objective.review_steps - before)
        });
    }
    Some(Miss { point, distance, event })
}

fn search_all_goals(job: &Job<'_>, target: &mut Target<'_>, attempt: &Attempt<'_>) -> Found {
    let first = job.layout.driven.as_ref().and_then(|_| first_call::find(job, target, attempt));
    let attempt = &attempt.stage(1.0, first.as_slice());
    let cover = Cover::new(job.program, &job.scope);
    let mut objective = AtSites::new(target, job.program, &job.scope, cover, attempt.may_steer);
    let outcome = engine::search(&mut objective, &attempt.problem, &attempt.settings);
    // Where little is as required, the points that met the judge's goals may be all that is.
    let is_judged = job.session.judges.of(job.scope.entry).is_some();
    let met = outcome.best.iter().flatten().filter(|best| is_judged && best.distance == 0.0);
    let met: Vec<Point> = met.map(|best| best.point.clone()).collect();
    let (mut found, mut answers) = (Found::default(), Vec::new());
    for (best, goal) in outcome.best.into_iter().take(job.scope.branches.len()).zip(0..) {
        let (answer, nearest) = match best {
            Some(best) if best.distance == 0.0 => (Some(best.point), None),
            best => (None, best.map(|best| best.point)),
        };
        answers.extend(answer.clone());
        found.witnesses.push(answer.or(objective.met_in_vain[goal as usize].take()));
        found.misses.push(nearest.and_then(|point| miss(job, &mut objective, goal, point)));
    }
    drop(objective);
    let first = first.or_else(|| {
        met.into_iter().find(|point| target.rerun(point, &mut |_, _| ()).0 == Ending::Returned)
    });
    if job.scope.branches.is_empty() && first.is_none() {
        answers.push(job.layout.axes.iter().map(|axis| axis.nearest(1.0)).collect());
    }
    if matches!(attempt.settings.method, Method::Auto) {
        effort::try_special_values(target, attempt);
    }
    let mut tracer = Tracer::new(target, job.program, &job.scope);
    found.inputs = tracer.condense(&answers, matches!(attempt.settings.method, Method::Auto));
    if found.inputs.is_empty() {
        found.inputs.extend(first);
    }
    found.ranges = ranges::sample(job, &mut tracer, &found.inputs);
    found
}
