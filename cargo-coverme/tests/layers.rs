//! The modules keep the order that docs/architecture.md gives them, and form no circle.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use syn::visit::{self, Visit};

/// The path of a module from the root of the crate.
type Module = Vec<String>;

/// The paths from the root that one module's code names.
struct Mentions {
    module: Module,
    paths: Vec<Module>,
}

impl Mentions {
    fn note(&mut self, path: &[String]) {
        let mut base = self.module.clone();
        let (mut rest, is_relative) = (path, matches!(&*path[0], "self" | "super"));
        if path[0] == "crate" {
            (base, rest) = (Vec::new(), &path[1..]);
        }
        while let [first, later @ ..] = rest
            && is_relative
            && (first == "self" || (first == "super" && base.pop().is_some()))
        {
            rest = later;
        }
        self.paths.push([&base, rest].concat());
    }

    fn note_tree(&mut self, mut path: Module, tree: &syn::UseTree) {
        match tree {
            syn::UseTree::Path(step) => {
                path.push(step.ident.to_string());
                self.note_tree(path, &step.tree);
            }
            syn::UseTree::Name(syn::UseName { ident })
            | syn::UseTree::Rename(syn::UseRename { ident, .. }) => {
                self.note(&[path, vec![ident.to_string()]].concat());
            }
            syn::UseTree::Glob(_) => self.note(&path),
            syn::UseTree::Group(group) => {
                group.items.iter().for_each(|tree| self.note_tree(path.clone(), tree));
            }
        }
    }
}

impl Visit<'_> for Mentions {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.note_tree(Vec::new(), &item.tree);
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        self.module.push(item.ident.to_string());
        visit::visit_item_mod(self, item);
        self.module.pop();
    }

    fn visit_visibility(&mut self, _: &syn::Visibility) {}

    fn visit_path(&mut self, path: &syn::Path) {
        self.note(&path.segments.iter().map(|step| step.ident.to_string()).collect::<Vec<_>>());
        visit::visit_path(self, path);
    }
}

fn read(folder: &Path, module: &[String], all: &mut BTreeMap<Module, Vec<Module>>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let is_own = ["mod", "lib", "main"].contains(&name.as_str());
        let module = if is_own { module.to_vec() } else { [module, &[name]].concat() };
        if path.is_dir() {
            read(&path, &module, all);
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let mut mentions = Mentions { module: module.clone(), paths: Vec::new() };
            mentions.visit_file(&syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap());
            all.entry(module).or_default().extend(mentions.paths);
        }
    }
}

/// Which modules use which of their siblings. A module counts together with all that is inside it,
/// and a parent may use its children freely, as they may use it.
fn uses(source: &str) -> BTreeSet<(Module, Module)> {
    let mut all = BTreeMap::new();
    read(&Path::new(env!("CARGO_MANIFEST_DIR")).join(source), &[], &mut all);
    let mut uses = BTreeSet::new();
    for (module, paths) in &all {
        for path in paths {
            // `super::Job` is the sibling's `Job`, if the parent only exports it again.
            let exported = path.split_last().and_then(|(name, parent)| {
                let is_source = |other: &&Module| {
                    other.len() > path.len()
                        && other.last() == Some(name)
                        && all.contains_key(&other[..path.len()])
                        && other.starts_with(parent)
                };
                all.get(parent)?.iter().find(is_source)
            });
            let path = exported.unwrap_or(path);
            let fork = module.iter().zip(path).position(|(a, b)| a != b);
            let pair = fork.map(|at| (module[..=at].to_vec(), path[..=at].to_vec()));
            uses.extend(pair.filter(|pair| all.contains_key(&pair.1)));
        }
    }
    uses
}

#[test]
fn each_layer_uses_only_those_that_the_manual_lists_before_it() {
    let page = include_str!("../../docs/architecture.md");
    let table = page.split_once("| module | job |\n").unwrap().1.split_once("\n\n").unwrap().0;
    let cells = table.lines().map(|row| row.split('|').nth(1).unwrap());
    let layers: Vec<&str> = cells.flat_map(|cell| cell.split('`').skip(1).step_by(2)).collect();
    let place = |module: &Module| {
        let place = layers.iter().position(|layer| *layer == module[0]);
        place.unwrap_or_else(|| panic!("docs/architecture.md does not list `{}`", module[0]))
    };
    let uses: Vec<_> = uses("src").into_iter().filter(|(user, _)| user.len() == 1).collect();
    assert!(uses.contains(&(vec!["question".into()], vec!["engine".into()])));
    let upward: Vec<_> = uses.iter().filter(|(user, used)| place(user) < place(used)).collect();
    assert!(upward.is_empty(), "these use a later layer: {upward:?}");
}

#[test]
fn no_modules_use_each_other_in_a_circle() {
    for source in ["src", "../xtask/src"] {
        let mut uses = uses(source);
        assert!(uses.len() > 20);
        // Peel off every module that uses nothing or that nothing uses. Only circles are left.
        loop {
            let (users, used): (BTreeSet<_>, BTreeSet<_>) = uses.iter().cloned().unzip();
            let before = uses.len();
            uses.retain(|(from, to)| used.contains(from) && users.contains(to));
            if uses.len() == before {
                break;
            }
        }
        let circles: Vec<_> =
            uses.iter().map(|(a, b)| format!("{} uses {}", a.join("::"), b.join("::"))).collect();
        assert!(circles.is_empty(), "in {source}: {circles:#?}");
    }
}
