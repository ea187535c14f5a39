//! The public path of a Rust item. A report has the path of its definition, which may pass through
//! private modules (`libm::math::fma::fma` is `libm::fma`), so this follows `pub mod` and `pub use`.

mod read;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::path::Path;

use self::read::Reader;
use super::Reason;
use super::names::is_rust_identifier;

/// A path from the crate's root.
type Route = Vec<String>;

/// Rust's namespaces. They let `mod fma` and `fn fma` exist in the same module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Space {
    Types,
    Values,
}

#[derive(Clone, PartialEq)]
struct Binding {
    definition: Route,
    public: bool,
}

struct Import {
    module: Route,
    path: Route,
    /// None for a glob.
    name: Option<String>,
    public: bool,
}

/// What a test must know about an item, other than its path.
#[derive(Clone, Copy, Default)]
pub(super) struct Properties {
    pub is_unsafe: bool,
    /// Behind a `cfg` that an integration test's build does not set, such as `coverme`.
    pub search_only: bool,
    /// A struct that only its own crate can build.
    pub sealed: bool,
    /// How many type and const parameters a function has.
    generics: usize,
}

#[derive(Default)]
pub(super) struct Index {
    scopes: BTreeMap<Route, BTreeMap<(Space, String), Binding>>,
    imports: Vec<Import>,
    /// A method's key is its module, then its type's name, then its own name.
    properties: BTreeMap<(Space, Route), Properties>,
    /// The shortest public path of each definition that has one.
    public: BTreeMap<(Space, Route), Route>,
}

impl Index {
    /// Indexes the crate at `root`. `functions` are definition paths that are known to be public.
    /// They supply the functions that macros define, which the source does not show.
    pub(super) fn read<'a>(root: &Path, functions: impl Iterator<Item = &'a str>) -> Self {
        let mut index = Self::default();
        Reader { index: &mut index }.read_file(root, root.parent().unwrap_or(root), &[], false);
        for route in functions.filter(|name| !name.contains("<impl ")).map(route_of) {
            if let Some((name, module)) = route.split_last()
                && index.scopes.contains_key(module)
                && !index.properties.contains_key(&(Space::Values, route.clone()))
            {
                index.bind(
                    module,
                    Space::Values,
                    name,
                    Binding { definition: route.clone(), public: true },
                );
            }
        }
        // Named imports shadow globs, so they are resolved first.
        while index.import(false) || index.import(true) {}
        index.find_public_paths();
        index
    }

    /// The path, without the crate's name, by which another crate calls `definition`.
    pub(super) fn function(&self, definition: &str) -> Result<(String, Properties), Reason> {
        if definition.contains(" as ") || definition.contains(" for ") {
            return Err("it is a method of a trait".into());
        }
        let (definition, written_at) = &under_its_type(definition);
        let route = route_of(definition);
        let key = (Space::Values, written_at.clone());
        let method = || {
            let (name, owner) = route.split_last()?;
            let (type_name, module) = owner.split_last()?;
            let owner = self.lookup(module, Space::Types, type_name)?.definition.clone();
            Some(child(self.public.get(&(Space::Types, owner))?, name))
        };
        let path = self.public.get(&key).cloned().or_else(method);
        let path = path.filter(|path| path.iter().all(|segment| is_rust_identifier(segment)));
        let properties = self.properties.get(&key).copied().unwrap_or_default();
        if properties.search_only {
            return Err("it exists only under `cfg(coverme)`".into());
        }
        let mut path = path.ok_or("no public path to it was found")?;
        // The generic arguments are written out, because a call's arguments may not determine them.
        let lists = generic_arguments(definition, properties.generics).into_iter().flatten();
        for (segment, arguments) in path.iter_mut().rev().zip(lists) {
            if !arguments.is_empty() {
                *segment += &format!("::<{}>", arguments.join(", "));
            }
        }
        Ok((path.join("::"), properties))
    }

    /// The public path of a type. `declared` may name the type without its module.
    pub(super) fn type_named(&self, declared: &str) -> Result<(String, Properties), Reason> {
        let route = route_of(declared);
        let name = without_generics(declared).rsplit("::").next().map(str::to_owned);
        let mut found: Vec<_> = self.public.iter().collect();
        found.retain(|((space, at), _)| *space == Space::Types && at.last() == name.as_ref());
        if found.len() > 1 {
            found.retain(|((_, at), _)| *at == route);
        }
        let [(key, path)] = found[..] else {
            return Err(format!("no single public path to the type `{declared}` was found"));
        };
        let generics = declared.find('<').map(|at| &declared[at..]).unwrap_or("");
        if !generics.chars().all(|c| c.is_ascii_alphanumeric() || "<>, ".contains(c)) {
            return Err(format!("the arguments of the type `{declared}` are not plain numbers"));
        }
        let turbofish = if generics.is_empty() { "" } else { "::" };
        Ok((
            path.join("::") + turbofish + generics,
            self.properties.get(key).copied().unwrap_or_default(),
        ))
    }

    /// Binds a name, and returns whether anything changed. The first binding of a name is kept,
    /// though it may later become public.
    fn bind(&mut self, module: &[String], space: Space, name: &str, binding: Binding) -> bool {
        let scope = self.scopes.entry(module.to_vec()).or_default();
        let key = (space, name.to_owned());
        let is_new = scope.get(&key).is_none_or(|old| {
            old.definition == binding.definition && binding.public && !old.public
        });
        if is_new {
            scope.insert(key, binding);
        }
        is_new
    }

    fn lookup(&self, module: &[String], space: Space, name: &str) -> Option<&Binding> {
        self.scopes.get(module)?.get(&(space, name.to_owned()))
    }

    fn module_at(&self, from: &[String], path: &[String]) -> Option<Route> {
        path.iter().try_fold(from.to_vec(), |at, step| match &**step {
            "crate" => Some(vec![]),
            "self" => Some(at),
            "super" => Some(at.split_last()?.1.to_vec()),
            _ => Some(self.lookup(&at, Space::Types, step)?.definition.clone()),
        })
    }

    /// One pass over the globs, or over the other imports. Returns whether it bound anything.
    fn import(&mut self, globs: bool) -> bool {
        let mut found = Vec::new();
        for import in self.imports.iter().filter(|import| import.name.is_none() == globs) {
            let (parent, wanted) = match import.path.split_last() {
                Some((last, parent)) if !globs => (parent, Some(last)),
                _ => (&import.path[..], None),
            };
            // Before the 2018 edition, a `use` starts at the root.
            let source =
                self.module_at(&import.module, parent).or_else(|| self.module_at(&[], parent));
            let scope = source.and_then(|source| self.scopes.get(&source)).into_iter().flatten();
            for ((space, name), binding) in scope {
                if wanted.is_none_or(|wanted| wanted == name) {
                    let public = binding.public && import.public;
                    let name = import.name.as_ref().unwrap_or(name).clone();
                    let binding = Binding { public, ..binding.clone() };
                    found.push((import.module.clone(), *space, name, binding));
                }
            }
        }
        let mut progress = false;
        for (module, space, name, binding) in found {
            progress |= self.bind(&module, space, &name, binding);
        }
        progress
    }

    fn find_public_paths(&mut self) {
        let mut seen = HashSet::from([vec![]]);
        let mut queue = VecDeque::from([(vec![], vec![])]);
        while let Some((module, path)) = queue.pop_front() {
            let scope = self.scopes.get(&module).into_iter().flatten();
            for ((space, name), Binding { definition, .. }) in scope.filter(|(_, b)| b.public) {
                self.public.entry((*space, definition.clone())).or_insert(child(&path, name));
                if *space == Space::Types && seen.insert(definition.clone()) {
                    queue.push_back((definition.clone(), child(&path, name)));
                }
            }
        }
    }
}

