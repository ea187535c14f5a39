//! The result of each operation, computed in software floating point for any rounding mode.

use rustc_apfloat::ieee::{Double, Quad, Single};
use rustc_apfloat::{Float, FloatConvert, Round};

use super::op::{Mode, Op, Sort};

/// The result of `op`, which has sort `sort`, on the values `x`.
pub(in crate::sat) fn apply(op: Op, sort: Sort, x: &[f64]) -> f64 {
    match op {
        Op::Constant(bits) => f64::from_bits(bits),
        Op::Variable(_) => 0.0,
        Op::And => x[0] * x[1],
        Op::Compare(relation) => relation.holds(x[0], x[1]).into(),
        Op::Select => x[if x[0] == 1.0 { 1 } else { 2 }],
        Op::Negate => -x[0],
        Op::Absolute => x[0].abs(),
        // SMT-LIB allows either result for zeros of opposite signs. We follow IEEE 754-2019.
        Op::Minimum => x[usize::from(x[0].is_nan() || precedes(x[1], x[0]))],
        Op::Maximum => x[usize::from(x[0].is_nan() || precedes(x[0], x[1]))],
        Op::Call(function) => function.call(x[0], x[x.len() - 1]),
        Op::SquareRoot => square_root(sort, Mode::from_value(x[0]), x[1]),
        Op::Convert => narrow(sort, Mode::from_value(x[0]), Double::from_f64(x[1])),
        _ if sort == Sort::Float32 => arithmetic::<Single>(op, x),
        _ => arithmetic::<Double>(op, x),
    }
}

fn precedes(a: f64, b: f64) -> bool {
    a <= b && a.total_cmp(&b).is_lt()
}

fn arithmetic<F: Format>(op: Op, x: &[f64]) -> f64 {
    let operand = |index: usize| F::from_f64(x[index]);
    let round = || rounding(Mode::from_value(x[0]));
    let result = match op {
        Op::Add => operand(1).add_r(operand(2), round()),
        Op::Subtract => operand(1).sub_r(operand(2), round()),
        Op::Multiply => operand(1).mul_r(operand(2), round()),
        Op::Divide => operand(1).div_r(operand(2), round()),
        Op::MultiplyAdd => operand(1).mul_add_r(operand(2), operand(3), round()),
        Op::RoundToIntegral => operand(1).round_to_integral(round()),
        Op::Remainder => operand(0).ieee_rem(operand(1)),
        _ => unreachable!("{op:?} does not round"),
    };
    result.value.to_f64()
}

fn square_root(sort: Sort, mode: Mode, x: f64) -> f64 {
    if !(x > 0.0 && x.is_finite()) {
        return x.sqrt();
    }
    // Scale by an even power of two to an integer of about 120 bits, whose root has 60.
    let wide: Quad = Double::from_f64(x).convert(&mut false).value;
    let half_scale = 60 - wide.ilogb() / 2;
    let square = wide.scalbn(2 * half_scale).to_u128(128).value;
    let root = square.isqrt();
    round(sort, mode, false, root | u128::from(root * root != square), (-half_scale).into())
}

/// Rounds `significand * 2^exponent` to `sort`. The significand has at most 113 bits. If it was
/// truncated, it must have at least 55 bits and its lowest bit set, so that it rounds correctly.
pub(in crate::sat) fn round(
    sort: Sort,
    mode: Mode,
    negative: bool,
    significand: u128,
    exponent: i64,
) -> f64 {
    // Clamping is safe, because all magnitudes far outside a double's range round the same way. It
    // keeps the value within a quad's range, where the scaling is exact.
    let size = Quad::from_u128(significand).value.scalbn(exponent.clamp(-4000, 4000) as i32);
    narrow(sort, mode, if negative { -size } else { size })
}

fn narrow<F: FloatConvert<Single> + FloatConvert<Double>>(sort: Sort, mode: Mode, x: F) -> f64 {
    if sort == Sort::Float32 {
        Single::to_f64(x.convert_r(rounding(mode), &mut false).value)
    } else {
        Double::to_f64(x.convert_r(rounding(mode), &mut false).value)
    }
}

fn rounding(mode: Mode) -> Round {
    match mode {
        Mode::NearestEven => Round::NearestTiesToEven,
        Mode::NearestAway => Round::NearestTiesToAway,
        Mode::Up => Round::TowardPositive,
        Mode::Down => Round::TowardNegative,
        Mode::TowardZero => Round::TowardZero,
    }
}

trait Format: Float {
    fn from_f64(value: f64) -> Self;
    fn to_f64(self) -> f64;
}

impl Format for Single {
    fn from_f64(value: f64) -> Self {
        Self::from_bits((value as f32).to_bits().into())
    }

    fn to_f64(self) -> f64 {
        f32::from_bits(self.to_bits() as u32).into()
    }
}

impl Format for Double {
    fn from_f64(value: f64) -> Self {
        Self::from_bits(value.to_bits().into())
    }

    fn to_f64(self) -> f64 {
        f64::from_bits(self.to_bits() as u64)
    }
}
