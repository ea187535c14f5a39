//! Which packages may define a function, going by its name alone.

use cargo_metadata::{DependencyKind, Package};

use super::Options;
use super::project::{is_library, resolved};
use crate::error::Result;
use crate::report::Recipe;
use crate::toolchain::Rustc;

/// The package specs to select so that each function in `names` can be found.
///
/// A Rust path that starts with a crate's name is that crate's. Any other name may be a member's,
/// or belong to a direct dependency that compiles C.
pub(crate) fn homes(recipe: &Recipe, options: &Options, names: &[&str]) -> Result<Vec<String>> {
    let metadata = resolved(recipe, options, &Rustc::find()?)?;
    let members = metadata.workspace_packages();
    let library = |package: &Package| {
        let target = package.targets.iter().find(|target| target.kind.iter().any(is_library));
        target.map(|target| target.name.replace('-', "_"))
    };
    let is_direct = |package: &&Package| {
        let nodes = metadata.resolve.iter().flat_map(|resolve| &resolve.nodes);
        let edges =
            nodes.filter(|n| metadata.workspace_members.contains(&n.id)).flat_map(|n| &n.deps);
        let kinds = edges.filter(|edge| edge.pkg == package.id).flat_map(|edge| &edge.dep_kinds);
        members.contains(package) || kinds.into_iter().any(|k| k.kind == DependencyKind::Normal)
    };
    let compiles_c = |package: &Package| {
        let tools = package.dependencies.iter().filter(|tool| tool.kind == DependencyKind::Build);
        tools.into_iter().any(|tool| ["cc", "cmake"].contains(&tool.name.as_str()))
    };
    let mut specs = Vec::new();
    for name in names {
        let root = name.split_once("::").map(|(root, _)| root);
        let is_root = |package: &&Package| root.is_some() && library(package).as_deref() == root;
        let mut homes: Vec<_> = metadata.packages.iter().filter(is_root).collect();
        if homes.iter().any(is_direct) {
            homes.retain(is_direct);
        } else if homes.is_empty() {
            let near = metadata.packages.iter().filter(is_direct).filter(|p| library(p).is_some());
            homes.extend(near.filter(|p| members.contains(p) || (root.is_none() && compiles_c(p))));
        }
        specs.extend(homes.iter().map(|package| {
            match metadata.packages.iter().filter(|other| other.name == package.name).count() {
                1 => package.name.to_string(),
                _ => format!("{}@{}", package.name, package.version),
            }
        }));
    }
    specs.sort();
    specs.dedup();
    Ok(specs)
}
