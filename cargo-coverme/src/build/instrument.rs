//! The step that C and Rust share, which turns unoptimised bitcode into an instrumented object.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::conditions::Condition;
use crate::declarations::{Declaration, Declarations};
use crate::error::{Error, Result};
use crate::toolchain::{Toolchain, wait_for_plugin};
use crate::{files, shell};

/// What is being compiled. The pass reads it, and repeats it in the object's table.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Unit {
    /// Distinguishes this object from all others in the build.
    pub key: String,
    pub rust: bool,
    pub cpp: bool,
    /// Every inline function was compiled, for the sake of the members of its classes.
    pub all_members: bool,
    pub operations: bool,
    pub shadows: bool,
    /// The folder of the package that built it; empty for a plain C file.
    pub package: PathBuf,
    /// A binary has no public interface, so all its functions are entry points.
    pub binary: bool,
    /// The files of a Rust crate.
    pub sources: Vec<PathBuf>,
    /// The source folders of the instrumented crates, whose generic and inline code may be compiled
    /// into this one.
    pub folders: Vec<PathBuf>,
    /// Where Rust items are declared `pub`, yet cannot be named from outside the crate.
    pub unexported: Vec<(PathBuf, u32)>,
    /// The crate's types and traits that cannot be named from outside it.
    pub private_types: Vec<String>,
    pub public_traits: Vec<String>,
    /// The C and C++ functions of which the source says more than debug information does.
    pub defined: Vec<Defined>,
    /// Its machine code may be put off. See `deferred.rs`.
    #[serde(skip)]
    pub may_wait: bool,
    /// Where the pass saves the module, if it is to put its code off.
    pub saved: Option<PathBuf>,
}

/// What the source says of a function that a unit defines.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Defined {
    pub name: String,
    pub line: u32,
    /// An inline function or a template of C++.
    pub is_inline: bool,
    /// For each parameter, its number of elements if it is declared as an array.
    pub lengths: Vec<Option<usize>>,
}

impl Defined {
    pub(super) fn all(declared: &Declarations, cpp: bool) -> Vec<Self> {
        let mut by_name = HashMap::<&str, Vec<&Declaration>>::new();
        declared.functions.iter().for_each(|f| by_name.entry(&f.name).or_default().push(f));
        let describe = |function: &Declaration| {
            // C has no overloads, so the size may come from any declaration of the name.
            let others = by_name[&*function.name].iter().filter(|_| !cpp);
            let length = |index: usize| {
                let mut all = [&function].into_iter().chain(others.clone());
                all.find_map(|each| each.parameters.get(index)?.length)
            };
            Self {
                name: function.name.clone(),
                line: function.line,
                is_inline: cpp && function.is_inline,
                lengths: (0..function.parameters.len()).map(length).collect(),
            }
        };
        let all = declared.functions.iter().filter(|function| function.is_defined).map(describe);
        all.filter(|each| each.is_inline || each.lengths.iter().any(Option::is_some)).collect()
    }
}

/// The files of a module whose code is put off. The objects made from it lie beside them.
pub(crate) struct Saved {
    pub bitcode: PathBuf,
    pub table: PathBuf,
    pub ir: PathBuf,
}

impl Saved {
    /// `folder` is that of the build.
    pub(super) fn of(folder: &Path, key: &str) -> Self {
        let [bitcode, table, ir] = ["module.bc", "module.bc.table", "module.bc.ir"]
            .map(|name| folder.join("code").join(key).join(name));
        Self { bitcode, table, ir }
    }
}

/// Everything that the compiler wrappers need to know. It is passed in an environment variable.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Instrumenter {
    pub clang: PathBuf,
    pub archiver: PathBuf,
    pub plugin: PathBuf,
    pub llvm_major: u32,
    pub operations: bool,
    pub shadows: bool,
    /// The folder in which the wrappers record the files that they read.
    pub records: PathBuf,
    /// Only code built within this folder is under test. The rest belongs to build scripts.
    pub target_folder: PathBuf,
    /// The source folder of each instrumented Rust library.
    pub source_folders: Vec<PathBuf>,
    pub users_rustc_wrapper: Option<PathBuf>,
    pub conditions: Vec<Condition>,
}

