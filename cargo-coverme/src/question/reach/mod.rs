//! An input that takes a path or runs a line, or else the condition that stood in the way.

mod path;
mod towards;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use self::path::{Path, Walk};
use self::towards::Towards;
use super::cover;
use crate::engine::{self, Point, Rank};
use crate::error::Result;
use crate::objective::AtSites;
use crate::program::{Branch, Event, FunctionId, Program, Ramps, Role, SiteId};
use crate::report::{self, Blocked, Closest, Reach, Status};
use crate::supervise::{
    self, Attempt, Evidence, Job, TRIAL_FUEL, failure, simplify, simplify_suspects, trial,
};
use crate::worker::{Ending, Observer, Target, interrupt};

/// The share of a stated budget that goes to searching for a path's branches one by one.
const SCOUTING_SHARE: f64 = 0.5;

/// What the user asked to reach.
pub(crate) enum Destination {
    Path(Vec<Branch>),
    Line { file: usize, line: u32, ramps: Ramps },
}

#[derive(Default, Serialize, Deserialize)]
struct Found {
    /// Points that may arrive, the likeliest first.
    candidates: Vec<Point>,
    miss: Option<Miss>,
}

/// The condition that stood in the way, and the input that came nearest to passing it.
#[derive(Serialize, Deserialize)]
struct Miss {
    branch: Branch,
    point: Point,
    /// `None` if the call did not come to that condition.
    event: Option<Event>,
}

/// Follows one call.
struct Tracker<'t> {
    program: &'t Program,
    destination: &'t Destination,
    walk: Walk<'t>,
    /// The function in which the call took a ramp to the line.
    on_ramp: Option<FunctionId>,
    /// The function in which it then came to another condition.
    went_on: Option<FunctionId>,
}

impl<'t> Tracker<'t> {
    fn new(job: &Job<'t>, destination: &'t Destination) -> Self {
        let (steps, on_ramp) = match destination {
            Destination::Path(steps) => (&steps[..], None),
            Destination::Line { ramps, .. } => {
                (&[][..], ramps.from_start.then_some(job.scope.entry))
            }
        };
        Self { program: job.program, destination, walk: Walk::new(steps), on_ramp, went_on: None }
    }

    /// `None` if the call set out for the line and then failed, before it or on it.
    fn has_arrived(&self, ending: Ending) -> Option<bool> {
        match self.destination {
            Destination::Path(_) => Some(self.walk.is_complete()),
            _ if self.on_ramp.is_none() => Some(false),
            _ => (ending == Ending::Returned || self.has_passed()).then_some(true),
        }
    }

    /// Whether it ran the line, whatever happened later. In a recursive function the next condition
    /// may be a deeper call's, made before the line.
    fn has_passed(&self) -> bool {
        self.went_on.is_some_and(|function| !self.program.is_recursive(function))
    }
}

impl Observer for Tracker<'_> {
    fn site(&mut self, id: SiteId, event: Event) -> u64 {
        let site = self.program.site(id);
        self.walk.hear(id, &site.test, event);
        self.went_on = self.went_on.or(self.on_ramp.filter(|&function| function == site.function));
        if let Destination::Line { ramps, .. } = self.destination
            && ramps.edges.contains(&Branch { site: id, outcome: site.test.outcome(event) })
        {
            self.on_ramp = Some(site.function);
        }
        event.value
    }
}

/// `goal` names the destination in the report.
pub(crate) fn run(
    job: &Job<'_>,
    destination: &Destination,
    goal: &str,
) -> Result<report::Function> {
    let searched =
        supervise::search(job, &[], |target, attempt| search(job, destination, target, attempt))?;
    let mut evidence = Evidence::for_answers(job);
    let candidates = searched.answer.iter().flat_map(|found| &found.candidates);
    let mut input = None;
    for point in candidates.chain(&searched.rescued).chain(&searched.fatal) {
        if input.is_none() && !interrupt::is_set() && arrives(job, destination, point)? {
            input = evidence.keep(point)?;
        }
    }
    evidence.investigate(&searched)?;
    let mut function = evidence.finish();
    let miss = searched.answer.and_then(|found| found.miss).filter(|_| input.is_none());
    let blocked = miss.map(|miss| explain(job, &miss, &mut function));
    function.reach = Some(Reach { goal: goal.to_owned(), input, blocked });
    Ok(function)
}

