//! Builds plain C files, with no Cargo project.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::c_wrapper::{Compilation, is_c, is_cpp};
use super::instrument::{Instrumenter, Unit};
use super::records::Record;
use super::{Options, Project, link};
use crate::error::{Error, Result};
use crate::files;
use crate::report::Recipe;
use crate::toolchain::Toolchain;

/// Splits the user's flags into the linker's and the compiler's. `-l` and `-L` are joined to their
/// values.
fn split(flags: &[String]) -> (Vec<String>, Vec<String>) {
    let (mut words, mut joined) = (flags.iter(), Vec::new());
    while let Some(flag) = words.next() {
        let value = if flag == "-l" || flag == "-L" { words.next() } else { None };
        joined.push(format!("{flag}{}", value.map_or("", String::as_str)));
    }
    joined.into_iter().partition(|flag| is_for_linker(flag))
}

fn is_for_linker(flag: &str) -> bool {
    ["-l", "-L", "-Wl,"].iter().any(|prefix| flag.starts_with(prefix))
        || (!flag.starts_with('-') && [".a", ".o", ".so"].iter().any(|end| flag.ends_with(end)))
}

/// The files that `link_flags` may copy into the library, which is stale once one of them changes.
fn linked_files(link_flags: &[String]) -> Vec<PathBuf> {
    let values = |prefix| link_flags.iter().filter_map(move |flag| flag.strip_prefix(prefix));
    let archives = values("-L").flat_map(|folder| {
        values("-l").map(move |name| Path::new(folder).join(format!("lib{name}.a")))
    });
    link_flags.iter().map(PathBuf::from).chain(archives).collect()
}

pub(super) fn build(
    recipe: &Recipe,
    options: &Options,
    project: &Project,
    toolchain: &Toolchain,
) -> Result<(PathBuf, File)> {
    let mut sources =
        recipe.sources.iter().map(|s| checked_source(s)).collect::<Result<Vec<_>>>()?;
    sources.sort();
    sources.dedup();
    let identity = (&toolchain.parts.key, &recipe.clang_flags, &project.root, options.operations);
    let key = files::digest(format!("{identity:?}{}", env!("CARGO_PKG_VERSION")).as_bytes());
    let folder = project.folder.join("build").join(key);
    let lock = files::lock(&folder)?;
    let instrumenter = Instrumenter::new(toolchain, options.operations, &folder);
    let (link_flags, flags) = split(&recipe.clang_flags);
    let object =
        |source: &PathBuf| folder.join(files::digest(source.as_os_str().as_encoded_bytes()) + ".o");
    let compile = |source: &PathBuf| {
        let flags = flags.iter().map(Into::into).collect();
        let object = object(source);
        let job = Compilation {
            source: source.clone(),
            object: object.clone(),
            flags,
            dependencies: None,
        };
        let inputs = job.run(&instrumenter, Unit::default())?.map_err(|diagnostics| {
            let (shown, diagnostics) = (source.display(), diagnostics.trim_end());
            let error = Error::build(format!("cannot compile {shown}\n{diagnostics}"));
            let lacks_flag = ["file not found", "undeclared", "unknown type name", "#error"];
            if lacks_flag.iter().any(|words| diagnostics.contains(words)) {
                error.hint("flags such as -I and -D go last, after `--`")
            } else {
                error
            }
        })?;
        Record::new(None, &object, inputs.into_iter()).save(&instrumenter.records)
    };
    let objects: Vec<PathBuf> = sources.iter().map(object).collect();
    sources.retain(|source| {
        let record = Record::of(&instrumenter.records, &object(source));
        record.is_none_or(|record| record.is_stale() || !record.object.is_file())
    });
    if !sources.is_empty() {
        let what = sources.iter().map(|s| s.file_name().unwrap_or_default().to_string_lossy());
        let what = what.collect::<Vec<_>>().join(", ");
        options
            .progress
            .during("Compiling", what, |_| in_parallel(&sources, options.jobs, compile))?;
    }
    let mut clang = Command::new(&toolchain.llvm.clang);
    let has_cpp = recipe.sources.iter().any(|source| is_cpp(source));
    clang.args(has_cpp.then_some("--driver-mode=g++")).arg("-shared").args(&objects);
    clang.args(link::common_flags(toolchain)).args(&link_flags).arg("-lm");
    let inputs = objects.iter().cloned().chain(linked_files(&link_flags));
    let library = link::link_if_stale(&folder, &mut clang, inputs, options.progress)?;
    Ok((library, lock))
}

fn checked_source(source: &Path) -> Result<PathBuf> {
    let shown = source.display();
    if !source.is_file() {
        return Err(Error::usage(format!("there is no file {shown}"))
            .hint("--source takes one C or C++ file, and repeats"));
    }
    if !is_c(source) && !is_cpp(source) {
        return Err(Error::usage(format!("{shown} is not a C or C++ source file"))
            .hint("give a .c or .cpp file; for Rust, run in its Cargo project without --source"));
    }
    if matches!(files::read(source)?[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        return Err(Error::usage(format!("{shown} is in UTF-16, which Clang does not read"))
            .hint("save it as UTF-8"));
    }
    Ok(files::normalise(source))
}

fn in_parallel<T: Sync>(
    items: &[T],
    jobs: usize,
    work: impl Fn(&T) -> Result<()> + Sync,
) -> Result<()> {
    let next = AtomicUsize::new(0);
    let serve = || {
        std::iter::from_fn(|| items.get(next.fetch_add(1, Ordering::Relaxed))).try_for_each(&work)
    };
    std::thread::scope(|scope| {
        let others: Vec<_> = (1..jobs.min(items.len())).map(|_| scope.spawn(serve)).collect();
        let own = serve();
        let joined = others.into_iter().map(|other| other.join());
        joined
            .map(|r| r.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .fold(own, Result::and)
    })
}
