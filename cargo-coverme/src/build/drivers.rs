//! Runs rustc for the driver of each selected Rust library, and keeps the result.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::{Mutex, PoisonError};

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::artifacts::Crates;
use super::compilation::Compilation;
use super::interfaces::{self, Interface};
use super::messages;
use super::records::stamp;
use crate::conditions::{self, Condition};
use crate::driver::{self, Compiler, Plan, Refusal, Source, Verdicts, Wishes, judges};
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::{files, shell};

/// What the user asks of the generated code: the `instances` of the settings, and the conditions.
pub(crate) struct Instances<'a> {
    pub wishes: Wishes<'a>,
    /// It changes whenever they do.
    pub key: String,
    /// The same for the functions that are wanted.
    pub wanted_key: String,
    pub conditions: &'a [Condition],
}

/// What every driver of a build is made with.
pub(super) struct Workshop<'a> {
    pub folder: PathBuf,
    /// Our stand-in for rustc, set up to instrument what it compiles with this rustc.
    pub instrumenting: &'a dyn Fn(&Path) -> Result<Command>,
    pub jobs: usize,
    pub instances: &'a Instances<'a>,
    pub progress: Progress,
}

struct Driver {
    plan: Plan,
    rlibs: Vec<PathBuf>,
}

/// The crate with one part of the driver that is called `name`.
fn part_name(name: &str, part: usize) -> String {
    if part == 0 { name.to_owned() } else { format!("{name}_{part}") }
}

impl Workshop<'_> {
    /// Adds a driver to `crates` for each selected library, and gives their plans. Where one cannot
    /// be made, the functions that take plain numbers are still searched.
    pub fn add_drivers(&self, crates: &mut Crates, compilations: &Path) -> Result<Vec<Plan>> {
        let libraries = crates
            .selected
            .iter()
            .filter_map(|each| Compilation::find(&each.files, &each.name, compilations));
        let mut plans = Vec::new();
        for library in libraries.collect::<Vec<_>>() {
            match self.driver(&library) {
                Ok(Driver { plan, rlibs }) => {
                    rlibs.into_iter().try_for_each(|rlib| crates.add_driver(rlib))?;
                    plans.push(plan);
                }
                Err(cause) if cause.is_usage() => return Err(cause),
                Err(cause) => {
                    let name = library.name();
                    self.progress.warn(format_args!(
                        "no calls could be written for `{name}`, so only its functions that take \
                         plain numbers are searched: {cause}"
                    ));
                    // Nothing else knows of its generic functions, so one entry stands for them all.
                    let file = files::normalise(&library.folder.join(&library.root));
                    let all = Source { name: format!("{name}::*"), file, line: 1, last_line: 0 };
                    let uncalled =
                        vec![(all, "no calls could be written for this crate".to_owned())];
                    plans.push(Plan { uncalled, ..Plan::default() });
                }
            }
        }
        Ok(plans)
    }

    fn driver(&self, library: &Compilation) -> Result<Driver> {
        let saved = |is_whole| load(&self.plan_file(library, is_whole));
        let plan: Plan = match saved(true).or_else(|| saved(false)) {
            Some(plan) => plan,
            None => {
                let what = format!("calls of {}", library.name());
                self.progress.during("Planning", what, |_| self.make(library, &|| true))?
            }
        };
        let (folder, name) = (self.folder.join(library.stem()), crate_name(library));
        let rlib = |part| folder.join(format!("lib{}.rlib", part_name(&name, part)));
        Ok(Driver { rlibs: (0..plan.parts().len()).map(rlib).collect(), plan })
    }

    /// A digest of `inputs`, and of what else a plan depends on.
    fn key(&self, inputs: impl std::fmt::Debug) -> String {
        let program = std::env::current_exe().ok().and_then(|path| stamp(&path));
        files::digest(format!("{:?}", (inputs, program, &self.instances.key)).as_bytes())
    }

    /// A driver that `is_whole` serves every selection.
    fn plan_file(&self, library: &Compilation, is_whole: bool) -> PathBuf {
        let key = self.key((library.version(), (!is_whole).then_some(&self.instances.wanted_key)));
        self.folder.join(library.stem()).join(key).with_extension("json")
    }

    /// Builds the driver and saves its plan. `is_ready` waits until rustc can use the library.
    pub fn make(&self, library: &Compilation, is_ready: &dyn Fn() -> bool) -> Result<Plan> {
        let folder = &self.folder.join(library.stem());
        // What is left of an earlier driver would only take room.
        let _ = fs::remove_dir_all(folder);
        files::create_folder(folder)?;
        let mut direct = library.dependencies();
        // Two versions of one crate cannot both go by its name.
        direct.sort_by(|a, b| a.name().cmp(b.name()));
        direct.dedup_by(|a, b| a.name() == b.name());
        direct.retain(|dependency| dependency.name() != library.name());
        let Interface { index, digest } =
            interfaces::read((library, &direct), &self.folder.join("interfaces"), self.progress)?;
        let names: Vec<String> =
            [library].into_iter().chain(&direct).map(|each| each.name().to_owned()).collect();
        for (name, text) in judges::files(self.instances.conditions) {
            files::write_atomically(&folder.join(name), text.as_bytes())?;
        }
        // rustc would say the same again as long as the types are the same.
        let verdicts_file = folder.with_extension("verdicts");
        let key = self.key((digest, Vec::from_iter(direct.iter().map(Compilation::version))));
        let kept = load::<(String, Verdicts)>(&verdicts_file).filter(|kept| kept.0 == key);
        let mut verdicts = kept.map(|kept| kept.1).unwrap_or_default();
        let name = &crate_name(library);
        let mut compiler =
            Rustc { workshop: self, library, direct: &direct, folder, name, is_ready };
        let wishes = self.instances.wishes;
        let plan = driver::make(&index, &names, wishes, &mut verdicts, &mut compiler)?;
        if verdicts.follow_from_types() {
            save(&verdicts_file, &(key, verdicts))?;
        }
        save(&self.plan_file(library, plan.is_whole()), &plan)?;
        Ok(plan)
    }
}

