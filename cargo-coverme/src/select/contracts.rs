//! Checks that contracts and `--range` name functions and parameters that exist.

use std::collections::HashSet;

use crate::build::SETTINGS_FILE;
use crate::error::{Error, Result};
use crate::inputs::Layout;
use crate::program::FunctionId;
use crate::session::Session;

/// A contract that applies to nothing is most likely misspelt.
pub(super) fn check_clauses(session: &Session, ids: &[FunctionId]) -> Result<()> {
    for clause in &session.settings.clauses {
        let applies = |id: &&FunctionId| session.applies(clause, &session.program.functions[**id]);
        let matches: Vec<FunctionId> = ids.iter().filter(applies).copied().collect();
        let place = format!("the contract for `{}` in {}", clause.pattern.text(), clause.origin);
        let is_selected = clause.origin == SETTINGS_FILE
            || session.project.selected().any(|p| Some(&p.folder) == clause.owner.as_ref());
        if !matches.is_empty() {
            check_parameters(session, clause.contract.args.keys(), &matches, &place)?;
        } else if is_selected {
            session.progress().warn(format_args!("{place} matches no function here"));
        }
    }
    Ok(())
}

pub(crate) fn check_parameters<'n>(
    session: &Session,
    mut names: impl Iterator<Item = &'n String>,
    ids: &[FunctionId],
    place: &str,
) -> Result<()> {
    let known = || {
        ids.iter().flat_map(|&id| {
            Layout::names(&session.program.functions[id].signature, session.drivers.of(id))
        })
    };
    let Some(unknown) = names.find(|name| !known().any(|other| other == **name)) else {
        return Ok(());
    };
    let mut seen = HashSet::new();
    let some: Vec<String> = known().filter(|name| seen.insert(name.clone())).take(12).collect();
    Err(Error::usage(format!("{place} names `{unknown}`, which is not a parameter"))
        .hint(format!("the parameters include: {}", some.join(", "))))
}
