//! The functions that stand in for a closure or a callback. Between them they have simple and
//! double roots, no root, many roots, a pole, and a jump.

/// A function of `X` with three coefficients, `$0` to `$2`.
pub(crate) struct Curve {
    pub name: &'static str,
    /// In the float type `F`.
    pub rust: &'static str,
    pub c: &'static str,
    pub at: fn([f64; 3], f64) -> f64,
}

const fn alike(name: &'static str, formula: &'static str, at: fn([f64; 3], f64) -> f64) -> Curve {
    Curve { name, rust: formula, c: formula, at }
}

pub(crate) const FAMILY: [Curve; 6] = [
    alike("line", "$0 * X + $1", |[a, b, _], x| a * x + b),
    alike("parabola", "($0 * X + $1) * X + $2", |[a, b, c], x| (a * x + b) * x + c),
    alike("cubic", "($0 * X * X + $1) * X + $2", |[a, b, c], x| (a * x * x + b) * x + c),
    Curve {
        name: "wave",
        rust: "F::sin($0 * X) * $1 + $2",
        c: "sin($0 * X) * $1 + $2",
        at: |[a, b, c], x| (a * x).sin() * b + c,
    },
    alike("pole", "$0 / (X - $1) + $2", |[a, b, c], x| a / (x - b) + c),
    Curve {
        name: "step",
        rust: "if X < $0 { $1 } else { $2 }",
        c: "X < $0 ? $1 : $2",
        at: |[a, b, c], x| if x < a { b } else { c },
    },
];
