//! Tells a fault from arithmetic doing its job, by experiment.
//!
//! We know nothing of what a function should compute. But a result is wrong if the same code gives
//! a sound one with a wider range of exponents, or at all the inputs around this one.

use serde::{Deserialize, Serialize};

use super::calls::{Call, Caller, Raised};
use crate::engine::{Number, Point, Random, Rank};
use crate::program::Test;
use crate::report::FindingKind::{DivideByZero, Nan, Overflow, Underflow};
use crate::report::InputClass;

/// How many of a call's exceptions are tried as the cause of its result.
const MAX_SUSPECTS: usize = 8;
const NEIGHBOURS: usize = 8;
/// A finite result is wrong if it is off by this share.
const WRONG: f64 = 1e-2;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Fault {
    pub raised: Raised,
    pub ground: Ground,
    /// The call returned the code of an error, so it owns up to the result.
    pub has_error_code: bool,
    /// The first of the results that is spoilt. A later one is often an estimate of the error.
    pub index: usize,
}

/// Why an exception looks like a fault.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Ground {
    /// With wider exponents the call gives the double with these bits.
    WouldFit(u64),
    /// It gives NaN, and with wider exponents the result with this index is too large.
    WouldOverflow(usize),
    /// The results at nearby inputs close in on the double with these bits.
    Hole(u64),
    /// The results at ever larger arguments close in on the double with these bits.
    Limit(u64),
    /// Nearby inputs give numbers, but they do not agree.
    Singular,
    /// Many nearby inputs give NaN too.
    Region,
}

impl Fault {
    /// Whether the limits of the exponent cause it.
    pub fn is_of_range(&self) -> bool {
        matches!(self.ground, Ground::WouldFit(_) | Ground::WouldOverflow(_))
    }

    pub fn is_doubtful(&self) -> bool {
        self.has_error_code || matches!(self.ground, Ground::Singular | Ground::Region)
    }
}

pub(super) fn judge(caller: &mut Caller<'_, '_>, point: &[Rank]) -> Option<Fault> {
    let call = caller.call(point, &[]).filter(|call| !call.raised.is_empty())?;
    let class = caller.job.class_of(point);
    let nan = call.floats.iter().position(|number| number.is_nan());
    // A NaN that no operation made was given to the call, or is returned on purpose.
    let nan = match nan {
        Some(index) => Some((index, cause_of_nan(caller, point, &call, index)?)),
        None => None,
    };
    let (index, raised, ground) = if class == InputClass::NonFinite {
        let (index, raised) = nan?;
        (index, raised, at_infinity(caller, point, index)?)
    } else if let Some(verdict) = by_range(caller, point, &call, nan) {
        verdict.filter(|found| {
            !matches!(found.2, Ground::WouldOverflow(_)) || class == InputClass::Ordinary
        })?
    } else if let Some((index, raised)) = nan {
        (index, raised, by_region(caller, point, &call, raised))
    } else {
        let index = call.floats.iter().position(|number| number.is_infinite())?;
        let raised = *call.of_kind(&[DivideByZero]).first()?;
        let ground = by_region(caller, point, &call, raised);
        matches!(ground, Ground::Hole(_)).then_some((index, raised, ground))?
    };
    Some(Fault { raised, ground, has_error_code: call.has_error_code, index })
}

/// The operation whose NaN reaches a result: the first that, when undone along with those before it,
/// leaves a number there.
fn cause_of_nan(
    caller: &mut Caller<'_, '_>,
    point: &[Rank],
    call: &Call,
    index: usize,
) -> Option<Raised> {
    let mut undone = vec![*call.of_kind(&[Nan]).first()?];
    while undone.len() <= MAX_SUSPECTS {
        let last = *undone.last()?;
        // If the call now goes another way and fails, that NaN did matter to it.
        let Some(now) = caller.call(point, &undone) else { return Some(last) };
        if !now.floats.get(index).is_some_and(|number| number.is_nan()) {
            return Some(last);
        }
        let is_new = |new: &Raised| undone.iter().all(|old| old.site != new.site);
        undone.push(now.of_kind(&[Nan]).into_iter().find(is_new)?);
    }
    None
}

