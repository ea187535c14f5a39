//! Supervises a search, and confirms what it suggests.
//!
//! A search may be steered, or run in a process that the target has damaged. So nothing that it
//! finds is reported until a [`trial`] has shown it again.

mod endless;
mod evidence;
pub(crate) mod failure;
mod fuel;
mod hang;
mod job;
mod property;
mod remedy;
mod reproduce;
mod restart;
mod reuse;
mod shared_state;
mod simplify;
pub(crate) mod trial;
mod workers;

pub(crate) use evidence::Evidence;
pub(crate) use fuel::{HANG_FUEL, TRIAL_FUEL};
pub(crate) use job::{EarlierCall, Job};
pub(crate) use restart::{Attempt, Searched, search};
pub(crate) use shared_state::SharedState;
pub(crate) use simplify::{shrink, simplify, simplify_suspects};
pub(crate) use workers::{each, run, run_several};
