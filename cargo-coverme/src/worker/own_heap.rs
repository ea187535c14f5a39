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
/// Up to here, the C library keeps free blocks apart for every size, and fills no other request
/// from them. Each that is left would cost a huge page when it is used.
const LARGEST_CACHED: usize = 1032;
const STEP: usize = 16;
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
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap_or_default();
    let (heap, blocks) = allocated(&maps);
    let mut fillers = Vec::new();
    if heap.len() + blocks.iter().map(Range::len).sum::<usize>() >= LEAST_BYTES {
        let starts = blocks.iter().chain([&heap]).flat_map(|range| {
            let end = range.end.saturating_sub(HUGE_PAGE);
            (range.start.next_multiple_of(HUGE_PAGE)..=end).step_by(HUGE_PAGE)
        });
        let used: Vec<usize> = starts.filter(|&at| is_well_used(at)).collect();
        let mut size = LARGEST_FILLER;
        while size >= SMALLEST_FILLER {
            let blocks = std::iter::repeat_with(|| Vec::<u8>::with_capacity(size));
            fillers.extend(blocks.take_while(|block| heap.contains(&block.as_ptr().addr())));
            size = if size > LARGEST_CACHED {
                (size * 3 / 4).max(LARGEST_CACHED)
            } else {
                size - STEP
            };
        }
        for start in used {
            // SAFETY: this changes how the memory is mapped, and not what it holds.
            unsafe { libc::madvise(std::ptr::without_provenance_mut(start), HUGE_PAGE, COLLAPSE) };
        }
    }
    Packed { _fillers: fillers }
}

/// The heap, and the mappings of large blocks, from the text of a process's `maps`.
fn allocated(maps: &str) -> (Range<usize>, Vec<Range<usize>>) {
    let (mut heap, mut blocks) = (0..0, Vec::new());
    for line in maps.lines() {
        let fields: Vec<&str> = line.split(['-', ' ']).filter(|field| !field.is_empty()).collect();
        let bound = |index: usize| usize::from_str_radix(fields.get(index)?, 16).ok();
        let Some((start, end)) = bound(0).zip(bound(1)) else { continue };
        match fields[2..] {
            [.., "[heap]"] => heap = if heap.is_empty() { start } else { heap.start }..end,
            ["rw", "p", _, _, "0"] => blocks.push(start..end),
            _ => {}
        }
    }
    (heap, blocks)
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

#[test]
fn the_heap_may_be_in_parts_and_a_block_has_no_file() {
    let maps = "10-20 rw-p 0 00:00 0   [heap]\n20-30 rw-p 0 00:00 0   [heap]\n40-50 rw-p 0 00:00 0\n\
                50-60 rw-p 0 08:01 7 /a.so\n60-70 rw-s 0 00:00 0\n70-80 rw-p 0 00:00 0\n";
    assert_eq!(allocated(maps), (0x10..0x30, vec![0x40..0x50, 0x70..0x80]));
}
