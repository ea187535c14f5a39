//! Looks for calls that do not return: checks that fail, long loops and deep recursion.

use std::collections::HashMap;

use super::inquiry::Inquiry;
use super::ordinary::{self, Among};
use crate::engine::{Point, Rank};
use crate::error::Result;
use crate::objective::SiteGoals;
use crate::program::{Branch, Event, Role, SiteId, Test};
use crate::question::cover;
use crate::supervise::{self, Attempt, Job};
use crate::worker::{Ending, Target};

const SAMPLES: usize = 100;
/// How many different ways to one failure are kept.
const MAX_WAYS: usize = 2;

/// Outcomes that end a call, or that may soon do so.
struct Fatal<'g>(&'g [(Branch, f32)]);

impl SiteGoals for Fatal<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.0.iter().map(|(branch, _)| branch.site).collect()
    }

    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        test.distance(self.0[goal as usize].0.outcome, event)
    }

    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        test.residual(self.0[goal as usize].0.outcome, event)
    }

    fn weight(&self, goal: u32) -> f32 {
        self.0[goal as usize].1
    }

    fn is_fatal(&self, _goal: u32) -> bool {
        true
    }
}

pub(super) fn ask(inquiry: &mut Inquiry<'_, '_>, job: &Job<'_>) -> Result<()> {
    let goals = job.program.sites_of(&job.scope.counted).flat_map(|id| {
        let site = job.program.site(id);
        let outcomes = match (site.role, &site.test, site.fatal) {
            (Role::Inert, ..) => 0..0,
            (.., Some(outcome)) => outcome..outcome + 1,
            // The `None` of `checked_mul` is often unwrapped.
            (_, Test::Overflow(_), _) => 0..2,
            _ => 0..0,
        };
        outcomes.map(move |outcome| Branch { site: id, outcome })
    });
    let goals: Vec<_> = goals.map(|branch| (branch, inquiry.weight_at(branch.site))).collect();
    let searched = supervise::search(job, &inquiry.inputs, |target, attempt| {
        search(inquiry, job, &goals, target, attempt)
    })?;
    let (failing, long) = searched.answer.clone().unwrap_or_default();
    for ways in &failing {
        inquiry.evidence.offer_ways(ways)?;
    }
    long.iter().try_for_each(|point| inquiry.evidence.offer(point).map(drop))?;
    inquiry.evidence.investigate(&searched)
}

/// For each failure the points that lead to it in different ways, and points that run for long.
fn search(
    inquiry: &Inquiry<'_, '_>,
    job: &Job<'_>,
    goals: &[(Branch, f32)],
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> (Vec<Vec<Point>>, Vec<Point>) {
    let stage = |share| attempt.shorter(share);
    let mut points = ordinary::search(job, target, &stage(0.4), Among::Ordinary, Fatal(goals));
    let open = goals.iter().zip(&points).filter(|(_, point)| point.is_none());
    let open: Vec<_> = open.map(|(goal, _)| *goal).collect();
    points.extend(ordinary::search(job, target, &stage(0.2), Among::All, Fatal(&open)));
    let long = cover::long_calls(inquiry.job, target, &stage(0.4));
    let mut points: Vec<Point> = points.into_iter().flatten().collect();
    points.extend(target.suspects.iter().filter(|s| fails(s.ending)).map(|s| s.point.clone()));
    let samples = ordinary::samples(job, &inquiry.inputs, SAMPLES).into_iter();
    points.extend(samples.filter(|point| fails(target.rerun(point, &mut |_, _| ()).0)));
    (ways(job, target, points), long)
}

fn fails(ending: Ending) -> bool {
    matches!(ending, Ending::Signalled | Ending::Aborted | Ending::Exited | Ending::Panicked)
}

/// Groups `points` by their failure, and keeps the most ordinary for each way to it. Code often
/// turns several errors into one panic, so a way is the checked arithmetic that overflowed, if any.
fn ways(job: &Job<'_>, target: &mut Target<'_>, mut points: Vec<Point>) -> Vec<Vec<Point>> {
    let is_checked = |&id: &SiteId| matches!(job.program.site(id).test, Test::Overflow(_));
    let checked: Vec<SiteId> =
        job.program.sites_of(&job.scope.counted).filter(is_checked).collect();
    target.arm(checked.iter().copied(), true);
    let mut run = |point: &[Rank]| {
        let mut overflowed = None;
        let (ending, steps) = target.rerun(point, &mut |id, event| {
            overflowed = job.program.site(id).test.overflows(event).then_some(id).or(overflowed);
        });
        (fails(ending).then(|| ((ending, target.runner.failure_key(ending)), overflowed)), steps)
    };
    points.sort_by_cached_key(|point| job.class_of(point));
    let (mut failures, mut order) = (HashMap::<_, Vec<(_, Point)>>::new(), Vec::new());
    for mut point in points {
        let Some((failure, way)) = run(&point).0 else { continue };
        let known = failures.entry(failure).or_default();
        if known.len() < MAX_WAYS && known.iter().all(|(other, _)| *other != way) {
            order.extend(known.is_empty().then_some(failure));
            ordinary::tidy(job, &mut point, |point| {
                let (now, steps) = run(point);
                (now == Some((failure, way)), steps + FAILURE_STEPS)
            });
            known.push((way, point));
        }
    }
    target.arm(checked, false);
    let points = |failure| failures[failure].iter().map(|(_, point)| point.clone()).collect();
    order.iter().map(points).collect()
}

/// About what a signal or a panic costs.
const FAILURE_STEPS: u64 = 200;
