//! Where searches begin: the best of many random points, evaluated a batch at a time.

use super::program::Program;
use crate::engine::{Axis, Point, Random};
use crate::float::Format;

pub(super) const LANES: usize = 16;
const KEPT: usize = 4;
/// A batch takes about as long as this many single points.
pub(super) const BATCH_COST: u64 = 6;

/// The best few points of up to `batches` batches, best first, and the number of batches run.
pub(super) fn screen(
    program: &Program,
    axes: &[Axis],
    constants: &[f64],
    batches: u64,
    random: &mut Random,
) -> (Vec<Point>, u64) {
    let mut registers = program.fresh_registers::<LANES>();
    let mut best: Vec<(f64, Point)> = Vec::new();
    let mut done = 0;
    while done < batches && best.first().is_none_or(|best| best.0 > 0.0) {
        // The first batch is of everyday numbers, which make the most readable models.
        let style = if done == 0 { Style::EVERYDAY } else { Style::random(random) };
        for (axis, lanes) in axes.iter().zip(&mut registers) {
            *lanes = std::array::from_fn(|_| axis.value(style.draw(axis, constants, random)));
        }
        program.run(&mut registers);
        for (lane, &distance) in registers[program.total()].iter().enumerate() {
            let place = best.partition_point(|other| other.0 <= distance);
            if place < KEPT {
                let point = axes.iter().zip(&registers).map(|(axis, x)| axis.nearest(x[lane]));
                best.insert(place, (distance, point.collect()));
                best.truncate(KEPT);
            }
        }
        done += 1;
    }
    (best.into_iter().map(|(_, point)| point).collect(), done)
}

/// A point of unremarkable numbers.
pub(super) fn everyday(axes: &[Axis], random: &mut Random) -> Point {
    axes.iter().map(|axis| Style::EVERYDAY.draw(axis, &[], random)).collect()
}

/// How the coordinates of a point are chosen. They share one style because formulas repeat
/// themselves: what suits one variable tends to suit the others.
#[derive(Clone, Copy)]
struct Style {
    /// Magnitudes lie within so many powers of two of 1.
    spread: usize,
    /// The chance of a minus sign.
    negative: f64,
    /// The chance of a bound, a constant or a special value.
    special: f64,
    /// A variable is uniform between its bounds, as a real number would be, if they are this close.
    uniform_within: f64,
}

impl Style {
    /// Being finite is no bound to speak of: nearly all of such a range is enormous.
    const EVERYDAY: Self = Self { spread: 2, negative: 0.25, special: 0.0, uniform_within: 1e30 };

    fn random(random: &mut Random) -> Self {
        Self {
            spread: random.pick(&[1, 1, 2, 4, 8, 32, 128, 1023]),
            negative: random.pick(&[0.0, 0.5, 0.5, 0.5, 1.0]),
            special: random.pick(&[0.0, 0.0, 0.0, 0.1, 0.5]),
            uniform_within: if random.one_in(4) { 0.0 } else { f64::MAX },
        }
    }

    fn draw(self, axis: &Axis, constants: &[f64], random: &mut Random) -> u64 {
        if !axis.number.is_float() {
            return random.between(axis.low, axis.high);
        }
        let (low, high) = (axis.value(axis.low), axis.value(axis.high));
        if self.special > 0.0 && random.unit() < self.special {
            let constant = if constants.is_empty() { 1.0 } else { random.pick(constants) };
            let special = [low, high, constant, -constant, 0.0, -0.0, 1.0, f64::INFINITY];
            return axis.nearest(random.pick(&special));
        }
        if high - low <= self.uniform_within {
            return axis.nearest(low + (high - low) * random.unit());
        }
        let exponent = Format::F64.bias() as usize - self.spread + random.below(2 * self.spread);
        let size = f64::from_bits(Format::F64.with_exponent(random.bits() >> 12, exponent as i64));
        let value = if random.unit() < self.negative { -size } else { size };
        // A value out of bounds is reflected into them from the nearer end.
        match value {
            _ if value < low && low + size <= high => axis.nearest(low + size),
            _ if value > high && high - size >= low => axis.nearest(high - size),
            _ if value < low || value > high => random.between(axis.low, axis.high),
            _ => axis.nearest(value),
        }
    }
}
