//! The command line, as a user meets it.

mod boundary;
mod contracts;
mod cover;
mod diff;
mod exceptions;
mod findings;
mod gcov;
mod interrupt;
mod library;
mod prove;
mod reach;
mod sat;
mod signatures;
mod support;