fn conditions<'j>(job: &'j Job<'_>) -> impl Iterator<Item = SiteId> + 'j {
    let sites = job.program.sites_of(&job.scope.counted);
    sites.filter(|&site| job.program.site(site).role != Role::Operation)
}

/// Checks in a fresh process whether `point` arrives at `destination`.
fn arrives(job: &Job<'_>, destination: &Destination, point: &[Rank]) -> Result<bool> {
    let verdict = job.isolate(|mut runner| {
        conditions(job).for_each(|site| runner.library.arm(site, true));
        let mut tracker = Tracker::new(job, destination);
        let (ending, _) = runner.run(point, TRIAL_FUEL, &mut tracker);
        tracker.has_arrived(ending)
    })?;
    match (verdict, destination) {
        (Ok(None), Destination::Line { file, line, .. }) => {
            let place =
                failure::place_of(job, &trial::run(job, point, TRIAL_FUEL, &HashSet::new())?);
            Ok(place.0 == job.program.files[*file] && place.1 == *line)
        }
        (verdict, _) => Ok(matches!(verdict, Ok(Some(true)))),
    }
}

fn explain(job: &Job<'_>, miss: &Miss, function: &mut report::Function) -> Blocked {
    let (site, outcome) = (job.program.site(miss.branch.site), miss.branch.outcome);
    let (distance, (needed, unit)) = match miss.event {
        Some(event) => (site.test.distance(outcome, event), site.test.explain(outcome, event)),
        None => (1, ("to come to this condition next".to_owned(), "flag")),
    };
    let args = job.layout.values(&miss.point);
    let closest = Closest { args, needed, distance: distance as f64, unit: unit.to_owned() };
    let index = job.scope.branches.iter().position(|b| b.branch() == miss.branch);
    let branch = index.map(|index| &mut function.branches[index]).map(|branch| {
        branch.closest = (branch.status == Status::Open).then(|| closest.clone());
        branch.id.clone()
    });
    let file = job.session.file_name(&job.program.files[site.file]);
    Blocked { branch, file, line: site.line, column: site.column, closest }
}

