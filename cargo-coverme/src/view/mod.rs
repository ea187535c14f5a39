//! Ways to show a report. A view reads the report and the sources, and searches nothing.

pub(crate) mod annotations;
mod answers;
mod findings;
pub(crate) mod html;
pub(crate) mod lcov;
pub(crate) mod page;
mod remote;
pub(crate) mod replay;
pub(crate) mod sarif;
pub(crate) mod source;
pub(crate) mod text;
mod unsearched;
