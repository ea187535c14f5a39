//! Searching among ordinary inputs first, and making an input as ordinary as it can be.

use crate::engine::{
    self, Axis, Condition, Objective, Point, Problem, Random, Rank, Reading, Sampled,
};
use crate::objective::{AtSites, SiteGoals};
use crate::report::InputClass;
use crate::supervise::{Attempt, Job, shrink, simplify};
use crate::worker::Target;

/// Whether a reader would not stop at the size of this number.
pub(super) fn is_everyday(number: f64) -> bool {
    number == 0.0 || (1e-4..=1e4).contains(&number.abs())
}

/// The part of an axis that is not too large to be ordinary.
fn narrowed(job: &Job<'_>, index: usize) -> Axis {
    let axis = job.layout.axes[index];
    if job.is_bounded(index) {
        return axis;
    }
    let is_float = axis.number.is_float();
    let most = if is_float { InputClass::GREATEST_FLOAT } else { InputClass::GREATEST_INTEGER };
    Axis { low: axis.nearest(-most), high: axis.nearest(most), ..axis }
}

/// An objective in which a float that is too small to be ordinary counts as zero. An axis cannot
/// leave those out, since they lie in its middle.
struct Snapped<O> {
    objective: O,
    /// The float axes to which that applies.
    axes: Vec<(usize, Axis)>,
    point: Point,
}

fn snap(axes: &[(usize, Axis)], point: &mut [Rank]) {
    for &(index, axis) in axes {
        let value = axis.value(point[index]);
        if value.abs() < InputClass::LEAST_FLOAT {
            point[index] = axis.nearest(0f64.copysign(value));
        }
    }
}

impl<O> Snapped<O> {
    fn at(&mut self, point: &[Rank]) -> (&mut O, &[Rank]) {
        self.point.assign(point.iter().copied());
        snap(&self.axes, &mut self.point);
        (&mut self.objective, &self.point)
    }
}

impl<O: Objective> Objective for Snapped<O> {
    fn goals(&self) -> usize {
        self.objective.goals()
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let (objective, point) = self.at(point);
        objective.evaluate(point, readings)
    }

    fn sample(
        &mut self,
        point: &mut [Rank],
        count: u64,
        next: &mut dyn FnMut(&mut [Rank]),
    ) -> Option<Sampled> {
        self.objective.sample(point, count, &mut |point| {
            next(point);
            snap(&self.axes, point);
        })
    }

    fn want_residual(&mut self, goal: Option<u32>) {
        self.objective.want_residual(goal);
    }

    fn weight(&self, goal: u32) -> f32 {
        self.objective.weight(goal)
    }

    fn solved(&mut self, goal: u32, point: &[Rank]) {
        let (objective, point) = self.at(point);
        objective.solved(goal, point);
    }

    fn plan(&mut self, goal: u32, point: &[Rank], random: &mut Random) -> Option<u64> {
        let (objective, point) = self.at(point);
        objective.plan(goal, point, random)
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        readings: &mut Vec<Reading>,
    ) -> u64 {
        let (objective, point) = self.at(point);
        objective.conditions(point, conditions, readings)
    }
}

/// The inputs that one stage of a search may try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Among {
    /// Ordinary and above zero, as the arguments of most functions are.
    Positive,
    Ordinary,
    Finite,
    All,
}

/// For each goal, a point that meets it, if the search finds one.
pub(super) fn search(
    job: &Job<'_>,
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
    among: Among,
    goals: impl SiteGoals,
) -> Vec<Option<Point>> {
    let axis = |(index, axis): (usize, &Axis)| match among {
        Among::Positive if axis.number.is_float() && !job.is_bounded(index) => {
            Axis { low: axis.nearest(2.0 * InputClass::LEAST_FLOAT), ..narrowed(job, index) }
        }
        Among::Positive | Among::Ordinary => narrowed(job, index),
        Among::Finite => axis.finite(),
        Among::All => *axis,
    };
    let axes: Vec<Axis> = job.layout.axes.iter().enumerate().map(axis).collect();
    let snaps = |&(index, axis): &(usize, Axis)| {
        among == Among::Ordinary && axis.number.is_float() && !job.is_bounded(index)
    };
    let mut snapped = Snapped {
        objective: AtSites::new(target, job.program, &job.scope, goals, attempt.may_steer),
        axes: axes.iter().copied().enumerate().filter(snaps).collect(),
        point: Point::default(),
    };
    let problem = Problem { axes, ..attempt.problem.clone() };
    let best = engine::search(&mut snapped, &problem, &attempt.settings).best;
    let in_vain = std::mem::take(&mut snapped.objective.met_in_vain);
    let answers = best.into_iter().zip(in_vain).map(|(best, in_vain)| {
        let mut point = best.filter(|best| best.distance == 0.0).map(|b| b.point).or(in_vain)?;
        snap(&snapped.axes, &mut point);
        Some(point)
    });
    answers.collect()
}

