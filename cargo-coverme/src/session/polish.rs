//! Makes the kept inputs few, and as readable as their branches allow.

use std::collections::{BinaryHeap, HashMap};

use crate::engine::{Axis, Number};
use crate::program::{Program, Scope, SiteId};
use crate::worker::{Ending, Target, interrupt};

/// Tried first, in this order.
const PLAIN: [f64; 9] = [0.0, 1.0, 2.0, -1.0, -2.0, 0.5, 3.0, 10.0, -0.5];
/// An extreme size is seldom needed to the full, so these are tried in its place.
const SIZES: [f64; 14] =
    [1e2, 1e-2, 1e3, 1e-3, 1e6, 1e-6, 1e10, 1e-10, 1e20, 1e-20, 1e100, 1e-100, 1e300, 1e-300];
/// Past this many axes, only the first few plain values are tried.
const MANY_AXES: usize = 64;
/// The steps that simplifying one point may take.
const STEPS: u64 = 1 << 18;

/// Simpler values than the one at `rank`, the simplest first.
fn simpler(axis: Axis, rank: u64) -> impl Iterator<Item = u64> {
    let value = axis.value(rank);
    let digits = if !value.is_finite() {
        0
    } else if axis.number == Number::F32 {
        8
    } else {
        16
    };
    // To so many significant digits: the nearest, and then its neighbour on the other side.
    let rounded = (0..digits).flat_map(move |decimals| {
        let text = format!("{value:.decimals$e}");
        let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
        let whole: i64 = mantissa.replace('.', "").parse().unwrap_or(0);
        let exponent = exponent.parse().unwrap_or(0) - decimals as i32;
        let scaled = |whole: i64| format!("{whole}e{exponent}").parse().unwrap_or(value);
        let nearest: f64 = scaled(whole);
        [nearest, scaled(whole + if nearest < value { 1 } else { -1 })]
    });
    let nans = [f64::NAN, -f64::NAN].into_iter().filter(move |_| value.is_nan());
    let is_milder =
        move |&size: &f64| if size > 1.0 { value.abs() >= size } else { value.abs() <= size };
    let sizes = SIZES.into_iter().filter(is_milder).map(move |size| size.copysign(value));
    let values = PLAIN.into_iter().chain(nans).chain(sizes).chain(rounded);
    let ranks = values.map(move |value| axis.number.nearest(value));
    ranks
        .filter(move |other| (axis.low..=axis.high).contains(other))
        .take_while(move |&other| other != rank)
}

/// Simplifies each axis of `point` as far as `holds` allows. It gives the steps that it took too.
pub(crate) fn simplify(
    axes: &[Axis],
    point: &mut [u64],
    mut holds: impl FnMut(&[u64]) -> (bool, u64),
) {
    let tries = if axes.len() > MANY_AXES { 2 } else { usize::MAX };
    let mut spent = 0;
    // A simpler later argument often frees an earlier one.
    for index in (0..axes.len()).chain(0..axes.len().saturating_sub(1)) {
        let original = point[index];
        let found = simpler(axes[index], original).take(tries).find(|&rank| {
            point[index] = rank;
            spent < STEPS && !interrupt::is_set() && {
                let (holds, steps) = holds(point);
                spent += steps;
                holds
            }
        });
        point[index] = found.unwrap_or(original);
    }
}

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
    pub fn trace(&mut self, point: &[u64]) -> (Option<Branches>, u64) {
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
    /// Simple values often take rare branches. Unless it `may_gain`, they take no others, so that
    /// a baseline is not credited with what it did not find.
    pub fn condense(&mut self, points: &[Vec<u64>], may_gain: bool) -> Vec<Vec<u64>> {
        let scope = self.scope;
        let sites = || scope.branches.iter().map(|branch| branch.site);
        self.listen(sites(), true);
        let mut sets: HashMap<&Vec<u64>, Branches> = HashMap::new();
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

    fn simplified(&mut self, point: &[u64], duties: &Branches, barred: &Branches) -> Vec<u64> {
        let watched = members(duties).chain(members(barred));
        let sites: Vec<SiteId> =
            watched.filter_map(|i| Some(self.scope.branches.get(i)?.site)).collect();
        let (mut point, layout) = (point.to_vec(), self.target.runner.layout);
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

/// Simplifies the inputs that crashed or panicked, as far as they still fail in the same place.
pub(crate) fn simplify_suspects(target: &mut Target<'_>) {
    let mut suspects = std::mem::take(&mut target.suspects);
    let layout = target.runner.layout;
    for suspect in
        suspects.iter_mut().filter(|s| !matches!(s.ending, Ending::OutOfFuel | Ending::TimedOut))
    {
        simplify(&layout.axes, &mut suspect.point, |point| {
            let (ending, steps) = target.rerun(point, &mut |_, _| ());
            (ending == suspect.ending && target.runner.failure_key(ending) == suspect.key, steps)
        });
    }
    target.suspects = suspects;
}
