//! Path reachability: the conditions that a path names go its way, visit by visit and in order.
//!
//! Goal `k` is the path's first `k + 1` steps, so the last goal is the whole of it.

use std::collections::HashMap;

use crate::engine::{Condition, Objective, Random, Rank, Reading};
use crate::program::{Branch, Event, Flow, Operands, Program, Role, Scope, SiteId, Test};
use crate::worker::{Observer, Target};

/// How far one call has followed a path.
#[derive(Clone, Copy)]
pub(crate) struct Walk<'p> {
    steps: &'p [Branch],
    pub done: usize,
    /// The visit at which the next step went another way.
    pub blocked: Option<Event>,
    has_left: bool,
}

impl<'p> Walk<'p> {
    pub fn new(steps: &'p [Branch]) -> Self {
        Self { steps, done: 0, blocked: None, has_left: false }
    }

    pub fn is_complete(&self) -> bool {
        self.done == self.steps.len()
    }

    /// The outcome that the path wants of `site` now, if it is the next step's.
    fn wants(&self, site: SiteId) -> Option<u32> {
        self.steps
            .get(self.done)
            .filter(|step| step.site == site && !self.has_left)
            .map(|step| step.outcome)
    }

    #[inline]
    pub fn hear(&mut self, site: SiteId, test: &Test, event: Event) {
        match self.wants(site) {
            Some(outcome) if test.outcome(event) == outcome => self.done += 1,
            Some(_) => (self.blocked, self.has_left) = (Some(event), true),
            None => {
                self.has_left = self.has_left || self.steps.iter().any(|step| step.site == site)
            }
        }
    }
}

/// The objective for following a path.
pub(crate) struct Path<'t, 'a> {
    target: &'t mut Target<'a>,
    program: &'t Program,
    steps: &'t [Branch],
    /// For each step's site, the unnamed conditions that must go one way before it.
    guards: HashMap<SiteId, Vec<Branch>>,
    may_steer: bool,
    solved: usize,
    /// How many steps the last plan steers a call through.
    planned: usize,
}

/// Makes a call follow a path, and notes how far each condition was from doing so by itself.
struct Guide<'g, 'c> {
    program: &'g Program,
    guards: &'g HashMap<SiteId, Vec<Branch>>,
    walk: Walk<'g>,
    planned: usize,
    conditions: &'c mut Vec<Condition>,
    has_steered: bool,
}

/// Whether a call can be sent the other way here without much harm.
fn may_force(program: &Program, site: SiteId) -> bool {
    let site = program.site(site);
    site.role == Role::Branch
        && !matches!(site.test, Test::Compare(c) if c.operands == Operands::Pointer)
}

impl Observer for Guide<'_, '_> {
    fn site(&mut self, site: SiteId, mut event: Event) -> u64 {
        let (test, step) = (&self.program.site(site).test, self.walk.done);
        if step < self.planned && !self.walk.has_left && may_force(self.program, site) {
            let guards = &self.guards[&self.walk.steps[step].site];
            let guard =
                || guards.iter().find(|guard| guard.site == site).map(|guard| guard.outcome);
            if let Some(outcome) = self.walk.wants(site).or_else(guard) {
                let (residual, equality) = test.residual(outcome, event);
                let (key, distance) = (site ^ (step as u32) << 22, test.distance(outcome, event));
                let distance = distance as f64;
                self.conditions.push(Condition { key, distance, residual, equality });
                if distance > 0.0 {
                    (event.value, self.has_steered) = (test.value_for(outcome, event), true);
                }
            }
        }
        self.walk.hear(site, test, event);
        event.value
    }

    fn has_steered(&self) -> bool {
        self.has_steered
    }
}

