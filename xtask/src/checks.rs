//! `cargo xtask test`: formatting, lints and tests, the quickest first.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use crate::setup::{self, llvm_tool};
use crate::shell::{self, cargo, root};

/// The oldest LLVM that the plugin supports, one between, and the newest.
const LLVM_VERSIONS: [u32; 3] = [14, 19, 22];

/// The tests of Rust targets, and those of builds that depend on the layout or the mangling.
const NIGHTLY_TESTS: [&str; 4] = ["rust::", "both_manglings", "a_second_run", "from_rust_into_c"];

/// The tests spend so long in searches that optimising the command saves more than it costs.
const OPTIMISED: [&str; 2] = [
    "--config=profile.dev.package.cargo-coverme.opt-level=1",
    "--config=profile.dev.package.cargo-coverme.incremental=false",
];

/// With the libraries and their documentation, these are all the targets that `cargo test` takes.
const OTHER_TARGETS: [&str; 3] = ["--bins", "--examples", "--test=*"];

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Also install LLVM 14, 19 and 22, and run the tests named `*llvm*` under each
    #[arg(long)]
    all_llvm: bool,
    /// Stop after formatting and lints
    #[arg(long, conflicts_with = "all_llvm")]
    lint_only: bool,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    setup::rust_components()?;
    install()?;
    format()?;
    // Much of a build keeps only one core busy, so the other checks run beside it.
    let build = || {
        clippy()?;
        if !options.lint_only {
            shell::run(unit_tests().arg("--no-run"))?;
            shell::run(other_tests().args(OTHER_TARGETS).arg("--no-run"))?;
        }
        Ok(())
    };
    shell::both(build, || clang_tidy().and_then(|()| check_fixtures(options)))?;
    if options.lint_only {
        return Ok(());
    }
    let quick = || {
        shell::run_quietly(&mut unit_tests())?;
        shell::run_quietly(other_tests().arg("--doc"))
    };
    // A test often waits for a single process, so there is one thread more than there are cores.
    let threads = format!("--test-threads={}", shell::cores() + 1);
    shell::both(|| shell::run(other_tests().args(OTHER_TARGETS).args(["--", &threads])), quick)?;
    under_nightly()?;
    if options.all_llvm {
        for version in LLVM_VERSIONS {
            setup::packages(&[&format!("clang-{version}"), &format!("llvm-{version}-dev")])?;
            eprintln!("With COVERME_LLVM={version}:");
            let mut others = other_tests();
            for test in [&mut unit_tests(), others.args(OTHER_TARGETS)] {
                shell::run(test.arg("llvm").env("COVERME_LLVM", version.to_string()))?;
            }
        }
    }
    Ok(())
}

/// Installs the missing packages. Meanwhile it compiles the dependencies that need none of them.
fn install() -> Result<()> {
    let wanted = [setup::PRODUCT, setup::TESTS].concat();
    if setup::has_all(&wanted) {
        return Ok(());
    }
    let is_installed = AtomicBool::new(false);
    let install = || {
        let result = setup::packages(&wanted);
        is_installed.store(true, Ordering::Relaxed);
        result
    };
    let compile = || {
        for step in ["build", "check"].into_iter().filter(|_| !is_installed.load(Ordering::Relaxed))
        {
            let mut cargo = cargo();
            cargo.args([step, "--workspace", "--locked", "--keep-going", "--lib", "--examples"]);
            // This fails without libclang. The steps that follow report any other failure.
            let _ = shell::output(cargo.args(OPTIMISED));
        }
        Ok(())
    };
    shell::both(install, compile)
}

/// The tests within the libraries. They search little, so their build is not optimised.
fn unit_tests() -> Command {
    let mut test = cargo();
    test.args(["test", "--workspace", "--locked", "--lib"]);
    test
}

/// The tests that use the command or its library, which is optimised for them.
fn other_tests() -> Command {
    let mut test = cargo();
    test.args(["test", "--workspace", "--locked"]).args(OPTIMISED);
    test
}

