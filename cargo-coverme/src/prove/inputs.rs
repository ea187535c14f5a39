//! Converts between the search's points and the prover's view of the arguments, their frame.

use crate::engine::{Axis, Point, Rank};
use crate::inputs::{Argument, Cell, DEFAULT_LENGTH, Layout, Length, Scalar};

/// What a number in the entry point's frame may be.
pub(super) struct Bound {
    pub offset: usize,
    pub bytes: usize,
    pub allowed: Allowed,
    /// For people: `x in 0.0..1.0`.
    pub text: String,
}

pub(super) enum Allowed {
    Bits(u128),
    Ranks(Axis),
}

/// Bytes for some places of the frame. The others do not matter.
pub(super) type Start = Vec<(usize, Vec<u8>)>;

/// The numbers that are passed by value.
fn cells(layout: &Layout) -> impl Iterator<Item = (&Argument, &Cell)> {
    let by_value = layout.arguments.iter().filter(|argument| argument.buffer.is_none());
    by_value.flat_map(|argument| argument.cells.iter().map(move |cell| (argument, cell)))
}

fn bound(argument: &Argument, cell: &Cell, allowed: Allowed) -> Bound {
    let leaves = argument.shape.leaves();
    let path = leaves.iter().find(|leaf| leaf.offset == cell.offset).map_or("", |leaf| &leaf.path);
    let value = |rank| cell.scalar.text(cell.scalar.encode(&[rank]));
    let rule = match allowed {
        Allowed::Bits(bits) => format!("is {}", cell.scalar.text(bits)),
        Allowed::Ranks(axis) if axis == cell.scalar.axes()[0].finite() => "is finite".into(),
        Allowed::Ranks(axis) => format!("is in {}..{}", value(axis.low), value(axis.high)),
    };
    let text = format!("`{}{path}` {rule}", argument.name);
    Bound { offset: argument.offset + cell.offset, bytes: cell.scalar.bytes(), allowed, text }
}

/// What the user has promised. Nothing is assumed about memory behind pointers.
pub(super) fn contracts(layout: &Layout) -> Vec<Bound> {
    let is_length = |index: usize| {
        let mut buffers = layout.arguments.iter().filter_map(|argument| argument.buffer.as_ref());
        buffers.any(|buffer| matches!(buffer.length, Length::Axis(axis, _) if axis == index))
    };
    let allowed = |cell: &Cell| match (cell.source, &cell.scalar.axes()[..]) {
        (Err(bits), _) => Some(Allowed::Bits(bits)),
        (Ok(index), &[whole]) if !matches!(cell.scalar, Scalar::Enum { .. }) => {
            let mut axis = layout.axes[index];
            // That limit may be the search's own, which callers need not keep.
            if is_length(index) && axis.high == whole.nearest(DEFAULT_LENGTH as f64) {
                axis.high = whole.high;
            }
            (axis != whole).then_some(Allowed::Ranks(axis))
        }
        _ => None,
    };
    cells(layout)
        .filter_map(|(argument, cell)| Some(bound(argument, cell, allowed(cell)?)))
        .collect()
}

/// Holds every number to what it is at `point`.
pub(super) fn pinned(layout: &Layout, point: &[Rank]) -> Vec<Bound> {
    cells(layout)
        .map(|(argument, cell)| bound(argument, cell, Allowed::Bits(cell.bits(point))))
        .collect()
}

/// `point` with the numbers of `start`, as far as the contracts allow them.
pub(super) fn moved(layout: &Layout, mut point: Point, start: &Start) -> Point {
    for (argument, cell) in cells(layout) {
        let bytes = start.iter().find_map(|(offset, bytes)| {
            bytes
                .get((argument.offset + cell.offset).checked_sub(*offset)?..)?
                .get(..cell.scalar.bytes())
        });
        let ranks = bytes.and_then(|bytes| cell.scalar.decode(super::number(bytes)));
        if let (Ok(first), Some(ranks)) = (cell.source, ranks) {
            for (axis, rank) in (first..).zip(ranks) {
                point[axis] = layout.axes[axis].clamp(rank);
            }
        }
    }
    point
}
