//! Mathematical Execution for numerical C and Rust.

mod commands;
mod engine;
mod error;
mod export;
mod files;
mod report;
mod sat;
mod view;

#[doc(hidden)]
pub use commands::run_command_line;
pub use error::Error;
