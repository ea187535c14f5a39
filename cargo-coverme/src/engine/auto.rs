//! The default method: basin hopping in the bit space of the input, for many goals at once.
//!
//! Effort goes to the goal that has had the least so far, and within that goal to the tactic that
//! has had the least. So a newly reached goal is tried at once, and an impossible goal cannot
//! starve the others.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::hop::Hopper;
use super::sampling::Sampler;
use super::search::{Measure, Search, Step, Stop};
use super::special::{Special, axes_tried_alone};
use super::system::Solver;
use super::valley::Valley;
use super::{Axis, Point, Random, Rank, line};

/// A way to work on one goal.
#[derive(Clone, Copy, PartialEq)]
enum Tactic {
    /// Local search on the goal's own distance.
    Descend,
    /// Hops alone, for a goal with no slope or one that only chance meets.
    Hop,
    /// The goal together with the conditions that lead to it.
    Solve,
    /// Cheap random tries, for a goal that has resisted the others.
    Sample,
}

/// Each tactic with its share of a goal's effort.
const TACTICS: [(Tactic, u64); 4] =
    [(Tactic::Descend, 6), (Tactic::Hop, 3), (Tactic::Solve, 10), (Tactic::Sample, 14)];
/// Sampling starts with this much work counted against it, so that the other tactics go first.
const SAMPLING_DELAY: u64 = 512;
/// If the target itself is slow, a sample costs as much as a hop and tells us less. The work of
/// sampling is then multiplied by this.
const SLOW_SAMPLING_RATE: u64 = 4;
/// One part in this many of all work is spent on no goal in particular.
const EXPLORATION: u64 = 6;
const HOPS_PER_VISIT: usize = 48;
/// Each round of exploration tries one of the code's constants per this much work done so far.
const WORK_PER_CONSTANT: u64 = 64;

/// The most work of one turn. Where calls are long, one descent could otherwise use up the budget.
const TURN: u64 = 50_000;
/// In a goal's turn, a call may cost this many times what its closest point does.
const RATION: u64 = 4;
/// It may always cost this much. So may the calls of half of the exploration.
const LEAST_RATION: u64 = 256;

/// For each tactic: the work that it has had, or `None` if the objective does not allow it.
type Effort = [Option<u64>; TACTICS.len()];

/// The state of the default method during one search.
struct Auto<'s, 'a> {
    search: &'s mut Search<'a>,
    point: Point,
    base: Point,
    solver: Solver,
    valley: Valley,
    sampler: Sampler,
    constants_tried: usize,
}

pub(super) fn run(search: &mut Search<'_>) -> Step {
    let point: Point = search.axes.iter().map(|axis| axis.nearest(1.0)).collect();
    let none_yet =
        TACTICS.map(|(tactic, _)| Some(if tactic == Tactic::Sample { SAMPLING_DELAY } else { 0 }));
    let mut efforts = vec![none_yet; search.objective.goals()];
    let mut auto = Auto {
        search,
        base: point.clone(),
        point,
        solver: Solver::default(),
        valley: Valley::default(),
        sampler: Sampler::default(),
        constants_tried: 0,
    };
    auto.try_special_values()?;
    let mut queue = BinaryHeap::new();
    let (mut explored, mut briefly_explored) = (0, 0);
    loop {
        queue.extend(auto.search.newly_reached.drain(..).map(|goal| Reverse((0, goal))));
        let before = auto.search.work;
        let next = if explored * EXPLORATION < before { None } else { queue.pop() };
        let Some(Reverse((served, goal))) = next else {
            let is_brief = 2 * briefly_explored < explored;
            auto.turn(if is_brief { LEAST_RATION } else { u64::MAX }, Auto::explore)?;
            explored += auto.search.work - before;
            briefly_explored += if is_brief { auto.search.work - before } else { 0 };
            // The constants are finite in number and matter more once the easy goals are solved, so
            // they do not count against the share for exploration.
            for _ in 0..(before / WORK_PER_CONSTANT).min(8 * HOPS_PER_VISIT as u64) {
                if !auto.try_next_constant()? {
                    break;
                }
            }
            continue;
        };
        let weight = auto.search.objective.weight(goal);
        if auto.search.is_solved(goal) || weight <= 0.0 {
            continue;
        }
        let distance = auto.search.distance(goal);
        let ration = LEAST_RATION.max(RATION * auto.search.costs[goal as usize]);
        auto.turn(ration, |auto| auto.visit(goal, &mut efforts[goal as usize]))?;
        let served = served + ((auto.search.work - before + 1) as f32 / weight) as u64;
        // A goal that still improves is worth more than one that has stalled.
        let improved = auto.search.distance(goal) < 0.5 * distance;
        queue.push(Reverse((if improved { served / 2 } else { served }, goal)));
    }
}

impl Auto<'_, '_> {
    /// Gives `tactic` a turn, in which each call has this `ration` of work.
    fn turn(&mut self, ration: u64, tactic: impl FnOnce(&mut Self) -> Step) -> Step {
        self.search.objective.ration(ration);
        self.search.end_of_turn = self.search.work + TURN;
        let end = tactic(self);
        self.search.end_of_turn = u64::MAX;
        if end == Err(Stop::Finished) { end } else { Ok(()) }
    }

