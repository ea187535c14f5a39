//! Measures all the conditions on the way to a goal, by making calls take a chosen path.
//!
//! In a plain call, the first condition that fails hides all later ones. A *pin* makes a site have
//! the outcome that we want, whatever its operands say, and notes how far they were from it. The
//! engine then sees every condition at every point. Nothing else is believed of a steered call.

use std::collections::HashMap;

use super::at_sites::{SiteGoals, Watch};
use crate::engine::{Condition, Random};
use crate::program::{Event, Flow, Operands, Program, Role, Scope, SiteId, Test};
use crate::worker::{Call, Observer, Target};

const MAX_TRACE: usize = 4096;
const MAX_CONDITIONS: usize = 256;
/// How far back from a goal its causes are looked for.
const WINDOW: usize = 24;
/// The distance of a goal whose site the call did not reach.
const UNREACHED: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Pin {
    site: SiteId,
    /// Which visit of the site; `None` for all.
    visit: Option<u32>,
    outcome: u32,
}

/// One visit of a site.
#[derive(Clone, Copy)]
struct Passage {
    site: SiteId,
    visit: u32,
    /// The outcome that the call went on with.
    outcome: u32,
    event: Event,
    is_pinned: bool,
}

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

struct Steered<'s, 'a, G> {
    watch: &'s mut Watch<'a, G>,
    aim: (u32, SiteId),
    /// Sorted by site.
    pins: &'s [Pin],
    /// Keep every passage, not only the pinned ones.
    traces: bool,
    run: &'s mut Run,
}

