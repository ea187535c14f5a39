//! Results go to stdout, and remarks to stderr. Neither minds a reader that has gone away.

use std::fmt::Display;
use std::io::{ErrorKind, Write};

use anstyle::AnsiColor;

use crate::error::{Error, Result};

/// Prints `text` as it is, less its colours where stdout takes none.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut stdout = anstream::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::build(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

/// A line in cargo's manner: `       Wrote tests/coverme.rs`.
pub(crate) fn status(verb: &str, text: impl Display) {
    remark(AnsiColor::Green, &format!("{verb:>12}"), format_args!(" {text}"));
}

pub(crate) fn warn(text: impl Display) {
    remark(AnsiColor::Yellow, "warning", format_args!(": {text}"));
}

/// Why the exit status will be 1.
pub(crate) fn failed(text: impl Display) {
    remark(AnsiColor::Red, "failed", format_args!(": {text}"));
}

fn remark(colour: AnsiColor, label: &str, text: impl Display) {
    let style = colour.on_default().bold();
    // With stderr gone there is nowhere left to complain.
    let _ = writeln!(anstream::stderr(), "{style}{label}{style:#}{text}");
}
