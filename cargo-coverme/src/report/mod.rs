//! The report: what a search found, as it is saved and as every view reads it.

mod accuracy;
mod answers;
mod baseline;
mod changes;
mod finding;
mod finding_format;
mod format;
mod grounds;
mod merge;
mod native;
mod ranking;
#[cfg(test)]
mod schema;
mod shard;
mod store;
mod totals;
mod unsearched;
pub(crate) mod words;

pub(crate) use accuracy::{ErrorPlot, Inaccuracy, Rounding};
pub(crate) use answers::*;
pub(crate) use changes::{Change, Replayed};
pub(crate) use finding::{floats, numbers};
pub(crate) use finding_format::{Finding, FindingKind, InputClass};
pub(crate) use format::*;
pub(crate) use grounds::Grounds;
pub(crate) use merge::merge;
pub(crate) use native::{Compiled, Group, Setup};
pub(crate) use ranking::Place;
pub(crate) use store::{check_replaceable, default_folder, load, save, to_json};
pub(crate) use totals::{Distinct, Totals};
pub(crate) use unsearched::{SkipKind, Unsearched};
