//! Keeps each entry point's result, and gives it back while nothing that it depends on has changed.
//!
//! A search is deterministic, so an equal [`Key`] means an equal result, but for its line numbers.
//! Keeping is only a saving: whatever cannot be read or written here is searched again.

mod key;
mod moves;
mod passages;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use self::key::{Key, Keys};
use self::passages::Passage;
use crate::{files, report};

/// The results of so many different searches are kept, such as those of other commands or seeds.
const MAX_SEARCHES: usize = 16;

/// The latest result of each entry point in one kind of search.
pub(crate) struct Store {
    folder: PathBuf,
}

/// One entry point's result, and what it was made from.
#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    digest: String,
    passages: Vec<Passage>,
    /// Its search started from earlier inputs, so a run without `--resume` would not give it.
    pub is_resumed: bool,
    pub function: report::Function,
}

impl Kept {
    pub fn new(key: Key, is_resumed: bool, function: report::Function) -> Self {
        Self { digest: key.digest, passages: key.passages, is_resumed, function }
    }

    /// The result that a search would give today, if this one shows it.
    pub fn under(&self, key: &Key) -> Option<report::Function> {
        let is_same = self.digest == key.digest && self.passages.len() == key.passages.len();
        is_same.then(|| moves::apply(&self.function, &self.passages, &key.passages))?
    }
}

impl Store {
    /// `search` names the kind of search, and `home` is the folder of all kinds.
    pub fn open(home: &Path, search: &str) -> Option<Self> {
        let folder = home.join(files::digest(search.as_bytes()));
        fs::create_dir_all(&folder).ok()?;
        fs::File::open(&folder).ok()?.set_modified(std::time::SystemTime::now()).ok()?;
        let mut all: Vec<_> = fs::read_dir(home).ok()?.flatten().collect();
        all.sort_by_cached_key(|entry| entry.metadata().and_then(|data| data.modified()).ok());
        // An old folder that cannot be removed only wastes space.
        all.iter().rev().skip(MAX_SEARCHES).for_each(|old| drop(fs::remove_dir_all(old.path())));
        Some(Self { folder })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.join(files::digest(name.as_bytes()))
    }

    pub fn has(&self, name: &str) -> bool {
        self.path(name).is_file()
    }

    /// The latest result of the entry point called `name`, however much has changed since.
    pub fn latest(&self, name: &str) -> Option<Kept> {
        serde_json::from_slice(&fs::read(self.path(name)).ok()?).ok()
    }

    pub fn keep(&self, name: &str, kept: &Kept) {
        let write = || -> std::io::Result<()> {
            let mut file = tempfile::NamedTempFile::new_in(&self.folder)?;
            file.write_all(&serde_json::to_vec(kept)?)?;
            file.persist(self.path(name))?;
            Ok(())
        };
        // The next run searches it again.
        let _ = write();
    }
}
