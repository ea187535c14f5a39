//! Finds the source lines of an instruction, from the library's debug information.

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use addr2line::Context;
use addr2line::gimli::{Dwarf, DwarfSections, EndianSlice, NativeEndian, SectionId};
use object::{Object, ObjectSection};

/// The file and line of the instruction at `offset` in `library`, followed by those of the calls
/// that were inlined to bring it there, innermost first.
///
/// Frames without a line are left out. The list is empty if there is no debug information.
pub(crate) fn source_lines_at(library: &Path, offset: u64) -> Vec<(PathBuf, u32)> {
    read_frames(library, offset).unwrap_or_default()
}

fn read_frames(library: &Path, offset: u64) -> Option<Vec<(PathBuf, u32)>> {
    let bytes = std::fs::read(library).ok()?;
    let file = object::File::parse(&*bytes).ok()?;
    let load = |id: SectionId| match file.section_by_name(id.name()) {
        Some(section) => section.uncompressed_data(),
        None => Ok(Cow::default()),
    };
    let sections = DwarfSections::load(load).ok()?;
    let dwarf: Dwarf<_> = sections.borrow(|section| EndianSlice::new(section, NativeEndian));
    let context = Context::from_dwarf(dwarf).ok()?;
    let mut frames = context.find_frames(offset).skip_all_loads().ok()?;
    let locations = std::iter::from_fn(|| frames.next().ok()?).filter_map(|frame| frame.location);
    let lines = locations.filter_map(|location| Some((location.file?.into(), location.line?)));
    Some(lines.filter(|&(_, line)| line != 0).collect())
}
