//! The command line, as a user meets it.

mod cover;
mod sat;
mod support;
