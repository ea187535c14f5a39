//! The tape's operations in as many bits as are asked for.

use astro_float_num::{BigFloat, Consts, RoundingMode, Sign};

use super::operation::{Function, Operation};
use crate::float::Format;

/// Correct rounding is not needed, and could take without bound where a result is exact.
const ANY: RoundingMode = RoundingMode::None;
/// A value whose exponent is beyond this has nothing more to do with the float that it shadows.
const MAX_EXPONENT: i32 = 1 << 13;
/// Past this, `erf` is 1 to more bits than a double can tell.
const ERF_LIMIT: f64 = 30.0;

pub(super) fn big(value: f64) -> BigFloat {
    if !value.is_finite() || value == 0.0 {
        return BigFloat::from_f64(value, 64);
    }
    let (scale, normal) = if value.is_normal() { (0, value) } else { (64, value * 2f64.powi(64)) };
    let (whole, power) = Format::F64.factors(normal.to_bits());
    let sign = if value < 0.0 { Sign::Neg } else { Sign::Pos };
    let spare = whole.leading_zeros();
    BigFloat::from_words(&[whole << spare], sign, power as i32 - scale + 64 - spare as i32)
}

/// The nearest double.
pub(super) fn nearest(value: &BigFloat) -> f64 {
    let Some((words, _, sign, exponent, _)) = value.as_raw_parts() else { return f64::NAN };
    let Some((&top, rest)) = words.split_last().filter(|_| !value.is_zero()) else { return 0.0 };
    let size = (top | u64::from(rest.iter().any(|&word| word != 0))) as f64 / 2f64.powi(64);
    let exponent = exponent.clamp(-2000, 2000);
    let size = size * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2);
    if sign == Sign::Neg { -size } else { size }
}

/// The power of two just above the size of `value`. `None` for zero.
pub(super) fn exponent(value: &BigFloat) -> Option<i32> {
    value.exponent().filter(|_| !value.is_zero())
}

pub(super) struct Arithmetic {
    pub bits: usize,
    constants: Consts,
}

impl Arithmetic {
    pub fn new() -> Option<Self> {
        Some(Self { bits: 128, constants: Consts::new().ok()? })
    }

    pub fn add(&self, a: &BigFloat, b: &BigFloat) -> BigFloat {
        a.add(b, self.bits, RoundingMode::ToEven)
    }

    pub fn subtract(&self, a: &BigFloat, b: &BigFloat) -> BigFloat {
        a.sub(b, self.bits, RoundingMode::ToEven)
    }

    fn multiply(&self, a: &BigFloat, b: &BigFloat) -> BigFloat {
        a.mul(b, self.bits, RoundingMode::ToEven)
    }

    fn divide(&self, a: &BigFloat, b: &BigFloat) -> BigFloat {
        a.div(b, self.bits, RoundingMode::ToEven)
    }

    /// `None` if the result is no finite number, or is absurdly large or small.
    pub fn apply(&mut self, operation: Operation, [a, b, c]: [&BigFloat; 3]) -> Option<BigFloat> {
        let result = match operation {
            Operation::Add => self.add(a, b),
            Operation::Subtract => self.subtract(a, b),
            Operation::Multiply => self.multiply(a, b),
            Operation::Divide => self.divide(a, b),
            Operation::MultiplyAdd => self.add(&self.multiply(a, b), c),
            Operation::Remainder => a.rem(b),
            Operation::Negate => a.neg(),
            Operation::Widen | Operation::Narrow => a.clone(),
            Operation::Abs => a.abs(),
            Operation::CopySign if b.is_negative() => a.abs().neg(),
            Operation::CopySign => a.abs(),
            Operation::Min => a.min(b),
            Operation::Max => a.max(b),
            Operation::Floor => a.floor(),
            Operation::Ceil => a.ceil(),
            Operation::Trunc | Operation::ToInteger => a.int(),
            Operation::Round => self.add(a, &big(0.5)).floor(),
            Operation::Sqrt => a.sqrt(self.bits, ANY),
            Operation::Hypot => {
                self.add(&self.multiply(a, a), &self.multiply(b, b)).sqrt(self.bits, ANY)
            }
            Operation::Pow => self.power(a, b)?,
            Operation::Scale => self.power(&big(2.0), b).map(|factor| self.multiply(a, &factor))?,
            Operation::Atan2 => self.angle(a, b)?,
            Operation::Function(function) => self.function(function, a)?,
            Operation::Compare => return None,
        };
        (result.exponent()?.abs() < MAX_EXPONENT || result.is_zero()).then_some(result)
    }

    fn exp(&mut self, x: &BigFloat) -> Option<BigFloat> {
        (nearest(x).abs() < MAX_EXPONENT.into()).then(|| x.exp(self.bits, ANY, &mut self.constants))
    }

