//! Ends a call that is blocked. The watchdog runs in the parent process, where the target cannot
//! disable it.

use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::time::TimeSpec;
use nix::time::ClockId;
use nix::unistd::Pid;

const IDLE_LIMIT: Duration = Duration::from_secs(1);
/// The limit after one call has blocked, since later calls are likely to block too.
const SHORT_IDLE_LIMIT: Duration = Duration::from_millis(20);
const CHECKS_PER_LIMIT: u32 = 10;

pub(super) struct Watchdog {
    process: Pid,
    time_used: Option<TimeSpec>,
    /// How long the process has made no progress. This is summed over the checks and not read from
    /// a clock, so that time suspended by Ctrl-Z does not count.
    idle: Duration,
    idle_limit: Duration,
    has_signalled: bool,
    pub has_killed: bool,
}

impl Watchdog {
    /// `process` must be a child that has not been waited for, so that its id cannot be reused.
    pub fn new(process: Pid) -> Self {
        let idle = Duration::ZERO;
        Self {
            process,
            time_used: None,
            idle,
            idle_limit: IDLE_LIMIT,
            has_signalled: false,
            has_killed: false,
        }
    }

    pub fn check_interval(&self) -> Duration {
        self.idle_limit / CHECKS_PER_LIMIT
    }

    /// Call this each time that the process has sent nothing for `waited`.
    pub fn check(&mut self, waited: Duration) {
        let time_used = self.processor_time();
        if std::mem::replace(&mut self.time_used, time_used) != time_used || self.is_runnable() {
            (self.idle, self.has_signalled) = (Duration::ZERO, false);
            return;
        }
        self.idle += waited;
        if self.has_signalled && self.idle >= IDLE_LIMIT / 4 {
            self.send(Signal::SIGKILL);
            self.has_killed = true;
        } else if !self.has_signalled && (self.idle >= self.idle_limit || self.is_deadlocked()) {
            // This signal makes the runtime abandon the current call, unless the target blocks it.
            self.send(Signal::SIGURG);
            (self.idle, self.idle_limit, self.has_signalled) =
                (Duration::ZERO, SHORT_IDLE_LIMIT, true);
        }
    }

    fn send(&self, signal: Signal) {
        let id = self.process.as_raw();
        // SAFETY: the id is still the child's, and that of its first thread, which makes the calls.
        unsafe { libc::syscall(libc::SYS_tgkill, id, id, signal as libc::c_int) };
    }

    fn processor_time(&self) -> Option<TimeSpec> {
        ClockId::pid_cpu_clock_id(self.process).and_then(ClockId::now).ok()
    }

    /// Whether the process is waiting for a processor or a disk, which does not count as blocked.
    fn is_runnable(&self) -> bool {
        self.read("stat").rsplit(") ").next().is_some_and(|rest| rest.starts_with(['R', 'D']))
    }

    /// Whether its only thread waits for a lock with no timeout, as after a crash within `malloc`.
    fn is_deadlocked(&self) -> bool {
        let call = self.read("syscall");
        let mut words = call.split(' ');
        words.next().and_then(|number| number.parse().ok()) == Some(libc::SYS_futex)
            && words.nth(3) == Some("0x0")
            && self.read("status").contains("\nThreads:\t1\n")
    }

    /// Reads one of the process's files in `/proc`. The text is empty if it cannot be read.
    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(format!("/proc/{}/{name}", self.process)).unwrap_or_default()
    }
}
