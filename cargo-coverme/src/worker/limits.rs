//! Bounds on what a target can take from the machine, for a process that is about to run one.

const MEMORY: u64 = 384 << 20;
const STACK: u64 = 8 << 20;

fn lower(resource: u32, most: u64) {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: these read and change this process's own limits.
    unsafe {
        if libc::getrlimit(resource as _, &mut limit) == 0 && limit.rlim_cur > most {
            limit.rlim_cur = most;
            libc::setrlimit(resource as _, &limit);
        }
    }
}

pub(super) fn limit_stack() {
    lower(libc::RLIMIT_STACK as _, STACK);
}

pub(super) fn limit_everything() {
    let statistics = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
    let data_pages = statistics.split(' ').nth(5).and_then(|pages| pages.parse::<u64>().ok());
    // SAFETY: this process has one thread, so nothing else reads its environment.
    let page = unsafe {
        // Printing a backtrace is slow, and would overwrite the `errno` of a failed allocation.
        libc::setenv(c"RUST_BACKTRACE".as_ptr(), c"0".as_ptr(), 1);
        libc::sysconf(libc::_SC_PAGESIZE) as u64
    };
    lower(libc::RLIMIT_DATA as _, data_pages.map_or(u64::MAX, |pages| pages * page + MEMORY));
    lower(libc::RLIMIT_CORE as _, 0);
    limit_stack();
}
