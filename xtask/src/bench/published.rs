//! The sources of a published crate, as cargo fetches them.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell;

/// Where cargo has unpacked the crate. It must not be changed there.
pub(super) fn folder(name: &str, version: &str) -> Result<PathBuf> {
    let user = tempfile::tempdir()?;
    let manifest = format!(
        "[package]\nname = \"user\"\nedition = \"2021\"\n[lib]\npath = \"lib.rs\"\n[workspace]\n\
         [dependencies]\n{name} = \"={version}\"\n"
    );
    shell::write(&user.path().join("Cargo.toml"), manifest)?;
    let metadata =
        shell::output(shell::cargo().args(["metadata", "--format-version=1"]).current_dir(&user))?;
    let metadata: serde_json::Value = serde_json::from_str(&metadata)?;
    let mut packages = metadata["packages"].as_array().into_iter().flatten();
    let package = packages.find(|package| package["name"] == name && package["version"] == version);
    let manifest = package.and_then(|package| package["manifest_path"].as_str());
    Ok(Path::new(manifest.context("cargo did not fetch it")?).with_file_name(""))
}
