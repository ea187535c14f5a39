//! Work done in forked processes, so that nothing the target does can reach the caller.
//!
//! A child starts with the library exactly as it was loaded, free of the state of earlier calls.

use std::fs::File;
use std::io::{self, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{ForkResult, Pid, dup2_stderr, dup2_stdin, dup2_stdout, fork, getppid};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::interrupt;
use super::watchdog::Watchdog;
use crate::error::{Error, Result};

/// The capacity of a pipe, in bytes.
const PIPE_CAPACITY: usize = 1 << 16;

/// How a child ended without an answer.
#[derive(Clone, Debug)]
pub(crate) enum Death {
    Status(ExitStatus),
    /// Our own code failed, because of a bug or because the target damaged its memory.
    Panic(String),
    /// It was blocked, and had to be killed.
    Stalled,
    Interrupted,
}

impl std::fmt::Display for Death {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Status(status) => status.fmt(f),
            Self::Panic(message) => f.write_str(message),
            Self::Stalled => f.write_str("it stood still for a second"),
            Self::Interrupted => f.write_str("interrupted"),
        }
    }
}

/// Ends this process without running the target's destructors, which may print or crash.
pub(crate) fn leave(status: u8) -> ! {
    // The flush fails if the reader has gone, and then the output is not needed.
    let _ = io::stdout().flush();
    // SAFETY: it ends the process, which is always sound.
    unsafe { libc::_exit(status.into()) }
}

/// Redirects standard input, output and error to `/dev/null`.
pub(crate) fn silence() -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    redirect([&null; 3])
}

/// Makes these files the standard input, output and error.
pub(super) fn redirect([input, output, error]: [impl AsFd; 3]) -> io::Result<()> {
    dup2_stdin(input)?;
    dup2_stdout(output)?;
    Ok(dup2_stderr(error)?)
}

/// Sends the result of `work`, or its panic message, to the parent as one line of JSON.
pub(super) fn answer<T: Serialize>(
    outbox: &mut PipeWriter,
    work: impl FnOnce() -> T,
) -> io::Result<()> {
    let answer = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic").to_owned()
    });
    let mut line = serde_json::to_vec(&answer)?;
    line.push(b'\n');
    outbox.write_all(&line)
}

pub(super) fn cannot_start(cause: io::Error) -> Error {
    Error::build(format!("cannot start a worker process: {cause}")).hint("try a lower -j")
}

pub(super) struct Child {
    id: Pid,
    /// Once this is set, the kernel may give `id` to another process.
    is_reaped: bool,
    /// `None` once the child has closed its end. A target can do that long before the child exits.
    pipe: Option<PipeReader>,
    answer: Vec<u8>,
    watchdog: Option<Watchdog>,
}

impl Child {
    pub fn spawn(work: impl FnOnce(&mut PipeWriter) -> io::Result<()>) -> io::Result<Self> {
        let (pipe, mut outbox) = io::pipe()?;
        interrupt::flag();
        let parent = Pid::this();
        // SAFETY: the child runs only `work` and then exits. It takes no lock that another thread
        // could hold but the allocator's, which the C library resets across a fork.
        match unsafe { fork() }? {
            ForkResult::Child => {
                // The kernel kills us when the parent dies, unless the parent is already dead.
                let _ = set_pdeathsig(Signal::SIGKILL);
                let has_answered = getppid() == parent && work(&mut outbox).is_ok();
                // SAFETY: it ends the process, without flushing buffers that are the parent's.
                unsafe { libc::_exit((!has_answered).into()) }
            }
            ForkResult::Parent { child: id } => Ok(Self {
                id,
                is_reaped: false,
                pipe: Some(pipe),
                answer: Vec::new(),
                watchdog: None,
            }),
        }
    }

    /// Appends the bytes that are waiting in the pipe to the answer.
    fn read(&mut self) {
        let mut chunk = [0; PIPE_CAPACITY];
        match self.pipe.as_mut().map(|pipe| pipe.read(&mut chunk)) {
            Some(Ok(count @ 1..)) => self.answer.extend(&chunk[..count]),
            Some(Err(cause)) if cause.kind() == io::ErrorKind::Interrupted => {}
            _ => self.pipe = None,
        }
    }

    /// Collects the exit status. This does not use nix's `waitpid`, which loses the status of a
    /// process that a real-time signal killed.
    fn reap(&mut self, waits: bool) -> Option<ExitStatus> {
        let (mut status, flags) = (0, if waits { 0 } else { libc::WNOHANG });
        loop {
            // SAFETY: the process is our child and has not been waited for, so its id is its own.
            match unsafe { libc::waitpid(self.id.as_raw(), &mut status, flags) } {
                0 => return None,
                -1 if Errno::last() == Errno::EINTR => {}
                _ => break,
            }
        }
        self.is_reaped = true;
        Some(ExitStatus::from_raw(status))
    }

