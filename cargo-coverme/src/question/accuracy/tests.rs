//! The cheap arithmetic and the precise arithmetic, held against each other and against `std`.

use super::big::{Arithmetic, big, nearest};
use super::operation::{Operation, ulp};
use crate::worker::Place;

unsafe extern "C" {
    safe fn erf(x: f64) -> f64;
    safe fn erfc(x: f64) -> f64;
}

/// An operation's name, its operands, and its result in doubles.
fn cases() -> Vec<(&'static str, [f64; 3], f64)> {
    let (x, y, z) = (0.3f64, -1.7f64, 0.51f64);
    let one = |name, x: f64, function: fn(f64) -> f64| (name, [x, 0.0, 0.0], function(x));
    let two = |name, a, b, result| (name, [a, b, 0.0], result);
    vec![
        two("fadd", x, y, x + y),
        two("fsub", x, 1e-9, x - 1e-9),
        two("fmul", x, y, x * y),
        two("fdiv", x, y, x / y),
        two("fmod", y, x, y % x),
        two("copysign", x, y, -x),
        two("fmin", x, y, y),
        two("fmax", x, y, x),
        two("hypot", x, y, x.hypot(y)),
        two("pow", x, y, x.powf(y)),
        two("pow", x, -3.0, x.powf(-3.0)),
        two("ldexp", x, -5.0, x / 32.0),
        two("atan2", x, y, x.atan2(y)),
        two("atan2", y, x, y.atan2(x)),
        ("fma", [x, y, z], x.mul_add(y, z)),
        one("fneg", x, |x| -x),
        one("fabs", y, f64::abs),
        one("floor", y, f64::floor),
        one("ceil", y, f64::ceil),
        one("trunc", y, f64::trunc),
        one("rint", y, f64::round),
        one("sqrt", x, f64::sqrt),
        one("cbrt", y, f64::cbrt),
        one("exp", y, f64::exp),
        one("exp2", y, f64::exp2),
        one("exp10", y, |x| 10f64.powf(x)),
        one("expm1", 1e-5, f64::exp_m1),
        one("log", x, f64::ln),
        one("log2", x, f64::log2),
        one("log10", x, f64::log10),
        one("log1p", -1e-5, f64::ln_1p),
        one("sin", 1e22, f64::sin),
        one("cos", y, f64::cos),
        one("tan", y, f64::tan),
        one("asin", x, f64::asin),
        one("acos", x, f64::acos),
        one("atan", y, f64::atan),
        one("sinh", y, f64::sinh),
        one("cosh", y, f64::cosh),
        one("tanh", y, f64::tanh),
        one("asinh", y, f64::asinh),
        one("acosh", -y, f64::acosh),
        one("atanh", x, f64::atanh),
        one("erf", y, |x| erf(x)),
        one("erfc", 5.5, |x| erfc(x)),
    ]
}

#[test]
fn every_operation_that_the_pass_records_is_known() {
    assert!(Place::operation_names().count() > 50);
    for name in Place::operation_names() {
        assert!(Operation::named(name).is_some(), "{name}");
    }
}

#[test]
fn a_double_survives_the_way_through_a_big_number() {
    for value in [0.0, 1.0, -0.1, 5e-324, -3e-310, f64::MIN_POSITIVE, f64::MAX] {
        assert_eq!(nearest(&big(value)), value);
    }
}

#[test]
fn results_roundings_and_slopes_agree_with_the_precise_arithmetic() {
    let mut arithmetic = Arithmetic::new().unwrap();
    arithmetic.bits = 320;
    for (name, operands, result) in cases() {
        let operation = Operation::named(name).unwrap();
        let precise = arithmetic.apply(operation, operands.map(big).each_ref()).unwrap();
        let error = nearest(&arithmetic.subtract(&precise, &big(result)));
        let (known, likely) = operation.rounding(operands, result, false);
        assert!(
            (error - known).abs() <= 8.0 * likely + 1e-9 * ulp(result, false),
            "{name}: {error}"
        );

        let slopes = operation.slopes(operands, result);
        for at in 0..if operation == Operation::Scale { 1 } else { operation.arity() } {
            const STEP: f64 = 1e-30;
            let mut moved = operands.map(big);
            moved[at] = arithmetic.add(&moved[at], &big(STEP));
            let there = arithmetic.apply(operation, moved.each_ref()).unwrap();
            let slope = nearest(&arithmetic.subtract(&there, &precise)) / STEP;
            assert!((slope - slopes[at]).abs() <= 1e-12 * slope.abs(), "{name} by {at}: {slope}");
        }
    }
}
