//! What a report keeps of how C and C++ were built and set up, so that tests can do the same.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

/// The files that were compiled without Cargo. Paths are those of the machine that searched.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct Compiled {
    pub groups: Vec<Group>,
    /// The headers that were compiled together, named as in the rest of the report.
    pub headers: Group,
    pub link_flags: Vec<String>,
}

/// Files that are compiled in one way.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct Group {
    pub files: Vec<PathBuf>,
    /// Where the compiler runs.
    pub folder: PathBuf,
    pub flags: Vec<String>,
}

/// A function that was called once, with no arguments, before any input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Setup {
    pub name: String,
    /// The linker's name for it.
    pub symbol: String,
}
