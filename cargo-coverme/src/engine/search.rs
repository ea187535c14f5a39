//! What every method shares: the budget, and the closest point to each goal.
//!
//! Every measured evaluation works for all goals, whichever one it was made for.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::{
    Axis, Best, Condition, Objective, Outcome, Point, Problem, Random, Rank, Reading, Settings,
};

/// Why a tactic ends early.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Stop {
    /// The goal in focus is solved.
    Solved,
    /// The tactic has had the work that it was given.
    Spent,
    /// The search is over.
    Finished,
}

pub(super) type Step<T = ()> = Result<T, Stop>;

/// What one evaluation says about the goal in focus.
#[derive(Clone, Copy, Debug)]
pub(super) struct Measure {
    pub distance: f64,
    pub residual: f64,
}

impl Measure {
    pub const UNREACHED: Self = Self { distance: f64::INFINITY, residual: f64::NAN };

    pub fn is_reached(self) -> bool {
        self.distance < f64::INFINITY
    }
}

/// How many points are kept per goal: the closest, and a few that reach it by other paths.
const SLOTS: usize = 5;
/// How much work passes between looks at the clock and the interrupt.
const POLL_WORK: u64 = 4096;
/// A search that keeps making progress still ends, after this many times its patience.
const MAX_PATIENCES: u64 = 6;
/// If no goal within reach has a slope, one part in this many of the patience is enough.
const PATIENCE_WITHOUT_SLOPE: u64 = 32;
/// The same if some have one, but each of those is far away and has never moved. An operand that
/// absorbs the input, as in `1e300 + x > 1`, makes such a goal.
const PATIENCE_WITHOUT_MOVEMENT: u64 = 8;
/// A distance below this may be that of a flag or a count, which moves seldom and all at once.
const FAR: f64 = 1e12;
/// Bringing a goal's distance below this share of its best renews that patience.
const PROGRESS: f64 = 0.95;
/// The work of an evaluation that has a short loop or two.
const USUAL_COST: f32 = 8.0;

/// The state of one search. Every method evaluates its points through this.
pub(super) struct Search<'a> {
    pub objective: &'a mut dyn Objective,
    pub problem: &'a Problem,
    pub axes: &'a [Axis],
    pub random: Random,
    pub work: u64,
    pub evaluations: u64,
    /// The goal whose reading [`Self::evaluate`] returns.
    pub focus: Option<u32>,
    /// Points evaluated now are far apart, and worth keeping as other ways to a goal.
    pub exploring: bool,
    /// Goals that were reached for the first time, for a scheduler to take.
    pub newly_reached: Vec<u32>,
    pub solved_count: usize,
    /// The `work` at which the present tactic must end.
    pub end_of_turn: u64,
    /// For each goal, the work of evaluating its closest point.
    pub costs: Vec<u64>,
    settings: &'a Settings<'a>,
    started: Instant,
    max_evaluations: u64,
    next_poll: u64,
    work_at_progress: u64,
    distances: Vec<f64>,
    /// For each goal, whether its readings have had more than one distance.
    has_moved: Vec<bool>,
    /// For each reached goal, where its slots start in `points`.
    slots: Vec<usize>,
    points: Vec<Rank>,
    /// The first answer to each solved goal.
    answers: Vec<u32>,
    readings: Vec<Reading>,
    /// No goal before this one is both unsolved and wanted, as of the last look.
    first_wanted: usize,
}

impl<'a> Search<'a> {
    pub fn new(
        objective: &'a mut dyn Objective,
        problem: &'a Problem,
        settings: &'a Settings<'a>,
    ) -> Self {
        let goals = objective.goals();
        Self {
            objective,
            problem,
            axes: &problem.axes,
            random: Random::new(settings.seed),
            work: 0,
            focus: None,
            exploring: false,
            newly_reached: Vec::new(),
            solved_count: 0,
            end_of_turn: u64::MAX,
            costs: vec![0; goals],
            settings,
            started: Instant::now(),
            evaluations: 0,
            max_evaluations: settings.budget.max_evaluations.unwrap_or(u64::MAX),
            next_poll: POLL_WORK,
            work_at_progress: 0,
            distances: vec![f64::INFINITY; goals],
            has_moved: vec![false; goals],
            slots: vec![0; goals],
            points: Vec::new(),
            answers: Vec::new(),
            readings: Vec::new(),
            first_wanted: 0,
        }
    }

    pub fn evaluate(&mut self, point: &[Rank]) -> Step<Measure> {
        self.readings.clear();
        let work = self.objective.evaluate(point, &mut self.readings);
        self.absorb(point, work)
    }

