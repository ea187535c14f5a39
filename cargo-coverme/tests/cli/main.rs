//! The command line, as a user meets it.

mod boundary;
mod builds;
mod contracts;
mod cover;
mod diff;
mod exceptions;
mod export;
mod findings;
mod fixtures;
mod gcov;
mod interrupt;
mod library;
mod manual;
mod prove;
mod reach;
mod replay;
mod rust;
mod sat;
mod search;
mod sequences;
mod settings;
mod shards;
mod signatures;
mod support;
mod toolchain;
mod views;
