//! What the commands that read a saved report share: finding it, and writing to `--to`.

use std::fs;
use std::path::{Path, PathBuf};

use super::output;
use crate::error::{Error, Result};
use crate::files;
use crate::report::{self, Report};

#[derive(clap::Args)]
pub(crate) struct Saved {
    /// The folder of report.json [default: target/coverme]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    pub manifest_path: Option<PathBuf>,
}

impl Saved {
    pub(crate) fn folder(&self) -> PathBuf {
        self.output.clone().unwrap_or_else(|| report::default_folder(self.manifest_path.as_deref()))
    }

    pub(crate) fn load(&self) -> Result<Report> {
        report::load(&self.folder())
    }
}

/// `to` itself, or `name` in it if it is a folder.
pub(crate) fn destination(to: &Path, name: &str) -> PathBuf {
    let is_folder = to.is_dir() || to.as_os_str().as_encoded_bytes().ends_with(b"/");
    if is_folder { to.join(name) } else { to.to_owned() }
}

/// Writes `text`, unless `objection` gives a reason to keep what `path` holds now.
pub(crate) fn write(
    path: &Path,
    text: &str,
    objection: impl Fn(&str) -> Option<&'static str>,
) -> Result<()> {
    if path.exists() && !path.is_file() {
        // A pipe or a device has nothing to lose, and must not be replaced by a file.
        return fs::write(path, text).map_err(|cause| Error::io("write", path, cause));
    }
    let old = if path.exists() { files::decode_source(&files::read(path)?) } else { String::new() };
    if let Some(why) = objection(&old).filter(|_| !old.is_empty()) {
        return Err(Error::usage(format!("will not overwrite {}: {why}", path.display()))
            .hint("choose another path with --to, or remove the file first"));
    }
    let behind_links = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    files::write_atomically(&behind_links, text.as_bytes())?;
    output::status("Wrote", path.display());
    Ok(())
}
