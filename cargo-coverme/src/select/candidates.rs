//! Every function that the filters let through, with its search space or the reason to skip it.

use std::collections::{HashMap, HashSet};

use super::contracts::check_clauses;
use super::uncompiled::{self, Uncompiled};
use super::{Candidate, Entry, Needs, Skip, is_file};
use crate::error::{Error, Result};
use crate::inputs::Obstacle;
use crate::program::{Function, FunctionId, Kind, Role};
use crate::report::{Language, SkipKind};
use crate::session::{Pattern, Selection, Session};

/// `function` as an entry point, if it would be one with no filter and needing no branch.
pub(crate) fn ordinary_entry(session: &Session, id: FunctionId) -> Option<Entry> {
    let function = &session.program.functions[id];
    let contract = session.contract(function);
    let is_ordinary = session.is_selected(function)
        && function.is_public
        && !function.is_unsafe
        && !function.is_generated
        && function.symbol != "main"
        && !session.drivers.is_incidental(function)
        && contract.skip != Some(true);
    let layout = session.layout(id, &contract).ok().filter(|_| is_ordinary)?;
    Some(Entry { function: id, layout })
}

fn reaches_branch(session: &Session, entry: FunctionId) -> bool {
    // A function with no arguments gives the search no way to make a check fail.
    let has_inputs = !session.program.functions[entry].signature.parameters.is_empty();
    let is_aim = |site| match session.program.site(site).role {
        Role::Branch => true,
        role => role == Role::Check && has_inputs,
    };
    session.program.sites_of(&session.scope(entry).counted).any(is_aim)
}

/// The functions of the selected packages in source order, each once.
fn own_functions(session: &Session) -> Vec<FunctionId> {
    let functions = &session.program.functions;
    let mut ids: Vec<_> =
        (0..functions.len()).filter(|&id| session.is_selected(&functions[id])).collect();
    // A closure is part of the function that it is in.
    ids.retain(|&id| {
        !functions[id].name.contains("{{closure}}")
            && !session.drivers.is_incidental(&functions[id])
    });
    // An inline function has a copy wherever it is used. Prefer that of its own crate.
    let is_copy = |f: &Function| {
        session
            .package_of(f)
            .is_some_and(|p| p.folder != session.program.modules[f.module].unit.package)
    };
    let files: Vec<String> =
        session.program.files.iter().map(|path| session.file_name(path)).collect();
    ids.sort_by_cached_key(|&id| {
        let function = &functions[id];
        (
            function.file.map(|file| &files[file]),
            function.line,
            &function.name,
            session.drivers.of(id).is_none(),
            is_copy(function),
        )
    });
    let mut seen = HashSet::new();
    ids.retain(|&id| seen.insert(&functions[id].name));
    ids
}

/// Every function that the filters let through, whether or not it can be searched.
pub(crate) fn candidates(session: &Session, needs: Needs) -> Result<Vec<Candidate>> {
    let functions = &session.program.functions;
    let Selection { functions: names, files, .. } = &session.request.selection;
    let mut ids = own_functions(session);
    let generics = uncompiled::all(session);
    if ids.is_empty() && generics.is_empty() {
        return Err(nothing_instrumented(session));
    }
    check_clauses(session, &ids)?;
    let named = named(session, &ids, &generics)?;
    let is_in = |id: FunctionId, pattern: &Pattern| {
        functions[id]
            .file
            .is_some_and(|file| is_file(session, &session.program.files[file], pattern))
    };
    let has_function = |pattern| {
        ids.iter().any(|&id| is_in(id, pattern))
            || generics.iter().any(|generic| is_file(session, &generic.source.file, pattern))
    };
    if let Some(pattern) = files.iter().find(|pattern| !has_function(pattern)) {
        return Err(Error::usage(format!("no file with a function matches `{}`", pattern.text()))
            .hint("`cargo coverme list` shows where the functions are"));
    }
    ids.retain(|id| names.is_empty() || named.contains_key(id));
    ids.retain(|&id| files.is_empty() || files.iter().any(|pattern| is_in(id, pattern)));
    if let Some(changes) = &session.request.selection.changes {
        let reaching = super::changed::reaching(session, changes)?;
        ids.retain(|&id| reaching.contains(&functions[id].piece));
    }
    ids.into_iter().map(|id| candidate(session, id, named.get(&id) == Some(&true), needs)).collect()
}