fn crate_name(library: &Compilation) -> String {
    format!("{}_{}", driver::CRATE, library.name())
}

fn load<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn save(path: &Path, value: &impl Serialize) -> Result<()> {
    let json = serde_json::to_vec(value).map_err(|cause| Error::io("write", path, cause))?;
    files::write_atomically(path, &json)
}

struct Rustc<'a> {
    workshop: &'a Workshop<'a>,
    library: &'a Compilation,
    direct: &'a [Compilation],
    folder: &'a Path,
    name: &'a str,
    is_ready: &'a dyn Fn() -> bool,
}

/// One compilation, which some thread will start.
struct Run {
    rustc: Mutex<Command>,
    path: PathBuf,
}

impl Rustc<'_> {
    /// rustc's message, if the error lies in the text of a condition.
    fn about_condition(&self, error: &Diagnostic) -> Option<String> {
        let mut message = error.rendered.clone()?;
        let condition = self.workshop.instances.conditions.iter().find(|condition| {
            messages::spans(error).any(|span| span.file_name.ends_with(&judges::file_of(condition)))
        })?;
        let path = self.folder.join(judges::file_of(condition)).display().to_string();
        message =
            message.replace(&path, &format!("`{}` of {}", condition.key(), condition.function));
        // What follows a line of our own code would only bury the user's.
        let ours = message.find(&*self.folder.to_string_lossy()).unwrap_or(message.len());
        message.truncate(message[..ours].rfind('\n').unwrap_or(ours));
        Some(message.replace(judges::SELF, "self").trim_end().to_owned())
    }

    /// Completes the command that compiles `source`, which it saves as `file`.
    fn prepare(&self, mut rustc: Command, (file, source): (&str, &str)) -> Result<Run> {
        if !(self.is_ready)() {
            return Err(Error::build("the library has no metadata yet"));
        }
        let path = self.folder.join(file);
        files::write_atomically(&path, source.as_bytes())?;
        rustc.arg(&path).args([
            "--edition=2021",
            "--crate-type=rlib",
            "--error-format=json",
            "--cap-lints=allow",
        ]);
        rustc
            .arg("--out-dir")
            .arg(self.folder)
            .args(self.direct.iter().map(Compilation::as_extern));
        self.library.configure_dependent(&mut rustc);
        Ok(Run { rustc: Mutex::new(rustc), path })
    }

    fn run_all(&self, runs: &[Run]) -> Result<Vec<Vec<Refusal>>> {
        let progress = self.workshop.progress;
        let outputs = shell::in_parallel(runs, self.workshop.jobs, |Run { rustc, path }| {
            progress.detail("Compiling", path.display());
            shell::capture(&mut rustc.lock().unwrap_or_else(PoisonError::into_inner))
        })?;
        runs.iter().zip(outputs).map(|(run, output)| self.refusals(&run.path, &output)).collect()
    }

    fn refusals(&self, path: &Path, output: &Output) -> Result<Vec<Refusal>> {
        let said = String::from_utf8_lossy(&output.stderr);
        let diagnostics =
            said.lines().filter_map(|line| serde_json::from_str::<Diagnostic>(line).ok());
        let errors = diagnostics.filter(|diagnostic| diagnostic.level == DiagnosticLevel::Error);
        let errors: Vec<Diagnostic> = errors.collect();
        if let Some(message) = errors.iter().find_map(|error| self.about_condition(error)) {
            return Err(Error::usage(format!("a condition does not compile\n{message}"))
                .hint(conditions::HINT));
        }
        let refusals: Vec<_> = errors
            .into_iter()
            .map(|error| Refusal { lines: lines_in(path, &error), message: error.message })
            .collect();
        if refusals.is_empty() && !output.status.success() {
            return Err(Error::build(format!(
                "rustc failed on {}: {}",
                path.display(),
                said.trim()
            )));
        }
        Ok(refusals)
    }
}

/// An error within a macro or a generic function points at our source only through its notes.
fn lines_in(path: &Path, diagnostic: &Diagnostic) -> Vec<usize> {
    let spans = messages::spans(diagnostic);
    let own = spans.filter(|span| path.ends_with(&span.file_name)).map(|span| span.line_start);
    own.chain(diagnostic.children.iter().flat_map(|child| lines_in(path, child))).collect()
}

impl Compiler for Rustc<'_> {
    fn check(&mut self, source: &str) -> Result<Vec<Refusal>> {
        let mut rustc = Command::new(&self.library.rustc);
        rustc.arg("--emit=metadata");
        let run = self.prepare(rustc, ("guesses.rs", source))?;
        Ok(self.run_all(&[run])?.into_iter().flatten().collect())
    }

    fn build(&mut self, parts: &[&str]) -> Result<Vec<Vec<Refusal>>> {
        let prepare = |(part, source): (usize, &&str)| {
            let mut rustc = (self.workshop.instrumenting)(&self.library.rustc)?;
            rustc
                .args(["--crate-name", &part_name(self.name, part), "--emit=link"])
                .arg(format!("-Cmetadata={}", self.library.stem()));
            self.prepare(rustc, (&format!("{}.rs", part_name("driver", part)), source))
        };
        self.run_all(&parts.iter().enumerate().map(prepare).collect::<Result<Vec<_>>>()?)
    }
}