    /// Measures the conditions of the objective's last plan.
    pub fn measure(&mut self, point: &[Rank], conditions: &mut Vec<Condition>) -> Step {
        self.readings.clear();
        conditions.clear();
        let work = self.objective.conditions(point, conditions, &mut self.readings);
        self.absorb(point, work).map(drop)
    }

    /// As [`Objective::sample`], and then evaluates the point that looked promising, if one did.
    /// Returns false if the objective cannot sample.
    pub fn sample(
        &mut self,
        point: &mut [Rank],
        count: u64,
        next: &mut dyn FnMut(&mut [Rank]),
    ) -> Step<bool> {
        // One evaluation of the budget is kept back for the promising point.
        let count = count.min((self.max_evaluations - self.evaluations).saturating_sub(1));
        let Some(sampled) = self.objective.sample(point, count, next) else { return Ok(false) };
        self.evaluations += sampled.evaluations;
        // If the budget limits evaluations, a sample counts as a full one.
        let is_counted = self.settings.budget.max_evaluations.is_some();
        self.work += sampled.work.max(if is_counted { 4 * sampled.evaluations } else { 0 });
        if sampled.is_promising {
            self.evaluate(point)?;
        }
        Ok(true)
    }

    /// The least distance to any unsolved goal in the last evaluation.
    pub fn least_distance(&self) -> f64 {
        let unsolved = self.readings.iter().filter(|reading| !self.is_solved(reading.goal));
        unsolved.fold(f64::INFINITY, |least, reading| least.min(reading.distance))
    }

    #[inline(always)]
    fn absorb(&mut self, point: &[Rank], work: u64) -> Step<Measure> {
        self.evaluations += 1;
        self.work += work;
        let mut measure = Measure::UNREACHED;
        let solved_before = self.solved_count;
        // One in four, out of step with any tactic's own rhythm.
        let keeps_others =
            self.exploring && self.work.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 62 == 0;
        for index in 0..self.readings.len() {
            let Reading { goal, distance, residual } = self.readings[index];
            if self.focus == Some(goal) {
                measure = Measure { distance, residual };
            }
            let best = self.distances[goal as usize];
            if distance != best {
                self.has_moved[goal as usize] |= best < f64::INFINITY;
            }
            if distance < best {
                self.improve(goal, distance, point);
                self.costs[goal as usize] = work;
            } else if 2 * work < self.costs[goal as usize] && distance == best && best != 0.0 {
                // Of two points that are equally close, the cheaper is the better to start from.
                self.store(goal, 0, point);
                self.costs[goal as usize] = work;
            } else if keeps_others && best != 0.0 && best < f64::INFINITY {
                // An equally close point replaces the closest, so the search can cross a plateau.
                let slot = self.random.below(SLOTS - 1) + usize::from(distance != best);
                self.store(goal, slot, point);
            }
        }
        if self.evaluations >= self.max_evaluations
            || (self.work >= self.next_poll && self.is_out_of_budget())
            || (self.solved_count != solved_before && self.is_complete())
        {
            Err(Stop::Finished)
        } else if measure.distance == 0.0 {
            Err(Stop::Solved)
        } else if self.work >= self.end_of_turn {
            Err(Stop::Spent)
        } else {
            Ok(measure)
        }
    }

    #[inline(never)]
    fn improve(&mut self, goal: u32, distance: f64, point: &[Rank]) {
        let before = std::mem::replace(&mut self.distances[goal as usize], distance);
        if distance < PROGRESS * before && self.objective.weight(goal) >= 1.0 {
            self.work_at_progress = self.work;
        }
        if before == f64::INFINITY {
            self.slots[goal as usize] = self.points.len();
            (0..SLOTS).for_each(|_| self.points.extend_from_slice(point));
            self.newly_reached.push(goal);
        }
        self.store(goal, 0, point);
        if distance == 0.0 {
            self.solved_count += 1;
            self.answers.push(goal);
            self.objective.solved(goal, point);
        }
    }

    #[inline]
    fn store(&mut self, goal: u32, slot: usize, point: &[Rank]) {
        let start = self.slots[goal as usize] + slot * point.len();
        // A loop beats a call of memcpy for the usual one or two axes.
        for (to, from) in self.points[start..start + point.len()].iter_mut().zip(point) {
            *to = *from;
        }
    }

