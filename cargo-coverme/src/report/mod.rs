//! The report: what a search found, as it is saved and as every view reads it.

mod format;

pub(crate) use format::*;
