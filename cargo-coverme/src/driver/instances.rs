//! Guesses the types and constants that a generic function can be called with, the likeliest first.

use super::generator;
use crate::interface::{Bindings, Function, Generic, Head, Impl, Index, Kind, Type};

/// Floats come first, since one integer instance says as much as twelve.
const PRIMITIVES: [&str; 8] = ["f64", "f32", "i32", "u32", "i64", "u64", "usize", "u8"];
const MAX_IMPLEMENTORS: usize = 6;
const MAX_GUESSES: usize = 6;
/// How many partial guesses are carried from one parameter to the next.
const MAX_PARTIAL: usize = 24;
/// How many `impl`s deep a bound is checked.
const MAX_DEPTH: u32 = 3;

const NOT_FOR_FLOATS: [&str; 9] =
    ["Eq", "Ord", "Hash", "Not", "BitAnd", "BitOr", "BitXor", "Shl", "Shr"];
/// Standard traits that a type of a crate has only through an `impl` in that crate.
const NEED_AN_IMPL: [&str; 12] = [
    "Eq",
    "Ord",
    "Hash",
    "Copy",
    "Clone",
    "Default",
    "PartialOrd",
    "Iterator",
    "Add",
    "Mul",
    "Neg",
    "Display",
];

/// Completes `given` to all the parameters of `function`.
pub(super) fn guesses(index: &Index, function: &Function, given: &Bindings) -> Vec<Bindings> {
    let generics = &function.generics;
    let mut open: Vec<&Generic> =
        generics.parameters.iter().filter(|p| !given.contains_key(&p.name)).collect();
    // In `F: Fn(T) -> T`, the choice of `F` follows from that of `T`.
    open.sort_by_key(|p| bounds_on(function, p).any(|bound| !shaped(bound).is_empty()));
    let is_possible = |bindings: &Bindings| {
        generics.bounds.iter().all(|(subject, bound)| {
            let (subject, bound) = (subject.substituted(bindings), bound.substituted(bindings));
            subject.has_parameters()
                || bound.has_parameters()
                || may_hold(index, &index.resolve(&subject), &index.resolve(&bound), MAX_DEPTH)
        })
    };
    let mut partial = vec![(0, given.clone())];
    partial.retain(|guess| is_possible(&guess.1));
    for parameter in open {
        let mut longer = Vec::new();
        for (cost, bindings) in partial {
            let extended =
                candidates(index, function, parameter, &bindings).into_iter().map(|value| {
                    let mut bindings = bindings.clone();
                    bindings.insert(parameter.name.clone(), value);
                    bindings
                });
            longer.extend((cost..).zip(extended.filter(is_possible).take(MAX_GUESSES)));
        }
        longer.sort_by_key(|guess| guess.0);
        longer.truncate(MAX_PARTIAL);
        partial = longer;
    }
    // A candidate may mention a parameter that was chosen after it.
    let settled = |(_, bindings): (usize, Bindings)| {
        bindings
            .iter()
            .map(|(name, value)| (name.clone(), index.instantiate(value, &bindings)))
            .collect()
    };
    partial.into_iter().take(MAX_GUESSES).map(settled).collect()
}

/// Types that may stand behind a `dyn` with these bounds.
pub(super) fn implementing(index: &Index, bounds: &[Type]) -> Vec<Type> {
    let mut types: Vec<Type> = bounds.iter().flat_map(shaped).collect();
    types.extend(bounds.iter().flat_map(|bound| implementors(index, bound)));
    types.push(Type::primitive("f64"));
    types.retain(|each| bounds.iter().all(|bound| may_hold(index, each, bound, MAX_DEPTH)));
    types
}

/// Whether a trait has no public path. rustdoc then leaves out its `impl`s.
fn is_sealed(index: &Index, bound: &Type) -> bool {
    bound
        .path()
        .is_none_or(|path| index.definition(bound).is_some() && index.speller.path(path).is_none())
}

fn bounds_on<'f>(function: &'f Function, parameter: &Generic) -> impl Iterator<Item = &'f Type> {
    let subject = Type::parameter(&parameter.name);
    function.generics.bounds.iter().filter(move |pair| pair.0 == subject).map(|pair| &pair.1)
}

