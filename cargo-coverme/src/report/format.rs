//! Report format 1. Scripts rely on it: add fields with defaults, and rename nothing.
//!
//! The JSON Schema in docs/ is made from these types and their comments; see `schema.rs`.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::finding_format::is_default;
use super::{Boundary, Diff, Finding, Reach, Unsearched};

pub(crate) const FORMAT: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Report {
    pub format: u32,
    pub command: Command,
    pub seed: u64,
    /// Wall time of the whole search, building and proving left out.
    pub search_seconds: f64,
    #[serde(default)]
    pub engine: String,
    /// A digest of the instrumented sources, the same for every shard of one run.
    #[serde(default)]
    pub code: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub shard: Option<Shard>,
    /// Ctrl-C ended the search early.
    #[serde(default, skip_serializing_if = "is_default")]
    pub interrupted: bool,
    /// No LLVM could read rustc's bitcode, so only C was searched.
    #[serde(default, skip_serializing_if = "is_default")]
    pub rust_left_out: bool,
    #[serde(default)]
    pub build: Recipe,
    #[serde(default, skip_serializing_if = "is_default")]
    pub compiled: Option<super::Compiled>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub setup: Vec<super::Setup>,
    /// Every file that the report names.
    #[serde(default)]
    pub sources: Vec<Source>,
    pub functions: Vec<Function>,
    /// What was selected and could not be searched, in source order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unsearched: Vec<Unsearched>,
}

/// The command that made a report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Command {
    #[default]
    Cover,
    Reach,
    Boundary,
    Exceptions,
    Diff,
    Check,
    Accuracy,
}

/// Part `index` of `count`, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Shard {
    pub index: u32,
    pub count: u32,
}

