//! Links instrumented code and the runtime into a library that the worker can load.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::artifacts::Crates;
use super::instrument::Saved;
use super::paths;
use super::records::stamp;
use super::rustc_flags::with_path;
use crate::error::{Error, Result};
use crate::progress::Progress;
use crate::toolchain::Toolchain;
use crate::{files, shell};

/// The crate that we link through: it catches panics, and exports the runtime's entry.
const SHIM: &str = include_str!("shim.rs.in");

/// A shared library, and the files that may have been copied into it.
pub(crate) struct Linked {
    pub path: PathBuf,
    pub(super) inputs: Vec<PathBuf>,
}

impl Linked {
    /// Where its module with this key is, if that has its code put off.
    pub fn saved(&self, key: &str) -> Saved {
        Saved::of(self.path.ancestors().nth(2).unwrap_or(&self.path), key)
    }
}

pub(super) fn common_flags(toolchain: &Toolchain) -> Vec<OsString> {
    // The target must call its own `sin`, and may name functions that it never calls.
    let fixed = ["-Wl,-Bsymbolic", "-Wl,--allow-multiple-definition", "-Wl,-z,lazy"];
    let wraps = coverme_runtime::WRAPPED.map(|name| format!("-Wl,--wrap={name}").into());
    let runtime = toolchain.parts.runtime.clone().into();
    fixed.map(OsString::from).into_iter().chain(wraps).chain([runtime]).collect()
}

/// Runs `linker`, unless the same command has already linked the same `inputs`.
///
/// The name is a digest of the command and the inputs, so another run never changes a library that
/// is in use.
pub(super) fn link_if_stale(
    folder: &Path,
    linker: &mut Command,
    inputs: impl Iterator<Item = PathBuf>,
    progress: Progress,
) -> Result<Linked> {
    const KEPT: usize = 8;
    let values = |prefix| {
        linker.get_args().filter_map(move |argument| argument.to_str()?.strip_prefix(prefix))
    };
    let searched: Vec<PathBuf> = values("-L").map(PathBuf::from).collect();
    let archives = values("-l").flat_map(|name| paths::archives(name, &searched));
    let inputs: Vec<PathBuf> = inputs.chain(archives).collect();
    let stamps: Vec<_> = inputs.iter().map(|input| stamp(input)).collect();
    let folder = folder.join("linked");
    let library = folder.join(files::digest(format!("{linker:?}{stamps:?}").as_bytes()) + ".so");
    if library.is_file() {
        return Ok(Linked { path: library, inputs });
    }
    files::create_folder(&folder)?;
    let mut older: Vec<PathBuf> =
        fs::read_dir(&folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    older.sort_by_key(|path| std::cmp::Reverse(stamp(path)));
    // An old library that cannot be removed only wastes space.
    older.iter().skip(KEPT).for_each(|path| drop(fs::remove_file(path)));
    let unfinished = folder.join("unfinished.so");
    progress.detail("Linking", shell::show(linker.arg("-o").arg(&unfinished)));
    shell::output(linker)?;
    fs::rename(unfinished, &library).map_err(|cause| Error::io("write", &library, cause))?;
    Ok(Linked { path: library, inputs })
}

/// `objects` take the place of the members of the rlibs that define the same symbols.
pub(super) fn link_crates(
    crates: &Crates,
    objects: &[PathBuf],
    folder: &Path,
    toolchain: &Toolchain,
    progress: Progress,
) -> Result<Linked> {
    let rustc = toolchain.rustc.as_ref().ok_or_else(|| Error::build("rustc was not found"))?;
    let name = |index| format!("selected{index}");
    let externs = crates.selected.iter().enumerate().map(|(index, used)| (name(index), used));
    let mut flags = crates.rustc_flags(externs, rustc, folder)?;
    // Unlike link arguments, the shim's own libraries come before the rlibs.
    for (folder, file) in objects.iter().filter_map(|path| path.parent().zip(path.file_name())) {
        flags.extend([
            with_path("-Lnative=", folder),
            with_path("-lstatic:+verbatim=", file.as_ref()),
        ]);
    }
    let mut source = SHIM.to_owned();
    source.extend((0..crates.selected.len()).map(|i| format!("extern crate {};\n", name(i))));
    flags.extend(crates.native_folders.iter().map(|f| with_path("-Clink-arg=-Wl,-rpath=", f)));
    let link_argument = |flag: &OsString| with_path("-Clink-arg=", flag.as_ref());
    flags.extend(common_flags(toolchain).iter().map(link_argument));
    flags.extend(crates.modules.iter().map(|name| format!("-Clink-arg=-Wl,-u,{name}").into()));
    let shim = folder.join(format!("shim_{}.rs", files::digest(source.as_bytes())));
    if !shim.is_file() {
        files::write_atomically(&shim, source.as_bytes())?;
    }
    let link = |extra: &[&str]| {
        let mut linker = Command::new(&rustc.program);
        linker.arg(&shim).args([
            "--edition=2021",
            "--crate-type=cdylib",
            "--crate-name=coverme_shim",
        ]);
        linker.args(&flags).args(["-Copt-level=1", "-Crelro-level=off", "--cap-lints=allow"]);
        let inputs = crates.selected.iter().map(|used| &used.rlib).chain(&crates.inputs).cloned();
        link_if_stale(folder, linker.args(extra), inputs, progress)
    };
    // The shim must match the crates' panic strategy and handler. The only reliable way to learn
    // those is to try a link and read rustc's error.
    let mut result = link(&[]);
    let complains_of = |result: &Result<Linked>, words| {
        result.as_ref().is_err_and(|error| error.to_string().contains(words))
    };
    if complains_of(&result, "panic strategy") {
        result = link(&["-Cpanic=abort"]);
    }
    if complains_of(&result, "duplicate lang item") {
        result = link(&["-Cpanic=abort", "--cfg=own_panic_handler"]);
    }
    let users = rustc.config.rustc_flags(&rustc.host)?;
    result.map_err(|error| match users.join(" ") {
        flags if flags.is_empty() => error,
        flags => error.hint(format!(
            "the code is linked as a shared library here, with your flags `{flags}`; try without them"
        )),
    })
}
