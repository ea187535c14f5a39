//! The plugin and the runtime, compiled once per user, LLVM and release.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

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

impl Parts {
    pub fn build(llvm: &Llvm, progress: Progress) -> Result<Self> {
        let mut identity = format!("{llvm:?}{}", coverme_runtime::SOURCE);
        identity.extend(coverme_clang_plugin::SOURCES.iter().map(|source| source.1));
        let key = files::digest(identity.as_bytes());
        let folder = cache_folder().join(format!("llvm-{}-{key}", llvm.major));
        let parts =
            Self { key, plugin: folder.join("plugin.so"), runtime: folder.join("runtime.o") };
        let is_built = || parts.plugin.is_file() && parts.runtime.is_file();
        if !is_built() {
            let elsewhere = format!("set {CACHE_VARIABLE} to a folder that you can write");
            let _lock = files::lock(&folder).map_err(|error| error.hint(elsewhere))?;
            if !is_built() {
                let what = format!("the plugin for LLVM {} (first run only)", llvm.version);
                progress.during("Compiling", what, |_| parts.compile(llvm, &folder))?;
            }
        }
        Ok(parts)
    }

    fn compile(&self, llvm: &Llvm, folder: &Path) -> Result<()> {
        let failed = |cause| Error::io("compile the plugin in", folder, cause);
        let scratch = tempfile::tempdir_in(folder).map_err(failed)?;
        let scratch = scratch.path();
        let (plugin, runtime) = (scratch.join("plugin.so"), scratch.join("runtime.o"));
        let mut compile = coverme_clang_plugin::compile_command(
            &llvm.clang,
            &llvm.flags,
            &llvm.host,
            scratch,
            &plugin,
        )
        .map_err(failed)?;
        shell::output(&mut compile).map_err(|error| {
            let lacks_header = error.to_string().contains("file not found");
            error.hint(match lacks_header {
                true => {
                    format!("it needs C++ headers too; run: {} g++", install_command(llvm.major))
                }
                false => "choose another LLVM with COVERME_LLVM, and please report this".to_owned(),
            })
        })?;
        let source = scratch.join("runtime.c");
        fs::write(&source, coverme_runtime::SOURCE).map_err(failed)?;
        let mut compile = Command::new(&llvm.clang);
        compile.args(["-O2", "-fPIC", "-fexceptions", "-c"]).arg(source).arg("-o").arg(&runtime);
        shell::output(&mut compile)?;
        fs::rename(runtime, &self.runtime).map_err(failed)?;
        fs::rename(plugin, &self.plugin).map_err(failed)
    }
}
