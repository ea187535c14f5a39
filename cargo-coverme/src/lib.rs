//! Mathematical Execution for numerical C and Rust.
//!
//! Most people want the `cargo coverme` command. This library is for a question that it does not
//! ask: [`Search::execute`] takes the paper's `r0` and `pen` and does the rest, and
//! [`Search::minimise`] puts the same engine to work on any closure.

mod api;
mod build;
mod commands;
mod conditions;
mod declarations;
mod driver;
mod engine;
mod error;
mod export;
mod files;
mod float;
mod inputs;
mod interface;
mod kept;
mod objective;
mod program;
mod progress;
mod prove;
mod question;
mod report;
mod sat;
mod select;
mod session;
mod shell;
mod supervise;
mod toolchain;
mod tree;
mod view;
mod worker;

pub use api::{Condition, Minimum, Search, Subject};
#[doc(hidden)]
pub use commands::run_command_line;
pub use error::Error;
