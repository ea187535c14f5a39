//! What a searching process has found so far, in memory that outlives it.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::memory::Mapping;
use crate::engine::{Point, Rank};
use crate::error::Result;

const EVALUATIONS: usize = 0;
const COUNT: usize = 1;
const POINTS: usize = 2;
const WORDS: usize = 1 << 22;

/// The counters, then the point being run, then the points kept.
pub(crate) struct Journal {
    mapping: Mapping,
    width: usize,
}

impl Journal {
    pub fn new(width: usize) -> Result<Self> {
        Ok(Self { mapping: Mapping::shared(WORDS * size_of::<u64>())?, width })
    }

    #[inline]
    fn words(&self) -> &[AtomicU64] {
        self.mapping.words()
    }

    #[inline]
    fn slot(&self, index: usize) -> Option<&[AtomicU64]> {
        self.words().get(POINTS + index * self.width..)?.get(..self.width)
    }

    #[inline]
    fn write(&self, index: usize, point: &[Rank]) -> bool {
        let fill =
            |slot: &[AtomicU64]| slot.iter().zip(point).for_each(|(to, &r)| to.store(r, Relaxed));
        self.slot(index).map(fill).is_some()
    }

    fn read(&self, index: usize) -> Option<Point> {
        Some(self.slot(index)?.iter().map(|word| word.load(Relaxed)).collect())
    }

    #[inline(always)]
    pub(super) fn begin_call(&self, point: &[Rank]) {
        let (counters, current) = self.words().split_at(POINTS);
        match (point, current) {
            // A loop would be the slowest part of this.
            (&[rank], [to, ..]) => to.store(rank, Relaxed),
            _ => current.iter().zip(point).for_each(|(to, &rank)| to.store(rank, Relaxed)),
        }
        // There is one writer at a time, so this need not be an atomic addition.
        counters[EVALUATIONS].store(counters[EVALUATIONS].load(Relaxed) + 1, Relaxed);
    }

    pub(super) fn keep(&self, point: &[Rank]) {
        let count = self.words()[COUNT].load(Relaxed) + 1;
        if self.write(count as usize, point) {
            self.words()[COUNT].store(count, Relaxed);
        }
    }

    #[inline]
    pub fn evaluations(&self) -> u64 {
        self.words()[EVALUATIONS].load(Relaxed)
    }

    /// The last point that was run.
    pub fn current(&self) -> Point {
        self.read(0).unwrap_or_default()
    }

    pub fn kept(&self) -> Vec<Point> {
        let count = (self.words()[COUNT].load(Relaxed) as usize).min(WORDS);
        let mut points: Vec<_> = (1..=count).map_while(|index| self.read(index)).collect();
        points.dedup();
        points
    }
}
