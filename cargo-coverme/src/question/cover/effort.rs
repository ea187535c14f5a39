//! Goes on looking for failures once the branches are covered: at the special values, and at inputs
//! that make a loop run long or a recursion go deep.

use crate::engine::{self, Budget, Objective, Point, Problem, Rank, Reading};
use crate::program::{Role, SiteId};
use crate::supervise::{Attempt, Job};
use crate::worker::{Ending, Target};

/// A site that is passed this often in one call has met its goal.
const MANY_VISITS: u32 = 2000;
const EVENTS_PER_WORK: u64 = 8;

/// A goal for each site, to pass it often. A last goal, which is never met, may keep the search going.
struct Effort<'t, 'a> {
    target: &'t mut Target<'a>,
    /// In ascending order.
    sites: &'t [SiteId],
    visits: Vec<u32>,
    is_endless: bool,
}

impl Objective for Effort<'_, '_> {
    fn goals(&self) -> usize {
        self.sites.len() + usize::from(self.is_endless)
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        self.visits.fill(0);
        let call = self.target.call(point, &mut |site, _| {
            self.sites.binary_search(&site).into_iter().for_each(|goal| self.visits[goal] += 1);
        });
        let most = self.visits.iter().copied().max().filter(|_| call.ending == Ending::OutOfFuel);
        for (&visits, goal) in self.visits.iter().zip(0..).filter(|(visits, _)| **visits > 0) {
            let left = if most == Some(visits) { 0 } else { MANY_VISITS.saturating_sub(visits) };
            let distance = f64::from(left) / f64::from(visits);
            readings.push(Reading { goal, distance, residual: f64::NAN });
        }
        call.work + self.visits.iter().map(|&n| u64::from(n)).sum::<u64>() / EVENTS_PER_WORK
    }

    fn weight(&self, _goal: u32) -> f32 {
        0.5
    }

    fn solved(&mut self, goal: u32, _point: &[Rank]) {
        self.target.arm([self.sites[goal as usize]], false);
    }
}

/// For each site, a point that passes it often, if the search finds one.
fn search(
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
    sites: &[SiteId],
    is_endless: bool,
) -> Vec<Point> {
    target.arm(sites.iter().copied(), true);
    target.runner.skip_reading(true);
    let mut effort = Effort { target, sites, visits: vec![0; sites.len()], is_endless };
    let best = engine::search(&mut effort, &attempt.problem, &attempt.settings).best;
    target.runner.skip_reading(false);
    target.arm(sites.iter().copied(), false);
    best.into_iter().flatten().filter(|best| best.distance == 0.0).map(|best| best.point).collect()
}

/// The exits of the scope's loops, and the first condition of each recursive function that it reaches.
fn repeated_sites(job: &Job<'_>) -> Vec<SiteId> {
    let program = job.program;
    let exits = program.sites_of(&job.scope.counted).filter(|&id| program.site(id).exit.is_some());
    let recursive = job
        .scope
        .reached
        .iter()
        .filter(|&&id| !program.functions[id].sites.is_empty() && program.is_recursive(id));
    let firsts = recursive.filter_map(|&function| {
        program.functions[function]
            .sites
            .clone()
            .find(|&id| program.site(id).role != Role::Operation)
    });
    let mut sites: Vec<SiteId> = exits.chain(firsts).collect();
    sites.sort_unstable();
    sites.dedup();
    sites
}

/// Tries the special values, unless the search so far was long enough to have done that.
pub(super) fn try_special_values(target: &mut Target<'_>, attempt: &Attempt<'_>) {
    const SURELY_TRIED: u64 = 1000;
    if target.evaluations() < SURELY_TRIED {
        let (axes, rest) = (attempt.problem.axes.clone(), attempt.rest(target));
        let count = engine::special_points(&axes);
        let most = rest.settings.budget.max_evaluations.map_or(count, |most| most.min(count));
        let budget = Budget { max_evaluations: Some(most), ..rest.settings.budget };
        let settings = engine::Settings { budget, ..rest.settings };
        let attempt = Attempt { problem: Problem { axes, ..Problem::default() }, settings, ..rest };
        search(target, &attempt, &[], most > 0);
    }
}

/// Spends what is left of a budget that the user gave. The failures are left in `target`.
pub(super) fn use_up_budget(job: &Job<'_>, target: &mut Target<'_>, attempt: &Attempt<'_>) {
    let rest = attempt.rest(target);
    let Budget { max_evaluations, max_time, patience } = rest.settings.budget;
    if patience.is_none() && max_evaluations != Some(0) && max_time.is_none_or(|t| !t.is_zero()) {
        search(target, &rest, &repeated_sites(job), true);
    }
}

/// Points at which a call may never end, or may overflow its stack.
pub(crate) fn long_calls(
    job: &Job<'_>,
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Vec<Point> {
    const AXES: usize = 6;
    let mut points = search(target, attempt, &repeated_sites(job), false);
    points.dedup();
    let (mut ends, mut long) = (Vec::new(), Vec::new());
    for point in points {
        // A count that grows with an argument is the greater, the further that argument goes.
        let further = job.layout.axes.iter().enumerate().take(AXES).flat_map(|(index, axis)| {
            [1e4, 1e20].map(|factor| {
                let mut further = point.clone();
                further[index] = axis.nearest(axis.value(point[index]) * factor);
                further
            })
        });
        for point in [point.clone()].into_iter().chain(further) {
            let ending = target.rerun(&point, &mut |_, _| ()).0;
            let end = (ending, target.runner.failure_key(ending), job.class_of(&point));
            if matches!(ending, Ending::OutOfFuel | Ending::Signalled) && !ends.contains(&end) {
                ends.push(end);
                long.push(point);
            }
        }
    }
    long
}
