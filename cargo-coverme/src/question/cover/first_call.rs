//! Finds arguments that the constructors accept, and with which the call returns.
//!
//! Until the constructors succeed, the entry point is never reached and nothing guides a search
//! for its branches. So here both sides of their own comparisons are goals.

use crate::engine::{self, Condition, Objective, Point, Random, Rank, Reading};
use crate::objective::{AtSites, SiteGoals};
use crate::program::{Branch, Event, Operands, Role, Scope, SiteId, Test};
use crate::supervise::{Attempt, Job};
use crate::worker::{Ending, Target};

/// Of a stated limit, the most that this search may use.
const SHARE: f64 = 0.25;
const COMPARISON_WEIGHT: f32 = 0.3;
/// How many plain points are tried before any search.
const PLAIN_TRIES: usize = 4;

struct Comparisons(Vec<Branch>);

impl SiteGoals for Comparisons {
    fn sites(&self) -> Vec<SiteId> {
        self.0.iter().map(|branch| branch.site).collect()
    }

    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        test.distance(self.0[goal as usize].outcome, event)
    }

    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        test.residual(self.0[goal as usize].outcome, event)
    }

    /// Each is a step on the way, whether or not the call then returns.
    fn is_fatal(&self, _goal: u32) -> bool {
        true
    }
}

/// The goals of `comparisons`, and then one more: that the call returns.
struct FirstCall<'t, 'a> {
    comparisons: AtSites<'t, 'a, Comparisons>,
    last_goal: u32,
    has_returned: bool,
}

impl FirstCall<'_, '_> {
    fn read_ending(&self, readings: &mut Vec<Reading>) {
        let distance = match self.comparisons.last_ending {
            None | Some(Ending::Rejected) => return,
            Some(ending) => f64::from(ending != Ending::Returned),
        };
        readings.push(Reading { goal: self.last_goal, distance, residual: f64::NAN });
    }
}

impl Objective for FirstCall<'_, '_> {
    fn goals(&self) -> usize {
        self.last_goal as usize + 1
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let work = self.comparisons.evaluate(point, readings);
        self.read_ending(readings);
        work
    }

    fn want_residual(&mut self, goal: Option<u32>) {
        self.comparisons.want_residual(goal);
    }

    fn weight(&self, goal: u32) -> f32 {
        match (self.has_returned, goal == self.last_goal) {
            (true, _) => 0.0,
            (false, true) => 1.0,
            (false, false) => COMPARISON_WEIGHT,
        }
    }

    fn solved(&mut self, goal: u32, point: &[Rank]) {
        if goal == self.last_goal {
            self.has_returned = true;
        } else {
            self.comparisons.solved(goal, point);
        }
    }

    fn plan(&mut self, goal: u32, point: &[Rank], random: &mut Random) -> Option<u64> {
        (goal != self.last_goal).then(|| self.comparisons.plan(goal, point, random))?
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        readings: &mut Vec<Reading>,
    ) -> u64 {
        let work = self.comparisons.conditions(point, conditions, readings);
        self.read_ending(readings);
        work
    }
}

/// Small numbers that differ from each other, so that a test notices two that are swapped. They
/// rise, as bounds usually must. Later tries are fractions, as probabilities are.
fn plain_point(job: &Job<'_>, attempt: usize) -> Point {
    let mut floats = 0.0;
    let axes = job.layout.axes.iter().enumerate();
    let value = |(place, axis): (usize, &engine::Axis)| {
        floats += f64::from(axis.number.is_float());
        axis.nearest(match (axis.number.is_float(), attempt % 2) {
            (true, 0) => floats + 0.5,
            (true, _) => floats / (floats + 3.0).max(8.0),
            _ if job.layout.is_choice(place) => (attempt / 2) as f64,
            _ => (2 - attempt % 2) as f64,
        })
    };
    axes.map(value).collect()
}

/// Plain points for objects whose constructors refuse small or equal sizes, as when a degree must be
/// below a count.
fn sized_points(job: &Job<'_>) -> impl Iterator<Item = Point> {
    const SERIES: [[usize; 3]; 3] = [[5, 5, 5], [5, 2, 1], [2, 4, 8]];
    SERIES.iter().filter(|_| job.layout.has_script()).map(|series| {
        let (mut point, mut sizes) = (plain_point(job, 0), series.iter().cycle().peekable());
        for (axis, rank) in point.iter_mut().enumerate() {
            if let Some(own) = sizes.peek().and_then(|&&size| job.layout.rank_of_size(axis, size)) {
                (*rank, _) = (own, sizes.next());
            }
        }
        point
    })
}

/// A point at which the call returns. If there is none, one at which it is at least made.
pub(super) fn find(job: &Job<'_>, target: &mut Target<'_>, attempt: &Attempt<'_>) -> Option<Point> {
    let mut plain =
        (0..PLAIN_TRIES).map(|attempt| plain_point(job, attempt)).chain(sized_points(job));
    if let Some(point) =
        plain.find(|point| target.rerun(point, &mut |_, _| ()).0 == Ending::Returned)
    {
        return Some(point);
    }
    let program = job.program;
    let caller = job.scope.caller;
    let scope = Scope::driven(program, caller, (caller, &job.scope.reached), |_| true);
    let is_telling = |&site: &SiteId| {
        let site = program.site(site);
        site.role != Role::Inert
            && matches!(site.test, Test::Compare(c) if c.operands != Operands::Pointer)
    };
    let sites = program.sites_of(&scope.counted).filter(is_telling);
    let goals: Vec<Branch> =
        sites.flat_map(|site| [0, 1].map(|outcome| Branch { site, outcome })).collect();
    let (last_goal, attempt) = (goals.len() as u32, attempt.stage(SHARE, &[]));
    target.runner.hear_builders(true);
    let comparisons = AtSites::new(target, program, &scope, Comparisons(goals), attempt.may_steer);
    let mut objective = FirstCall { comparisons, last_goal, has_returned: false };
    let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best.pop();
    drop(objective);
    target.runner.hear_builders(false);
    best?.map(|best| best.point)
}
