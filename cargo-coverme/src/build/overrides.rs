//! Names a package in a profile override in the way that the user's own overrides do. Cargo refuses
//! two overrides that name one package differently.

use std::path::Path;

use super::{Package, Project};
use crate::files;

/// The keys of `[profile.PROFILE.package]` in the workspace's manifest and cargo's configuration.
pub(super) struct Overrides(Vec<String>);

impl Overrides {
    /// A file that cannot be read is passed over, since cargo reports that itself.
    pub fn read(project: &Project, profile: &str) -> Self {
        let here = files::normalise(Path::new("."));
        let paths = cargo_config2::Walk::new(&here).chain([project.root.join("Cargo.toml")]);
        let keys = paths.filter_map(|path| {
            let file: toml::Table = std::fs::read_to_string(path).ok()?.parse().ok()?;
            let packages = file.get("profile")?.get(profile)?.get("package")?.as_table()?;
            Some(packages.keys().cloned().collect::<Vec<_>>())
        });
        Self(keys.flatten().collect())
    }

    pub fn spec(&self, package: &Package) -> String {
        let is_its = |spec: &&String| matches(spec, &package.name, &package.version, &package.id);
        self.0.iter().find(is_its).cloned().unwrap_or_else(|| package.spec())
    }
}

/// Whether a package ID specification, such as `a`, `a@1.2` or `file:///a#1.2.3`, names a package.
fn matches(spec: &str, name: &str, version: &str, id: &str) -> bool {
    let mut rest = spec;
    if spec.contains("://") {
        let (url, fragment) = spec.split_once('#').unwrap_or((spec, ""));
        if !id.split('#').next().is_some_and(|source| source.ends_with(url)) {
            return false;
        }
        rest = fragment;
    }
    let (named, wanted) = match rest.split_once(['@', ':']) {
        Some(both) => both,
        None if rest.starts_with(char::is_alphabetic) || rest.starts_with('_') => (rest, ""),
        None if rest == "*" => return false,
        None => (name, rest),
    };
    let is_version = |rest: &str| rest.is_empty() || rest.starts_with(['.', '+']);
    named == name && (wanted.is_empty() || version.strip_prefix(wanted).is_some_and(is_version))
}

#[test]
fn a_package_has_many_specifications() {
    let names = |spec: &str| matches(spec, "a", "1.20.3", "path+file:///a#1.20.3");
    for spec in ["a", "a@1", "a:1.20.3", "file:///a", "path+file:///a#1.20", "file:///a#a@1"] {
        assert!(names(spec), "{spec}");
    }
    for spec in ["*", "ab", "a@1.2", "a@2", "file:///b#a"] {
        assert!(!names(spec), "{spec}");
    }
}
