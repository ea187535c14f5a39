//! Stands in for the C and C++ compiler of build scripts.

use std::ffi::OsString;
use std::io::Write;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use super::c_compilation::{Compilation, driver, is_refused, is_tuning_flag};
use super::instrument::{Instrumenter, Unit};
use super::paths::{is_assembly, is_c, is_cpp};
use super::records::Record;
use crate::error::Result;
use crate::shell;

// Old versions of `cc` tell a compiler's family from its name.
pub(super) const C: &str = "coverme-clang";
pub(super) const CPP: &str = "coverme-clang++";

/// The argument after one of these is its value, whatever it looks like.
const TAKE_VALUES: &[&str] = &["-MT", "-MQ", "-include", "-imacros", "-I", "-D", "-isystem"];

impl Compilation {
    /// Gives one compilation for each source file. Gives `None` if the command preprocesses, links
    /// or only queries the compiler.
    fn parse(arguments: &[OsString], cpp: bool) -> Option<Vec<Self>> {
        let (mut sources, mut flags) = (Vec::new(), Vec::new());
        let (mut object, mut dependencies, mut compiles) = (None, None, false);
        let mut arguments = arguments.iter();
        while let Some(argument) = arguments.next() {
            let (text, path) = (argument.to_string_lossy(), Path::new(argument));
            let is_source = is_c(path) || is_cpp(path) || is_assembly(path);
            match text.as_ref() {
                "-c" => compiles = true,
                "--" => {}
                "-o" => object = arguments.next().map(PathBuf::from),
                "-MF" => dependencies = arguments.next().map(PathBuf::from),
                "-E" | "-S" | "-M" | "-MM" | "-fsyntax-only" => return None,
                flag if TAKE_VALUES.contains(&flag) => {
                    flags.extend([argument, arguments.next()?].map(OsString::clone));
                }
                flag if flag.starts_with("-o") => object = Some(flag[2..].into()),
                word if !word.starts_with('-') && is_source => sources.push(path.to_owned()),
                _ => flags.push(argument.clone()),
            }
        }
        let compilation = |source: PathBuf| {
            let beside = || Some(Path::new(source.file_name()?).with_extension("o"));
            let object = object.clone().or_else(beside)?;
            let (flags, dependencies) = (flags.clone(), dependencies.clone());
            Some(Self {
                cpp: cpp || is_cpp(&source),
                source,
                object,
                flags,
                dependencies,
                folder: None,
            })
        };
        let is_whole = compiles && !sources.is_empty() && (sources.len() == 1 || object.is_none());
        is_whole.then(|| sources.into_iter().map(compilation).collect())?
    }
}

/// A Clang command that does not instrument. Of the flags that `may_drop` accepts, those that only
/// gcc knows are left out.
fn plain_clang(
    instrumenter: &Instrumenter,
    cpp: bool,
    mut arguments: Vec<OsString>,
    may_drop: impl Fn(&str) -> bool,
) -> Result<Command> {
    let is_droppable = |flag: &str| is_tuning_flag(flag) && may_drop(flag);
    let asked: Vec<_> = arguments.iter().filter(|f| is_droppable(&f.to_string_lossy())).collect();
    if !asked.is_empty() {
        let mut question = driver(instrumenter, cpp);
        let answer = shell::capture(question.args(asked).args(["-###", "-c", "-xc", "-"]))?;
        let diagnostics = String::from_utf8_lossy(&answer.stderr);
        arguments.retain(|flag| !is_refused(&flag.to_string_lossy(), &diagnostics));
    }
    let mut clang = driver(instrumenter, cpp);
    clang.args(arguments);
    Ok(clang)
}

/// Whether `flag` comes from the user's `CC`, `CFLAGS` or a related variable.
fn is_from_environment(flag: &str) -> bool {
    std::env::vars_os().any(|(name, value)| {
        let name = name.to_string_lossy();
        name.split('_').any(|word| ["CC", "CXX", "CFLAGS", "CXXFLAGS"].contains(&word))
            && value.to_string_lossy().split_whitespace().any(|word| word == flag)
    })
}

/// Whether a build script compiles this file only to test what the compiler accepts.
fn is_probe(source: &Path) -> bool {
    source.file_stem() == Some("flag_check".as_ref())
        || source.iter().any(|part| part == "CMakeTmp" || part == "CMakeScratch")
}

pub(super) fn run(arguments: Vec<OsString>, cpp: bool) -> Result<ExitCode> {
    let instrumenter = Instrumenter::from_environment()?;
    let variable = |name| PathBuf::from(std::env::var_os(name).unwrap_or_default());
    let is_for_target = variable("OUT_DIR").starts_with(&instrumenter.target_folder);
    let record = |object: &Path, inputs: Vec<PathBuf>, is_assembly| {
        // Generated files need no record, because they change only when the script runs.
        let inputs = inputs.into_iter().filter(|input| {
            !std::path::absolute(input).is_ok_and(|i| i.starts_with(&instrumenter.target_folder))
        });
        let mut record = Record::new(Some(variable("OUT_DIR")), object, inputs);
        record.is_assembly = is_assembly;
        record.conditions = crate::conditions::digest(&instrumenter.conditions);
        record.save(&instrumenter.records)
    };
    let compilations = Compilation::parse(&arguments, cpp);
    let mut plain = match compilations.filter(|all| !all.iter().any(|c| is_probe(&c.source))) {
        // A probe must get Clang's true answer, so only the user's own gcc flags are dropped.
        None => {
            let mut clang = plain_clang(&instrumenter, cpp, arguments, is_from_environment)?;
            clang.args(["-Wno-unknown-warning-option", "-Wno-ignored-optimization-argument"]);
            clang
        }
        Some(all) if !is_for_target || all.iter().any(|c| is_assembly(&c.source)) => {
            for Compilation { source, object, .. } in all.into_iter().filter(|_| is_for_target) {
                record(&object, vec![source.clone()], is_assembly(&source))?;
            }
            let mut clang = plain_clang(&instrumenter, cpp, arguments, |_| true)?;
            clang.args(["-Qunused-arguments", "-Wno-everything"]);
            clang
        }
        Some(all) => {
            for compilation in all {
                let object = compilation.object.clone();
                let unit = Unit { package: variable("CARGO_MANIFEST_DIR"), ..Unit::default() };
                match compilation.run(&instrumenter, unit)? {
                    Ok(inputs) => record(&object, inputs, false)?,
                    Err(diagnostics) => {
                        // If the write fails, the exit status still reports the failure.
                        let _ = std::io::stderr().write_all(diagnostics.as_bytes());
                        return Ok(ExitCode::FAILURE);
                    }
                }
            }
            return Ok(ExitCode::SUCCESS);
        }
    };
    let cause = plain.exec();
    Err(shell::cannot_start(&plain, &cause))
}
