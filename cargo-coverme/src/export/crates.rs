//! The package that gets the Rust tests, and the crates that a test of it can name.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use cargo_metadata::{CargoOpt, Edition, Metadata, MetadataCommand, Package, PackageId, Target};

use super::{Options, Reason};
use crate::error::{Error, Result};
use crate::files;
use crate::report::{Recipe, Report};

/// A library, as an integration test sees it.
pub(super) struct Library {
    pub name: String,
    /// Its own name, which differs from `name` if the dependency is renamed.
    own_name: String,
    pub package: PackageId,
    /// Its `lib.rs`.
    pub root: PathBuf,
}

pub(super) struct Crates {
    pub(super) home: Package,
    pub(super) workspace_root: PathBuf,
    /// The names of the workspace's packages.
    pub(super) members: Vec<String>,
    pub(super) home_has_library: bool,
    /// The libraries that a test can use, by package name.
    pub(super) libraries: HashMap<String, Library>,
}

impl Crates {
    /// Finds the package that the tests are written to.
    pub(super) fn find(
        report: &Report,
        &Options { manifest_path, to, .. }: &Options,
    ) -> Result<Self> {
        if !report.build.sources.is_empty() || report.compiled.is_some() {
            return Err(Error::usage("this report is of plain C files, which no crate links")
                .hint("use --format c"));
        }
        let metadata = metadata(&report.build, manifest_path)?;
        let to = to.map(files::normalise).unwrap_or_default();
        let members = metadata.workspace_packages().into_iter().map(|member| {
            let folder = member.manifest_path.parent().filter(|folder| to.starts_with(folder));
            (folder.map(|folder| folder.as_str().len()), Self::seen_from(member, &metadata))
        });
        // Choose the innermost workspace member that contains the file, or else the member that can
        // use the most of the report's packages.
        let best = members.max_by_key(|(holds, crates)| {
            let packages = report.functions.iter().filter_map(|f| f.package.as_deref());
            (*holds, packages.filter(|&p| crates.library(Some(p)).is_ok()).count())
        });
        best.map(|(_, crates)| crates).ok_or_else(|| Error::usage("the workspace has no packages"))
    }

    fn seen_from(home: &Package, metadata: &Metadata) -> Self {
        let mut libraries = HashMap::new();
        let mut add = |package: &Package, name: Option<&str>| {
            if let Some(target) = package.targets.iter().find(|t| t.is_lib() || t.is_rlib()) {
                let name = name.unwrap_or(&target.name).replace('-', "_");
                let library = Library {
                    name,
                    own_name: target.name.replace('-', "_"),
                    package: package.id.clone(),
                    root: target.src_path.clone().into(),
                };
                libraries.insert(package.name.to_string(), library);
            }
        };
        for dependency in metadata.resolve.iter().flat_map(|resolve| &resolve[&home.id].deps) {
            let mut kinds = dependency.dep_kinds.iter().map(|info| info.kind);
            if kinds.any(|kind| kind != cargo_metadata::DependencyKind::Build) {
                add(&metadata[&dependency.pkg], Some(&dependency.name));
            }
        }
        add(home, None);
        let is_library =
            |t: &Target| t.is_lib() || t.is_rlib() || t.is_cdylib() || t.is_staticlib();
        let home_has_library = home.targets.iter().any(is_library);
        let workspace_root = metadata.workspace_root.clone().into();
        let members = metadata.workspace_packages().iter().map(|p| p.name.to_string()).collect();
        Self { home: home.clone(), workspace_root, members, home_has_library, libraries }
    }

    /// The name by which a test knows the library that calls itself `own_name`.
    pub(super) fn known_as(&self, own_name: &str) -> Result<&str, Reason> {
        let library = self.libraries.values().find(|library| library.own_name == own_name);
        library.map(|library| &*library.name).ok_or_else(|| {
            format!(
                "its test needs `{own_name}`; add that crate to the dev-dependencies of {}",
                self.home.name
            )
        })
    }

    /// What the manifest lacks, if cargo will not find a test at `path` by itself.
    pub(super) fn how_to_register(&self, path: &Path) -> Option<String> {
        let manifest = std::fs::read_to_string(&self.home.manifest_path).ok()?;
        let manifest: toml::Table = toml::from_str(&manifest).ok()?;
        let finds_tests = manifest.get("package")?.get("autotests")?.as_bool()?;
        let (path, name) = (files::normalise(path), path.file_stem()?.to_string_lossy());
        let is_listed = self.home.targets.iter().any(|target| target.src_path == path)
            || (manifest.get("test").and_then(toml::Value::as_array).into_iter().flatten())
                .any(|test| test.get("name").and_then(toml::Value::as_str) == Some(&name));
        (!finds_tests && !is_listed).then(|| {
            format!(
                "Cargo.toml says `autotests = false`, so add these lines to it:\n  [[test]]\n  name = {name:?}"
            )
        })
    }

    pub(super) fn edition(&self) -> Edition {
        self.home.edition
    }

    /// `None` for a package that has no library. Cargo links such a package's C into each test
    /// anyway.
    pub(super) fn library(&self, package: Option<&str>) -> Result<Option<&Library>, Reason> {
        let home = self.home.name.as_str();
        let package = package.unwrap_or(home);
        match self.libraries.get(package) {
            Some(library) => Ok(Some(library)),
            None if package != home => {
                Err(format!("{package} is not a direct dependency or dev-dependency of {home}"))
            }
            None if self.home_has_library => {
                Err(format!("a test cannot link {package} until \"rlib\" is in its crate-type"))
            }
            None => Ok(None),
        }
    }
}

fn metadata(recipe: &Recipe, manifest_path: Option<&Path>) -> Result<Metadata> {
    let mut command = MetadataCommand::new();
    // A report from another machine names a manifest that is not here.
    let recorded = recipe.manifest_path.as_deref().filter(|path| path.is_file());
    if let Some(path) = manifest_path.or(recorded) {
        command.manifest_path(path);
    }
    if recipe.all_features {
        command.features(CargoOpt::AllFeatures);
    }
    command.features(CargoOpt::SomeFeatures(recipe.features.clone()));
    // Without this filter, cargo would download the dependencies of other platforms.
    command.other_options(["--filter-platform".to_owned(), "host-tuple".to_owned()]);
    command.exec().map_err(|cause| {
        Error::usage(format!("cannot read the Cargo project: {}", cause.to_string().trim_end()))
            .hint("run this in the project that was searched, or give --manifest-path")
    })
}
