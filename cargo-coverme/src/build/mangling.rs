//! Has rustc give the instrumented crates legacy symbols, from which functions get their names.
//!
//! A legacy symbol spells an `impl` as it was declared, as in `Poly<T>::top`. A v0 symbol has only
//! the types of one instance, and nothing else in the bitcode tells which of them stand for `T`.
//! Crates of both manglings link together, so no other crate is affected.

use std::ffi::{OsStr, OsString};
use std::process::Command;

use super::rustc_flags::parts;
use crate::shell;

/// One way to ask for legacy symbols.
#[derive(Clone, Copy)]
pub(super) struct Request {
    flags: &'static [&'static str],
    /// A stable rustc takes the flags only with `RUSTC_BOOTSTRAP` set.
    unlocks: bool,
}

const LEGACY: &str = "-Csymbol-mangling-version=legacy";
const NOTHING: Request = Request { flags: &[], unlocks: false };
const REQUESTS: [Request; 3] = [
    NOTHING,
    Request { flags: &["-Zunstable-options", LEGACY], unlocks: false },
    // The empty list keeps the crate itself to stable Rust.
    Request { flags: &["-Zunstable-options", LEGACY, "-Zallow-features="], unlocks: true },
];

impl Request {
    /// The mildest request that works when it follows the joined `flags`. It asks for nothing if
    /// this rustc has only v0.
    pub fn find(rustc: &OsStr, flags: &[OsString]) -> Self {
        let Ok(folder) = tempfile::tempdir() else { return NOTHING };
        let (source, output) = (folder.path().join("probe.rs"), folder.path().join("probe.ll"));
        let works = |request: &Self| {
            let mut probe = Command::new(rustc);
            probe.arg(&source).args(["--crate-type=rlib", "--emit=llvm-ir", "-o"]).arg(&output);
            probe.args(flags.iter().filter(|flag| parts(flag).0 == "-Csymbol-mangling-version"));
            request.add_to(&mut probe);
            std::fs::write(&source, "#![no_std] pub static ITEM: u8 = 0;").is_ok()
                && shell::output(&mut probe).is_ok()
                && std::fs::read_to_string(&output).is_ok_and(|code| code.contains("_ZN5probe"))
        };
        REQUESTS.into_iter().find(works).unwrap_or(NOTHING)
    }

    pub fn add_to(self, rustc: &mut Command) {
        rustc.args(self.flags).envs(self.unlocks.then_some(("RUSTC_BOOTSTRAP", "1")));
    }
}
