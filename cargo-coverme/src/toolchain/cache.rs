//! The plugin and the runtime, compiled once per user, LLVM and release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::JoinHandle;

use super::Llvm;
use super::llvm::install_command;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::{files, shell};

const CACHE_VARIABLE: &str = "COVERME_CACHE";

/// The compiled plugin and runtime.
pub(crate) struct Parts {
    /// A digest that changes whenever the plugin or the runtime would.
    pub key: String,
    pub plugin: PathBuf,
    pub runtime: PathBuf,
}

fn cache_folder() -> PathBuf {
    let variable = |name| std::env::var_os(name).filter(|v| !v.is_empty()).map(PathBuf::from);
    let users = variable("XDG_CACHE_HOME").or_else(|| Some(std::env::home_dir()?.join(".cache")));
    let folder = variable(CACHE_VARIABLE).or_else(|| Some(users?.join("cargo-coverme")));
    let folder = folder.unwrap_or_else(|| "target/coverme/cache".into());
    std::path::absolute(&folder).unwrap_or(folder)
}

/// The compilation of the plugin, if one has been started.
pub(crate) struct Compiling(Option<JoinHandle<Result<()>>>);

impl Compiling {
    pub fn finish(self) -> Result<()> {
        let joined = self.0.map_or(Ok(Ok(())), JoinHandle::join);
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

/// Waits while the plugin is being compiled, by this process or another.
pub(crate) fn wait_for_plugin(plugin: &Path) -> Result<()> {
    if !plugin.is_file() {
        files::lock(&plugin.with_file_name(""))?;
    }
    Ok(())
}

impl Parts {
    /// Says where they belong. They may not be there yet.
    pub fn locate(llvm: &Llvm) -> Self {
        let mut identity = format!("{llvm:?}{}", coverme_runtime::SOURCE);
        identity.extend(coverme_clang_plugin::SOURCES.iter().map(|source| source.1));
        let key = files::digest(identity.as_bytes());
        let folder = cache_folder().join(format!("llvm-{}-{key}", llvm.major));
        Self { key, plugin: folder.join("plugin.so"), runtime: folder.join("runtime.o") }
    }

    /// Compiles what is missing. The plugin takes long, so that goes on beside the caller's work.
    pub fn start(&self, llvm: &Llvm, progress: Progress) -> Result<Compiling> {
        let is_built = || self.plugin.is_file() && self.runtime.is_file();
        if is_built() {
            return Ok(Compiling(None));
        }
        let folder = self.plugin.with_file_name("");
        let elsewhere = format!("set {CACHE_VARIABLE} to a folder that you can write");
        let lock = files::lock(&folder).map_err(|error| error.hint(elsewhere))?;
        if is_built() {
            return Ok(Compiling(None));
        }
        let what = format!("the plugin for LLVM {} (first run only)", llvm.version);
        progress.status("Compiling", what);
        let failed = move |cause| Error::io("compile the plugin in", &folder, cause);
        let scratch = tempfile::tempdir_in(self.plugin.with_file_name("")).map_err(&failed)?;
        let [plugin, runtime, source] =
            ["plugin.so", "runtime.o", "runtime.c"].map(|name| scratch.path().join(name));
        let mut compile = coverme_clang_plugin::compile_command(
            &llvm.clang,
            &llvm.flags,
            &llvm.host,
            scratch.path(),
            &plugin,
        )
        .map_err(&failed)?;
        // That has also written the runtime's headers.
        fs::write(&source, coverme_runtime::SOURCE).map_err(&failed)?;
        let mut clang = Command::new(&llvm.clang);
        clang.args(["-O2", "-fPIC", "-fexceptions", "-c"]).arg(source).arg("-o").arg(&runtime);
        shell::output(&mut clang).map_err(|error| with_advice(error, llvm.major))?;
        fs::rename(runtime, &self.runtime).map_err(&failed)?;
        let (place, major) = (self.plugin.clone(), llvm.major);
        Ok(Compiling(Some(std::thread::spawn(move || {
            let _held = (scratch, lock);
            shell::output(&mut compile).map_err(|error| with_advice(error, major))?;
            fs::rename(plugin, place).map_err(failed)
        }))))
    }
}

fn with_advice(error: Error, llvm_major: u32) -> Error {
    let lacks_header = error.to_string().contains("file not found");
    error.hint(match lacks_header {
        true => format!("it needs C++ headers too; run: {} g++", install_command(llvm_major)),
        false => "choose another LLVM with COVERME_LLVM, and please report this".to_owned(),
    })
}
