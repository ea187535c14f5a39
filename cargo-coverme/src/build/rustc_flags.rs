//! Reads rustc's command line, and leaves out the flags that a loadable library cannot have.

use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;
use std::process::Command;

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// Joins each flag that we look at to its value, so that it has one spelling: `-Cname=value`,
/// `-Zname=value` or `--name=value`.
pub(super) fn joined(arguments: impl IntoIterator<Item = OsString>) -> Vec<OsString> {
    const TAKE_VALUES: [&str; 7] = [
        "--codegen",
        "--crate-type",
        "--crate-name",
        "--out-dir",
        "--target",
        "--cap-lints",
        "--remap-path-prefix",
    ];
    let (mut arguments, mut flags) = (arguments.into_iter(), Vec::new());
    while let Some(mut flag) = arguments.next() {
        let is_long = TAKE_VALUES.iter().any(|name| flag == *name);
        if is_long || flag == "-C" || flag == "-Z" {
            flag.push(if is_long { "=" } else { "" });
            flag.push(arguments.next().unwrap_or_default());
        }
        let text = flag.to_str().unwrap_or_default();
        if let Some(option) = text.strip_prefix("--codegen=").or(text.strip_prefix("-C")) {
            let (name, value) = option.split_at(option.find('=').unwrap_or(option.len()));
            flag = format!("-C{}{value}", name.replace('_', "-")).into();
        }
        flags.push(flag);
    }
    flags
}

/// The name and the value of a joined flag.
pub(super) fn parts(flag: &OsStr) -> (&str, &str) {
    let text = flag.to_str().unwrap_or_default();
    text.split_once('=').unwrap_or((text, ""))
}

/// What becomes of a joined flag in code that will be part of a shared library. That code must be
/// position-independent machine code, and must use the C library of the process that loads it.
pub(super) fn for_shared_library(flag: OsString) -> Option<OsString> {
    match parts(&flag) {
        ("-Clto" | "-Clinker-plugin-lto" | "-Crelocation-model", _)
        | ("-Clink-arg" | "-Clink-args", "-static" | "-static-pie" | "-no-pie" | "-pie") => None,
        ("-Ctarget-feature", features) => Some(
            format!("-Ctarget-feature={}", features.replace("+crt-static", "-crt-static")).into(),
        ),
        _ => Some(flag),
    }
}

/// A call of rustc, as cargo made it.
pub(super) struct CommandLine {
    /// Any wrappers, and then rustc.
    programs: Vec<OsString>,
    /// Joined, and with the contents of each `@file` in its place.
    pub flags: Vec<OsString>,
    /// Cargo passes a file when the system refuses the command line as too long.
    needs_file: bool,
}

impl CommandLine {
    pub fn read(mut programs: Vec<OsString>) -> Result<Self> {
        let is_flag = |word: &OsString| matches!(word.as_encoded_bytes(), [b'-' | b'@', ..]);
        let words = programs.split_off(programs.iter().position(is_flag).unwrap_or(programs.len()));
        if programs.is_empty() {
            return Err(Error::usage("no compiler is named"));
        }
        let (mut flags, mut needs_file) = (Vec::new(), false);
        for word in words {
            match word.to_str().and_then(|word| word.strip_prefix('@')).map(Path::new) {
                None => flags.push(word),
                Some(path) => {
                    let text = std::fs::read_to_string(path);
                    let text = text.map_err(|cause| Error::io("read", path, cause))?;
                    flags.extend(text.lines().map(OsString::from));
                    needs_file = true;
                }
            }
        }
        Ok(Self { programs, flags: joined(flags), needs_file })
    }

    /// The last of the programs, which is rustc itself.
    pub fn rustc(&self) -> &OsStr {
        &self.programs[self.programs.len() - 1]
    }

    /// The same programs with other flags. The file, if there is one, must outlive the command.
    pub fn with(&self, flags: &[OsString]) -> Result<(Command, Option<NamedTempFile>)> {
        let mut command = Command::new(&self.programs[0]);
        command.args(&self.programs[1..]);
        if !self.needs_file {
            command.args(flags);
            return Ok((command, None));
        }
        let lines = flags.join(OsStr::new("\n"));
        let file = NamedTempFile::new()
            .and_then(|mut file| file.write_all(lines.as_encoded_bytes()).map(|()| file))
            .map_err(|cause| Error::io("write in", &std::env::temp_dir(), cause))?;
        command.arg(with_path("@", file.path()));
        Ok((command, Some(file)))
    }
}

pub(crate) fn with_path(prefix: &str, path: &Path) -> OsString {
    let mut flag = OsString::from(prefix);
    flag.push(path);
    flag
}

#[test]
fn a_flag_is_recognised_in_every_spelling() {
    let given = "-C lto --codegen relocation_model=static --codegen=lto=fat -Clink-arg=-static \
                 -C target_feature=+avx2,+crt-static --cfg lto -C link-arg=-la_b";
    let flags = joined(given.split(' ').map(OsString::from));
    let kept: Vec<_> = flags.into_iter().filter_map(for_shared_library).collect();
    assert_eq!(kept, ["-Ctarget-feature=+avx2,-crt-static", "--cfg", "lto", "-Clink-arg=-la_b"]);
}
