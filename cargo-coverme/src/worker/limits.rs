//! Resource limits for a process that is about to run the target.

use coverme_runtime::abi;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::unistd::{SysconfVar, sysconf};

const STACK: u64 = 8 << 20;

fn lower(resource: Resource, most: u64) {
    if let Ok((soft, hard)) = getrlimit(resource)
        && soft > most
    {
        // A process may always lower its soft limit.
        let _ = setrlimit(resource, most, hard);
    }
}

pub(super) fn limit_stack() {
    lower(Resource::RLIMIT_STACK, STACK);
}

pub(super) fn limit_everything() {
    let statistics = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let data_pages = statistics.split(' ').nth(5).and_then(|pages| pages.parse::<u64>().ok());
    let page = sysconf(SysconfVar::PAGE_SIZE).ok().flatten();
    // Printing a backtrace is slow, and would overwrite the `errno` of a failed allocation.
    // SAFETY: this process has one thread, so nothing else reads its environment.
    unsafe { libc::setenv(c"RUST_BACKTRACE".as_ptr(), c"0".as_ptr(), 1) };
    if let (Some(pages), Some(page)) = (data_pages, page) {
        lower(Resource::RLIMIT_DATA, pages * page as u64 + u64::from(abi::COVERME_MEMORY));
    }
    lower(Resource::RLIMIT_CORE, 0);
    limit_stack();
}
