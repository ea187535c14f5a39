//! Reads a project's selected packages, its folders and the settings in its manifests.

use std::path::{Path, PathBuf};

use cargo_metadata::{Metadata, MetadataCommand, TargetKind};

use super::Options;
use super::plain::{Plain, SETTINGS_FILE};
use crate::error::{Error, Result};
use crate::files;
use crate::report::Recipe;
use crate::toolchain::Rustc;

#[derive(Clone, Debug)]
pub(crate) struct Package {
    pub name: String,
    pub version: String,
    pub id: String,
    pub folder: PathBuf,
    pub is_member: bool,
    pub is_selected: bool,
    /// Whether another package of the same name is in the build.
    shares_its_name: bool,
    /// The folder of its library's root module, if it has a library.
    pub library_folder: Option<PathBuf>,
    /// Its `[package.metadata.coverme]`, if that applies to this run.
    pub settings: serde_json::Value,
}

impl Package {
    /// The shortest specification that names this package alone.
    pub fn spec(&self) -> String {
        if self.shares_its_name {
            format!("{}@{}", self.name, self.version)
        } else {
            self.name.clone()
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Project {
    /// The workspace, or the current folder for plain C files.
    pub root: PathBuf,
    /// `coverme` in cargo's target directory.
    pub folder: PathBuf,
    /// The members and the selected dependencies.
    pub packages: Vec<Package>,
    /// `[workspace.metadata.coverme]`.
    pub settings: serde_json::Value,
    /// What to compile, if cargo does not build the project.
    pub plain: Option<Plain>,
}

pub(super) fn cargo_flags(recipe: &Recipe, options: &Options) -> Vec<String> {
    let switches = [
        ("--offline", options.offline),
        ("--locked", options.locked),
        ("--all-features", recipe.all_features),
        ("--no-default-features", recipe.no_default_features),
    ];
    let features = recipe.features.iter().map(|features| format!("--features={features}"));
    switches.iter().filter(|s| s.1).map(|s| s.0.to_owned()).chain(features).collect()
}

fn metadata_command(recipe: &Recipe) -> MetadataCommand {
    let mut command = MetadataCommand::new();
    if let Some(path) = &recipe.manifest_path {
        command.manifest_path(path);
    }
    command
}

/// The project's metadata, including all its dependencies.
pub(super) fn resolved(recipe: &Recipe, options: &Options, rustc: &Rustc) -> Result<Metadata> {
    let mut flags = cargo_flags(recipe, options);
    flags.push(format!("--filter-platform={}", rustc.host));
    metadata_command(recipe).other_options(flags).exec().map_err(explain)
}

impl Project {
    pub(super) fn read(recipe: &Recipe, options: &Options, rustc: &Rustc) -> Result<Self> {
        let mut metadata = metadata_command(recipe).no_deps().exec().map_err(explain)?;
        let is_member = |spec: &String| metadata.packages.iter().any(|p| is_named(p, spec));
        if !recipe.packages.iter().all(is_member) {
            metadata = resolved(recipe, options, rustc)?;
        }
        let selected = select(&metadata, recipe)?;
        Ok(Self::new(&metadata, &selected))
    }

    /// Plain C files need no Cargo project, but they take the settings of the one that
    /// `--manifest-path` names.
    pub(super) fn without_cargo(recipe: &Recipe, plain: Plain) -> Result<Self> {
        let metadata = metadata_command(recipe).no_deps().exec().map_err(explain);
        let plain = Some(plain);
        let root = std::env::current_dir()
            .map_err(|cause| Error::io("read", Path::new("the current folder"), cause))?;
        if recipe.manifest_path.is_some() {
            return Ok(Self { root, plain, ..Self::new(&metadata?, &[]) });
        }
        let target = metadata.map_or_else(|_| root.join("target"), |m| m.target_directory.into());
        Ok(Self { root, plain, folder: target.join("coverme"), ..Self::default() })
    }

    fn new(metadata: &Metadata, selected: &[&cargo_metadata::Package]) -> Self {
        let here = metadata.workspace_default_packages();
        let packages = metadata.packages.iter().filter_map(|package| {
            let is_member = metadata.workspace_members.contains(&package.id);
            let is_selected = selected.iter().any(|other| other.id == package.id);
            let applies = is_selected || here.iter().any(|other| other.id == package.id);
            let library = package.targets.iter().find(|target| target.kind.iter().any(is_library));
            (is_member || is_selected).then(|| Package {
                name: package.name.to_string(),
                version: package.version.to_string(),
                id: package.id.repr.clone(),
                folder: package.manifest_path.parent().map(PathBuf::from).unwrap_or_default(),
                is_member,
                is_selected,
                shares_its_name: shares_its_name(metadata, package),
                library_folder: library
                    .and_then(|l| l.src_path.parent())
                    .map(|folder| files::normalise(folder.as_ref())),
                settings: if applies { package.metadata["coverme"].clone() } else { ().into() },
            })
        });
        Self {
            root: metadata.workspace_root.clone().into(),
            folder: metadata.target_directory.join("coverme").into(),
            packages: packages.collect(),
            settings: metadata.workspace_metadata["coverme"].clone(),
            plain: None,
        }
    }

    /// The file in which the user writes settings.
    pub fn settings_file(&self) -> &'static str {
        if self.plain.is_some() && self.packages.is_empty() { SETTINGS_FILE } else { "Cargo.toml" }
    }

    /// The table in which the user writes a function's contract, and its file.
    pub fn contract_table(&self) -> String {
        match self.settings_file() {
            SETTINGS_FILE => format!("[functions.NAME] in {SETTINGS_FILE}"),
            file => format!("[package.metadata.coverme.functions.NAME] in {file}"),
        }
    }

    pub fn selected(&self) -> impl Iterator<Item = &Package> {
        self.packages.iter().filter(|package| package.is_selected)
    }

    /// The innermost package whose folder holds `path`.
    pub fn package_of(&self, path: &Path) -> Option<&Package> {
        let holders = self.packages.iter().filter(|package| path.starts_with(&package.folder));
        holders.max_by_key(|package| package.folder.as_os_str().len())
    }
}

/// Whether another package has the same name. Unresolved metadata lists only the members, so their
/// declared dependencies are checked too.
fn shares_its_name(metadata: &Metadata, package: &cargo_metadata::Package) -> bool {
    let is_remote_copy = |dependency: &cargo_metadata::Dependency| {
        package.source.is_none() && dependency.name == *package.name && dependency.path.is_none()
    };
    metadata.packages.iter().any(|other| {
        (other.name == package.name && other.id != package.id)
            || other.dependencies.iter().any(is_remote_copy)
    })
}

pub(super) fn is_library(kind: &TargetKind) -> bool {
    use TargetKind::{CDyLib, DyLib, Lib, RLib, StaticLib};
    matches!(kind, Lib | RLib | DyLib | CDyLib | StaticLib)
}

fn is_named(package: &cargo_metadata::Package, spec: &str) -> bool {
    let (name, version) = spec.split_once('@').unwrap_or((spec, ""));
    let full = format!("{}.", package.version);
    *package.name == name && (version.is_empty() || full.starts_with(&format!("{version}.")))
}

fn select<'a>(metadata: &'a Metadata, recipe: &Recipe) -> Result<Vec<&'a cargo_metadata::Package>> {
    if recipe.workspace {
        return Ok(metadata.workspace_packages());
    }
    if recipe.packages.is_empty() {
        return Ok(metadata.workspace_default_packages());
    }
    let find = |spec: &String| {
        let named: Vec<_> = metadata.packages.iter().filter(|p| is_named(p, spec)).collect();
        let member = named.iter().find(|package| metadata.workspace_members.contains(&package.id));
        match (member, &named[..]) {
            (Some(&package), _) | (None, &[package]) => Ok(package),
            (None, []) => {
                Err(Error::usage(format!("`{spec}` is neither in the workspace nor a dependency"))
                    .hint("`cargo tree` lists the packages that -p can name"))
            }
            (None, several) => {
                let specs = several.iter().map(|p| format!("-p {}@{}", p.name, p.version));
                Err(Error::usage(format!("several versions of `{spec}` are in the build"))
                    .hint(format!("choose one: {}", specs.collect::<Vec<_>>().join(", "))))
            }
        }
    };
    recipe.packages.iter().map(find).collect()
}

fn explain(error: cargo_metadata::Error) -> Error {
    let cargo_metadata::Error::CargoMetadata { stderr } = error else {
        return Error::build(format!("cannot ask cargo about the project: {error}"));
    };
    let message = stderr.trim().trim_start_matches("error: ");
    if message.contains("could not find `Cargo.toml`") {
        Error::usage(message)
            .hint("run this in a Cargo project, or name C files with --source FILE.c")
    } else if message.contains("manifest")
        || message.contains("Cargo.toml")
        || message.contains("feature")
    {
        Error::usage(message)
    } else {
        Error::build(message)
    }
}
