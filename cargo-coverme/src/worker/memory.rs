//! Memory straight from the kernel: shared with other processes, or fenced by guard pages.

use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicU64;

pub(super) struct Mapping {
    start: *mut u8,
    size: usize,
}

impl Mapping {
    fn new(size: usize, protection: i32, sharing: i32) -> io::Result<Self> {
        let flags = sharing | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { libc::mmap(std::ptr::null_mut(), size, protection, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { start: start.cast(), size })
    }

    /// Zeroed, and the same memory in every process forked after this.
    pub fn shared(size: usize) -> io::Result<Self> {
        Self::new(size, libc::PROT_READ | libc::PROT_WRITE, libc::MAP_SHARED)
    }

    pub fn start(&self) -> *mut u8 {
        self.start
    }

    /// For a shared mapping that is used in no other way.
    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is that long, aligned to a page, and only ever used as atomics.
        unsafe { std::slice::from_raw_parts(self.start.cast(), self.size / size_of::<u64>()) }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whatever points into it borrows from us.
        unsafe { libc::munmap(self.start.cast(), self.size) };
    }
}

/// Usable bytes with nothing but faults on either side.
pub(super) struct Guarded {
    mapping: Mapping,
    usable: Range<*mut u8>,
    /// Which guard the data lies against. A slip to the other side stays within the page.
    pub guards_start: bool,
}

impl Guarded {
    pub fn new(size: usize) -> io::Result<Self> {
        // As far as any 32-bit index reaches, so that a wild one cannot land in other memory.
        const WIDE: usize = 1 << 36;
        // A multiple of every page size in use.
        const PAGE: usize = 1 << 16;
        let size = size.max(1).next_multiple_of(PAGE);
        let reserve = |guard| Mapping::new(size + 2 * guard, libc::PROT_NONE, libc::MAP_PRIVATE);
        let mapping = reserve(WIDE).or_else(|_| reserve(PAGE))?;
        let usable = mapping.start.wrapping_add((mapping.size - size) / 2);
        // SAFETY: the range is within our own mapping.
        if unsafe { libc::mprotect(usable.cast(), size, libc::PROT_READ | libc::PROT_WRITE) } != 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(Self { mapping, usable: usable..usable.wrapping_add(size), guards_start: false })
    }

    /// Where to put `size` bytes, so that they touch a guard.
    #[inline]
    pub fn place(&self, size: usize) -> *mut u8 {
        if self.guards_start { self.usable.start } else { self.usable.end.wrapping_sub(size) }
    }

    /// Guards included.
    pub fn addresses(&self) -> Range<u64> {
        self.mapping.start as u64..self.mapping.start as u64 + self.mapping.size as u64
    }
}