/// The functions among `ids` that `--function` names, each with whether to take it even though it
/// would be skipped. That is so if a pattern matches only private, unsafe or generated functions.
fn named(
    session: &Session,
    ids: &[FunctionId],
    generics: &[Uncompiled<'_>],
) -> Result<HashMap<FunctionId, bool>> {
    let functions = &session.program.functions;
    let mut named: HashMap<FunctionId, bool> = HashMap::new();
    for pattern in &session.request.selection.functions {
        let mut matches: Vec<_> = ids.iter().filter(|&&id| pattern.names(&functions[id])).collect();
        if let Some(longer) = pattern.through_modules().filter(|_| matches.is_empty()) {
            // The shortest path is that of a free function, and not of a method with its name.
            matches = ids.iter().filter(|&&id| longer.names(&functions[id])).collect();
            let depth = |&&id: &&FunctionId| functions[id].name.matches("::").count();
            let least = matches.iter().map(depth).min();
            matches.retain(|id| Some(depth(id)) == least);
        }
        if matches.iter().any(|&&id| functions[id].name == pattern.text()) {
            matches.retain(|&&id| functions[id].name == pattern.text());
        }
        if matches.is_empty() && !generics.iter().any(|generic| generic.is_named(pattern)) {
            let names = ids.iter().map(|&id| functions[id].name.as_str());
            let hint = match pattern.most_like(names) {
                Some(name) => format!("did you mean `{name}`? `cargo coverme list` shows all"),
                None => "`cargo coverme list` shows their names".to_owned(),
            };
            return Err(
                Error::usage(format!("no function matches `{}`", pattern.text())).hint(hint)
            );
        }
        let is_ordinary = |id: FunctionId| {
            let function = &functions[id];
            function.is_public && !function.is_unsafe && !function.is_generated
        };
        let insists = !matches.iter().any(|&&id| is_ordinary(id));
        matches.into_iter().for_each(|&id| *named.entry(id).or_default() |= insists);
    }
    Ok(named)
}

fn candidate(session: &Session, id: FunctionId, insists: bool, needs: Needs) -> Result<Candidate> {
    let function = &session.program.functions[id];
    let is_judged = function.is_property || session.judges.are_wanted(function);
    let insists = insists || function.is_property;
    let contract = session.contract(function);
    let reaches_branch = (insists || !function.is_generated) && reaches_branch(session, id);
    let is_rust = function.language == Language::Rust;
    let needs_branch = match needs {
        Needs::Branches => true,
        Needs::BranchesInC => !((is_rust || session.headers.is_whole_api) && function.is_public),
        Needs::Nothing => false,
    };
    let skip = |kind, reason: &str| Err(Skip { kind, reason: reason.to_owned() });
    let layout = match session.layout(id, &contract) {
        _ if contract.skip == Some(true) => {
            skip(SkipKind::Contract, "its contract says `skip = true`")
        }
        _ if function.is_generated && !insists => {
            skip(SkipKind::Generated, "written by a derive or a macro; name it with --function")
        }
        _ if function.is_property && !gives_verdict(function) => skip(
            SkipKind::Arguments,
            "a property must return nothing, a `bool`, or in C an integer",
        ),
        Ok(layout)
            if function.is_property
                && !is_rust
                && layout.is_built
                && function.signature.result.is_some() =>
        {
            skip(
                SkipKind::Arguments,
                "a property that takes objects must return nothing, and use `assert`",
            )
        }
        // To search it without them would pass for having tested them.
        Ok(_)
            if (function.is_public || insists)
                && session.judges.of(id).is_none()
                && session.judges.are_wanted(function) =>
        {
            skip(
                SkipKind::Arguments,
                "no code could be written to test its `requires` and `ensures`; state them in a property function",
            )
        }
        layout if !reaches_branch && needs_branch && !is_judged => {
            let also = match layout {
                Err(Obstacle::Unsupported(why)) => format!("; also, {why}"),
                _ => String::new(),
            };
            let reason = format!("no branch of its own or of a helper (see --callees){also}");
            skip(SkipKind::NoBranch, &reason)
        }
        Ok(_) | Err(Obstacle::Contract(_)) if !function.is_public && !insists => {
            let why = match session.headers.is_whole_api && !is_rust {
                true => "in no public header",
                false => "private",
            };
            skip(SkipKind::Private, &format!("{why}; name it with --function"))
        }
        Err(Obstacle::Contract(fault)) => {
            return Err(Error::usage(format!("in the contract of `{}`, {fault}", function.name))
                .hint(format!("mend it in {} or --range", session.project.settings_file())));
        }
        Err(Obstacle::Unsupported(why)) => {
            let why = uncompiled::reason_for(session, function).unwrap_or(&why);
            let wrapper = if is_rust { "a `#[cfg(coverme)] pub fn`" } else { "a function" };
            skip(
                SkipKind::Arguments,
                &format!("{why}; write {wrapper} that takes numbers and calls it"),
            )
        }
        Ok(_) if function.is_unsafe && !insists => {
            skip(SkipKind::Unsafe, "unsafe; name it with --function")
        }
        Ok(layout) => Ok(layout),
    };
    Ok(Candidate { function: id, layout, reaches_branch })
}

fn gives_verdict(function: &Function) -> bool {
    function.signature.result.as_ref().is_none_or(|result| match result.kind {
        Kind::Signed | Kind::Unsigned => function.language != Language::Rust || result.size == 0,
        _ => matches!(result.kind, Kind::Bool),
    })
}

fn nothing_instrumented(session: &Session) -> Error {
    let names: Vec<_> = session.project.selected().map(|p| format!("`{}`", p.name)).collect();
    let what = if names.is_empty() { "the sources".to_owned() } else { names.join(", ") };
    if let Some(obstacle) = session.toolchain.rust_obstacle() {
        return obstacle;
    }
    let hint = if names.is_empty() {
        "--source takes the files that hold the functions' bodies, and --header those with inline functions"
    } else {
        "select a dependency with -p NAME; C must be compiled by a build script, into a static \
         library"
    };
    Error::usage(format!("nothing was instrumented in {what}: no function is defined there"))
        .hint(hint)
}
