//! Running other programs, so that a failure shows the command, its status and its output.

use std::ffi::OsStr;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};

/// The executable of this name on `PATH`.
pub(crate) fn find(name: impl AsRef<OsStr>) -> Option<PathBuf> {
    let mut paths: Vec<PathBuf> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
    paths.iter_mut().for_each(|folder| folder.push(name.as_ref()));
    paths.into_iter().find(|path| {
        path.metadata().is_ok_and(|file| file.is_file() && file.permissions().mode() & 0o111 != 0)
    })
}

/// Quotes `word` for a shell, where that is needed.
pub(crate) fn quote(word: impl AsRef<OsStr>) -> String {
    let word = word.as_ref().to_string_lossy();
    shlex::try_quote(&word).map_or_else(|_| word.to_string(), |quoted| quoted.into_owned())
}

pub(crate) fn show(command: &Command) -> String {
    let words = [command.get_program()].into_iter().chain(command.get_args());
    words.map(quote).collect::<Vec<_>>().join(" ")
}

/// Runs `command` to its end, whatever its status.
pub(crate) fn capture(command: &mut Command) -> Result<Output> {
    command.stdin(Stdio::null()).output().map_err(|cause| cannot_start(command, &cause))
}

pub(crate) fn cannot_start(command: &Command, cause: &std::io::Error) -> Error {
    Error::build(format!("cannot run {}: {cause}", command.get_program().display()))
}

/// Runs `command` and gives its standard output. A failure is an error that shows its messages.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let output = capture(command)?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let stderr = String::from_utf8_lossy(&output.stderr);
    Err(Error::build(format!(
        "`{}` failed ({})\n{}",
        show(command),
        output.status,
        stderr.trim_end()
    )))
}

/// The results in the order of `items`. After an error, no more work is started.
pub(crate) fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    jobs: usize,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let next = AtomicUsize::new(0);
    let take = || {
        let index = next.fetch_add(1, Ordering::Relaxed);
        let result = work(items.get(index)?);
        Some((index, result.inspect_err(|_| next.store(items.len(), Ordering::Relaxed))))
    };
    let serve = || std::iter::from_fn(take).collect::<Vec<_>>();
    let mut results = std::thread::scope(|scope| {
        let others: Vec<_> = (1..jobs.min(items.len())).map(|_| scope.spawn(serve)).collect();
        let mut results = serve();
        for other in others {
            results.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        results
    });
    results.sort_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}
