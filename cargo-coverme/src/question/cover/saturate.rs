//! The paper's representing function for coverage: `r` starts at 1, and `pen` sets it before each
//! condition. It is zero exactly where an input saturates a new branch.
//!
//! The function changes with every input found, so goal `k` is the search for the `k`th input.

#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::engine::{Objective, Point, Rank, Reading};
use crate::program::{Coverage, Event, Flow, Program, Scope, SiteId, Test};
use crate::worker::Target;

/// The paper's small constant, which keeps a strict comparison of equals above zero.
const EPSILON: f64 = f64::EPSILON;

/// The paper's branch distance: the squared difference, with integers taken as doubles.
fn branch_distance(test: &Test, outcome: u32, event: Event) -> f64 {
    if test.outcome(event) == outcome {
        return 0.0;
    }
    let squared = match test {
        Test::Compare(comparison) => {
            let difference = comparison.operands.difference(event.left, event.right);
            let is_strict = comparison.relation_for(outcome).is_strict();
            difference * difference + if is_strict { EPSILON } else { 0.0 }
        }
        _ => (test.distance(outcome, event) as f64).powi(2),
    };
    // The square may underflow to a false zero, overflow, or be NaN.
    if squared.is_nan() { f64::MAX } else { squared.clamp(f64::MIN_POSITIVE, f64::MAX) }
}

/// The objective of the paper's method.
pub(crate) struct Saturate<'t, 'a> {
    target: &'t mut Target<'a>,
    program: &'t Program,
    scope: &'t Scope,
    flow: Flow<'t>,
    /// Where each site's branches are in the scope's list.
    branches_at: Vec<Range<usize>>,
    /// `Excluded` is what the heuristic of the paper's Appendix B deems infeasible.
    pub coverage: Vec<Coverage>,
    saturated: Vec<bool>,
    /// The paper's `X`, less the inputs that cover nothing new.
    pub inputs: Vec<Point>,
    found: u32,
    most: u32,
}

impl<'t, 'a> Saturate<'t, 'a> {
    /// At most `most` inputs are looked for.
    pub fn new(
        target: &'t mut Target<'a>,
        program: &'t Program,
        scope: &'t Scope,
        most: u32,
    ) -> Self {
        let mut branches_at = vec![0..0; program.sites.len()];
        for (index, branch) in scope.branches.iter().enumerate() {
            let own = &mut branches_at[branch.site as usize];
            *own = if own.end == 0 { index } else { own.start }..index + 1;
        }
        target.arm(scope.branches.iter().map(|branch| branch.site), true);
        let count = scope.branches.len();
        Self {
            target,
            program,
            scope,
            flow: Flow::new(program, scope),
            branches_at,
            coverage: vec![Coverage::Open; count],
            saturated: vec![false; count],
            inputs: Vec::new(),
            found: 0,
            most,
        }
    }

    /// The paper's `FOO_R`, and the work that it took.
    pub fn represent(&mut self, point: &[Rank]) -> (f64, u64) {
        let mut r = 1.0;
        let mut pen = |site: SiteId, event| {
            let test = &self.program.site(site).test;
            let unsaturated =
                self.branches_at[site as usize].clone().filter(|&index| !self.saturated[index]);
            let distances =
                unsaturated.map(|i| branch_distance(test, self.scope.branches[i].outcome, event));
            // With neither branch saturated one of them is taken, so this is the paper's zero.
            r = distances.reduce(f64::min).unwrap_or(r);
        };
        let call = self.target.call(point, &mut pen);
        (if call.is_void { f64::MAX } else { r }, call.work)
    }

    /// The branches that `point` takes, in order.
    pub fn path(&mut self, point: &[Rank]) -> Vec<usize> {
        let mut path = Vec::new();
        self.target.rerun(point, &mut |site: SiteId, event| {
            let outcome = self.program.site(site).test.outcome(event);
            let mut own = self.branches_at[site as usize].clone();
            path.extend(own.find(|&index| self.scope.branches[index].outcome == outcome));
        });
        path
    }
}

impl Drop for Saturate<'_, '_> {
    fn drop(&mut self) {
        self.target.arm(self.scope.branches.iter().map(|branch| branch.site), false);
    }
}

impl Objective for Saturate<'_, '_> {
    fn goals(&self) -> usize {
        self.most as usize
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let (distance, work) = self.represent(point);
        readings.push(Reading { goal: self.found, distance, residual: f64::NAN });
        work
    }

    fn weight(&self, _goal: u32) -> f32 {
        self.saturated.contains(&false).into()
    }

    fn solved(&mut self, _goal: u32, point: &[Rank]) {
        self.found += 1;
        let mut is_new = false;
        for index in self.path(point) {
            is_new |= std::mem::replace(&mut self.coverage[index], Coverage::Covered)
                != Coverage::Covered;
        }
        if is_new {
            self.target.keep(point);
            self.inputs.push(Point::from(point));
            self.saturated = self.flow.saturated(&self.coverage);
        }
    }

    /// Deems the unvisited branch of the path's last condition infeasible.
    fn missed(&mut self, point: &[Rank]) {
        let Some(&last) = self.path(point).last() else { return };
        let mut others = self.branches_at[self.scope.branches[last].site as usize].clone();
        if let Some(other) = others.find(|&i| i != last && self.coverage[i] == Coverage::Open) {
            self.coverage[other] = Coverage::Excluded;
            self.saturated = self.flow.saturated(&self.coverage);
        }
    }
}
