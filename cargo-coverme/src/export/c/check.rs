//! Tries the tests of C functions on plain builds, and takes out what does not link or pass.
//!
//! C leaves much to the compiler, and only running the code shows all of it. Tests that are written
//! in Rust make the same calls, so they are tried here too.

use std::collections::{BTreeSet, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use object::read::archive::ArchiveFile;
use object::{Object, ObjectSymbol};

use super::file::{File, IN_SEQUENCE};
use crate::error::{Error, Result};
use crate::export::checked::Checked;
use crate::export::suite::{Suite, link_name};
use crate::export::{Crates, Reason};
use crate::report::words::{self, printable};
use crate::report::{Compiled, Group, Language, Report};
use crate::toolchain::Llvm;
use crate::{files, progress, shell};

/// What to link the tests with.
pub(in crate::export) enum Builds<'a> {
    /// The report's plain files, under each compiler at hand, with and without optimisation.
    Sources,
    /// What the build scripts of a Cargo project have compiled.
    Archives(&'a Checked, &'a Crates),
}

/// The code under test, compiled.
struct Build {
    /// As in "it fails under `name`".
    name: String,
    compiler: PathBuf,
    objects: Vec<PathBuf>,
    link_flags: Vec<String>,
    /// How to compile tests that include the user's headers.
    headers: Group,
}

type Omitted = Vec<(String, Reason)>;

/// Takes out of `suites` the C that fails on any build. Gives its names, with the reasons.
pub(in crate::export) fn keep_what_passes(
    suites: &mut Vec<Suite>,
    report: &Report,
    builds: &Builds,
) -> Result<Omitted> {
    let is_tried = |suite: &Suite| {
        let function = suite.function;
        function.language != Language::Rust
            && match builds {
                Builds::Sources => true,
                Builds::Archives(_, crates) => crates.library(function.package.as_deref()).is_ok(),
            }
    };
    let mut omitted = Vec::new();
    if !suites.iter().any(is_tried) {
        return Ok(omitted);
    }
    // A row that fails on changed code has found a change, and must stay.
    let is_same =
        |path, digest: &str| std::fs::read(path).is_ok_and(|b| files::digest(&b) == digest);
    if let Some(changed) = report.sources.iter().find(|s| !is_same(&s.path, &s.digest)) {
        let file = printable(&changed.file);
        progress::warn(format_args!(
            "the tests of C were not tried: {file} is not as it was searched"
        ));
        return Ok(omitted);
    }
    let folder = files::scratch_folder()?;
    let folder = folder.path();
    let compiled = match builds {
        Builds::Sources => compile_sources(report, folder),
        Builds::Archives(checked, _) => vec![Build::of_archives(checked)],
    };
    for build in compiled {
        let tried = build.and_then(|build| {
            let defined = build.symbols(matches!(builds, Builds::Sources))?;
            leave_out(suites, &mut omitted, |suite| {
                let function = suite.function;
                let is_tried = is_tried(suite);
                let is_missing = |symbol: &str| is_tried && !defined.contains(symbol);
                suite.sequences.retain(|sequence| {
                    sequence.steps.iter().all(|(step, _)| step.in_header || defined.contains(&step.symbol))
                });
                let mut builders = function.support.iter().flat_map(|support| &support.symbols);
                let whom = match () {
                    () if !function.in_header && is_missing(link_name(function)) => "it",
                    () if builders.any(|symbol| is_missing(symbol)) => "its constructors",
                    () => return None,
                };
                Some(format!("a plain build gives {whom} no symbol to call, as for an inline function or a template"))
            });
            build.try_rows(report, suites, &mut omitted, &is_tried, folder)
        });
        if let Err(error) = tried {
            progress::warn(format_args!("the tests of C were not tried on one build: {error}"));
        }
    }
    Ok(omitted)
}

fn leave_out(
    suites: &mut Vec<Suite>,
    omitted: &mut Omitted,
    mut why: impl FnMut(&mut Suite) -> Option<Reason>,
) {
    suites.retain_mut(|suite| {
        why(suite).map(|reason| omitted.push((suite.function.name.clone(), reason))).is_none()
    });
}

