//! `cargo coverme`, built from this checkout and driven through its command line.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::{setup, shell};

pub(crate) struct Coverme {
    program: PathBuf,
}

impl Coverme {
    /// Builds it for release, unless `COVERME_BIN` names the binary to use.
    pub(crate) fn build() -> Result<Self> {
        setup::packages(setup::PRODUCT)?;
        if let Some(program) = std::env::var_os("COVERME_BIN") {
            return Ok(Self { program: std::path::absolute(program)? });
        }
        shell::run(shell::cargo().args(["build", "--release", "--package", "cargo-coverme"]))?;
        Ok(Self { program: shell::target().join("release/cargo-coverme") })
    }

    /// `cargo coverme`, to be run in `folder`.
    pub(crate) fn in_folder(&self, folder: &Path) -> Command {
        let mut command = shell::command(&self.program);
        // A result that is reused would say nothing of the search or its speed.
        command.arg("coverme").current_dir(folder).env("COVERME_FRESH", "1");
        command
    }

    pub(crate) fn in_fixture(&self, name: &str) -> Command {
        self.in_folder(&shell::fixture(name))
    }
}
