//! Finds the source lines of an instruction, from the library's debug information.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::HashMap;
use std::ffi::{CStr, OsStr, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use addr2line::Context;
use addr2line::gimli::{Dwarf, EndianSlice, NativeEndian, SectionId};
use object::{Object, ObjectSection};

use super::memory::map_file;

/// The file and line of each instruction at `offsets` in `library`, each followed by those of the
/// calls that were inlined to bring it there, innermost first.
///
/// Frames without a line are left out. The list is empty if there is no debug information.
pub(crate) fn source_lines_at(library: &Path, offsets: &[u64]) -> Vec<(PathBuf, u32)> {
    (!offsets.is_empty()).then(|| read_frames(library, offsets)).flatten().unwrap_or_default()
}

/// The calls within `library` that are in progress on this thread, as offsets, innermost first.
pub(crate) fn callers_in(library: &Path) -> Vec<u64> {
    const MAX_FRAMES: usize = 64;
    let mut frames = [std::ptr::null_mut(); MAX_FRAMES];
    // SAFETY: there is room for that many addresses.
    let count = unsafe { libc::backtrace(frames.as_mut_ptr(), MAX_FRAMES as i32) };
    let offset = |&address: &*mut c_void| {
        // SAFETY: all zeros is a valid `Dl_info`, and on success its name is a string of the loader's.
        let (name, base) = unsafe {
            let mut info: libc::Dl_info = std::mem::zeroed();
            let is_known = libc::dladdr(address, &mut info) != 0 && !info.dli_fname.is_null();
            (is_known.then(|| CStr::from_ptr(info.dli_fname))?, info.dli_fbase)
        };
        let is_inside =
            Path::new(OsStr::from_bytes(name.to_bytes())).file_name() == library.file_name();
        // A return address is just past its call.
        is_inside.then(|| (address.addr() - base.addr() - 1) as u64)
    };
    frames.iter().take(count as usize).filter_map(offset).collect()
}

type Lines = Context<EndianSlice<'static, NativeEndian>>;

/// The library's debug information. It is mapped and not read, since a large crate has 100 MB of it.
fn open(library: &Path) -> Option<Lines> {
    let file = object::File::parse(map_file(library).ok()?).ok()?;
    let load = |id: SectionId| {
        let data = file.section_by_name(id.name()).map(|section| section.uncompressed_data());
        let data = match data.transpose()?.unwrap_or_default() {
            Cow::Borrowed(data) => data,
            Cow::Owned(data) => data.leak(),
        };
        Ok::<_, object::Error>(EndianSlice::new(data, NativeEndian))
    };
    Context::from_dwarf(Dwarf::load(load).ok()?).ok()
}

fn read_frames(library: &Path, offsets: &[u64]) -> Option<Vec<(PathBuf, u32)>> {
    thread_local! {
        static OPENED: RefCell<HashMap<PathBuf, Option<Rc<Lines>>>> = RefCell::default();
    }
    let context = OPENED.with_borrow_mut(|opened| {
        opened.entry(library.to_owned()).or_insert_with(|| open(library).map(Rc::new)).clone()
    })?;
    let frames = offsets.iter().filter_map(|&at| context.find_frames(at).skip_all_loads().ok());
    let frames = frames.flat_map(|mut frames| std::iter::from_fn(move || frames.next().ok()?));
    let locations = frames.filter_map(|frame| frame.location);
    let lines = locations.filter_map(|location| Some((location.file?.into(), location.line?)));
    Some(lines.filter(|&(_, line)| line != 0).collect())
}
