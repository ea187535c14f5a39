//! Stands in for rustc: compiles a marked crate to bitcode, and swaps the instrumented object into
//! its rlib. This needs only flags that are stable.

use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use super::instrument::{Instrumenter, Unit};
use super::records::prerequisites;
use super::visibility;
use crate::error::{Error, Result};
use crate::{files, shell};

pub(super) const NAME: &str = "coverme-rustc";

/// The build asks for a treatment through an otherwise absurd `codegen-units` in the package's
/// profile. That way cargo knows of the choice, and rebuilds a package when it changes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mark {
    Instrument = 4093,
    /// Only make it an rlib, for the sake of the C in it.
    LinkOnly = 4091,
}

impl Mark {
    const SPAN: u32 = 10_000;

    /// The higher digits stand for the package's folder. Our tables name files in full, whereas
    /// cargo would take a moved or copied package for one that it has already built.
    pub fn codegen_units(self, folder: &Path) -> u32 {
        let place = xxhash_rust::xxh3::xxh3_64(folder.as_os_str().as_encoded_bytes()) as u32;
        place % (u32::MAX / Self::SPAN) * Self::SPAN + self as u32
    }

    fn from_codegen_units(text: &str) -> Option<Self> {
        let digits = text.parse::<u32>().ok()? % Self::SPAN;
        [Self::Instrument, Self::LinkOnly].into_iter().find(|&mark| mark as u32 == digits)
    }
}

const TO_BITCODE: &[&str] = &[
    "-Copt-level=0",
    "-Cdebuginfo=2",
    "-Csplit-debuginfo=off",
    "-Cno-prepopulate-passes",
    // Keeps private and inline functions that nothing calls.
    "-Clink-dead-code",
    // Spares generating machine code that we would throw away.
    "-Clinker-plugin-lto",
    "-Cembed-bitcode=yes",
    "--emit=llvm-bc",
    "--cfg=coverme",
];

#[derive(Default)]
struct Invocation {
    /// Without the crate types, and without what we set ourselves.
    arguments: Vec<OsString>,
    crate_types: Vec<String>,
    name: String,
    suffix: String,
    folder: PathBuf,
    mark: Option<Mark>,
    is_for_target: bool,
    sets_debug_assertions: bool,
}

impl Invocation {
    fn parse(arguments: &[OsString]) -> Self {
        const JOINED: [&str; 7] = [
            "-C",
            "--crate-type",
            "--crate-name",
            "--out-dir",
            "--target",
            "--cap-lints",
            "--remap-path-prefix",
        ];
        let mut parsed = Self::default();
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let mut argument = argument.clone();
            if JOINED.iter().any(|flag| argument == *flag) {
                argument.push(if argument == "-C" { "" } else { "=" });
                argument.extend(arguments.next().map(OsString::as_os_str));
            }
            let text = argument.to_string_lossy().into_owned();
            let (flag, value) = text.split_once('=').unwrap_or((&text, ""));
            match flag {
                "--crate-name" => parsed.name = value.to_owned(),
                "-Cextra-filename" => parsed.suffix = value.to_owned(),
                "--out-dir" => parsed.folder = value.into(),
                "-Cdebug-assertions" => parsed.sets_debug_assertions = true,
                "--target" => parsed.is_for_target = true,
                "--crate-type" => {
                    parsed.crate_types.push(value.to_owned());
                    continue;
                }
                "-Ccodegen-units" => {
                    parsed.mark = parsed.mark.or(Mark::from_codegen_units(value));
                    continue;
                }
                "--cap-lints"
                | "--remap-path-prefix"
                | "-Cincremental"
                | "-Clto"
                | "-Cinstrument-coverage" => continue,
                _ => {}
            }
            parsed.arguments.push(argument);
        }
        parsed
    }

    fn output(&self, prefix: &str, extension: &str) -> PathBuf {
        self.folder.join(format!("{prefix}{}{}{extension}", self.name, self.suffix))
    }
}

