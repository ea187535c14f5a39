//! From inputs on the sides of a comparison to the ones nearest its boundary, by bisection.

use serde::{Deserialize, Serialize};

use super::goals::Side;
use crate::engine::{Axis, Point, Rank};
use crate::program::{Program, SiteId};
use crate::supervise::simplify;
use crate::worker::{Ending, Target, interrupt};

/// The steps that the calls for one comparison may take.
const STEPS: u64 = 1 << 17;
/// A gap that rounding alone can explain.
const NEAR_ENOUGH: u64 = 4;
/// Only so many numbers of an input are moved one at a time.
const MAX_AXES: usize = 16;

/// A point for each [`Side`] of one comparison.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Edges {
    pub points: [Option<Point>; 3],
}

impl Edges {
    /// Whether the two unequal ones are one step apart in one number.
    pub fn are_adjacent(&self) -> bool {
        let [Some(below), _, Some(above)] = &self.points else { return false };
        below.iter().zip(above.iter()).map(|(a, b)| u128::from(a.abs_diff(*b))).sum::<u128>() == 1
    }
}

/// The side and the gap of the visit at which a call came nearest to a tie.
type Standing = Option<(Side, u64)>;

/// Whether a call failed, and its gap. The least is the best.
type Demerit = (bool, u64);

/// Moves inputs towards the boundary of one comparison.
pub(super) struct Surveyor<'t, 'a> {
    target: &'t mut Target<'a>,
    program: &'t Program,
    site: SiteId,
    spent: u64,
    /// The last call did not return.
    has_failed: bool,
    /// The best point so far on each side.
    nearest: [Option<(Demerit, Point)>; 3],
}

