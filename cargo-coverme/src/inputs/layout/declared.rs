//! What the declaration of a parameter suggests, beyond its type.

use super::{Argument, Layout};
use crate::engine::{Point, Rank};
use crate::inputs::naming::{names_a_count, names_a_length, names_a_stride};
use crate::inputs::shape::Shape;
use crate::program::{Kind, Signature, Type};

/// Whether the parameter at `index` stands beside an integer that is named like a count.
pub(super) fn is_counted(signature: &Signature, index: usize) -> bool {
    let beside = [index.checked_sub(1), Some(index + 1)].into_iter().flatten();
    beside.filter_map(|index| signature.parameters.get(index)).any(|parameter| {
        matches!(parameter.declared.kind, Kind::Signed | Kind::Unsigned)
            && names_a_count(&parameter.name)
    })
}

impl Layout {
    /// The axis of the one integer, if it is named like a length and stands right after a buffer
    /// whose length we guessed. With it comes the index of that buffer.
    fn paired_length(&self) -> Option<(usize, usize)> {
        let is_integer =
            |a: &Argument| a.buffer.is_none() && a.cells.iter().any(|c| !c.scalar.is_float());
        let mut integers = self.arguments.iter().enumerate().filter(|(_, a)| is_integer(a));
        let ((index, length), None) = (integers.next()?, integers.next()) else { return None };
        let buffer = self.arguments[index.checked_sub(1)?].buffer.as_ref()?;
        let [cell] = &length.cells[..] else { return None };
        let is_length =
            names_a_length(&length.name) || length.name == "n" && length.shape.declared == "size_t";
        (buffer.is_guessed && is_length).then_some((cell.source.ok()?, index - 1))
    }

    /// `point` with the length that is paired with a buffer set to `less` than the buffer has, and
    /// the index of that buffer.
    pub fn filling(&self, point: &[Rank], less: usize) -> Option<(Point, usize)> {
        let (axis, buffer) = self.paired_length()?;
        let (mut point, count) =
            (Point::from(point), self.arguments[buffer].count(point).checked_sub(less)?);
        point[axis] = self.axes[axis].nearest(count as f64);
        (self.axes[axis].value(point[axis]) == count as f64).then_some((point, buffer))
    }

    /// Whether a call with a stride is told of more elements than a buffer of ours has. With a stride
    /// of 0 it does not run off the end.
    pub fn overstates_a_buffer(&self, point: &[Rank]) -> bool {
        let mut guessed = self.arguments.iter().filter(|a| a.buffer.iter().any(|b| b.is_guessed));
        self.arguments.iter().any(|argument| names_a_stride(&argument.name))
            && guessed.any(|argument| self.asks_too_much(argument, point))
    }

    /// Whether the integers that are named like counts and strides describe no buffer at `point`,
    /// or a longer one than `argument` has. No caller would make that call.
    pub fn asks_too_much(&self, argument: &Argument, point: &[Rank]) -> bool {
        let integers = |is_named: fn(&str) -> bool| {
            let named =
                self.arguments.iter().filter(move |a| is_named(&a.name) && a.buffer.is_none());
            named.filter_map(|argument| match &argument.cells[..] {
                [cell] if !cell.scalar.is_float() => Some(cell.scalar.integer(cell.bits(point))),
                _ => None,
            })
        };
        let room = argument.count(point) as i128;
        integers(names_a_count).any(|count| {
            let spans = |stride: i128| (count - 1).saturating_mul(stride).saturating_add(1);
            !(0..=room).contains(&count)
                || integers(names_a_stride).any(|stride| stride < 0 || spans(stride) > room)
        })
    }
}

/// Why a struct at `path` cannot be searched, if one of its fields is the cause.
pub(super) fn blame_field(declared: &Type, path: &str) -> Option<String> {
    match &declared.kind {
        Kind::Array { element } => blame_field(element, path),
        Kind::Struct { fields, sealed: false } => fields.iter().find_map(|field| {
            let why = Shape::of(&field.declared, false).err()?;
            if field.name.is_empty() {
                let unnamed = || format!("`{path}` has an unnamed member that we cannot search");
                return Some(blame_field(&field.declared, path).unwrap_or_else(unnamed));
            }
            let path = format!("{path}.{}", field.name);
            Some(blame_field(&field.declared, &path).unwrap_or_else(|| match field.declared.kind {
                Kind::Pointer { .. } => format!("the field `{path}` is a pointer"),
                _ => format!("in the field `{path}`, {why}"),
            }))
        }),
        _ => None,
    }
}