    fn hopper(&mut self) -> (Hopper<'_>, &mut [Rank]) {
        (Hopper::new(self.search.problem, &mut self.search.random), &mut self.point)
    }

    fn hop(&mut self) {
        let (mut hopper, point) = self.hopper();
        hopper.hop(point);
    }

    fn fresh(&mut self) {
        let (mut hopper, point) = self.hopper();
        hopper.fresh(point);
    }

    /// Each special value on all axes together, then on each of the first few alone.
    fn try_special_values(&mut self) -> Step {
        let axes = self.search.axes;
        self.search.exploring = true;
        let alone = axes_tried_alone(axes);
        for only in [None].into_iter().chain((0..alone).map(Some)) {
            for (value, sign) in Special::ALL.into_iter().flat_map(|v| [(v, 1.0), (v, -1.0)]) {
                for (index, axis) in axes.iter().enumerate() {
                    let chosen = only.is_none_or(|only| only == index);
                    self.point[index] =
                        if chosen { value.rank(axis, sign) } else { axis.nearest(2.5) };
                }
                self.search.evaluate(&self.point)?;
            }
        }
        Ok(())
    }

    fn explore(&mut self) -> Step {
        self.search.focus = None;
        self.search.objective.want_residual(None);
        self.search.exploring = true;
        for round in 0..HOPS_PER_VISIT {
            match self.search.any_answer().filter(|_| round % 3 != 0) {
                Some(answer) => {
                    self.point.copy_from_slice(answer);
                    self.hop();
                }
                None => self.fresh(),
            }
            self.search.evaluate(&self.point)?;
        }
        Ok(())
    }

    /// Tries the code's next constant, with both signs and in both orders. Code that corrects its
    /// result at listed inputs is covered only by those inputs. Returns false if none is left.
    fn try_next_constant(&mut self) -> Step<bool> {
        let index = self.constants_tried;
        let (mut hopper, point) = self.hopper();
        if !hopper.place_constant(index, point) {
            return Ok(false);
        }
        self.constants_tried += 1;
        self.search.evaluate(&self.point)?;
        let axes = self.search.axes;
        if axes.len() > 1 && axes[0] == axes[1] {
            self.point.swap(0, 1);
        } else {
            self.point[0] = axes[0].nearest(-axes[0].value(self.point[0]));
        }
        self.search.evaluate(&self.point).map(|_| true)
    }

    fn visit(&mut self, goal: u32, effort: &mut Effort) -> Step {
        let usable = effort.iter().enumerate().filter_map(|(index, work)| Some((index, (*work)?)));
        let (index, work) = usable
            .min_by(|a, b| (a.1 * TACTICS[b.0].1).cmp(&(b.1 * TACTICS[a.0].1)))
            .unwrap_or_default();
        let (tactic, first, before) = (TACTICS[index].0, work == 0, self.search.work);
        let evaluations = self.search.evaluations;
        self.search.focus = Some(goal);
        self.search.objective.want_residual((tactic == Tactic::Descend).then_some(goal));
        self.search.exploring = false;
        let is_usable = match tactic {
            Tactic::Descend => self.hop_and_descend(goal, first).map(|()| true),
            Tactic::Hop => self.hop_around(goal).map(|()| true),
            Tactic::Solve => self.solve(goal, first),
            Tactic::Sample => {
                self.choose_base(goal, false);
                self.sampler.sample_around(self.search, &mut self.point)
            }
        };
        let (spent, made) = (self.search.work - before, self.search.evaluations - evaluations);
        let rate =
            if tactic == Tactic::Sample && spent > 4 * made { SLOW_SAMPLING_RATE } else { 1 };
        effort[index] = (is_usable != Ok(false)).then_some(work + rate * spent + 1);
        is_usable.map(drop)
    }

    /// Starts from the closest point or from another way to `goal`.
    fn choose_base(&mut self, goal: u32, closest: bool) {
        let base = if closest { self.search.closest(goal) } else { self.search.any_way_to(goal) };
        self.base.copy_from_slice(base);
        self.point.copy_from_slice(base);
    }

    fn hop_around(&mut self, goal: u32) -> Step {
        self.search.exploring = true;
        let closest = self.search.random.one_in(3);
        self.choose_base(goal, closest);
        let mut distance = if closest { self.search.distance(goal) } else { f64::MAX };
        for _ in 0..HOPS_PER_VISIT {
            self.point.copy_from_slice(&self.base);
            self.hop();
            let measure = self.search.evaluate(&self.point)?;
            // Away from the closest point this is a walk over everything that reaches the goal.
            if measure.distance <= distance {
                distance = if closest { measure.distance } else { distance };
                self.base.copy_from_slice(&self.point);
            }
        }
        Ok(())
    }

