//! Runs a call as if its floats had no limit to their exponents.
//!
//! A hook may replace the result of its operation. Where that would overflow or underflow, it gives
//! a *token* instead: a huge or tiny float that stands for the true value. Later hooks recognise it.
//! Code without a hook, such as `fabs`, `max` or a store, treats a token as the huge or tiny number
//! that it is, which is nearly always right.

use std::f64::consts::{LOG2_10, LOG2_E};

use rustc_hash::FxHashMap;

use crate::program::{Event, Operands, Operation, Program, Relation, SiteId, Test};
use crate::worker::Observer;

const MAX_TOKENS: u32 = 4096;

/// `fraction * 2^power`, where the fraction is zero or from 1 to 2 in size.
#[derive(Clone, Copy, Debug)]
struct Wide {
    fraction: f64,
    power: f64,
}

impl Wide {
    fn new(value: f64, power: f64) -> Self {
        if value == 0.0 || !value.is_finite() {
            return Self { fraction: value, power: 0.0 };
        }
        let own = value.abs().log2().floor();
        Self { fraction: scale(value, -own), power: power + own }
    }

    /// `2^power`.
    fn exp2(power: f64) -> Self {
        Self::new((power - power.floor()).exp2(), power.floor())
    }

    fn log2(self) -> f64 {
        self.fraction.log2() + self.power
    }

    fn value(self) -> f64 {
        scale(self.fraction, self.power)
    }

    fn times(self, factor: f64) -> Self {
        Self::new(self.fraction * factor, self.power)
    }

    fn abs(self) -> Self {
        Self { fraction: self.fraction.abs(), ..self }
    }

    fn plus(self, other: Self) -> Self {
        let nonzero = [self, other].into_iter().filter(|each| each.fraction != 0.0);
        let power = nonzero.map(|each| each.power).reduce(f64::max).unwrap_or(0.0);
        let part = |each: Self| scale(each.fraction, each.power - power);
        Self::new(part(self) + part(other), power)
    }

    fn product(self, other: Self) -> Self {
        Self::new(self.fraction * other.fraction, self.power + other.power)
    }

    fn raised(self, exponent: f64) -> Self {
        let sign = self.fraction.signum().powf(exponent);
        Self::exp2(self.abs().log2() * exponent).times(sign)
    }
}

/// `value * 2^power`, in steps that cannot overflow by themselves.
fn scale(value: f64, power: f64) -> f64 {
    let power = power.clamp(-3000.0, 3000.0) as i32;
    [power / 3, power / 3, power - power / 3 * 2].iter().fold(value, |v, &p| v * 2f64.powi(p))
}

/// `None` for a function that we cannot compute here.
fn compute(name: &str, left: Wide, right: Wide) -> Option<Wide> {
    let (x, plain) = (left.value(), |value| Wide::new(value, 0.0));
    let is_tiny = left.power < -1000.0;
    Some(match name {
        "fadd" => left.plus(right),
        "fsub" => left.plus(right.times(-1.0)),
        "fmul" => left.product(right),
        "fdiv" => Wide::new(left.fraction / right.fraction, left.power - right.power),
        "fptrunc" => left,
        "sqrt" => left.raised(0.5),
        "cbrt" => left.abs().raised(1.0 / 3.0).times(x.signum()),
        "hypot" => left.product(left).plus(right.product(right)).raised(0.5),
        "pow" | "powi" => left.raised(right.value()),
        "sin" | "tan" | "asin" | "atan" | "sinh" | "tanh" | "expm1" | "log1p" if is_tiny => left,
        "cos" | "cosh" if is_tiny => plain(1.0),
        "exp" | "expm1" => Wide::exp2(x * LOG2_E),
        "exp2" => Wide::exp2(x),
        "exp10" => Wide::exp2(x * LOG2_10),
        "cosh" => Wide::exp2(x.abs() * LOG2_E - 1.0),
        "sinh" => Wide::exp2(x.abs() * LOG2_E - 1.0).times(x.signum()),
        "log" | "log1p" => plain(left.log2() / LOG2_E),
        "log2" => plain(left.log2()),
        "log10" => plain(left.log2() / LOG2_10),
        "atan" => plain(x.atan()),
        "tanh" => plain(x.tanh()),
        // Stirling's formula, where the gamma function overflows.
        "tgamma" if x > 30.0 => {
            let log = (x - 0.5) * x.ln() - x + std::f64::consts::TAU.ln() / 2.0 + 1.0 / (12.0 * x);
            Wide::exp2(log * LOG2_E)
        }
        _ => return None,
    })
}

/// The observer of such a call. It needs the hooks of the operations and of the comparisons.
pub(super) struct Widened<'a> {
    program: &'a Program,
    /// An operation that is left to overflow or underflow, to see whether that matters.
    except: Option<SiteId>,
    /// What each token stands for, by its size as a double.
    tokens: FxHashMap<u64, Wide>,
    /// Some operation has taken a token for what it stands for.
    has_computed: bool,
    is_lost: bool,
}

impl<'a> Widened<'a> {
    pub fn new(program: &'a Program, except: Option<SiteId>) -> Self {
        Self { program, except, tokens: FxHashMap::default(), has_computed: false, is_lost: false }
    }

