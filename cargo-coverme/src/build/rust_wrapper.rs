//! Wraps rustc. It compiles a selected crate to bitcode, instruments that, and replaces the object
//! in the rlib.

use std::ffi::OsString;
use std::fs;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use super::compilation::Compilation;
use super::instrument::{Instrumenter, Unit};
use super::records::prerequisites;
use super::rustc_flags::{self, CommandLine};
use super::{mangling, visibility};
use crate::error::{Error, Result};
use crate::{conditions, driver, files, shell};

pub(super) const NAME: &str = "coverme-rustc";

/// What the wrapper does with a package. The choice is encoded as an improbable `codegen-units`
/// value in the package's profile, so that cargo rebuilds the package when the choice changes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Treatment {
    Instrument = 4093,
    /// The same, but its machine code may be put off. Our link must then be sure to take it.
    InstrumentSelected = 4089,
    /// Build an rlib without instrumenting the Rust, so that the C in it can still be linked.
    LinkOnly = 4091,
}

impl Treatment {
    const SPAN: u32 = 10_000;

    /// The low digits hold the treatment, and the high digits a hash of the package's folder. Our
    /// tables hold absolute paths, so a moved package must be rebuilt, and cargo would not notice
    /// the move by itself.
    pub fn codegen_units(self, folder: &Path) -> u32 {
        let place = xxhash_rust::xxh3::xxh3_64(folder.as_os_str().as_encoded_bytes()) as u32;
        place % (u32::MAX / Self::SPAN) * Self::SPAN + self as u32
    }

    fn from_codegen_units(text: &str) -> Option<Self> {
        let digits = text.parse::<u32>().ok()? % Self::SPAN;
        [Self::Instrument, Self::InstrumentSelected, Self::LinkOnly]
            .into_iter()
            .find(|&treatment| treatment as u32 == digits)
    }
}

const TO_BITCODE: &[&str] = &[
    "-Copt-level=0",
    "-Cdebuginfo=2",
    "-Csplit-debuginfo=off",
    "-Cno-prepopulate-passes",
    // Keeps private and inline functions that nothing calls.
    "-Clink-dead-code",
    // Avoids generating machine code that we would throw away.
    "-Clinker-plugin-lto",
    "-Cembed-bitcode=yes",
    "--emit=llvm-bc",
    "--cfg=coverme",
];

#[derive(Default)]
struct Invocation {
    /// The arguments, except for the crate types and the flags that we set ourselves.
    arguments: Vec<OsString>,
    crate_types: Vec<String>,
    name: String,
    suffix: String,
    folder: PathBuf,
    treatment: Option<Treatment>,
    optimises: bool,
    has_debug_info: bool,
    sets_debug_assertions: bool,
}

impl Invocation {
    fn parse(flags: &[OsString]) -> Self {
        let mut parsed = Self::default();
        for flag in flags {
            let (name, value) = rustc_flags::parts(flag);
            match name {
                "--crate-name" => parsed.name = value.to_owned(),
                "-Cextra-filename" => parsed.suffix = value.to_owned(),
                "--out-dir" => parsed.folder = value.into(),
                "-Cdebug-assertions" => parsed.sets_debug_assertions = true,
                "-O" | "-Copt-level" => parsed.optimises = value != "0",
                "-g" | "-Cdebuginfo" => parsed.has_debug_info = !["0", "none"].contains(&value),
                "--crate-type" => {
                    parsed.crate_types.push(value.to_owned());
                    continue;
                }
                "-Ccodegen-units" => {
                    parsed.treatment = parsed.treatment.or(Treatment::from_codegen_units(value));
                    continue;
                }
                "--cap-lints"
                | "--remap-path-prefix"
                | "-Cincremental"
                | "-Cinstrument-coverage"
                // The rlib keeps its metadata, so that it can be used alone.
                | "-Zembed-metadata" => continue,
                _ => {}
            }
            parsed.arguments.push(flag.clone());
        }
        parsed
    }