    fn hop_and_descend(&mut self, goal: u32, first: bool) -> Step {
        const TRIES: usize = 16;
        let closest = first || self.search.random.one_in(2);
        self.choose_base(goal, closest);
        let afresh = self.search.random.one_in(3);
        for attempt in 0..TRIES {
            self.point.copy_from_slice(&self.base);
            if !first && attempt + 1 < TRIES {
                if afresh && attempt < TRIES / 2 { self.fresh() } else { self.hop() }
            }
            self.search.exploring = true;
            let measure = self.search.evaluate(&self.point)?;
            self.search.exploring = false;
            if measure.is_reached() {
                return self.descend(measure, first);
            }
        }
        Ok(())
    }

    /// Line searches along each axis in turn, for as long as they gain much.
    fn descend(&mut self, start: Measure, first: bool) -> Step {
        const MAX_SWEEPS: usize = 8;
        const MAX_AXES: usize = 32;
        let mut random = Random::new(self.search.random.bits());
        // ULPs measure a relative gap, which also shrinks as both sides run off to infinity.
        let absolute = !first && random.one_in(4);
        let rescale = |measure: Measure| match measure.residual.abs() {
            size if absolute && size.is_finite() => {
                Measure { distance: size.max(f64::MIN_POSITIVE), ..measure }
            }
            _ if absolute && measure.is_reached() => Measure { distance: f64::MAX, ..measure },
            _ => measure,
        };
        let mut measure = rescale(start);
        let count = self.point.len();
        let mut thorough = false;
        for _ in 0..MAX_SWEEPS {
            let (before, offset) = (measure.distance, random.below(count));
            for index in (0..count.min(MAX_AXES)).map(|index| (index + offset) % count) {
                let (axis, from) = (&self.search.axes[index], (self.point[index], measure));
                (self.point[index], measure) =
                    line::minimise(axis, from, thorough, &mut random, |rank| {
                        self.point[index] = rank;
                        self.search.evaluate(&self.point).map(rescale)
                    })?;
            }
            if count > 1 {
                measure = self.slide(measure, thorough, &mut random, rescale)?;
            }
            if measure.distance > 0.75 * before {
                if thorough || !(first || random.one_in(2)) {
                    break;
                }
                thorough = true;
            }
        }
        if count > 1 && measure.distance < rescale(start).distance && (first || random.one_in(2)) {
            self.valley.follow(self.search, &mut self.point)?;
        }
        Ok(())
    }

    /// A line search that scales or shifts several floats together. Where one argument must stay
    /// above another, neither can go far alone.
    fn slide(
        &mut self,
        start: Measure,
        thorough: bool,
        random: &mut Random,
        rescale: impl Fn(Measure) -> Measure,
    ) -> Step<Measure> {
        let axes = self.search.axes;
        self.base.copy_from_slice(&self.point);
        // A bit for each axis, repeating: whether it moves, and whether against the others.
        let moves = if axes.len() == 2 || random.one_in(2) { u64::MAX } else { random.bits() };
        let opposes = if random.one_in(3) { random.bits() } else { 0 };
        let scales = !random.one_in(3);
        let (along, neutral) = match scales {
            true => (Axis { low: Axis::F64.nearest(5e-324), ..Axis::F64.finite() }, 1.0),
            false => (Axis::F64.finite(), axes[0].value(self.base[0]).clamp(-1e300, 1e300)),
        };
        let place = |point: &mut [Rank], rank: u64| {
            let amount = along.value(rank);
            for (index, axis) in axes.iter().enumerate() {
                let (value, bit) = (axis.value(self.base[index]), 1 << (index % 64));
                let moved = match (scales, opposes & bit == 0) {
                    (true, true) => value * amount,
                    (true, false) => value / amount,
                    (false, true) => value + (amount - neutral),
                    (false, false) => value - (amount - neutral),
                };
                let stays = moves & bit == 0 || !axis.number.is_float() || !value.is_finite();
                point[index] = if stays { self.base[index] } else { axis.nearest(moved) };
            }
        };
        let from = along.nearest(neutral);
        let (rank, measure) = line::minimise(&along, (from, start), thorough, random, |rank| {
            place(&mut self.point, rank);
            self.search.evaluate(&self.point).map(&rescale)
        })?;
        if rank == from {
            self.point.copy_from_slice(&self.base);
        } else {
            place(&mut self.point, rank);
        }
        Ok(measure)
    }

    /// Returns false if the objective cannot split the goal into conditions.
    fn solve(&mut self, goal: u32, first: bool) -> Step<bool> {
        let closest = first || self.search.random.one_in(2);
        self.choose_base(goal, closest);
        let search = &mut *self.search;
        let Some(work) = search.objective.plan(goal, &self.point, &mut search.random) else {
            return Ok(false);
        };
        search.work += work;
        // The plan outlives a jump that leaves the path, and the solver finds the way back.
        match if first { None } else { Some(search.random.below(3)) } {
            None => {}
            Some(0) => self.fresh(),
            Some(1) => self.hop(),
            Some(_) => {
                let (mut hopper, point) = self.hopper();
                hopper.jitter(point);
            }
        }
        self.solver.solve(self.search, &mut self.point)?;
        Ok(true)
    }
}
