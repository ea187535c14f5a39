//! Looks for calls that do not return: checks that fail, long loops and deep recursion.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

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

/// The most ordinary point that comes to a failure in one way.
#[derive(Clone, Serialize, Deserialize)]
struct Way {
    point: Point,
    /// The share of plain inputs that fail in this way too.
    share: f64,
}

/// Outcomes that end a call, or that may soon do so.
struct Fatal(Vec<(Branch, f32)>);

impl SiteGoals for Fatal {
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
        inquiry.evidence.offer_ways(&Vec::from_iter(ways.iter().map(|way| way.point.clone())))?;
        for Way { point, share } in ways {
            inquiry.shares.extend(inquiry.evidence.offer(point)?.map(|input| (input, *share)));
        }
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
) -> (Vec<Vec<Way>>, Vec<Point>) {
    let stages = [(Among::Ordinary, 0.4), (Among::All, 0.2)];
    let points = ordinary::search_in_stages((job, target, attempt), &stages, goals, Fatal);
    let long = cover::long_calls(inquiry.job, target, &attempt.shorter(0.4));
    let mut points: Vec<Point> = points.into_iter().flatten().collect();
    points.extend(target.suspects.iter().filter(|s| fails(s.ending)).map(|s| s.point.clone()));
    let samples = ordinary::samples(job, &inquiry.inputs, SAMPLES);
    (ways(job, target, points, samples), long)
}

fn fails(ending: Ending) -> bool {
    matches!(ending, Ending::Signalled | Ending::Aborted | Ending::Exited | Ending::Panicked)
}

/// Groups `points` by their failure, and keeps the most ordinary for each way to it. Code often
/// turns several errors into one panic, so a way is the checked arithmetic that overflowed, if any.
fn ways(
    job: &Job<'_>,
    target: &mut Target<'_>,
    mut points: Vec<Point>,
    samples: Vec<Point>,
) -> Vec<Vec<Way>> {
    let is_checked = |&id: &SiteId| matches!(job.program.site(id).test, Test::Overflow(_));
    let checked: Vec<SiteId> =
        job.program.sites_of(&job.scope.counted).filter(is_checked).collect();
    target.arm(checked.iter().copied(), true);
    let mut run = |point: &[Rank]| {
        let mut overflowed = None;
        let (ending, steps) = target.rerun(point, &mut |id, event| {
            overflowed = job.program.site(id).test.overflows(event).then_some(id).or(overflowed);
        });
        let key = || ((ending, target.runner.failure_key(ending)), overflowed);
        (fails(ending).then(key), steps, ending == Ending::Rejected)
    };
    let mut ends = Vec::new();
    for sample in samples {
        let (end, _, is_rejected) = run(&sample);
        points.extend(end.map(|_| sample));
        ends.extend((!is_rejected).then_some(end));
    }
    points.sort_by_cached_key(|point| job.class_of(point));
    let (mut failures, mut order) = (HashMap::<_, Vec<(_, Way)>>::new(), Vec::new());
    for mut point in points {
        let Some((failure, way)) = run(&point).0 else { continue };
        let known = failures.entry(failure).or_default();
        if known.len() < MAX_WAYS && known.iter().all(|(other, _)| *other != way) {
            order.extend(known.is_empty().then_some(failure));
            ordinary::tidy(job, &mut point, |point| {
                let (now, steps, _) = run(point);
                (now == Some((failure, way)), steps + FAILURE_STEPS)
            });
            let alike = ends.iter().filter(|&&end| end == Some((failure, way))).count();
            known.push((way, Way { point, share: alike as f64 / ends.len().max(1) as f64 }));
        }
    }
    target.arm(checked, false);
    order
        .iter()
        .map(|failure| failures[failure].iter().map(|(_, way)| way.clone()).collect())
        .collect()
}

/// About what a signal or a panic costs.
const FAILURE_STEPS: u64 = 200;
