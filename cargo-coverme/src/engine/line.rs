//! Local search along one axis: secant steps where the residual is smooth, bisection once it
//! changes sign, and steps of every power of two where it is neither.

use super::search::{Measure, Step};
use super::{Axis, Random};

#[derive(Clone, Copy)]
struct Probe {
    rank: u64,
    measure: Measure,
}

impl Probe {
    /// The distance with the residual's sign. For floats it is about logarithmic in the operands,
    /// as ranks are in the input, so powers and products are straight lines in it.
    fn signed_distance(self) -> f64 {
        self.measure.distance.copysign(self.measure.residual)
    }

    fn straddles(self, other: Self) -> bool {
        let (mine, theirs) = (self.measure.residual, other.measure.residual);
        (mine < 0.0 && theirs > 0.0) || (mine > 0.0 && theirs < 0.0)
    }

    fn differs_from(self, other: Self) -> bool {
        self.measure.distance != other.measure.distance
            || (self.measure.residual - other.measure.residual).abs() > 0.0
    }
}

const SECANT_STEPS: usize = 12;

struct Line<'a, F> {
    axis: &'a Axis,
    measure: F,
    best: Probe,
    /// A point on the other side of zero from `best`.
    beyond: Option<Probe>,
    bisections_left: u32,
}

/// Looks for a lower measure than `start`, which is the one at `rank`. Gives the best found.
///
/// Without `thorough`, only the steps that are nearly free are tried.
pub(super) fn minimise(
    axis: &Axis,
    (rank, start): (u64, Measure),
    thorough: bool,
    random: &mut Random,
    measure: impl FnMut(u64) -> Step<Measure>,
) -> Step<(u64, Measure)> {
    let best = Probe { rank, measure: start };
    let mut line = Line { axis, measure, best, beyond: None, bisections_left: 2 };
    if axis.low < axis.high && start.distance > 0.0 {
        if let Some(neighbour) = line.find_slope(random)? {
            line.follow_secant(best, neighbour)?;
        }
        if thorough {
            line.step_by_powers()?;
        }
    }
    Ok((line.best.rank, line.best.measure))
}

