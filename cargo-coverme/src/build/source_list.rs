//! Lists the files of a project without Cargo, each with its flags, and chooses the library's own.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

use super::database::{self, Entry};
use super::paths::{expand, is_assembly, is_c, is_cpp, is_header, is_preprocessed};
use super::plain::Plain;
use crate::error::{Error, Result};
use crate::files;
use crate::progress::Progress;
use crate::report::words::{counted, some_of};

/// A file that may be compiled.
pub(super) struct Source {
    pub entry: Entry,
    /// The user gave its very name, so it is never left out.
    pub is_named: bool,
}

#[derive(Default)]
pub(super) struct SourceList {
    pub sources: Vec<Source>,
    /// The headers among what `--source` names.
    pub headers: Vec<PathBuf>,
}

fn is_source(path: &Path) -> bool {
    is_c(path) || is_cpp(path) || is_preprocessed(path)
}

/// The files that one `--source` stands for.
fn files_of(name: &Path) -> Result<Vec<PathBuf>> {
    let shown = name.display();
    let mut found = expand(name, |path| is_source(path) || is_header(path))?;
    // In a folder, headers and preprocessed files repeat what its sources hold.
    if name.is_dir() && found.iter().any(|path| is_c(path) || is_cpp(path)) {
        found.retain(|path| is_c(path) || is_cpp(path));
    }
    if found.is_empty() {
        let fault = match name.is_dir() || shown.to_string().contains('*') {
            true => format!("there is no C or C++ file in {shown}"),
            false => format!("there is no file {shown}"),
        };
        return Err(Error::usage(fault)
            .hint("--source takes a C or C++ file, a header, a folder or a glob, and repeats"));
    }
    if name.is_file() && !is_source(name) && !is_header(name) {
        return Err(Error::usage(format!("{shown} is not a C or C++ source file"))
            .hint("give a .c or .cpp file; for Rust, run in its Cargo project without --source"));
    }
    if name.is_file() && matches!(files::read(name)?[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        return Err(Error::usage(format!("{shown} is in UTF-16, which Clang does not read"))
            .hint("save it as UTF-8"));
    }
    Ok(found)
}

/// Two paths to one file have the same identity.
pub(super) fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

impl SourceList {
    /// `flags` are added to those of every file.
    pub fn new(plain: &Plain, flags: &[String], root: &Path, progress: Progress) -> Result<Self> {
        let (mut list, mut asked) = (Self::default(), BTreeMap::new());
        for name in &plain.sources {
            for file in files_of(name)? {
                match is_header(&file) {
                    true => list.headers.push(file),
                    false => *asked.entry(file).or_default() |= name.is_file(),
                }
            }
        }
        if let Some(path) = &plain.database {
            let only = asked.iter().map(|(file, &is_named)| (identity(file), is_named)).collect();
            let only = (!plain.sources.is_empty()).then_some(only);
            list.sources = from_database(path, only.as_ref(), progress)?;
            // A file that the build does not compile is taken only if it was named.
            let listed: HashSet<_> =
                list.sources.iter().map(|s| identity(&s.entry.source)).collect();
            asked.retain(|file, is_named| *is_named && !listed.contains(&identity(file)));
            if list.sources.is_empty() && asked.is_empty() && list.headers.is_empty() {
                return Err(Error::usage(format!(
                    "{} lists no such C or C++ file",
                    path.display()
                ))
                .hint("with a compilation database, --source chooses among its files"));
            }
        }
        list.sources.extend(asked.into_iter().map(|(source, is_named)| Source {
            entry: Entry { source, folder: root.to_owned(), ..Entry::default() },
            is_named,
        }));
        list.sources.iter_mut().for_each(|source| source.entry.flags.extend_from_slice(flags));
        Ok(list)
    }
}

/// `only` has the files to take, each with whether it was named.
fn from_database(
    path: &Path,
    only: Option<&BTreeMap<PathBuf, bool>>,
    progress: Progress,
) -> Result<Vec<Source>> {
    let (mut sources, mut foreign) = (Vec::new(), Vec::new());
    for entry in database::read(path)? {
        let asked = only.map_or(Some(&false), |only| only.get(&identity(&entry.source)));
        let Some(&is_named) = asked.filter(|_| !is_header(&entry.source)) else { continue };
        if !is_source(&entry.source) && !is_assembly(&entry.source) {
            foreign.push(entry.source);
        } else if let Some(gone) = [&entry.source, &entry.folder].iter().find(|p| !p.exists()) {
            let fault =
                format!("{} lists {}, which does not exist", path.display(), gone.display());
            return Err(Error::usage(fault).hint(
                "build the project if the file is generated, or write the database again if the \
                 project has changed or moved; --source chooses among its files",
            ));
        } else {
            sources.push(Source { entry, is_named });
        }
    }
    tell_left_out(&foreign, "not C or C++", progress);
    Ok(sources)
}

pub(super) fn tell_left_out(files: &[PathBuf], why: &str, progress: Progress) {
    let here = files::normalise(Path::new("."));
    let names: Vec<_> = files
        .iter()
        .map(|file| file.strip_prefix(&here).unwrap_or(file).to_string_lossy())
        .collect();
    let names: Vec<&str> = names.iter().map(|name| &**name).collect();
    let names = if progress == Progress::Verbose { names.join(", ") } else { some_of(&names) };
    if !files.is_empty() {
        progress
            .status("Left out", format_args!("{} ({why}): {names}", counted(files.len(), "file")));
    }
}

/// What preprocessing has shown of a source.
#[derive(Default)]
pub(super) struct Outline {
    pub has_main: bool,
    /// The files that it includes.
    pub includes: HashSet<PathBuf>,
}

/// The indices of the sources that make up the library.
pub(super) fn choose(sources: &[Source], outlines: &[Outline], progress: Progress) -> Vec<usize> {
    let mut chosen: Vec<usize> = (0..sources.len()).collect();
    let path = |index: usize| &sources[index].entry.source;
    let leave_out = |chosen: &mut Vec<usize>, why, is_out: &mut dyn FnMut(usize) -> bool| {
        let out = chosen.extract_if(.., |&mut index| is_out(index) && !sources[index].is_named);
        let mut out: Vec<PathBuf> = out.map(|index| path(index).clone()).collect();
        out.retain(|file| !chosen.iter().any(|&index| path(index) == file));
        out.sort();
        out.dedup();
        tell_left_out(&out, why, progress);
    };
    let target = |index: usize| sources[index].entry.target.as_ref();
    let programs: HashSet<_> =
        chosen.iter().filter(|&&i| outlines[i].has_main).filter_map(|&i| target(i)).collect();
    let is_in_program = |index: usize| {
        outlines[index].has_main || target(index).is_some_and(|t| programs.contains(t))
    };
    // A project that is nothing but programs keeps all except their `main` files.
    let has_library = !chosen.iter().all(|&index| is_in_program(index));
    leave_out(&mut chosen, "in programs with a `main`", &mut |index| {
        if has_library { is_in_program(index) } else { outlines[index].has_main }
    });
    let included: HashSet<_> = chosen.iter().flat_map(|&index| &outlines[index].includes).collect();
    leave_out(&mut chosen, "included by other files", &mut |index| {
        !sources[index].entry.is_listed && included.contains(path(index))
    });
    let (count, mut seen) = (chosen.len(), HashSet::new());
    chosen.retain(|&index| seen.insert(identity(path(index))));
    if chosen.len() < count {
        let copies = counted(count - chosen.len(), "further compilation");
        progress.status("Left out", format_args!("{copies} of files that are listed twice"));
    }
    chosen
}
