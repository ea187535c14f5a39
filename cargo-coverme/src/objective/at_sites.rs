//! The common form of most questions: goals that are each about the operands at one site.
//!
//! Such a question only defines its distances. This module does the rest: it disarms a site once
//! its goals are solved, and measures the conditions that lead to each goal.

use super::goals::SiteGoals;
use super::steer::Steering;
use super::watch::{Nearest, SampleWatch, Watch};
use crate::engine::{Condition, Objective, Point, Random, Rank, Reading, Sampled};
use crate::program::{Event, Program, Scope, SiteId};
use crate::worker::{Call, Ending, STEPS_PER_WORK, Target};

/// The distance of a goal that was met by a call which then did not return.
const MET_IN_VAIN: f64 = 0.5;
/// The steps that a sample costs on top of the call's own steps and hooks.
const STEPS_PER_SAMPLE: u64 = 2;
/// This many hook calls in a sample cost one step.
const SAMPLED_EVENTS_PER_STEP: u64 = 4;
/// Sampling ends early if calls take more than this on average, since it then saves nothing.
const MAX_SAMPLED_STEPS: u64 = 8;

/// The engine's objective for a set of [`SiteGoals`].
pub(crate) struct AtSites<'t, 'a, G> {
    target: &'t mut Target<'a>,
    watch: Watch<'t, G>,
    sites: Vec<SiteId>,
    /// `None` if calls must not be steered.
    steering: Option<Steering<'t>>,
    wanted_residual: Option<u32>,
    /// The last point that [`Self::nearest`] ran, and its answer for every goal. In a large
    /// function one point is often the closest to thousands.
    reviewed: (Option<Point>, Vec<Option<Nearest>>),
    /// What [`Self::nearest`] has cost so far.
    pub review_steps: u64,
    /// For each goal, the first point that met it without returning.
    pub met_in_vain: Vec<Option<Point>>,
    /// How the last evaluation ended, unless it was steered.
    pub last_ending: Option<Ending>,
}

impl<'t, 'a, G: SiteGoals> AtSites<'t, 'a, G> {
    pub fn new(
        target: &'t mut Target<'a>,
        program: &'t Program,
        scope: &'t Scope,
        goals: G,
        may_steer: bool,
    ) -> Self {
        let sites = goals.sites();
        target.arm(sites.iter().copied(), true);
        target.runner.skip_reading(true);
        Self {
            target,
            watch: Watch::new(program, goals, &sites),
            steering: may_steer.then(|| Steering::new(program, scope)),
            wanted_residual: None,
            reviewed: Default::default(),
            review_steps: 0,
            last_ending: None,
            met_in_vain: vec![None; sites.len()],
            sites,
        }
    }

    #[inline]
    fn stop_steering(&mut self) {
        if let Some(steering) = &mut self.steering {
            steering.release(self.target, &self.watch);
        }
    }

    /// The event at `point` that comes nearest to an unsolved `goal`, with its distance.
    pub fn nearest(&mut self, goal: u32, point: &[Rank]) -> Option<(u64, Event)> {
        if self.reviewed.0.as_deref() != Some(point) {
            self.stop_steering();
            let (_, steps) = self.target.rerun(point, &mut self.watch);
            self.review_steps += steps + self.watch.events + self.sites.len() as u64 / 8;
            self.reviewed.0 = Some(Point::from(point));
            self.reviewed.1.clone_from(&self.watch.nearest);
            self.watch.discard();
        }
        self.reviewed.1[goal as usize]
    }

    /// Turns the events of `call` into readings. Returns the work of the call and its hooks.
    #[inline(always)]
    fn read(&mut self, point: &[Rank], call: Call, readings: &mut Vec<Reading>) -> u64 {
        let call = if call.ending == Ending::OutOfFuel { self.complete(point, call) } else { call };
        self.last_ending = (!call.is_void).then_some(call.ending);
        if call.is_void {
            return call.work + self.watch.discard();
        }
        for index in 0..self.watch.touched.len() {
            let goal = self.watch.touched[index];
            let Some((distance, event)) = &self.watch.nearest[goal as usize] else { continue };
            let (distance, residual) = if *distance == 0 {
                self.reading_when_met(goal, point, call.ending)
            } else if self.wanted_residual == Some(goal) {
                (*distance as f64, self.residual(goal, *event))
            } else {
                (*distance as f64, f64::NAN)
            };
            readings.push(Reading { goal, distance, residual });
        }
        call.work + self.watch.discard()
    }