/// As [`search`], in `stages` that each have a share of the budget and only the goals still open.
pub(super) fn search_in_stages<T: Copy, G: SiteGoals>(
    (job, target, attempt): (&Job<'_>, &mut Target<'_>, &Attempt<'_>),
    stages: &[(Among, f64)],
    goals: &[T],
    wrap: impl Fn(Vec<T>) -> G,
) -> Vec<Option<Point>> {
    let mut points = vec![None; goals.len()];
    for &(among, share) in stages {
        let open = goals.iter().zip(&points).filter(|(_, point)| point.is_none());
        let open = wrap(open.map(|(goal, _)| *goal).collect());
        let found = search(job, target, &attempt.shorter(share), among, open);
        let slots = points.iter_mut().filter(|point| point.is_none());
        slots.zip(found).for_each(|(slot, point)| *slot = point);
    }
    points
}

/// Points such as a person would try: small whole numbers, fractions, round sizes, equal arguments,
/// and the `inputs` with one of those in them.
pub(super) fn samples(job: &Job<'_>, inputs: &[Point], count: usize) -> Vec<Point> {
    const POOLS: [&[f64]; 5] = [
        &[1.0, 2.0, 3.0],
        &[0.0, 1.0, 2.0, -1.0],
        &[0.1, 0.2, 0.3, 0.5, 0.7, 1.0],
        &[0.001, 0.5, 1.0, 2.0, 10.0, 100.0, 200.0, 1000.0],
        &[-1000.0, -100.0, -10.0, -2.5, -2.0, 0.0, 0.5, 5.0, 50.0, 500.0, 1e4, 1e6],
    ];
    let (axes, mut random) = (&job.layout.axes, Random::new(job.session.seed()));
    let mut sample = |number: usize| {
        let pool = POOLS[number % POOLS.len()];
        let base = (!inputs.is_empty() && random.one_in(3)).then(|| random.below(inputs.len()));
        let rank = |(index, axis): (usize, &Axis)| match base {
            Some(base) if !random.one_in(axes.len().max(2)) => inputs[base][index],
            _ if job.layout.is_choice(index) => random.between(axis.low, axis.high),
            _ => axis.nearest(random.pick(pool)),
        };
        axes.iter().enumerate().map(rank).collect::<Point>()
    };
    let mut points: Vec<Point> = (0..count).map(&mut sample).collect();
    points.sort_unstable();
    points.dedup();
    points
}

/// Makes `point` simple, then ordinary, and then free of zeros and negative numbers, as far as `holds`
/// stays true. A reader takes those for the cause. `holds` also returns its steps.
pub(super) fn tidy(
    job: &Job<'_>,
    point: &mut [Rank],
    mut holds: impl FnMut(&[Rank]) -> (bool, u64),
) {
    const STEPS: u64 = 1 << 18;
    let axes = &job.layout.axes;
    simplify(axes, point, &mut holds);
    let (before, mut spent) = (Point::from(&*point), 0);
    let mut still = |point: &[Rank]| {
        spent < STEPS && {
            let (holds, steps) = holds(point);
            spent += steps + 1;
            holds
        }
    };
    for (index, &axis) in axes.iter().enumerate() {
        if !is_everyday(axis.value(point[index])) && !axis.value(point[index]).is_nan() {
            shrink(axis, (point, index), &mut still);
        }
    }
    if *point != *before {
        simplify(axes, point, |point| (still(point), 0));
    }
    for (index, &axis) in axes.iter().enumerate().filter(|&(index, _)| job.is_number(index)) {
        let (original, value) = (point[index], axis.value(point[index]));
        if value <= 0.0 {
            let positive = [-value, 1.0, 2.0].into_iter().filter(|&other| other > 0.0);
            let found = positive.map(|other| axis.nearest(other)).find(|&rank| {
                point[index] = rank;
                rank != original && still(point)
            });
            point[index] = found.unwrap_or(original);
        }
    }
}
