//! Reachability of chosen branches, with the conditions before them as stepping stones.

use std::collections::HashMap;

use crate::objective::SiteGoals;
use crate::program::{Branch, Event, Flow, Program, Role, Scope, SiteId, Test};

/// The weight of an outcome that is required to reach the target from its site.
const GUARD_WEIGHT: f32 = 1.0;
/// The weight of an outcome that is one of several ways towards the target.
const WAY_WEIGHT: f32 = 0.3;
/// The weight of any other outcome. It may be in a helper that computes a condition on the way.
const ASIDE_WEIGHT: f32 = 0.05;

#[derive(Clone)]
pub(crate) struct Towards<'a> {
    program: &'a Program,
    /// The targets come first. Each has its weight.
    goals: Vec<(SiteId, u32, f32)>,
    targets: usize,
    wanted: usize,
}

impl<'a> Towards<'a> {
    /// The search is over when `wanted` of the distinct `targets` are taken.
    pub fn new(program: &'a Program, scope: &Scope, targets: &[Branch], wanted: usize) -> Self {
        let flow = Flow::new(program, scope);
        let mut weights = HashMap::new();
        for (site, outcomes) in targets.iter().flat_map(|target| flow.ways_to(target.site)) {
            let weight = if outcomes.len() == 1 { GUARD_WEIGHT } else { WAY_WEIGHT };
            for outcome in outcomes {
                let known = weights.entry(Branch { site, outcome }).or_insert(weight);
                *known = known.max(weight);
            }
        }
        let mut goals: Vec<_> =
            targets.iter().map(|&Branch { site, outcome }| (site, outcome, 1.0)).collect();
        for id in program.sites_of(&scope.counted) {
            let site = program.site(id);
            for outcome in (0..site.test.outcomes())
                .filter(|&o| !targets.contains(&Branch { site: id, outcome: o }))
            {
                let aside = matches!(site.role, Role::Branch | Role::Guide).then_some(ASIDE_WEIGHT);
                let weight = weights.get(&Branch { site: id, outcome }).copied().or(aside);
                goals.extend(weight.map(|weight| (id, outcome, weight)));
            }
        }
        Self { program, goals, targets: targets.len(), wanted }
    }

    pub fn branch(&self, goal: u32) -> Branch {
        let (site, outcome, _) = self.goals[goal as usize];
        Branch { site, outcome }
    }

    /// The goals whose failure would explain that no target was taken: the targets themselves, and
    /// then the guards, the latest first.
    pub fn obstacles(&self) -> impl Iterator<Item = u32> {
        let stones = (self.targets..self.goals.len()).rev();
        let guards = stones.filter(|&goal| self.goals[goal].2 == GUARD_WEIGHT);
        (0..self.targets).chain(guards).map(|goal| goal as u32)
    }
}

impl SiteGoals for Towards<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.goals.iter().map(|goal| goal.0).collect()
    }

    #[inline]
    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        test.distance(self.branch(goal).outcome, event)
    }

    #[inline]
    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        test.residual(self.branch(goal).outcome, event)
    }

    fn weight(&self, goal: u32) -> f32 {
        if self.wanted == 0 { 0.0 } else { self.goals[goal as usize].2 }
    }

    fn is_fatal(&self, goal: u32) -> bool {
        let Branch { site, outcome } = self.branch(goal);
        goal as usize >= self.targets || self.program.site(site).fatal == Some(outcome)
    }

    fn solved(&mut self, goal: u32) {
        self.wanted = self.wanted.saturating_sub(usize::from((goal as usize) < self.targets));
    }
}
