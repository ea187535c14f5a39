//! The source text behind a report, and whether it is still what was searched.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::files;
use crate::report::{Report, Source};

pub(crate) struct SourceFile {
    pub path: PathBuf,
    pub lines: Vec<String>,
    /// The file is not what was searched, so the report's line numbers may be off.
    pub changed: bool,
}

impl SourceFile {
    /// Counted from 1.
    pub(crate) fn line(&self, number: u32) -> Option<&str> {
        self.lines.get((number as usize).checked_sub(1)?).map(String::as_str)
    }
}

/// The report's files, each read when first asked for.
pub(crate) struct Sources<'a> {
    files: HashMap<&'a str, (&'a Source, OnceCell<Option<SourceFile>>)>,
}

impl<'a> Sources<'a> {
    pub(crate) fn of(report: &'a Report) -> Self {
        Self { files: report.sources.iter().map(|s| (&*s.file, (s, OnceCell::new()))).collect() }
    }

    pub(crate) fn get(&self, file: &str) -> Option<&SourceFile> {
        let (source, text) = self.files.get(file)?;
        text.get_or_init(|| find(source)).as_ref()
    }
}

/// A report may come from another machine, so the file is also looked for from the current folder
/// upwards. A copy with the right digest wins.
fn find(source: &Source) -> Option<SourceFile> {
    let here = std::env::current_dir().unwrap_or_default();
    let nearby = here.ancestors().map(|folder| folder.join(&source.file));
    let mut changed = None;
    for path in std::iter::once(source.path.clone()).chain(nearby) {
        match read(&path, &source.digest) {
            Some(file) if !file.changed => return Some(file),
            file => changed = changed.or(file),
        }
    }
    changed
}

fn read(path: &Path, digest: &str) -> Option<SourceFile> {
    let bytes = path.is_file().then(|| files::read(path).ok())??;
    Some(SourceFile {
        path: path.to_owned(),
        lines: files::source_lines(&bytes),
        changed: files::digest(&bytes) != digest,
    })
}