fn child(route: &[String], name: &str) -> Route {
    route.iter().cloned().chain([name.to_owned()]).collect()
}

/// A function's path, and the route by which [`Index::traits`] knows it. A method that is written
/// outside its type's module, `a::m::<impl a::b::Disc>::area`, gives `a::b::Disc::area` and
/// `[m, Disc, area]`.
fn under_its_type(definition: &str) -> (String, Route) {
    let parts = definition.split_once("::<impl ");
    let parts = parts.and_then(|(module, rest)| Some((module, rest.rsplit_once(">::")?)));
    let Some((module, (owner, method))) = parts else {
        return (definition.to_owned(), route_of(definition));
    };
    let path = format!("{owner}::{method}");
    let route = route_of(&path);
    let written_at = [&route_of(module)[..], &route[route.len().saturating_sub(2)..]].concat();
    (path, written_at)
}

/// `a::b::Point<f64>::norm` and `<a::b::Point<f64>>::norm` are both `[b, Point, norm]`.
fn route_of(definition: &str) -> Route {
    let plain = without_generics(definition.trim_start_matches('<'));
    plain.split("::").skip(1).filter(|step| !step.is_empty()).map(str::to_owned).collect()
}

/// The generic arguments of a function that declares `count`, and then those of its type.
/// `None` unless all are numbers and their types.
///
/// An instance's name ends with them all: the type's, the function's, and one for each
/// `impl Trait`. So `a::Poly<T, _>::eval<f64, 3, u8>` is `a::Poly::<f64, 3>::eval::<u8>`.
fn generic_arguments(instance: &str, count: usize) -> Option<[Vec<&str>; 2]> {
    fn listed(path: &str) -> impl Iterator<Item = &str> {
        let list = path.strip_suffix('>').and_then(|path| path.split_once('<'));
        list.into_iter().flat_map(|(_, list)| list.split(", "))
    }
    let is_plain = |word: &str| word.chars().all(|c| matches!(c, 'a'..='z' | '0'..='9' | '-'));
    let is_parameter = |word: &str| word == "_" || word.chars().all(char::is_alphanumeric);

    let (owner, function) = instance.rsplit_once("::")?;
    let mut given = listed(function).map(|word| is_plain(word).then_some(word));
    let of_type = listed(owner).map(|word| match word {
        _ if is_plain(word) => Some(word),
        _ if is_parameter(word) => given.next()?,
        _ => None,
    });
    let of_type = of_type.collect::<Option<_>>()?;
    let own = (0..count).map(|_| given.next()?).collect::<Option<_>>()?;
    Some([own, of_type])
}

fn without_generics(path: &str) -> String {
    let mut depth = 0u32;
    let outside = |c: &char| {
        match c {
            '<' => depth += 1,
            '>' => depth = depth.saturating_sub(1),
            _ => return depth == 0,
        }
        false
    };
    path.chars().filter(outside).collect()
}