impl<'t, 'a> Path<'t, 'a> {
    pub fn new(
        target: &'t mut Target<'a>,
        (program, scope): (&'t Program, &Scope),
        steps: &'t [Branch],
        may_steer: bool,
    ) -> Self {
        let flow = Flow::new(program, scope);
        // Held one way at every visit, a condition in a loop might never let the loop end.
        let is_free = |guard: &Branch| {
            !program.site(guard.site).in_loop && steps.iter().all(|step| step.site != guard.site)
        };
        let mut guards = HashMap::new();
        for &Branch { site, .. } in steps {
            guards
                .entry(site)
                .or_insert_with(|| flow.guards(site).into_iter().filter(is_free).collect());
        }
        let path = Self { target, program, steps, guards, may_steer, solved: 0, planned: 0 };
        path.arm(true);
        path
    }

    fn arm(&self, armed: bool) {
        for (&site, guards) in &self.guards {
            self.target.arm(guards.iter().map(|guard| guard.site).chain([site]), armed);
        }
    }

    /// The visit at which `point` leaves the path.
    pub fn blocked(&mut self, point: &[Rank]) -> Option<Event> {
        let (mut walk, program) = (Walk::new(self.steps), self.program);
        self.target
            .rerun(point, &mut |site, event| walk.hear(site, &program.site(site).test, event));
        walk.blocked
    }

    fn read(&self, walk: Walk<'_>, readings: &mut Vec<Reading>) {
        let held = (self.solved..walk.done).map(|goal| goal as u32);
        readings.extend(held.map(|goal| Reading { goal, distance: 0.0, residual: 0.0 }));
        readings.extend(walk.blocked.map(|event| {
            let Branch { site, outcome } = self.steps[walk.done];
            let test = &self.program.site(site).test;
            let (distance, residual) =
                (test.distance(outcome, event), test.residual(outcome, event));
            Reading { goal: walk.done as u32, distance: distance as f64, residual: residual.0 }
        }));
    }
}

impl Drop for Path<'_, '_> {
    fn drop(&mut self) {
        self.arm(false);
    }
}

impl Objective for Path<'_, '_> {
    fn goals(&self) -> usize {
        self.steps.len()
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let (mut walk, program) = (Walk::new(self.steps), self.program);
        let mut pen = |site, event| walk.hear(site, &program.site(site).test, event);
        let call = self.target.call(point, &mut pen);
        if !call.is_void {
            self.read(walk, readings);
        }
        call.work + walk.done as u64 / 2
    }

    fn solved(&mut self, goal: u32, point: &[Rank]) {
        self.solved = self.solved.max(goal as usize + 1);
        self.target.keep(point);
    }

    /// Also plans later steps, since they often decide which answers can go further on the path.
    fn plan(&mut self, goal: u32, _point: &[Rank], random: &mut Random) -> Option<u64> {
        self.planned = if random.one_in(2) { goal as usize + 1 } else { self.steps.len() };
        self.may_steer.then_some(1)
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        readings: &mut Vec<Reading>,
    ) -> u64 {
        let Self { program, planned, .. } = *self;
        let (guards, walk) = (&self.guards, Walk::new(self.steps));
        let mut guide = Guide { program, guards, walk, planned, conditions, has_steered: false };
        let call = self.target.call(point, &mut guide);
        let walk = guide.walk;
        if walk.done < planned {
            conditions.clear();
        }
        if !call.is_void {
            self.read(walk, readings);
        }
        call.work + conditions.len() as u64
    }
}

#[test]
fn a_walk_is_complete_exactly_when_the_named_conditions_begin_with_the_path() {
    let mut random = Random::new(11);
    let mut branches = |most: usize| -> Vec<Branch> {
        (0..=random.below(most))
            .map(|_| Branch { site: random.below(3) as u32, outcome: random.below(2) as u32 })
            .collect()
    };
    let mut complete = 0;
    for _ in 0..20_000 {
        let (steps, trace) = (branches(3), branches(8));
        let mut walk = Walk::new(&steps);
        for &Branch { site, outcome } in &trace {
            walk.hear(site, &Test::Flag, Event { value: outcome.into(), ..Event::default() });
        }
        let is_named = |branch: &&Branch| steps.iter().any(|step| step.site == branch.site);
        let named: Vec<_> = trace.iter().filter(is_named).copied().collect();
        assert_eq!(walk.is_complete(), named.starts_with(&steps), "{steps:?} in {trace:?}");
        complete += usize::from(walk.is_complete());
    }
    assert!(complete > 1000);
}
