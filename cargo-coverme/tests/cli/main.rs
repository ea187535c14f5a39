//! The command line, as a user meets it.

mod boundary;
mod cover;
mod diff;
mod exceptions;
mod library;
mod prove;
mod reach;
mod sat;
mod support;
