//! Makes our own heap cheap to fork.
//!
//! A fork copies an entry for each page, and the child then copies each page that it writes to. The
//! tables of a large library fill tens of thousands of pages, and the holes between them would
//! spread even a few allocations over many of those. So the tables are moved to huge pages, and the
//! holes are filled. Both steps only save time, and either may fail without harm.

use std::ops::Range;

const HUGE_PAGE: usize = 2 << 20;
/// A smaller heap costs less to fork than to pack.
const LEAST_BYTES: usize = 16 << 20;
/// The C library gives a much larger block a mapping of its own.
const LARGEST_FILLER: usize = 64 << 10;
const SMALLEST_FILLER: usize = 24;
/// `MADV_COLLAPSE`, which Linux has had since 6.1.
const COLLAPSE: libc::c_int = 25;

/// While this lives, new allocations lie together at the end of the heap.
pub(super) struct Packed {
    _fillers: Vec<Vec<u8>>,
}

pub(super) fn pack() -> Packed {
    #[cfg(target_env = "gnu")]
    // SAFETY: it only takes the allocator's own lock.
    unsafe {
        libc::malloc_trim(0);
    }
    let mut fillers = Vec::new();
    if let Some(heap) = addresses().filter(|heap| heap.len() >= LEAST_BYTES) {
        let starts = heap.start.next_multiple_of(HUGE_PAGE)..=heap.end - HUGE_PAGE;
        let used: Vec<usize> = starts.step_by(HUGE_PAGE).filter(|&at| is_well_used(at)).collect();
        let mut size = LARGEST_FILLER;
        while size >= SMALLEST_FILLER {
            let blocks = std::iter::repeat_with(|| Vec::<u8>::with_capacity(size));
            fillers.extend(blocks.take_while(|block| heap.contains(&block.as_ptr().addr())));
            size = size * 3 / 4;
        }
        for start in used {
            // SAFETY: this changes how the memory is mapped, and not what it holds.
            unsafe { libc::madvise(std::ptr::without_provenance_mut(start), HUGE_PAGE, COLLAPSE) };
        }
    }
    Packed { _fillers: fillers }
}

fn addresses() -> Option<Range<usize>> {
    let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
    let mut parts = maps.lines().filter(|line| line.ends_with("[heap]"));
    let first = parts.next()?;
    let bound =
        |line: &str, index| usize::from_str_radix(line.split(['-', ' ']).nth(index)?, 16).ok();
    Some(bound(first, 0)?..bound(parts.next_back().unwrap_or(first), 1)?)
}

/// Whether a huge page at `start` would take at most a few times the memory that is there now.
fn is_well_used(start: usize) -> bool {
    const SMALLEST_PAGE: usize = 4096;
    let mut pages = [0u8; HUGE_PAGE / SMALLEST_PAGE];
    let start = std::ptr::without_provenance_mut(start);
    // SAFETY: it writes one byte for each page, and no page is smaller than `pages` allows for.
    unsafe { libc::mincore(start, HUGE_PAGE, pages.as_mut_ptr()) };
    3 * pages.iter().filter(|&&page| page & 1 != 0).count() >= pages.len()
}
