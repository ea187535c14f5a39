//! Generic functions that have no code, because nothing uses them.

use super::{Skip, is_file};
use crate::program::{self, Generic};
use crate::report::SkipKind;
use crate::session::{Pattern, Selection, Session};

/// The selected packages' public generic functions of which the build has no instance.
pub(super) fn unused_generics(session: &Session) -> Vec<Generic> {
    let mut generics = program::unused_generics(&session.program);
    generics
        .retain(|generic| session.project.package_of(&generic.path).is_some_and(|p| p.is_selected));
    generics
}

/// Those that the filters let through.
pub(crate) fn selected_generics(session: &Session) -> Vec<Generic> {
    let Selection { functions: names, files, .. } = &session.request.selection;
    let mut generics = unused_generics(session);
    generics.retain(|g| names.is_empty() || names.iter().any(|pattern| is_named(g, pattern)));
    generics.retain(|g| files.is_empty() || files.iter().any(|p| is_file(session, &g.path, p)));
    generics
}

/// Only the last part of a generic function's path is known, so only that is compared.
pub(super) fn is_named(generic: &Generic, pattern: &Pattern) -> bool {
    pattern.matches_tail(&generic.name, "::")
        || pattern.text().rsplit("::").next() == Some(&generic.name)
}

pub(crate) fn skip_of(session: &Session, generic: &Generic) -> Skip {
    let kind = SkipKind::Generic;
    Skip { kind, reason: format!("{}; {}", kind.phrase(), advice_on(session, generic)) }
}

/// How to make an instance of `generic`.
fn advice_on(session: &Session, generic: &Generic) -> &'static str {
    if session.project.package_of(&generic.path).is_some_and(|package| package.is_member) {
        "call it from a `#[cfg(coverme)] pub fn`"
    } else {
        "call it from your own package, and select that too with another -p"
    }
}

pub(super) fn warn_of_generics(session: &Session, generics: &[Generic]) {
    if let Some(first) = generics.first() {
        let more = match generics.len() - 1 {
            0 => String::new(),
            count => format!(" (`cargo coverme list` shows {count} more)"),
        };
        session.progress().warn(format_args!(
            "`{}` is generic and has no instance to search{more}; {}",
            first.name,
            advice_on(session, first)
        ));
    }
}
