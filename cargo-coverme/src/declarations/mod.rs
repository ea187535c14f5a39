//! The functions that C and C++ source declares, as data.
//!
//! Debug information cannot tell us this. It has no function that nothing calls, it does not say
//! which header declares a function, and it has lost the 3 of `double v[3]`. So we read the
//! preprocessor's output. Only what stands at the level of a file or a namespace is read, and no
//! type is resolved: the compiler remains the judge of whatever we write from it.

mod declarator;
mod scan;
#[cfg(test)]
mod tests;
mod tokens;

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

pub(crate) use scan::scan;

/// What one translation unit declares outside the system's headers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Declarations {
    pub functions: Vec<Declaration>,
    pub classes: Vec<Class>,
}

/// A struct or a class with a body.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Class {
    /// With its namespaces.
    pub name: String,
    pub file: PathBuf,
    /// As [`Declaration::template`].
    pub template: Option<Vec<Option<String>>>,
    /// Its body has a function's.
    pub has_inline_members: bool,
}

/// One declaration or definition of a function.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Declaration {
    /// With its namespaces, as debug information gives it.
    pub name: String,
    /// The namespaces around it, from the outermost. An unnamed one is empty.
    pub namespaces: Vec<String>,
    pub file: PathBuf,
    pub line: u32,
    /// What is written before its name, less `static`, `inline` and the like.
    pub result: String,
    pub parameters: Vec<Parameter>,
    /// The names of its template parameters, up to the first that has a default. A parameter that
    /// is not a type has `None`.
    pub template: Option<Vec<Option<String>>>,
    pub is_defined: bool,
    /// It is inline, static or a template, so it is compiled only where it is used.
    pub is_inline: bool,
    pub is_extern: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Parameter {
    /// Its type and its name, with no default value.
    pub text: String,
    /// The number of elements, if it is declared as an array of constant size.
    pub length: Option<usize>,
}

impl Declarations {
    pub fn defines_main(&self) -> bool {
        self.functions.iter().any(|function| function.is_defined && function.name == "main")
    }
}

impl Declaration {
    /// Its name without namespaces.
    pub fn own_name(&self) -> &str {
        self.name.rsplit("::").next().unwrap_or_default()
    }
}

/// The name under which a compiled function was declared: `geo::fold` for `geo::fold<double>`,
/// `geo::fold(float)` and `geo::fold@a.h`.
pub(crate) fn declared_name(name: &str) -> &str {
    let start = name.find("operator").map_or(0, |at| {
        let rest = &name[at + "operator".len()..];
        let after = rest.trim_start_matches(|c| "+-*/%<>=!&|^~[],".contains(c));
        // Before a word, the last sign is the one that opens template arguments.
        let opens = after.len() < rest.len() && after.starts_with(char::is_alphabetic);
        name.len() - after.len() - usize::from(opens)
    });
    &name[..name[start..].find(['<', '(', '@']).map_or(name.len(), |end| start + end)]
}
