//! Runs the target: in processes that may die, on memory that is guarded, for a bounded time.

mod black_box;
mod frame;
pub(crate) mod interrupt;
mod journal;
mod library;
mod memory;
mod process;
mod runner;
mod state;
mod target;
mod watchdog;

pub(crate) use black_box::BlackBox;
pub(crate) use journal::Journal;
pub(crate) use library::Library;
pub(crate) use process::{Death, forget_last_error, in_parallel, isolate, leave, silence};
pub(crate) use runner::{Ending, Failure, Observer, Runner};
pub(crate) use target::{Call, Suspect, Target};
