//! Builds the objects that C and C++ functions take, through the library's own functions.
//!
//! [`plan`] makes a tree for each argument, and gives each node an [`Action`]. A point of the
//! search expands those into a [`Script`], which is a list of calls. The worker runs the script
//! through the thunks of its functions, and a test is the same script written as C.

mod callback;
mod catalogue;
mod code;
mod form;
mod planner;
mod recipes;
mod routine;
mod script;

pub(crate) use callback::{Callback, Role};
pub(crate) use code::{code, support};
pub(crate) use form::{Cell, Form};
pub(crate) use planner::{Planned, plan};
pub(crate) use recipes::{Gives, Objects, Success};
pub(crate) use routine::{Grid, Routine};
pub(crate) use script::{Operand, Script, Statement};
