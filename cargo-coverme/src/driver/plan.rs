//! What a driver can call, as data. It is saved beside the driver, so that a second run need not
//! work it out again.

use std::collections::BTreeSet;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::conditions::Condition;
use crate::tree::{Forest, NodeId};

#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub forest: Forest,
    pub calls: Vec<Call>,
    /// The public functions for which no call could be written, each with the reason.
    pub uncalled: Vec<(Source, String)>,
    /// The crates that its code may name.
    pub crates: Vec<String>,
    /// The source of the random generator, if any call may need one.
    pub generator: Option<String>,
}

pub(super) const CALLS_PER_PART: usize = 2000;

impl Plan {
    /// The calls of each crate of the driver. Several crates compile at once, and in less memory.
    pub fn parts(&self) -> Vec<Vec<&Call>> {
        let calls: Vec<&Call> = self.calls.iter().filter(|call| !call.is_left_out).collect();
        let count = calls.len().div_ceil(CALLS_PER_PART).max(1);
        calls.chunks(calls.len().div_ceil(count).max(1)).map(<[_]>::to_vec).collect()
    }

    pub fn is_whole(&self) -> bool {
        !self.calls.iter().any(|call| call.is_left_out)
    }
}

/// A public function as its crate declares it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Source {
    /// Its path, without generic arguments.
    pub name: String,
    pub file: PathBuf,
    pub line: u32,
    pub last_line: u32,
}

/// One function of a driver, which calls one instance of a public function.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Call {
    pub symbol: String,
    pub source: Source,
    /// The call as a test writes it, with `$0`, `$1` and so on for the arguments.
    pub code: String,
    pub parameters: Vec<Parameter>,
    /// The parameters are made of numbers, so the driver can also take them as they are in memory.
    pub is_plain: bool,
    /// The function gives an iterator, and `code` gives its first items.
    pub is_drained: bool,
    /// The driver reads the numbers of the result.
    pub is_read: bool,
    /// The types of float among all that it reads.
    pub floats: BTreeSet<String>,
    /// The items that reading needs.
    pub readers: BTreeSet<String>,
    /// What its judge tests. Without any, it has no judge.
    pub conditions: Vec<Condition>,
    /// The driver is large, and this call is not compiled because it is not wanted.
    pub is_left_out: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// Its type, for people.
    pub declared: String,
    pub tree: NodeId,
    pub passing: Passing,
    /// The call may change it, and the driver reads it afterwards.
    pub is_read: bool,
}

/// How the value that a tree builds is passed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Passing {
    Value,
    Reference { is_mutable: bool, is_slice: bool },
}

impl Passing {
    /// The argument for a value with this expression.
    pub fn pass(self, value: &str) -> String {
        let Self::Reference { is_mutable, is_slice } = self else { return value.to_owned() };
        format!(
            "&{}{value}{}",
            if is_mutable { "mut " } else { "" },
            if is_slice { "[..]" } else { "" }
        )
    }
}
