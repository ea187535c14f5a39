//! Generic functions that have no code, because nothing uses them.

use crate::program::{self, Generic};
use crate::session::Session;

/// The selected packages' public generic functions of which the build has no instance.
pub(crate) fn unused_generics(session: &Session) -> Vec<Generic> {
    let mut generics = program::unused_generics(&session.program);
    generics
        .retain(|generic| session.project.package_of(&generic.path).is_some_and(|p| p.is_selected));
    generics
}

/// How to make an instance of `generic`.
pub(crate) fn advice_on(session: &Session, generic: &Generic) -> &'static str {
    if session.project.package_of(&generic.path).is_some_and(|package| package.is_member) {
        "call it from a `#[cfg(coverme)] pub fn`"
    } else {
        "call it from your own package, and select that too with another -p"
    }
}

pub(super) fn warn_of_generics(session: &Session) {
    let generics = unused_generics(session);
    if let Some(first) = generics.first().filter(|_| session.request.selection.files.is_empty()) {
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