/// A report of an earlier release has only the files as they were typed, with one set of flags.
fn compiled(report: &Report) -> Compiled {
    report.compiled.clone().unwrap_or_else(|| {
        let files = BTreeSet::from_iter(report.build.sources.iter().map(|s| files::normalise(s)));
        let (files, flags) = (files.into_iter().collect(), report.build.clang_flags.clone());
        let groups = vec![Group { files, folder: ".".into(), flags: flags.clone() }];
        Compiled { groups, headers: Group::default(), link_flags: flags }
    })
}

fn compile_sources(report: &Report, folder: &Path) -> Vec<Result<Build>> {
    let clang = Llvm::find(None).ok().map(|llvm| ("Clang", llvm.clang));
    let compilers =
        Vec::from_iter(shell::find("gcc").map(|gcc| ("gcc", gcc)).into_iter().chain(clang));
    if compilers.is_empty() {
        return vec![Err(Error::build("neither gcc nor Clang was found"))];
    }
    let names = compilers.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(" and ");
    progress::status("Checking", format_args!("the tests with {names}"));
    let Compiled { groups, headers, link_flags } = &compiled(report);
    let compile = |name: &str, compiler: &Path, level: &str| {
        let mut objects = Vec::new();
        for (source, group) in groups.iter().flat_map(|g| g.files.iter().map(move |file| (file, g)))
        {
            let digest = files::digest(source.as_os_str().as_encoded_bytes());
            let object = folder.join(format!("{name}{level}{digest}.o"));
            let mut command = Command::new(compiler);
            // The tests have a `main` of their own.
            command.current_dir(&group.folder).args(&group.flags).args([
                level,
                "-w",
                "-Dmain=coverme_users_main",
            ]);
            shell::output(command.arg("-c").arg(source).arg("-o").arg(&object))?;
            objects.push(object);
        }
        objects.sort();
        // Flags such as `-pthread` and `--coverage` are for the linker too.
        let mut link_flags = link_flags.clone();
        let typed = report.build.clang_flags.iter().filter(|flag| !link_flags.contains(flag));
        link_flags = typed.chain(&link_flags).cloned().collect();
        let mut headers = headers.clone();
        headers.flags.push(level.to_owned());
        Ok(Build {
            name: format!("{name} {level}"),
            compiler: compiler.to_owned(),
            objects,
            link_flags,
            headers,
        })
    };
    std::thread::scope(|scope| {
        let pairs = compilers.iter().flat_map(|compiler| [(compiler, "-O0"), (compiler, "-O2")]);
        let spawn = |((name, path), level): (&(&str, PathBuf), &'static str)| {
            let (name, path, compile) = (name.to_string(), path.clone(), &compile);
            scope.spawn(move || compile(&name, &path, level))
        };
        let threads: Vec<_> = pairs.map(spawn).collect();
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    })
}

impl Build {
    fn of_archives(checked: &Checked) -> Result<Self> {
        if checked.archives.is_empty() {
            return Err(Error::build("`cargo check` made no static library"));
        }
        Ok(Self {
            name: "cargo's own build".into(),
            compiler: "cc".into(),
            objects: checked.archives.iter().cloned().collect(),
            link_flags: checked.link_flags.iter().cloned().collect(),
            headers: Group::default(),
        })
    }

    /// The symbols that a test can call. An inline function of C++ is a weak symbol that an
    /// optimiser drops, so those count only if an optimised build will be tried too.
    fn symbols(&self, with_weak_cpp: bool) -> Result<HashSet<String>> {
        let mut symbols = HashSet::new();
        for path in &self.objects {
            let bytes = files::read(path)?;
            let members = match ArchiveFile::parse(&*bytes) {
                Ok(archive) => archive.members().map(|member| member?.data(&*bytes)).collect(),
                Err(_) => Ok(vec![&*bytes]),
            };
            let unreadable = |cause| Error::io("read the symbols of", path, cause);
            for member in members.map_err(unreadable)? {
                // The parser needs more alignment than an archive gives its members.
                let member = member.to_vec();
                for symbol in object::File::parse(&*member).map_err(unreadable)?.symbols() {
                    let name = symbol.name().unwrap_or_default();
                    let is_inline = symbol.is_weak() && name.starts_with("_Z") && !with_weak_cpp;
                    if symbol.is_global() && !symbol.is_undefined() && !is_inline {
                        symbols.insert(name.to_owned());
                    }
                }
            }
        }
        Ok(symbols)
    }

