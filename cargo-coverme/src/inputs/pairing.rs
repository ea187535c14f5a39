//! Two functions' arguments as one search space, and which of their results correspond.

use std::collections::BTreeSet;

use super::layout::Layout;
use super::scalar::Scalar;
use super::shape::Shape;
use crate::engine::{Axis, Number, Point, Rank};

pub(crate) struct Pairing {
    /// For each function, its axes cut down to the values that both contracts allow.
    pub axes: [Vec<Axis>; 2],
    /// How many of the numbers that a call gives back are compared, at most.
    pub compared: usize,
}

/// The rank on an axis of `to` for that on one of `from`.
fn convert(rank: u64, from: Number, to: Number) -> i128 {
    let zero = |number| if number == Number::Signed { 1 << 63 } else { 0 };
    i128::from(rank) - zero(from) + zero(to)
}

/// A name for the kind of number. All integer types are one kind.
fn kind(scalar: &Scalar) -> String {
    if scalar.is_float() { scalar.kind() } else { "integer".to_owned() }
}

/// The kinds of number that a function returns, and of those that it may write.
fn given_back(layout: &Layout) -> [Vec<String>; 2] {
    let returned = layout.result.iter().flat_map(Shape::leaves).map(|leaf| kind(&leaf.scalar));
    let writable = layout.arguments.iter().filter(|a| a.buffer.iter().any(|b| b.is_writable));
    [returned.collect(), writable.flat_map(|a| &a.cells).map(|cell| kind(&cell.scalar)).collect()]
}

/// The types of float among what a function gives back.
fn floats(layout: &Layout) -> BTreeSet<String> {
    let read = layout.driven.iter().flat_map(|driven| driven.call().floats.iter().cloned());
    given_back(layout)
        .concat()
        .into_iter()
        .filter(|kind| kind.starts_with('f'))
        .chain(read)
        .collect()
}

impl Pairing {
    /// Only the numbers must match, in order: a pointer and a length go with a slice, and an
    /// out-parameter with a field of a tuple.
    pub fn new(a: &Layout, b: &Layout) -> Result<Self, String> {
        let unlike = |(a, b): (&Axis, &Axis)| {
            a.number != b.number && (a.number.is_float() || b.number.is_float())
        };
        if a.axes.len() != b.axes.len() || a.axes.iter().zip(&b.axes).any(unlike) {
            return Err("they do not take the same numbers in the same order".to_owned());
        }
        let mut axes = [Vec::new(), Vec::new()];
        for (a, b) in a.axes.iter().zip(&b.axes) {
            let low = convert(b.low, b.number, a.number).max(a.low.into());
            let high = convert(b.high, b.number, a.number).min(a.high.into());
            if low > high {
                return Err("no input keeps both of their contracts".to_owned());
            }
            let [low, high] = [low as u64, high as u64];
            axes[0].push(Axis { low, high, ..*a });
            let [low, high] = [low, high].map(|end| convert(end, a.number, b.number) as u64);
            axes[1].push(Axis { low, high, ..*b });
        }
        if [a, b].iter().any(|layout| layout.result.is_none() && layout.reads_result()) {
            // How many numbers a driver reads is known only call by call.
            let is_alike = floats(a) == floats(b);
            let pairing = is_alike.then_some(Self { axes, compared: usize::MAX });
            return pairing.ok_or("they do not give back the same kinds of number".to_owned());
        }
        let (a, b) = (given_back(a), given_back(b));
        let compared = match a.concat() {
            all if all.is_empty() && b.concat().is_empty() => {
                return Err("neither gives back a number that we can read".to_owned());
            }
            all if all == b.concat() => usize::MAX,
            _ if a[0] == b[0] && !a[0].is_empty() => a[0].len(),
            _ => return Err("they do not give back the same kinds of number".to_owned()),
        };
        Ok(Self { axes, compared })
    }

    /// The second function's point for one of the first's.
    pub fn translate(&self, point: &[Rank], into: &mut Point) {
        into.assign(self.convert(point, 0));
    }

    /// The other function's point for one of that on `side`.
    pub fn convert(&self, point: &[Rank], side: usize) -> impl Iterator<Item = u64> {
        let axes = self.axes[side].iter().zip(&self.axes[1 - side]);
        axes.zip(point).map(|((from, to), &rank)| convert(rank, from.number, to.number) as u64)
    }
}
