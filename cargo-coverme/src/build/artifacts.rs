//! Finds what cargo built. Every path comes from cargo's messages, because the layout of its build
//! folder differs between versions.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, BuildScript, Message, TargetKind};
use object::read::archive::ArchiveFile;

use super::instrument::Instrumenter;
use super::records::Record;
use super::rustc_flags::{self, with_path};
use super::{Package, Project, messages, paths, project};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::toolchain::Rustc;
use crate::{driver, files};

/// The pass defines one symbol with this prefix in each object that it instruments.
pub(super) const MODULE_PREFIX: &str = "coverme_module_";

/// The library or a binary of a selected package.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Crate {
    pub name: String,
    /// Our wrapper of rustc has made it an rlib with all its metadata, whatever its extension.
    pub rlib: PathBuf,
    /// All that cargo reports for it, if it is a library.
    pub files: Vec<PathBuf>,
}

/// What cargo built. Cargo's order varies between runs, so everything here is sorted.
#[derive(Default)]
pub(super) struct Crates {
    pub selected: BTreeSet<Crate>,
    /// Every other file that could end up in the library.
    pub inputs: BTreeSet<PathBuf>,
    /// The symbols that make the linker keep the instrumented objects.
    pub modules: BTreeSet<String>,
    dependency_folders: BTreeSet<PathBuf>,
    pub native_folders: BTreeSet<PathBuf>,
}

impl Crates {
    /// Has a driver linked, as a selected crate is.
    pub fn add_driver(&mut self, rlib: PathBuf) -> Result<()> {
        self.modules.extend(contents(&rlib)?.modules);
        self.selected.insert(Crate { name: driver::CRATE.to_owned(), rlib, files: Vec::new() });
        Ok(())
    }

    /// The flags with which rustc compiles a crate that uses `externs`, each under the name that is
    /// given with it. They include the user's own flags. Links to the rlibs are made in `folder`.
    pub fn rustc_flags<'a>(
        &self,
        externs: impl IntoIterator<Item = (String, &'a Crate)>,
        rustc: &Rustc,
        folder: &Path,
    ) -> Result<Vec<OsString>> {
        let users = rustc.config.rustc_flags(&rustc.host)?.into_iter().map(OsString::from);
        let users = rustc_flags::joined(users).into_iter();
        let mut flags: Vec<_> = users.filter_map(rustc_flags::for_shared_library).collect();
        // The standard library must be part of our library, with a panic hook of its own.
        flags.retain(|flag| rustc_flags::parts(flag).0 != "-Cprefer-dynamic");
        for (name, used) in externs {
            // rustc accepts an rlib only under a name of the form `lib*.rlib`.
            let rlib = folder.join(format!("lib{name}.rlib"));
            files::symlink(&used.rlib, &rlib)?;
            flags.push(with_path(&format!("--extern={name}="), &rlib));
        }
        flags.extend(self.dependency_folders.iter().map(|path| with_path("-Ldependency=", path)));
        flags.extend(self.native_folders.iter().map(|path| with_path("-Lnative=", path)));
        Ok(flags)
    }
}

pub(super) fn collect(
    messages: &[Message],
    project: &Project,
    instrumenter: &Instrumenter,
    progress: Progress,
) -> Result<Crates> {
    let (collector, mut crates) =
        (Collector { project, instrumenter, progress }, Crates::default());
    for message in messages {
        match message {
            Message::CompilerArtifact(artifact) => collector.add_artifact(artifact, &mut crates)?,
            Message::BuildScriptExecuted(script)
                if collector.is_for_target(script.out_dir.as_ref()) =>
            {
                collector.add_script(script, &mut crates)?;
            }
            _ => {}
        }
    }
    Ok(crates)
}

struct Collector<'a> {
    project: &'a Project,
    instrumenter: &'a Instrumenter,
    progress: Progress,
}

