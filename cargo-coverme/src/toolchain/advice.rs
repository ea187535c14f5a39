//! What to install or select when a compiler is missing or does not fit.

use std::process::Command;

use super::llvm::{self, NEWEST_TESTED, SUPPORTED, install_command, is_packaged};
use crate::shell;

/// A release of Rust for each version of LLVM, from the oldest that we support.
const RUST_RELEASES: [&str; 9] =
    ["1.64", "1.69", "1.72", "1.77", "1.81", "1.86", "1.90", "1.94", "1.95"];

/// How to cover Rust when rustc uses LLVM `needed` and ours is the older `present`.
pub(super) fn for_newer_rustc(needed: u32, present: u32) -> String {
    let mut advice = match installed_toolchain(present) {
        Some(name) => format!("use a toolchain that you have: cargo +{name} coverme"),
        None => {
            let release = RUST_RELEASES[(present.min(NEWEST_TESTED) - SUPPORTED.start()) as usize];
            format!("run: rustup toolchain install {release} && cargo +{release} coverme")
        }
    };
    for variable in ["RUSTC", "CARGO_BUILD_RUSTC"] {
        if std::env::var_os(variable).is_some() {
            advice += &format!(" (unset {variable} first)");
        }
    }
    if std::env::var_os(llvm::VARIABLE).is_some_and(|choice| !choice.is_empty()) {
        advice += &format!("; or set {} to LLVM {needed} or newer", llvm::VARIABLE);
    } else if is_packaged(needed) {
        advice += &format!("; or run: {}", install_command(needed));
    }
    advice
}

/// The newest of rustup's toolchains whose bitcode LLVM `major` reads, and a stable one if possible.
fn installed_toolchain(major: u32) -> Option<String> {
    let list = shell::output(Command::new("rustup").args(["toolchain", "list"])).ok()?;
    let names = list.lines().filter_map(|line| line.split_whitespace().next());
    let fitting = names.filter_map(|name| {
        let text =
            shell::output(Command::new("rustup").args(["run", name, "rustc", "-vV"])).ok()?;
        let field = |name| text.lines().find_map(|line| line.strip_prefix(name));
        llvm::major(field("LLVM version: ")?).filter(|&theirs| theirs <= major)?;
        let release = field("release: ")?;
        let minor: u32 = release.split('.').nth(1)?.parse().ok()?;
        let short = name.strip_suffix(&format!("-{}", field("host: ")?)).unwrap_or(name);
        Some((!release.contains('-'), minor, short.to_owned()))
    });
    fitting.max().map(|(.., name)| name)
}
