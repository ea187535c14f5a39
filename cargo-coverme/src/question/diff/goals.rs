//! Differences between two functions: two goals for each pair of paths that they take.
//!
//! One is zero where the results are too far apart. The other falls as they get further apart, so
//! that the search goes on to the worst input.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::engine::{Objective, Point, Rank, Reading};
use crate::float::{Class, Numeral};
use crate::inputs::Pairing;
use crate::program::{Program, Scope, SiteId};
use crate::report::Mismatch;
use crate::worker::{Ending, Target};

/// The most pairs of paths that are told apart. All further pairs are treated as one.
pub(crate) const MAX_PAIRS: usize = 511;
const WIDENING_WEIGHT: f32 = 0.7;

/// How two calls differ, and for numbers by how many ULPs. The greater is the worse.
pub(crate) type Gap = (Mismatch, u64);

/// The worst difference between two calls, each an ending and the numbers given back.
pub(crate) fn gap(a: (Ending, &[Numeral]), b: (Ending, &[Numeral])) -> Option<Gap> {
    let between = |(a, b): (&Numeral, &Numeral)| {
        let has = |class| a.class == class || b.class == class;
        (a != b).then(|| match a.position.abs_diff(b.position) {
            _ if has(Class::Nan) => (Mismatch::Nan, 0),
            _ if has(Class::Infinite) => (Mismatch::Infinity, 0),
            0 => (Mismatch::ZeroSign, 0),
            ulps => (Mismatch::Value, ulps.try_into().unwrap_or(u64::MAX)),
        })
    };
    match (a.0 == Ending::Returned, b.0 == Ending::Returned) {
        _ if a.0 == Ending::Rejected || b.0 == Ending::Rejected => None,
        (true, true) if a.1.len() != b.1.len() => Some((Mismatch::Count, 0)),
        (true, true) => a.1.iter().zip(b.1).filter_map(between).max(),
        (false, false) => None,
        _ => Some((Mismatch::Failure, 0)),
    }
}

/// The representing function: zero exactly if `gap` is more than `max_ulp` allows.
pub(crate) fn slack(gap: Option<Gap>, max_ulp: u64) -> f64 {
    match gap.unwrap_or((Mismatch::Value, 0)) {
        (Mismatch::Value, ulps) if ulps <= max_ulp => (max_ulp - ulps) as f64 + 1.0,
        _ => 0.0,
    }
}

/// The sites that tell a function's paths apart. How often a loop turns does not.
pub(crate) fn forks<'s>(program: &'s Program, scope: &'s Scope) -> impl Iterator<Item = SiteId> {
    scope.branches.iter().map(|branch| branch.site).filter(|&site| !program.site(site).in_loop)
}

/// The objective that calls both functions and compares their results.
pub(crate) struct Diff<'t, 'a, 'b> {
    program: &'t Program,
    targets: (&'t mut Target<'a>, &'t mut Target<'b>),
    pairing: &'t Pairing,
    max_ulp: u64,
    pairs: FxHashMap<u64, u32>,
    /// For inputs without and with a signalling NaN, and each pair of paths and kind of mismatch:
    /// the most ULPs, and where.
    pub worst: BTreeMap<(bool, u32, Mismatch), (u64, Point)>,
    /// For each site, the call in which it was last heard.
    heard: Vec<u64>,
    calls: u64,
    other_point: Point,
    results: [Vec<Numeral>; 2],
}

/// What both functions did at one point.
pub(crate) struct Sample {
    /// A hash of both paths.
    pub paths: u64,
    pub gap: Option<Gap>,
    /// Neither call was cut off by us.
    is_sound: bool,
    pub work: u64,
}

impl<'t, 'a, 'b> Diff<'t, 'a, 'b> {
    /// The [`forks`] of both must be armed.
    pub fn new(
        program: &'t Program,
        targets: (&'t mut Target<'a>, &'t mut Target<'b>),
        pairing: &'t Pairing,
        max_ulp: u64,
    ) -> Self {
        let heard = vec![0; program.sites.len()];
        let (pairs, worst, calls, other_point, results) = Default::default();
        Self {
            program,
            targets,
            pairing,
            max_ulp,
            pairs,
            worst,
            heard,
            calls,
            other_point,
            results,
        }
    }

    pub fn pairs(&self) -> usize {
        self.pairs.len()
    }

