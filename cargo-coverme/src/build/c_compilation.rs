//! Compiles one C or C++ file to an instrumented object, for a build script or for ourselves.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::c_judges;
use super::instrument::{Defined, Instrumenter, Unit};
use super::paths::{is_assembly, is_preprocessed};
use super::records::prerequisites;
use crate::declarations::{self, Declarations};
use crate::error::{Error, Result};
use crate::{conditions, files, shell};

/// These come after the user's flags, and so override them.
const FRONT_END_FLAGS: &[&str] = &[
    // Keep the branches of the source as gcov sees them, and the block names that identify them.
    "-O0",
    "-Xclang",
    "-disable-O0-optnone",
    "-Xclang",
    "-disable-llvm-passes",
    "-fno-discard-value-names",
    "-g",
    "-gcolumn-info",
    "-fstandalone-debug",
    // Keep results the same as in an unoptimised build, although we optimise afterwards.
    "-fno-fast-math",
    "-ffp-contract=off",
    "-fno-builtin",
    "-fno-strict-aliasing",
    "-U_FORTIFY_SOURCE",
    // Code that its own compiler accepts must not fail on Clang's warnings.
    "-Wno-everything",
    "-fPIC",
];

/// Prefixes of flags that are dropped, because they add other instrumentation, hide the sources or
/// could stop the build.
const DROPPED_FLAGS: &[&str] = &[
    "-flto",
    "-fsanitize",
    "-fprofile",
    "-fcoverage",
    "-ftest-coverage",
    "--coverage",
    "-fdebug-prefix-map",
    "-ffile-prefix-map",
    "-fdebug-compilation-dir",
    "-gsplit-dwarf",
    "-Werror",
    // Hidden visibility does not limit what a static library's users can call, but it would leave
    // us with no entry point.
    "-fvisibility=",
    "-pedantic-errors",
];

/// The compilation of one source file to one object.
#[derive(Clone, Default)]
pub(super) struct Compilation {
    pub source: PathBuf,
    pub object: PathBuf,
    pub flags: Vec<OsString>,
    /// The dependency file that the caller asked for.
    pub dependencies: Option<PathBuf>,
    /// Where the compiler runs, if not in the current folder.
    pub folder: Option<PathBuf>,
    pub cpp: bool,
}

/// The files that Clang read, or its messages if it failed.
type Attempt = Result<Vec<PathBuf>, String>;

impl Compilation {
    /// Assembly is not instrumented.
    pub fn run(mut self, instrumenter: &Instrumenter, unit: Unit) -> Result<Attempt> {
        let scratch = files::scratch_folder()?;
        let bitcode = scratch.path().join("unit.bc");
        let own = scratch.path().join("unit.d");
        let dependencies = self.dependencies.take().unwrap_or(own);
        if is_assembly(&self.source) {
            return self.clang(instrumenter, &["-c"], &self.object.clone(), &dependencies);
        }
        let mode = ["-femit-all-decls", "-emit-llvm", "-c"];
        let mut compile = |mode| self.clang(instrumenter, mode, &bitcode, &dependencies);
        // Some inline functions compile only where they are used, as those for other processors do.
        let attempt = match unit.all_members.then(|| compile(&mode)).transpose()? {
            Some(Ok(inputs)) => Ok(inputs),
            _ => compile(&mode[1..])?,
        };
        if attempt.is_ok() {
            let declared = self.declarations(instrumenter)?.0;
            self.add_judges(instrumenter, &declared, &bitcode)?;
            let defined = Defined::all(&declared, self.cpp);
            let unit = Unit { cpp: self.cpp, defined, ..unit };
            instrumenter.instrument(&bitcode, &self.object, unit)?;
        }
        Ok(attempt)
    }

    /// Compiles the source to `bitcode` again, with its judges, if it has any.
    fn add_judges(
        &self,
        instrumenter: &Instrumenter,
        declared: &Declarations,
        bitcode: &Path,
    ) -> Result<()> {
        let judges = c_judges::write(declared, &instrumenter.conditions);
        if judges.is_empty() {
            return Ok(());
        }
        let source = files::normalise(&self.folder.clone().unwrap_or_default().join(&self.source));
        let unit = bitcode.with_file_name(if self.cpp { "judges.cpp" } else { "judges.c" });
        let mut said = String::new();
        for headers in ["", c_judges::USUAL_HEADERS] {
            files::write_atomically(&unit, c_judges::unit(&source, headers, &judges).as_bytes())?;
            let mut job = Self { source: unit.clone(), ..self.clone() };
            let mode = ["-emit-llvm", "-c", "-fno-color-diagnostics", "-ferror-limit=3"];
            match job.clang(instrumenter, &mode, bitcode, &unit.with_extension("d"))? {
                Ok(_) => return Ok(()),
                // The second message is no help if the headers themselves clash with the file.
                Err(message) if said.is_empty() || message.starts_with('`') => said = message,
                Err(_) => {}
            }
        }
        let message = format!("a condition does not compile\n{}", said.trim_end());
        Err(Error::usage(message).hint(conditions::HINT))
    }

