//! Rust types as data, with substitution and matching.

use std::collections::BTreeMap;

/// A type, a trait bound or a constant. They share one shape, so that one walk serves them all.
/// Lifetimes are left out.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Type {
    pub head: Head,
    pub args: Vec<Type>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Head {
    Primitive(String),
    Tuple,
    /// Its arguments are the element and the length.
    Array,
    Slice,
    Reference,
    MutableReference,
    /// A struct, an enum, an alias or a trait, by the path of its definition.
    Named(String),
    Constant(String),
    /// A type or constant parameter.
    Parameter(String),
    /// `<T as Trait>::Name`. Its arguments are `T`, and the trait if that is known.
    Associated(String),
    /// `Name = T`, among the arguments of a trait.
    Binding(String),
    /// `impl A + B` as a result. Its arguments are the bounds.
    Impl,
    Dyn,
    /// Its arguments are a tuple of the inputs, and the output.
    FunctionPointer,
    /// A closure that we write ourselves, with arguments as for a function pointer.
    Closure,
    /// The random generator that we write ourselves.
    Generator,
    /// Something that we can neither name nor make, described for a message.
    Other(&'static str),
}

/// What each parameter stands for.
pub(crate) type Bindings = BTreeMap<String, Type>;

/// The last segment of a path.
pub(crate) fn last_segment(path: &str) -> &str {
    path.rsplit("::").next().unwrap_or(path)
}

/// The first segment of a path, which is its crate.
pub(crate) fn crate_of(path: &str) -> &str {
    path.split("::").next().unwrap_or(path)
}

pub(crate) fn is_standard(path: &str) -> bool {
    matches!(crate_of(path), "core" | "alloc" | "std")
}

impl Type {
    pub fn new(head: Head, args: impl IntoIterator<Item = Self>) -> Self {
        Self { head, args: args.into_iter().collect() }
    }

    pub fn primitive(name: &str) -> Self {
        Self::new(Head::Primitive(name.to_owned()), [])
    }

    pub fn named(path: &str, args: impl IntoIterator<Item = Self>) -> Self {
        Self::new(Head::Named(path.to_owned()), args)
    }

    pub fn parameter(name: &str) -> Self {
        Self::new(Head::Parameter(name.to_owned()), [])
    }

    pub fn constant(text: &str) -> Self {
        Self::new(Head::Constant(text.to_owned()), [])
    }

    pub fn unit() -> Self {
        Self::new(Head::Tuple, [])
    }

    pub fn vector(element: Self) -> Self {
        Self::named("alloc::vec::Vec", [element])
    }

    pub fn path(&self) -> Option<&str> {
        if let Head::Named(path) = &self.head { Some(path) } else { None }
    }

    /// Its name, if it is a type or a trait of the standard library.
    pub fn standard(&self) -> Option<&str> {
        self.path().filter(|path| is_standard(path)).map(last_segment)
    }

    pub fn as_primitive(&self) -> Option<&str> {
        if let Head::Primitive(name) = &self.head { Some(name) } else { None }
    }

    pub fn is_float(&self) -> bool {
        matches!(self.as_primitive(), Some("f64" | "f32"))
    }

    pub fn is_integer(&self) -> bool {
        self.as_primitive().is_some_and(|name| name.starts_with(['i', 'u']))
    }

    pub fn is_reference(&self) -> bool {
        matches!(self.head, Head::Reference | Head::MutableReference)
    }

    /// What it refers to, or else itself.
    pub fn referent(&self) -> &Self {
        if self.is_reference() { self.args[0].referent() } else { self }
    }

    /// The length of an array, if that is a plain number.
    pub fn length(&self) -> Option<usize> {
        let Head::Constant(text) = &self.args.get(1)?.head else { return None };
        text.trim_end_matches("usize").parse().ok()
    }

    /// What a bound says that an associated type is.
    pub fn binding(&self, name: &str) -> Option<&Self> {
        let is_it = |arg: &&Self| matches!(&arg.head, Head::Binding(own) if own == name);
        self.args.iter().find(is_it)?.args.first()
    }

    /// The arguments of a bound, without its bindings.
    pub fn positional(&self) -> impl Iterator<Item = &Self> {
        self.args.iter().filter(|arg| !matches!(arg.head, Head::Binding(_)))
    }

    /// Calls `visit` on it and on every type within it.
    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Self)) {
        visit(self);
        self.args.iter().for_each(|arg| arg.walk(visit));
    }

    pub fn contains(&self, is_wanted: &impl Fn(&Self) -> bool) -> bool {
        is_wanted(self) || self.args.iter().any(|arg| arg.contains(is_wanted))
    }

    pub fn has_parameters(&self) -> bool {
        self.contains(&|part| matches!(part.head, Head::Parameter(_)))
    }

    /// Whether its code has a `_` in it, so that it cannot stand in the signature of an item.
    pub fn is_inferred(&self) -> bool {
        self.contains(&|part| matches!(part.head, Head::Closure | Head::Associated(_)))
    }

    pub fn has_closure(&self) -> bool {
        self.contains(&|part| part.head == Head::Closure)
    }

    /// Replaces each outermost part for which `replacement` has an answer.
    pub fn replaced(&self, replacement: &impl Fn(&Self) -> Option<Self>) -> Self {
        replacement(self).unwrap_or_else(|| {
            Self::new(self.head.clone(), self.args.iter().map(|arg| arg.replaced(replacement)))
        })
    }

    pub fn substituted(&self, bindings: &Bindings) -> Self {
        self.replaced(&|part| match &part.head {
            Head::Parameter(name) => bindings.get(name).cloned(),
            _ => None,
        })
    }

    /// Whether this pattern can stand for `concrete`. It adds to `bindings` what that takes. An
    /// argument that either side leaves out, and an associated type, match anything.
    pub fn matches(&self, concrete: &Self, bindings: &mut Bindings) -> bool {
        match &self.head {
            Head::Parameter(name) => {
                bindings.entry(name.clone()).or_insert_with(|| concrete.clone()) == concrete
            }
            Head::Associated(_) => true,
            Head::Tuple if self.args.len() != concrete.args.len() => false,
            head => {
                let mut pairs = self.positional().zip(concrete.positional());
                *head == concrete.head && pairs.all(|(own, other)| own.matches(other, bindings))
            }
        }
    }
}

#[test]
fn a_pattern_binds_each_parameter_once() {
    let pair = |a: Type, b: Type| Type::new(Head::Tuple, [a, Type::vector(b)]);
    let (pattern, [double, byte]) =
        (pair(Type::parameter("T"), Type::parameter("T")), ["f64", "u8"].map(Type::primitive));
    let (same, mut bindings) = (pair(double.clone(), double.clone()), Bindings::new());
    assert!(pattern.matches(&same, &mut bindings));
    assert_eq!(pattern.substituted(&bindings), same);
    assert!(!pattern.matches(&pair(double, byte), &mut Bindings::new()));
}