impl Collector<'_> {
    fn is_for_target(&self, path: &Path) -> bool {
        path.starts_with(&self.instrumenter.target_folder)
    }

    fn selected(&self, id: &cargo_metadata::PackageId) -> Option<&Package> {
        self.project.selected().find(|package| package.id == id.repr)
    }

    fn add_artifact(&self, artifact: &Artifact, crates: &mut Crates) -> Result<()> {
        let kinds = &artifact.target.kind;
        let files = artifact.filenames.iter().map(|file| file.as_std_path());
        let is_macro = kinds.contains(&TargetKind::ProcMacro);
        let loadable = files.clone().filter(|file| is_macro || self.is_for_target(file));
        crates.dependency_folders.extend(loadable.filter_map(Path::parent).map(Path::to_owned));
        let code = files.filter(|file| file.extension() != Some("rmeta".as_ref()));
        let file = code.min_by_key(|file| file.extension() != Some("rlib".as_ref()));
        let Some(file) = file.filter(|file| self.is_for_target(file)) else { return Ok(()) };
        let Some(package) = self.selected(&artifact.package_id) else {
            crates.inputs.insert(file.to_owned());
            return Ok(());
        };
        let is_its_binary = package.library_folder.is_none() && kinds.contains(&TargetKind::Bin);
        if kinds.iter().any(project::is_library) || is_its_binary {
            let name = artifact.target.name.replace('-', "_");
            let files =
                artifact.filenames.iter().filter(|_| !is_its_binary).map(PathBuf::from).collect();
            crates.selected.insert(Crate { name, rlib: file.to_owned(), files });
            let contents = contents(file)?;
            crates.modules.extend(contents.modules);
            self.warn_of_uninstrumented(package, contents.plain_objects);
        }
        Ok(())
    }

    fn add_script(&self, script: &BuildScript, crates: &mut Crates) -> Result<()> {
        let folders: Vec<PathBuf> = script
            .linked_paths
            .iter()
            .map(|path| messages::without_kind(path.as_str()).into())
            .collect();
        if let Some(package) = self.selected(&script.package_id) {
            for library in &script.linked_libs {
                let (kind, name) =
                    library.as_str().rsplit_once('=').unwrap_or(("", library.as_str()));
                let built = |extension| {
                    let mut paths =
                        folders.iter().map(|f| f.join(format!("lib{name}.{extension}")));
                    paths.find(|path| self.is_for_target(path) && path.is_file())
                };
                // rustc has put an archive into the rlib only if it is marked `static`.
                if kind.starts_with("static") && !kind.contains("-bundle") {
                    continue;
                }
                if built("so").is_some() && !kind.starts_with("static") {
                    self.progress.warn(format_args!(
                        "the build script of `{}` links lib{name}.so as a shared library, so that \
                         code is not covered. Build it as a static one",
                        package.name
                    ));
                } else if let Some(archive) = built("a") {
                    let contents = contents(&archive)?;
                    crates.modules.extend(contents.modules);
                    crates.inputs.insert(archive);
                    self.warn_of_uninstrumented(package, contents.plain_objects);
                }
            }
        }
        let names = script.linked_libs.iter().filter_map(|each| each.as_str().rsplit('=').next());
        let archives = names.flat_map(|name| paths::archives(name, &folders));
        crates.inputs.extend(archives.filter(|archive| archive.is_file()));
        crates.native_folders.extend(folders);
        Ok(())
    }

    fn warn_of_uninstrumented(&self, package: &Package, mut objects: Vec<String>) {
        if objects.is_empty() {
            return;
        }
        // Assembly is never instrumented, so it needs no warning.
        let mut records = Record::all(&self.instrumenter.records);
        records.retain(|record| record.is_assembly && !record.is_stale());
        objects.retain(|name| !records.iter().any(|record| record.object.ends_with(name)));
        if !objects.is_empty() {
            let more = if objects.len() > 3 { ", …" } else { "" };
            objects.truncate(3);
            self.progress.warn(format_args!(
                "the build script of `{}` did not use our compiler for {}{more}, so that code is \
                 not covered. Compile it with the `cc` crate's default compiler, or with $CC",
                package.name,
                objects.join(", ")
            ));
        }
    }
}

/// What an archive holds.
#[derive(Default)]
struct Contents {
    /// The symbols that make the linker keep its instrumented members.
    modules: Vec<String>,
    /// Native objects that the pass never saw.
    plain_objects: Vec<String>,
}

fn contents(archive: &Path) -> Result<Contents> {
    let bytes = files::read(archive)?;
    let read = || -> object::Result<Contents> {
        let archive = ArchiveFile::parse(&*bytes)?;
        let mut contents = Contents::default();
        let mut instrumented = HashSet::new();
        for symbol in archive.symbols()?.into_iter().flatten() {
            let symbol = symbol?;
            if symbol.name().starts_with(MODULE_PREFIX.as_bytes()) {
                contents.modules.push(String::from_utf8_lossy(symbol.name()).into_owned());
                instrumented.insert(archive.member(symbol.offset())?.file_range());
            }
        }
        for member in archive.members() {
            let member = member?;
            let name = String::from_utf8_lossy(member.name());
            let is_native = name.ends_with(".o") && !name.ends_with(".rcgu.o");
            if is_native && !instrumented.contains(&member.file_range()) {
                contents.plain_objects.push(name.into_owned());
            }
        }
        Ok(contents)
    };
    read().map_err(|cause| Error::io("read", archive, cause))
}
