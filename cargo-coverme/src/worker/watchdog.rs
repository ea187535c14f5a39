//! Ends a blocked call from outside its process, where the target cannot switch the clock off.

use std::time::Duration;

use nix::sys::signal::Signal;
use nix::sys::time::TimeSpec;
use nix::time::ClockId;
use nix::unistd::Pid;

const PATIENCE: Duration = Duration::from_secs(1);
/// Once one call has blocked, the next ones get little.
const SHORT_PATIENCE: Duration = Duration::from_millis(20);
const LOOKS_PER_PATIENCE: u32 = 10;

pub(super) struct Watchdog {
    process: Pid,
    used: Option<TimeSpec>,
    /// Counted in looks and not read from a clock, since Ctrl-Z stops both processes.
    idle: Duration,
    patience: Duration,
    has_asked: bool,
    pub has_killed: bool,
}

impl Watchdog {
    /// For a child that has not been waited for.
    pub fn new(process: Pid) -> Self {
        let idle = Duration::ZERO;
        Self { process, used: None, idle, patience: PATIENCE, has_asked: false, has_killed: false }
    }

    pub fn period(&self) -> Duration {
        self.patience / LOOKS_PER_PATIENCE
    }

    /// To be called each time that the process has been silent for `waited`.
    pub fn look(&mut self, waited: Duration) {
        let used = self.processor_time();
        if std::mem::replace(&mut self.used, used) != used || self.is_runnable() {
            (self.idle, self.has_asked) = (Duration::ZERO, false);
            return;
        }
        self.idle += waited;
        if self.has_asked && self.idle >= PATIENCE / 4 {
            self.send(Signal::SIGKILL);
            self.has_killed = true;
        } else if !self.has_asked && (self.idle >= self.patience || self.is_deadlocked()) {
            // The runtime abandons the call, if it is in one and can hear.
            self.send(Signal::SIGURG);
            (self.idle, self.patience, self.has_asked) = (Duration::ZERO, SHORT_PATIENCE, true);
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

    /// On a busy machine a process may wait long for its turn.
    fn is_runnable(&self) -> bool {
        self.read("stat").rsplit(") ").next().is_some_and(|rest| rest.starts_with(['R', 'D']))
    }

    /// Its only thread waits for a lock with no timeout, as after a crash within `malloc`.
    fn is_deadlocked(&self) -> bool {
        let call = self.read("syscall");
        let mut words = call.split(' ');
        words.next().and_then(|number| number.parse().ok()) == Some(libc::SYS_futex)
            && words.nth(3) == Some("0x0")
            && self.read("status").contains("\nThreads:\t1\n")
    }

    /// Empty if the kernel will not say.
    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(format!("/proc/{}/{name}", self.process)).unwrap_or_default()
    }
}