    /// The flags that keep debug assertions as they were at another optimisation level. Unless they
    /// are set, rustc enables them only at level 0.
    fn same_assertions(&self) -> Option<OsString> {
        let state = if self.optimises { "off" } else { "on" };
        (!self.sets_debug_assertions).then(|| format!("-Cdebug-assertions={state}").into())
    }

    /// The flags for code that is called but not instrumented. It should be quick, and a crash in
    /// it should have a line.
    fn uninstrumented(&self) -> impl Iterator<Item = OsString> {
        let level = (!self.optimises).then(|| "-Copt-level=1".into());
        let lines = (!self.has_debug_info).then(|| "-Cdebuginfo=1".into());
        [self.same_assertions(), level, lines].into_iter().flatten()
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
    let line = CommandLine::read(arguments.clone())?;
    let has = |name| line.flags.iter().any(|flag| rustc_flags::parts(flag).0 == name);
    if !has("--target") {
        return pass_on(Command::new(&arguments[0]).args(&arguments[1..]));
    }
    let mut flags: Vec<_> =
        line.flags.iter().cloned().filter_map(rustc_flags::for_shared_library).collect();
    let invocation = Invocation::parse(&flags);
    Compilation::note(line.rustc().as_ref(), &flags, &instrumenter.compilations())?;
    let Some(treatment) = invocation.treatment else {
        // Without an output folder, cargo is only asking about the target.
        flags.extend(invocation.uninstrumented().filter(|_| has("--out-dir")));
        let (mut rustc, file) = line.with(&flags)?;
        if file.is_none() {
            return pass_on(&mut rustc);
        }
        let status = rustc.status().map_err(|cause| shell::cannot_start(&rustc, &cause))?;
        return Ok(if status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE });
    };
    let (mut rustc, _file) = line.with(&invocation.arguments)?;
    rustc.args(["--crate-type=rlib", "-Ccodegen-units=1", "--cap-lints=allow"]);
    if treatment != Treatment::LinkOnly {
        rustc.args(invocation.same_assertions());
        rustc.args(TO_BITCODE).args(["--force-warn", visibility::LINT]);
        mangling::Request::find(line.rustc(), &flags).add_to(&mut rustc);
    } else {
        rustc.args(invocation.uninstrumented());
    }
    let output = shell::capture(&mut rustc)?;
    let (mut unexported, mut diagnostics) = (Vec::new(), String::new());
    for line in String::from_utf8_lossy(&output.stderr).lines() {
        match visibility::unexported_item(line) {
            Some(item) => unexported.push(item),
            None => diagnostics.extend([line, "\n"]),
        }
    }
    if output.status.success() {
        if treatment != Treatment::LinkOnly {
            instrument(&invocation, &instrumenter, unexported)?;
        }
        copy_rlib_to_other_outputs(&invocation)?;
    }
    // rustc's messages are passed on last, because they tell cargo that the outputs are ready. If
    // the write fails, cargo reports the missing messages.
    let _ = std::io::stderr().write_all(diagnostics.as_bytes());
    Ok(if output.status.success() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Replaces this process with `rustc`.
fn pass_on(rustc: &mut Command) -> Result<ExitCode> {
    let cause = rustc.exec();
    Err(shell::cannot_start(rustc, &cause))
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
    let mut sources: Vec<_> =
        prerequisites(&rule).iter().map(|path| files::normalise(path)).collect();
    if invocation.name.starts_with(driver::CRATE) {
        // Only the instances of the user's generic code in it get sites, and its judges.
        let beside = fs::read_dir(&invocation.folder).into_iter().flatten().flatten();
        let judges = beside
            .filter(|file| file.file_name().to_string_lossy().starts_with(conditions::RUST_FILES));
        sources = judges.map(|file| files::normalise(&file.path())).collect();
        sources.sort();
    }
    let (private_types, public_traits) = visibility::types(&sources, &unexported);
    let unit = Unit {
        rust: true,
        may_wait: invocation.treatment == Some(Treatment::InstrumentSelected),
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

/// Copies the rlib to the name of every other output that cargo expects. Cargo only checks that the
/// file exists, and nothing but our own link reads it.
fn copy_rlib_to_other_outputs(invocation: &Invocation) -> Result<()> {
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
