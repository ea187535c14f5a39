//! Builds Rust as an archive of C functions, so that the harnesses for C serve it too.

use std::hash::Hash;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::cache::cached;
use super::library::{Archive, Flavor};
use crate::shell;

/// A panic becomes a crash, which the harness knows how to survive.
pub(crate) const GUARD: &str = "
fn guarded<T>(call: fn(T), arguments: T) {
    static QUIET: std::sync::Once = std::sync::Once::new();
    QUIET.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| call(arguments))).is_err() {
        std::process::abort();
    }
}
";

/// The flags that cargo-fuzz passes with `--sanitizer none`, or that afl.rs passes for AFL++. None
/// of them needs nightly.
fn rustflags(flavor: Flavor) -> String {
    let sanitizer_coverage: &[_] = match flavor {
        Flavor::Plain => return "-Cdebug-assertions".into(),
        Flavor::Coverage => return "-Cdebug-assertions -Copt-level=0 -Cinstrument-coverage".into(),
        Flavor::Random => &["level=3", "trace-pc-guard"],
        Flavor::Libfuzzer => {
            &["level=4", "inline-8bit-counters", "pc-table", "trace-compares", "stack-depth"]
        }
        Flavor::Afl | Flavor::Cmplog => {
            &["level=3", "trace-pc-guard", "prune-blocks=0", "trace-compares"]
        }
    };
    let mut flags = String::from("-Cdebug-assertions -Ccodegen-units=1 -Cpasses=sancov-module");
    for option in sanitizer_coverage {
        flags += &format!(" -Cllvm-args=-sanitizer-coverage-{option}");
    }
    flags + " -Cllvm-args=-simplifycfg-branch-fold-threshold=0"
}

/// Builds the static library `wrappers` of the package that `write` makes from `key`. `target` has
/// cargo's flags for choosing it. Also gives the package's folder.
pub(crate) fn build(
    flavor: Flavor,
    key: impl Hash,
    target: &[&str],
    write: impl FnOnce(&Path) -> Result<()>,
) -> Result<(Archive, PathBuf)> {
    let rustc = shell::output(shell::command("rustc").arg("-vV"))?;
    let host =
        rustc.lines().find_map(|line| line.strip_prefix("host: ")).context("rustc has no host")?;
    // A crate's manifest may deny lints that the wrappers break.
    let flags = rustflags(flavor) + " --cap-lints=allow";
    let folder = cached("wrappers", (key, &rustc, &flags), |folder| {
        write(folder)?;
        let mut cargo = shell::cargo();
        // Naming the target keeps the flags away from build scripts.
        cargo.args(["build", "--release", "--offline", "--target", host, "--target-dir", "target"]);
        shell::output(cargo.args(target).env("RUSTFLAGS", &flags).current_dir(folder)).map(drop)
    })?;
    let link_flags: &[_] = match flavor {
        Flavor::Coverage => &["-u__llvm_profile_runtime"],
        // A fuzzer scans all its counters after every run, so the linker must drop those of unused
        // functions.
        _ => &["-Wl,--gc-sections,-z,start-stop-gc"],
    };
    let built = folder.join("target").join(host).join("release");
    let paths = ["libwrappers.a", "examples/libwrappers.a"].map(|name| built.join(name));
    let path = paths.into_iter().find(|path| path.is_file()).context("cargo built no archive")?;
    Ok((Archive { flavor, path, objects: Vec::new(), link_flags }, folder))
}
