//! The part of report format 1 that the benchmarks read, as any script would.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::shell;

#[derive(Deserialize)]
pub(crate) struct Report {
    pub search_seconds: f64,
    pub functions: Vec<Function>,
}

#[derive(Deserialize)]
pub(crate) struct Function {
    pub name: String,
    pub language: String,
    pub file: String,
    pub evaluations: u64,
    pub inputs: Vec<Input>,
    pub branches: Vec<Branch>,
    pub findings: Vec<Finding>,
    #[serde(default)]
    pub lines: Vec<Lines>,
}

#[derive(Deserialize)]
pub(crate) struct Input {
    pub args: Vec<Value>,
    pub outcome: String,
    pub result: Option<Value>,
    /// Present if the call is made through a driver, or on objects.
    pub test: Option<serde::de::IgnoredAny>,
}

#[derive(Clone, Default, Deserialize)]
pub(crate) struct Value {
    #[serde(rename = "type")]
    pub kind: String,
    pub declared: Option<String>,
    pub bits: Option<String>,
    pub text: String,
    #[serde(default)]
    pub parts: Vec<Value>,
}

#[derive(Deserialize)]
pub(crate) struct Branch {
    pub id: String,
    pub local_id: Option<String>,
    pub function: String,
    pub file: String,
    pub status: String,
    #[serde(default)]
    pub sequence: Vec<Step>,
}

#[derive(Deserialize)]
pub(crate) struct Step {
    pub function: String,
    pub args: Vec<Value>,
    pub times: usize,
}

#[derive(Deserialize)]
pub(crate) struct Finding {
    pub kind: String,
    pub file: String,
    pub line: u32,
    pub input: usize,
}

#[derive(Deserialize)]
pub(crate) struct Lines {
    pub file: String,
    pub covered: Vec<u32>,
    pub missed: Vec<u32>,
}

impl Report {
    /// Runs a searching command of `cargo coverme`, and reads the report that it leaves.
    pub(crate) fn of(command: &mut Command) -> Result<Self> {
        let folder = tempfile::tempdir()?;
        shell::output(command.arg("--output").arg(folder.path()))?;
        Self::read(folder.path())
    }

    /// The report in an `--output` folder.
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join("report.json");
        serde_json::from_slice(&shell::read(&path)?)
            .with_context(|| format!("{} is not a report", path.display()))
    }

    pub(crate) fn evaluations(&self) -> u64 {
        self.functions.iter().map(|function| function.evaluations).sum()
    }
}

/// `--function NAME` for each of the names.
pub(crate) fn select<'a>(names: impl IntoIterator<Item = &'a str>) -> Vec<&'a str> {
    names.into_iter().flat_map(|name| ["--function", name]).collect()
}