    /// Gives the next answer of a child that runs several jobs, or the cause of its death. Gives
    /// `None` while it is still working.
    pub fn next_answer<T: DeserializeOwned>(&mut self) -> Option<Result<T, Death>> {
        if self.answer.last() != Some(&b'\n') {
            return self.finish();
        }
        let answer = serde_json::from_slice::<Result<T, String>>(&self.answer);
        self.answer.clear();
        Some(answer.unwrap_or_else(|cause| Err(cause.to_string())).map_err(Death::Panic))
    }

    /// Gives the answer or the cause of death, once the child has ended.
    fn finish<T: DeserializeOwned>(&mut self) -> Option<Result<T, Death>> {
        // A child that has answered is about to exit, so waiting for it is safe.
        let status = self.pipe.is_none().then(|| self.reap(!self.answer.is_empty()))??;
        Some(match serde_json::from_slice::<Result<T, String>>(&self.answer) {
            Ok(answer) => answer.map_err(Death::Panic),
            Err(_) if interrupt::is_set() => Err(Death::Interrupted),
            Err(_) if self.watchdog.as_ref().is_some_and(|watchdog| watchdog.has_killed) => {
                Err(Death::Stalled)
            }
            Err(cause) if status.success() && !self.answer.is_empty() => {
                Err(Death::Panic(cause.to_string()))
            }
            Err(_) => Err(Death::Status(status)),
        })
    }

    /// The longest time that may pass before the child is checked again.
    fn check_interval(&self) -> Duration {
        const LONGEST: Duration = Duration::from_millis(50);
        match (&self.pipe, &self.watchdog) {
            (None, _) => Duration::from_millis(1),
            (_, watchdog) => {
                watchdog.as_ref().map_or(LONGEST, |watchdog| watchdog.check_interval().min(LONGEST))
            }
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if !self.is_reaped {
            // This can only fail if the child has already ended.
            let _ = kill(self.id, Signal::SIGKILL);
            self.reap(true);
        }
    }
}

/// Waits briefly for output from any of the children, and reads what arrives.
pub(super) fn listen(children: Vec<&mut Child>) {
    let wait = children.iter().map(|child| child.check_interval()).min().unwrap_or_default();
    let pipes = children.iter().filter_map(|child| child.pipe.as_ref());
    let mut pipes: Vec<_> =
        pipes.map(|pipe| PollFd::new(pipe.as_fd(), PollFlags::POLLIN)).collect();
    let timed_out = poll(&mut pipes, wait.try_into().unwrap_or(PollTimeout::MAX)) == Ok(0);
    let has_event: Vec<bool> = pipes.iter().map(|pipe| pipe.any() != Some(false)).collect();
    let mut has_event = has_event.into_iter();
    for child in children {
        if child.pipe.is_some() && has_event.next() == Some(true) {
            child.read();
        } else if let Some(watchdog) = child.watchdog.as_mut().filter(|_| timed_out) {
            watchdog.check(wait);
        }
    }
}

/// Runs `work` in a process of its own. A watchdog ends the process if it blocks.
pub(crate) fn isolate<T: Serialize + DeserializeOwned>(
    work: impl FnOnce() -> T,
) -> Result<Result<T, Death>> {
    const GRACE: Duration = Duration::from_millis(150);
    let mut child = Child::spawn(|outbox| answer(outbox, work)).map_err(cannot_start)?;
    child.watchdog = Some(Watchdog::new(child.id));
    let mut interrupted: Option<Instant> = None;
    loop {
        listen(vec![&mut child]);
        if interrupt::is_set() && interrupted.get_or_insert_with(Instant::now).elapsed() > GRACE {
            return Ok(Err(Death::Interrupted));
        }
        if let Some(end) = child.finish() {
            return Ok(end);
        }
    }
}

/// How long this process has waited for a processor, or 0 if the kernel does not report it.
pub(super) fn microseconds_queued() -> u64 {
    let statistics = std::fs::read_to_string("/proc/self/schedstat").unwrap_or_default();
    statistics.split(' ').nth(1).and_then(|time| time.parse::<u64>().ok()).unwrap_or(0) / 1000
}

/// Clears `errno`.
pub(crate) fn forget_last_error() {
    Errno::clear();
}
