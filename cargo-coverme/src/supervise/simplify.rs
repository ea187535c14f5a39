//! Makes the numbers of an input as plain as possible, while it still shows the same thing.

use crate::engine::{Axis, Number, Rank};
use crate::worker::{Ending, Target, interrupt};

/// Tried first, in this order.
const PLAIN: [f64; 9] = [0.0, 1.0, 2.0, -1.0, -2.0, 0.5, 3.0, 10.0, -0.5];
/// Magnitudes to try in place of an extreme one, which is seldom needed in full.
const SIZES: [f64; 14] =
    [1e2, 1e-2, 1e3, 1e-3, 1e6, 1e-6, 1e10, 1e-10, 1e20, 1e-20, 1e100, 1e-100, 1e300, 1e-300];
/// Past this many axes, only the first few plain values are tried.
const MANY_AXES: usize = 64;
/// The steps that simplifying one point may take.
const STEPS: u64 = 1 << 18;

/// Simpler values than the one at `rank`, the simplest first.
fn simpler(axis: Axis, rank: u64) -> impl Iterator<Item = u64> {
    let value = axis.value(rank);
    let digits = if !value.is_finite() {
        0
    } else if axis.number == Number::F32 {
        8
    } else {
        16
    };
    // To so many significant digits: the nearest, and then its neighbour on the other side.
    let rounded = (0..digits).flat_map(move |decimals| {
        let text = format!("{value:.decimals$e}");
        let (mantissa, exponent) = text.split_once('e').unwrap_or_default();
        let whole: i64 = mantissa.replace('.', "").parse().unwrap_or(0);
        let exponent = exponent.parse().unwrap_or(0) - decimals as i32;
        let scaled = |whole: i64| format!("{whole}e{exponent}").parse().unwrap_or(value);
        let nearest: f64 = scaled(whole);
        [nearest, scaled(whole + if nearest < value { 1 } else { -1 })]
    });
    let nans = [f64::NAN, -f64::NAN].into_iter().filter(move |_| value.is_nan());
    let is_milder =
        move |&size: &f64| if size > 1.0 { value.abs() >= size } else { value.abs() <= size };
    let sizes = SIZES.into_iter().filter(is_milder).map(move |size| size.copysign(value));
    let values = PLAIN.into_iter().chain(nans).chain(sizes).chain(rounded);
    let ranks = values.map(move |value| axis.number.nearest(value));
    ranks
        .filter(move |other| (axis.low..=axis.high).contains(other))
        .take_while(move |&other| other != rank)
}

/// Simplifies each axis of `point` while `holds` stays true. `holds` also returns its steps.
pub(crate) fn simplify(
    axes: &[Axis],
    point: &mut [Rank],
    mut holds: impl FnMut(&[Rank]) -> (bool, u64),
) {
    let tries = if axes.len() > MANY_AXES { 2 } else { usize::MAX };
    let mut spent = 0;
    // A simpler later argument often frees an earlier one.
    for index in (0..axes.len()).chain(0..axes.len().saturating_sub(1)) {
        let original = point[index];
        let found = simpler(axes[index], original).take(tries).find(|&rank| {
            point[index] = rank;
            spent < STEPS && !interrupt::is_set() && {
                let (holds, steps) = holds(point);
                spent += steps;
                holds
            }
        });
        point[index] = found.unwrap_or(original);
    }
}

/// Moves one number towards 1 or -1, as far as `holds` stays true.
pub(crate) fn shrink(
    axis: Axis,
    (point, index): (&mut [Rank], usize),
    holds: &mut impl FnMut(&[Rank]) -> bool,
) {
    /// A float is placed to about six digits, which is near enough to be rounded.
    const PRECISION: u64 = 1 << 32;
    let mut good = point[index];
    let mut bad = axis.nearest(1f64.copysign(axis.value(good)));
    let precision = if axis.number == Number::F64 { PRECISION } else { 1 };
    let mut next = bad;
    while good.abs_diff(bad) > precision {
        point[index] = next;
        *(if holds(point) { &mut good } else { &mut bad }) = next;
        next = good.midpoint(bad);
    }
    point[index] = good;
}

/// Simplifies the inputs that crashed or panicked, as far as they still fail in the same place.
pub(crate) fn simplify_suspects(target: &mut Target<'_>) {
    let mut suspects = std::mem::take(&mut target.suspects);
    let layout = target.runner.layout;
    for suspect in
        suspects.iter_mut().filter(|s| !matches!(s.ending, Ending::OutOfFuel | Ending::TimedOut))
    {
        simplify(&layout.axes, &mut suspect.point, |point| {
            let (ending, steps) = target.rerun(point, &mut |_, _| ());
            (ending == suspect.ending && target.runner.failure_key(ending) == suspect.key, steps)
        });
    }
    target.suspects = suspects;
}
