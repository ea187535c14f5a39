//! Reads which lines a unified diff changes.

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::files;

/// What a diff does to one file. All numbers are those of the new side.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct ChangedFile {
    /// As the diff has it, perhaps after `b/`.
    pub path: PathBuf,
    added: BTreeSet<u32>,
    /// The lines before which others were removed.
    removed_before: BTreeSet<u32>,
    /// The lines that the diff shows, changed or not.
    pub shown: Vec<(u32, String)>,
}

/// Reads the diff at `path`, where `-` is the standard input. Deleted files are left out.
pub(crate) fn read_diff(path: &Path) -> Result<Vec<ChangedFile>> {
    let source = if path == Path::new("-") { Path::new("/dev/stdin") } else { path };
    let bytes = files::read(source).map_err(|error| Error::usage(error.to_string()))?;
    parse(&String::from_utf8_lossy(&bytes)).map_err(|fault| {
        Error::usage(format!("{} is not a unified diff: {fault}", path.display()))
            .hint("write one with `git diff --no-color main`, or with `diff -u`")
    })
}

fn parse(text: &str) -> Result<Vec<ChangedFile>, String> {
    let mut changes: Vec<ChangedFile> = Vec::new();
    let mut lines = text.lines().zip(1..);
    while let Some((line, number)) = lines.next() {
        if let Some(name) = line.strip_prefix("+++ ") {
            changes.push(ChangedFile { path: file_name(name), ..ChangedFile::default() });
        } else if line.starts_with("@@") {
            let fault = || format!("the hunk at line {number} is damaged");
            let change = changes.last_mut().ok_or_else(fault)?;
            read_hunk(line, lines.by_ref().map(|pair| pair.0), change).ok_or_else(fault)?;
        }
    }
    // A change of nothing, or only of modes and binary files, has no hunk.
    let is_of_git = text.lines().any(|line| line.starts_with("diff --git "));
    if changes.is_empty() && !text.trim().is_empty() && !is_of_git {
        return Err("no line starts with `+++`".to_owned());
    }
    changes.retain(|change| change.path != Path::new("/dev/null") && !change.is_emptied());
    Ok(changes)
}

impl ChangedFile {
    /// Whether it adds one of the lines from `first` to `last`, or removes a line between them.
    pub fn touches(&self, first: u32, last: u32) -> bool {
        self.added.range(first..=last).next().is_some()
            || self.removed_before.range(first..=last).any(|&line| line > first)
    }

    /// `diff -N` shows a deleted file so.
    fn is_emptied(&self) -> bool {
        self.shown.is_empty() && self.removed_before.iter().all(|&line| line == 1)
    }
}

fn read_hunk<'a>(
    header: &str,
    mut lines: impl Iterator<Item = &'a str>,
    change: &mut ChangedFile,
) -> Option<()> {
    let range = |text: &str| -> Option<(u32, u32)> {
        let (start, count) = text.split_once(',').unwrap_or((text, "1"));
        Some((start.parse().ok()?, count.parse().ok()?))
    };
    let (old, rest) = header.strip_prefix("@@ -")?.split_once(" +")?;
    let ((_, mut old), (start, mut new)) = (range(old)?, range(rest.split_once(" @@")?.0)?);
    // An empty range is named by the line before it.
    let mut line = start.checked_add((new == 0).into())?;
    while old > 0 || new > 0 {
        let text = lines.next()?;
        // Some editors strip the space from an unchanged line that is empty.
        let sign = text.chars().next().unwrap_or(' ');
        match sign {
            '\\' => continue,
            '-' => change.removed_before.insert(line),
            '+' => change.added.insert(line),
            ' ' => false,
            _ => return None,
        };
        if sign != '+' {
            old = old.checked_sub(1)?;
        }
        if sign != '-' {
            change.shown.push((line, text.get(1..).unwrap_or_default().to_owned()));
            (new, line) = (new.checked_sub(1)?, line.checked_add(1)?);
        }
    }
    Some(())
}

/// A time may follow the name after a tab, and git quotes an unusual name as C would.
fn file_name(text: &str) -> PathBuf {
    let text = text.split('\t').next().unwrap_or_default();
    let Some(quoted) = text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) else {
        return text.into();
    };
    let (mut bytes, mut name) = (quoted.bytes(), Vec::new());
    while let Some(byte) = bytes.next() {
        name.push(match (byte == b'\\').then(|| bytes.next()).flatten() {
            None => byte,
            Some(b't') => b'\t',
            Some(b'n') => b'\n',
            Some(digit @ b'0'..=b'3') => {
                bytes.by_ref().take(2).fold(digit - b'0', |sum, digit| sum * 8 + (digit & 7))
            }
            Some(other) => other,
        });
    }
    OsString::from_vec(name).into()
}

#[test]
fn a_diff_gives_the_lines_of_its_new_side() {
    let text = "A message\n--- a/x.c\n+++ \"b/caf\\303\\251.c\"\t2020-01-01\n\
                @@ -3,3 +3,3 @@ int f()\n same\n--- old\n+++ new\n\n\\ No newline at end of file\n\
                @@ -9 +8,0 @@\n-gone\n--- a/y.c\n+++ /dev/null\n@@ -1 +0,0 @@\n-all\n";
    let expected = ChangedFile {
        path: "b/café.c".into(),
        added: [4].into(),
        removed_before: [4, 9].into(),
        shown: vec![(3, "same".into()), (4, "++ new".into()), (5, String::new())],
    };
    assert_eq!(parse(text), Ok(vec![expected]));
    assert_eq!(parse("\n"), Ok(vec![]));
    for damaged in ["int f();", "@@ -1 +1 @@\n", "+++ a\n@@ -1,2 +1,2 @@\n same\n", "+++ a\n@@ x"] {
        assert!(parse(damaged).is_err(), "{damaged}");
    }
}
