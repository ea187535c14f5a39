//! Chooses what to search: which functions are entry points, and why the others are skipped.

mod candidates;
mod changed;
mod contracts;
mod left_out;
mod named;
mod uncompiled;

pub(crate) use candidates::{candidates, ordinary_entry};
pub(crate) use contracts::check_parameters;
pub(crate) use left_out::LeftOut;
pub(crate) use named::{entries_named, entry_called, system_entry};
pub(crate) use uncompiled::{Uncompiled, uncompiled};

use std::path::Path;

use crate::error::{Error, Result};
use crate::inputs::Layout;
use crate::program::{FunctionId, Scope};
use crate::report::SkipKind;
use crate::session::{Pattern, Selection, Session};

/// What a function must reach to be worth searching.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    Branches,
    /// A branch, unless it is in Rust or in a public header. Any such function is worth a test.
    BranchesInC,
    Nothing,
}

/// An entry point that has been chosen for a search.
pub(crate) struct Entry {
    pub function: FunctionId,
    pub layout: Layout,
}

/// Why a function is not an entry point.
pub(crate) struct Skip {
    pub kind: SkipKind,
    /// The details, and what would make it searchable.
    pub reason: String,
}

/// A function that passed the filters, whether or not it can be searched.
pub(crate) struct Candidate {
    pub function: FunctionId,
    pub layout: Result<Layout, Skip>,
    pub reaches_branch: bool,
}

/// The entry points to search. Having none is an error, unless other shards have them.
pub(crate) fn entries(session: &Session, needs: Needs) -> Result<Vec<Entry>> {
    let Divided { mut entries, .. } = divide(session, needs)?;
    if entries.is_empty() {
        return Err(Error::usage("no function that can be searched reaches the diff"));
    }
    keep_shard(session, &mut entries);
    Ok(entries)
}

/// The entry points, and what they leave out. A skipped function counts as unsearched only if
/// `has_goal` finds something to look for in its scope.
pub(crate) fn choose(
    session: &Session,
    needs: Needs,
    has_goal: impl Fn(&Scope) -> bool,
) -> Result<(Vec<Entry>, LeftOut)> {
    let Divided { mut entries, skipped, generics } = divide(session, needs)?;
    if entries.is_empty() {
        session.progress().status("Unchanged", "no function that can be searched reaches the diff");
    }
    let left_out = LeftOut::new(session, &entries, &skipped, &generics, has_goal);
    keep_shard(session, &mut entries);
    Ok((entries, left_out))
}

/// The functions of all shards that pass the filters, by what becomes of them.
struct Divided<'s> {
    entries: Vec<Entry>,
    skipped: Vec<(FunctionId, Skip)>,
    generics: Vec<Uncompiled<'s>>,
}

/// Having no entry point is an error, except with `--in-diff`.
fn divide(session: &Session, needs: Needs) -> Result<Divided<'_>> {
    let (mut entries, mut skipped) = (Vec::new(), Vec::new());
    for Candidate { function, layout, .. } in candidates(session, needs)? {
        match layout {
            Ok(layout) => entries.push(Entry { function, layout }),
            Err(skip) => skipped.push((function, skip)),
        }
    }
    let generics = uncompiled(session);
    let Selection { functions: names, ranges, changes, .. } = &session.request.selection;
    if entries.is_empty() && changes.is_none() {
        let reasons = reasons(session, &skipped, &generics, None);
        let reasons: String =
            reasons.iter().map(|(name, why)| format!("\n  {name}: {why}")).collect();
        return Err(Error::usage(format!("no function can be searched{reasons}"))
            .hint("`cargo coverme list` has every function; -p selects a dependency"));
    }
    let ids: Vec<FunctionId> = entries.iter().map(|entry| entry.function).collect();
    for pattern in names {
        if !ids.iter().any(|&id| pattern.names(&session.program.functions[id])) {
            for (name, why) in reasons(session, &skipped, &generics, Some(pattern)) {
                session.progress().warn(format_args!("`{name}` is skipped: {why}"));
            }
        }
    }
    // The functions that a range is meant for may be among those that a diff leaves out.
    let ranges = ranges.iter().filter(|_| changes.is_none());
    check_parameters(session, ranges.map(|range| &range.0), &ids, "--range")?;
    Ok(Divided { entries, skipped, generics })
}

/// The names and reasons of a few skipped functions that match `pattern`, the most telling first.
fn reasons<'a>(
    session: &'a Session,
    skipped: &[(FunctionId, Skip)],
    generics: &'a [Uncompiled<'_>],
    pattern: Option<&Pattern>,
) -> Vec<(&'a str, String)> {
    let compiled = (skipped.iter().map(|(id, skip)| (&session.program.functions[*id], skip)))
        .filter(|(function, _)| pattern.is_none_or(|pattern| pattern.names(function)))
        .map(|(function, skip)| (skip.kind, &*function.name, skip.reason.clone()));
    let generic = (generics.iter())
        .filter(|generic| pattern.is_none_or(|pattern| generic.is_named(pattern)))
        .map(|generic| (SkipKind::Generic, &*generic.source.name, generic.skip().reason));
    let mut all: Vec<_> = compiled.chain(generic).collect();
    all.sort_by_key(|&(kind, ..)| kind);
    all.into_iter().take(5).map(|(_, name, reason)| (name, reason)).collect()
}

/// Whether `--file` with `pattern` selects `path`.
fn is_file(session: &Session, path: &Path, pattern: &Pattern) -> bool {
    path == crate::files::normalise(pattern.text().as_ref())
        || pattern.matches_tail(&session.file_name(path), "/")
}

/// Leaves out the entry points of other shards.
pub(crate) fn keep_shard(session: &Session, entries: &mut Vec<Entry>) {
    if let Some(shard) = session.request.selection.shard {
        entries.retain(|entry| shard.holds(&session.program.functions[entry.function].name));
    }
}