fn candidates(
    index: &Index,
    function: &Function,
    parameter: &Generic,
    known: &Bindings,
) -> Vec<Type> {
    let offered = offered(index, function.types(), &parameter.name);
    if let Some(kind) = &parameter.constant {
        let usual: &[&str] = match kind.as_primitive() {
            Some("bool") => &["false", "true"],
            _ => &["3", "2", "4", "1"],
        };
        return distinct(offered.into_iter().chain(usual.iter().map(|text| Type::constant(text))));
    }
    let bounds: Vec<Type> =
        bounds_on(function, parameter).map(|b| index.instantiate(b, known)).collect();
    let mut shaped: Vec<Type> = bounds.iter().flat_map(shaped).collect();
    // `where I::Item: Into<Point>` says what the elements of `I` should be.
    for (subject, bound) in &function.generics.bounds {
        if subject.head == Head::Associated("Item".to_owned())
            && subject.args[0] == Type::parameter(&parameter.name)
        {
            let element = self::shaped(&index.instantiate(bound, known)).into_iter().next();
            for collection in shaped.iter_mut().filter(|each| each.args.len() == 1) {
                collection.args[0] = element.clone().unwrap_or(collection.args[0].clone());
            }
        }
    }
    // `where &T: IntoIterator` asks for a collection.
    let borrowed = Type::new(Head::Reference, [Type::parameter(&parameter.name)]);
    for (_, bound) in function.generics.bounds.iter().filter(|pair| pair.0 == borrowed) {
        let owners = index.impls_of(bound).iter().map(|each| &each.owner);
        let owners = owners.filter(|owner| owner.is_reference() && !owner.has_parameters());
        shaped.extend(owners.map(|owner| owner.args[0].clone()));
        let item = bound.binding("Item").map(|item| index.instantiate(item.referent(), known));
        shaped.extend(item.map(Type::vector));
    }
    // Where the crate never puts a number, as for a unit of measure, its own choice is better.
    let is_marker = offered.iter().all(|each| each.as_primitive().is_none());
    let (early, late) = if is_marker { (offered, Vec::new()) } else { (Vec::new(), offered) };
    let implementors = bounds.iter().flat_map(|bound| implementors(index, bound));
    if bounds.iter().any(|bound| is_sealed(index, bound)) {
        shaped.extend([Type::primitive("f64")].into_iter().chain(index.main_types()));
    }
    let primitives = PRIMITIVES.map(Type::primitive);
    distinct(shaped.into_iter().chain(early).chain(primitives).chain(late).chain(implementors))
}

fn distinct(types: impl Iterator<Item = Type>) -> Vec<Type> {
    let mut distinct = Vec::new();
    types.for_each(|each| {
        if !distinct.contains(&each) {
            distinct.push(each)
        }
    });
    distinct
}

/// What the crate itself puts where `types` have the parameter called `name`.
fn offered<'t>(index: &Index, types: impl Iterator<Item = &'t Type>, name: &str) -> Vec<Type> {
    let (parameter, mut offered) = (Type::parameter(name), Vec::new());
    for each in types {
        each.walk(&mut |part| {
            for (place, _) in part.args.iter().enumerate().filter(|arg| *arg.1 == parameter) {
                offered.extend(
                    part.path().into_iter().flat_map(|path| index.offered(path, place)).cloned(),
                );
            }
        });
    }
    offered
}

