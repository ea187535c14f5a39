//! The code under test, as the library's users hold it.

use std::fmt;
use std::path::PathBuf;

use super::{Condition, Minimum, Search};
use crate::build;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::question::pen::{self, Pen};
use crate::report::Recipe;
use crate::select;
use crate::session::{Request, Session};
use crate::supervise;

/// C or Rust code that has been instrumented, built and loaded.
///
/// Building needs what the command needs, and uses its cache in `target/coverme`. The code stays
/// loaded until the process ends.
pub struct Subject {
    session: Session,
}

impl Subject {
    /// Builds plain C or C++ files, as `cargo coverme --source` does.
    ///
    /// # Errors
    ///
    /// If there is no file, no suitable Clang, or the files do not compile and link.
    pub fn from_sources(files: impl IntoIterator<Item: Into<PathBuf>>) -> Result<Self, Error> {
        let sources: Vec<PathBuf> = files.into_iter().map(Into::into).collect();
        if sources.is_empty() {
            return Err(Error::usage("no source file was given"));
        }
        Self::open(Recipe { sources, ..Recipe::default() }, None)
    }

    /// Builds a member or a dependency of a Cargo project, as `cargo coverme -p` does, and keeps
    /// the contracts in its settings.
    ///
    /// Cargo runs the `cargo-coverme` binary as its compiler wrapper. So this very version of it
    /// must be on `PATH`, or be named by the environment variable `COVERME_BIN`.
    ///
    /// # Errors
    ///
    /// If that binary, the package or a suitable Clang is missing, or the build fails.
    pub fn from_package(manifest: impl Into<PathBuf>, package: &str) -> Result<Self, Error> {
        let (manifest_path, packages) = (Some(manifest.into()), vec![package.to_owned()]);
        Self::open(Recipe { manifest_path, packages, ..Recipe::default() }, Some(wrapper()?))
    }

    fn open(recipe: Recipe, wrapper: Option<PathBuf>) -> Result<Self> {
        let jobs = std::thread::available_parallelism().map_or(1, usize::from);
        let build =
            build::Options { jobs, progress: Progress::Quiet, wrapper, ..Default::default() };
        Ok(Self { session: Session::open(Request { recipe, build, ..Request::default() })? })
    }

    pub(super) fn execute(
        &mut self,
        search: &Search,
        function: &str,
        r0: f64,
        pen: &dyn Fn(f64, &Condition<'_>) -> f64,
    ) -> Result<Minimum> {
        let Search { seed, max_evaluations, max_time } = *search;
        let request = &mut self.session.request;
        (request.seed, request.max_evaluations, request.max_time) =
            (seed, max_evaluations, max_time);
        request.selection.rounding = Some(false);
        let entry = select::entry_called(&mut self.session, function)?;
        let program = &self.session.program;
        let pen =
            |r, number, site, event| pen(r, &Condition { number, site: program.site(site), event });
        // In a worker of its own, so that what the target prints goes nowhere.
        let least =
            supervise::each(&self.session, "Searching", std::slice::from_ref(&entry), |job| {
                let least =
                    pen::run(job, &Pen { r0, pen: &pen }).map_err(|error| error.to_string());
                Ok(least.map(|least| least.map(|(point, r, count)| (point, r.to_bits(), count))))
            })?;
        let least = least.into_iter().flatten().next().transpose().map_err(Error::usage)?;
        let (point, r, evaluations) = least.flatten().ok_or_else(|| {
            Error::usage(format!("no call of `{function}` returned with a number in r"))
        })?;
        Ok(Minimum { input: entry.layout.numbers(&point), value: f64::from_bits(r), evaluations })
    }
}

impl fmt::Debug for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Subject")
            .field("built", &self.session.request.recipe)
            .finish_non_exhaustive()
    }
}

/// The binary, whose tables and hooks must be the ones that this library reads.
fn wrapper() -> Result<PathBuf> {
    const VERSION: &str = env!("CARGO_PKG_VERSION");
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let installed = std::env::split_paths(&folders).map(|folder| folder.join("cargo-coverme"));
    let mut candidates =
        std::env::var_os("COVERME_BIN").map(PathBuf::from).into_iter().chain(installed);
    let is_ours = |path: &PathBuf| {
        let said = crate::shell::output(std::process::Command::new(path).arg("--version"));
        said.is_ok_and(|said| said.split_whitespace().last() == Some(VERSION))
    };
    candidates
        .find(|path| path.is_file() && is_ours(path))
        .map(|path| crate::files::normalise(&path))
        .ok_or_else(|| {
            Error::build(format!("building a package needs the cargo-coverme {VERSION} binary"))
                .hint("install it, or put its path in COVERME_BIN")
        })
}
