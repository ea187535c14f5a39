//! Runs the target: in processes that may die, on memory that is guarded, for a bounded time.

pub(crate) mod blocked;
mod call_log;
mod frame;
pub(crate) mod interrupt;
mod journal;
mod library;
mod limits;
mod lines;
mod machine;
mod memory;
mod own_heap;
mod pause;
mod pool;
mod process;
mod runner;
mod state;
mod system;
mod tape;
mod target;
mod watchdog;

pub(crate) use call_log::CallLog;
pub(crate) use journal::Journal;
pub(crate) use library::Library;
pub(crate) use lines::{callers_in, source_lines_at};
pub(crate) use pause::{OtherMemory, Paused};
pub(crate) use pool::in_parallel;
pub(crate) use process::{Death, forget_last_error, isolate, leave, silence};
pub(crate) use runner::{Ending, Failure, Host, Observer, RETURNED_FALSE, Runner};
pub(crate) use system::SystemFunction;
pub(crate) use tape::{Node, Output, Place};
pub(crate) use target::{Call, STEPS_PER_WORK, Suspect, Target};
