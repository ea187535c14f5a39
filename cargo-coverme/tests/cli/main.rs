//! The command line, as a user meets it.

mod boundary;
mod cover;
mod diff;
mod exceptions;
mod library;
mod reach;
mod sat;
mod support;
