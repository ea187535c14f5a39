//! Chooses what to search: which functions are entry points, and why the others are skipped.

mod candidates;
mod contracts;
mod generics;
mod named;

pub(crate) use candidates::{candidates, ordinary_entry};
pub(crate) use contracts::check_parameters;
pub(crate) use generics::{advice_on, unused_generics};
pub(crate) use named::{entries_named, entry_called};

use crate::error::{Error, Result};
use crate::inputs::Layout;
use crate::program::FunctionId;
use crate::session::{Selection, Session};

/// What a function must reach to be worth searching.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    Branches,
    Nothing,
}

pub(crate) struct Entry {
    pub function: FunctionId,
    pub layout: Layout,
}

pub(crate) struct Candidate {
    pub function: FunctionId,
    /// Or why it is skipped, and what would make it testable.
    pub layout: Result<Layout, String>,
    pub reaches_branch: bool,
}

/// The entry points to search. Having none is an error, unless other shards have them.
pub(crate) fn entries(session: &Session, needs: Needs) -> Result<Vec<Entry>> {
    let functions = &session.program.functions;
    let (mut entries, mut skipped) = (Vec::new(), Vec::new());
    for Candidate { function, layout, .. } in candidates(session, needs)? {
        match layout {
            Ok(layout) => entries.push(Entry { function, layout }),
            Err(why) => skipped.push((&functions[function].name, why)),
        }
    }
    let Selection { functions: names, ranges, .. } = &session.request.selection;
    if names.is_empty() {
        generics::warn_of_generics(session);
    }
    if entries.is_empty() {
        let reasons = skipped.iter().take(5).map(|(name, why)| format!("\n  {name}: {why}"));
        return Err(Error::usage(format!(
            "no function can be searched{}",
            reasons.collect::<String>()
        ))
        .hint("`cargo coverme list` has every function; -p selects a dependency"));
    }
    for (name, why) in skipped.iter().filter(|(name, _)| names.iter().any(|p| p.text() == *name)) {
        session.progress().warn(format_args!("`{name}` is skipped: {why}"));
    }
    let ids: Vec<FunctionId> = entries.iter().map(|entry| entry.function).collect();
    check_parameters(session, ranges.iter().map(|range| &range.0), &ids, "--range")?;
    keep_shard(session, &mut entries);
    Ok(entries)
}

/// Leaves out the entry points of other shards.
pub(crate) fn keep_shard(session: &Session, entries: &mut Vec<Entry>) {
    if let Some(shard) = session.request.selection.shard {
        entries.retain(|entry| shard.holds(&session.program.functions[entry.function].name));
    }
}
