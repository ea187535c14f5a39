//! Results go to stdout, and remarks to stderr. Neither minds a reader that has gone away.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};
pub(crate) use crate::progress::{error, failed, status, warn};
use crate::report::{self, Report};
use crate::view;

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

/// Prints `text` on stderr as it is, for a program that watches it.
pub(crate) fn aside(text: &str) {
    // If stderr is closed, there is nowhere to report that.
    let _ = std::io::stderr().write_all(text.as_bytes());
}

/// The columns of the terminal, if stdout is one.
pub(crate) fn width() -> Option<usize> {
    terminal_size::terminal_size_of(std::io::stdout()).map(|(width, _)| width.0.into())
}

/// Prints a report: whole for a script, and for a person briefly unless they ask for all.
pub(crate) fn show(report: &Report, as_json: bool, is_verbose: bool) -> Result<()> {
    print(&match (as_json, is_verbose) {
        (true, _) => report::to_json(report),
        (false, true) => view::text::render(report, width()),
        (false, false) => view::text::render_briefly(report, width()),
    })
}
