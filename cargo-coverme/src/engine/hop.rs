//! Jumps between basins, by the structure of numbers rather than by distance.
//!
//! Numerical code branches on exponents, on halves of the word, on being an integer and on its own
//! constants. No small step leads from one of these to another.

use super::{Axis, Constants, Number, Problem, Random};

/// Tried on every float axis, with both signs.
pub(super) const SPECIAL: [f64; 10] =
    [0.0, 1.0, 2.0, 0.5, 3.0, f64::INFINITY, f64::NAN, f64::MAX, f64::MIN_POSITIVE, 5e-324];

/// The fields of a float's bits.
#[derive(Clone, Copy)]
struct Format {
    width: u32,
    mantissa: u32,
}

impl Format {
    fn of(number: Number) -> Self {
        if number == Number::F32 {
            Self { width: 32, mantissa: 23 }
        } else {
            Self { width: 64, mantissa: 52 }
        }
    }

    fn sign(self) -> u64 {
        1 << (self.width - 1)
    }

    fn max_exponent(self) -> u64 {
        low_bits(self.width - 1 - self.mantissa)
    }

    fn exponent(self, bits: u64) -> u64 {
        (bits >> self.mantissa) & self.max_exponent()
    }

    fn with_exponent(self, bits: u64, exponent: i64) -> u64 {
        let exponent = exponent.clamp(0, self.max_exponent() as i64) as u64;
        bits & !(self.max_exponent() << self.mantissa) | exponent << self.mantissa
    }

    fn with_mantissa(self, bits: u64, mantissa: u64) -> u64 {
        merge(bits, mantissa, low_bits(self.mantissa))
    }
}

pub(super) fn low_bits(count: u32) -> u64 {
    u64::MAX.checked_shr(64 - count).unwrap_or(0)
}

fn merge(old: u64, new: u64, mask: u64) -> u64 {
    old & !mask | new & mask
}

/// The rank of `SPECIAL[index]` on `axis`, where the extremes are those of the axis's own type.
pub(super) fn special(axis: &Axis, index: usize, sign: f64) -> u64 {
    let value = match (axis.number, index) {
        (Number::F32, 7) => f64::from(f32::MAX),
        (Number::F32, 8) => f64::from(f32::MIN_POSITIVE),
        (Number::F32, 9) => 1e-45,
        (Number::Signed | Number::Unsigned, 3) => 4.0,
        (Number::Signed | Number::Unsigned, 6..) => [5.0, 10.0, 32.0, 100.0][index - 6],
        _ => SPECIAL[index],
    };
    axis.nearest(value.copysign(sign))
}

pub(super) struct Hopper<'a> {
    axes: &'a [Axis],
    constants: &'a Constants,
    random: &'a mut Random,
}

impl<'a> Hopper<'a> {
    pub fn new(problem: &'a Problem, random: &'a mut Random) -> Self {
        Self { axes: &problem.axes, constants: &problem.constants, random }
    }

    /// A new point that owes nothing to earlier ones.
    pub fn fresh(&mut self, point: &mut [u64]) {
        if self.random.one_in(8) {
            return self.round(point);
        }
        // With many axes, one wild value is enough to hide all the others.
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

    /// Numbers with which arithmetic is exact, so that terms cancel to nothing and sides tie.
    fn round(&mut self, point: &mut [u64]) {
        let most = self.random.pick(&[2, 4, 8, 64]);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            let sign = if self.random.one_in(3) { -1.0 } else { 1.0 };
            let whole = self.random.between(0, most) as f64;
            let chosen = match self.random.below(8) {
                0 => special(axis, self.random.below(SPECIAL.len()), sign),
                1 => axis.number.nearest(sign * 2f64.powi(self.random.between(0, 160) as i32 - 80)),
                2 | 3 => axis.number.nearest(sign * whole / self.random.pick(&[2.0, most as f64])),
                _ => axis.number.nearest(sign * whole),
            };
            *rank = self.within(axis, chosen);
        }
    }