/// The verdict of a call with wider exponents, or `None` if the range is not what spoils this one.
fn by_range(
    caller: &mut Caller<'_, '_>,
    point: &[Rank],
    call: &Call,
    nan: Option<(usize, Raised)>,
) -> Option<Option<(usize, Raised, Ground)>> {
    let suspects = call.of_kind(&[Overflow, Underflow]);
    if suspects.is_empty() {
        return None;
    }
    let wide = caller.widened(point, None).filter(|wide| wide.len() == call.floats.len());
    if let Some((index, raised)) = nan {
        let Some(wide) = wide.filter(|wide| !wide[index].is_nan()) else {
            // We could not follow it, and to blame the domain for an overflow would be wrong.
            return suspects.iter().any(|suspect| suspect.kind == Overflow).then_some(None);
        };
        // The zero part of a complex number is of no use beside one that is too large.
        let too_large = [index].into_iter().chain(0..wide.len()).find(|&at| wide[at].is_infinite());
        let ground =
            too_large.map_or(Ground::WouldFit(wide[index].to_bits()), Ground::WouldOverflow);
        return Some(Some((index, raised, ground)));
    }
    let wide = wide.filter(|wide| !wide.iter().any(|number| number.is_infinite()))?;
    let index = (0..wide.len()).find(|&index| is_wrong(call.floats[index], wide[index]))?;
    let matters = |suspect: &&Raised| {
        let without = caller.widened(point, Some(suspect.site));
        without.is_none_or(|without| without.get(index).is_none_or(|&n| is_wrong(n, wide[index])))
    };
    let raised = suspects.iter().take(MAX_SUSPECTS).find(matters);
    Some(raised.map(|&raised| (index, raised, Ground::WouldFit(wide[index].to_bits()))))
}

/// Results that are both too small to be ordinary count as equal.
fn is_wrong(result: f64, right: f64) -> bool {
    let size = result.abs().max(right.abs());
    let is_far = size >= InputClass::LEAST_FLOAT && (result - right).abs() > WRONG * size;
    right.is_finite() && (!result.is_finite() || is_far)
}

/// `point` with each float moved by up to `share` of itself. Neighbours come in opposite pairs.
fn neighbour(caller: &Caller<'_, '_>, point: &[Rank], number: usize, share: f64) -> Point {
    let axes = &caller.job.layout.axes;
    let floats = || axes.iter().zip(point).filter(|(axis, _)| axis.number.is_float());
    let sizes = floats().map(|(axis, &rank)| axis.value(rank).abs()).filter(|&size| size > 0.0);
    let (least, mut random) = (sizes.fold(1.0, f64::min), Random::new(number as u64 / 2));
    let side = if number.is_multiple_of(2) { 1.0 } else { -1.0 };
    let moved = axes.iter().zip(point).map(|(axis, &rank)| {
        let (value, step) = (axis.value(rank), random.sign() * (0.2 + 0.8 * random.unit()));
        let share = if axis.number == Number::F32 { 30.0 * share } else { share };
        let moved = value + side * step * share * value.abs().max(least);
        if axis.number.is_float() { axis.finite().nearest(moved) } else { rank }
    });
    moved.collect()
}

/// As [`by_neighbours`], but a hole must not be an accident of this point. The distance from a line
/// with no direction has a limit only if the other point lies on it too.
fn by_region(caller: &mut Caller<'_, '_>, point: &[Rank], call: &Call, raised: Raised) -> Ground {
    const AXES: usize = 16;
    let (job, ground) = (caller.job, by_neighbours(caller, point, call, raised));
    if !matches!(ground, Ground::Hole(_)) {
        return ground;
    }
    // A remainder shrinks with its divisor, and yet there is none for zero.
    let test = &job.program.site(raised.site).test;
    let is_remainder = |name: &str| ["frem", "fmod"].iter().any(|start| name.starts_with(start));
    if matches!(test, Test::Operation(operation) if is_remainder(&operation.name))
        || job.function.name.contains("core::ops::arith::Rem")
    {
        return Ground::Singular;
    }
    let floats = job.layout.axes.iter().enumerate().filter(|(_, axis)| axis.number.is_float());
    let mut general = Point::from(point);
    for ((index, axis), number) in floats.take(AXES).zip(1..) {
        general[index] = axis.nearest(0.3 + f64::from(number).sqrt() / 7.0);
        if !caller.raised(&general).iter().any(|other| other.is_like(&raised)) {
            general[index] = point[index];
        }
    }
    let there = (*general != *point).then(|| caller.call(&general, &[])).flatten();
    let is_spoilt = |there: &Call| there.floats.iter().any(|number| !number.is_finite());
    let there =
        there.filter(is_spoilt).map(|there| by_neighbours(caller, &general, &there, raised));
    there.filter(|&there| there == Ground::Singular).unwrap_or(ground)
}

