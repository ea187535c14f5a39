//! Branch coverage: a goal for every branch, and lesser ones for what may lead to a branch or a
//! panic.

use std::collections::HashMap;

use crate::objective::SiteGoals;
use crate::program::{Branch, Event, FunctionId, Operands, Program, Role, Scope, SiteId, Test};

/// The weight of a check's goal. It is low since most checks cannot fail, and none is coverage.
const CHECK_WEIGHT: f32 = 0.3;
/// For a comparison that is part of an open branch's condition, or may set its flag.
const NEAR_GUIDE_WEIGHT: f32 = 0.7;
const GUIDE_WEIGHT: f32 = 0.05;

/// The first goals are the scope's branches, in order.
pub(crate) struct Cover<'a> {
    program: &'a Program,
    goals: Vec<Branch>,
    branches: usize,
    open: usize,
    /// For each branch: it is neither solved nor left out.
    is_wanted: Vec<bool>,
    /// How many branches are open on each line of each function; line 0 counts those on flags.
    open_at: HashMap<(FunctionId, u32), usize>,
}

impl<'a> Cover<'a> {
    pub fn new(program: &'a Program, scope: &Scope) -> Self {
        let mut goals: Vec<_> = scope.branches.iter().map(|b| b.branch()).collect();
        let branches = goals.len();
        for id in program.sites_of(&scope.counted) {
            let site = program.site(id);
            match (site.role, &site.test) {
                (Role::Check, _) => {
                    goals.extend(site.fatal.map(|outcome| Branch { site: id, outcome }))
                }
                (Role::Guide, Test::Compare(c)) if c.operands != Operands::Pointer => {
                    goals.extend([0, 1].map(|outcome| Branch { site: id, outcome }));
                }
                (Role::Guide, Test::Overflow(_)) => {
                    goals.extend([0, 1].map(|outcome| Branch { site: id, outcome }))
                }
                _ => {}
            }
        }
        // The judge of a function's conditions is on the way to it, but its branches do not count.
        let is_apart =
            |id: &FunctionId| program.functions[*id].is_judge && !scope.counted.contains(id);
        let judges: Vec<FunctionId> = scope.linked.iter().copied().filter(is_apart).collect();
        for id in program.sites_of(&judges).filter(|&id| program.site(id).role != Role::Inert) {
            let outcomes = 0..program.site(id).test.outcomes();
            goals.extend(outcomes.map(|outcome| Branch { site: id, outcome }));
        }
        let (is_wanted, open_at) = (vec![true; branches], HashMap::new());
        let mut cover = Self { program, goals, branches, open: branches, is_wanted, open_at };
        for goal in 0..branches as u32 {
            cover.places(goal).for_each(|place| *cover.open_at.entry(place).or_default() += 1);
        }
        cover
    }

    /// With no goals but the branches at these ascending indices, and what may lead to them.
    pub fn only(mut self, wanted: &[usize]) -> Self {
        let others = (0..self.branches).filter(|index| wanted.binary_search(index).is_err());
        others.for_each(|index| self.solved(index as u32));
        self
    }

    /// Whether it is a comparison of what the user has stated, which matters though it is no branch.
    fn is_judges(&self, goal: u32) -> bool {
        let site = self.program.site(self.goals[goal as usize].site);
        goal as usize >= self.branches && self.program.functions[site.function].is_judge
    }

    fn places(&self, goal: u32) -> impl Iterator<Item = (FunctionId, u32)> + use<> {
        let site = self.program.site(self.goals[goal as usize].site);
        let flags = (site.test == Test::Flag).then_some((site.function, 0));
        [(site.function, site.line)].into_iter().chain(flags)
    }
}

impl SiteGoals for Cover<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.goals.iter().map(|goal| goal.site).collect()
    }

    #[inline(always)]
    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        test.distance(self.goals[goal as usize].outcome, event)
    }

    #[inline(always)]
    fn is_met(&self, goal: u32, test: &Test, event: Event) -> bool {
        test.outcome(event) == self.goals[goal as usize].outcome
    }

    #[inline]
    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        test.residual(self.goals[goal as usize].outcome, event)
    }

    fn weight(&self, goal: u32) -> f32 {
        let site = self.program.site(self.goals[goal as usize].site);
        let is_open =
            |line| self.open_at.get(&(site.function, line)).is_some_and(|&count| count > 0);
        match site.role {
            _ if self.is_judges(goal) => 1.0,
            Role::Branch if self.is_wanted[goal as usize] => 1.0,
            Role::Branch => 0.0,
            Role::Check => CHECK_WEIGHT,
            _ if self.open == 0 => 0.0,
            _ if is_open(site.line) || is_open(0) => NEAR_GUIDE_WEIGHT,
            _ => GUIDE_WEIGHT,
        }
    }

    fn is_fatal(&self, goal: u32) -> bool {
        let Branch { site, outcome } = self.goals[goal as usize];
        self.program.site(site).fatal == Some(outcome) || self.is_judges(goal)
    }

    fn solved(&mut self, goal: u32) {
        if self.is_wanted.get_mut(goal as usize).is_some_and(std::mem::take) {
            self.open -= 1;
            for place in self.places(goal) {
                self.open_at.entry(place).and_modify(|count| *count -= 1);
            }
        }
    }
}
