//! Pauses a call at its armed sites, and gives access to its variables as plain words.

use std::arch::naked_asm;
use std::ffi::c_void;
use std::hint::black_box;
use std::ops::{ControlFlow, Range};
use std::path::Path;

use super::Runner;
use crate::engine::Rank;
use crate::program::{Event, FunctionId, Program, SiteId};

/// A larger global is not read word by word, but is part of [`Paused::other_memory`].
const MAX_GLOBAL_BYTES: usize = 1 << 12;
const WORD: usize = size_of::<u64>();

/// A call that is waiting at a site.
pub(crate) struct Paused<'a> {
    /// Its frames, and below them the registers that it keeps across a hook.
    stack: Range<usize>,
    small_globals: Vec<Range<usize>>,
    large_globals: Vec<Range<usize>>,
    library: &'a Path,
}

/// Memory that the target may write, and that [`Paused::read`] leaves out.
pub(crate) struct OtherMemory(Vec<Range<usize>>);

type Visitor<'v> = dyn FnMut(SiteId, Event, &Paused<'_>) -> ControlFlow<()> + 'v;

struct Pauser<'a, 'v> {
    call: Paused<'a>,
    visit: &'a mut Visitor<'v>,
}

impl Runner<'_> {
    /// Calls `visit` at each armed site until it breaks or the call ends. `reached` are the
    /// functions that may run. Only for a process that may be lost.
    pub fn run_pausing(
        &mut self,
        (program, reached): (&Program, &[FunctionId]),
        point: &[Rank],
        fuel: u64,
        visit: &mut Visitor<'_>,
    ) {
        unsafe extern "C" {
            static stdout: *mut libc::FILE;
        }
        // Without a buffer, a loop that prints a warning in each turn changes no memory by it.
        // SAFETY: the stream is the C library's own, and no other thread is using it.
        unsafe { libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IONBF, 0) };
        let library = self.library;
        let functions = reached.iter().map(|&id| &program.functions[id]);
        let globals = functions.flat_map(|f| f.state.iter().map(|&g| library.global(f.module, g)));
        let addresses = |global: *mut [u8]| {
            let start = global.cast::<u8>().expose_provenance();
            start..start + global.len()
        };
        let mut globals: Vec<_> = globals.map(addresses).collect();
        globals.sort_by_key(|global| global.start);
        globals.dedup();
        let (small_globals, large_globals) =
            globals.into_iter().partition(|global| global.len() <= MAX_GLOBAL_BYTES);
        let call = Paused { stack: 0..0, small_globals, large_globals, library: &library.path };
        self.run_below(&mut Pauser { call, visit }, point, fuel);
    }

    /// Its own frame marks the top of the call's stack, so that the visitor's variables lie above.
    #[inline(never)]
    fn run_below(&mut self, pauser: &mut Pauser<'_, '_>, point: &[Rank], fuel: u64) {
        let marker = 0_u64;
        pauser.call.stack.end = std::ptr::from_ref(black_box(&marker)).expose_provenance();
        // SAFETY: `save_registers` takes its observer for a `Pauser`, which outlives the call.
        unsafe { self.run_with_pen(point, fuel, Some(save_registers), (&raw mut *pauser).cast()) };
    }
}

/// A pen that puts every register which survives a call on the stack, and afterwards loads them from
/// there. It is written by hand because a compiled frame has gaps, in which stale data would pass
/// for variables of the target.
#[unsafe(naked)]
unsafe extern "C" fn save_registers(_: *mut c_void, _: u32, _: u64, _: u64, _: u64) -> u64 {
    #[cfg(target_arch = "x86_64")]
    naked_asm!(
        "push rbx; push rbp; push r12; push r13; push r14; push r15; push 0",
        "mov r9, rsp",
        "call {pause}",
        "pop rcx; pop r15; pop r14; pop r13; pop r12; pop rbp; pop rbx",
        "ret",
        pause = sym pause,
    );
    #[cfg(target_arch = "aarch64")]
    naked_asm!(
        "stp x29, x30, [sp, #-160]!",
        "stp x19, x20, [sp, #16]; stp x21, x22, [sp, #32]; stp x23, x24, [sp, #48]",
        "stp x25, x26, [sp, #64]; stp x27, x28, [sp, #80]; stp d8, d9, [sp, #96]",
        "stp d10, d11, [sp, #112]; stp d12, d13, [sp, #128]; stp d14, d15, [sp, #144]",
        "mov x5, sp",
        "bl {pause}",
        "ldp x19, x20, [sp, #16]; ldp x21, x22, [sp, #32]; ldp x23, x24, [sp, #48]",
        "ldp x25, x26, [sp, #64]; ldp x27, x28, [sp, #80]; ldp d8, d9, [sp, #96]",
        "ldp d10, d11, [sp, #112]; ldp d12, d13, [sp, #128]; ldp d14, d15, [sp, #144]",
        "ldp x29, x30, [sp], #160",
        "ret",
        pause = sym pause,
    );
}