fn by_neighbours(
    caller: &mut Caller<'_, '_>,
    point: &[Rank],
    call: &Call,
    raised: Raised,
) -> Ground {
    let spoilt: Vec<_> = (0..call.floats.len()).filter(|&i| !call.floats[i].is_finite()).collect();
    let mut around = |share| {
        let calls = (0..NEIGHBOURS).filter_map(|number| {
            let point = neighbour(caller, point, number, share);
            caller.call(&point, &[])
        });
        calls.collect::<Vec<Call>>()
    };
    let far = around(1e-3);
    if far.iter().filter(|other| other.raises(&raised)).count() > 1 {
        return Ground::Region;
    }
    let near = around(1e-5);
    // The middle and the width of what the calls give for one result.
    let spread = |calls: &[Call], index: usize| {
        let alike = calls.iter().filter(|other| other.floats.len() == call.floats.len());
        let sound = alike.filter(|other| !other.has_error_code).map(|other| other.floats[index]);
        let mut numbers: Vec<f64> = sound.filter(|number| !number.is_nan()).collect();
        numbers.sort_by(f64::total_cmp);
        let [least, _, .., most] = numbers[..] else { return None };
        (most - least).is_finite().then_some((numbers[numbers.len() / 2], most - least))
    };
    let limit = |&index: &usize| {
        let ((_, wide), (middle, narrow)) = (spread(&far, index)?, spread(&near, index)?);
        let closes_in = narrow <= 0.2 * wide || narrow <= 1e-3 * middle.abs();
        // Beside a pole, the results can seem to close in by chance.
        (closes_in && narrow <= InputClass::GREATEST_FLOAT)
            .then_some(if middle.abs() <= 4.0 * narrow { 0.0 } else { middle })
    };
    let limits: Option<Vec<f64>> = spoilt.iter().map(limit).collect();
    limits
        .and_then(|all| all.first().copied())
        .map_or(Ground::Singular, |l| Ground::Hole(l.to_bits()))
}

/// For a call with one infinite argument: where its result goes as that argument grows.
fn at_infinity(caller: &mut Caller<'_, '_>, point: &[Rank], index: usize) -> Option<Ground> {
    let axes = &caller.job.layout.axes;
    let odd: Vec<_> =
        (0..axes.len()).filter(|&at| !axes[at].value(point[at]).is_finite()).collect();
    let &[at] = &odd[..] else { return None };
    let (axis, mut point) = (axes[at], Point::from(point));
    let end = Some(axis.value(point[at])).filter(|end| end.is_infinite())?;
    let mut result = |size: f64| {
        point[at] = axis.nearest(size.copysign(end));
        let floats =
            caller.widened(&point, None).or_else(|| Some(caller.call(&point, &[])?.floats));
        floats?.get(index).copied().filter(|number| !number.is_nan())
    };
    // Round sizes would show a limit in what is periodic, such as `x % 1.0`.
    let [first, second, third] = [result(1e4 + 0.37)?, result(1e8 + 0.81)?, result(1e12 + 0.59)?];
    let grows = |from: f64, to: f64| to / from > 1.4 || (to.is_infinite() && to == from);
    let limit = if grows(first, second) && grows(second, third) {
        f64::INFINITY.copysign(third)
    } else if grows(third, second) && grows(second, first) {
        0.0
    } else {
        ((third - second).abs() <= 1e-6 * third.abs()).then_some(third)?
    };
    Some(Ground::Limit(limit.to_bits()))
}