pub(super) fn run(mut arguments: Vec<OsString>) -> Result<ExitCode> {
    let instrumenter = Instrumenter::from_environment()?;
    if let Some(wrapper) = &instrumenter.users_rustc_wrapper {
        arguments.insert(0, wrapper.into());
    }
    let (program, arguments) =
        arguments.split_first().ok_or(Error::usage("no compiler is named"))?;
    let mut rustc = Command::new(program);
    let invocation = Invocation::parse(arguments);
    let Some(mark) = invocation.mark.filter(|_| invocation.is_for_target) else {
        let cause = rustc.args(arguments).exec();
        return Err(shell::cannot_start(&rustc, &cause));
    };
    rustc.args(&invocation.arguments);
    rustc.args(["--crate-type=rlib", "-Ccodegen-units=1", "--cap-lints=allow"]);
    if mark == Mark::Instrument {
        // Cargo leaves this unsaid when optimising, but our lower level would turn them on.
        rustc.args((!invocation.sets_debug_assertions).then_some("-Cdebug-assertions=off"));
        rustc.args(TO_BITCODE).args(["--force-warn", visibility::LINT]);
    }
    let output = shell::capture(&mut rustc)?;
    let (mut unexported, mut said) = (Vec::new(), String::new());
    for line in String::from_utf8_lossy(&output.stderr).lines() {
        match visibility::unexported_item(line) {
            Some(item) => unexported.push(item),
            None => said.extend([line, "\n"]),
        }
    }
    if output.status.success() {
        if mark == Mark::Instrument {
            instrument(&invocation, &instrumenter, unexported)?;
        }
        stand_in_for_other_outputs(&invocation)?;
    }
    // Last, because it tells cargo that the outputs are ready. Cargo notices if it is lost.
    let _ = std::io::stderr().write_all(said.as_bytes());
    Ok(if output.status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn instrument(
    invocation: &Invocation,
    instrumenter: &Instrumenter,
    unexported: Vec<(PathBuf, u32)>,
) -> Result<()> {
    let (rlib, bitcode) = (invocation.output("lib", ".rlib"), invocation.output("", ".bc"));
    let members = shell::output(Command::new(&instrumenter.archiver).arg("t").arg(&rlib))?;
    let member = members.lines().find(|member| member.ends_with(".rcgu.o"));
    let member = member.ok_or_else(|| Error::io("instrument", &rlib, "it holds no code"))?;
    let rule = fs::read_to_string(invocation.output("", ".d")).unwrap_or_default();
    let sources: Vec<_> = prerequisites(&rule).iter().map(|path| files::normalise(path)).collect();
    let (private_types, public_traits) = visibility::types(&sources, &unexported);
    let unit = Unit {
        rust: true,
        package: std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default().into(),
        binary: invocation.crate_types == ["bin"],
        private_types,
        public_traits,
        unexported,
        sources,
        folders: instrumenter.source_folders.clone(),
        ..Unit::default()
    };
    let object = invocation.folder.join(member);
    instrumenter.instrument(&bitcode, &object, unit)?;
    shell::output(Command::new(&instrumenter.archiver).arg("r").arg(&rlib).arg(&object))?;
    [object, bitcode].iter().try_for_each(|path| remove(path))
}

fn remove(path: &Path) -> Result<()> {
    fs::remove_file(path).map_err(|cause| Error::io("remove", path, cause))
}

/// Whatever cargo asked for, it gets the rlib under that name: it only checks that the file is
/// there, and our own link is the only thing that will read it.
fn stand_in_for_other_outputs(invocation: &Invocation) -> Result<()> {
    for crate_type in &invocation.crate_types {
        let path = match crate_type.as_str() {
            "bin" => invocation.output("", ""),
            "cdylib" | "dylib" => invocation.output("lib", ".so"),
            "staticlib" => invocation.output("lib", ".a"),
            _ => continue,
        };
        let rlib = invocation.output("lib", ".rlib");
        fs::copy(rlib, &path).map_err(|cause| Error::io("write", &path, cause))?;
    }
    Ok(())
}