    /// Whether the results of the call can be trusted.
    pub fn is_sound(&self) -> bool {
        self.has_computed && !self.is_lost
    }

    /// A result of the call as it would be rounded to its own type.
    pub fn result(&self, number: f64) -> f64 {
        match self.token(number) {
            Some(wide) if wide.power > 0.0 => f64::INFINITY.copysign(number),
            Some(_) => 0.0,
            None => number,
        }
    }

    fn token(&self, number: f64) -> Option<Wide> {
        self.tokens.get(&number.abs().to_bits()).map(|wide| wide.times(number.signum()))
    }

    fn read(&self, number: f64) -> Wide {
        self.token(number).unwrap_or_else(|| Wide::new(number, 0.0))
    }

    /// The bits of `wide` as a float of this width, or of a new token for it.
    fn write(&mut self, wide: Wide, bits: u32) -> u64 {
        let (value, count) = (wide.value(), self.tokens.len() as u32);
        let word =
            |value: f64| if bits == 32 { (value as f32).to_bits().into() } else { value.to_bits() };
        let is_normal = if bits == 32 { (value as f32).is_normal() } else { value.is_normal() };
        if is_normal || wide.fraction == 0.0 || !wide.fraction.is_finite() {
            return word(value);
        }
        self.is_lost |= count >= MAX_TOKENS;
        let count = count.min(MAX_TOKENS);
        let token = match (bits, wide.power > 0.0) {
            (32, true) => f32::from_bits(0x7f7f_5000 + count).into(),
            (32, false) => f32::from_bits(0x0000_5000 + count).into(),
            (_, true) => f64::from_bits(0x7fef_ffa5_5a5a_0000 + u64::from(count)),
            (_, false) => f64::from_bits(0x0000_0000_5a5a_0000 + u64::from(count)),
        };
        self.tokens.insert(token.to_bits(), wide.abs());
        word(token.copysign(wide.fraction))
    }

    fn operate(&mut self, site: SiteId, operation: &Operation, event: Event) -> u64 {
        let number =
            |bits, word| if bits == 32 { Operands::F32 } else { Operands::F64 }.value(word);
        let [left, right] = [event.left, event.right].map(|word| number(operation.bits, word));
        let result = number(operation.result_bits, event.value);
        let has_token = self.token(left).or(self.token(right)).is_some();
        let least =
            if operation.result_bits == 32 { f32::MIN_POSITIVE.into() } else { f64::MIN_POSITIVE };
        let is_at_limit = result.is_infinite() || (result.abs() < least && left != 0.0);
        let is_finite = left.is_finite() && right.is_finite();
        if operation.is_own || !is_finite || !(has_token || is_at_limit) {
            return event.value;
        }
        let (name, [wide_left, wide_right]) =
            (&operation.name, [left, right].map(|n| self.read(n)));
        let wide = compute(name, wide_left, wide_right)
            .or_else(|| compute(name.strip_suffix('f')?, wide_left, wide_right))
            .filter(|_| operation.bits <= 64 && operation.result_bits <= 64);
        // The exponent of a tiny or huge power of e may itself be too large for us.
        let Some(wide) = wide.filter(|wide| wide.power.is_finite() && !wide.fraction.is_nan())
        else {
            self.is_lost |= has_token && !result.is_nan();
            return event.value;
        };
        if self.except == Some(site) && !has_token {
            return event.value;
        }
        self.has_computed |= has_token;
        self.write(wide, operation.result_bits)
    }
}

impl Observer for Widened<'_> {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        match &self.program.site(site).test {
            Test::Operation(operation) => self.operate(site, operation, event),
            Test::Compare(comparison) if comparison.operands.is_float() => {
                let token = |word| self.token(comparison.operands.value(word));
                let (Some(left), Some(right)) = (token(event.left), token(event.right)) else {
                    return event.value;
                };
                let relation = match left.plus(right.times(-1.0)).fraction {
                    0.0 => Relation::EQUAL,
                    ..0.0 => Relation::LESS,
                    _ => Relation::GREATER,
                };
                comparison.relation.contains(relation).into()
            }
            _ => event.value,
        }
    }
}

#[test]
fn wide_numbers_come_back_from_beyond_the_doubles() {
    let wide = |value| Wide::new(value, 0.0);
    let of = |name, left, right| compute(name, left, right).unwrap();
    let is_near = |wide: Wide, value: f64| (wide.value() / value - 1.0).abs() < 1e-9;
    let (large, square) = (wide(-3e200), of("fmul", wide(-3e200), wide(-3e200)));
    assert!(square.value().is_infinite() && is_near(of("sqrt", square, square), 3e200));
    assert!(is_near(of("fdiv", of("pow", large, wide(3.0)), square), -3e200));
    let tiny = of("exp", wide(-5000.0), wide(0.0));
    assert!(is_near(of("log", of("fadd", wide(0.0), tiny), tiny), -5000.0));
    let factorial = |n| of("tgamma", wide(n), wide(n));
    assert!(is_near(of("fdiv", factorial(201.0), factorial(200.0)), 200.0));
    assert!(is_near(wide(5e-324), 5e-324) && is_near(wide(f64::MAX), f64::MAX));
}
