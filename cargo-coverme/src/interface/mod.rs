//! The public interface of a Rust crate, and of the dependencies that show in it.

mod items;
mod rustdoc;
mod spelling;
mod types;

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub(crate) use items::{Crate, Definition, Fields, Function, Generic, Impl, Kind};
pub(crate) use rustdoc::read;
pub(crate) use spelling::{Speller, identifier, short};
pub(crate) use types::{Bindings, Head, Type, crate_of, is_standard, last_segment};

/// Aliases and associated types are followed at most this deep, since they may form a circle.
const MAX_DEPTH: u32 = 12;

pub(crate) struct Index {
    /// The selected crate's come first.
    pub functions: Vec<Function>,
    /// How many of `functions` are the selected crate's.
    pub own: usize,
    pub speller: Speller,
    definitions: BTreeMap<String, Definition>,
    /// By the path of their trait.
    impls: BTreeMap<String, Vec<Impl>>,
    /// For each argument of a generic type, what the crates themselves put in its place.
    offered: HashMap<(String, usize), Vec<Type>>,
}

/// The other crates whose types or traits appear in the functions and fields of `own`.
pub(crate) fn mentioned_crates(own: &Crate) -> BTreeSet<String> {
    let parts = own.definitions.values().flat_map(|definition| match &definition.kind {
        Kind::Struct(fields) => fields.public.iter().map(|field| &field.1).collect(),
        Kind::Enum(variants) => variants.iter().flat_map(|v| &v.1.public).map(|f| &f.1).collect(),
        Kind::Alias(target) => vec![target],
        Kind::Trait => Vec::new(),
    });
    let functions = own.functions.iter().filter(|function| !function.is_derived);
    let mut crates = BTreeSet::new();
    for mentioned in functions.flat_map(Function::types).chain(parts) {
        mentioned.walk(&mut |part| {
            let foreign = part.path().filter(|path| !is_standard(path)).map(crate_of);
            crates.extend(foreign.filter(|name| *name != own.name).map(String::from));
        });
    }
    crates
}

impl Index {
    /// `direct` are the crates that a test of `own` can name.
    pub fn new(own: Crate, dependencies: Vec<Crate>, direct: &[String]) -> Self {
        let count = own.functions.len();
        let crates: Vec<Crate> = [own].into_iter().chain(dependencies).collect();
        let mut index = Self {
            functions: Vec::new(),
            own: count,
            speller: Speller::new(&crates, direct),
            definitions: BTreeMap::new(),
            impls: BTreeMap::new(),
            offered: HashMap::new(),
        };
        let (mut functions, mut impls) = (Vec::new(), Vec::new());
        for each in crates {
            index.definitions.extend(each.definitions);
            functions.extend(each.functions);
            impls.extend(each.impls);
        }
        for mut each in impls {
            (each.owner, each.of) = (index.resolve(&each.owner), index.resolve(&each.of));
            let path = each.of.path().unwrap_or_default().to_owned();
            index.impls.entry(path).or_default().push(each);
        }
        functions.iter_mut().for_each(|function| function.change_types(|t| index.resolve(t)));
        index.offered = index.find_offered(&functions);
        Self { functions, ..index }
    }

    fn find_offered(&self, functions: &[Function]) -> HashMap<(String, usize), Vec<Type>> {
        let uses = self.definitions.iter().filter_map(|(path, definition)| {
            let parameters = definition.generics.parameters.iter();
            let defaults =
                parameters.map(|p| p.default.clone().unwrap_or(Type::parameter(&p.name)));
            Some(self.resolve(&Type::named(path, defaults))).filter(|used| !used.args.is_empty())
        });
        let owners = functions.iter().filter_map(|function| function.owner.clone());
        let mut offered: HashMap<_, Vec<Type>> = HashMap::new();
        for used in uses.chain(owners) {
            let Some(path) = used.path().filter(|path| !is_standard(path)) else { continue };
            for (place, arg) in used.args.iter().enumerate().filter(|arg| !arg.1.has_parameters()) {
                let known = offered.entry((path.to_owned(), place)).or_default();
                known.extend((!known.contains(arg)).then(|| arg.clone()));
            }
        }
        offered
    }

    pub fn definition(&self, named: &Type) -> Option<&Definition> {
        self.definitions.get(named.path()?)
    }

    pub fn impls_of(&self, bound: &Type) -> &[Impl] {
        bound.path().and_then(|path| self.impls.get(path)).map_or(&[], Vec::as_slice)
    }

    /// The types that aliases, defaults and `impl`s give to one argument of a generic type.
    pub fn offered(&self, path: &str, place: usize) -> &[Type] {
        self.offered.get(&(path.to_owned(), place)).map_or(&[], Vec::as_slice)
    }

    /// The selected crate's types that have no parameters, those with the most methods first.
    pub fn main_types(&self) -> Vec<Type> {
        let mut counts: BTreeMap<&Type, usize> = BTreeMap::new();
        let owners = self.functions[..self.own].iter().filter_map(|f| f.owner.as_ref());
        for owner in
            owners.filter(|owner| self.definition(owner).is_some() && !owner.has_parameters())
        {
            *counts.entry(owner).or_default() += 1;
        }
        let mut types: Vec<Type> = counts.keys().copied().cloned().collect();
        types.sort_by_key(|each| std::cmp::Reverse(counts[each]));
        types
    }

