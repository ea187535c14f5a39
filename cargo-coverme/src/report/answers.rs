//! The parts of report format 1 that `reach`, `boundary` and `diff` add to a function.

use serde::{Deserialize, Serialize};

use super::Closest;

/// What `reach` was asked for, and how it went.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Reach {
    /// `path 0T,1T` or `line src/foo.c:10`.
    pub goal: String,
    /// An index into `inputs`; null if no input was found.
    pub input: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blocked: Option<Blocked>,
}

/// The condition that the search did not get past.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Blocked {
    /// The id of the branch that was needed, unless it is a check of the compiler's.
    pub branch: Option<String>,
    pub file: String,
    pub line: u32,
    pub column: u32,
    pub closest: Closest,
}

/// One comparison, and the inputs at and around its boundary. Each is null if none was found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Boundary {
    pub function: String,
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// The left side is the lesser.
    pub below: Option<Comparand>,
    pub equal: Option<Comparand>,
    pub above: Option<Comparand>,
    /// No `equal` was found, and `below` and `above` are one step apart in one number.
    pub straddled: bool,
    /// An index into `inputs`: the sides are equal, and the result depends on whether the
    /// comparison is strict.
    pub decisive: Option<usize>,
}

/// An input, with the operands that it gives a comparison.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Comparand {
    /// An index into `inputs`.
    pub input: usize,
    pub left: String,
    pub right: String,
}

/// The `file` of a function of the C library or of Rust's `std`.
pub(crate) const SYSTEM_FILE: &str = "(system)";

/// How a function compares with the next one in the report.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Diff {
    pub other: String,
    pub max_ulp: u64,
    /// How many pairs of paths the two were seen to take.
    pub path_pairs: usize,
    /// The worst of each mismatch for each pair of paths, the worst of all first.
    pub differences: Vec<Difference>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Difference {
    pub mismatch: Mismatch,
    /// For `value`: units in the last place, or the difference of two integers. Otherwise 0.
    pub ulps: u64,
    /// It is within `max_ulp`, and so is no finding.
    pub tolerated: bool,
    /// An argument is a signalling NaN, which arithmetic never makes. Such differences come last.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub signalling: bool,
    /// An index into this function's `inputs`, and one into the other's.
    pub inputs: [usize; 2],
    /// The ids of the branches that each took outside loops.
    pub paths: [Vec<String>; 2],
}

/// From the mildest to the worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Mismatch {
    /// Two finite numbers.
    Value,
    ZeroSign,
    /// Only one is infinite, or they are opposite infinities.
    Infinity,
    /// Only one is NaN.
    Nan,
    /// They give back different counts of numbers, as when only one gives `None`.
    Count,
    /// Only one returns; the other panics, crashes, exits or hangs.
    Failure,
}
