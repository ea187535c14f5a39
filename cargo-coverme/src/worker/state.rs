//! Puts the target's globals back between calls, so that each call is like the first.

use std::cell::Cell;

use super::Library;
use crate::program::{FunctionId, Program};

/// Resetting more than this would cost more than the call. What is left out can only waste some of
/// the search, because every claim is checked in a fresh process.
const MAX_BYTES: usize = 1 << 16;
/// Most globals that may be written never are, so they are only watched: at first after each call,
/// later after one in this many.
const WATCH_PERIOD: u64 = 256;

struct Saved {
    memory: *mut [u8],
    original: Box<[u8]>,
}

#[derive(Default)]
pub(super) struct State {
    has_globals: bool,
    watched: Vec<Saved>,
    changing: Vec<Saved>,
    calls: Cell<u64>,
}

impl State {
    pub fn save(library: &Library, program: &Program, reached: &[FunctionId]) -> Self {
        let functions = reached.iter().map(|&function| &program.functions[function]);
        let globals = functions.flat_map(|f| f.state.iter().map(|&g| library.global(f.module, g)));
        let mut globals: Vec<*mut [u8]> = globals.collect();
        globals.sort_by_key(|memory| (memory.len(), memory.addr()));
        globals.dedup_by_key(|memory| memory.addr());
        let mut total = 0;
        globals.retain(|memory| {
            total += memory.len();
            total <= MAX_BYTES
        });
        // SAFETY: each is a whole global, and no target is running.
        let save = |memory: *mut [u8]| Saved { memory, original: unsafe { &*memory }.into() };
        Self {
            has_globals: !globals.is_empty(),
            watched: globals.into_iter().map(save).collect(),
            changing: Vec::new(),
            calls: Cell::new(0),
        }
    }

    #[inline]
    pub fn restore(&mut self) {
        if self.has_globals {
            self.restore_globals();
        }
    }

    fn restore_globals(&mut self) {
        let calls = self.calls.get() + 1;
        self.calls.set(calls);
        if calls < WATCH_PERIOD || calls.is_multiple_of(WATCH_PERIOD) {
            self.watch();
        }
        for saved in &self.changing {
            // SAFETY: as in `save`; and it has been written before, so it is writable.
            unsafe { &mut *saved.memory }.copy_from_slice(&saved.original);
        }
    }

    /// Code that has run for the first time may have written something new.
    pub fn watch_next_call(&self) {
        if self.calls.get() >= WATCH_PERIOD {
            self.calls.set(2 * WATCH_PERIOD - 1);
        }
    }

    #[cold]
    fn watch(&mut self) {
        // SAFETY: as in `save`.
        let changed = |saved: &mut Saved| unsafe { &*saved.memory } != &*saved.original;
        self.changing.extend(self.watched.extract_if(.., changed));
    }
}
