//! Which C and C++ functions are public, going by the headers that the user named.

use std::collections::{HashMap, HashSet};

use crate::build::Headers;
use crate::declarations::{Declaration, declared_name};
use crate::driver::Source;
use crate::program::{Program, bare};
use crate::report::Language;

/// Makes public what the headers define. With `--header`, hides what they do not declare.
pub(super) fn apply(program: &mut Program, headers: &Headers) {
    let mut declared = HashMap::<&str, Vec<&Declaration>>::new();
    for function in &headers.declared.functions {
        declared.entry(&function.name).or_default().push(function);
    }
    let classes: HashSet<&str> =
        headers.declared.classes.iter().map(|class| &*class.name).collect();
    for function in program.functions.iter_mut().filter(|f| f.language != Language::Rust) {
        let Some(file) = function.file.map(|file| &program.files[file]) else { continue };
        let declarations = declared.get(declared_name(&function.name));
        // A build may copy or link its headers elsewhere, so folders are not compared.
        let is_here = |d: &&Declaration| d.is_defined && d.file.file_name() == file.file_name();
        function.is_in_header = declarations.is_some_and(|all| all.iter().any(is_here));
        let name = bare(&function.name);
        let is_member = name.match_indices("::").any(|(end, _)| classes.contains(&name[..end]));
        let is_hidden = headers.is_whole_api && declarations.is_none() && !is_member;
        let is_hidden = is_hidden || function.member.as_ref().is_some_and(|m| !m.is_callable());
        function.is_in_header &= !is_hidden;
        function.is_public = function.is_in_header || (function.is_public && !is_hidden);
    }
}

/// The templates of the headers that have no code, each with the reason.
pub(super) fn uncompiled(program: &Program, headers: &Headers) -> Vec<(Source, String)> {
    let compiled = program.functions.iter().filter(|function| function.is_in_header);
    let compiled: HashSet<_> = compiled.map(|f| (declared_name(&f.name), f.line)).collect();
    let templates = headers.declared.functions.iter().filter(|function| {
        function.is_defined
            && function.template.is_some()
            && !compiled.contains(&(&*function.name, function.line))
    });
    let describe = |Declaration { name, file, line, .. }: &Declaration| {
        let source =
            Source { name: name.clone(), file: file.clone(), line: *line, last_line: *line };
        let reason = "it does not compile with `double` or `float` for its template parameters; \
                      write a function that calls the instance you want";
        (source, reason.to_owned())
    };
    templates.map(describe).collect()
}