    /// Whether no unsolved goal is wanted any more.
    pub fn is_complete(&mut self) -> bool {
        let goals = self.distances.len();
        let wanted = (self.first_wanted..goals)
            .chain(0..self.first_wanted)
            .find(|&goal| !self.is_solved(goal as u32) && self.objective.weight(goal as u32) > 0.0);
        self.first_wanted = wanted.unwrap_or(0);
        wanted.is_none()
    }

    #[cold]
    fn is_out_of_budget(&mut self) -> bool {
        self.next_poll = self.work + POLL_WORK;
        let budget = self.settings.budget;
        self.settings.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed))
            || budget.max_time.is_some_and(|limit| self.started.elapsed() >= limit)
            || budget.patience.is_some_and(|patience| self.has_stalled(patience))
    }

    fn has_stalled(&self, patience: u64) -> bool {
        let idle = self.work - self.work_at_progress;
        let open = (0..self.distances.len() as u32)
            .filter(|&goal| !self.is_solved(goal) && self.distance(goal) < f64::INFINITY)
            .filter(|&goal| self.objective.weight(goal) > 0.0);
        let sloping = open.clone().filter(|&goal| self.objective.has_slope(goal));
        let can_move = |goal: u32| self.has_moved[goal as usize] || self.distance(goal) < FAR;
        let is_hopeless = (idle > patience / PATIENCE_WITHOUT_SLOPE
            && sloping.clone().next().is_none())
            || (idle > patience / PATIENCE_WITHOUT_MOVEMENT && !sloping.clone().any(can_move));
        if is_hopeless && open.clone().next().is_some() {
            return true;
        }
        if idle < patience && self.work < MAX_PATIENCES * patience {
            return false;
        }
        let wanted: f32 = sloping.map(|goal| self.objective.weight(goal)).sum();
        let scale = (wanted.clamp(1.0, 16.0) * self.axes.len().clamp(1, 16) as f32).sqrt();
        // Costly calls would otherwise be too few to search with.
        let cost = (self.work as f32 / self.evaluations as f32 / USUAL_COST).clamp(1.0, 4.0);
        let allowed = (patience as f32 * scale * cost.sqrt()) as u64;
        // A very large function needs some work for each goal that it solves.
        idle > allowed || self.work > MAX_PATIENCES * allowed + self.solved_count as u64 * POLL_WORK
    }

    pub fn is_solved(&self, goal: u32) -> bool {
        self.distances[goal as usize] == 0.0
    }

    pub fn distance(&self, goal: u32) -> f64 {
        self.distances[goal as usize]
    }

    fn slot(&self, goal: u32, slot: usize) -> &[Rank] {
        &self.points[self.slots[goal as usize] + slot * self.axes.len()..][..self.axes.len()]
    }

    /// The closest point to a goal that has been reached.
    pub fn closest(&self, goal: u32) -> &[Rank] {
        self.slot(goal, 0)
    }

    /// Some point that reaches `goal`.
    pub fn any_way_to(&mut self, goal: u32) -> &[Rank] {
        let slot = self.random.below(SLOTS);
        self.slot(goal, slot)
    }

    /// Some point that solved a goal; the later ones, which went deepest, more often.
    pub fn any_answer(&mut self) -> Option<&[Rank]> {
        let count = self.answers.len();
        let index = self.random.below(count).max(self.random.below(count));
        self.answers.get(index).map(|&goal| self.closest(goal))
    }

    pub fn try_starts(&mut self) -> Step {
        if self.is_complete() {
            return Err(Stop::Finished);
        }
        for start in self.problem.starts.iter().filter(|start| start.len() == self.axes.len()) {
            let point: Point =
                self.axes.iter().zip(start.iter()).map(|(a, &r)| a.clamp(r)).collect();
            self.evaluate(&point)?;
        }
        if self.axes.iter().all(|axis| axis.low == axis.high) {
            self.evaluate(&self.axes.iter().map(|axis| axis.low).collect::<Point>())?;
            return Err(Stop::Finished);
        }
        Ok(())
    }

    /// The baseline: uniformly random bits.
    pub fn sample_uniformly(&mut self) -> Step {
        let mut point = vec![0; self.axes.len()];
        loop {
            for (rank, axis) in point.iter_mut().zip(self.axes) {
                *rank = self.random.between(axis.low, axis.high);
            }
            self.evaluate(&point)?;
        }
    }

    pub fn into_outcome(self) -> Outcome {
        let best = (0..self.distances.len() as u32).map(|goal| {
            let distance = self.distance(goal);
            (distance < f64::INFINITY).then(|| Best { point: self.closest(goal).into(), distance })
        });
        Outcome { evaluations: self.evaluations, best: best.collect() }
    }
}