impl<F: FnMut(u64) -> Step<Measure>> Line<'_, F> {
    fn is_done(&self) -> bool {
        self.best.measure.distance == 0.0
    }

    fn top_power(&self) -> u32 {
        (self.axis.high - self.axis.low).ilog2().min(62)
    }

    fn probe(&mut self, rank: u64) -> Step<Probe> {
        if rank == self.best.rank || self.is_done() {
            return Ok(self.best);
        }
        let probe = Probe { rank, measure: (self.measure)(rank)? };
        let previous = self.best;
        let improves = probe.measure.distance < previous.measure.distance;
        if improves {
            self.best = probe;
        }
        if probe.straddles(previous) {
            self.beyond = Some(if improves { previous } else { probe });
        }
        Ok(probe)
    }

    /// A near point where the measure is different.
    fn find_slope(&mut self, random: &mut Random) -> Step<Option<Probe>> {
        let origin = self.best;
        let top = self.top_power();
        // A step of half the mantissa balances rounding error against curvature. The larger steps
        // are for code that looks only at the high bits.
        let powers: &[u32] = match (self.axis.number.is_float(), top) {
            (true, 33..) => &[26, 40, 52, 62, 0],
            (true, _) => &[11, 23, 30, 0],
            (false, _) => &[0, 4, 12, 24],
        };
        let first = random.sign() as i128;
        for &power in powers {
            for direction in [first, -first] {
                let rank = self.axis.step(origin.rank, direction << power.min(top));
                let probe = self.probe(rank)?;
                if probe.measure.is_reached() && rank != origin.rank {
                    if probe.differs_from(origin) {
                        return Ok(Some(probe));
                    }
                    // Flat on this side; the other is only worth a look at the largest steps.
                    if power < top {
                        break;
                    }
                }
            }
        }
        Ok(None)
    }

    /// Where the line through `near` and `far` crosses zero. `way` picks one of three fits.
    fn crossing(&self, near: Probe, far: Probe, way: usize) -> Option<u64> {
        let (here, there) = match way {
            2 => (near.signed_distance(), far.signed_distance()),
            _ => (near.measure.residual, far.measure.residual),
        };
        let fraction = here / (here - there);
        if !fraction.is_finite() {
            return None;
        }
        let rank = if way == 0 {
            let (from, to) = (self.axis.value(near.rank), self.axis.value(far.rank));
            let value = from + fraction * (to - from);
            value.is_finite().then(|| self.axis.nearest(value))?
        } else {
            let span = (i128::from(far.rank) - i128::from(near.rank)) as f64;
            self.axis.step(near.rank, (fraction * span).round() as i128)
        };
        (rank != near.rank && rank != far.rank).then_some(rank)
    }

    fn follow_secant(&mut self, mut near: Probe, mut far: Probe) -> Step {
        let mut way = 0;
        for _ in 0..SECANT_STEPS {
            if far.measure.distance < near.measure.distance {
                std::mem::swap(&mut near, &mut far);
            }
            let mut better = None;
            for _ in 0..3 {
                if let Some(rank) = self.crossing(near, far, way) {
                    let probe = self.probe(rank)?;
                    if probe.measure.distance < near.measure.distance {
                        better = Some(probe);
                        break;
                    }
                }
                way = (way + 1) % 3;
            }
            let Some(better) = better else { break };
            // Slow progress means that this way of fitting the line does not suit the function.
            if better.measure.distance > 0.5 * near.measure.distance {
                way = (way + 1) % 3;
            }
            far = better;
        }
        self.close_in()?;
        // A strict comparison, or rounding, leaves the answer just beside the crossing.
        let centre = self.best.rank;
        for step in [1, -1] {
            self.probe(self.axis.step(centre, step))?;
        }
        Ok(())
    }

    /// Narrows a change of sign down to two adjacent numbers.
    fn close_in(&mut self) -> Step {
        let Some(mut far) = self.beyond.take().filter(|_| self.bisections_left > 0) else {
            return Ok(());
        };
        self.bisections_left -= 1;
        let mut near = self.best;
        let mut interpolate = true;
        while near.rank.abs_diff(far.rank) > 1 && !self.is_done() {
            let (low, high) = (near.rank.min(far.rank), near.rank.max(far.rank));
            let guess =
                self.crossing(near, far, 0).filter(|r| interpolate && low < *r && *r < high);
            let probe = self.probe(guess.unwrap_or(low.midpoint(high)))?;
            if probe.measure.residual.is_nan() {
                break;
            }
            *(if probe.straddles(near) { &mut far } else { &mut near }) = probe;
            interpolate = !interpolate;
        }
        self.beyond = None;
        Ok(())
    }

    fn step_by_powers(&mut self) -> Step {
        /// Doubling steps cross a whole axis in fewer moves than this. A slope that needs more is
        /// too shallow to follow.
        const MAX_MOVES: u32 = 160;
        let top = self.top_power() as i32;
        let (mut power, mut direction, mut moves, mut streak) = (top, 1, 0, 0);
        while power >= 0 && moves < MAX_MOVES && !self.is_done() {
            let origin = self.best;
            let mut flat = true;
            for _ in 0..2 {
                let probe = self.probe(self.axis.step(origin.rank, direction << power))?;
                if self.best.rank != origin.rank {
                    break;
                }
                flat &= !probe.measure.is_reached() || !probe.differs_from(origin);
                direction = -direction;
            }
            if self.best.rank != origin.rank {
                moves += 1;
                streak += 1;
                power = (power + i32::from(streak > 1)).min(top);
                self.close_in()?;
            } else {
                streak = 0;
                power -= if flat && power > 3 { 3 } else { 1 };
                // Far away, a change of sign is more often a jump than a crossing.
                if power < top - 12 {
                    self.close_in()?;
                }
            }
        }
        Ok(())
    }
}