impl<'t, 'a> Surveyor<'t, 'a> {
    /// Improves on `found`, which has some point on each side. `closest` came nearest to a tie.
    pub fn survey(
        target: &'t mut Target<'a>,
        (program, site): (&'t Program, SiteId),
        found: Edges,
        closest: Option<Point>,
    ) -> Edges {
        let Some(mut anchor) = closest else { return found };
        target.arm([site], true);
        let axes = &target.runner.layout.axes;
        let mut surveyor = Self {
            target,
            program,
            site,
            spent: 0,
            has_failed: false,
            nearest: Default::default(),
        };
        surveyor.simplify(axes, &mut anchor);
        if let Some(standing) = surveyor.stand(&anchor) {
            surveyor.explore(axes, (&anchor, standing), &found);
        }
        surveyor.target.arm([site], false);
        // In a loop, every call may have a tie, and still some visit on a side.
        let mut nearest = surveyor.nearest.into_iter();
        Edges { points: found.points.map(|own| nearest.next().flatten().map(|n| n.1).or(own)) }
    }

    fn stand(&mut self, point: &[Rank]) -> Standing {
        if self.spent > STEPS || interrupt::is_set() {
            return None;
        }
        let (test, mut standing): (_, Standing) = (&self.program.site(self.site).test, None);
        let (ending, steps) = self.target.rerun(point, &mut |_, event| {
            standing = standing.into_iter().chain(Side::of(test, event)).min_by_key(|at| at.1);
        });
        self.spent += (steps + 1).min(STEPS / 8);
        // An input that fails an assertion is still a boundary input of that assertion.
        self.has_failed = ending != Ending::Returned;
        self.spent += if ending == Ending::TimedOut { STEPS } else { 0 };
        standing.filter(|_| !matches!(ending, Ending::OutOfFuel | Ending::TimedOut))
    }

    fn assess(&mut self, point: &[Rank]) -> Option<(Side, Demerit)> {
        self.stand(point).map(|(side, gap)| (side, (self.has_failed, gap)))
    }

    fn simplify(&mut self, axes: &[Axis], point: &mut [Rank]) {
        let before = self.assess(point);
        simplify(axes, point, |point| {
            let now = self.assess(point).zip(before);
            (now.is_some_and(|(now, before)| now.1 <= before.1 && now.1.1 <= before.1.1), 0)
        });
        self.spent = 0;
    }

    fn note(&mut self, point: &[Rank]) {
        if let Some((side, demerit)) = self.assess(point) {
            let nearest = &mut self.nearest[side as usize];
            if nearest.as_ref().is_none_or(|nearest| demerit < nearest.0) {
                *nearest = Some((demerit, Point::from(point)));
            }
        }
    }

    fn explore(&mut self, axes: &[Axis], (anchor, at): (&[Rank], (Side, u64)), found: &Edges) {
        self.note(anchor);
        let mut crossings = Vec::new();
        for (index, axis) in axes.iter().enumerate().take(MAX_AXES) {
            for direction in [-1, 1] {
                crossings.extend(self.gallop(anchor, at.0, (index, axis, direction)));
            }
        }
        crossings.iter().flatten().for_each(|point| self.note(point));
        for (side, far) in Side::ALL.into_iter().zip(&found.points) {
            // A side that no straight line from the anchor leads to is approached from afar.
            let is_near =
                self.nearest[side as usize].as_ref().is_some_and(|n| n.0 <= (false, NEAR_ENOUGH));
            if let Some(far) = far.as_ref().filter(|_| side != at.0 && !is_near) {
                let crossing = self.bisect(far, side, anchor);
                crossing.iter().for_each(|point| self.note(point));
                crossings.push(crossing);
            }
        }
        if self.nearest[Side::Equal as usize].is_none() {
            self.straddle(crossings);
        }
    }

    /// With no tie, two neighbours on opposite sides say more than the least gap on each.
    fn straddle(&mut self, crossings: Vec<[Point; 2]>) {
        let pairs =
            crossings.into_iter().filter_map(|[a, b]| match (self.assess(&a)?, self.assess(&b)?) {
                ((Side::Below, below), (Side::Above, above)) => Some([(below, a), (above, b)]),
                ((Side::Above, above), (Side::Below, below)) => Some([(below, b), (above, a)]),
                _ => None,
            });
        if let Some([below, above]) = pairs.min_by_key(|[a, b]| a.0.1.saturating_add(b.0.1)) {
            self.nearest = [Some(below), None, Some(above)];
        }
    }

    fn is_on(&mut self, side: Side, point: &[Rank]) -> bool {
        self.stand(point).is_some_and(|at| at.0 == side)
    }

    /// Moves one number in ever longer steps until the call leaves `side`, and finds just where.
    fn gallop(
        &mut self,
        from: &[Rank],
        side: Side,
        (index, axis, direction): (usize, &Axis, i128),
    ) -> Option<[Point; 2]> {
        let (mut inside, mut next) = (Point::from(from), Point::from(from));
        for power in (0..=64).step_by(2) {
            next[index] = axis.step(from[index], direction << power);
            if !self.is_on(side, &next) {
                return Some(self.bisect(&inside, side, &next));
            }
            inside[index] = next[index];
        }
        None
    }

    /// Two neighbours between `inside` and `outside`, of which only the first is on `side`.
    fn bisect(&mut self, inside: &[Rank], side: Side, outside: &[Rank]) -> [Point; 2] {
        let mut ends = [Point::from(inside), Point::from(outside)];
        // One number at a time, so that all but one end up as they are at one of the ends.
        let mut differing: Vec<_> =
            (0..inside.len()).filter(|&i| inside[i] != outside[i]).collect();
        while let Some(&index) = differing.first() {
            let mut middle = ends[0].clone();
            let half = differing.len() / 2;
            differing[..half].iter().for_each(|&index| middle[index] = ends[1][index]);
            if half == 0 {
                middle[index] = ends[0][index].midpoint(ends[1][index]);
            }
            if ends.contains(&middle) {
                break;
            }
            let end = usize::from(!self.is_on(side, &middle));
            ends[end] = middle;
            differing.retain(|&index| ends[0][index] != ends[1][index]);
        }
        ends
    }
}