/// What was built: enough to build it again.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(default)]
pub(crate) struct Recipe {
    #[serde(skip_serializing_if = "is_default")]
    pub manifest_path: Option<PathBuf>,
    #[serde(skip_serializing_if = "is_default")]
    pub packages: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub workspace: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub features: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub all_features: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub no_default_features: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub release: bool,
    /// The files, folders and globs given by `--source`, as typed.
    #[serde(skip_serializing_if = "is_default")]
    pub sources: Vec<PathBuf>,
    #[serde(skip_serializing_if = "is_default")]
    pub clang_flags: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub compile_commands: Option<PathBuf>,
    /// The values of `--header`, as typed.
    #[serde(skip_serializing_if = "is_default")]
    pub headers: Vec<PathBuf>,
    /// The values of `--setup`, as typed.
    #[serde(skip_serializing_if = "is_default")]
    pub setup: Vec<String>,
    /// The values of `--requires`.
    #[serde(skip_serializing_if = "is_default")]
    pub requires: Vec<String>,
    /// The values of `--ensures`.
    #[serde(skip_serializing_if = "is_default")]
    pub ensures: Vec<String>,
    /// The names and globs of the functions that those two are for.
    #[serde(skip_serializing_if = "is_default")]
    pub judged: Vec<String>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Source {
    /// The name used in the rest of the report: relative to the workspace, or for a dependency
    /// starting with its folder (`libm-0.2.16/src/math/fma.rs`).
    pub file: String,
    /// Where the file was on the machine that searched.
    pub path: PathBuf,
    pub digest: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Language {
    #[default]
    C,
    #[serde(rename = "c++")]
    Cpp,
    Rust,
}

/// One entry point and everything found through it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Function {
    pub name: String,
    pub language: Language,
    pub file: String,
    #[serde(default)]
    pub line: u32,
    /// The linker's name for it.
    #[serde(default)]
    pub symbol: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub package: Option<String>,
    /// Static in C, or not exported from its crate.
    #[serde(default, skip_serializing_if = "is_default")]
    pub private: bool,
    /// A C function that a test reaches by including the headers, which define it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub in_header: bool,
    /// The result type as the source spells it; absent for `void` and `()`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub returns: Option<String>,
    /// It reads a global that some call may write, so its inputs hold only from the initial state.
    #[serde(default, skip_serializing_if = "is_default")]
    pub stateful: bool,
    /// What its results may owe to the compiler, going by the operations that it can reach.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unspecified: Vec<Unspecified>,
    pub evaluations: u64,
    pub inputs: Vec<Input>,
    pub branches: Vec<Branch>,
    pub findings: Vec<Finding>,
    /// What limited the search, such as a missing contract. None of them is a fault of the target.
    #[serde(default, skip_serializing_if = "is_default")]
    pub notes: Vec<String>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub lines: Vec<Lines>,
    /// For a function of one number: which sampled inputs take which path, in ascending order.
    #[serde(default, skip_serializing_if = "is_default")]
    pub ranges: Vec<PathRange>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub reach: Option<Reach>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub boundaries: Vec<Boundary>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub diff: Option<Diff>,
    /// For a function whose calls are written out as code: what its tests need.
    #[serde(default, skip_serializing_if = "is_default")]
    pub support: Option<Support>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Support {
    /// The crates that the code names.
    pub crates: Vec<String>,
    /// Rust items: how to read each type of result, and a random generator. Or, for C and C++,
    /// declarations and functions in C, each after those that it names.
    pub items: Vec<String>,
    /// The symbols of the library that the C names.
    #[serde(default, skip_serializing_if = "is_default")]
    pub symbols: Vec<String>,
    /// The C names a function that the library's headers define.
    #[serde(default, skip_serializing_if = "is_default")]
    pub needs_headers: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Test {
    /// A Rust expression, or lines of C, to make the call and read the result and the changed
    /// arguments.
    pub code: String,
    /// What it read. Absent if the call did not return, or gives something else each time.
    #[serde(default, skip_serializing_if = "is_default")]
    pub expected: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Unspecified {
    /// It takes a minimum or a maximum, which may give either of two zeros.
    ZeroSign,
    /// It computes floats and reads the sign or the bits of one, which for a NaN may be anything.
    NanBits,
    /// It calls `pow` or `powi`, which an optimiser may compute in another way.
    Power,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Input {
    pub args: Vec<Value>,
    pub outcome: Outcome,
    /// What the call returned, if it did and the type is one that we can read.
    #[serde(default, skip_serializing_if = "is_default")]
    pub result: Option<Value>,
    /// What the call left behind its writable pointers, named as in `args`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub outputs: Vec<Value>,
    /// For a function with `support`: how a test repeats the call.
    #[serde(default, skip_serializing_if = "is_default")]
    pub test: Option<Test>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Outcome {
    #[default]
    Returned,
    Crashed,
    Hung,
    Exited,
    Panicked,
    /// Stopped by us, while on course to return.
    Slow,
}

/// An argument, a result, or a part of one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Value {
    /// The parameter or field; empty for an element or a result.
    #[serde(default, skip_serializing_if = "is_default")]
    pub name: String,
    /// A scalar (`f32`, `f64`, `f80`, `bool`, `i8` to `u128`; an enum has its integer type), or
    /// `pointer`, `slice`, `array`, `complex`, `struct` or `tuple`. An argument that is made by
    /// calls is `built`, and each of its `parts` is a number or a `choice`. A result that is read
    /// through its public fields and getters is `read`, and its `parts` are its numbers.
    #[serde(rename = "type")]
    pub kind: String,
    /// The type as the source spells it: `const double *`, `&mut [f64]`, `struct point`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub declared: String,
    /// A scalar's exact bits in hexadecimal, padded to its width.
    #[serde(default, skip_serializing_if = "is_default")]
    pub bits: Option<String>,
    /// For people: `1.0`, `-inf`, `NaN`, an enumerator, `[1.0, 2.0]`, `{re: 1.0, im: 0.0}`.
    pub text: String,
    /// The elements or fields of what is not a scalar.
    #[serde(default, skip_serializing_if = "is_default")]
    pub parts: Vec<Value>,
    /// A `float` parameter of a K&R definition, which callers pass as a `double`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub promoted: bool,
    /// A pointer that is null. Its `parts` then mean nothing.
    #[serde(default, skip_serializing_if = "is_default")]
    pub null: bool,
    /// Its parts are not where plain C would put them: it is packed, aligned, or reordered by Rust.
    /// Or it is a C++ class that is passed through a hidden pointer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub irregular: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Branch {
    /// The condition's number within the entry point, then `T` or `F`; for a switch, `C0`, `C1`
    /// and so on, or `D` for the default.
    pub id: String,
    pub function: String,
    /// The id counted within `function`, where that is a helper. With `function` and `file` it
    /// names the same branch under every entry point.
    #[serde(default, skip_serializing_if = "is_default")]
    pub local_id: Option<String>,
    pub file: String,
    pub line: u32,
    pub column: u32,
    /// Which case of a switch this is: `case 1, 2` or `default`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub label: Option<String>,
    pub status: Status,
    pub saturated: bool,
    /// An index into `inputs`; null unless covered.
    #[serde(default)]
    pub input: Option<usize>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub suspected_infeasible: bool,
    /// For an open branch whose condition was reached.
    #[serde(default, skip_serializing_if = "is_default")]
    pub closest: Option<Closest>,
    #[serde(default, skip_serializing_if = "is_default")]
    pub proof: Option<Proof>,
    /// Where no single call was found to take it and return: calls that do, when made in turn in a
    /// fresh process. The last is of the entry point.
    #[serde(default, skip_serializing_if = "is_default")]
    pub sequence: Vec<Call>,
}

/// A call that returns, as one step of a sequence.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Call {
    pub function: String,
    pub args: Vec<Value>,
    /// How often it is made in a row.
    pub times: u32,
    /// As those of a function.
    #[serde(default, skip_serializing_if = "is_default")]
    pub symbol: String,
    #[serde(default, skip_serializing_if = "is_default")]
    pub returns: Option<String>,
    /// What the last call of a sequence returned.
    #[serde(default, skip_serializing_if = "is_default")]
    pub result: Option<Value>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Status {
    Covered,
    Unreachable,
    #[default]
    Open,
}

/// The nearest miss of an open branch.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Closest {
    pub args: Vec<Value>,
    /// The comparison that would have had to hold, with the values met: `3.5 == 4.0`.
    pub needed: String,
    /// The branch distance, in `unit`.
    pub distance: f64,
    /// `ulp` for floats, `integer`, or `flag` where there is only true and false.
    pub unit: String,
}

/// Why a branch cannot be taken.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Proof {
    pub solver: String,
    pub assumptions: Vec<String>,
    /// The conditions that conflict, in a line.
    pub conflict: String,
}

/// The lines of one file that hold code of the entry point or its counted helpers.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct Lines {
    pub file: String,
    pub covered: Vec<u32>,
    pub missed: Vec<u32>,
}

/// Every input sampled in `from..=to` took the same branches.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
pub(crate) struct PathRange {
    pub from: String,
    pub to: String,
    /// Indices into `branches`.
    pub branches: Vec<usize>,
}
