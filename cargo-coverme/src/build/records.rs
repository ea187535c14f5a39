//! Records which files each C compilation read. The `cc` crate does not report them to cargo, so we
//! must detect edits ourselves.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::files;

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Record {
    /// The `OUT_DIR` of the build script that asked for it, if one did.
    pub script_output: Option<PathBuf>,
    pub object: PathBuf,
    #[serde(default)]
    pub is_assembly: bool,
    #[serde(default)]
    pub contents: Contents,
    /// The functions that it defines, where we compile it ourselves.
    #[serde(default)]
    pub defines: Vec<String>,
    /// The digest of the conditions that it was compiled with.
    #[serde(default)]
    pub conditions: String,
    inputs: Vec<(PathBuf, Stamp)>,
}

/// What a source file defines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Contents {
    #[default]
    Library,
    /// It has a `main`.
    Program,
    /// Nothing but inline functions and templates of C++, as a header would.
    Inline,
    /// Like a library, and with classes whose members are defined inline.
    Classes,
}

type Stamp = Option<(i64, i64, u64)>;

/// Identifies a version of a file by its size and its status change time. Tools can set the
/// modification time back, but not this one.
pub(super) fn stamp(path: &Path) -> Stamp {
    let file = fs::metadata(path).ok()?;
    Some((file.ctime(), file.ctime_nsec(), file.size()))
}

impl Record {
    pub fn new(
        script_output: Option<PathBuf>,
        object: &Path,
        inputs: impl Iterator<Item = PathBuf>,
    ) -> Self {
        let inputs = inputs.filter_map(|path| std::path::absolute(path).ok());
        let inputs = inputs.map(|path| (path.clone(), stamp(&path)));
        let inputs = inputs.filter(|(_, stamp)| stamp.is_some()).collect();
        let object = std::path::absolute(object).unwrap_or_else(|_| object.to_owned());
        Self { script_output, object, inputs, ..Self::default() }
    }

    fn path(folder: &Path, object: &Path) -> PathBuf {
        folder.join(files::digest(object.as_os_str().as_encoded_bytes()))
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        let path = Self::path(folder, &self.object);
        let json = serde_json::to_vec(self).map_err(|cause| Error::io("write", &path, cause))?;
        files::create_folder(folder)?;
        fs::write(&path, json).map_err(|cause| Error::io("write", &path, cause))
    }

    pub fn of(folder: &Path, object: &Path) -> Option<Self> {
        serde_json::from_slice(&fs::read(Self::path(folder, object)).ok()?).ok()
    }

    pub fn all(folder: &Path) -> Vec<Self> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        entries
            .filter_map(|entry| serde_json::from_slice(&fs::read(entry.path()).ok()?).ok())
            .collect()
    }

    pub fn forget(&self, folder: &Path) {
        // A record that stays only causes one more rebuild.
        let _ = fs::remove_file(Self::path(folder, &self.object));
    }

    pub fn inputs(&self) -> impl Iterator<Item = &Path> {
        self.inputs.iter().map(|(path, _)| path.as_path())
    }

    pub fn is_stale(&self) -> bool {
        self.inputs.iter().any(|(path, then)| stamp(path) != *then)
    }
}

/// The prerequisites of the first rule in a make dependency file.
pub(super) fn prerequisites(text: &str) -> Vec<PathBuf> {
    let text = text.replace("\\\n", " ").replace("\\ ", "\0");
    let rule = text.lines().next().and_then(|line| line.split_once(": ")).unwrap_or_default();
    let unescape = |word: &str| word.replace('\0', " ").replace("\\#", "#").replace("$$", "$");
    rule.1.split(' ').filter(|word| !word.is_empty()).map(|word| unescape(word).into()).collect()
}

#[test]
fn a_dependency_file_may_escape_spaces_and_continue_lines() {
    let found = prerequisites("out\\ 1.o: my\\ dir/a.c \\\n  b$$.h\nb$$.h:\n");
    assert_eq!(found, [Path::new("my dir/a.c"), Path::new("b$.h")]);
}
