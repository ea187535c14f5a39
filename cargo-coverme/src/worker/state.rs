//! Restores the target's globals between calls, so that every call starts from the same state.

use std::cell::Cell;

use super::Library;
use crate::program::{FunctionId, Program};

/// Restoring more bytes than this would cost more than the call. A global that is left out can
/// waste some of the search but cannot cause a wrong result, because every result is confirmed in a
/// fresh process.
const MAX_BYTES: usize = 1 << 16;
/// Most writable globals are never written, so a global is restored only once it has been seen to
/// change. The first calls are all checked for changes, and later one call in this many.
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

    /// Checks for changes at the next call, because newly reached code may write to other globals.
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
