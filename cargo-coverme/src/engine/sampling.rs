//! Sampling: random bits in a fixed field of a point, for goals that only chance meets.
//!
//! No distance leads to the rare case of a rounding test, so all that counts is tries per second.
//! Samples are several times cheaper than other evaluations: they take no distances, and they
//! mostly follow one path, which the processor predicts.

use super::search::{Search, Step};
use super::{Axis, Number, Random, Rank};
use crate::float;

const SAMPLES_PER_VISIT: u64 = 256;
/// The rough limit on how many axes are sampled at once.
const MAX_AXES: usize = 8;

/// The bits of one axis that are sampled, and the rank that gives the others.
struct Field {
    index: usize,
    axis: Axis,
    base: u64,
    mask: u64,
}

#[derive(Default)]
pub(super) struct Sampler {
    fields: Vec<Field>,
}

fn choose_mask(axis: &Axis, random: &mut Random) -> u64 {
    let low_bits = |count: u64| float::low_bits(count as u32);
    let whole = u64::from((axis.high - axis.low).max(1).ilog2() + 1);
    let fraction = match axis.number {
        Number::F64 | Number::F32 => axis.number.format().fraction_bits.into(),
        Number::Signed | Number::Unsigned => return low_bits(random.between(1, whole.min(8))),
    };
    let with_exponent = low_bits(fraction + random.between(1, 6));
    low_bits(whole)
        & match random.below(8) {
            0..=2 => low_bits(fraction),
            3..=5 => with_exponent,
            6 => low_bits(random.between(8, fraction)),
            // A short fraction stays short, as exact cases need.
            _ => with_exponent & !low_bits(random.between(fraction / 2, fraction - 2)),
        }
}

impl Sampler {
    /// Samples around `point`. Returns false if the objective has no cheap way to do that.
    pub fn sample_around(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step<bool> {
        let mut random = Random::new(search.random.bits());
        let sure = random.below(point.len());
        let odds = (point.len() / MAX_AXES).max(1 + random.below(2));
        self.fields.clear();
        for (index, &axis) in search.axes.iter().enumerate() {
            if index == sure || random.one_in(odds) {
                let mask = choose_mask(&axis, &mut random);
                self.fields.push(Field { index, axis, base: point[index], mask });
            }
        }
        search.sample(point, SAMPLES_PER_VISIT, &mut |point| {
            for field in &self.fields {
                point[field.index] = field.axis.clamp(field.base ^ random.bits() & field.mask);
            }
        })
    }
}
