//! Measures all the conditions on the way to a goal, by making calls take a chosen path.
//!
//! In a plain call, the first condition that fails hides all later ones. A *pin* forces a site to
//! the outcome that we want, and records how far its operands were from that outcome. The engine
//! then sees every condition at every point. A steered call is used for nothing else.

use std::collections::HashMap;

use super::goals::SiteGoals;
use super::plan::{self, Passage, Pin};
use super::watch::Watch;
use crate::engine::{Condition, Random, Rank};
use crate::program::{Branch, Event, Flow, Program, Role, Scope, SiteId};
use crate::worker::{Call, Observer, Target};

const MAX_TRACE: usize = 4096;
const MAX_CONDITIONS: usize = 256;

/// What one steered call did.
#[derive(Default)]
struct Run {
    /// The visits so far of each site of the program.
    visits: Vec<u32>,
    visited: Vec<SiteId>,
    passages: Vec<Passage>,
    /// The goal's nearest event, and how many passages came before it.
    nearest: Option<(u64, Event, usize)>,
    has_steered: bool,
}

/// The observer that applies the pins during one call.
struct Steered<'s, 'a, G> {
    watch: &'s mut Watch<'a, G>,
    aim: (u32, SiteId),
    /// Sorted by site.
    pins: &'s [Pin],
    /// Keep every passage, not only the pinned ones.
    traces: bool,
    run: &'s mut Run,
}

impl<G: SiteGoals> Steered<'_, '_, G> {
    fn call(mut self, point: &[Rank], target: &mut Target<'_>) -> Call {
        let run = &mut *self.run;
        run.visited.iter().for_each(|&site| run.visits[site as usize] = 0);
        run.visited.clear();
        run.passages.clear();
        (run.nearest, run.has_steered) = (None, false);
        let call = target.call(point, &mut self);
        // What came after the goal has no bearing on it.
        self.run.passages.truncate(self.run.nearest.map_or(usize::MAX, |nearest| nearest.2));
        call
    }
}

impl<G: SiteGoals> Observer for Steered<'_, '_, G> {
    #[inline(always)]
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self.watch.site(site, event);
        let run = &mut *self.run;
        if run.nearest.as_ref().is_some_and(|nearest| nearest.0 == 0) {
            return event.value;
        }
        let test = &self.watch.program.site(site).test;
        if site == self.aim.1 {
            let distance = self.watch.goals.distance(self.aim.0, test, event);
            if run.nearest.as_ref().is_none_or(|nearest| distance < nearest.0) {
                run.nearest = Some((distance, event, run.passages.len()));
            }
            return event.value;
        }
        let visit = run.visits[site as usize];
        run.visits[site as usize] = visit.saturating_add(1);
        if visit == 0 {
            run.visited.push(site);
        }
        let own = self.pins[self.pins.partition_point(|pin| pin.site < site)..].iter();
        let pin = own.take_while(|pin| pin.site == site).find(|pin| pin.visits.contains(&visit));
        let natural = test.outcome(event);
        let outcome = pin.map_or(natural, |pin| pin.outcome);
        let room = if self.traces { MAX_TRACE } else { MAX_CONDITIONS };
        if (self.traces || pin.is_some()) && run.passages.len() < room {
            run.passages.push(Passage { site, visit, outcome, event, is_pinned: pin.is_some() });
        }
        if outcome == natural {
            return event.value;
        }
        run.has_steered = true;
        test.value_for(outcome, event)
    }

    fn has_steered(&self) -> bool {
        self.run.has_steered
    }
}

/// Plans the pins for a goal, and measures the pinned conditions.
pub(super) struct Steering<'a> {
    program: &'a Program,
    scope: &'a Scope,
    flow: Flow<'a>,
    guards: HashMap<SiteId, Vec<Branch>>,
    /// Every condition that the entry may pass.
    conditions: Vec<SiteId>,
    is_engaged: bool,
    aim: (u32, SiteId),
    pins: Vec<Pin>,
    run: Run,
}

