//! The one search behind every command. It does no I/O and knows nothing of programs.

mod axis;
mod objective;
mod random;

pub(crate) use axis::{Axis, Number};
pub(crate) use objective::{Condition, Objective, Reading};
pub(crate) use random::Random;
