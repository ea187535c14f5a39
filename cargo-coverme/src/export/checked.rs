//! A plain `cargo check` of the searched libraries, which is all that trying the tests out needs.
//!
//! It shares the project's own target folder, and builds no dev-dependency that was not searched.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::{Artifact, BuildScript, Message, PackageId};

use super::Crates;
use crate::build::messages::without_kind;
use crate::error::Result;
use crate::report::Report;
use crate::{progress, shell};

#[derive(Default)]
pub(super) struct Checked {
    /// The `.rmeta` file of each package's library.
    pub metadata: BTreeMap<PackageId, PathBuf>,
    /// Every folder that holds a Rust library.
    pub folders: BTreeSet<PathBuf>,
    /// The static libraries that build scripts have made, with the user's own C compiler.
    pub archives: BTreeSet<PathBuf>,
    /// The `-L` and `-l` flags for the other libraries that build scripts ask for.
    pub link_flags: BTreeSet<String>,
}

impl Checked {
    pub(super) fn of(report: &Report, crates: &Crates) -> Result<Self> {
        progress::status("Checking", &crates.home.name);
        let recipe = &report.build;
        let mut features: Vec<_> =
            recipe.features.iter().map(|f| format!("--features={f}")).collect();
        features.extend(recipe.all_features.then(|| "--all-features".into()));
        features.extend(recipe.no_default_features.then(|| "--no-default-features".into()));
        // The home package goes first, because it decides the features of its dependencies.
        let mut cargo = cargo_check(crates);
        cargo.args(crates.home_has_library.then_some("--lib"));
        // The search may have chosen features of several members.
        if !features.is_empty() {
            cargo.args(recipe.workspace.then_some("--workspace"));
            let members = recipe.packages.iter().filter(|name| crates.members.contains(name));
            cargo.args(members.map(|name| format!("--package={name}"))).args(features);
        }
        let mut checked = Self::default();
        checked.add(cargo.args(["--package", &crates.home.id.repr]))?;

        let libraries =
            report.functions.iter().filter_map(|f| crates.library(f.package.as_deref()).ok()?);
        let mut missing: BTreeSet<_> = libraries.map(|library| &library.package).collect();
        missing.retain(|id| !checked.metadata.contains_key(id));
        if !missing.is_empty() {
            let packages = missing.iter().map(|id| format!("--package={id}"));
            checked.add(cargo_check(crates).arg("--lib").args(packages))?;
        }
        Ok(checked)
    }

    fn add(&mut self, cargo: &mut Command) -> Result<()> {
        let messages = shell::output(cargo).map_err(|error| {
            error.hint("make `cargo check` pass, or write the tests unchecked with --no-verify")
        })?;
        for message in Message::parse_stream(messages.as_bytes()).flatten() {
            match message {
                Message::CompilerArtifact(artifact) => self.add_artifact(artifact),
                Message::BuildScriptExecuted(script) => self.add_script(&script),
                _ => {}
            }
        }
        Ok(())
    }

    fn add_artifact(&mut self, artifact: Artifact) {
        let files = artifact.filenames.iter().map(|file| file.as_std_path());
        self.folders.extend(files.filter_map(Path::parent).map(Path::to_owned));
        // A library that was compiled in full is for a build script or a macro.
        if let [file] = &artifact.filenames[..]
            && file.extension() == Some("rmeta")
            && !artifact.target.is_bin()
        {
            self.metadata.entry(artifact.package_id).or_insert(file.into());
        }
    }

    fn add_script(&mut self, script: &BuildScript) {
        let folders = || script.linked_paths.iter().map(|path| without_kind(path.as_str()));
        self.link_flags.extend(folders().map(|folder| format!("-L{folder}")));
        for name in script.linked_libs.iter().map(|library| without_kind(library.as_str())) {
            let mut paths = folders().map(|folder| Path::new(folder).join(format!("lib{name}.a")));
            match paths.find(|path| path.is_file()) {
                Some(archive) => self.archives.insert(archive),
                None => self.link_flags.insert(format!("-l{name}")),
            };
        }
    }
}

fn cargo_check(crates: &Crates) -> Command {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()));
    cargo.args(["check", "--quiet", "--message-format=json-render-diagnostics"]);
    // Reading the project has already downloaded its dependencies.
    cargo.arg("--offline").arg("--manifest-path").arg(&crates.home.manifest_path);
    cargo
}