    fn try_rows(
        &self,
        report: &Report,
        suites: &mut Vec<Suite>,
        omitted: &mut Omitted,
        is_tried: &dyn Fn(&Suite) -> bool,
        folder: &Path,
    ) -> Result<()> {
        if !suites.iter().any(is_tried) {
            return Ok(());
        }
        let write = |suites: &[Suite]| {
            let mut file = File::new(report);
            let add = |suite: &Suite| is_tried(suite).then(|| file.add(suite).ok()).flatten();
            let names: Vec<_> = suites.iter().map(add).collect();
            self.compile(file, folder).map(|object| (names, object))
        };
        let (names, object) = write(suites).or_else(|_| {
            // If even a file with no tests fails, no function is to blame.
            write(&[])?;
            leave_out(suites, omitted, |suite| {
                let refused = write(std::slice::from_ref(suite)).is_err();
                refused.then(|| format!("its test does not compile under {}", self.name))
            });
            write(suites)
        })?;
        let failures = self.run(&object, folder)?;
        let (mut names, mut lost) = (names.into_iter(), Vec::new());
        leave_out(suites, omitted, |suite| {
            let name = names.next()??;
            let reason = format!("under {} the call does not do what the search saw", self.name);
            let failed = suite.rows.extract_if(.., |row| {
                let start = format!("{name}, {}: ", printable(&row.label));
                failures.iter().any(|failure| failure.starts_with(&start))
            });
            let mut calls: Vec<_> =
                failed.map(|row| words::call(&suite.function.name, &row.input.args)).collect();
            let failed = suite.sequences.extract_if(.., |sequence| {
                let start = format!("{name}{IN_SEQUENCE}, {}: ", printable(&sequence.label));
                failures.iter().any(|failure| failure.starts_with(&start))
            });
            calls.extend(failed.map(|sequence| format!("the calls for {}", sequence.label)));
            if !calls.is_empty() && suite.rows.is_empty() {
                return Some(reason);
            }
            lost.extend(calls.into_iter().map(|call| (call, reason.clone())));
            None
        });
        omitted.extend(lost);
        Ok(())
    }

    fn compile(&self, file: File, folder: &Path) -> Result<PathBuf> {
        let (source, object) = (folder.join("coverme.c"), folder.join("coverme.o"));
        files::write_atomically(&source, file.finish().as_bytes())?;
        let mut command = Command::new(&self.compiler);
        if !self.headers.files.is_empty() {
            command.current_dir(&self.headers.folder).args(&self.headers.flags);
        }
        // A row that hangs on this build must not hang us.
        command.args(["-w", "-DCOVERME_SECONDS=10", "-c"]).arg(source).arg("-o").arg(&object);
        shell::output(&mut command).map(|_| object)
    }

    /// Links and runs the tests. Gives what follows each `FAILED` that they print.
    fn run(&self, tests: &Path, folder: &Path) -> Result<Vec<String>> {
        let program = folder.join("coverme");
        let mut words: Vec<OsString> = vec![tests.into(), "-Wl,--start-group".into()];
        words.extend(self.objects.iter().map(Into::into));
        words.extend(self.link_flags.iter().map(Into::into));
        words.extend(["-Wl,--end-group", "-lm", "-w", "-o"].map(Into::into));
        let link = |more: &[&str]| {
            shell::output(Command::new(&self.compiler).args(&words).arg(&program).args(more))
        };
        link(&[]).or_else(|error| link(&["-lstdc++"]).map_err(|_| error))?;
        // A row that depends on the time zone would fail elsewhere, so one that nobody has is used.
        let output = shell::capture(Command::new(&program).env("TZ", "XXX-13:17"))?;
        let printed = String::from_utf8_lossy(&output.stdout);
        if !printed.ends_with(" ignored\n") {
            return Err(Error::build(format!(
                "under {} they did not run to the end ({})",
                self.name, output.status
            )));
        }
        let failures = printed.lines().filter_map(|line| line.rsplit_once("FAILED "));
        Ok(failures.map(|(_, failure)| failure.to_owned()).collect())
    }
}
