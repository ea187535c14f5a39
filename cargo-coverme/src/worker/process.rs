//! Work done in forked processes, so that nothing the target does can reach the caller.
//!
//! A child starts with the library as it was loaded: no call before has left any state in it.

use std::fs::File;
use std::io::{self, BufWriter, PipeReader, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::process::ExitStatusExt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitStatus;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::interrupt;
use super::watchdog::Watchdog;
use crate::error::{Error, Result};

/// How a child ended without an answer.
#[derive(Clone, Debug)]
pub(crate) enum Death {
    Status(ExitStatus),
    /// A fault of ours, or our memory damaged by the target.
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
    // If nobody reads it, nobody misses it.
    let _ = io::stdout().flush();
    // SAFETY: it ends the process, which is always sound.
    unsafe { libc::_exit(status.into()) }
}

/// Sends standard input, output and error to nowhere.
pub(crate) fn silence() -> io::Result<()> {
    let null = File::options().read(true).write(true).open("/dev/null")?;
    for descriptor in 0..3 {
        // SAFETY: both descriptors are open, and the standard ones stay so.
        unsafe { libc::dup2(null.as_raw_fd(), descriptor) };
    }
    Ok(())
}

struct Child {
    id: libc::pid_t,
    /// `None` once it is closed, which a target can do long before the end.
    pipe: Option<PipeReader>,
    answer: Vec<u8>,
    watchdog: Option<Watchdog>,
}

impl Child {
    fn spawn<T: Serialize>(work: impl FnOnce() -> T, is_watched: bool) -> io::Result<Self> {
        let (pipe, writer) = io::pipe()?;
        interrupt::flag();
        let parent = std::process::id();
        // SAFETY: the child runs only `work` and then exits. It takes no lock that another thread
        // could hold but the allocator's, which the C library resets across a fork.
        match unsafe { libc::fork() } {
            -1 => Err(io::Error::last_os_error()),
            0 => {
                // SAFETY: these only ask the kernel that we do not outlive the parent.
                unsafe {
                    libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
                    if libc::getppid() as u32 != parent {
                        libc::_exit(1);
                    }
                }
                let answer = catch_unwind(AssertUnwindSafe(work)).map_err(|panic| {
                    let text = panic.downcast_ref::<String>().map(String::as_str);
                    text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic").to_owned()
                });
                let mut writer = BufWriter::new(writer);
                let sent =
                    serde_json::to_writer(&mut writer, &answer).is_ok() && writer.flush().is_ok();
                // SAFETY: it ends the process, without flushing buffers that are the parent's.
                unsafe { libc::_exit((!sent).into()) }
            }
            id => {
                let watchdog = is_watched.then(|| Watchdog::new(id));
                Ok(Self { id, pipe: Some(pipe), answer: Vec::new(), watchdog })
            }
        }
    }

    /// Takes what has arrived.
    fn read(&mut self) {
        let mut chunk = [0; 1 << 14];
        match self.pipe.as_mut().map(|pipe| pipe.read(&mut chunk)) {
            Some(Ok(count @ 1..)) => self.answer.extend(&chunk[..count]),
            Some(Err(cause)) if cause.kind() == io::ErrorKind::Interrupted => {}
            _ => self.pipe = None,
        }
    }

    fn reap(&mut self, waits: bool) -> Option<ExitStatus> {
        let (mut status, flags) = (0, if waits { 0 } else { libc::WNOHANG });
        loop {
            // SAFETY: the process is our child and has not been waited for, so its id is its own.
            match unsafe { libc::waitpid(self.id, &mut status, flags) } {
                0 => return None,
                -1 if io::Error::last_os_error().kind() == io::ErrorKind::Interrupted => {}
                _ => break,
            }
        }
        self.id = 0;
        Some(ExitStatus::from_raw(status))
    }

    /// How it ended, if it has.
    fn finish<T: DeserializeOwned>(&mut self) -> Option<Result<T, Death>> {
        // One that has answered is on its way out.
        let status = self.pipe.is_none().then(|| self.reap(!self.answer.is_empty()))??;
        Some(match serde_json::from_slice::<Result<T, String>>(&self.answer) {
            Ok(answer) => answer.map_err(Death::Panic),
            Err(_) if interrupt::is_set() => Err(Death::Interrupted),
            Err(_) if self.watchdog.as_ref().is_some_and(|dog| dog.has_killed) => {
                Err(Death::Stalled)
            }
            Err(cause) if status.success() && !self.answer.is_empty() => {
                Err(Death::Panic(cause.to_string()))
            }
            Err(_) => Err(Death::Status(status)),
        })
    }

    /// How long it may be left alone.
    fn period(&self) -> Duration {
        const LONGEST: Duration = Duration::from_millis(50);
        match (&self.pipe, &self.watchdog) {
            (None, _) => Duration::from_millis(1),
            (_, watchdog) => watchdog.as_ref().map_or(LONGEST, |dog| dog.period().min(LONGEST)),
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.id != 0 {
            // SAFETY: as in `reap`.
            unsafe { libc::kill(self.id, libc::SIGKILL) };
            self.reap(true);
        }
    }
}

/// Waits a short time at most for the children to say something, and takes what they do say.
fn listen(children: &mut [(usize, Child)]) {
    let wait = children.iter().map(|(_, child)| child.period()).min().unwrap_or_default();
    let watch = |(_, child): &(_, Child)| libc::pollfd {
        fd: child.pipe.as_ref().map_or(-1, AsRawFd::as_raw_fd),
        events: libc::POLLIN,
        revents: 0,
    };
    let mut watched: Vec<libc::pollfd> = children.iter().map(watch).collect();
    // SAFETY: the pointer and the length are those of `watched`.
    let ready =
        unsafe { libc::poll(watched.as_mut_ptr(), watched.len() as _, wait.as_millis() as _) };
    for ((_, child), watched) in children.iter_mut().zip(watched) {
        if watched.revents != 0 {
            child.read();
        } else if let Some(watchdog) = child.watchdog.as_mut().filter(|_| ready == 0) {
            watchdog.look(wait);
        }
    }
}

/// Runs `work(index)` for each of `order`, at most `jobs` at a time, and hands each answer to
/// `done`; `tick` is called often in between. After an interrupt none is started, and those that
/// take longer than `grace` to stop are killed.
pub(crate) fn in_parallel<T: Serialize + DeserializeOwned>(
    order: impl IntoIterator<Item = usize>,
    limits: (usize, Duration),
    work: impl FnMut(usize) -> T,
    done: impl FnMut(usize, Result<T, Death>),
    tick: impl FnMut(&mut dyn Iterator<Item = usize>),
) -> Result<()> {
    run_children(order, limits, false, work, done, tick)
}

fn run_children<T: Serialize + DeserializeOwned>(
    order: impl IntoIterator<Item = usize>,
    (jobs, grace): (usize, Duration),
    are_watched: bool,
    mut work: impl FnMut(usize) -> T,
    mut done: impl FnMut(usize, Result<T, Death>),
    mut tick: impl FnMut(&mut dyn Iterator<Item = usize>),
) -> Result<()> {
    let mut order = order.into_iter();
    let mut children: Vec<(usize, Child)> = Vec::new();
    let mut interrupted: Option<Instant> = None;
    loop {
        while children.len() < jobs.max(1) && interrupted.is_none() {
            let Some(index) = order.next() else { break };
            let child = Child::spawn(|| work(index), are_watched).map_err(|cause| {
                Error::build(format!("cannot start a worker process: {cause}"))
                    .hint("try a lower -j")
            })?;
            children.push((index, child));
        }
        if children.is_empty() {
            return Ok(());
        }
        tick(&mut children.iter().map(|child| child.0));
        listen(&mut children);
        if interrupt::is_set() && interrupted.get_or_insert_with(Instant::now).elapsed() > grace {
            children.drain(..).for_each(|(index, _)| done(index, Err(Death::Interrupted)));
            return Ok(());
        }
        children.retain_mut(|(index, child)| child.finish().map(|end| done(*index, end)).is_none());
    }
}

/// Runs `work` in a process of its own, where it must not wait for anything.
pub(crate) fn isolate<T: Serialize + DeserializeOwned>(
    work: impl FnOnce() -> T,
) -> Result<Result<T, Death>> {
    const GRACE: Duration = Duration::from_millis(150);
    let (mut work, mut answer) = (Some(work), Err(Death::Interrupted));
    let run = |_| work.take().expect("there is one job")();
    run_children([0], (1, GRACE), true, run, |_, result| answer = result, |_| ())?;
    Ok(answer)
}

/// Bounds what a target can take from the machine. For a process that is about to run one.
pub(super) fn limit_resources() {
    const MEMORY: u64 = 384 << 20;
    const STACK: u64 = 8 << 20;
    let statistics = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let data_pages = statistics.split(' ').nth(5).and_then(|pages| pages.parse::<u64>().ok());
    // SAFETY: these change this process's own limits and environment, and it has one thread.
    unsafe {
        // Printing a backtrace is slow, and would overwrite the `errno` of a failed allocation.
        libc::setenv(c"RUST_BACKTRACE".as_ptr(), c"0".as_ptr(), 1);
        let page = libc::sysconf(libc::_SC_PAGESIZE) as u64;
        let data = data_pages.map_or(u64::MAX, |pages| pages * page + MEMORY);
        for (resource, most) in
            [(libc::RLIMIT_DATA, data), (libc::RLIMIT_STACK, STACK), (libc::RLIMIT_CORE, 0)]
        {
            let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
            if libc::getrlimit(resource, &mut limit) == 0 && limit.rlim_cur > most {
                limit.rlim_cur = most;
                libc::setrlimit(resource, &limit);
            }
        }
    }
}

/// How long this process has been ready to run but not running; 0 if the kernel does not say.
pub(super) fn microseconds_queued() -> u64 {
    let statistics = std::fs::read_to_string("/proc/self/schedstat").unwrap_or_default();
    statistics.split(' ').nth(1).and_then(|time| time.parse::<u64>().ok()).unwrap_or(0) / 1000
}

/// Clears `errno`.
pub(crate) fn forget_last_error() {
    // SAFETY: the C library gives each thread a valid place for it.
    unsafe { *libc::__errno_location() = 0 };
}
