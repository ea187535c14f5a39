//! What one call did, written as it happens to memory that outlives its process.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Ending;
use super::memory::Mapping;
use crate::error::Result;
use crate::program::Branch;

const LAST: usize = 0;
const ENDING: usize = 1;
const CODE: usize = 2;
const PLACE: usize = 3;
const COUNT: usize = 4;
const TAKEN: usize = 5;

/// The record of one call. It uses no allocator and no file, since the call may damage either.
pub(crate) struct CallLog(Mapping);

/// Packs a branch into a word that is never zero, so that zero can mean an empty slot.
fn pack(Branch { site, outcome }: Branch) -> u64 {
    (u64::from(site) + 1) << 32 | u64::from(outcome)
}

fn unpack(word: &AtomicU64) -> Option<Branch> {
    let word = word.load(Relaxed);
    Some(Branch { site: ((word >> 32) as u32).checked_sub(1)?, outcome: word as u32 })
}

impl CallLog {
    /// With room for so many different outcomes.
    pub fn new(outcomes: usize) -> Result<Self> {
        Mapping::shared((TAKEN + outcomes) * size_of::<u64>()).map(Self)
    }

    /// Makes it ready for another call.
    pub fn clear(&self) {
        let words = self.0.words();
        let used = TAKEN.saturating_add(words[COUNT].load(Relaxed) as usize);
        words.iter().take(used).for_each(|word| word.store(0, Relaxed));
    }

    #[inline]
    pub fn pass(&self, outcome: Branch, is_new: bool) {
        let words = self.0.words();
        words[LAST].store(pack(outcome), Relaxed);
        if is_new {
            let index = words[COUNT].fetch_add(1, Relaxed) as usize;
            words[TAKEN..].get(index).inspect(|word| word.store(pack(outcome), Relaxed));
        }
    }

    pub fn end(&self, ending: Ending, (code, place): (i32, u64)) {
        let words = self.0.words();
        words[CODE].store(code as u64, Relaxed);
        words[PLACE].store(place, Relaxed);
        words[ENDING].store(ending as u64 + 1, Relaxed);
    }

    /// In the order of their first taking.
    pub fn taken(&self) -> impl Iterator<Item = Branch> {
        self.0.words()[TAKEN..].iter().map_while(unpack)
    }

    pub fn last(&self) -> Option<Branch> {
        unpack(&self.0.words()[LAST])
    }

    /// What [`Self::end`] was told, if the process lived so long.
    pub fn ending(&self) -> Option<(Ending, (i32, u64))> {
        use Ending::*;
        let word = |index: usize| self.0.words()[index].load(Relaxed);
        let all = [Returned, OutOfFuel, TimedOut, Signalled, Aborted, Exited, Panicked, Rejected];
        let ending = all.into_iter().find(|&ending| ending as u64 + 1 == word(ENDING))?;
        Some((ending, (word(CODE) as i32, word(PLACE))))
    }
}
