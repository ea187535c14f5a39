//! One argument at a point of the search: its length, its bytes and its value.

use super::{Argument, Buffer, Cell, Length, NULL};
use crate::engine::Rank;
use crate::inputs::shape::aggregate;
use crate::report::Value;

impl Argument {
    #[inline]
    pub fn is_null(&self, point: &[Rank]) -> bool {
        self.buffer
            .as_ref()
            .and_then(|buffer| buffer.null_axis)
            .is_some_and(|axis| point[axis] == 1)
    }

    /// Cuts or pads the numbers of an input that an earlier release stored to today's length.
    pub(super) fn resize_former(&self, numbers: &mut Vec<u128>, origin: &[Rank]) {
        if let Some(Buffer { former_capacity: Some(former), capacity, .. }) = self.buffer
            && numbers.len() * capacity == former * self.cells.len()
        {
            numbers.truncate(self.cells.len());
            numbers.extend(self.cells[numbers.len()..].iter().map(|cell| cell.bits(origin)));
        }
    }

    /// How many elements it has at `point`.
    #[inline]
    pub fn count(&self, point: &[Rank]) -> usize {
        match self.buffer {
            None => 1,
            Some(Buffer { length: Length::Fixed, capacity, .. }) => capacity,
            Some(Buffer { length: Length::Axis(axis, number), .. }) => {
                number.bits(point[axis]) as usize
            }
        }
    }

    #[inline]
    pub fn used_cells(&self, point: &[Rank]) -> &[Cell] {
        match self.buffer {
            Some(Buffer { length: Length::Axis(..), capacity: capacity @ 1.., .. }) => {
                &self.cells[..self.cells.len() / capacity * self.count(point)]
            }
            _ => &self.cells,
        }
    }

    /// The bits of every slot of a built argument. Those that `texts` leave out are as at `origin`.
    pub(super) fn slots(&self, texts: &[String], origin: &[Rank]) -> Result<Vec<u128>, String> {
        let mut slots: Vec<u128> = self.cells.iter().map(|cell| cell.bits(origin)).collect();
        let assigned = self.shape.built().map(|built| built.assign(texts, &mut slots)).transpose();
        assigned.map(|_| slots).map_err(|fault| format!("`{}`: {fault}", self.name))
    }

    pub(in crate::inputs) fn bytes(&self, point: &[Rank]) -> Vec<u8> {
        let mut bytes = vec![0; self.count(point) * self.shape.size];
        for cell in self.used_cells(point) {
            let width = cell.scalar.bytes();
            bytes[cell.offset..][..width].copy_from_slice(&cell.bits(point).to_le_bytes()[..width]);
        }
        bytes
    }

    /// Its value, when its memory holds `bytes`.
    pub fn value(&self, bytes: &[u8], point: &[Rank]) -> Value {
        let element = |index: usize| self.shape.value(&bytes[index * self.shape.size..]);
        let value = self.buffer.as_ref().map_or_else(
            || element(0),
            |buffer| {
                let kind = if buffer.slice.is_some() { "slice" } else { "pointer" };
                aggregate(kind, &buffer.declared, (0..self.count(point)).map(element).collect())
            },
        );
        let null = self.is_null(point);
        let text = if null { NULL.to_owned() } else { value.text };
        Value { name: self.name.clone(), promoted: self.is_promoted, null, text, ..value }
    }
}
