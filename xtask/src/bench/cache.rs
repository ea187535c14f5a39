//! Keeps the benchmarks' builds and the other tools' results under `target/bench`, named by what they were made from.

use std::fs::{self, File};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::shell;

/// Where the benchmarks leave their tables and plots.
pub(crate) fn results() -> PathBuf {
    shell::target().join("bench")
}

fn path_of(name: &str, key: impl Hash) -> PathBuf {
    let mut hasher = DefaultHasher::new();
    key.hash(&mut hasher);
    results().join("cache").join(format!("{:016x}-{name}", hasher.finish()))
}

/// What another tool achieves in at least `seconds`, and the time that it had. An earlier result
/// serves if it had that long. A new one gets a little more, so that it serves a slower run of ours.
pub(crate) fn lasting<T: Serialize + DeserializeOwned>(
    name: &str,
    key: impl Hash,
    seconds: f64,
    run: impl FnOnce(f64) -> Result<T>,
) -> Result<(f64, T)> {
    const MARGIN: f64 = 1.1;
    let path = path_of(name, key).with_extension("json");
    let kept = fs::read(&path).ok().and_then(|json| serde_json::from_slice::<(f64, T)>(&json).ok());
    if let Some(kept) = kept.filter(|kept| kept.0 >= seconds) {
        return Ok(kept);
    }
    let result = (MARGIN * seconds, run(MARGIN * seconds)?);
    shell::write(&path, serde_json::to_vec(&result)?)?;
    Ok(result)
}

/// The path of `name` as built from `key`. `make` is called unless an earlier call succeeded.
pub(crate) fn cached(
    name: &str,
    key: impl Hash,
    make: impl FnOnce(&Path) -> Result<()>,
) -> Result<PathBuf> {
    let (folder, path) = (results().join("cache"), path_of(name, key));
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
