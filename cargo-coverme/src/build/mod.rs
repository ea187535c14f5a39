//! Builds a Cargo project, or plain C files, into one instrumented shared library.

mod ahead;
mod artifacts;
mod c_compilation;
mod c_judges;
mod c_wrapper;
mod cargo;
mod compilation;
mod database;
mod deferred;
mod drivers;
mod foreign;
mod headers;
mod homes;
mod instrument;
mod interfaces;
mod link;
mod mangling;
pub(crate) mod messages;
mod overrides;
mod paths;
mod plain;
mod project;
mod records;
mod rust_wrapper;
mod rustc_flags;
mod source_list;
mod sources;
mod visibility;

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

pub(crate) use deferred::{Deferred, Order, Orders};
pub(crate) use drivers::Instances;
pub(crate) use foreign::Foreign;
pub(crate) use headers::Headers;
pub(crate) use homes::homes;
pub(crate) use instrument::Unit;
pub(crate) use link::Linked;
pub(crate) use paths::abbreviate;
pub(crate) use plain::{Plain, SETTINGS_FILE, one_or_several};
pub(crate) use project::{Package, Project};
pub(crate) use rustc_flags::with_path;

use self::instrument::Instrumenter;
use crate::driver;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::report::{Compiled, Recipe};
use crate::toolchain::{Rustc, Toolchain};

/// Build options that are not saved in a report. The [`Recipe`] holds those that are.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// Also make a site of every floating-point operation.
    pub operations: bool,
    /// Also record every floating-point operation on a tape, for `accuracy`.
    pub shadows: bool,
    pub offline: bool,
    pub locked: bool,
    pub jobs: usize,
    pub progress: Progress,
    /// The `cargo-coverme` binary, if that is not this process.
    pub wrapper: Option<PathBuf>,
}

impl Options {
    /// Only those options that can change what a search finds.
    pub fn bearing_on_results(self) -> Self {
        Self { offline: false, locked: false, jobs: 0, progress: Progress::default(), ..self }
    }
}

pub(crate) struct Built {
    pub library: link::Linked,
    /// Present if `library` has stubs in place of some code.
    pub deferred: Option<Deferred>,
    pub project: Project,
    /// What the driver of each Rust library can call.
    pub plans: Vec<driver::Plan>,
    pub headers: Headers,
    /// What was compiled, if cargo did not do it.
    pub compiled: Option<Compiled>,
    pub toolchain: Toolchain,
    /// Keeps other runs from replacing `library` until it is loaded.
    pub lock: File,
}

/// A project that has been read, so that its settings can be checked before anything is compiled.
pub(crate) struct Plan<'a> {
    pub project: Project,
    recipe: &'a Recipe,
    options: &'a Options,
    rustc: Option<Rustc>,
}

impl<'a> Plan<'a> {
    pub fn new(recipe: &'a Recipe, options: &'a Options) -> Result<Self> {
        if let Some(plain) = Plain::find(recipe)? {
            let project = Project::without_cargo(recipe, plain)?;
            return Ok(Self { project, recipe, options, rustc: None });
        }
        if !recipe.clang_flags.is_empty() {
            return Err(Error::usage(
                "flags for Clang only go with --source or --compile-commands",
            )
            .hint("for a build script's C, set CFLAGS as for any build"));
        }
        let rustc = Rustc::find()?;
        let project = Project::read(recipe, options, &rustc)?;
        if Path::new(SETTINGS_FILE).is_file() {
            options.progress.warn(format_args!(
                "{SETTINGS_FILE} is not read in a Cargo project; its keys go under \
                 [package.metadata.coverme] in Cargo.toml"
            ));
        }
        Ok(Self { project, recipe, options, rustc: Some(rustc) })
    }

    /// `headers` has the files, folders and globs that name the public headers.
    pub fn build(self, instances: &Instances<'_>, headers: &[PathBuf]) -> Result<Built> {
        let Self { project, recipe, options, rustc } = self;
        let public = headers::find(headers)?;
        let toolchain = Toolchain::find(rustc)?;
        let plugin = toolchain.parts.start(&toolchain.llvm, options.progress)?;
        let built = build(recipe, options, (project, toolchain), instances, &public);
        // Without the plugin the build fails too, but says less of the cause.
        plugin.finish().and(built)
    }
}

fn build(
    recipe: &Recipe,
    options: &Options,
    (project, toolchain): (Project, Toolchain),
    instances: &Instances<'_>,
    public: &[PathBuf],
) -> Result<Built> {
    let mut plans = Vec::new();
    let Some(rustc) = &toolchain.rustc else {
        return sources::build(public, instances.conditions, options, project, toolchain);
    };
    let ((library, deferred), lock) =
        cargo::build(recipe, options, &project, &toolchain, rustc, (instances, &mut plans))?;
    let instrumenter = Instrumenter::new(&toolchain, &Options::default(), &project.folder);
    let headers = headers::read(public, &instrumenter)?;
    Ok(Built { library, deferred, project, plans, headers, compiled: None, toolchain, lock })
}

/// During a build, cargo and build scripts run this binary under the names of compilers. If this
/// process was started under such a name, this acts as that compiler and gives its exit status.
pub(crate) fn act_as_compiler() -> Option<ExitCode> {
    let mut arguments = std::env::args_os();
    let program = arguments.next()?;
    let arguments: Vec<OsString> = arguments.collect();
    let result = match Path::new(&program).file_name()?.to_str()? {
        c_wrapper::C => c_wrapper::run(arguments, false),
        c_wrapper::CPP => c_wrapper::run(arguments, true),
        rust_wrapper::NAME => rust_wrapper::run(arguments),
        _ => return None,
    };
    Some(result.unwrap_or_else(|error| {
        crate::progress::error(error);
        ExitCode::FAILURE
    }))
}
