//! Keeps the benchmarks' builds under `target/bench`, named by what they were made from.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell;

/// Where the benchmarks leave their tables and plots.
pub(crate) fn results() -> PathBuf {
    shell::target().join("bench")
}

/// The path of `name` as built from `key`. `make` is called unless an earlier call succeeded.
pub(crate) fn cached(
    name: &str,
    key: impl Hash,
    make: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    key.hash(&mut hasher);
    let folder = results().join("cache");
    let path = folder.join(format!("{:016x}-{name}", hasher.finish()));
    let mut stamp = fs::create_dir_all(&folder)
        .and_then(|()| File::options().create(true).append(true).open(path.with_extension("done")))
        .with_context(|| format!("cannot write in {}", folder.display()))?;
    // Two jobs may want the same thing at once: the second waits for the first.
    stamp.lock()?;
    if stamp.metadata()?.len() == 0 {
        make(&path)?;
        stamp.write_all(b"done")?;
    }
    Ok(path)
}
