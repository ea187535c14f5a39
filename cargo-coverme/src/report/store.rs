//! Saving a report, and loading one that may be damaged, foreign or from a later release.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde_json::error::Category;

use super::{FORMAT, Function, Report, Status};
use crate::error::{Error, Result};
use crate::files;

const FILE_NAME: &str = "report.json";
const SEARCH_AGAIN: &str = "run `cargo coverme` to write a new one";

/// `coverme` in cargo's target directory, or `target/coverme` outside a Cargo project.
pub(crate) fn default_folder(manifest_path: Option<&Path>) -> PathBuf {
    let mut command = cargo_metadata::MetadataCommand::new();
    if let Some(path) = manifest_path {
        command.manifest_path(path);
    }
    let target = command.no_deps().exec().map(|metadata| metadata.target_directory.into());
    target.unwrap_or_else(|_| PathBuf::from("target")).join("coverme")
}

pub(crate) fn to_json(report: &Report) -> String {
    serde_json::to_string_pretty(report).expect("a report has only string keys and UTF-8 paths")
        + "\n"
}

/// Writes `folder/report.json` in one step, and returns that path.
pub(crate) fn save(report: &Report, folder: &Path) -> Result<PathBuf> {
    let path = folder.join(FILE_NAME);
    files::write_atomically(&path, to_json(report).as_bytes())?;
    Ok(path)
}

/// Reads a report file, or the one in a folder. Every index in the result is in range.
pub(crate) fn load(path: &Path) -> Result<Report> {
    let path = if path.is_dir() { path.join(FILE_NAME) } else { path.to_owned() };
    let shown = path.display();
    let bytes = fs::read(&path).map_err(|cause| match cause.kind() {
        ErrorKind::NotFound => Error::usage(format!("there is no report at {shown}"))
            .hint("run `cargo coverme` first, with the same --output"),
        _ => Error::usage(format!("cannot read {shown}: {cause}")),
    })?;
    parse(&bytes).map_err(|(fault, hint)| Error::usage(format!("{shown} {fault}")).hint(hint))
}

/// The error is what is wrong with the file, and what to do about it.
fn parse(bytes: &[u8]) -> Result<Report, (String, &'static str)> {
    #[derive(Deserialize)]
    struct Header {
        format: u32,
    }

    let foreign = |why: String| {
        let hint = "give the report.json that a search wrote, or its folder";
        (format!("is not a coverme report: {why}"), hint)
    };
    // PowerShell's `>` and some editors change the encoding and add a byte-order mark.
    if bytes.starts_with(b"\xff\xfe") || bytes.starts_with(b"\xfe\xff") {
        return Err(("is in UTF-16".into(), "save it as UTF-8"));
    }
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes);
    let header: Header = serde_json::from_slice(bytes).map_err(|cause| match cause.classify() {
        Category::Eof => (format!("is truncated after {} bytes", bytes.len()), SEARCH_AGAIN),
        _ => foreign(cause.to_string()),
    })?;
    if header.format > FORMAT {
        let fault = format!("is in format {}, and this release reads {FORMAT}", header.format);
        return Err((fault, "update cargo-coverme, or search again with this release"));
    }
    if header.format < FORMAT {
        return Err(foreign(format!("there is no format {}", header.format)));
    }
    let report: Report =
        serde_json::from_slice(bytes).map_err(|cause| foreign(cause.to_string()))?;
    match inconsistency(&report) {
        Some(fault) => Err((format!("is inconsistent: {fault}"), SEARCH_AGAIN)),
        None => Ok(report),
    }
}

fn inconsistency(report: &Report) -> Option<String> {
    if let Some(shard) = report.shard.filter(|shard| !shard.is_valid()) {
        return Some(format!("there is no shard {shard}"));
    }
    report.functions.iter().find_map(|function| {
        dangling_index(function).map(|fault| format!("in {:?}, {fault}", function.name))
    })
}

fn dangling_index(function: &Function) -> Option<String> {
    let Function { inputs, branches, findings, ranges, .. } = function;
    let mut named = branches.iter().filter_map(|b| b.input).chain(findings.iter().map(|f| f.input));
    if let Some(index) = named.find(|&index| index >= inputs.len()) {
        return Some(format!("input {index} is named, but {} are listed", inputs.len()));
    }
    if let Some(b) = branches.iter().find(|b| b.status == Status::Covered && b.input.is_none()) {
        return Some(format!("branch {:?} is covered by no input", b.id));
    }
    let index = ranges.iter().flat_map(|r| &r.branches).find(|&&index| index >= branches.len())?;
    Some(format!("branch {index} is named, but {} are listed", branches.len()))
}
