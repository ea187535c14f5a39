//! Memory that is shared between processes, strictly aligned, or surrounded by guard pages.

use std::fs::File;
use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::path::Path;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;

use nix::sys::mman::{MapFlags, ProtFlags, mmap, mmap_anonymous, mprotect, munmap};

use crate::error::{Error, Result};

const READ_WRITE: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

pub(super) struct Mapping {
    start: NonNull<u8>,
    size: usize,
}

impl Mapping {
    fn new(size: usize, protection: ProtFlags, sharing: MapFlags) -> io::Result<Self> {
        let length = NonZeroUsize::new(size).ok_or(io::ErrorKind::InvalidInput)?;
        let flags = sharing | MapFlags::MAP_NORESERVE;
        // SAFETY: a new anonymous mapping overlaps nothing.
        let start = unsafe { mmap_anonymous(None, length, protection, flags) }?;
        Ok(Self { start: start.cast(), size })
    }

    /// Maps zeroed memory that every process forked after this call shares.
    pub fn shared(size: usize) -> Result<Self> {
        Self::new(size, READ_WRITE, MapFlags::MAP_SHARED)
            .map_err(|cause| Error::build(format!("cannot share memory with a worker: {cause}")))
    }

    pub fn start(&self) -> *mut u8 {
        self.start.as_ptr()
    }

    /// Views the mapping as atomic words. It must not be accessed in any other way.
    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the mapping is that long, aligned to a page, and only ever used as atomics.
        unsafe {
            std::slice::from_raw_parts(self.start.as_ptr().cast(), self.size / size_of::<u64>())
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whatever points into it borrows from us.
        let _ = unsafe { munmap(self.start.cast(), self.size) };
    }
}

/// Maps a file for the rest of the run. It must be one that is never changed in place.
pub(super) fn map_file(path: &Path) -> io::Result<&'static [u8]> {
    let file = File::open(path)?;
    let Some(size) = NonZeroUsize::new(file.metadata()?.len() as usize) else { return Ok(&[]) };
    // SAFETY: a new mapping overlaps nothing, and this one is never written to or removed.
    unsafe {
        let start = mmap(None, size, ProtFlags::PROT_READ, MapFlags::MAP_PRIVATE, file, 0)?;
        Ok(std::slice::from_raw_parts(start.as_ptr().cast(), size.get()))
    }
}

/// Zeroed memory that is aligned for any type that fits in it.
pub(super) struct Aligned {
    start: *mut u8,
    _storage: Vec<u8>,
}

impl Aligned {
    pub fn new(size: usize) -> Self {
        /// A thunk may load or store a whole register where a value fills only part of it.
        const SPARE: usize = 32;
        // No type is aligned more strictly than its size.
        let alignment = 1 << (size + SPARE).ilog2();
        let mut storage = vec![0; size + SPARE + alignment];
        let start = storage.as_mut_ptr().map_addr(|address| address.next_multiple_of(alignment));
        Self { start, _storage: storage }
    }

    #[inline]
    pub fn start(&self) -> *mut u8 {
        self.start
    }
}

/// A buffer between two guard regions, in which any access causes a fault.
pub(super) struct Guarded {
    mapping: Mapping,
    usable: Range<*mut u8>,
    /// Whether the data touches the guard before it, or else the guard after it. A small overrun on
    /// the other side is not detected.
    pub guards_start: bool,
}

impl Guarded {
    pub fn new(size: usize) -> io::Result<Self> {
        // No 32-bit index reaches beyond this, so a wild index cannot land in other memory.
        const GUARD_SIZE: usize = 1 << 36;
        // A multiple of every page size in use.
        const PAGE: usize = 1 << 16;
        let size = size.max(1).next_multiple_of(PAGE);
        let reserve =
            |guard| Mapping::new(size + 2 * guard, ProtFlags::PROT_NONE, MapFlags::MAP_PRIVATE);
        let mapping = reserve(GUARD_SIZE).or_else(|_| reserve(PAGE))?;
        // SAFETY: the range is within our own mapping.
        let usable = unsafe {
            let usable = mapping.start.add((mapping.size - size) / 2);
            mprotect(usable.cast(), size, READ_WRITE)?;
            usable.as_ptr()
        };
        Ok(Self { mapping, usable: usable..usable.wrapping_add(size), guards_start: false })
    }

    /// Where to put `size` bytes, so that they touch a guard.
    #[inline]
    pub fn place(&self, size: usize) -> *mut u8 {
        if self.guards_start { self.usable.start } else { self.usable.end.wrapping_sub(size) }
    }

    /// The addresses of the whole mapping, including the guards.
    pub fn addresses(&self) -> Range<u64> {
        let start = self.mapping.start() as u64;
        start..start + self.mapping.size as u64
    }
}
