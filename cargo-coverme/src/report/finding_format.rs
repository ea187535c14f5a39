//! The part of report format 1 that describes a finding.

use serde::{Deserialize, Serialize};

pub(super) fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Finding {
    pub kind: FindingKind,
    pub file: String,
    pub line: u32,
    pub message: String,
    /// An index into `inputs`.
    pub input: usize,
    /// The panic is an assertion that the entry point makes on its own arguments.
    #[serde(default, skip_serializing_if = "is_default")]
    pub precondition: bool,
    /// A shell command that shows it again.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reproduce: String,
    /// For a floating-point exception or an inaccuracy: that of its operation.
    #[serde(default, skip_serializing_if = "is_default")]
    pub column: u32,
    /// For a floating-point exception: whether the result at this input shows it. Absent if the
    /// result is of a type that we cannot read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub reaches_result: Option<bool>,
    /// Its place in the whole report's list, from 1. Findings with one cause share a rank.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rank: Option<usize>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub input_class: Option<InputClass>,
    /// From `check`: what shows that this is a fault, where the kind alone does not.
    #[serde(default, skip_serializing_if = "is_default")]
    pub evidence: Option<String>,
    /// From `check` and `accuracy`: why this may be no fault. Such findings rank below all others.
    #[serde(default, skip_serializing_if = "is_default")]
    pub doubt: Option<String>,
    /// For an `inaccurate` finding.
    #[serde(default, skip_serializing_if = "is_default")]
    pub accuracy: Option<Box<super::Inaccuracy>>,
    /// The reason of the `allow` entry that matches it. It then fails no gate.
    #[serde(default, skip_serializing_if = "is_default")]
    pub allowed: Option<String>,
    /// With `--baseline`: whether that report has it too. If so, it fails no gate.
    #[serde(default, skip_serializing_if = "is_default")]
    pub in_baseline: Option<bool>,
    /// A digest of its source line without white space, by which it is known when the line moves.
    #[serde(default, skip_serializing_if = "is_default")]
    pub line_digest: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[derive(Default, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FindingKind {
    #[default]
    Crash,
    Hang,
    Exit,
    Panic,
    Nan,
    Overflow,
    DivideByZero,
    Underflow,
    Difference,
    Undefined,
    Property,
    Inaccurate,
}

/// How ordinary the numbers of an input are. A number in a bounded range that the user gave is
/// ordinary whatever its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum InputClass {
    /// Each float is zero or between 1e-9 and 1e9 in size, and each integer at most 2^20 in size.
    Ordinary,
    Extreme,
    /// Some float is infinite or NaN.
    NonFinite,
}
