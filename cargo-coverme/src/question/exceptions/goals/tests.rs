//! The distances against the status flags of a software IEEE 754.

use rustc_apfloat::ieee::{Double, Single};
use rustc_apfloat::{Float as SoftFloat, FloatConvert, Round, Status, StatusAnd};

use super::*;
use crate::engine::Random;

fn arithmetic(name: &str, bits: u32, result_bits: u32) -> Arithmetic {
    Arithmetic::new(&Operation {
        name: name.to_owned(),
        arity: 2,
        bits,
        result_bits,
        is_own: false,
    })
}

/// Often special, and often with few bits, so that a tiny result may be exact.
fn operand(random: &mut Random, format: Format) -> u64 {
    let sign = format.sign();
    let any = random.bits() & (sign - 1);
    let sparse = any & !(format.least_normal() / 8 - 1);
    let edge =
        random.pick(&[0, 1, format.one(), format.infinity() - 1, format.infinity(), sign - 1]);
    random.pick(&[any, sparse, sparse, edge]) | random.pick(&[0, sign])
}

/// Returns the kind that the flags show, where no operand was exceptional already.
fn check<A: SoftFloat, R: SoftFloat>(
    arithmetic: Arithmetic,
    [left, right]: [A; 2],
    StatusAnd { status, value }: StatusAnd<R>,
) -> Option<FindingKind> {
    let is_normal = left.is_normal() && right.is_normal() && !value.is_normal();
    let flags = [
        (Nan, status.contains(Status::INVALID_OP) && !left.is_nan() && !right.is_nan()),
        (DivideByZero, status.contains(Status::DIV_BY_ZERO)),
        (Overflow, status.contains(Status::OVERFLOW)),
        (Underflow, status.contains(Status::UNDERFLOW) && is_normal),
    ];
    let [left, right, value] = [left.to_bits(), right.to_bits(), value.to_bits()].map(|b| b as u64);
    let event = Event { value, left, right };
    for (kind, is_raised) in flags {
        let distance = arithmetic.distance(kind, event);
        assert_eq!(distance == 0, is_raised, "{kind} of {arithmetic:?} at {event:x?}");
        assert!(!is_raised || arithmetic.kinds().contains(&kind), "{kind} of {arithmetic:?}");
    }
    flags.into_iter().find(|flag| flag.1).map(|flag| flag.0)
}

fn check_format<F: SoftFloat>(bits: u32) {
    let format = if bits == 32 { Format::F32 } else { Format::F64 };
    let (mut random, mut seen) = (Random::new(bits.into()), std::collections::BTreeSet::new());
    for _ in 0..20_000 {
        let pair = [(); 2].map(|()| F::from_bits(operand(&mut random, format).into()));
        let [a, b] = pair;
        for (name, result) in [("fadd", a + b), ("fsub", a - b), ("fmul", a * b), ("fdiv", a / b)] {
            seen.extend(check(arithmetic(name, bits, bits), pair, result));
        }
    }
    assert_eq!(seen.len(), 4);
}

#[test]
fn a_distance_is_zero_exactly_when_the_operation_raises_that_flag() {
    check_format::<Double>(64);
    check_format::<Single>(32);
    let mut random = Random::new(1);
    for _ in 0..20_000 {
        let wide = Double::from_bits(operand(&mut random, Format::F64).into());
        let narrow: StatusAnd<Single> = wide.convert_r(Round::NearestTiesToEven, &mut false);
        check(arithmetic("fptrunc", 64, 32), [wide; 2], narrow);
    }
}

#[test]
fn a_library_call_is_judged_by_its_domain() {
    let judge = |name: &str, function: fn(f64) -> f64, x: f64| {
        let event = Event { value: function(x).to_bits(), left: x.to_bits(), right: x.to_bits() };
        arithmetic(name, 64, 64).exception(event)
    };
    assert_eq!(judge("log", f64::ln, -1.0), Some(Nan));
    assert_eq!(judge("log", f64::ln, 0.0), Some(DivideByZero));
    assert_eq!(judge("log", f64::ln, 1.0), None);
    assert_eq!(judge("log", f64::ln, f64::NAN), None);
    assert_eq!(judge("exp", f64::exp, 710.0), Some(Overflow));
    assert_eq!(judge("exp", f64::exp, -800.0), Some(Underflow));
    assert_eq!(judge("exp", f64::exp, f64::INFINITY), None);
    assert_eq!(judge("cosh", f64::cosh, 800.0), Some(Overflow));
}