/// Repeats the tests of Rust targets with nightly Rust and cargo's new layout. The tests pass the
/// choice on to the crates that they build, so this workspace is not rebuilt.
fn under_nightly() -> Result<()> {
    let mut rustc = shell::command("rustup");
    rustc.args(["run", "nightly", "rustc", "-vV"]).env("RUSTUP_AUTO_INSTALL", "0");
    let Ok(version) = shell::output(&mut rustc) else {
        eprintln!("No nightly toolchain is installed, so the tests are not repeated under it.");
        return Ok(());
    };
    if !version.contains(&format!("LLVM version: {}.", setup::LLVM)) {
        eprintln!("The nightly toolchain does not use LLVM {}, so it is left out.", setup::LLVM);
        return Ok(());
    }
    eprintln!("With COVERME_TEST_NIGHTLY=1:");
    let mut test = other_tests();
    test.args(["--test", "cli", "--"]).args(NIGHTLY_TESTS);
    shell::run(test.env("COVERME_TEST_NIGHTLY", "1"))
}

/// The fixtures that have code of their own. The others only depend on a published crate.
fn own_fixtures() -> Result<Vec<PathBuf>> {
    let mut fixtures = shell::list(&root().join("fixtures"))?;
    fixtures.retain(|fixture| fixture.join("build.rs").is_file());
    Ok(fixtures)
}

fn cargo_in_fixture(subcommand: &str, fixture: &Path) -> Command {
    let mut cargo = cargo();
    cargo.args([subcommand, "--quiet", "--locked", "--manifest-path"]);
    // The fixtures share a target folder, so that `cc` is compiled only once.
    cargo.arg(fixture.join("Cargo.toml")).env("CARGO_TARGET_DIR", shell::target().join("fixtures"));
    cargo
}

/// The C and C++ files of the plugin, the runtime and the benchmarks' harnesses.
fn native(extensions: &[&str]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for folder in ["clang-plugin", "runtime-c", "xtask"] {
        files.extend(shell::find(&root().join(folder), extensions)?);
    }
    Ok(files)
}

fn format() -> Result<()> {
    shell::run(cargo().args(["fmt", "--all", "--check"]))?;
    let mut rustfmt = shell::command("rustfmt");
    rustfmt.args(["--check", "--edition", "2024"]);
    shell::run(rustfmt.args(shell::find(&root().join("fixtures"), &["rs"])?))?;
    let mut clang_format = llvm_tool("clang-format");
    shell::run(clang_format.args(["--dry-run", "--Werror"]).args(native(&["c", "cpp", "h"])?))
}

const STRICT: [&str; 4] = ["--all-targets", "--", "-D", "warnings"];

fn clippy() -> Result<()> {
    shell::run(cargo().args(["clippy", "--workspace", "--locked"]).args(STRICT))
}

fn check_fixtures(options: &Options) -> Result<()> {
    for fixture in own_fixtures()? {
        shell::run_quietly(cargo_in_fixture("clippy", &fixture).args(STRICT))?;
        if !options.lint_only {
            shell::run_quietly(&mut cargo_in_fixture("test", &fixture))?;
        }
    }
    Ok(())
}

/// clang-tidy also reports the compiler's warnings, so LLVM's headers are parsed only once.
fn clang_tidy() -> Result<()> {
    let headers = shell::output(llvm_tool("llvm-config").arg("--includedir"))?;
    let files = native(&["cpp", "c"])?;
    eprintln!("$ clang-tidy-{} FILE -- -Wall -Wextra -Werror ({} files)", setup::LLVM, files.len());
    shell::parallel(shell::cores().div_ceil(2), &files, |_, file| {
        let mut tidy = llvm_tool("clang-tidy");
        tidy.arg("--quiet").arg(file).args(["--", "-Wall", "-Wextra", "-Werror"]);
        tidy.arg("-Iruntime-c/include");
        if file.extension().is_some_and(|extension| extension == "cpp") {
            tidy.args(["-std=c++17", "-fno-exceptions", "-isystem", headers.trim()]);
        }
        shell::output(&mut tidy)
    })?;
    Ok(())
}
