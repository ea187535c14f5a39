//! What a crate declares, as far as calling it needs.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::types::Type;

#[derive(Clone, Debug, Default)]
pub(crate) struct Generics {
    pub lifetimes: usize,
    pub parameters: Vec<Generic>,
    /// Each type with one trait that it must implement.
    pub bounds: Vec<(Type, Type)>,
}

#[derive(Clone, Debug)]
pub(crate) struct Generic {
    pub name: String,
    /// The type of a constant parameter.
    pub constant: Option<Type>,
    pub default: Option<Type>,
    /// It stands for an `impl Trait` parameter, so a call cannot spell it out.
    pub is_anonymous: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub generics: Generics,
    pub kind: Kind,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Struct(Fields),
    Enum(Vec<(String, Fields)>),
    Alias(Type),
    Trait,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Fields {
    /// The public ones. Those of a tuple struct are named by their numbers.
    pub public: Vec<(String, Type)>,
    pub is_tuple: bool,
    /// It is written without brackets.
    pub is_unit: bool,
    /// Some are private, or more may be added, so another crate cannot write a literal.
    pub is_sealed: bool,
}

/// An implementation of a trait.
#[derive(Clone, Debug)]
pub(crate) struct Impl {
    pub generics: Generics,
    pub of: Type,
    pub owner: Type,
    pub types: BTreeMap<String, Type>,
}

/// A free function, a method or a constant. In a method, `Self` has been replaced by its type.
#[derive(Clone, Debug)]
pub(crate) struct Function {
    /// The path of a free function's definition. For a method, only its name.
    pub path: String,
    pub owner: Option<Type>,
    /// The trait that it is a method of.
    pub of: Option<Type>,
    /// The parameters of its `impl` and then its own.
    pub generics: Generics,
    /// How many of those parameters belong to its `impl`.
    pub inherited: usize,
    pub inputs: Vec<(String, Type)>,
    pub output: Type,
    pub is_constant: bool,
    pub is_unsafe: bool,
    pub is_async: bool,
    pub is_derived: bool,
    pub is_hidden: bool,
    pub file: PathBuf,
    pub line: u32,
    pub last_line: u32,
}

/// One crate's public items.
#[derive(Debug, Default)]
pub(crate) struct Crate {
    pub name: String,
    pub definitions: BTreeMap<String, Definition>,
    pub impls: Vec<Impl>,
    pub functions: Vec<Function>,
    /// For the path of each definition that the crate exports, the shortest path to it from the
    /// crate's root. Items and whole crates that it exports again are among them.
    pub exports: BTreeMap<String, String>,
}

impl Function {
    pub fn name(&self) -> &str {
        super::types::last_segment(&self.path)
    }

    /// The type of `self`, if it takes one.
    pub fn receiver(&self) -> Option<&Type> {
        self.inputs.first().filter(|input| input.0 == "self").map(|input| &input.1)
    }

    /// Every type in its signature and its bounds.
    pub fn types(&self) -> impl Iterator<Item = &Type> {
        let bounds = self.generics.bounds.iter().flat_map(|(subject, bound)| [subject, bound]);
        let inputs = self.inputs.iter().map(|input| &input.1);
        self.owner.iter().chain(&self.of).chain(inputs).chain([&self.output]).chain(bounds)
    }

    /// Replaces each of [`Self::types`].
    pub fn change_types(&mut self, change: impl Fn(&Type) -> Type) {
        let bounds = self.generics.bounds.iter_mut().flat_map(|(subject, bound)| [subject, bound]);
        let inputs = self.inputs.iter_mut().map(|input| &mut input.1);
        let header = self.owner.iter_mut().chain(&mut self.of);
        header.chain(inputs).chain([&mut self.output]).chain(bounds).for_each(|t| *t = change(t));
    }
}