fn search(
    job: &Job<'_>,
    destination: &Destination,
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Found {
    let mut found = match destination {
        Destination::Path(steps) => follow(job, steps, target, attempt),
        Destination::Line { ramps, .. } if ramps.from_start => {
            // Any call will do, unless it fails on the way.
            let plain: Point = job.layout.axes.iter().map(|axis| axis.nearest(1.0)).collect();
            let fails = target.call(&plain, &mut |_, _| ()).ending != Ending::Returned;
            let others = if fails { cover::inputs(job, target, attempt) } else { Vec::new() };
            Found { candidates: [vec![plain], others].concat(), miss: None }
        }
        Destination::Line { ramps, .. } => {
            approach(job, (&Vec::from_iter(ramps.edges.iter().copied()), 1), target, attempt)
        }
    };
    target.arm(conditions(job), true);
    let mut follow = |point: &[Rank]| {
        let mut tracker = Tracker::new(job, destination);
        let (ending, steps) = target.rerun(point, &mut tracker);
        ((tracker.has_arrived(ending), ending, target.runner.failure_key(ending)), steps)
    };
    // One that returns makes the better answer.
    found.candidates.retain(|point| follow(point).0.0 != Some(false));
    found.candidates.sort_by_cached_key(|point| follow(point).0.1 != Ending::Returned);
    if let Some(mut point) = found.candidates.first().cloned() {
        let (before, _) = follow(&point);
        simplify(&job.layout.axes, &mut point, |point| {
            let (now, steps) = follow(point);
            (now == before, steps)
        });
        found.candidates.insert(0, point);
    }
    target.arm(conditions(job), false);
    if let Some(miss) = &mut found.miss {
        simplify_miss(job, destination, target, miss);
    }
    simplify_suspects(target);
    found
}

/// Simplifies a miss, as long as the call gets as far along the path and the condition sees the
/// same operands.
fn simplify_miss(
    job: &Job<'_>,
    destination: &Destination,
    target: &mut Target<'_>,
    miss: &mut Miss,
) {
    let Miss { branch: Branch { site: blocker, .. }, point, event: Some(seen) } = miss else {
        return;
    };
    target.arm(conditions(job), true);
    let mut follow = |point: &[Rank]| {
        let (mut tracker, mut is_seen) = (Tracker::new(job, destination), false);
        let (_, steps) = target.rerun(point, &mut |site, event| {
            tracker.site(site, event);
            is_seen |= (site, event) == (*blocker, *seen);
        });
        ((is_seen, tracker.walk.done), steps)
    };
    let ((_, done), _) = follow(point);
    simplify(&job.layout.axes, point, |point| {
        let (now, steps) = follow(point);
        (now == (true, done), steps)
    });
    target.arm(conditions(job), false);
}

/// Searches until `wanted` of the branches are taken. Every point that made headway is a candidate.
fn approach(
    job: &Job<'_>,
    (branches, wanted): (&[Branch], usize),
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Found {
    let towards = Towards::new(job.program, &job.scope, branches, wanted);
    let mut objective =
        AtSites::new(target, job.program, &job.scope, towards.clone(), attempt.may_steer);
    let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best;
    let mut misses = towards.obstacles().filter_map(|goal| {
        let point = best[goal as usize].clone().filter(|best| best.distance > 0.0)?.point;
        let (distance, event) = objective.nearest(goal, &point).filter(|nearest| nearest.0 > 0)?;
        Some((
            goal as usize,
            distance,
            Miss { branch: towards.branch(goal), point, event: Some(event) },
        ))
    });
    // The nearest of the targets, or else the first guard.
    let first = misses.next();
    let others = misses.take_while(|miss| miss.0 < branches.len());
    let miss = first.into_iter().chain(others).min_by_key(|miss| miss.1).map(|miss| miss.2);
    let answers = best.into_iter().flatten().filter(|best| best.distance == 0.0);
    let in_vain = std::mem::take(&mut objective.met_in_vain).into_iter().flatten();
    Found { candidates: answers.map(|best| best.point).chain(in_vain).collect(), miss }
}

/// Searches for each step alone, then starts from those inputs to search for the whole path.
fn follow(
    job: &Job<'_>,
    steps: &[Branch],
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Found {
    let mut distinct = steps.to_vec();
    distinct.sort_unstable();
    distinct.dedup();
    let scouted =
        approach(job, (&distinct, distinct.len()), target, &attempt.stage(SCOUTING_SHARE, &[]));
    let attempt = attempt.stage(1.0 - SCOUTING_SHARE, &scouted.candidates);
    let mut path = Path::new(target, (job.program, &job.scope), steps, attempt.may_steer);
    let best = engine::search(&mut path, &attempt.problem, &attempt.settings).best;
    let done = best.iter().take_while(|best| best.iter().any(|best| best.distance == 0.0)).count();
    let point_of = |step: usize| Some(best.get(step)?.as_ref()?.point.clone());
    let (furthest, closest) = (done.checked_sub(1).and_then(point_of), point_of(done));
    let Some(&branch) = steps.get(done) else {
        return Found { candidates: furthest.into_iter().collect(), miss: None };
    };
    let miss = match (closest, scouted.miss) {
        (Some(point), _) => Some(Miss { branch, event: path.blocked(&point), point }),
        (None, Some(guard)) => Some(guard),
        (None, None) => furthest.or(scouted.candidates.into_iter().next()).map(|point| Miss {
            branch,
            point,
            event: None,
        }),
    };
    Found { candidates: Vec::new(), miss }
}
