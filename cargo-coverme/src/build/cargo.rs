//! Runs the user's own cargo build, in a target folder of ours and with our compilers.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cargo_metadata::Message;
use indicatif::ProgressBar;
use nix::sys::prctl::set_pdeathsig;
use nix::sys::signal::Signal;

use super::ahead::Watch;
use super::drivers::{Instances, Workshop};
use super::instrument::Instrumenter;
use super::overrides::Overrides;
use super::records::Record;
use super::rust_wrapper::{self, Treatment};
use super::{Options, Project, artifacts, c_wrapper, deferred, link, project};
use crate::driver::Plan;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::report::Recipe;
use crate::toolchain::{Rustc, Toolchain};
use crate::{files, shell};

struct Build<'a> {
    recipe: &'a Recipe,
    options: &'a Options,
    project: &'a Project,
    rustc: &'a Rustc,
    folder: PathBuf,
    instrumenter: Instrumenter,
    treatment: Treatment,
}

pub(super) fn build(
    recipe: &Recipe,
    options: &Options,
    project: &Project,
    toolchain: &Toolchain,
    rustc: &Rustc,
    (instances, plans): (&Instances<'_>, &mut Vec<Plan>),
) -> Result<((link::Linked, Option<deferred::Deferred>), File)> {
    // Cargo cannot tell a build with operation sites from one without, so each has its own folder.
    let identity = format!(
        "{}{}{:?}",
        toolchain.parts.key,
        env!("CARGO_PKG_VERSION"),
        (options.operations, options.shadows)
    );
    let folder = project.folder.join("build").join(files::digest(identity.as_bytes()));
    let lock = files::lock(&folder)?;
    rustc.config.warning.iter().for_each(|warning| options.progress.warn(warning));
    let instrumenter = Instrumenter {
        target_folder: folder.join(&rustc.host),
        source_folders: project.packages.iter().filter_map(|p| p.library_folder.clone()).collect(),
        conditions: instances.conditions.to_vec(),
        users_rustc_wrapper: rustc.config.rustc_wrapper(),
        ..Instrumenter::new(toolchain, options, &folder)
    };
    let obstacle = toolchain.rust_obstacle();
    let treatment = if obstacle.is_some() { Treatment::LinkOnly } else { Treatment::Instrument };
    let build = Build { recipe, options, project, rustc, folder, instrumenter, treatment };
    build.invalidate_edited_c()?;
    let instrumenting = &|rustc: &Path| build.instrumenting(rustc);
    let (folder, progress) = (build.folder.join("drivers"), options.progress);
    let workshop = Workshop { folder, instrumenting, jobs: options.jobs, instances, progress };
    let compilations = build.instrumenter.compilations();
    let watch = (obstacle.is_none() && options.jobs > 1).then(|| Watch::new(&compilations));
    let names: Vec<&str> = project.selected().map(|package| package.name.as_str()).collect();
    let messages = progress.during("Building", names.join(", "), |bar| {
        build.run(bar, |is_over| {
            let announce = |name: &str| match bar.is_hidden() {
                true => progress.status("Planning", format_args!("calls of {name}")),
                false => bar.set_message(format!("{name}, and calls of its functions")),
            };
            watch.into_iter().for_each(|w| w.make_drivers(&workshop, project, is_over, announce));
        })
    })?;
    let mut crates = artifacts::collect(&messages, project, &build.instrumenter, progress)?;
    match obstacle {
        Some(obstacle) if crates.modules.is_empty() => return Err(obstacle),
        Some(obstacle) => progress.warn(format_args!("only C is covered: {obstacle}")),
        None => *plans = workshop.add_drivers(&mut crates, &compilations)?,
    }
    let (Build { instrumenter, folder, .. }, effort) = (build, (options.jobs, options.progress));
    Ok((deferred::link_first(crates, instrumenter, folder, toolchain, effort)?, lock))
}

/// The flags within a compiler variable, such as `-m64 -DX` in `CC="ccache gcc -m64 -DX"`. The
/// variable is looked up as the `cc` crate does it.
fn flags_in_compiler(name: &str, host: &str) -> Vec<String> {
    let names = [format!("{name}_{host}"), format!("{name}_{}", host.replace('-', "_"))];
    let mut names = names.into_iter().chain([format!("HOST_{name}"), name.to_owned()]);
    let value = names.find_map(|name| std::env::var(name).ok()).unwrap_or_default();
    value.split_whitespace().skip_while(|word| !word.starts_with('-')).map(String::from).collect()
}

impl Build<'_> {
    /// Makes cargo rerun each build script whose C files have changed. Cargo does not know which
    /// files a script read, so this removes the folder that holds the script's `OUT_DIR` and
    /// output.
    fn invalidate_edited_c(&self) -> Result<()> {
        let records = Record::all(&self.instrumenter.records);
        let conditions = crate::conditions::digest(&self.instrumenter.conditions);
        let edited: BTreeSet<_> = records
            .iter()
            .filter(|r| r.is_stale() || r.conditions != conditions)
            .filter_map(|r| r.script_output.as_ref())
            .collect();
        for output in edited {
            if let Some(run) = output.parent().filter(|run| self.is_for_target(run) && run.exists())
            {
                std::fs::remove_dir_all(run).map_err(|cause| Error::io("remove", run, cause))?;
            }
            let own = records.iter().filter(|record| record.script_output.as_ref() == Some(output));
            own.for_each(|record| record.forget(&self.instrumenter.records));
        }
        Ok(())
    }

    fn command(&self) -> Result<Command> {
        let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
        cargo.args(["build", "--target-dir"]).arg(&self.folder);
        // With `--target`, cargo keeps the code under test apart from build scripts and macros.
        cargo.args(["--target", &self.rustc.host]).args(self.recipe.release.then_some("--release"));
        cargo.env("CARGO_BUILD_BUILD_DIR", &self.folder).env("CARGO_INCREMENTAL", "0");
        if let Some(path) = &self.recipe.manifest_path {
            cargo.arg("--manifest-path").arg(path);
        }
        cargo.arg("--message-format=json-render-diagnostics");
        cargo.args(project::cargo_flags(self.recipe, self.options));
        cargo.args(["--jobs", &self.options.jobs.max(1).to_string()]);
        // Cargo refuses feature flags when `--package` names a dependency. In that case the
        // dependency is not named, and is built because a member needs it.
        let chooses_features = !self.recipe.features.is_empty()
            || self.recipe.all_features
            || self.recipe.no_default_features;
        for package in self.project.selected().filter(|p| p.is_member || !chooses_features) {
            cargo.args(["--package", &package.id]);
        }
        if self
            .project
            .selected()
            .all(|package| package.library_folder.is_some() && package.is_member)
        {
            cargo.arg("--lib");
        }
        // Build scripts see the profile's optimisation and debug levels, and CMake defines `NDEBUG`
        // by them. So those stay as they are, and our wrapper of rustc sets its own.
        let profile = if self.recipe.release { "release" } else { "dev" };
        cargo.arg(format!("--config=profile.{profile}.lto=false"));
        let overrides = Overrides::read(self.project, profile);
        for package in &self.project.packages {
            let treatment = match self.treatment {
                Treatment::Instrument if package.is_selected => Treatment::InstrumentSelected,
                treatment => treatment,
            };
            let (spec, units) = (overrides.spec(package), treatment.codegen_units(&package.folder));
            cargo.arg(format!(
                "--config=profile.{profile}.package.\"{spec}\".codegen-units={units}"
            ));
        }
        self.install_wrappers(&mut cargo)?;
        Ok(cargo)
    }

    /// Our wrapper of `rustc`, asked to instrument what it compiles.
    fn instrumenting(&self, rustc: &Path) -> Result<Command> {
        let mut wrapper = Command::new(self.folder.join("bin").join(rust_wrapper::NAME));
        self.install_wrappers(&mut wrapper)?;
        let units = Treatment::InstrumentSelected.codegen_units(&self.folder);
        wrapper
            .arg(rustc)
            .arg(format!("-Ccodegen-units={units}"))
            .env("CARGO_MANIFEST_DIR", &self.folder);
        Ok(wrapper)
    }

    fn install_wrappers(&self, cargo: &mut Command) -> Result<()> {
        let own = self.options.wrapper.clone().map_or_else(std::env::current_exe, Ok);
        let own = own.map_err(|cause| Error::io("find", Path::new("cargo-coverme"), cause))?;
        let folder = self.folder.join("bin");
        files::create_folder(&folder)?;
        for name in [c_wrapper::C, c_wrapper::CPP, rust_wrapper::NAME] {
            files::symlink(&own, &folder.join(name))?;
        }
        // Build scripts split `CC` at spaces, so it holds a bare name that `PATH` resolves.
        let path = std::env::var_os("PATH").unwrap_or_default();
        let path = std::env::join_paths(std::env::split_paths(&path).chain([folder.clone()]));
        let path: OsString = path.map_err(|cause| {
            Error::io("build in", &folder, cause).hint("set CARGO_TARGET_DIR to another folder")
        })?;
        let host = &self.rustc.host;
        for (name, wrapper) in [("CC", c_wrapper::C), ("CXX", c_wrapper::CPP)] {
            let compiler =
                [vec![wrapper.to_owned()], flags_in_compiler(name, host)].concat().join(" ");
            cargo.env(name, &compiler).env(format!("{name}_{host}"), &compiler);
            cargo.env(format!("{name}_{}", host.replace('-', "_")), &compiler);
        }
        let instrumenter = serde_json::to_string(&self.instrumenter)
            .map_err(|cause| Error::io("build in", &self.folder, cause))?;
        cargo.env("PATH", path).env(Instrumenter::VARIABLE, instrumenter);
        cargo.env("RUSTC_WRAPPER", folder.join(rust_wrapper::NAME));
        Ok(())
    }

    /// `meanwhile` is given a way to ask whether the build is over.
    fn run(
        &self,
        bar: &ProgressBar,
        meanwhile: impl FnOnce(&dyn Fn() -> bool),
    ) -> Result<Vec<Message>> {
        let mut cargo = self.command()?;
        let progress = self.options.progress;
        progress.detail("Running", shell::show(&cargo));
        cargo.stdin(Stdio::null()).stdout(Stdio::piped()).env("CARGO_TERM_COLOR", "never");
        cargo.stderr(if progress == Progress::Verbose { Stdio::inherit() } else { Stdio::piped() });
        // SAFETY: prctl is safe between fork and exec. It stops cargo if we are stopped alone.
        unsafe {
            cargo.pre_exec(|| {
                let _ = set_pdeathsig(Signal::SIGINT);
                Ok(())
            })
        };
        let mut child = cargo.spawn().map_err(|cause| shell::cannot_start(&cargo, &cause))?;
        let (stdout, stderr) = (child.stdout.take(), child.stderr.take());
        let mut diagnostics = String::new();
        let messages = std::thread::scope(|scope| {
            scope.spawn(|| {
                for line in
                    stderr.into_iter().flat_map(|e| BufReader::new(e).split(b'\n')).flatten()
                {
                    let line = String::from_utf8_lossy(&line);
                    match line.trim_start().split_once(' ') {
                        Some(("Compiling" | "Downloaded", what)) => {
                            bar.set_message(what.to_owned())
                        }
                        _ if is_noise(&line) => {}
                        _ => diagnostics.extend([&line, "\n"]),
                    }
                }
            });
            let stream =
                stdout.into_iter().flat_map(|out| Message::parse_stream(BufReader::new(out)));
            let reader = scope.spawn(|| stream.flatten().collect());
            meanwhile(&|| reader.is_finished());
            reader.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        let status = child.wait().map_err(|cause| shell::cannot_start(&cargo, &cause))?;
        if !status.success() {
            let message = format!("the build failed ({status})\n{}", diagnostics.trim());
            let error = Error::build(message.trim_end());
            return Err(hint(&diagnostics).into_iter().fold(error, Error::hint));
        }
        Ok(messages)
    }

    fn is_for_target(&self, path: &Path) -> bool {
        path.starts_with(&self.instrumenter.target_folder)
    }
}

/// What may explain a failed build, if it failed because of something that we changed.
fn hint(diagnostics: &str) -> Option<&'static str> {
    let is_from_clang = |line: &str| {
        line.contains(c_wrapper::C) && (line.contains("error") || line.contains("Error"))
            || line.ends_with(" error generated.")
            || line.ends_with(" errors generated.")
    };
    let hint = "C and C++ are compiled with Clang here; -v shows the whole build";
    diagnostics.lines().any(is_from_clang).then_some(hint)
}

/// Whether a line of cargo's output is routine, and would only hide the compiler's message.
fn is_noise(line: &str) -> bool {
    let line = line.trim_start();
    ["cargo:rerun-if", "warning: profile package spec", "Finished "]
        .iter()
        .any(|n| line.starts_with(n))
        || line.ends_with(" = None")
        || (line.contains(" = Some(") && line.starts_with(|c: char| c.is_ascii_uppercase()))
}