    fn log(&mut self, x: &BigFloat) -> BigFloat {
        x.ln(self.bits, ANY, &mut self.constants)
    }

    fn power(&mut self, base: &BigFloat, power: &BigFloat) -> Option<BigFloat> {
        let count = nearest(power).abs();
        if power.is_int() && count < MAX_EXPONENT.into() {
            let product = base.powi(count as usize, self.bits, ANY);
            return Some(if power.is_negative() {
                self.divide(&big(1.0), &product)
            } else {
                product
            });
        }
        if base.is_zero() {
            return power.is_positive().then(|| big(0.0));
        }
        let log = self.log(&base.abs());
        let size = self.exp(&self.multiply(&log, power))?;
        match base.is_negative() {
            true if !power.is_int() => None,
            true if count % 2.0 == 1.0 => Some(size.neg()),
            _ => Some(size),
        }
    }

    /// `atan2`. It is `None` on the cut, where the sign of a zero would decide it.
    fn angle(&mut self, y: &BigFloat, x: &BigFloat) -> Option<BigFloat> {
        if y.is_zero() {
            return (x.is_positive() && !x.is_zero()).then(|| big(0.0));
        }
        let pi = self.constants.pi(self.bits, ANY);
        let half_turn = if y.is_negative() { pi.neg() } else { pi };
        if x.is_zero() {
            return Some(self.multiply(&half_turn, &big(0.5)));
        }
        let angle = self.divide(y, x).atan(self.bits, ANY, &mut self.constants);
        Some(if x.is_negative() { self.add(&angle, &half_turn) } else { angle })
    }

    /// Some of these cancel, which the caller's choice of precision allows for.
    fn function(&mut self, function: Function, x: &BigFloat) -> Option<BigFloat> {
        let (bits, one) = (self.bits, big(1.0));
        let is_moderate = nearest(x).abs() < MAX_EXPONENT.into();
        let constants = &mut self.constants;
        Some(match function {
            Function::Cbrt => x.cbrt(bits, ANY),
            Function::Exp => self.exp(x)?,
            Function::Exp2 => self.power(&big(2.0), x)?,
            Function::Exp10 => self.power(&big(10.0), x)?,
            Function::Expm1 if !is_moderate && x.is_negative() => one.neg(),
            Function::Expm1 => self.exp(x).map(|power| self.subtract(&power, &one))?,
            Function::Log => self.log(x),
            Function::Log2 => x.log2(bits, ANY, constants),
            Function::Log10 => x.log10(bits, ANY, constants),
            Function::Log1p => self.log(&self.add(&one, x)),
            Function::Sin => x.sin(bits, ANY, constants),
            Function::Cos => x.cos(bits, ANY, constants),
            Function::Tan => x.tan(bits, ANY, constants),
            Function::Asin => x.asin(bits, ANY, constants),
            Function::Acos => x.acos(bits, ANY, constants),
            Function::Atan => x.atan(bits, ANY, constants),
            Function::Sinh | Function::Cosh if !is_moderate => return None,
            Function::Sinh => x.sinh(bits, ANY, constants),
            Function::Cosh => x.cosh(bits, ANY, constants),
            Function::Tanh if !is_moderate => x.signum(),
            Function::Tanh => x.tanh(bits, ANY, constants),
            Function::Asinh => x.asinh(bits, ANY, constants),
            Function::Acosh => x.acosh(bits, ANY, constants),
            Function::Atanh => x.atanh(bits, ANY, constants),
            Function::Erf => self.erf(x)?,
            Function::Erfc => self.erf(x).map(|erf| self.subtract(&one, &erf))?,
        })
    }

    /// By the series `2/√π · e^(-x²) · Σ 2ⁿ x²ⁿ⁺¹ / (2n + 1)!!`, whose terms all have one sign.
    fn erf(&mut self, x: &BigFloat) -> Option<BigFloat> {
        if x.is_zero() || nearest(x).abs() > ERF_LIMIT {
            return Some(if x.is_zero() { big(0.0) } else { x.signum() });
        }
        let square = self.multiply(x, x);
        let (mut term, mut sum, mut n) = (x.clone(), x.clone(), 1.0);
        while exponent(&sum)? - exponent(&term)? < self.bits as i32 {
            term = self.divide(&self.multiply(&term, &square), &big(n + 0.5));
            (sum, n) = (self.add(&sum, &term), n + 1.0);
        }
        let root_of_pi = self.constants.pi(self.bits, ANY).sqrt(self.bits, ANY);
        let damping = self.exp(&square.neg())?;
        Some(self.divide(&self.multiply(&self.add(&sum, &sum), &damping), &root_of_pi))
    }
}
