//! The command line: one file per subcommand.

mod accuracy;
mod boundary;
mod check;
mod completions;
mod cover;
mod deliver;
mod diff;
mod doctor;
mod exceptions;
mod export;
mod gates;
mod keeping;
mod list;
mod merge;
mod options;
mod output;
mod prove;
mod reach;
mod replay;
mod report;
mod sat;
mod saved;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ColorChoice, CommandFactory, Parser, Subcommand};

use crate::build;
use crate::error::Result;
use crate::worker::{self, interrupt};

/// Finds inputs for every branch of numerical C and Rust, with no harness.
#[derive(Parser)]
#[command(name = "cargo-coverme", bin_name = "cargo coverme", version)]
#[command(args_conflicts_with_subcommands = true, max_term_width = 100)]
struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    color: ColorChoice,
    #[command(flatten)]
    cover: cover::Cover,
}

#[derive(Subcommand)]
enum Command {
    /// Find inputs that cover every branch (the default)
    Cover(cover::Cover),
    /// Find what looks wrong: crashes, hangs, undefined behaviour and spoilt results
    Check(check::Check),
    /// List the functions found, and why any is skipped
    List(list::List),
    /// Find an input that takes a path or runs a line
    Reach(reach::Reach),
    /// Find inputs that make a comparison's two sides equal, and their neighbours
    Boundary(boundary::Boundary),
    /// Find finite inputs that make NaN, overflow, divide by zero or underflow
    Exceptions(exceptions::Exceptions),
    /// Find inputs at which rounding spoils the result
    Accuracy(accuracy::Accuracy),
    /// Find where two implementations disagree
    Diff(diff::Diff),
    /// Find a model of a floating-point formula
    Sat(sat::Sat),
    /// Write the saved inputs as regression tests
    Export(export::Export),
    /// Show the saved report as text, JSON, HTML or lcov
    Report(report::Show),
    /// Run the saved inputs on today's code, or call one function
    Replay(replay::Replay),
    /// Join the reports of a run's shards
    Merge(merge::Merge),
    /// Check that this machine has what is needed
    Doctor(doctor::Doctor),
    /// Print a completion script for a shell
    Completions(completions::Completions),
}

/// How a command that ran to its end turned out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Done,
    /// What was asked for does not hold: a gate, a replay, a difference, nothing reached.
    DoesNotHold,
}

/// The whole of the `cargo-coverme` binary. Not part of the library's interface.
pub fn run_command_line() -> ExitCode {
    if let Some(status) = build::act_as_compiler() {
        return status;
    }
    // Cargo passes the subcommand's name on; a direct call does not.
    let arguments = std::env::args_os().enumerate().filter(|(i, a)| *i != 1 || a != "coverme");
    let command_line = parse(arguments.map(|(_, argument)| argument).collect());
    match command_line.color {
        ColorChoice::Auto => {}
        ColorChoice::Always => anstream::ColorChoice::Always.write_global(),
        ColorChoice::Never => anstream::ColorChoice::Never.write_global(),
    }
    let command = command_line.command.unwrap_or(Command::Cover(command_line.cover));
    interrupt::install();
    worker::leave(match dispatch(command) {
        Ok(Verdict::Done) => 0,
        Ok(Verdict::DoesNotHold) => 1,
        Err(error) => {
            output::error(&error);
            error.exit_status()
        }
    })
}

/// Options belong after the subcommand, but as with cargo they may also come before it.
fn parse(arguments: Vec<OsString>) -> CommandLine {
    let is_value = |at: usize| {
        let before = CommandLine::try_parse_from(&arguments[..at]);
        before.is_err_and(|error| error.kind() == ErrorKind::InvalidValue)
    };
    let is_subcommand =
        |&at: &usize| arguments[at].to_str().is_some_and(Command::has_subcommand) && !is_value(at);
    let with_first = |at: usize| {
        let mut moved = arguments.clone();
        moved[1..=at].rotate_right(1);
        CommandLine::try_parse_from(moved).ok()
    };
    CommandLine::try_parse_from(&arguments).unwrap_or_else(|error| {
        let ours = (2..arguments.len()).take_while(|&at| arguments[at] != "--");
        let moved = ours.filter(is_subcommand).find_map(with_first);
        moved.unwrap_or_else(|| with_tip(error).exit())
    })
}

/// A bare word is a misspelt subcommand, or else a file or a function that lacks its option.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let word = match (error.kind(), error.get(ContextKind::InvalidArg)) {
        (ErrorKind::UnknownArgument, Some(ContextValue::String(word))) => word.clone(),
        _ => return error,
    };
    let command = CommandLine::command();
    let names = command.get_subcommands().map(clap::Command::get_name);
    let tip = match names.map(|name| (strsim::damerau_levenshtein(&word, name), name)).min() {
        Some((0, _)) => "put the subcommand first, before its options".to_owned(),
        _ if word.starts_with('-') => return error,
        Some((slips, name)) if 3 * slips <= word.len() => format!("did you mean `{name}`?"),
        _ if word.contains(['.', '/']) => format!("for a C file, write `--source {word}`"),
        _ => format!("for a function, write `--function {word}`"),
    };
    error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    error
}

fn dispatch(command: Command) -> Result<Verdict> {
    match command {
        Command::Cover(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::List(command) => command.run(),
        Command::Reach(command) => command.run(),
        Command::Boundary(command) => command.run(),
        Command::Exceptions(command) => command.run(),
        Command::Accuracy(command) => command.run(),
        Command::Diff(command) => command.run(),
        Command::Doctor(command) => command.run(),
        Command::Sat(command) => command.run(),
        Command::Export(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Replay(command) => command.run(),
        Command::Merge(command) => command.run(),
        Command::Completions(command) => command.run(),
    }
}