    /// Has Clang find the errors, and write nothing.
    pub fn check(&mut self, instrumenter: &Instrumenter) -> Result<Attempt> {
        let scratch = files::scratch_folder()?;
        let [output, dependencies] = ["unit.o", "unit.d"].map(|name| scratch.path().join(name));
        let mode = ["-fsyntax-only", "-ferror-limit=0", "-ftemplate-backtrace-limit=0"];
        let plain = ["-fno-color-diagnostics", "-fno-caret-diagnostics"];
        self.clang(instrumenter, &[&mode[..], &plain].concat(), &output, &dependencies)
    }

    /// What the source declares, and the files that it reads. If it cannot be preprocessed, those
    /// are unknown, and its own text is read as it stands.
    pub fn declarations(
        &mut self,
        instrumenter: &Instrumenter,
    ) -> Result<(Declarations, Option<Vec<PathBuf>>)> {
        let scratch = files::scratch_folder()?;
        let [output, dependencies] = ["unit.i", "unit.d"].map(|name| scratch.path().join(name));
        let (text, inputs) = if is_preprocessed(&self.source) {
            (files::read(&self.source)?, Some(vec![self.source.clone()]))
        } else {
            match self.clang(instrumenter, &["-E"], &output, &dependencies)? {
                Ok(inputs) => (std::fs::read(&output).unwrap_or_default(), Some(inputs)),
                Err(_) => (files::read(&self.source)?, None),
            }
        };
        let text = if is_assembly(&self.source) { "".into() } else { files::decode_source(&text) };
        let folder = self.folder.as_deref().unwrap_or(Path::new("."));
        Ok((declarations::scan(&text, &self.source, folder), inputs))
    }

    fn clang(
        &mut self,
        instrumenter: &Instrumenter,
        mode: &[&str],
        output: &Path,
        dependencies: &Path,
    ) -> Result<Attempt> {
        self.flags
            .retain(|flag| !DROPPED_FLAGS.iter().any(|d| flag.to_string_lossy().starts_with(d)));
        let asks_for_dependencies = self.flags.iter().any(|flag| flag == "-MD" || flag == "-MMD");
        loop {
            let mut clang = driver(instrumenter, self.cpp);
            self.folder.iter().for_each(|folder| _ = clang.current_dir(folder));
            clang.args(&self.flags).args(FRONT_END_FLAGS).args(mode);
            // To watch signed arithmetic, the pass must see which is signed. It then makes that wrap.
            clang.args((!instrumenter.operations).then_some("-fwrapv"));
            clang.args((!asks_for_dependencies).then_some("-MMD"));
            clang.arg("-MF").arg(dependencies).arg("-o").arg(output).arg(&self.source);
            let output = shell::capture(&mut clang)?;
            if output.status.success() {
                break;
            }
            // Retry without the `-f` and `-m` flags that Clang refused. They only tune gcc.
            let diagnostics = String::from_utf8_lossy(&output.stderr).into_owned();
            let count = self.flags.len();
            self.flags.retain(|flag| !is_refused(&flag.to_string_lossy(), &diagnostics));
            if self.flags.len() == count {
                return Ok(Err(diagnostics));
            }
        }
        let mut inputs = prerequisites(&std::fs::read_to_string(dependencies).unwrap_or_default());
        // Nothing is listed for a file that needs no preprocessing.
        inputs.extend(inputs.is_empty().then(|| self.source.clone()));
        let folder = self.folder.clone().unwrap_or_default();
        Ok(Ok(inputs.iter().map(|input| folder.join(input)).collect()))
    }
}

pub(super) fn is_tuning_flag(flag: &str) -> bool {
    flag.starts_with("-f") || flag.starts_with("-m")
}

pub(super) fn is_refused(flag: &str, diagnostics: &str) -> bool {
    let refuses =
        |line: &&str| line.contains("unknown argument") || line.contains("unsupported op");
    is_tuning_flag(flag)
        && diagnostics.lines().filter(refuses).any(|line| line.contains(&format!("'{flag}'")))
}

pub(super) fn driver(instrumenter: &Instrumenter, cpp: bool) -> Command {
    let mut clang = Command::new(&instrumenter.clang);
    clang.args(cpp.then_some("--driver-mode=g++"));
    clang
}