impl<G: SiteGoals> Observer for Steered<'_, '_, G> {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self.watch.site(site, event);
        let run = &mut *self.run;
        if run.nearest.is_some_and(|nearest| nearest.0 == 0) {
            return event.value;
        }
        let test = &self.watch.program.site(site).test;
        if site == self.aim.1 {
            let distance = self.watch.goals.distance(self.aim.0, test, event);
            if run.nearest.is_none_or(|nearest| distance < nearest.0) {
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
        let pin =
            own.take_while(|pin| pin.site == site).find(|p| p.visit.is_none_or(|v| v == visit));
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

pub(super) struct Steering<'a> {
    program: &'a Program,
    scope: &'a Scope,
    flow: Flow<'a>,
    guards: HashMap<SiteId, Vec<(SiteId, u32)>>,
    /// Every condition that the entry may pass.
    conditions: Vec<SiteId>,
    is_engaged: bool,
    aim: (u32, SiteId),
    pins: Vec<Pin>,
    run: Run,
    work: u64,
}

/// Whether making a site go the other way leaves memory alone, as far as we can tell. A bounds
/// check, a pointer test or a drop flag does not.
fn may_pin(program: &Program, site: SiteId) -> bool {
    let site = program.site(site);
    match &site.test {
        Test::Compare(comparison) => {
            comparison.operands != Operands::Pointer
                && (site.role != Role::Check || comparison.operands.is_float() || site.precondition)
        }
        Test::Overflow(_) => true,
        Test::Flag | Test::Switch(_) => site.role == Role::Branch || site.precondition,
        Test::Operation(_) => false,
    }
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
        Self {
            program,
            scope,
            flow,
            guards,
            conditions,
            is_engaged: false,
            aim: (0, 0),
            pins,
            run,
            work: 0,
        }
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

    fn call<G: SiteGoals>(
        &mut self,
        point: &[u64],
        traces: bool,
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> Call {
        let run = &mut self.run;
        run.visited.drain(..).for_each(|site| run.visits[site as usize] = 0);
        run.passages.clear();
        (run.nearest, run.has_steered) = (None, false);
        let call = target
            .call(point, &mut Steered { watch, aim: self.aim, pins: &self.pins, traces, run });
        // What came after the goal has no bearing on it.
        run.passages.truncate(run.nearest.map_or(usize::MAX, |nearest| nearest.2));
        call
    }

    /// Traces a call. Gives how many pinned flags had to be forced, and the goal's distance.
    fn try_pins<G: SiteGoals>(
        &mut self,
        point: &[u64],
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> (usize, u64) {
        self.pins.sort_by_key(|pin| pin.site);
        self.work += self.call(point, true, target, watch).work + watch.discard();
        let is_forced_flag = |passage: &&Passage| {
            let test = &self.program.site(passage.site).test;
            *test == Test::Flag && test.outcome(passage.event) != passage.outcome
        };
        let forced = self.run.passages.iter().filter(is_forced_flag).count();
        self.run.nearest.map_or((usize::MAX, UNREACHED), |nearest| (forced, nearest.0))
    }

    /// Chooses the pins for a goal and its site, from the path that `point` takes to it.
    pub fn plan<G: SiteGoals>(
        &mut self,
        aim: (u32, SiteId),
        point: &[u64],
        random: &mut Random,
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> u64 {
        (self.aim, self.is_engaged, self.work) = (aim, true, self.conditions.len() as u64 / 16);
        target.arm(self.conditions.iter().copied(), true);
        self.pins.clear();
        let natural = self.try_pins(point, target, watch);
        self.pin_guards();
        let is_flag = |site| self.program.site(site).test == Test::Flag;
        let has_flag_guard = self.pins.iter().any(|pin| is_flag(pin.site));
        // An integer may be a count of conditions, and a float may be chosen by one.
        let seeks_causes = match &self.program.site(aim.1).test {
            Test::Flag => true,
            Test::Compare(comparison) if comparison.operands.is_float() => random.one_in(8),
            _ => random.one_in(2),
        };
        let mut attempt = |steering: &mut Self| steering.try_pins(point, target, watch);
        let has_causes = seeks_causes && self.flip_causes(natural, random, &mut attempt);
        if has_causes || has_flag_guard {
            self.pin_supports(&mut attempt);
        } else if !seeks_causes && random.one_in(3) {
            self.pin_whole_path();
        }
        self.pins.sort_by_key(|pin| pin.site);
        self.arm_open_sites(target, watch);
        target.arm(self.pins.iter().map(|pin| pin.site), true);
        self.work
    }

    /// Pins the conditions that every path to the goal must pass.
    fn pin_guards(&mut self) {
        const MAX_REMEMBERED: usize = 256;
        if self.guards.len() > MAX_REMEMBERED {
            self.guards.clear();
        }
        let guards = self.guards.entry(self.aim.1).or_insert_with(|| self.flow.guards(self.aim.1));
        let last_visits: HashMap<SiteId, &Passage> =
            self.run.passages.iter().map(|p| (p.site, p)).collect();
        for &(site, outcome) in guards.iter().filter(|guard| may_pin(self.program, guard.0)) {
            // In a loop or a helper, the visit that matters is the last before the goal.
            match last_visits.get(&site) {
                Some(passage) if passage.outcome != outcome => {}
                last => {
                    self.pins.push(Pin { site, visit: Some(last.map_or(0, |p| p.visit)), outcome })
                }
            }
        }
    }

    /// The comparisons just before the goal that no pin holds yet, the latest first.
    fn loose_passages(&self) -> Vec<Passage> {
        let is_loose = |passage: &&Passage| {
            let site = self.program.site(passage.site);
            !passage.is_pinned
                && !self.pins.iter().any(|p| p.site == passage.site && p.visit == Some(passage.visit))
                && matches!(site.test, Test::Compare(_))
                && site.fatal.is_none()
                // A counter that ends a loop often also bounds an array.
                && (site.exit.is_none() || matches!(site.test, Test::Compare(c) if c.operands.is_float()))
                && !(site.in_loop && site.role == Role::Guide && self.is_counter(passage))
                && may_pin(self.program, passage.site)
        };
        self.run.passages.iter().rev().filter(is_loose).take(WINDOW).copied().collect()
    }

    /// The `start < end` within Rust's `for`, whose left side is the number of the visit.
    fn is_counter(&self, passage: &Passage) -> bool {
        let is_unsigned = matches!(self.program.site(passage.site).test, Test::Compare(c) if c.operands == Operands::Unsigned);
        is_unsigned && passage.event.left.abs_diff(passage.visit.into()) <= 2
    }

    /// Staying on one path keeps the goal's operands one smooth function.
    fn pin_whole_path(&mut self) {
        for passage in self.loose_passages() {
            let is_counted = self.scope.counted.contains(&self.program.site(passage.site).function);
            if is_counted && !self.program.site(passage.site).in_loop {
                let Passage { site, visit, outcome, .. } = passage;
                self.pins.push(Pin { site, visit: Some(visit), outcome });
            }
        }
    }

    /// A flag, or a count of conditions, has no slope. So find by experiment which earlier
    /// comparisons would have to go the other way, and pin them so. Returns whether any helped.
    fn flip_causes(
        &mut self,
        natural: (usize, u64),
        random: &mut Random,
        attempt: &mut impl FnMut(&mut Self) -> (usize, u64),
    ) -> bool {
        let guards = self.pins.clone();
        let (mut best, mut loose) = (natural, self.loose_passages());
        for _ in 0..(4 * loose.len()).min(WINDOW) {
            if loose.is_empty() || best == (0, 0) {
                break;
            }
            let before = self.pins.clone();
            let depth = random.below(loose.len()).min(random.below(loose.len()));
            // Either one comparison, or all from there on that went the same way, or simply all.
            let kind = random.below(4);
            let every_visit = random.one_in(2);
            let chosen = loose[..=depth].iter().enumerate().filter(|(index, passage)| match kind {
                0 | 1 => *index == depth,
                2 => passage.outcome == loose[depth].outcome,
                _ => true,
            });
            for (_, passage) in chosen {
                let every_visit = every_visit && self.program.site(passage.site).exit.is_none();
                let visit = (!every_visit).then_some(passage.visit);
                if !self.pins.iter().any(|pin| pin.site == passage.site && pin.visit.is_none()) {
                    self.pins.push(Pin { site: passage.site, visit, outcome: passage.outcome ^ 1 });
                }
            }
            let score = attempt(self);
            let uncovered = self.loose_passages();
            // A flip that changes nothing yet may have opened the way to the one that will.
            let is_new =
                |p: &Passage| !loose.iter().any(|old| (old.site, old.visit) == (p.site, p.visit));
            if score < best || (score == best && uncovered.first().is_some_and(is_new)) {
                (best, loose) = (score, uncovered);
            } else {
                self.pins = before;
            }
        }
        if best >= natural {
            self.pins = guards;
            return false;
        }
        for flip in self.pins.clone().into_iter().filter(|pin| !guards.contains(pin)) {
            self.pins.retain(|pin| *pin != flip);
            if attempt(self) > best {
                self.pins.push(flip);
            }
        }
        true
    }

    /// Pins the comparisons that already go the right way and that a flag depends on, so that the
    /// engine does not undo them unawares.
    fn pin_supports(&mut self, attempt: &mut impl FnMut(&mut Self) -> (usize, u64)) {
        let best = attempt(self);
        for Passage { site, visit, outcome, .. } in self.loose_passages() {
            let flipped = Pin { site, visit: Some(visit), outcome: outcome ^ 1 };
            self.pins.push(flipped);
            let matters = attempt(self) > best;
            self.pins.retain(|pin| *pin != flipped);
            self.pins.extend(matters.then_some(Pin { outcome, ..flipped }));
        }
    }

    /// The goal's own condition comes first.
    pub fn measure<G: SiteGoals>(
        &mut self,
        point: &[u64],
        conditions: &mut Vec<Condition>,
        target: &mut Target<'_>,
        watch: &mut Watch<'_, G>,
    ) -> Call {
        let call = self.call(point, false, target, watch);
        let (goal, site) = self.aim;
        let (distance, (residual, equality)) = match self.run.nearest {
            Some((distance, event, _)) => {
                (distance as f64, watch.goals.residual(goal, &self.program.site(site).test, event))
            }
            None => (f64::MAX, (f64::NAN, false)),
        };
        conditions.push(Condition { key: u32::MAX, distance, residual, equality });
        conditions.extend(self.run.passages.iter().map(|passage| {
            let test = &self.program.site(passage.site).test;
            let (residual, equality) = test.residual(passage.outcome, passage.event);
            let distance = test.distance(passage.outcome, passage.event) as f64;
            Condition { key: passage.site ^ passage.visit << 22, distance, residual, equality }
        }));
        Call { work: call.work + conditions.len() as u64 / 2, ..call }
    }
}
