//! Turns the files, folders and globs that a user names into files, and tells their kinds apart.

use std::fs;
use std::path::{Path, PathBuf};

use globset::GlobBuilder;

use crate::error::{Error, Result};
use crate::files;

fn ends_in(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|extension| extensions.iter().any(|other| extension == *other))
}

pub(super) fn is_c(path: &Path) -> bool {
    ends_in(path, &["c"])
}

pub(super) fn is_cpp(path: &Path) -> bool {
    ends_in(path, &["cc", "cpp", "cxx", "c++", "C"])
}

pub(super) fn is_preprocessed(path: &Path) -> bool {
    ends_in(path, &["i", "ii"])
}

pub(super) fn is_assembly(path: &Path) -> bool {
    ends_in(path, &["s", "S"])
}

pub(super) fn is_header(path: &Path) -> bool {
    ends_in(path, &["h", "hh", "hpp", "hxx", "h++", "H"])
}

/// Whether its name says that it is C++, of any kind.
pub(super) fn needs_cpp(path: &Path) -> bool {
    is_cpp(path) || ends_in(path, &["ii"]) || (is_header(path) && !ends_in(path, &["h"]))
}

/// The files that `name` stands for, in order: itself, or those in the folder or matching the glob
/// that `is_wanted` accepts. As in a shell, `*` stays within one folder and `**` does not.
pub(super) fn expand(name: &Path, is_wanted: impl Fn(&Path) -> bool) -> Result<Vec<PathBuf>> {
    if name.is_file() {
        return Ok(vec![files::normalise(name)]);
    }
    let is_glob = |part: &&std::ffi::OsStr| part.to_string_lossy().contains(['*', '?', '[', '{']);
    let fixed: PathBuf = name.iter().take_while(|part| name.is_dir() || !is_glob(part)).collect();
    let glob: PathBuf = name.iter().skip(fixed.iter().count()).collect();
    let glob = if name.is_dir() { "**".into() } else { glob.to_string_lossy() };
    let matcher = GlobBuilder::new(&glob).literal_separator(true).build().map_err(|fault| {
        Error::usage(format!("{} is not a glob: {}", name.display(), fault.kind()))
    })?;
    let matcher = matcher.compile_matcher();
    let (root, mut found) = (files::normalise(&Path::new(".").join(fixed)), Vec::new());
    let depth = if glob.contains("**") { usize::MAX } else { glob.split('/').count() };
    walk(&root, depth, &mut found);
    found.retain(|path| {
        is_wanted(path) && path.strip_prefix(&root).is_ok_and(|rest| matcher.is_match(rest))
    });
    found.sort();
    Ok(found)
}

/// Hidden folders, links to folders and the scratch folders of CMake and cargo are left out.
fn walk(folder: &Path, depth: usize, found: &mut Vec<PathBuf>) {
    for entry in fs::read_dir(folder).into_iter().flatten().flatten() {
        let (path, name) = (entry.path(), entry.file_name());
        let is_scratch =
            name == "CMakeFiles" || (name == "target" && path.join("coverme").is_dir());
        if name.as_encoded_bytes().starts_with(b".") || is_scratch {
            continue;
        }
        if path.is_file() {
            found.push(path);
        } else if depth > 1 && entry.file_type().is_ok_and(|kind| kind.is_dir()) {
            walk(&path, depth - 1, found);
        }
    }
}

/// `sources` with one glob in place of the many files that it matches, as a shell gave them to us.
pub(crate) fn abbreviate(sources: &[PathBuf]) -> Vec<PathBuf> {
    const FEW: usize = 3;
    let glob_of = |source: &PathBuf| {
        source.with_file_name("*").with_extension(source.extension().unwrap_or_default())
    };
    let shorten = |run: &[PathBuf]| {
        let glob = glob_of(&run[0]);
        let is_whole = || {
            let mut named: Vec<_> = run.iter().map(|source| files::normalise(source)).collect();
            named.sort();
            expand(&glob, |_| true).is_ok_and(|matched| matched == named)
        };
        if run.len() > FEW && is_whole() { vec![glob] } else { run.to_vec() }
    };
    sources.chunk_by(|a, b| glob_of(a) == glob_of(b)).flat_map(shorten).collect()
}

/// The archives that `-lNAME` may stand for, given the folders of `-L`. The system's are included
/// only where they have no shared library beside them, which the linker would prefer.
pub(super) fn archives(name: &str, folders: &[PathBuf]) -> Vec<PathBuf> {
    let multiarch = format!("/usr/lib/{}-linux-gnu", std::env::consts::ARCH);
    let system = ["/usr/local/lib", "/usr/lib", "/usr/lib64", &multiarch].map(PathBuf::from);
    let named = std::env::var_os("LIBRARY_PATH").unwrap_or_default();
    let system = std::env::split_paths(&named).chain(system);
    let system = system.filter(|folder| !folder.join(format!("lib{name}.so")).exists());
    let file = name.strip_prefix(':').map_or_else(|| format!("lib{name}.a"), String::from);
    folders.iter().cloned().chain(system).map(|folder| folder.join(&file)).collect()
}
