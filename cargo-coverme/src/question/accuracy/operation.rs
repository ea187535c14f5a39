//! The operations on the tape: their derivatives, their rounding errors, and how they are written.

use std::f64::consts::{FRAC_2_SQRT_PI, LN_2, LN_10};
use std::sync::LazyLock;

use crate::float::Format;
use crate::worker::{Node, Place};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Negate,
    Widen,
    Narrow,
    MultiplyAdd,
    Compare,
    ToInteger,
    Abs,
    CopySign,
    Min,
    Max,
    Floor,
    Ceil,
    Trunc,
    /// To the nearest integer, whichever way ties go.
    Round,
    Sqrt,
    Hypot,
    Pow,
    /// `ldexp`.
    Scale,
    Atan2,
    Function(Function),
}

/// A function of one argument, whose library gives nearly the nearest float.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Function {
    Cbrt,
    Exp,
    Exp2,
    Exp10,
    Expm1,
    Log,
    Log2,
    Log10,
    Log1p,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Asinh,
    Acosh,
    Atanh,
    Erf,
    Erfc,
}

/// The gap between floats of the size of `value`.
pub(super) fn ulp(value: f64, is_single: bool) -> f64 {
    let power = f64::from_bits(value.to_bits() & Format::F64.infinity());
    match is_single {
        true => power.max(f32::MIN_POSITIVE.into()) * f64::from(f32::EPSILON),
        false => power.max(f64::MIN_POSITIVE) * f64::EPSILON,
    }
}

/// How many bits it takes to write the significand of `value`.
pub(super) fn significant_bits(value: f64) -> u32 {
    u64::BITS - Format::F64.factors(value.to_bits()).0.leading_zeros()
}

impl Operation {
    pub fn at(place: Place) -> Option<Self> {
        static ALL: LazyLock<Vec<Option<Operation>>> =
            LazyLock::new(|| Place::operation_names().map(Operation::named).collect());
        *ALL.get(place.operation())?
    }

    pub fn named(name: &str) -> Option<Self> {
        Some(match name {
            "fadd" => Self::Add,
            "fsub" => Self::Subtract,
            "fmul" => Self::Multiply,
            "fdiv" => Self::Divide,
            "frem" | "fmod" => Self::Remainder,
            "fneg" => Self::Negate,
            "fpext" => Self::Widen,
            "fptrunc" => Self::Narrow,
            "fma" | "fmuladd" => Self::MultiplyAdd,
            "fcmp" => Self::Compare,
            "fptosi" | "fptoui" => Self::ToInteger,
            "fabs" => Self::Abs,
            "copysign" => Self::CopySign,
            "minnum" | "minimum" | "minimumnum" | "fmin" => Self::Min,
            "maxnum" | "maximum" | "maximumnum" | "fmax" => Self::Max,
            "floor" => Self::Floor,
            "ceil" => Self::Ceil,
            "trunc" => Self::Trunc,
            "round" | "rint" | "nearbyint" | "roundeven" => Self::Round,
            "sqrt" => Self::Sqrt,
            "hypot" => Self::Hypot,
            "pow" | "powi" => Self::Pow,
            "ldexp" | "scalbn" => Self::Scale,
            "atan2" => Self::Atan2,
            _ => Self::Function(Function::named(name)?),
        })
    }

    /// Whether it chooses among separate outcomes, so that an error in its operand does not pass
    /// through it but may change the choice.
    pub fn is_decision(self) -> bool {
        use Operation::{Ceil, Compare, Floor, Round, ToInteger, Trunc};
        matches!(self, Compare | ToInteger | Floor | Ceil | Trunc | Round)
    }

    pub fn arity(self) -> usize {
        match self {
            Self::MultiplyAdd => 3,
            Self::Negate | Self::Widen | Self::Narrow | Self::Abs | Self::Sqrt => 1,
            Self::ToInteger | Self::Floor | Self::Ceil | Self::Trunc | Self::Round => 1,
            Self::Function(_) => 1,
            _ => 2,
        }
    }

    /// The derivative of the result `r` by each operand.
    pub fn slopes(self, [a, b, _]: [f64; 3], r: f64) -> [f64; 3] {
        let [first, second] = match self {
            Self::Add => [1.0, 1.0],
            Self::Subtract => [1.0, -1.0],
            Self::Multiply => [b, a],
            Self::MultiplyAdd => return [b, a, 1.0],
            Self::Divide => [1.0 / b, -r / b],
            Self::Remainder => [1.0, (r - a) / b],
            Self::Negate => [-1.0, 0.0],
            Self::Widen | Self::Narrow => [1.0, 0.0],
            Self::Abs => [a.signum(), 0.0],
            Self::CopySign => [a.signum() * b.signum(), 0.0],
            Self::Min | Self::Max if r == a => [1.0, 0.0],
            Self::Min | Self::Max => [0.0, 1.0],
            Self::Sqrt => [0.5 / r, 0.0],
            Self::Hypot => [a / r, b / r],
            Self::Pow if a == 0.0 => [b * a.powf(b - 1.0), 0.0],
            Self::Pow => [b * (r / a), r * a.abs().ln()],
            Self::Scale => [b.exp2(), 0.0],
            Self::Atan2 => [b, -a].map(|side| side / a.hypot(b) / a.hypot(b)),
            Self::Function(function) => [function.slope(a, r), 0.0],
            Self::Compare | Self::ToInteger => [0.0, 0.0],
            Self::Floor | Self::Ceil | Self::Trunc | Self::Round => [0.0, 0.0],
        };
        [first, second, 0.0]
    }