    /// Makes a call again with no ration, if it met a goal before its ration ran out.
    #[cold]
    fn complete(&mut self, point: &[Rank], call: Call) -> Call {
        let is_new = |&goal: &u32| {
            self.met_in_vain[goal as usize].is_none()
                && self.watch.nearest[goal as usize].is_some_and(|nearest| nearest.0 == 0)
        };
        if call.is_void || self.target.ration == u64::MAX || !self.watch.touched.iter().any(is_new)
        {
            return call;
        }
        let work = call.work + self.watch.discard();
        let ration = std::mem::replace(&mut self.target.ration, u64::MAX);
        let whole = self.target.call(point, &mut self.watch);
        self.target.ration = ration;
        Call { work: work + whole.work, ..whole }
    }

    #[inline(always)]
    fn residual(&self, goal: u32, event: Event) -> f64 {
        let test = &self.watch.program.site(self.sites[goal as usize]).test;
        let residual = |event| self.watch.goals.residual(goal, test, event);
        // Aim at the middle of a band, where the sign changes.
        let middle = test.band(event, residual).map(|[above, below]| 0.5 * (above - below));
        middle.unwrap_or_else(|| residual(event).0)
    }

    #[cold]
    fn reading_when_met(&mut self, goal: u32, point: &[Rank], ending: Ending) -> (f64, f64) {
        if ending == Ending::Returned || self.watch.goals.is_fatal(goal) {
            return (0.0, 0.0);
        }
        if ending == Ending::Rejected {
            return (MET_IN_VAIN, f64::NAN);
        }
        self.met_in_vain[goal as usize].get_or_insert_with(|| {
            self.target.keep(point);
            Point::from(point)
        });
        (MET_IN_VAIN, f64::NAN)
    }
}

impl<G> Drop for AtSites<'_, '_, G> {
    fn drop(&mut self) {
        if let Some(steering) = &mut self.steering {
            steering.release(self.target, &self.watch);
        }
        self.target.arm(self.sites.iter().copied(), false);
        self.target.runner.skip_reading(false);
        self.target.ration = u64::MAX;
    }
}

impl<G: SiteGoals> Objective for AtSites<'_, '_, G> {
    fn goals(&self) -> usize {
        self.sites.len()
    }

    #[inline(always)]
    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        self.stop_steering();
        let call = self.target.call(point, &mut self.watch);
        self.read(point, call, readings)
    }

    fn sample(
        &mut self,
        point: &mut [Rank],
        count: u64,
        next: &mut dyn FnMut(&mut [Rank]),
    ) -> Option<Sampled> {
        self.stop_steering();
        let mut watch = SampleWatch { watch: &self.watch, met: None, events: 0 };
        let mut evaluations = 0;
        let goes_on = |point: &mut [Rank], watch: &SampleWatch<'_, '_, G>| {
            let goes_on = evaluations < count && watch.met.is_none();
            if goes_on {
                evaluations += 1;
                next(point);
            }
            goes_on
        };
        let (ending, steps) =
            self.target.call_samples(point, count * MAX_SAMPLED_STEPS, &mut watch, goes_on);
        let is_promising = watch.met.is_some_and(|goal| {
            ending == Ending::Returned || self.met_in_vain[goal as usize].is_none()
        });
        let overhead = evaluations * STEPS_PER_SAMPLE + watch.events / SAMPLED_EVENTS_PER_STEP;
        let work = (steps + overhead) / STEPS_PER_WORK;
        Some(Sampled { evaluations, work, is_promising })
    }

    fn want_residual(&mut self, goal: Option<u32>) {
        self.wanted_residual = goal;
    }

    fn ration(&mut self, work: u64) {
        self.target.ration = work.saturating_mul(STEPS_PER_WORK);
    }

    fn weight(&self, goal: u32) -> f32 {
        // An input that also returns would make a better test, but may not exist.
        let share = if self.met_in_vain[goal as usize].is_some() { 0.2 } else { 1.0 };
        share * self.watch.goals.weight(goal)
    }

    fn has_slope(&self, goal: u32) -> bool {
        !self.watch.program.site(self.sites[goal as usize]).test.asks_which_pointer()
    }

    fn solved(&mut self, goal: u32, point: &[Rank]) {
        self.target.keep(point);
        self.watch.goals.solved(goal);
        let site = self.sites[goal as usize];
        self.watch.close(goal, site);
        if !self.watch.is_open(site) && !self.steering.as_ref().is_some_and(Steering::is_engaged) {
            self.target.arm([site], false);
        }
    }

    fn plan(&mut self, goal: u32, point: &[Rank], random: &mut Random) -> Option<u64> {
        let aim = (goal, self.sites[goal as usize]);
        Some(self.steering.as_mut()?.plan(aim, point, random, self.target, &mut self.watch))
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        readings: &mut Vec<Reading>,
    ) -> u64 {
        let Some(steering) = &mut self.steering else { return 1 };
        let call = steering.measure(point, conditions, self.target, &mut self.watch);
        self.read(point, call, readings)
    }
}
