//! An operation of C that is undefined for some operands, and how near it comes to them.

use serde::Deserialize;

use super::event::Event;

/// Its hook reports the operands before it runs, with integers extended to 64 bits.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
pub(crate) struct Risk {
    operator: Operator,
    /// Of the integer that results.
    bits: u32,
    signed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Operator {
    Add,
    Sub,
    Mul,
    /// A quotient or a remainder.
    Div,
    Shift,
    /// The operands are the index and the array's length.
    Index,
    /// From a `float` and from a `double`.
    Float,
    Double,
}

impl Risk {
    fn integers(self, event: Event) -> [i128; 2] {
        let read = |word: u64| if self.signed { (word as i64).into() } else { word.into() };
        [read(event.left), read(event.right)]
    }

    fn float(self, event: Event) -> f64 {
        match self.operator {
            Operator::Float => f32::from_bits(event.left as u32).into(),
            _ => f64::from_bits(event.left),
        }
    }

    /// The least value of the type, and one more than the greatest.
    fn limits(self) -> (i128, i128) {
        if self.signed {
            (-1 << (self.bits - 1), 1 << (self.bits - 1))
        } else {
            (0, 1 << self.bits)
        }
    }

    /// Zero exactly if the operation is undefined.
    pub fn distance(self, event: Event) -> u64 {
        let ([left, right], (least, end)) = (self.integers(event), self.limits());
        let within = |value: i128, least: i128, end: i128| (end - value).min(value - least + 1);
        let margin = match self.operator {
            Operator::Add => within(left + right, least, end),
            Operator::Sub => within(left - right, least, end),
            Operator::Mul => within(left * right, least, end),
            Operator::Div if self.signed && (left, right) == (least, -1) => 0,
            Operator::Div => right.abs(),
            Operator::Shift => within(right, 0, self.bits.into()),
            Operator::Index => within(left, 0, right),
            Operator::Float | Operator::Double => {
                // A cast saturates, and these limits are far inside its range.
                let value = self.float(event);
                let whole = (value as i128).clamp(i128::MIN / 2, i128::MAX / 2);
                let ulps = (end as f64).to_bits().saturating_sub(value.abs().to_bits());
                let fits = !value.is_nan() && (least..end).contains(&whole);
                if fits { i128::from(ulps.max(1)) } else { 0 }
            }
        };
        margin.clamp(0, u64::MAX.into()) as u64
    }

    /// What must become zero or negative, and whether it must be exactly zero.
    pub fn residual(self, event: Event) -> (f64, bool) {
        match self.operator {
            Operator::Div => (self.integers(event)[1] as f64, true),
            Operator::Float | Operator::Double => {
                (self.limits().1 as f64 - self.float(event).abs(), false)
            }
            _ => (self.distance(event) as f64, false),
        }
    }

    /// For an event at which it is undefined.
    pub fn describe(self, event: Event) -> String {
        let ([left, right], bits) = (self.integers(event), self.bits);
        let overflow =
            |sign| format!("signed overflow: {left} {sign} {right} needs over {bits} bits");
        let sign = if self.signed { "a signed" } else { "an unsigned" };
        let misfit = |text: String| format!("{text} does not fit {sign} integer of {bits} bits");
        match self.operator {
            Operator::Add => overflow('+'),
            Operator::Sub => overflow('-'),
            Operator::Mul => overflow('*'),
            Operator::Div if right != 0 => overflow('/'),
            Operator::Div => format!("the integer {left} is divided by zero"),
            Operator::Shift => format!("an integer of {bits} bits is shifted by {right}"),
            Operator::Index => format!("index {left} is out of bounds for an array of {right}"),
            Operator::Float => misfit(format!("{:?}", self.float(event) as f32)),
            Operator::Double => misfit(format!("{:?}", self.float(event))),
        }
    }
}

#[test]
fn the_distance_is_zero_exactly_where_c_is_undefined() {
    use Operator::*;
    let (least, most, float) =
        (i64::from(i32::MIN), i64::from(i32::MAX), |x: f64| x.to_bits() as i64);
    let cases = [
        (Add, true, [most - 1, 1], [most, 1]),
        (Sub, true, [-1, least], [0, least]),
        (Mul, true, [-65536, 32768], [65536, 32768]),
        (Div, true, [least + 1, -1], [least, -1]),
        (Div, false, [0, 1], [1, 0]),
        (Shift, true, [1, 31], [1, 32]),
        (Shift, true, [1, 0], [1, -1]),
        (Index, true, [3, 4], [4, 4]),
        (Index, true, [0, 4], [-1, 4]),
        (Double, true, [float(-2147483648.9), 0], [float(2147483648.0), 0]),
        (Double, false, [float(-0.9), 0], [float(-1.0), 0]),
        (Double, true, [float(0.0), 0], [float(f64::NAN), 0]),
    ];
    for (operator, signed, defined, undefined) in cases {
        let risk = Risk { operator, bits: 32, signed };
        let distance = |[left, right]: [i64; 2]| {
            risk.distance(Event { value: 0, left: left as u64, right: right as u64 })
        };
        assert!(distance(defined) > 0 && distance(undefined) == 0, "{risk:?} {undefined:?}");
    }
}