impl Instrumenter {
    pub const VARIABLE: &str = "COVERME_BUILD";

    pub fn new(toolchain: &Toolchain, options: &super::Options, folder: &Path) -> Self {
        Self {
            clang: toolchain.llvm.clang.clone(),
            archiver: toolchain.llvm.tool("llvm-ar"),
            plugin: toolchain.parts.plugin.clone(),
            llvm_major: toolchain.llvm.major,
            operations: options.operations,
            shadows: options.shadows,
            records: folder.join("records"),
            target_folder: folder.to_owned(),
            source_folders: Vec::new(),
            users_rustc_wrapper: None,
            conditions: Vec::new(),
        }
    }

    /// Where the latest compilation of each Rust library is noted.
    pub fn compilations(&self) -> PathBuf {
        self.records.with_file_name("compilations")
    }

    pub fn from_environment() -> Result<Self> {
        let text = std::env::var(Self::VARIABLE).unwrap_or_default();
        serde_json::from_slice(text.as_bytes()).map_err(|_| {
            Error::usage("this compiler only works within a build that `cargo coverme` started")
        })
    }

    pub fn instrument(&self, bitcode: &Path, object: &Path, mut unit: Unit) -> Result<()> {
        let absolute = std::path::absolute(object).unwrap_or_else(|_| object.to_owned());
        unit.key = files::digest(absolute.as_os_str().as_encoded_bytes());
        unit.operations = self.operations;
        unit.shadows = self.shadows;
        if unit.may_wait {
            unit.saved = self.place_to_save(&unit.key, bitcode)?;
        }
        self.run_pass(bitcode, object, "-O2", &unit)
    }

    /// Where the module with this key is, if its code is put off.
    pub fn saved(&self, key: &str) -> Saved {
        Saved::of(&self.records.with_file_name(""), key)
    }

    /// Where the pass is to save the module with this key, if its `bitcode` is worth putting off.
    fn place_to_save(&self, key: &str, bitcode: &Path) -> Result<Option<PathBuf>> {
        /// With less bitcode than this, a second link would cost more than it could save.
        const LEAST_BYTES: u64 = 1 << 19;
        let (saved, folder) = (self.saved(key), self.saved(key).bitcode.with_file_name(""));
        if std::fs::metadata(bitcode).is_ok_and(|file| file.len() >= LEAST_BYTES) {
            // Another run may have these mapped, so they must be replaced and not overwritten.
            [&saved.table, &saved.ir].iter().for_each(|path| drop(std::fs::remove_file(path)));
            return files::create_folder(&folder).map(|()| Some(saved.bitcode));
        }
        if folder.exists() {
            std::fs::remove_dir_all(&folder)
                .map_err(|cause| Error::io("remove", &folder, cause))?;
        }
        Ok(None)
    }

    /// Compiles `bitcode` through the pass, which is told of `unit`.
    pub fn run_pass(
        &self,
        bitcode: &Path,
        object: &Path,
        level: &str,
        unit: &impl Serialize,
    ) -> Result<()> {
        wait_for_plugin(&self.plugin)?;
        let description = bitcode.with_extension("unit.json");
        let json = serde_json::to_vec(unit).map_err(|e| Error::io("describe", object, e))?;
        std::fs::write(&description, json).map_err(|e| Error::io("write", &description, e))?;
        let mut plugin = std::ffi::OsString::from("-fpass-plugin=");
        plugin.push(&self.plugin);
        let mut clang = Command::new(&self.clang);
        clang.args([level, "-w", "-fPIC", "-fno-discard-value-names", "-ffp-contract=off"]);
        // Loops with a step counter gain nothing from these, and they are slow to compile.
        clang.args(["-fno-unroll-loops", "-fno-vectorize", "-fno-slp-vectorize"]);
        if self.llvm_major >= 17 {
            // Assignment tracking rewrites the debug records from which the pass reads signatures.
            clang.args(["-Xclang", "-fexperimental-assignment-tracking=disabled"]);
        }
        clang.arg(plugin).env("COVERME_UNIT", &description);
        let result =
            shell::output(clang.args(["-c", "-x", "ir"]).arg(bitcode).arg("-o").arg(object));
        // A leftover file is harmless.
        let _ = std::fs::remove_file(description);
        result.map(drop)
    }
}