    /// Changes one axis or a few.
    pub fn hop(&mut self, point: &mut [u64]) {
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
    pub fn jitter(&mut self, point: &mut [u64]) {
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
    pub fn recite(&mut self, index: usize, point: &mut [u64]) -> bool {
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
        let rank = match self.random.below(10) {
            0 => special(axis, self.random.below(SPECIAL.len()), sign),
            1 | 2 => self.constant(number),
            3 => self.random.between(axis.low, axis.high),
            4 => number.nearest(sign * (self.random.bits() >> self.random.between(54, 63)) as f64),
            5 => number.nearest(sign * self.random.unit() * self.random.pick(&[1.0, 4.0, 40.0])),
            6 if number.is_float() => {
                // Subnormal, with any number of leading zeros.
                let format = Format::of(number);
                let mantissa = self.random.bits() >> self.random.between(12, 63);
                number.rank(format.with_mantissa(self.random.bits() & format.sign(), mantissa))
            }
            _ => {
                let span = self.random.pick(&[4, 12, 12, 64]);
                let below = if number.is_float() { span } else { 0 };
                let exponent = self.random.between(0, below + span) as i64 - below as i64;
                let scale = f64::from_bits(((1023 + exponent) as u64) << 52);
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
            let factor = match self.random.below(8) {
                0 => (self.random.bits() >> self.random.between(44, 62)) as f64,
                1 => 0.5 * self.random.between(1, 16) as f64,
                2 => 1.0 / (value * value),
                _ => 1.0,
            };
            return number.nearest(sign * value * factor);
        }
        let integer = self.random.pick(integers);
        if !number.is_float() || (integer.unsigned_abs() < 1 << 16 && self.random.one_in(2)) {
            return number.nearest(sign * integer as f64);
        }
        let format = Format::of(number);
        let bits = if integer.unsigned_abs() <= format.max_exponent() {
            let bias = self.random.pick(&[0, format.max_exponent() as i64 / 2]);
            let mantissa = self.sparse(format.mantissa);
            format.with_exponent(mantissa, integer + bias)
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
            & match self.random.below(8) {
                0 | 1 => 0,
                2 => u64::MAX,
                3 => 1 << first,
                4 => 1 << first | 1 << second,
                5 => low_bits(first) ^ low_bits(second),
                6 => !(1 << first),
                _ => self.random.bits(),
            }
    }

    fn changed(&mut self, axis: &Axis, rank: u64) -> u64 {
        let number = axis.number;
        let changed = match self.random.below(8) {
            0 | 1 => return self.fresh_rank(axis),
            2 => {
                let most = 64 - (axis.high - axis.low).leading_zeros().min(63);
                let power = self.random.below(most as usize) >> (4 * self.random.below(2));
                return axis.step(rank, (self.random.sign() as i128) << power);
            }
            _ if number.is_float() => self.changed_float(number, rank),
            _ => self.changed_integer(number, rank),
        };
        self.within(axis, changed)
    }

    fn changed_float(&mut self, number: Number, rank: u64) -> u64 {
        let format = Format::of(number);
        let (bits, value) = (number.bits(rank), number.value(rank));
        let noise = self.random.bits();
        let tail = low_bits(self.random.between(1, format.mantissa.into()) as u32);
        let half = format.width / 2;
        number.rank(match self.random.below(16) {
            0 => bits ^ format.sign(),
            1 => format.with_exponent(bits, self.random.between(0, format.max_exponent()) as i64),
            2 | 3 => {
                let span = self.random.pick(&[1, 2, 8, 64]);
                let shift = self.random.between(0, 2 * span) as i64 - span as i64;
                format.with_exponent(bits, format.exponent(bits) as i64 + shift)
            }
            4..=6 => format.with_mantissa(bits, noise),
            7 => merge(bits, noise, tail),
            8 => format.with_mantissa(bits, self.sparse(format.mantissa)),
            9 => merge(bits, self.sparse(half), low_bits(half)),
            10 => merge(number.bits(self.constant(number)), bits, low_bits(half)),
            11 => merge(bits, self.random.pick(&[0, 0, u64::MAX]), tail),
            12 => bits ^ 1 << self.random.below(format.width as usize),
            13 => number.bits(number.nearest(value.round() + self.random.pick(&[0.0, 0.0, 0.5]))),
            14 => number.bits(number.nearest(value + self.random.sign())),
            _ => format.with_mantissa(number.bits(self.constant(number)), bits),
        })
    }

    fn changed_integer(&mut self, number: Number, rank: u64) -> u64 {
        let bits = number.bits(rank);
        let width = self.random.pick(&[4, 8, 32, 64]);
        let place = self.random.below(width) as u32;
        number.rank(match self.random.below(6) {
            0 => bits.wrapping_neg(),
            1 => bits ^ 1 << place,
            2 => merge(bits, self.random.bits(), low_bits(place + 1)),
            3 => bits.wrapping_mul(2),
            4 => (bits as i64 / 2) as u64,
            _ => bits.wrapping_add(self.random.between(0, 16)).wrapping_sub(8),
        })
    }

    /// A value for one axis that equals, cancels or nearly meets some others.
    fn related_to_others(&mut self, index: usize, point: &[u64]) -> u64 {
        let axis = &self.axes[index];
        let mut other = || {
            let other = (index + 1 + self.random.below(point.len() - 1)) % point.len();
            self.axes[other].value(point[other])
        };
        let (first, second) = (other(), other());
        let value = match self.random.below(10) {
            0 | 1 => first * second,
            2 => first + second,
            3 => 1.0 / first,
            4 => first * self.random.between(2, 9) as f64 / 2.0,
            5 => first * axis.value(point[index]),
            _ => first,
        };
        let rank = axis.number.nearest(value * self.random.sign());
        let rank = self.within(axis, rank);
        if self.random.one_in(2) { self.changed(axis, rank) } else { rank }
    }

    /// Keeps ratios or products between axes while their sizes change.
    fn hop_together(&mut self, point: &mut [u64]) {
        let span = self.random.pick(&[2, 16, 1000]);
        let factor = 2f64.powi(self.random.between(0, 2 * span) as i32 - span as i32);
        let (kind, copied) = (self.random.below(4), self.random.below(point.len()));
        let copied = self.axes[copied].value(point[copied]);
        for (rank, axis) in point.iter_mut().zip(self.axes) {
            let value = axis.value(*rank);
            *rank = axis.nearest(match kind {
                0 => copied,
                1 => value * factor,
                _ => value * self.random.pick(&[factor, 1.0 / factor, 1.0]),
            });
        }
    }
}
