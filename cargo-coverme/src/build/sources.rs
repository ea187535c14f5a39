//! Builds C and C++ files, with no Cargo project.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::c_compilation::Compilation;
use super::database::{self, Entry};
use super::headers;
use super::instrument::{Instrumenter, Unit};
use super::paths::{is_assembly, needs_cpp};
use super::records::{Contents, Record};
use super::source_list::{Outline, Source, SourceList, choose};
use super::{Built, Options, Project, link};
use crate::conditions::{self, Condition};
use crate::error::{Error, Result};
use crate::files;
use crate::report::words::some_of;
use crate::report::{Compiled, Group};
use crate::shell::in_parallel;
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

/// `public` has the headers that `--header` names.
pub(super) fn build(
    public: &[PathBuf],
    conditions: &[Condition],
    options: &Options,
    project: Project,
    toolchain: Toolchain,
) -> Result<Built> {
    let plain = &project.plain.clone().unwrap_or_default();
    let (link_flags, flags) = split(&plain.flags);
    let SourceList { sources, headers } =
        SourceList::new(plain, &flags, &project.root, options.progress)?;
    let identity = (&toolchain.parts.key, &project.root, options.operations, options.shadows);
    let key = files::digest(format!("{identity:?}{}", env!("CARGO_PKG_VERSION")).as_bytes());
    let folder = project.folder.join("build").join(key);
    let lock = files::lock(&folder)?;
    let instrumenter = Instrumenter::new(&toolchain, options, &folder);
    let instrumenter = Instrumenter { conditions: conditions.to_vec(), ..instrumenter };
    let records = in_parallel(&sources, options.jobs, |source| survey(source, &instrumenter))?;
    let outlines: Vec<Outline> = sources.iter().zip(&records).map(outline).collect();
    let mut chosen = choose(&sources, &outlines, options.progress);
    let is_header = |&mut index: &mut usize| {
        let Source { entry, is_named } = &sources[index];
        public.contains(&entry.source) || (*is_named && records[index].contents == Contents::Inline)
    };
    let inline = chosen.extract_if(.., is_header).map(|index| sources[index].entry.source.clone());
    let headers = [public.to_vec(), headers, inline.collect()].concat();
    if chosen.is_empty() && headers.is_empty() {
        return Err(Error::usage(
            "every source file has a `main`, so there is no library to search",
        )
        .hint("name a file with --source to search it all the same"));
    }
    let stale = chosen.iter().filter(|&&index| !records[index].object.is_file());
    let stale = stale.map(|&i| (&sources[i], records[i].contents == Contents::Classes));
    compile_all(&stale.collect::<Vec<_>>(), &instrumenter, options)?;
    let mut objects: Vec<PathBuf> = chosen.iter().map(|&i| records[i].object.clone()).collect();

    // Headers take the flags of a file that includes them, and of the library's own if one does.
    let fitness = |&index: &usize| {
        let includes = |header: &&PathBuf| {
            **header == sources[index].entry.source || outlines[index].includes.contains(*header)
        };
        let count = headers.iter().filter(includes).count();
        (count > 0, chosen.contains(&index), count)
    };
    let models = (0..sources.len()).rev().filter(|&i| !is_assembly(&sources[i].entry.source));
    let model = models.max_by_key(fitness).map(|index| sources[index].entry.clone());
    let model =
        model.unwrap_or_else(|| Entry { folder: project.root.clone(), flags, ..Entry::default() });
    let headers = headers::compile(&headers, public, &model, &instrumenter, options.progress)?;
    objects.extend(headers.object.clone());

    let mut clang = Command::new(&toolchain.llvm.clang);
    let is_cpp =
        |&index: &usize| sources[index].entry.cpp || needs_cpp(&sources[index].entry.source);
    let has_cpp = headers.cpp || chosen.iter().any(is_cpp);
    clang.args(has_cpp.then_some("--driver-mode=g++")).arg("-shared").args(&objects);
    clang.args(link::common_flags(&toolchain)).args(&link_flags).arg("-lm");
    let inputs = objects.iter().cloned().chain(linked_files(&link_flags));
    let library = link::link_if_stale(&folder, &mut clang, inputs, options.progress)?;
    let entries = chosen.iter().map(|&index| &sources[index].entry);
    let included = included(&headers.included, model, &project.root);
    let compiled = Some(Compiled { groups: groups(entries), headers: included, link_flags });
    Ok(Built {
        library,
        deferred: None,
        project,
        plans: Vec::new(),
        headers,
        compiled,
        toolchain,
        lock,
    })
}

fn groups<'a>(entries: impl Iterator<Item = &'a Entry>) -> Vec<Group> {
    let mut groups = BTreeMap::<_, Vec<PathBuf>>::new();
    for Entry { source, folder, flags, .. } in entries {
        groups.entry((folder.clone(), flags.clone())).or_default().push(source.clone());
    }
    groups.into_iter().map(|((folder, flags), files)| Group { files, folder, flags }).collect()
}

