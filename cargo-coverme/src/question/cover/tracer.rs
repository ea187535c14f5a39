//! Finds which branches an input takes, and a few simple inputs that together take them all.

use std::collections::{BinaryHeap, HashMap};

use crate::engine::{Point, Rank};
use crate::program::{Program, Scope, SiteId};
use crate::supervise::simplify;
use crate::worker::{Ending, Target};

/// Finds which of a scope's branches a point takes.
pub(super) struct Tracer<'t, 'a> {
    target: &'t mut Target<'a>,
    program: &'t Program,
    scope: &'t Scope,
    /// For each site of the program, the index of its first branch in the scope.
    first_branch: Vec<u32>,
}

/// A set of a scope's branches.
pub(super) type Branches = Vec<u64>;

pub(super) fn members(set: &Branches) -> impl Iterator<Item = usize> {
    let words = set.iter().enumerate().filter(|(_, word)| **word != 0);
    words.flat_map(|(at, word)| {
        (0..64).filter(move |bit| word >> bit & 1 == 1).map(move |bit| 64 * at + bit)
    })
}

impl<'t, 'a> Tracer<'t, 'a> {
    pub fn new(target: &'t mut Target<'a>, program: &'t Program, scope: &'t Scope) -> Self {
        let mut first_branch = vec![0; program.sites.len()];
        for (index, branch) in scope.branches.iter().enumerate().rev() {
            first_branch[branch.site as usize] = index as u32;
        }
        Self { target, program, scope, first_branch }
    }

    pub fn listen(&self, sites: impl IntoIterator<Item = SiteId>, armed: bool) {
        self.target.arm(sites, armed);
    }

    /// The branches taken at the armed sites, or `None` if the call does not return; and its steps.
    pub fn trace(&mut self, point: &[Rank]) -> (Option<Branches>, u64) {
        let mut taken = vec![0; self.scope.branches.len().div_ceil(64)];
        let (ending, steps) = self.target.rerun(point, &mut |site, event| {
            let (first, outcome) =
                (self.first_branch[site as usize], self.program.site(site).test.outcome(event));
            // A condition lists its true branch first, and a switch lists its own in order.
            let index = (first + (outcome ^ self.scope.branches[first as usize].outcome)) as usize;
            taken[index / 64] |= 1 << (index % 64);
        });
        ((ending == Ending::Returned).then_some(taken), steps)
    }

    /// A few simple points that take every branch that `points` do.
    ///
    /// Simple values often take rare branches. Unless `may_gain` is set, the points take no further
    /// branches, so that a baseline is not credited with what it did not find.
    pub fn condense(&mut self, points: &[Point], may_gain: bool) -> Vec<Point> {
        let scope = self.scope;
        let sites = || scope.branches.iter().map(|branch| branch.site);
        self.listen(sites(), true);
        let mut sets: HashMap<&Point, Branches> = HashMap::new();
        let mut queue = BinaryHeap::new();
        let size = |set: &Branches| set.iter().map(|word| word.count_ones()).sum::<u32>();
        for (index, point) in points.iter().enumerate() {
            if !sets.contains_key(point)
                && let Some(set) = self.trace(point).0
            {
                queue.push((size(&set), std::cmp::Reverse(index)));
                sets.insert(point, set);
            }
        }
        self.listen(sites(), false);
        // Greedy set cover. Gains only shrink, so one that still tops the queue is the best.
        let mut covered = vec![0; scope.branches.len().div_ceil(64)];
        let mut barred = vec![if may_gain { 0 } else { u64::MAX }; covered.len()];
        for set in sets.values() {
            barred.iter_mut().zip(set).for_each(|(barred, found)| *barred &= !found);
        }
        let mut chosen = Vec::new();
        while let Some((bound, index)) = queue.pop() {
            let point = &points[index.0];
            let gain: Branches =
                sets[point].iter().zip(&covered).map(|(own, old)| own & !old).collect();
            if size(&gain) < bound {
                queue.extend((size(&gain) > 0).then_some((size(&gain), index)));
            } else if bound > 0 || chosen.is_empty() {
                covered.iter_mut().zip(&gain).for_each(|(old, new)| *old |= new);
                chosen.push(self.simplified(point, &gain, &barred));
            }
        }
        chosen
    }

    fn simplified(&mut self, point: &[Rank], duties: &Branches, barred: &Branches) -> Point {
        let watched = members(duties).chain(members(barred));
        let sites: Vec<SiteId> =
            watched.filter_map(|i| Some(self.scope.branches.get(i)?.site)).collect();
        let (mut point, layout) = (Point::from(point), self.target.runner.layout);
        self.listen(sites.iter().copied(), true);
        let suits = |taken: Branches| {
            (0..taken.len())
                .all(|word| (duties[word] & !taken[word]) | (barred[word] & taken[word]) == 0)
        };
        simplify(&layout.axes, &mut point, |point| {
            let (taken, steps) = self.trace(point);
            (taken.is_some_and(suits), steps)
        });
        self.listen(sites, false);
        point
    }
}
