//! Public functions that have no code, because they are generic and no call of them could be
//! written.

use super::{Skip, changed, is_file};
use crate::driver::Source;
use crate::program::Function;
use crate::report::{Language, SkipKind};
use crate::session::{Pattern, Selection, Session, fit};

pub(crate) struct Uncompiled<'s> {
    pub source: &'s Source,
    pub language: Language,
    reason: &'s str,
}

impl Uncompiled<'_> {
    pub(super) fn is_named(&self, pattern: &Pattern) -> bool {
        pattern.is_for(&self.source.name, self.language)
    }

    pub fn skip(&self) -> Skip {
        Skip {
            kind: SkipKind::Generic,
            reason: format!("{}: {}", SkipKind::Generic.phrase(), self.reason),
        }
    }
}

/// Why the driver does not call a function that does have code.
pub(super) fn reason_for<'s>(session: &'s Session, function: &Function) -> Option<&'s str> {
    let mut uncalled = session.drivers.uncalled.iter();
    uncalled
        .find(|(source, _)| fit(&session.program, function, source) == Some(true))
        .map(|pair| &*pair.1)
}

pub(super) fn all(session: &Session) -> Vec<Uncompiled<'_>> {
    let has_code = |source| {
        let mut functions = session.program.functions.iter();
        functions.any(|f| {
            fit(&session.program, f, source) == Some(true)
                && !session.drivers.is_incidental(f)
                && !session.drivers.calls(f)
        })
    };
    let uncalled = session.drivers.uncalled.iter().filter(|(source, _)| !has_code(source));
    let rust = uncalled.map(|pair| (pair, Language::Rust));
    let all = rust.chain(session.templates.iter().map(|pair| (pair, Language::Cpp)));
    all.map(|((source, reason), language)| Uncompiled { source, language, reason }).collect()
}

/// Those that the filters let through.
pub(crate) fn uncompiled(session: &Session) -> Vec<Uncompiled<'_>> {
    let Selection { functions: names, files, changes, .. } = &session.request.selection;
    let mut all = all(session);
    all.retain(|each| names.is_empty() || names.iter().any(|pattern| each.is_named(pattern)));
    all.retain(|each| {
        files.is_empty() || files.iter().any(|p| is_file(session, &each.source.file, p))
    });
    // Without code, it is not known what one reaches, but only whether its own lines have changed.
    all.retain(|each| changes.iter().all(|all| changed::touches(session, all, each.source)));
    all
}