unsafe extern "C" fn pause(
    pauser: *mut c_void,
    site: u32,
    value: u64,
    left: u64,
    right: u64,
    stack: usize,
) -> u64 {
    // SAFETY: `run_below` passed this pointer with this type, and lends it for the whole call.
    let Pauser { call, visit } = unsafe { &mut *pauser.cast::<Pauser<'_, '_>>() };
    call.stack.start = stack;
    if visit(site, Event { value, left, right }, call).is_break() {
        // SAFETY: the runtime abandons the call on this signal, and no frame here owns anything.
        unsafe { libc::raise(libc::SIGURG) };
    }
    value
}

impl Paused<'_> {
    /// The same for two visits that are equally deep in calls.
    pub fn depth(&self) -> usize {
        self.stack.len()
    }

    /// The address and size of each word. Only a global's last one may be short.
    fn words(&self) -> impl Iterator<Item = (*mut u8, usize)> {
        std::iter::once(&self.stack).chain(&self.small_globals).flat_map(|region| {
            let word = |at| (std::ptr::with_exposed_provenance_mut(at), WORD.min(region.end - at));
            region.clone().step_by(WORD).map(word)
        })
    }

    /// The call's registers, its stack and its small globals.
    pub fn read(&self) -> Vec<u64> {
        let read = |(address, size): (*mut u8, usize)| {
            let mut bytes = [0; WORD];
            // SAFETY: the word is on the stack or in a global, and the call is not running.
            unsafe { address.copy_to_nonoverlapping(bytes.as_mut_ptr(), size) };
            u64::from_ne_bytes(bytes)
        };
        self.words().map(read).collect()
    }

    /// Changes the words that differ between `old`, which was just read, and `new`.
    pub fn rewrite(&self, old: &[u64], new: &[u64]) {
        for ((address, size), (old, new)) in self.words().zip(old.iter().zip(new)) {
            if old != new {
                // SAFETY: as in `read`. What the target makes of it is to a process that may be lost.
                unsafe { address.copy_from_nonoverlapping(new.to_ne_bytes().as_ptr(), size) };
            }
        }
    }

    /// The heap, the buffers, the large globals and the data of system libraries. It leaves out the
    /// rest of the target's library, since the runtime counts steps there.
    pub fn other_memory(&self) -> Option<OtherMemory> {
        let maps = std::fs::read_to_string("/proc/self/maps").ok()?;
        let library = self.library.file_name()?.to_str()?;
        let (mut regions, mut follows_library) = (self.large_globals.clone(), false);
        for line in maps.lines() {
            let mut fields = line.split_whitespace();
            let (start, end) = fields.next()?.split_once('-')?;
            let address = |text| usize::from_str_radix(text, 16).ok();
            let (region, mode) = (address(start)?..address(end)?, fields.next()?);
            let is_library = line.contains(library);
            // The library's zeroed variables are in a mapping with no name, just after it.
            let is_zeroed = follows_library && fields.nth(3).is_none();
            if mode == "rw-p" && !is_library && !is_zeroed && !region.contains(&self.stack.start) {
                regions.push(region);
            }
            follows_library = is_library;
        }
        Some(OtherMemory(regions))
    }
}

impl OtherMemory {
    /// It includes our own heap, so two digests are comparable only if we wrote nothing there.
    pub fn digest(&self) -> u64 {
        self.0.iter().fold(0, |digest, region| {
            let start = std::ptr::with_exposed_provenance(region.start);
            // SAFETY: the region was mapped and readable. If the target has since unmapped it, the
            // runtime ends the call.
            let bytes = unsafe { std::slice::from_raw_parts(start, region.len()) };
            xxhash_rust::xxh3::xxh3_64(bytes) ^ digest.rotate_left(1)
        })
    }
}
