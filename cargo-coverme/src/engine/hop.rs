//! Jumps between basins, by the structure of numbers rather than by distance.
//!
//! Numerical code branches on exponents, on halves of the word, on being an integer and on its own
//! constants. No small step leads from one of these to another.

use super::moves::{
    Change, Factor, FloatMutation, Fresh, IntegerMutation, Pattern, Related, Round, Together,
};
use super::special::Special;
use super::{Axis, Constants, Number, Problem, Random, Rank};
use crate::float::{Format, low_bits, merge};

/// Makes the random moves of basin hopping.
pub(super) struct Hopper<'a> {
    axes: &'a [Axis],
    constants: &'a Constants,
    random: &'a mut Random,
}

impl<'a> Hopper<'a> {
    pub fn new(problem: &'a Problem, random: &'a mut Random) -> Self {
        Self { axes: &problem.axes, constants: &problem.constants, random }
    }

    /// Fills `point` with new values that do not depend on earlier points.
    pub fn fresh(&mut self, point: &mut [Rank]) {
        if self.random.one_in(8) {
            return self.round(point);
        }
        // With many axes, one extreme value can drown the effect of all the others.
        let tame = self.random.below(4) < point.len().min(3);
        let scale = self.random.pick(&[1.0, 1.0, 4.0, 10.0, 10.0, 100.0, 1e3]);
        let positive = self.random.one_in(2);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            *rank = if tame {
                let sign = if positive { 1.0 } else { self.random.sign() };
                let value = sign * scale * self.random.unit();
                self.within(axis, axis.number.nearest(value))
            } else {
                self.fresh_rank(axis)
            };
        }
    }

    /// Picks numbers with which arithmetic is exact, so that terms cancel and sides are equal.
    fn round(&mut self, point: &mut [Rank]) {
        let most = self.random.pick(&[2, 4, 8, 64]);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            let sign = if self.random.one_in(3) { -1.0 } else { 1.0 };
            let whole = self.random.between(0, most) as f64;
            let chosen = match Round::choose(self.random) {
                Round::Special => self.random.pick(&Special::ALL).rank(axis, sign),
                Round::PowerOfTwo => {
                    axis.number.nearest(sign * 2f64.powi(self.random.between(0, 160) as i32 - 80))
                }
                Round::Fraction => {
                    axis.number.nearest(sign * whole / self.random.pick(&[2.0, most as f64]))
                }
                Round::Whole => axis.number.nearest(sign * whole),
            };
            *rank = self.within(axis, chosen);
        }
    }

    /// Changes one axis or a few.
    pub fn hop(&mut self, point: &mut [Rank]) {
        let count = point.len();
        if count > 1 && self.random.one_in(12) {
            return self.hop_together(point);
        }
        loop {
            let index = self.random.below(count);
            point[index] = if count > 1 && self.random.one_in(6) {
                self.related_to_others(index, point)
            } else {
                self.changed(&self.axes[index], point[index])
            };
            if !self.random.one_in(3) {
                return;
            }
        }
    }

    /// Moves every float axis, or some, by a random fraction of its value.
    pub fn jitter(&mut self, point: &mut [Rank]) {
        let size = 0.5f64.powi(self.random.pick(&[0, 1, 2, 4, 8, 16, 30]));
        let everywhere = self.random.one_in(2);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            if everywhere || self.random.one_in(2) {
                let value = axis.value(*rank);
                let shift = size * (2.0 * self.random.unit() - 1.0);
                *rank = axis.nearest(if value == 0.0 { shift } else { value * (1.0 + shift) });
            }
        }
    }

    /// Puts the code's own number `index` into `point`, with those after it if it is from a table.
    /// Returns false past the last.
    pub fn place_constant(&mut self, index: usize, point: &mut [Rank]) -> bool {
        let Constants { floats, tables, .. } = self.constants;
        let mut places = point.iter_mut().zip(self.axes).filter(|(_, axis)| axis.number.is_float());
        if let Some(&constant) = floats.get(index) {
            let chosen = self.random.below(self.axes.len());
            places.nth(chosen).into_iter().for_each(|(rank, axis)| *rank = axis.nearest(constant));
            return true;
        }
        let entries = tables.get(index - floats.len()..).unwrap_or_default();
        places.zip(entries).for_each(|((rank, axis), &entry)| *rank = axis.nearest(entry));
        !entries.is_empty()
    }

    /// `rank` if it is on the axis. Otherwise anywhere on it, so that a narrow range is not
    /// sampled at its ends alone.
    fn within(&mut self, axis: &Axis, rank: u64) -> u64 {
        if (axis.low..=axis.high).contains(&rank) {
            return rank;
        }
        let (low, high) = (axis.value(axis.low), axis.value(axis.high));
        match self.random.below(4) {
            0 => axis.clamp(rank),
            1 | 2 if (high - low).is_finite() => {
                axis.nearest(low + (high - low) * self.random.unit())
            }
            _ => self.random.between(axis.low, axis.high),
        }
    }

    fn fresh_rank(&mut self, axis: &Axis) -> u64 {
        let number = axis.number;
        let sign = self.random.sign();
        let rank = match Fresh::choose(self.random) {
            Fresh::Special => self.random.pick(&Special::ALL).rank(axis, sign),
            Fresh::Constant => self.constant(number),
            Fresh::Uniform => self.random.between(axis.low, axis.high),
            Fresh::SmallWhole => {
                number.nearest(sign * (self.random.bits() >> self.random.between(54, 63)) as f64)
            }
            Fresh::Moderate => {
                number.nearest(sign * self.random.unit() * self.random.pick(&[1.0, 4.0, 40.0]))
            }
            Fresh::Subnormal if number.is_float() => {
                // Subnormal, with any number of leading zeros.
                let format = number.format();
                let fraction = self.random.bits() >> self.random.between(12, 63);
                number.rank(format.with_fraction(self.random.bits() & format.sign(), fraction))
            }
            Fresh::AnySize | Fresh::Subnormal => {
                let span = self.random.pick(&[4, 12, 12, 64]);
                let below = if number.is_float() { span } else { 0 };
                let exponent = self.random.between(0, below + span) as i64 - below as i64;
                let scale = f64::from_bits(
                    Format::F64.with_exponent(0, Format::F64.bias() as i64 + exponent),
                );
                number.nearest(sign * (1.0 + self.random.unit()) * scale)
            }
        };
        self.within(axis, rank)
    }

    /// One of the code's own numbers, read in one of the ways that code uses them.
    fn constant(&mut self, number: Number) -> u64 {
        let Constants { floats, integers, tables } = self.constants;
        let sign = if self.random.one_in(3) { -1.0 } else { 1.0 };
        let from = if self.random.one_in(4) && !tables.is_empty() { tables } else { floats };
        if integers.is_empty() || (!from.is_empty() && self.random.one_in(2)) {
            let value = if from.is_empty() { 1.0 } else { self.random.pick(from) };
            let factor = match Factor::choose(self.random) {
                Factor::Whole => (self.random.bits() >> self.random.between(44, 62)) as f64,
                Factor::Halves => 0.5 * self.random.between(1, 16) as f64,
                Factor::ToReciprocal => 1.0 / (value * value),
                Factor::One => 1.0,
            };
            return number.nearest(sign * value * factor);
        }
        let integer = self.random.pick(integers);
        if !number.is_float() || (integer.unsigned_abs() < 1 << 16 && self.random.one_in(2)) {
            return number.nearest(sign * integer as f64);
        }
        let format = number.format();
        let bits = if integer.unsigned_abs() <= format.max_exponent() {
            let bias = self.random.pick(&[0, format.bias() as i64]);
            let fraction = self.sparse(format.fraction_bits);
            format.with_exponent(fraction, integer + bias)
        } else if number == Number::F64 && integer.unsigned_abs() < 1 << 32 {
            (integer as u64) << 32 | self.sparse(32)
        } else {
            // Code often shifts the sign out before it compares.
            (integer as u64 & low_bits(format.width)) >> self.random.below(2)
        };
        number.rank(if sign < 0.0 { bits ^ format.sign() } else { bits })
    }

    /// `width` bits with a pattern: none, all, one or two, a run, or random.
    fn sparse(&mut self, width: u32) -> u64 {
        let mut place = || self.random.below(width as usize) as u32;
        let (first, second) = (place(), place());
        low_bits(width)
            & match Pattern::choose(self.random) {
                Pattern::None => 0,
                Pattern::All => u64::MAX,
                Pattern::OneBit => 1 << first,
                Pattern::TwoBits => 1 << first | 1 << second,
                Pattern::Run => low_bits(first) ^ low_bits(second),
                Pattern::AllButOne => !(1 << first),
                Pattern::Random => self.random.bits(),
            }
    }

    fn changed(&mut self, axis: &Axis, rank: u64) -> u64 {
        let number = axis.number;
        let changed = match Change::choose(self.random) {
            Change::Fresh => return self.fresh_rank(axis),
            Change::Step => {
                let most = 64 - (axis.high - axis.low).leading_zeros().min(63);
                let power = self.random.below(most as usize) >> (4 * self.random.below(2));
                return axis.step(rank, (self.random.sign() as i128) << power);
            }
            Change::Mutate if number.is_float() => self.changed_float(number, rank),
            Change::Mutate => self.changed_integer(number, rank),
        };
        self.within(axis, changed)
    }

    fn changed_float(&mut self, number: Number, rank: u64) -> u64 {
        let format = number.format();
        let (bits, value) = (number.bits(rank), number.value(rank));
        let noise = self.random.bits();
        let tail = low_bits(self.random.between(1, format.fraction_bits.into()) as u32);
        let half = format.width / 2;
        number.rank(match FloatMutation::choose(self.random) {
            FloatMutation::FlipSign => bits ^ format.sign(),
            FloatMutation::RandomExponent => {
                format.with_exponent(bits, self.random.between(0, format.max_exponent()) as i64)
            }
            FloatMutation::NearExponent => {
                let span = self.random.pick(&[1, 2, 8, 64]);
                let shift = self.random.between(0, 2 * span) as i64 - span as i64;
                format.with_exponent(bits, format.exponent(bits) as i64 + shift)
            }
            FloatMutation::RandomFraction => format.with_fraction(bits, noise),
            FloatMutation::RandomTail => merge(bits, noise, tail),
            FloatMutation::SparseFraction => {
                format.with_fraction(bits, self.sparse(format.fraction_bits))
            }
            FloatMutation::SparseLowHalf => merge(bits, self.sparse(half), low_bits(half)),
            FloatMutation::HighHalfOfConstant => {
                merge(number.bits(self.constant(number)), bits, low_bits(half))
            }
            FloatMutation::FillTail => merge(bits, self.random.pick(&[0, 0, u64::MAX]), tail),
            FloatMutation::FlipBit => bits ^ 1 << self.random.below(format.width as usize),
            FloatMutation::Round => {
                number.bits(number.nearest(value.round() + self.random.pick(&[0.0, 0.0, 0.5])))
            }
            FloatMutation::AddOne => number.bits(number.nearest(value + self.random.sign())),
            FloatMutation::ExponentOfConstant => {
                format.with_fraction(number.bits(self.constant(number)), bits)
            }
        })
    }

    fn changed_integer(&mut self, number: Number, rank: u64) -> u64 {
        let bits = number.bits(rank);
        let width = self.random.pick(&[4, 8, 32, 64]);
        let place = self.random.below(width) as u32;
        number.rank(match IntegerMutation::choose(self.random) {
            IntegerMutation::Negate => bits.wrapping_neg(),
            IntegerMutation::FlipBit => bits ^ 1 << place,
            IntegerMutation::RandomTail => merge(bits, self.random.bits(), low_bits(place + 1)),
            IntegerMutation::Double => bits.wrapping_mul(2),
            IntegerMutation::Halve => (bits as i64 / 2) as u64,
            IntegerMutation::AddLittle => {
                bits.wrapping_add(self.random.between(0, 16)).wrapping_sub(8)
            }
        })
    }

    /// A value for one axis that equals, cancels or nearly meets some others.
    fn related_to_others(&mut self, index: usize, point: &[Rank]) -> u64 {
        let axis = &self.axes[index];
        let mut other = || {
            let other = (index + 1 + self.random.below(point.len() - 1)) % point.len();
            self.axes[other].value(point[other])
        };
        let (first, second) = (other(), other());
        let value = match Related::choose(self.random) {
            Related::Product => first * second,
            Related::Sum => first + second,
            Related::Reciprocal => 1.0 / first,
            Related::Multiple => first * self.random.between(2, 9) as f64 / 2.0,
            Related::TimesOwn => first * axis.value(point[index]),
            Related::Same => first,
        };
        let rank = axis.number.nearest(value * self.random.sign());
        let rank = self.within(axis, rank);
        if self.random.one_in(2) { self.changed(axis, rank) } else { rank }
    }

    /// Keeps ratios or products between axes while their sizes change.
    fn hop_together(&mut self, point: &mut [Rank]) {
        let span = self.random.pick(&[2, 16, 1000]);
        let factor = 2f64.powi(self.random.between(0, 2 * span) as i32 - span as i32);
        let (kind, copied) = (Together::choose(self.random), self.random.below(point.len()));
        let copied = self.axes[copied].value(point[copied]);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            let value = axis.value(*rank);
            *rank = axis.nearest(match kind {
                Together::MakeEqual => copied,
                Together::ScaleAlike => value * factor,
                Together::ScaleEitherWay => value * self.random.pick(&[factor, 1.0 / factor, 1.0]),
            });
        }
    }
}
