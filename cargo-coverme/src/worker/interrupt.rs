//! Ctrl-C, as a flag that every process of the search sees at once.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::sys::signal::{SigHandler, Signal, signal};

use super::memory::Mapping;

const EXIT_STATUS: i32 = 130;

static FLAG: OnceLock<&'static AtomicBool> = OnceLock::new();
static IS_DEFERRED: AtomicBool = AtomicBool::new(false);

pub(crate) fn flag() -> &'static AtomicBool {
    static UNSHARED: AtomicBool = AtomicBool::new(false);
    FLAG.get_or_init(|| {
        Mapping::shared(1).map_or(&UNSHARED, |mapping| {
            // SAFETY: the byte is zeroed, and never unmapped.
            unsafe { AtomicBool::from_ptr(std::mem::ManuallyDrop::new(mapping).start().cast()) }
        })
    })
}

pub(crate) fn is_set() -> bool {
    flag().load(Ordering::Relaxed)
}

extern "C" fn on_signal(_: i32) {
    if !IS_DEFERRED.load(Ordering::Relaxed) {
        // SAFETY: _exit is safe in a signal handler.
        unsafe { libc::_exit(EXIT_STATUS) };
    }
    flag().store(true, Ordering::Relaxed);
}

/// From now on Ctrl-C and SIGTERM exit with status 130.
pub(crate) fn install() {
    flag();
    for request in [Signal::SIGINT, Signal::SIGTERM] {
        // SAFETY: the handler only touches atomics and exits.
        let _ = unsafe { signal(request, SigHandler::Handler(on_signal)) };
    }
}

/// From now on those signals only set the flag, so that the results so far can be saved.
pub(crate) fn defer() {
    IS_DEFERRED.store(true, Ordering::Relaxed);
}
