//! Results go to stdout, and remarks to stderr. Neither minds a reader that has gone away.

use std::io::{ErrorKind, Write};

use crate::error::{Error, Result};
pub(crate) use crate::progress::{error, failed, status, warn};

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
