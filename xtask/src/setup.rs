//! Installs the system and Python packages that are missing, saying what it runs.

use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::shell::{self, command};

/// The LLVM of the lints and benchmarks. It reads the bitcode of current stable Rust.
pub(crate) const LLVM: u32 = 22;

/// The packages needed to build and run `cargo coverme`.
pub(crate) const PRODUCT: &[&str] = &["g++", "clang-22", "llvm-22-dev", "libclang-22-dev"];

/// The linters, and the programs that the tests drive.
pub(crate) const TESTS: &[&str] = &[
    "clang-format-22",
    "clang-tidy-22",
    "make",
    "cmake",
    "bear",
    "sccache",
    "z3",
    "lcov",
    "chromium",
    "python3-jsonschema",
];

/// One of LLVM's programs under its versioned name.
pub(crate) fn llvm_tool(name: &str) -> Command {
    command(format!("{name}-{LLVM}"))
}

/// Makes sure that these Debian packages are installed.
pub(crate) fn packages(wanted: &[&str]) -> Result<()> {
    if shell::output(command("dpkg-query").arg("--version")).is_err() {
        eprintln!("note: this is not Debian; install your system's {}", wanted.join(", "));
        return Ok(());
    }
    let missing: Vec<_> = wanted.iter().copied().filter(|name| !is_installed(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let names = missing.join(" ");
    eprintln!("Installing missing packages: {names}");
    // The update fails if any source is unreachable, but another source may still have the
    // packages.
    if let Err(error) = shell::run(apt_get().arg("update")) {
        eprintln!("warning: {error:#}");
    }
    shell::run(apt_get().args(["install", "--yes", "--no-install-recommends"]).args(&missing))
        .with_context(|| format!("packages are missing; as root, run `apt-get install {names}`"))
}

pub(crate) fn has_all(packages: &[&str]) -> bool {
    packages.iter().all(|package| is_installed(package))
}

fn is_installed(package: &str) -> bool {
    let mut query = command("dpkg-query");
    query.args(["--show", "--showformat=${db:Status-Status}\n", package]);
    shell::output(&mut query).is_ok_and(|states| states.lines().any(|state| state == "installed"))
}

fn apt_get() -> Command {
    // SAFETY: geteuid takes no arguments and cannot fail.
    let is_root = unsafe { libc::geteuid() } == 0;
    let mut apt = command(if is_root { "env" } else { "sudo" });
    // Another installer may hold the lock: wait for it.
    apt.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-q", "-oDPkg::Lock::Timeout=300"]);
    apt
}

/// Adds rustfmt and clippy to a toolchain that was installed without them.
pub(crate) fn rust_components() -> Result<()> {
    for (subcommand, component) in [("fmt", "rustfmt"), ("clippy", "clippy")] {
        if shell::output(shell::cargo().args([subcommand, "--version"])).is_err() {
            shell::run(command("rustup").args(["component", "add", component]))
                .with_context(|| format!("{component} is missing; add it to your toolchain"))?;
        }
    }
    Ok(())
}

/// The `bin` folder of a virtual environment under `target/` that has Z3 and Bitwuzla for Python.
pub(crate) fn python_solvers() -> Result<PathBuf> {
    let environment = shell::target().join("venv");
    let bin = environment.join("bin");
    let python = || command(bin.join("python"));
    if shell::output(python().args(["-c", "import z3, bitwuzla"])).is_err() {
        packages(&["python3-venv"])?;
        shell::run(command("python3").args(["-m", "venv"]).arg(&environment))?;
        shell::run(python().args(["-m", "pip", "install", "--quiet", "z3-solver", "bitwuzla"]))?;
    }
    Ok(bin)
}
