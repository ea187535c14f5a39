//! Mathematical Execution for numerical C and Rust.

mod build;
mod commands;
mod engine;
mod error;
mod export;
mod files;
mod inputs;
mod objective;
mod program;
mod progress;
mod prove;
mod report;
mod sat;
mod session;
mod shell;
mod toolchain;
mod view;
mod worker;

#[doc(hidden)]
pub use commands::run_command_line;
pub use error::Error;
