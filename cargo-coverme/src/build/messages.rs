//! Reads the parts of cargo's and rustc's JSON messages that both a search and an export need.

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticSpan};

/// A build script's folder or library, without the kind in `native=/folder` or `static=name`.
pub(crate) fn without_kind(text: &str) -> &str {
    text.split_once('=').filter(|(kind, _)| !kind.contains('/')).map_or(text, |parts| parts.1)
}

/// A diagnostic's spans, the primary ones first. A span within a macro is followed by its calls.
pub(crate) fn spans(diagnostic: &Diagnostic) -> impl Iterator<Item = &DiagnosticSpan> {
    let mut spans: Vec<_> = diagnostic.spans.iter().collect();
    spans.sort_by_key(|span| !span.is_primary);
    spans.into_iter().flat_map(|span| {
        std::iter::successors(Some(span), |span| Some(&span.expansion.as_ref()?.span))
    })
}
