//! The code that runs beside the instrumented modules and that the pass never saw: dependencies,
//! assembly, prebuilt archives, shared libraries and this program itself.

use std::collections::{BTreeSet, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol};
use xxhash_rust::xxh3::xxh3_64;

use super::artifacts::MODULE_PREFIX;
use super::link::Linked;
use super::records::stamp;

#[derive(Default)]
pub(crate) struct Foreign {
    /// One for each object, in no order that matters.
    pub digests: BTreeSet<u64>,
    /// The symbols that it leaves to others, through which it may call instrumented code.
    pub needs: HashSet<String>,
}

impl Foreign {
    /// `library` must be loaded, so that the shared libraries which it needs are known. `None` if
    /// some of the code cannot be read.
    pub fn read(library: &Linked) -> Option<Self> {
        let mut foreign = Self::default();
        let own = std::env::current_exe().ok()?;
        foreign.digests.insert(xxh3_64(&fs::read("/proc/self/exe").ok()?));
        let mut paths = mapped_code(&fs::read_to_string("/proc/self/maps").ok()?);
        paths.remove(&own);
        paths.remove(&fs::canonicalize(&library.path).ok()?);
        paths.extend(library.inputs.iter().filter(|input| input.is_file()).cloned());
        for path in paths {
            foreign.add_file(&path, &fs::read(&path).ok()?)?;
        }
        Some(foreign)
    }

    fn add_file(&mut self, path: &Path, bytes: &[u8]) -> Option<()> {
        let Ok(archive) = ArchiveFile::parse(bytes) else {
            self.add_object(bytes);
            return Some(());
        };
        if archive.is_thin() {
            // Its members are files of their own, and it is written again when one changes.
            self.digests.insert(xxh3_64(format!("{:?}", stamp(path)).as_bytes()));
            return Some(());
        }
        for member in archive.members() {
            let member = member.ok()?;
            // Rust's metadata holds no code, and changes with every edit.
            if !member.name().starts_with(b"lib.rmeta") {
                // An object can be parsed only where it is aligned, as a copy is.
                let copy = member.data(bytes).ok()?.to_vec();
                self.add_object(&copy);
            }
        }
        Some(())
    }

    fn add_object(&mut self, bytes: &[u8]) {
        if let Ok(file) = object::File::parse(bytes) {
            let symbols: Vec<_> = file.symbols().chain(file.dynamic_symbols()).collect();
            let is_ours = |name: &[u8]| name.starts_with(MODULE_PREFIX.as_bytes());
            let is_instrumented = file.kind() == object::ObjectKind::Relocatable
                && symbols.iter().any(|symbol| symbol.name_bytes().is_ok_and(is_ours));
            if is_instrumented {
                return;
            }
            let undefined = symbols.iter().filter(|symbol| symbol.is_undefined());
            self.needs.extend(undefined.filter_map(|symbol| symbol.name().ok()).map(String::from));
        }
        self.digests.insert(xxh3_64(bytes));
    }
}

/// The files that a process has mapped in order to run them, from the text of its `maps`.
fn mapped_code(maps: &str) -> BTreeSet<PathBuf> {
    let runs = |line: &&str| line.split(' ').nth(1).is_some_and(|rights| rights.contains('x'));
    maps.lines().filter(runs).filter_map(|line| Some(line[line.find('/')?..].into())).collect()
}

#[test]
fn only_files_that_are_mapped_to_run_are_code() {
    let maps = "1-2 r--p 0 08:01 7 /data/table.bin\n\
                2-3 r-xp 0 08:01 8     /my libs/libm.so.6\n\
                3-4 r-xp 0 00:00 0     [vdso]\n";
    assert_eq!(mapped_code(maps), [PathBuf::from("/my libs/libm.so.6")].into());
}
