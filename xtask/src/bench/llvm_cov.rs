//! Measures the coverage of Rust with llvm-cov, on a `-C instrument-coverage` build that replays a
//! tool's inputs.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;

use super::entry::Call;
use super::replay::{CALL_TIME_LIMIT, Replayer};
use crate::setup::llvm_tool;
use crate::shell;

/// A stretch of code: its file, then its first line and column and its last line and column.
pub(crate) type Region = (String, [u64; 4]);

fn export(replayer: &Replayer, calls: &[Call], format: &str) -> Result<String> {
    let folder = tempfile::tempdir()?;
    replayer.record(calls, CALL_TIME_LIMIT, folder.path())?;
    let mut merge = llvm_tool("llvm-profdata");
    shell::output(
        merge.args(["merge", "calls.profraw", "-o", "profile"]).current_dir(folder.path()),
    )?;
    let mut export = llvm_tool("llvm-cov");
    export.args(["export", "--instr-profile=profile", "--skip-expansions", "--format", format]);
    shell::output(export.arg(&replayer.program).current_dir(folder.path()))
}

/// Whether each region ran, in any instance of its function. Stable Rust does not count branches.
pub(crate) fn regions(replayer: &Replayer, calls: &[Call]) -> Result<BTreeMap<Region, bool>> {
    #[derive(Deserialize)]
    struct Export {
        data: [Data; 1],
    }
    #[derive(Deserialize)]
    struct Data {
        functions: Vec<Function>,
    }
    #[derive(Deserialize)]
    struct Function {
        filenames: Vec<String>,
        regions: Vec<[u64; 8]>,
    }
    const CODE: u64 = 0;

    let Export { data: [data] } = serde_json::from_str(&export(replayer, calls, "text")?)?;
    let mut regions = BTreeMap::new();
    for function in data.functions {
        for [line, column, last_line, last_column, count, file, _, kind] in function.regions {
            if kind == CODE {
                let file = function.filenames[file as usize].clone();
                *regions.entry((file, [line, column, last_line, last_column])).or_default() |=
                    count > 0;
            }
        }
    }
    Ok(regions)
}

/// Whether each line of code ran, by file and number.
pub(crate) fn lines(replayer: &Replayer, calls: &[Call]) -> Result<BTreeMap<(String, u32), bool>> {
    parse_lines(&export(replayer, calls, "lcov")?)
}

/// The same from a tracefile.
pub(crate) fn parse_lines(lcov: &str) -> Result<BTreeMap<(String, u32), bool>> {
    let (mut lines, mut file) = (BTreeMap::new(), "");
    for record in lcov.lines() {
        if let Some(path) = record.strip_prefix("SF:") {
            file = path;
        } else if let Some(data) = record.strip_prefix("DA:") {
            let (line, count) =
                data.split_once(',').context("llvm-cov wrote a line with no count")?;
            lines.insert((file.into(), line.parse()?), count != "0");
        }
    }
    Ok(lines)
}
