//! Tells a call that is blocked for good from one that sleeps or waits for the world outside.

use std::path::Path;
use std::time::Duration;

use super::{Death, Runner, leave};
use crate::engine::Rank;

/// The exit status by which the watching thread says that nothing can wake the call.
const BLOCKED_FOR_GOOD: u8 = 77;
const INTERVAL: Duration = Duration::from_millis(10);
/// How often the call may be seen in a wait that can end, before the watch is given up.
const MAX_WAITS_SEEN: u32 = 50;

/// Makes the call while another thread watches it. That thread ends the process as soon as it can
/// tell, and [`was_blocked_for_good`] reads its answer.
pub(crate) fn run_watched(runner: &mut Runner<'_>, point: &[Rank], fuel: u64) {
    if std::thread::Builder::new().spawn(watch).is_ok() {
        runner.run(point, fuel, &mut |_, _| ());
    }
}

pub(crate) fn was_blocked_for_good(death: &Death) -> bool {
    matches!(death, Death::Status(status) if status.code() == Some(BLOCKED_FOR_GOOD.into()))
}

fn watch() {
    let (mut earlier, mut waits_seen) = (Vec::new(), 0);
    while waits_seen < MAX_WAITS_SEEN {
        std::thread::sleep(INTERVAL);
        let Some(calls) = system_calls() else { break };
        if calls == earlier && calls.iter().all(|call| has_no_end(call)) && !is_alarm_set() {
            leave(BLOCKED_FOR_GOOD);
        }
        waits_seen += u32::from(calls.iter().any(|call| !call.starts_with("running")));
        earlier = calls;
    }
    leave(0);
}

/// What each of the other threads is doing: a system call's number and arguments, or `running`.
fn system_calls() -> Option<Vec<String>> {
    let own = Path::new("/proc/thread-self").read_link().ok()?;
    let threads = std::fs::read_dir("/proc/self/task").ok()?.flatten();
    let others = threads.filter(|thread| Some(&*thread.file_name()) != own.file_name());
    others.map(|thread| std::fs::read_to_string(thread.path().join("syscall")).ok()).collect()
}

/// Whether only another thread or a signal can end this system call.
fn has_no_end(call: &str) -> bool {
    let words: Vec<&str> = call.split(' ').collect();
    let is_zero = |argument: usize| words.get(argument) == Some(&"0x0");
    match words[0].parse() {
        Ok(libc::SYS_futex) => is_zero(4),
        Ok(libc::SYS_ppoll) => is_zero(2) && is_zero(3),
        Ok(libc::SYS_rt_sigsuspend) => true,
        #[cfg(target_arch = "x86_64")]
        Ok(libc::SYS_pause) => true,
        _ => false,
    }
}

fn is_alarm_set() -> bool {
    // SAFETY: all zeros is a valid `itimerval`, and the call writes only to the one it is given.
    let timer = unsafe {
        let mut timer: libc::itimerval = std::mem::zeroed();
        libc::syscall(libc::SYS_getitimer, libc::ITIMER_REAL, &raw mut timer);
        timer
    };
    timer.it_value.tv_sec != 0 || timer.it_value.tv_usec != 0
}