/// The types that a standard bound all but dictates.
fn shaped(bound: &Type) -> Vec<Type> {
    if generator::is_wanted_by(bound) {
        return vec![Type::new(Head::Generator, [])];
    }
    let first = bound.positional().next().cloned();
    let item = bound.binding("Item").cloned().unwrap_or(Type::primitive("f64"));
    let shaped = match (bound.standard().unwrap_or_default(), first) {
        ("Fn" | "FnMut" | "FnOnce", Some(inputs)) => Type::new(
            Head::Closure,
            [inputs, bound.binding("Output").cloned().unwrap_or(Type::unit())],
        ),
        ("AsRef" | "AsMut" | "Borrow", Some(Type { head: Head::Slice, args })) => {
            Type::named("alloc::vec::Vec", args)
        }
        ("AsRef", Some(text)) if text.as_primitive() == Some("str") => {
            Type::named("alloc::string::String", [])
        }
        ("Into" | "TryInto" | "Borrow" | "BorrowMut" | "AsRef" | "AsMut", Some(target)) => target,
        ("RangeBounds", Some(end)) => Type::named("core::ops::range::Range", [end]),
        ("IntoIterator", _) => Type::vector(item),
        ("Iterator" | "ExactSizeIterator" | "DoubleEndedIterator", _) => {
            Type::named("alloc::vec::into_iter::IntoIter", [item])
        }
        ("Hasher", _) => Type::named("std::hash::random::DefaultHasher", []),
        ("Write", _) if bound.path() == Some("core::fmt::Write") => {
            Type::named("alloc::string::String", [])
        }
        ("Write", _) => Type::vector(Type::primitive("u8")),
        _ => return Vec::new(),
    };
    vec![shaped]
}

/// The types that implement a trait of a crate that we have read, with floats for their parameters.
fn implementors(index: &Index, bound: &Type) -> Vec<Type> {
    let concrete = |each: &Impl| {
        let mut bindings = Bindings::new();
        (bound.has_parameters() || each.of.matches(bound, &mut bindings)).then_some(())?;
        for parameter in &each.generics.parameters {
            let offered = offered(index, [&each.owner].into_iter(), &parameter.name);
            let usual = if parameter.constant.is_some() {
                Type::constant("3")
            } else {
                Type::primitive("f64")
            };
            let marker =
                offered.first().filter(|_| offered.iter().all(|o| o.as_primitive().is_none()));
            bindings.entry(parameter.name.clone()).or_insert(marker.cloned().unwrap_or(usual));
        }
        Some(index.instantiate(&each.owner, &bindings))
    };
    let impls = index.impls_of(bound).iter().filter(|_| bound.standard().is_none());
    let mut types: Vec<Type> = impls.filter_map(concrete).collect();
    // One that can be written as a literal is the easiest to make, and has the most to search.
    let is_open = |each: &Type| match index.definition(each).map(|d| &d.kind) {
        Some(Kind::Struct(fields)) => !fields.is_sealed && !fields.public.is_empty(),
        _ => false,
    };
    types.sort_by_key(|each| (each.is_integer(), each.path().is_none(), !is_open(each)));
    types.truncate(MAX_IMPLEMENTORS);
    types
}

/// False only if we can tell that `subject` does not implement `bound`.
fn may_hold(index: &Index, subject: &Type, bound: &Type, depth: u32) -> bool {
    let has_impl = || {
        index.impls_of(bound).iter().any(|each| {
            let mut bindings = Bindings::new();
            each.owner.matches(subject, &mut bindings)
                && each.of.matches(bound, &mut bindings)
                && each.generics.bounds.iter().all(|(subject, bound)| {
                    let [subject, bound] =
                        [subject, bound].map(|t| index.instantiate(t, &bindings));
                    subject.has_parameters()
                        || bound.has_parameters()
                        || may_hold(index, &subject, &bound, depth - 1)
                })
        })
    };
    let is_known = subject.path().is_none()
        || subject.standard().is_some()
        || index.definition(subject).is_some();
    match (&subject.head, bound.standard()) {
        _ if depth == 0 || !is_known => true,
        (Head::Associated(_) | Head::Generator | Head::Closure | Head::Other(_), _) => true,
        (Head::Primitive(name), Some(wanted)) => {
            let converts = ["Into", "TryInto", "Borrow", "BorrowMut"].contains(&wanted);
            let lacks_it = (subject.is_float() && NOT_FOR_FLOATS.contains(&wanted))
                || (name.starts_with('u') && wanted == "Neg");
            !lacks_it && (converts || shaped(bound).is_empty())
        }
        (Head::Named(_), Some(wanted)) if index.definition(subject).is_some() => {
            !NEED_AN_IMPL.contains(&wanted) || has_impl()
        }
        (_, Some(_)) => true,
        (_, None) => {
            let is_known = index.definition(bound).is_some() && !is_sealed(index, bound);
            !generator::is_wanted_by(bound) && (!is_known || has_impl())
        }
    }
}
