//! Finds entry points by their whole names, as `diff`, `replay` and the library give them.

use std::collections::{HashMap, HashSet};

use super::{Candidate, Entry, Needs, Skip};
use crate::error::{Error, Result};
use crate::report::words::some_of;
use crate::session::Session;

/// By its C name or its Rust path. A path may leave out modules, as one that is re-exported
/// does: `libm::exp` is `libm::math::exp::exp`. Its callers deal in numbers, so no pointer is null.
/// If the project has no such function, it may be the system's.
pub(crate) fn entry_called(session: &mut Session, name: &str) -> Result<Entry> {
    let mut candidates = match candidates_called(session, name) {
        Ok(candidates) => candidates,
        Err(error) => return system_entry(session, name).ok_or(error),
    };
    let name_of = |candidate: &Candidate| &*session.program.functions[candidate.function].name;
    if candidates.iter().any(|candidate| candidate.layout.is_ok()) {
        candidates.retain(|candidate| candidate.layout.is_ok());
    }
    // A free function goes before a method of the same name.
    if candidates.iter().any(|candidate| !name_of(candidate).contains('<')) {
        candidates.retain(|candidate| !name_of(candidate).contains('<'));
    }
    match <[Candidate; 1]>::try_from(candidates) {
        Ok([Candidate { function, layout: Ok(layout), .. }]) => {
            let layout = session.plain_layout(function).unwrap_or(layout);
            Ok(Entry { function, layout: layout.without_null() })
        }
        Ok([Candidate { layout: Err(skip), .. }]) => Err(cannot_search(name, &skip)),
        Err(several) => {
            let names: Vec<_> = several.iter().map(name_of).collect();
            Err(Error::usage(format!("`{name}` could be {}", some_of(&names)))
                .hint("give one's whole name"))
        }
    }
}

/// The function of the C library or of Rust's `std` that has this name.
pub(crate) fn system_entry(session: &mut Session, name: &str) -> Option<Entry> {
    let function = session.system_function(name)?;
    let contract = session.contract(&session.program.functions[function]);
    Some(Entry { function, layout: session.layout(function, &contract).ok()? })
}

fn candidates_called(session: &mut Session, pattern: &str) -> Result<Vec<Candidate>> {
    session.request.selection.functions = vec![pattern.parse().map_err(Error::usage)?];
    let candidates = super::candidates(session, Needs::Nothing)?;
    if candidates.is_empty()
        && let Some(generic) = super::uncompiled(session).first()
    {
        return Err(cannot_search(pattern, &generic.skip()));
    }
    Ok(candidates)
}

fn cannot_search(name: &str, skip: &Skip) -> Error {
    Error::usage(format!("`{name}` cannot be searched: {}", skip.reason))
}

/// The entry point for each name, or why there is none. Private functions are taken too.
pub(crate) fn entries_named(
    session: &mut Session,
    names: &[&str],
) -> Result<Vec<Result<Entry, String>>> {
    let name_of = |session: &Session, id: usize| session.program.functions[id].name.clone();
    session.request.selection.functions.clear();
    let present = super::candidates(session, Needs::Nothing)?;
    let present: HashSet<_> = present.iter().map(|c| name_of(session, c.function)).collect();
    let wanted = names.iter().filter(|&&name| present.contains(name));
    session.request.selection.functions = wanted.filter_map(|name| name.parse().ok()).collect();
    let mut found = HashMap::new();
    for candidate in super::candidates(session, Needs::Nothing)? {
        let function = candidate.function;
        let entry =
            candidate.layout.map(|layout| Entry { function, layout }).map_err(|skip| skip.reason);
        found.insert(name_of(session, function), entry);
    }
    let entry = |&name: &&str| {
        let is_system = name.starts_with("system::") || name.starts_with("std::");
        let system = || is_system.then(|| system_entry(session, name))?.map(Ok);
        found.remove(name).or_else(system).unwrap_or(Err("there is no such function now".into()))
    };
    Ok(names.iter().map(entry).collect())
}
