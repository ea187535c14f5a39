//! Two functions' arguments as one search space, and which of their results correspond.

use std::collections::BTreeSet;

use super::contract::{Contract, Literal};
use super::layout::{Argument, Layout, Length};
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

fn are_alike(a: &[Axis], b: &[Axis]) -> bool {
    let is_alike = |(a, b): (&Axis, &Axis)| {
        a.number == b.number || !(a.number.is_float() || b.number.is_float())
    };
    a.len() == b.len() && a.iter().zip(b).all(is_alike)
}

/// The axes of an argument's numbers.
fn axes_of(argument: &Argument) -> impl Iterator<Item = usize> {
    let spans = argument.cells.iter().filter_map(|c| Some((c.source.ok()?, c.scalar.axes().len())));
    spans.flat_map(|(first, count)| first..first + count)
}

/// The parameter that an axis belongs to.
fn owner(layout: &Layout, axis: usize) -> String {
    let is_length = |argument: &&Argument| {
        argument.buffer.iter().any(|b| matches!(b.length, Length::Axis(own, _) if own == axis))
    };
    let mut arguments = layout.arguments.iter();
    match arguments.clone().find(|argument| axes_of(argument).any(|own| own == axis)) {
        Some(argument) => format!("`{}`", argument.name),
        None => arguments
            .find(is_length)
            .map_or(String::new(), |a| format!("the length of `{}`", a.name)),
    }
}

/// `f64`, `16 × f64`, `f64, integer` or `nothing`.
fn list(kinds: &[String]) -> String {
    let run = |run: &[String]| match run.len() {
        1 => run[0].clone(),
        count => format!("{count} × {}", run[0]),
    };
    let runs: Vec<String> = kinds.chunk_by(|a, b| a == b).map(run).collect();
    if runs.is_empty() { "nothing".to_owned() } else { runs.join(", ") }
}

fn unlike_results([a, b]: [Vec<String>; 2]) -> String {
    format!("the first gives back {}, and the second {}", list(&a), list(&b))
}

/// Says which parameter keeps the numbers of two functions from matching.
fn blame([a, b]: [&Layout; 2]) -> String {
    let searched = |argument: &Argument| -> Vec<String> {
        argument.cells.iter().filter(|c| c.source.is_ok()).map(|c| kind(&c.scalar)).collect()
    };
    let mut pairs = a.arguments.iter().zip(&b.arguments);
    if a.arguments.len() == b.arguments.len()
        && let Some((a, b)) = pairs.find(|(a, b)| searched(a) != searched(b))
    {
        let (own, other) = (list(&searched(a)), list(&searched(b)));
        return format!(
            "`{}` of the first takes {own} as input, and `{}` of the second {other}",
            a.name, b.name
        );
    }
    let common = a.axes.len().min(b.axes.len());
    match (0..common).find(|&axis| !are_alike(&a.axes[axis..=axis], &b.axes[axis..=axis])) {
        Some(axis) => format!(
            "{} of the first is not the same kind of number as {} of the second",
            owner(a, axis),
            owner(b, axis)
        ),
        None if common == b.axes.len() => {
            format!("the second has nothing to match {}", owner(a, common))
        }
        None => format!("the first has nothing to match {}", owner(b, common)),
    }
}

impl Pairing {
    /// Adds to the `contract` of `own` what `other` shows of the pointers in the same places: a
    /// length that `own` had to guess, and that a buffer is only written.
    pub fn learn(contract: &mut Contract, own: &Layout, other: &Layout) {
        let pairs = own.arguments.iter().zip(&other.arguments);
        for (own, other) in pairs.filter(|_| own.arguments.len() == other.arguments.len()) {
            let (Some(buffer), Some(model)) = (&own.buffer, &other.buffer) else { continue };
            let is_output = model.is_writable && other.cells.iter().all(|c| c.source.is_err());
            let rules = contract.args.entry(own.name.clone()).or_default();
            let is_known = !model.is_guessed && matches!(model.length, Length::Fixed);
            if buffer.is_guessed && is_known && own.shape.size == other.shape.size {
                rules.length = Some(Literal(model.capacity.to_string()));
            }
            let is_free = rules.range.is_none() && rules.value.is_none() && rules.values.is_none();
            let is_zero = other.cells.iter().all(|cell| cell.source == Err(0));
            if is_output && is_zero && buffer.is_writable && is_free {
                rules.value = Some(Literal("0".to_owned()));
            }
        }
    }

    /// Whether any float at `point` is a signalling NaN.
    pub fn is_signalling(&self, point: &[Rank]) -> bool {
        self.axes[0].iter().zip(point).any(|(Axis { number, .. }, &rank)| {
            let (format, bits) = (number.format(), number.bits(rank));
            number.is_float()
                && format.magnitude(bits) > format.infinity()
                && !format.nan_parts(bits).0
        })
    }

    /// Only the numbers must match, in order: a pointer and a length go with a slice, and an
    /// out-parameter with a field of a tuple.
    pub fn new(a: &Layout, b: &Layout) -> Result<Self, String> {
        if !are_alike(&a.axes, &b.axes) {
            return Err(blame([a, b]));
        }
        let mut axes = [Vec::new(), Vec::new()];
        let first = a;
        for (index, (a, b)) in a.axes.iter().zip(&b.axes).enumerate() {
            let low = convert(b.low, b.number, a.number).max(a.low.into());
            let high = convert(b.high, b.number, a.number).min(a.high.into());
            if low > high {
                return Err(format!(
                    "no value of {} keeps both of their contracts",
                    owner(first, index)
                ));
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
            return pairing
                .ok_or_else(|| unlike_results([a, b].map(|each| Vec::from_iter(floats(each)))));
        }
        let (a, b) = (given_back(a), given_back(b));
        let compared = match a.concat() {
            all if all.is_empty() && b.concat().is_empty() => {
                return Err("neither gives back a number that we can read".to_owned());
            }
            all if all == b.concat() => usize::MAX,
            _ if a[0] == b[0] && !a[0].is_empty() => a[0].len(),
            _ => return Err(unlike_results([a.concat(), b.concat()])),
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