    /// The public fields of a struct or a variant of `named`, with its arguments filled in.
    pub fn fields(&self, named: &Type, fields: &Fields) -> Vec<(String, Type)> {
        let parameters = self.definition(named).into_iter().flat_map(|d| &d.generics.parameters);
        let mut bindings: Bindings =
            parameters.map(|p| p.name.clone()).zip(named.args.iter().cloned()).collect();
        bindings.insert("Self".to_owned(), named.clone());
        let fields = fields.public.iter();
        fields.map(|(name, field)| (name.clone(), self.instantiate(field, &bindings))).collect()
    }

    /// A type as a user writes it in the settings: a primitive, a constant, or a type of a crate
    /// that was read, by the end of its path and with any arguments.
    pub fn parse(&self, text: &str) -> Result<Type, String> {
        let (name, list) = text
            .trim()
            .strip_suffix('>')
            .and_then(|t| t.split_once('<'))
            .unwrap_or((text.trim(), ""));
        let mut depth = 0;
        let args = list.split(|c| {
            depth += i32::from(c == '<') - i32::from(c == '>');
            c == ',' && depth == 0
        });
        let args = args.filter(|arg| !arg.trim().is_empty()).map(|arg| self.parse(arg));
        let args: Vec<Type> = args.collect::<Result<_, _>>()?;
        let is_it = |path: &&String| {
            last_segment(path) == last_segment(name)
                && (!name.contains("::") || crate_of(path) == crate_of(name))
        };
        let is_number = name
            .strip_prefix(['f', 'i', 'u'])
            .is_some_and(|bits| bits == "size" || bits.parse::<u8>().is_ok());
        match self.definitions.keys().find(is_it) {
            _ if is_number || name == "bool" => Ok(Type::primitive(name)),
            _ if name.parse::<i64>().is_ok() || name.parse::<bool>().is_ok() => {
                Ok(Type::constant(name))
            }
            Some(path) => Ok(self.resolve(&Type::named(path, args))),
            None => Err(format!(
                "its `instances` setting names `{name}`, which is no type that the crate shows"
            )),
        }
    }

    pub fn instantiate(&self, generic: &Type, bindings: &Bindings) -> Type {
        self.resolve(&generic.substituted(bindings))
    }

    /// Expands aliases, fills in default arguments, and looks up associated types where it can.
    pub fn resolve(&self, unresolved: &Type) -> Type {
        self.resolve_within(unresolved, MAX_DEPTH)
    }

    fn resolve_within(&self, unresolved: &Type, depth: u32) -> Type {
        let args = unresolved.args.iter().map(|arg| self.resolve_within(arg, depth));
        let mut resolved = Type::new(unresolved.head.clone(), args);
        let next = match (&resolved.head, self.definition(&resolved)) {
            _ if depth == 0 => None,
            (Head::Associated(name), _) => {
                self.associated(&resolved.args[0], resolved.args.get(1), name)
            }
            (_, None | Some(Definition { kind: Kind::Trait, .. })) => None,
            (_, Some(Definition { generics, kind })) => {
                let mut bindings = Bindings::new();
                for (place, parameter) in generics.parameters.iter().enumerate() {
                    if let Some(default) =
                        parameter.default.as_ref().filter(|_| place == resolved.args.len())
                    {
                        resolved
                            .args
                            .push(self.resolve_within(&default.substituted(&bindings), depth - 1));
                    }
                    bindings.extend(
                        resolved.args.get(place).map(|a| (parameter.name.clone(), a.clone())),
                    );
                }
                if let Kind::Alias(target) = kind {
                    Some(target.substituted(&bindings))
                } else {
                    None
                }
            }
        };
        next.map_or(resolved, |next| self.resolve_within(&next, depth - 1))
    }

    /// `<owner as of>::name`, not yet resolved. With no trait given, any that has the name will do.
    pub fn associated(&self, owner: &Type, of: Option<&Type>, name: &str) -> Option<Type> {
        if matches!(owner.head, Head::Parameter(_) | Head::Associated(_)) {
            return None;
        }
        let find = |each: &Impl| {
            let (value, mut bindings) = (each.types.get(name)?, Bindings::new());
            let fits = each.owner.matches(owner, &mut bindings)
                && of.is_none_or(|of| each.of.matches(of, &mut bindings));
            fits.then(|| value.substituted(&bindings))
        };
        let known = match of {
            Some(of) => self.impls_of(of).iter().find_map(find),
            None => self.impls.values().flatten().find_map(find),
        };
        known.or_else(|| standard_associated(owner, name))
    }
}

/// The associated types of the standard library that signatures rely on.
fn standard_associated(owner: &Type, name: &str) -> Option<Type> {
    match (&owner.head, name) {
        (Head::Closure | Head::FunctionPointer, "Output") => owner.args.get(1).cloned(),
        (Head::Impl | Head::Dyn, _) => owner.args.iter().find_map(|b| b.binding(name)).cloned(),
        (_, "Output") => owner.referent().as_primitive().map(Type::primitive),
        (Head::Named(_), "Item") => match owner.standard()? {
            "Vec" | "IntoIter" | "Range" | "RangeInclusive" => owner.args.first().cloned(),
            "Iter" => Some(Type::new(Head::Reference, [owner.args.first()?.clone()])),
            _ => None,
        },
        _ => None,
    }
}
