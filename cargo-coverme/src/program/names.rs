//! What a function is called, and whether code outside its library can call it.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use super::authorship::Sources;
use super::{Function, Program, table};
use crate::build::Unit;
use crate::report::Language;

pub(super) struct Identity {
    pub name: String,
    pub language: Language,
    pub is_public: bool,
    pub is_unsafe: bool,
    pub is_generated: bool,
}

pub(super) fn identify(
    function: &table::Function,
    symbol: &str,
    path: Option<&Path>,
    unit: &Unit,
    sources: &mut Sources,
) -> Identity {
    let Some(path) = path.filter(|_| unit.rust) else {
        return Identity {
            name: function.name.clone(),
            language: if unit.cpp { Language::Cpp } else { Language::C },
            is_public: path.is_some()
                && !function.local
                && !function.hidden
                && symbol != "main"
                && function.member.as_ref().is_none_or(|member| member.is_callable()),
            is_unsafe: false,
            is_generated: false,
        };
    };
    let name = rust_path(&function.name, symbol);
    let is_closure = name.contains("{closure");
    let qualifiers = sources.qualifiers(path, function.line);
    let is_generated = qualifiers.is_none() && !is_closure;
    let qualifiers = qualifiers.unwrap_or_default();
    let says = |word| qualifiers.iter().any(|other| other == word);
    // An instance of a generic is compiled where it is used, but its own crate says who sees it.
    let unit = sources.owner(path).unwrap_or(unit);
    // A function may be declared within a trait's method: `<T as Trait>::method::inner`.
    let is_nested =
        super::bare(&name).rsplit_once(">::").is_some_and(|(_, rest)| rest.contains("::"));
    let is_public = if is_closure || is_nested {
        false
    } else if name.contains(" as ") || name.contains(" for ") {
        // A trait's method is as public as the trait and the type.
        let mut words = name.split(|c: char| !c.is_alphanumeric() && c != '_');
        unit.binary || !words.any(|word| unit.private_types.iter().any(|other| other == word))
    } else if unit.binary {
        !name.ends_with("::main")
    } else if is_generated || qualifiers.last().is_some_and(|word| word.starts_with('$')) {
        // A macro chose its visibility, and only the linkage is left to tell.
        !function.local && !function.hidden
    } else {
        let is_unexported = |(p, line): &(_, u32)| *line == function.line && p == path;
        // In `pub trait T { fn provided() {} }`, the method gets its `pub` from the trait.
        let owner = name.split('<').next().unwrap_or_default().rsplit("::").nth(1);
        (says("pub") && !unit.unexported.iter().any(is_unexported))
            || owner.is_some_and(|owner| unit.public_traits.iter().any(|other| other == owner))
    };
    Identity { name, language: Language::Rust, is_public, is_unsafe: says("unsafe"), is_generated }
}

/// The symbol has the clearest path, and the debug name has the generic arguments.
fn rust_path(debug_name: &str, symbol: &str) -> String {
    let Ok(demangled) = rustc_demangle::try_demangle(symbol) else { return debug_name.to_owned() };
    let path = format!("{demangled:#}");
    let own_name = path.rsplit("::").next().unwrap_or_default();
    let arguments =
        debug_name.find(&format!("::{own_name}<")).filter(|_| debug_name.ends_with('>'));
    let arguments = arguments.map_or("", |start| &debug_name[start + own_name.len() + 2..]);
    format!("{path}{arguments}")
}

/// What tells apart functions of one name, in the order of trying.
#[derive(Clone, Copy)]
enum Suffix {
    Parameters,
    File,
    Line,
}

/// Gives different functions different names: overloads by their parameters, and the rest by their
/// file and line. The only public one of a name keeps it.
pub(super) fn disambiguate(program: &mut Program) {
    let Program { functions, files, .. } = program;
    for suffix in [Suffix::Parameters, Suffix::File, Suffix::Line] {
        // Copies of an inline function are one function, and a macro's overloads share a line.
        let mut namesakes: HashMap<String, BTreeSet<_>> = HashMap::new();
        for function in functions.iter() {
            let identity = (function.is_public, function.file, function.line, overload(function));
            namesakes.entry(function.name.clone()).or_default().insert(identity);
        }
        for function in functions.iter_mut() {
            let (Some(file), rivals) = (function.file, &namesakes[&function.name]) else {
                continue;
            };
            let public_rivals = rivals.iter().filter(|(is_public, ..)| *is_public).count();
            function.name += &match suffix {
                _ if rivals.len() == 1 => continue,
                Suffix::Parameters => overload(function).unwrap_or_default(),
                _ if function.is_public && public_rivals == 1 => continue,
                Suffix::File => {
                    format!("@{}", files[file].file_name().unwrap_or_default().display())
                }
                Suffix::Line => format!(":{}", function.line),
            };
        }
    }
}

/// `(double, int)`, for a C++ function that has a source.
fn overload(function: &Function) -> Option<String> {
    let parameters = function.signature.parameters.iter().filter(|p| p.name != "this");
    let types = parameters.map(|p| p.declared.name.as_str());
    let is_cpp = function.language == Language::Cpp && function.file.is_some();
    is_cpp.then(|| format!("({})", types.collect::<Vec<_>>().join(", ")))
}
