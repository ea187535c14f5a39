//! Sorts a library's public functions by what they do to each type of object, going by their types
//! and their names.

use std::collections::{BTreeMap, HashSet};

use super::form::{is_plain, is_writable, pointee, scalar, tag};
use super::recipes::Gives;
use crate::inputs::naming::{Verb, stem, words};
use crate::program::{Function, FunctionId, Kind, MemberRole, Program, Type};
use crate::report::Language;

/// A function, and which of its parameters is the object.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Use {
    pub function: FunctionId,
    pub parameter: usize,
}

/// The functions for one type. Each list has the simplest first.
#[derive(Clone, Default)]
pub(super) struct Entry {
    /// Those that give a new object. The parameter matters only for [`Gives::Out`].
    pub makers: Vec<(Use, Gives)>,
    /// For each maker that has one, the function that must be called on its result before any other.
    pub openers: BTreeMap<FunctionId, Use>,
    /// Those that make one object from another of the same type, and from nothing else.
    pub converters: Vec<FunctionId>,
    /// Those that make an object of the memory that they are given.
    pub initialisers: Vec<Use>,
    /// Those that may change an object, and leave it usable.
    pub changes: Vec<Use>,
    /// Those that take the object first, and only read it.
    pub readers: Vec<FunctionId>,
    /// For a class of C++.
    pub destructor: Option<FunctionId>,
    /// Indices into the program's constants.
    pub constants: Vec<usize>,
}

pub(super) fn role(function: &Function) -> Option<MemberRole> {
    function.member.as_ref().map(|member| member.role)
}

/// Whether the object that it is given must not be used afterwards.
pub(super) fn frees(function: &Function) -> bool {
    match role(function) {
        Some(role) => role == MemberRole::Destructor,
        None => Verb::Frees.is_in(&words(&function.name)),
    }
}

fn is_object(declared: &Type) -> bool {
    tag(declared).is_some() && !is_plain(pointee(declared).unwrap_or(declared))
}

/// How many of its parameters are objects, and how many it has.
pub(super) fn needs(function: &Function) -> (usize, usize) {
    let parameters = &function.signature.parameters;
    (parameters.iter().filter(|p| is_object(&p.declared)).count(), parameters.len())
}

/// Whether it is a constructor of C that is given nothing and calls nothing. The pointers in its
/// object are then null, and most functions may not be meant for such an object.
pub(super) fn is_blank(function: &Function, given: usize) -> bool {
    function.member.is_none()
        && function.signature.parameters.len() == given
        && function.keeps_no_state
}

/// Whether the objects that it may change can be read afterwards.
pub(super) fn leaves_usable(function: &Function) -> bool {
    !frees(function)
        && (needs(function).0 < 2 || !words(&function.name).contains(&"move".to_owned()))
}

/// The entry of each tag.
pub(super) fn of(program: &Program) -> BTreeMap<String, Entry> {
    let mut ids = Vec::from_iter(0..program.functions.len());
    ids.retain(|&id| {
        let function = &program.functions[id];
        let is_needed = function.is_public || role(function) == Some(MemberRole::Destructor);
        is_needed && function.language != Language::Rust && function.signature.obstacle.is_none()
    });
    // By name, since the order of linking is not ours to rely on.
    ids.sort_by_cached_key(|&id| {
        let function = &program.functions[id];
        (needs(function), function.name.len(), &function.name, &function.symbol)
    });
    let (mut entries, mut seen) = (BTreeMap::<String, Entry>::new(), HashSet::new());
    for id in ids {
        let function = &program.functions[id];
        // One form of a virtual destructor also frees the memory.
        if !function.symbol.ends_with("D0Ev") && seen.insert(&function.name) {
            add(&mut entries, id, function);
        }
    }
    for entry in entries.values_mut() {
        let makers = entry.makers.iter().map(|maker| maker.0.function);
        entry.openers = makers.filter_map(|id| Some((id, opener(program, entry, id)?))).collect();
    }
    let mut constants = Vec::from_iter(program.constants.iter().enumerate());
    constants.sort_by_key(|(_, constant)| &constant.name);
    for (index, constant) in constants {
        entries.entry(constant.tag.clone()).or_default().constants.push(index);
    }
    entries
}

