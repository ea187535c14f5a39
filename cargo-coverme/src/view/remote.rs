//! What the views for CI services share: a finding's path in the repository, and its story.

use std::path::PathBuf;

use super::source::Sources;
use crate::report::words::{self, printable};
use crate::report::{Place, Report};

pub(super) struct Repository<'a> {
    sources: Sources<'a>,
    root: Option<PathBuf>,
}

impl<'a> Repository<'a> {
    /// The Git checkout that holds the current folder, if there is one.
    pub fn around(report: &'a Report) -> Self {
        let here = std::env::current_dir().unwrap_or_default();
        let root = here.ancestors().find(|folder| folder.join(".git").exists());
        Self { sources: Sources::of(report), root: root.map(PathBuf::from) }
    }

    /// A report names files from the workspace on, which may be a folder within the repository.
    pub fn path(&self, file: &str) -> String {
        let within = || {
            let path = &self.sources.get(file)?.path;
            Some(path.strip_prefix(self.root.as_ref()?).ok()?.to_str()?.to_owned())
        };
        within().unwrap_or_else(|| file.to_owned())
    }

    /// The finding's column in UTF-16 code units, if the line is at hand. A report counts bytes.
    pub fn column(&self, place: &Place<'_>) -> Option<usize> {
        let source = self.sources.get(&place.finding.file).filter(|source| !source.changed)?;
        let before = (place.finding.column as usize).checked_sub(1)?;
        Some(source.line(place.finding.line)?.get(..before)?.encode_utf16().count() + 1)
    }
}

/// The message, the input, the reasons and the command, a line each.
pub(super) fn story(place: &Place<'_>) -> Vec<String> {
    let Place { finding, entry, others, .. } = place;
    let mut lines = vec![finding.message.clone()];
    lines.extend(place.input().map(|input| {
        format!("Input: {} {}", words::call(&entry.name, &input.args), words::ending(input))
    }));
    lines.extend(finding.evidence.iter().chain(&finding.doubt).map(|why| format!("Note: {why}")));
    if !others.is_empty() {
        lines.push(format!("Also from: {}", words::some_of(others)));
    }
    if !finding.reproduce.is_empty() {
        lines.push(format!("Reproduce: {}", finding.reproduce));
    }
    lines.iter().map(|line| printable(line)).collect()
}

/// Whether nothing speaks against its being a fault.
pub(super) fn is_likely(place: &Place<'_>) -> bool {
    let finding = place.finding;
    !finding.precondition && finding.doubt.is_none() && finding.reaches_result != Some(false)
}