    /// By how much the exact result exceeds `r`. The second number is a likely size for the error
    /// of a library function, whose sign is not known.
    pub fn rounding(self, [a, b, c]: [f64; 3], r: f64, is_single: bool) -> (f64, f64) {
        let of_sum = |a: f64, b: f64| {
            let (sum, (large, small)) = (a + b, if a.abs() > b.abs() { (a, b) } else { (b, a) });
            (sum - r) + (small - (sum - large))
        };
        let likely = ulp(r, is_single) / 4.0;
        match self {
            Self::Add => (of_sum(a, b), 0.0),
            Self::Subtract => (of_sum(a, -b), 0.0),
            Self::Multiply => (a.mul_add(b, -r), 0.0),
            Self::MultiplyAdd => (of_sum(a * b, c) + a.mul_add(b, -(a * b)), 0.0),
            Self::Divide => (r.mul_add(-b, a) / b, 0.0),
            Self::Sqrt if r > 0.0 => (r.mul_add(-r, a) / (2.0 * r), 0.0),
            Self::Narrow => (a - r, 0.0),
            Self::Pow if b == 2.0 => (a.mul_add(a, -r), 0.0),
            Self::Pow if a == 1.0 || b == 0.0 || b == 1.0 => (0.0, 0.0),
            Self::Hypot => (0.0, likely.min(a.abs().min(b.abs()).powi(2) / r)),
            Self::Pow | Self::Atan2 => (0.0, likely),
            Self::Function(function) => (0.0, likely.min(function.error_bound(a))),
            _ => (0.0, 0.0),
        }
    }

    /// `1.0 - 1e-20`, `log(1.0)`.
    pub fn text(self, node: &Node) -> String {
        let is_single = node.place.is_single() && self != Self::Narrow;
        let [a, b, c] = node.operands.map(|value| match is_single {
            true => format!("{:?}", value as f32),
            false => format!("{value:?}"),
        });
        let name = Place::operation_names().nth(node.place.operation()).unwrap_or_default();
        match (self, self.arity()) {
            (Self::Add, _) => format!("{a} + {b}"),
            (Self::Subtract, _) => format!("{a} - {b}"),
            (Self::Multiply, _) => format!("{a} * {b}"),
            (Self::Divide, _) => format!("{a} / {b}"),
            (Self::Remainder, _) => format!("{a} % {b}"),
            (Self::Narrow, _) => format!("{a} as a float"),
            (_, 1) => format!("{name}({a})"),
            (_, 2) => format!("{name}({a}, {b})"),
            _ => format!("{name}({a}, {b}, {c})"),
        }
    }
}

impl Function {
    fn named(name: &str) -> Option<Self> {
        use Function::*;
        let all = [
            Cbrt, Exp, Exp2, Exp10, Expm1, Log, Log2, Log10, Log1p, Sin, Cos, Tan, Asin, Acos,
            Atan, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh, Erf, Erfc,
        ];
        all.into_iter().find(|function| format!("{function:?}").eq_ignore_ascii_case(name))
    }

    fn slope(self, x: f64, r: f64) -> f64 {
        let one_less_square = (1.0 - x) * (1.0 + x);
        match self {
            Self::Cbrt => r / (3.0 * x),
            Self::Exp => r,
            Self::Exp2 => r * LN_2,
            Self::Exp10 => r * LN_10,
            Self::Expm1 => x.exp(),
            Self::Log => 1.0 / x,
            Self::Log2 => 1.0 / (x * LN_2),
            Self::Log10 => 1.0 / (x * LN_10),
            Self::Log1p => 1.0 / (1.0 + x),
            Self::Sin => x.cos(),
            Self::Cos => -x.sin(),
            Self::Tan => 1.0 + r * r,
            Self::Asin => 1.0 / one_less_square.sqrt(),
            Self::Acos => -1.0 / one_less_square.sqrt(),
            Self::Atan => 1.0 / (1.0 + x * x),
            Self::Sinh => x.cosh(),
            Self::Cosh => x.sinh(),
            Self::Tanh => x.cosh().powi(-2),
            Self::Asinh => 1.0 / x.hypot(1.0),
            Self::Acosh => 1.0 / ((x - 1.0).sqrt() * (x + 1.0).sqrt()),
            Self::Atanh => 1.0 / one_less_square,
            Self::Erf => FRAC_2_SQRT_PI * (-x * x).exp(),
            Self::Erfc => -FRAC_2_SQRT_PI * (-x * x).exp(),
        }
    }

    /// Near zero the result is the first term of the function's series, and errs by about the next.
    fn error_bound(self, x: f64) -> f64 {
        match self {
            Self::Exp | Self::Exp2 | Self::Exp10 | Self::Erfc => x.abs(),
            Self::Cos | Self::Cosh | Self::Expm1 | Self::Log1p => x * x / 2.0,
            Self::Sin | Self::Tan | Self::Asin | Self::Atan => x.abs().powi(3) / 3.0,
            Self::Sinh | Self::Tanh | Self::Asinh | Self::Atanh => x.abs().powi(3) / 3.0,
            _ => f64::INFINITY,
        }
    }
}
