//! Saving a report, and loading one that may be damaged, foreign or from a later release.

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;
use serde::de::IgnoredAny;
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
    files::stream_atomically(&path, |file| {
        serde_json::to_writer_pretty(&mut *file, report)?;
        file.write_all(b"\n")
    })?;
    Ok(path)
}

/// Refuses a folder whose `report.json` is another program's. A damaged one may be ours.
pub(crate) fn check_replaceable(folder: &Path) -> Result<()> {
    #[derive(Deserialize)]
    struct Outline {
        #[serde(rename = "format")]
        _format: u32,
        #[serde(rename = "functions")]
        _functions: IgnoredAny,
    }

    let path = folder.join(FILE_NAME);
    match serde_json::from_slice::<Outline>(&fs::read(&path).unwrap_or_default()) {
        Err(cause) if cause.is_data() => Err(Error::usage(format!(
            "will not overwrite {}: it is not a coverme report",
            path.display()
        ))
        .hint("choose another folder with --output, or remove the file first")),
        _ => Ok(()),
    }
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
    let report = serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(bytes))
        .map_err(|cause| (format!("is damaged: {cause}"), SEARCH_AGAIN))?;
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
        dangling_index(report, function).map(|fault| format!("in {:?}, {fault}", function.name))
    })
}

fn dangling_index(report: &Report, function: &Function) -> Option<String> {
    let Function { inputs, branches, ranges, diff, .. } = function;
    if let Some(b) = branches.iter().find(|b| b.status == Status::Covered && b.input.is_none()) {
        return Some(format!("branch {:?} is covered by no input", b.id));
    }
    let in_ranges = ranges.iter().flat_map(|range| range.branches.iter().copied());
    let in_other = || {
        let diff = diff.as_ref()?;
        let Some(other) = report.functions.iter().find(|other| other.name == diff.other) else {
            return Some(format!("{:?} is compared, but not listed", diff.other));
        };
        beyond("input", diff.differences.iter().map(|d| d.inputs[1]), other.inputs.len())
    };
    beyond("input", named_inputs(function), inputs.len())
        .or_else(|| beyond("branch", in_ranges, branches.len()))
        .or_else(in_other)
}

/// Every index that `function` has into its own inputs.
fn named_inputs(function: &Function) -> impl Iterator<Item = usize> {
    let Function { branches, findings, reach, boundaries, diff, .. } = function;
    let sides = boundaries.iter().flat_map(|b| [&b.below, &b.equal, &b.above]).flatten();
    (branches.iter().filter_map(|branch| branch.input))
        .chain(findings.iter().map(|finding| finding.input))
        .chain(reach.iter().filter_map(|reach| reach.input))
        .chain(sides.map(|side| side.input))
        .chain(boundaries.iter().filter_map(|boundary| boundary.decisive))
        .chain(diff.iter().flat_map(|diff| &diff.differences).map(|d| d.inputs[0]))
}

fn beyond(what: &str, mut indices: impl Iterator<Item = usize>, count: usize) -> Option<String> {
    let index = indices.find(|&index| index >= count)?;
    Some(format!("{what} {index} is named, but {count} are listed"))
}
