//! What is known about memory at one place in the code. Any other byte may hold any value.

use std::collections::HashMap;

use super::number;
use super::smt::BitOp;
use super::term::{Op, Term, Terms};

/// When more cells than this are known, the oldest are forgotten.
const MAX_CELLS: usize = 256;
const MAX_TABLE_ENTRIES: usize = 512;

/// A variable on the stack or a global, which overlaps no other.
pub(super) struct Object {
    pub size: u64,
    /// Its contents, if they never change.
    pub bytes: Option<Vec<u8>>,
}

/// The known objects, keyed by the term of their address.
pub(super) type Objects = HashMap<Term, Object>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Span {
    base: Term,
    start: i128,
    end: i128,
}

impl Span {
    fn at(terms: &Terms, address: Term, width: u32) -> Self {
        let (base, offset) = terms.split(address);
        let start = i128::from(offset as i64);
        Self { base, start, end: start + i128::from(width / 8) }
    }

    fn is_inside_object(self, objects: &Objects) -> bool {
        objects.get(&self.base).is_some_and(|o| self.start >= 0 && self.end <= o.size.into())
    }

    /// The bytes `start..end` of `value`, which fills this span.
    fn part(self, terms: &mut Terms, value: Term, start: i128, end: i128) -> Term {
        terms.extract(value, (start - self.start) as u32 * 8, (end - start) as u32 * 8)
    }
}

#[derive(Clone, Default)]
pub(super) struct Memory {
    /// The known spans and their values. Spans with the same base never overlap.
    cells: Vec<(Span, Term)>,
}

impl Memory {
    pub(super) fn forget(&mut self) {
        self.cells.clear();
    }

    pub(super) fn load(&mut self, t: &mut Terms, objects: &Objects, at: Term, width: u32) -> Term {
        look_up(t, objects, at, width).unwrap_or_else(|| self.read(t, Span::at(t, at, width)))
    }

    pub(super) fn store(&mut self, t: &mut Terms, objects: &Objects, at: Term, value: Term) {
        let span = Span::at(t, at, t[value].width);
        for (old, held) in std::mem::take(&mut self.cells) {
            if old.base == span.base {
                let (below, above) = (old.end.min(span.start), old.start.max(span.end));
                for (start, end) in [(old.start, below), (above, old.end)] {
                    if start < end {
                        self.cells
                            .push((Span { start, end, ..old }, old.part(t, held, start, end)));
                    }
                }
            } else if span.is_inside_object(objects) && old.is_inside_object(objects) {
                self.cells.push((old, held));
            }
        }
        self.remember(span, value);
    }

    /// `self` where `condition` holds, and `other` where it does not.
    pub(super) fn or_else(self, t: &mut Terms, condition: Term, mut other: Self) -> Self {
        let mut merged = Self::default();
        for (span, value) in self.cells {
            if other.cells.iter().any(|(old, _)| old.base == span.base) {
                let otherwise = other.read(t, span);
                merged.cells.push((span, t.choose(condition, value, otherwise)));
            }
        }
        merged
    }

    fn remember(&mut self, span: Span, value: Term) {
        self.cells.drain(..self.cells.len().saturating_sub(MAX_CELLS));
        self.cells.push((span, value));
    }

    /// Unknown bytes get a new term that is remembered, so that a second read gives the same value.
    fn read(&mut self, t: &mut Terms, span: Span) -> Term {
        let (start, base) = (span.start, span.base);
        let later = self.cells.iter().filter(|(old, _)| old.base == base && old.end > start);
        let (end, low) = match later.min_by_key(|(old, _)| old.start).copied() {
            Some((old, held)) if old.start <= start => {
                let end = old.end.min(span.end);
                (end, old.part(t, held, start, end))
            }
            next => {
                let end = next.map_or(span.end, |(old, _)| old.start.min(span.end));
                let any = t.any((end - start) as u32 * 8);
                self.remember(Span { end, ..span }, any);
                (end, any)
            }
        };
        if end == span.end {
            return low;
        }
        let high = self.read(t, Span { start: end, ..span });
        t.concat(high, low)
    }
}

/// Models a load from a constant object. A load outside the object, or one that is not aligned with
/// its entries, gives any value.
fn look_up(t: &mut Terms, objects: &Objects, address: Term, width: u32) -> Option<Term> {
    let (mut base, mut steps) = (address, Vec::new());
    while let (Op::Binary(BitOp::Add), &[inner, step]) = (t[base].op, &t[base].args[..]) {
        steps.push(step);
        base = inner;
    }
    let bytes = objects.get(&base)?.bytes.as_ref().filter(|_| width <= 128)?;
    let size = width as usize / 8;
    let zero = t.constant(64, 0);
    let offset = steps.into_iter().fold(zero, |sum, step| t.binary(BitOp::Add, sum, step));
    if let Some(offset) = t.value(offset) {
        return Some(t.constant(width, number(bytes.get(offset as usize..)?.get(..size)?)));
    }
    let outside = t.any(width);
    let entries = bytes.chunks_exact(size).enumerate().take(MAX_TABLE_ENTRIES);
    Some(entries.fold(outside, |others, (index, entry)| {
        let (here, entry) =
            (t.equals(offset, (index * size) as u128), t.constant(width, number(entry)));
        t.choose(here, entry, others)
    }))
}
