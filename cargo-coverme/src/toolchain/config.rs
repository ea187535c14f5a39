//! Cargo's configuration, from its `config.toml` files and from the environment.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use cargo_config2::{Config, ResolveOptions};

use crate::error::{Error, Result};
use crate::files;

/// The settings that we must apply ourselves, because we replace cargo's rustc wrapper and run
/// the final link without cargo.
pub(crate) struct CargoConfig {
    config: Config,
    /// Why the files were left out, if they were.
    pub warning: Option<String>,
}

impl CargoConfig {
    /// Reads what cargo would read in the current folder.
    ///
    /// Cargo may accept a file that our parser does not. That must not stop a build, so the
    /// environment alone is used then. If the file is really broken, cargo itself says so.
    pub(super) fn load() -> Result<Self> {
        let options = || ResolveOptions::default().env(std::env::vars_os().filter(is_needed));
        let fault = match Config::load_with_options(files::normalise(Path::new(".")), options()) {
            Ok(config) => return Ok(Self { config, warning: None }),
            Err(fault) => describe(&fault),
        };
        let config =
            Config::load_with_options("/", options().cargo_home(None)).map_err(unreadable)?;
        let warning = format!(
            "the compiler, wrapper, linker and link flags are taken from the environment alone, \
             because cargo's configuration could not be read: {fault}"
        );
        Ok(Self { config, warning: Some(warning) })
    }

    pub(super) fn rustc(&self) -> &Path {
        self.config.build.rustc.as_deref().unwrap_or(Path::new("rustc"))
    }

    pub fn rustc_wrapper(&self) -> Option<PathBuf> {
        self.config.build.rustc_wrapper.clone().filter(|wrapper| !wrapper.as_os_str().is_empty())
    }

    /// The linker and the rustflags that cargo would give to rustc for `target`.
    pub fn rustc_flags(&self, target: &str) -> Result<Vec<String>> {
        let config = self.config.target(target).map_err(unreadable)?;
        let linker = config.linker.map(|linker| format!("-Clinker={}", linker.display()));
        Ok(linker.into_iter().chain(config.rustflags.unwrap_or_default().flags).collect())
    }
}

/// Leaves out the variables that set other parts of cargo's configuration. The parser refuses
/// some values that cargo accepts there, such as `CARGO_BUILD_JOBS=default`.
fn is_needed((name, _): &(OsString, OsString)) -> bool {
    let name = name.to_string_lossy();
    !name.starts_with("CARGO_")
        || name == "CARGO_HOME"
        || name.contains("_RUST")
        || name.ends_with("_LINKER")
}

fn unreadable(fault: cargo_config2::Error) -> Error {
    Error::build(format!("cannot read cargo's configuration: {}", describe(&fault)))
}

/// The error and all its causes.
fn describe(fault: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(fault), |fault| fault.source());
    causes.map(ToString::to_string).collect::<Vec<_>>().join(": ").trim_end().to_owned()
}