    /// Outside the search, nothing is counted or suspected.
    pub fn sample(&mut self, point: &[Rank], is_search: bool) -> Sample {
        self.pairing.translate(point, &mut self.other_point);
        let (mut paths, mut work, mut is_sound) = (0u64, 0, true);
        let mut run = |target: &mut Target<'_>, point: &[Rank], results: &mut Vec<Numeral>| {
            self.calls += 1;
            let mut events = 0;
            // Only a site's first visit counts, so that a helper in a loop makes few paths.
            let mut pen = |site: SiteId, event| {
                events += 1;
                if std::mem::replace(&mut self.heard[site as usize], self.calls) != self.calls {
                    let outcome = self.program.site(site).test.outcome(event);
                    let branch = u64::from(site) << 32 | u64::from(outcome) << 1 | 1;
                    paths = (paths.rotate_left(23) ^ branch).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                }
            };
            let ending = if is_search {
                let call = target.call(point, &mut pen);
                (work, is_sound) = (work + call.work, is_sound && !call.is_void);
                call.ending
            } else {
                let (ending, steps) = target.rerun(point, &mut pen);
                work += steps;
                ending
            };
            work += events / 4;
            is_sound &= ending != Ending::OutOfFuel;
            target.runner.numerals(point, results);
            results.truncate(self.pairing.compared);
            ending
        };
        let [a, b] = &mut self.results;
        let endings = (run(self.targets.0, point, a), run(self.targets.1, &self.other_point, b));
        let gap = gap((endings.0, a), (endings.1, b)).filter(|_| is_sound);
        Sample { paths, gap, is_sound, work }
    }
}

impl Objective for Diff<'_, '_, '_> {
    fn goals(&self) -> usize {
        2 * (MAX_PAIRS + 1)
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let Sample { paths, gap, is_sound, work } = self.sample(point, true);
        if !is_sound {
            return work;
        }
        let next = self.pairs.len() as u32;
        let pair = match self.pairs.get(&paths) {
            Some(&pair) => pair,
            None if self.pairs.len() <= MAX_PAIRS => *self.pairs.entry(paths).or_insert(next),
            None => MAX_PAIRS as u32,
        };
        let signals = self.pairing.is_signalling(point);
        if let Some((mismatch, ulps)) = gap
            && self.worst.get(&(signals, pair, mismatch)).is_none_or(|worst| worst.0 < ulps)
        {
            self.worst.insert((signals, pair, mismatch), (ulps, Point::from(point)));
        }
        // Such a difference must not end the search for one that matters more.
        if signals {
            return work;
        }
        let reading = |goal, distance| Reading { goal, distance, residual: f64::NAN };
        readings.push(reading(2 * pair, slack(gap, self.max_ulp)));
        // Only a difference of values has a size.
        let ulps = gap.map_or(0, |gap| gap.1);
        readings.push(reading(2 * pair + 1, 1.0 / (ulps as f64 + 1.0)));
        work
    }

    fn weight(&self, goal: u32) -> f32 {
        if goal.is_multiple_of(2) { 1.0 } else { WIDENING_WEIGHT }
    }

    fn solved(&mut self, _goal: u32, point: &[Rank]) {
        self.targets.0.keep(point);
    }
}

#[test]
fn the_slack_is_zero_exactly_where_results_differ_by_more_than_is_allowed() {
    let mut random = crate::engine::Random::new(9);
    let edges = [0.0, 5e-324, 1.0, f64::MAX, f64::INFINITY, f64::NAN];
    for _ in 0..50_000 {
        let (edge, any) = (random.pick(&edges) * random.sign(), f64::from_bits(random.bits()));
        let a = random.pick(&[edge, any]);
        let near = (0..random.below(5)).fold(a, |x, _| x.next_up());
        let (b, max_ulp) = (random.pick(&[near, near, -a, edge, any]), random.below(4));
        let same = a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan());
        let reach = (0..max_ulp).fold(a.min(b), |x, _| x.next_up());
        let is_near = a.is_finite() && b.is_finite() && a != b && a.max(b) <= reach;
        let [a, b] = [a, b].map(|x| [crate::float::Format::F64.numeral(x.to_bits())]);
        let gap = gap((Ending::Returned, &a), (Ending::Returned, &b));
        assert_eq!(slack(gap, max_ulp as u64) == 0.0, !same && !is_near, "{a:?} {b:?} {max_ulp}");
    }
}