/// `ring_init` or `ring_set`, for `ring_alloc`. What is called `create` or `new` needs neither.
fn opener(program: &Program, entry: &Entry, maker: FunctionId) -> Option<Use> {
    let maker = words(&program.functions[maker].name);
    maker.iter().find(|word| word.ends_with("alloc"))?;
    let named = |verb: &str| {
        entry.initialisers.iter().chain(&entry.changes).copied().find(|at| {
            let name = &program.functions[at.function].name;
            name.to_lowercase().ends_with(verb)
                && words(name).split_last().is_some_and(|name| name.1 == stem(&maker))
        })
    };
    named("init").or_else(|| named("set"))
}

fn add(entries: &mut BTreeMap<String, Entry>, id: FunctionId, function: &Function) {
    let (words, parameters) = (words(&function.name), &function.signature.parameters);
    let at = |parameter| Use { function: id, parameter };
    let count_of = |own| parameters.iter().filter(|p| tag(&p.declared) == Some(own)).count();
    if let Some(member) = function.member.as_ref().filter(|m| m.role != MemberRole::Method) {
        if member.role == MemberRole::Destructor {
            entries.entry(member.class.clone()).or_default().destructor = Some(id);
        } else if !member.is_abstract && count_of(&member.class) == 1 {
            for class in [&member.class].into_iter().chain(&member.bases) {
                entries.entry(class.clone()).or_default().initialisers.push(at(0));
            }
        }
        return;
    }
    if frees(function) {
        return;
    }
    let says_so = Verb::Makes.is_in(&words) || Verb::Initialises.is_in(&words);
    // Even a struct of plain numbers may be the head of a larger block.
    let allocates = |result| Verb::Makes.is_in(&words) && pointee(result).is_some();
    let result = function.signature.result.as_ref().filter(|&r| is_object(r) || allocates(r));
    if let Some((own, result)) = result.and_then(|result| Some((tag(result)?, result))) {
        let entry = entries.entry(own.to_owned()).or_default();
        let is_pointer = matches!(result.kind, Kind::Pointer { single: false, writable: true, .. });
        // A function that takes other objects and is not named a constructor gives a part of one.
        let is_maker = count_of(own) == 0 && (says_so || needs(function).0 == 0);
        match &parameters[..] {
            _ if is_maker && is_pointer => entry.makers.push((at(0), Gives::Pointer)),
            _ if is_maker && pointee(result).is_none() => entry.makers.push((at(0), Gives::Value)),
            [only] if is_pointer && count_of(own) == 1 && !is_writable(&only.declared) => {
                entry.converters.extend((!Verb::Copies.is_in(&words)).then_some(id));
            }
            _ => {}
        }
    }
    for (index, parameter) in parameters.iter().enumerate() {
        let Some(element) = pointee(&parameter.declared) else { continue };
        let made = pointee(element).and_then(|made| made.tag.as_deref());
        if let Some(own) = made.filter(|own| says_so && count_of(own) == 0) {
            entries.entry(own.to_owned()).or_default().makers.push((at(index), Gives::Out));
        }
        let Some(own) = element.tag.as_deref().filter(|own| count_of(own) == 1) else { continue };
        let entry = entries.entry(own.to_owned()).or_default();
        if !is_writable(&parameter.declared) {
            entry.readers.extend((index == 0).then_some(id));
        } else if says_so && function.member.is_none() && initialises(&words, own, index == 0) {
            entry.initialisers.push(at(index));
        } else {
            entry.changes.push(at(index));
        }
    }
}

/// Whether a function with these words is the constructor of the struct with this tag, rather than
/// one that makes something else from it.
fn initialises(name: &[String], tag: &str, is_first: bool) -> bool {
    let (stem, tag) = (stem(name).concat(), words(tag).concat());
    let is_related = stem.len() > 1 && (tag.contains(&stem) || stem.ends_with(&tag));
    match is_first {
        true => is_related || Verb::Initialises.is_in(name) && (stem.is_empty() || name.len() <= 2),
        false => stem == tag,
    }
}

/// Whether `function` takes an object, `count` integers and `more` other parameters.
pub(super) fn is_indexed(function: &Function, count: usize, more: usize) -> bool {
    let parameters = &function.signature.parameters;
    let is_integer = |declared| scalar(declared).is_some_and(|scalar| !scalar.is_float());
    parameters.len() == 1 + count + more
        && parameters[1..=count].iter().all(|parameter| is_integer(&parameter.declared))
}
