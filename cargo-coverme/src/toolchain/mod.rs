//! Finds the compilers on this machine, and builds the plugin and the runtime with them.

mod advice;
mod cache;
mod config;
mod llvm;

use std::path::PathBuf;
use std::process::Command;

pub(crate) use cache::{Parts, wait_for_plugin};
use config::CargoConfig;
pub(crate) use llvm::Llvm;

use crate::error::{Error, Result};
use crate::shell;

/// The Rust compiler that cargo uses in the current folder.
pub(crate) struct Rustc {
    pub program: PathBuf,
    pub config: CargoConfig,
    pub version: String,
    pub host: String,
    pub llvm_major: Option<u32>,
}

impl Rustc {
    pub fn find() -> Result<Self> {
        let config = CargoConfig::load()?;
        let program = config.rustc().to_owned();
        let text = shell::output(Command::new(&program).arg("-vV"))
            .map_err(|error| error.hint("install Rust with rustup, or set RUSTC"))?;
        let field = |name| text.lines().find_map(|line| line.strip_prefix(name)).unwrap_or("");
        Ok(Self {
            version: field("release: ").to_owned(),
            host: field("host: ").to_owned(),
            llvm_major: llvm::major(field("LLVM version: ")),
            program,
            config,
        })
    }
}

pub(crate) struct Toolchain {
    /// `None` for plain C files, which need no Rust compiler.
    pub rustc: Option<Rustc>,
    pub llvm: Llvm,
    pub parts: Parts,
}

impl Toolchain {
    pub fn find(rustc: Option<Rustc>) -> Result<Self> {
        let llvm = Llvm::find(rustc.as_ref().and_then(|rustc| rustc.llvm_major))?;
        Ok(Self { rustc, parts: Parts::locate(&llvm), llvm })
    }

    /// The LLVM that rustc uses, if ours is too old to read its bitcode.
    pub fn missing_llvm(&self) -> Option<u32> {
        self.rustc.as_ref()?.llvm_major.filter(|&needed| needed > self.llvm.major)
    }

    /// Why Rust functions cannot be instrumented, and what to do about it; `None` if they can.
    pub fn rust_obstacle(&self) -> Option<Error> {
        let present = self.llvm.major;
        let needed = self.missing_llvm()?;
        let error = Error::build(format!(
            "LLVM {present} cannot read the bitcode of this rustc, which uses LLVM {needed}"
        ));
        Some(error.hint(format!("to cover Rust, {}", advice::for_newer_rustc(needed, present))))
    }
}