impl<'a> Steering<'a> {
    pub fn new(program: &'a Program, scope: &'a Scope) -> Self {
        let is_condition =
            |&site: &SiteId| !matches!(program.site(site).role, Role::Operation | Role::Inert);
        let conditions: Vec<SiteId> =
            program.sites_of(&scope.reached).filter(is_condition).collect();
        let run = Run {
            visits: vec![0; program.sites.len()],
            visited: Vec::with_capacity(program.sites.len()),
            passages: Vec::with_capacity(MAX_TRACE),
            ..Run::default()
        };
        let (flow, guards, pins) = (Flow::new(program, scope), HashMap::new(), Vec::new());
        Self { program, scope, flow, guards, conditions, is_engaged: false, aim: (0, 0), pins, run }
    }

    pub fn is_engaged(&self) -> bool {
        self.is_engaged
    }

    /// Leaves only the sites with open goals armed.
    #[inline]
    pub fn release<G>(&mut self, target: &Target<'_>, watch: &Watch<'_, G>) {
        if std::mem::take(&mut self.is_engaged) {
            self.arm_open_sites(target, watch);
        }
    }

    fn arm_open_sites<G>(&self, target: &Target<'_>, watch: &Watch<'_, G>) {
        for site in self.program.sites_of(&self.scope.reached) {
            target.arm([site], watch.is_open(site));
        }
    }

    /// Chooses the pins for a goal and its site, from the path that `point` takes to it.
    pub fn plan<G: SiteGoals>(
        &mut self,
        aim: (u32, SiteId),
        point: &[Rank],
        random: &mut Random,
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> u64 {
        const MAX_REMEMBERED: usize = 256;
        (self.aim, self.is_engaged) = (aim, true);
        target.arm(self.conditions.iter().copied(), true);
        if self.guards.len() > MAX_REMEMBERED {
            self.guards.clear();
        }
        let guards = self.guards.entry(aim.1).or_insert_with(|| self.flow.guards(aim.1));
        let mut work = self.conditions.len() as u64 / 16;
        let run = &mut self.run;
        let trace = |pins: &[Pin], passages: &mut Vec<Passage>| {
            let call = Steered { watch, aim, pins, traces: true, run }.call(point, target);
            work += call.work + watch.discard() + run.passages.len() as u64 / 4;
            passages.clone_from(&run.passages);
            run.nearest.map(|nearest| nearest.0)
        };
        self.pins = plan::choose(self.program, aim.1, guards, random, trace);
        self.arm_open_sites(target, watch);
        target.arm(self.pins.iter().map(|pin| pin.site), true);
        work
    }

    /// The goal's own condition comes first.
    pub fn measure<G: SiteGoals>(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> Call {
        let (aim, pins, run) = (self.aim, &self.pins, &mut self.run);
        let call = Steered { watch, aim, pins, traces: false, run }.call(point, target);
        let (goal, site) = self.aim;
        let test = &self.program.site(site).test;
        match self.run.nearest {
            Some((distance, event, _)) => {
                let residual = |event| watch.goals.residual(goal, test, event);
                add(conditions, u32::MAX, distance, test.band(event, residual), residual(event));
            }
            None => add(conditions, u32::MAX, u64::MAX, None, (f64::NAN, false)),
        }
        for &Passage { site, visit, outcome, event, .. } in &self.run.passages {
            let test = &self.program.site(site).test;
            let residual = |event| test.residual(outcome, event);
            let (key, distance) = (site ^ visit << 22, test.distance(outcome, event));
            add(conditions, key, distance, test.band(event, residual), residual(event));
        }
        Call { work: call.work + conditions.len() as u64 / 2, ..call }
    }
}

/// Adds one condition, or one for each edge of a band.
#[inline(always)]
fn add(
    conditions: &mut Vec<Condition>,
    key: u32,
    distance: u64,
    band: Option<[f64; 2]>,
    (residual, equality): (f64, bool),
) {
    let whole = Condition { key, distance: distance as f64, residual, equality };
    let Some([above, below]) = band else { return conditions.push(whole) };
    let edge = |key, residual, is_nearer| Condition {
        key,
        residual,
        distance: if is_nearer { whole.distance } else { 0.0 },
        equality: false,
    };
    conditions
        .extend([edge(key, above, above >= below), edge(key ^ 1 << 31, below, above < below)]);
}
