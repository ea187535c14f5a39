//! The LLVM pass of `cargo coverme`, carried as source because it must be compiled against the
//! user's own LLVM. Internal to `cargo-coverme`: nothing here is stable.

use std::io;
use std::path::Path;
use std::process::Command;

macro_rules! sources {
    ($($name:literal),* $(,)?) => {
        &[
            ("coverme.h", coverme_runtime::HEADER),
            ("coverme_tape.h", coverme_runtime::TAPE_HEADER),
            $(($name, include_str!(concat!("../pass/", $name)))),*
        ]
    };
}

/// Every file of the pass, by name.
pub const SOURCES: &[(&str, &str)] = sources![
    "plugin.cpp",
    "branches.h",
    "calls.h",
    "compat.h",
    "conditions.h",
    "data.h",
    "deferral.h",
    "hooks.h",
    "instructions.h",
    "ir.h",
    "objects.h",
    "operations.h",
    "pieces.h",
    "prepare.h",
    "recorded_copy.h",
    "rounding.h",
    "self_contained.h",
    "shadows.h",
    "signature.h",
    "sites.h",
    "source.h",
    "switches.h",
    "table.h",
    "tape.h",
    "types.h",
    "undefined.h",
];

/// Writes the sources into `scratch`, and gives the command that compiles them to `plugin`.
///
/// `llvm_flags` is what `llvm-config --cxxflags` prints, and `triple` names this machine. No LLVM
/// library is linked: the Clang that loads the plugin already has them.
pub fn compile_command(
    compiler: &Path,
    llvm_flags: &str,
    triple: &str,
    scratch: &Path,
    plugin: &Path,
) -> io::Result<Command> {
    for (name, text) in SOURCES {
        std::fs::write(scratch.join(name), text)?;
    }
    let mut build = cc::Build::new();
    build.cpp(true).compiler(compiler).host(triple).target(triple).out_dir(scratch);
    build.opt_level(1).debug(false).pic(true).warnings(false).cargo_metadata(false);
    build.cargo_warnings(false).inherit_rustflags(false).include(scratch);
    let tool = build.try_get_compiler().map_err(io::Error::other)?;
    // `cc` adds the user's `CXXFLAGS`, which are meant for their code and perhaps for gcc.
    let users: Vec<String> = std::env::vars_os()
        .filter(|(name, _)| name.to_string_lossy().contains("CXXFLAGS"))
        .map(|(_, value)| value.to_string_lossy().into_owned())
        .collect();
    let users: Vec<&str> = users.iter().flat_map(|value| value.split_whitespace()).collect();
    let mut command = Command::new(tool.path());
    command.args(tool.args().iter().filter(|flag| !users.iter().any(|other| flag == other)));
    command.args(llvm_flags.split_whitespace()).args(["-std=c++17", "-fPIC"]);
    command.args(["--driver-mode=g++", "-shared", "-w", "-o"]);
    command.arg(plugin).arg(scratch.join("plugin.cpp"));
    Ok(command)
}