/// How a test includes `headers`, which it names from the project's `root` on.
fn included(headers: &[PathBuf], model: Entry, root: &Path) -> Group {
    if headers.is_empty() {
        return Group::default();
    }
    let files = headers.iter().map(|path| path.strip_prefix(root).unwrap_or(path).to_owned());
    let flags = [model.flags, vec![format!("-iquote{}", root.display())]].concat();
    Group { files: files.collect(), folder: model.folder, flags }
}

/// The object is named after all that says how it is made, so that other flags give another one.
fn compilation(entry: &Entry, instrumenter: &Instrumenter) -> Compilation {
    let Entry { source, folder, flags, cpp, .. } = entry;
    let name = files::digest(format!("{:?}", (source, folder, flags, cpp)).as_bytes());
    Compilation {
        source: source.clone(),
        object: instrumenter.target_folder.join(name + ".o"),
        flags: flags.iter().map(Into::into).collect(),
        dependencies: None,
        folder: Some(folder.clone()),
        cpp: *cpp || needs_cpp(source),
    }
}

/// What a source holds and includes. If that may have changed, its object is removed.
fn survey(source: &Source, instrumenter: &Instrumenter) -> Result<Record> {
    let mut job = compilation(&source.entry, instrumenter);
    let known = Record::of(&instrumenter.records, &job.object);
    let conditions = |record: &Record| {
        let own =
            record.defines.iter().flat_map(|f| conditions::for_c(&instrumenter.conditions, f));
        conditions::digest(&Vec::from_iter(own))
    };
    if let Some(record) = known.filter(|r| !r.is_stale() && r.conditions == conditions(r)) {
        return Ok(record);
    }
    if let Err(cause) = std::fs::remove_file(&job.object)
        && job.object.exists()
    {
        return Err(Error::io("remove", &job.object, cause));
    }
    let (declared, inputs) = job.declarations(instrumenter)?;
    let is_whole = inputs.is_some();
    let mut record = Record::new(None, &job.object, inputs.into_iter().flatten());
    let own = || declared.functions.iter().filter(|f| f.is_defined && f.file == job.source);
    let has_members = declared.classes.iter().any(|c| c.has_inline_members && c.file == job.source);
    record.contents = match () {
        () if declared.defines_main() => Contents::Program,
        () if job.cpp && (has_members || own().next().is_some()) && own().all(|f| f.is_inline) => {
            Contents::Inline
        }
        () if job.cpp && has_members => Contents::Classes,
        () => Contents::Library,
    };
    let defined = declared.functions.iter().filter(|function| function.is_defined);
    record.defines = defined.map(|function| function.name.clone()).collect();
    record.conditions = conditions(&record);
    if is_whole {
        record.save(&instrumenter.records)?;
    }
    Ok(record)
}

fn outline((source, record): (&Source, &Record)) -> Outline {
    let includes = record.inputs().map(files::normalise).filter(|p| *p != source.entry.source);
    Outline { has_main: record.contents == Contents::Program, includes: includes.collect() }
}

/// Each source comes with whether all the members of its classes are to be compiled.
fn compile_all(
    sources: &[(&Source, bool)],
    instrumenter: &Instrumenter,
    options: &Options,
) -> Result<()> {
    if sources.is_empty() {
        return Ok(());
    }
    let names = sources.iter().map(|s| s.0.entry.source.file_name().unwrap_or_default());
    let names: Vec<&str> = names.filter_map(|name| name.to_str()).collect();
    let bar = options.progress.bar("Compiling", some_of(&names), Some(sources.len()));
    let compile = |&(source, all_members): &(&Source, bool)| {
        let job = compilation(&source.entry, instrumenter);
        let result = job.run(instrumenter, Unit { all_members, ..Unit::default() })?;
        bar.inc(1);
        result.map(drop).map_err(|diagnostics| cannot_compile(source, diagnostics.trim_end()))
    };
    let result = in_parallel(sources, options.jobs, compile);
    bar.finish_and_clear();
    result.map(drop)
}

fn cannot_compile(Source { entry, is_named }: &Source, diagnostics: &str) -> Error {
    let error = Error::build(format!("cannot compile {}\n{diagnostics}", entry.source.display()));
    let lacks_flag = ["file not found", "undeclared", "unknown type name", "#error"];
    if entry.is_listed && diagnostics.contains("file not found") {
        error.hint("if the build generates that header, run the build first")
    } else if !entry.is_listed && lacks_flag.iter().any(|words| diagnostics.contains(words)) {
        let flags = "flags such as -I and -D go last, after `--`";
        error.hint(database::nearby().map_or(flags.to_owned(), |path| {
            format!("{flags}; or take each file's flags with --compile-commands {}", path.display())
        }))
    } else if *is_named {
        error
    } else {
        error.hint("to go without this file, choose the others with --source")
    }
}
