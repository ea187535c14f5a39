//! A place in a search space.

use std::borrow::Borrow;
use std::ops::{Deref, DerefMut};

use serde::{Deserialize, Serialize};

/// The place of a number among all numbers of its type. Ranks order values as numbers do, and
/// neighbours differ by one, so a difference of float ranks is a distance in ULPs. NaNs lie beyond
/// both infinities.
pub(crate) type Rank = u64;

/// One rank for each axis. It is borrowed as `&[Rank]`, as a `String` is borrowed as `&str`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Point(Vec<Rank>);

impl Point {
    /// Replaces its ranks, and keeps its memory.
    pub fn assign(&mut self, ranks: impl IntoIterator<Item = Rank>) {
        self.0.clear();
        self.0.extend(ranks);
    }
}

impl Deref for Point {
    type Target = [Rank];

    #[inline(always)]
    fn deref(&self) -> &[Rank] {
        &self.0
    }
}

impl DerefMut for Point {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Rank] {
        &mut self.0
    }
}

impl Borrow<[Rank]> for Point {
    fn borrow(&self) -> &[Rank] {
        self
    }
}

impl From<&[Rank]> for Point {
    fn from(ranks: &[Rank]) -> Self {
        Self(ranks.to_vec())
    }
}

impl FromIterator<Rank> for Point {
    fn from_iter<I: IntoIterator<Item = Rank>>(ranks: I) -> Self {
        Self(ranks.into_iter().collect())
    }
}
