//! The wall time and peak memory of a command.

use std::io::{Read, Seek};
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::shell;

pub(crate) struct Usage {
    pub seconds: f64,
    /// The resident size of the largest process: the command, or any that it waited for.
    pub peak_megabytes: f64,
}

pub(crate) fn measure(command: &mut Command) -> Result<Usage> {
    let shown = shell::display(command);
    let mut log = tempfile::tempfile()?;
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(log.try_clone()?);
    let start = Instant::now();
    let id = command.spawn().with_context(|| format!("cannot start `{shown}`"))?.id();
    let mut status = 0;
    // SAFETY: rusage is plain integers, both pointers are to live locals, and nobody else waits
    // for this child.
    let (waited, usage) = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        (libc::wait4(id.cast_signed(), &mut status, 0, &mut usage), usage)
    };
    let seconds = start.elapsed().as_secs_f64();
    ensure!(waited > 0, "cannot wait for `{shown}`: {}", std::io::Error::last_os_error());
    let (status, mut printed) = (ExitStatus::from_raw(status), Vec::new());
    log.rewind()?;
    log.read_to_end(&mut printed)?;
    ensure!(status.success(), "`{shown}` failed ({status})\n{}", String::from_utf8_lossy(&printed));
    Ok(Usage { seconds, peak_megabytes: usage.ru_maxrss as f64 * 1024.0 / 1e6 })
}
