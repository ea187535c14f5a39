//! Says where and how a call failed.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::Job;
use super::trial::Trial;
use crate::inputs::Layout;
use crate::program::{FunctionId, Program, SiteId};
use crate::report::{Finding, FindingKind};
use crate::worker::Ending;
use crate::{files, shell};

fn signal_name(signal: i32) -> String {
    match signal {
        libc::SIGSEGV => "segmentation fault".to_owned(),
        libc::SIGBUS => "bus error".to_owned(),
        libc::SIGFPE => "integer division by zero, or its overflow (SIGFPE)".to_owned(),
        libc::SIGILL | libc::SIGTRAP => "a trap or an illegal instruction".to_owned(),
        libc::SIGABRT => "aborted (SIGABRT)".to_owned(),
        libc::SIGKILL => "killed (SIGKILL)".to_owned(),
        _ => format!("killed by signal {signal}"),
    }
}

impl Program {
    /// Whether `function` can call itself, directly or through others.
    pub(super) fn is_recursive(&self, function: FunctionId) -> bool {
        let below = self.reach(function, |_| true);
        below.iter().any(|&caller| self.functions[caller].callees().any(|id| id == function))
    }
}

impl Job<'_> {
    /// A finding at `place`, yet to be given its input's index.
    pub fn finding(
        &self,
        kind: FindingKind,
        place: (PathBuf, u32),
        message: String,
        point: &[u64],
    ) -> Finding {
        let (file, line) = (self.session.file_name(&place.0), place.1);
        Finding {
            kind,
            file,
            line,
            message,
            input: 0,
            precondition: false,
            column: 0,
            reaches_result: None,
            reproduce: self.reproduce(point),
        }
    }

    /// For a trial that crashed, exited, panicked or stood still.
    pub(super) fn failure(&self, trial: &Trial, point: &[u64]) -> Finding {
        let failure = &trial.failure;
        let said = failure.said.as_ref().map(|said| said.2.clone());
        let (kind, message) = match (trial.ending, failure.overrun) {
            (Ending::Panicked, _) => (FindingKind::Panic, said.unwrap_or_default()),
            (Ending::Aborted, _) => {
                (FindingKind::Crash, said.unwrap_or("abort() was called".into()))
            }
            (Ending::Exited, _) => {
                (FindingKind::Exit, format!("exit({}) was called", failure.code))
            }
            (Ending::Signalled, Some(index)) => {
                let name = &self.layout.arguments[index].name;
                (FindingKind::Crash, format!("reads or writes outside `{name}`"))
            }
            (Ending::Signalled, _) if failure.is_stack_overflow => {
                (FindingKind::Crash, "stack overflow".into())
            }
            (Ending::Signalled, _) if failure.is_damage => {
                (FindingKind::Crash, "damages memory: the process crashes after the call".into())
            }
            (Ending::Signalled, _) => {
                (FindingKind::Crash, said.unwrap_or_else(|| signal_name(failure.code)))
            }
            _ => (
                FindingKind::Hang,
                "does not return: it stood still, blocked or in a system library".into(),
            ),
        };
        let precondition = trial.last.is_some_and(|(site, outcome)| {
            let site = self.program.site(site);
            site.precondition && site.function == self.scope.entry && site.fatal == Some(outcome)
        });
        let place = self.place_of(trial);
        let recursion = failure.is_stack_overflow.then(|| self.recursion_above(&place)).flatten();
        Finding { precondition, ..self.finding(kind, recursion.unwrap_or(place), message, point) }
    }

    /// The recursive function that leads to `place`. Where exactly a stack runs out is chance.
    fn recursion_above(&self, place: &(PathBuf, u32)) -> Option<(PathBuf, u32)> {
        let Program { functions, files, .. } = self.program;
        let start = |id: usize| Some((files[functions[id].file?].clone(), functions[id].line));
        let reached = self.scope.reached.iter().copied();
        let before =
            reached.clone().filter(|&id| start(id).is_some_and(|s| s.0 == place.0 && s <= *place));
        let last = before.max_by_key(|&id| functions[id].line)?;
        let leads_there = |id| self.program.reach(id, |_| true).contains(&last);
        reached.rev().filter(|&id| leads_there(id) && self.program.is_recursive(id)).find_map(start)
    }

    pub fn place_of_site(&self, site: SiteId) -> (PathBuf, u32) {
        let site = self.program.site(site);
        (self.program.files[site.file].clone(), site.line)
    }

    pub fn place_of_entry(&self) -> (PathBuf, u32) {
        let file = self.function.file.map(|file| self.program.files[file].clone());
        (file.unwrap_or_default(), self.function.line)
    }

    /// The best place known: what the target said, the failing instruction, the last site passed.
    pub(super) fn place_of(&self, trial: &Trial) -> (PathBuf, u32) {
        let said = trial.failure.said.as_ref().filter(|said| said.1 != 0);
        let said = said.and_then(|(file, line, _)| {
            // A relative name is relative to wherever its compiler ran.
            let (file, in_workspace) =
                (Path::new(file), files::normalise(&self.session.project.root.join(file)));
            let known = self.program.files.iter().filter(|path| path.ends_with(file));
            let path = known.min_by_key(|path| **path != in_workspace).cloned();
            let is_std = file.starts_with("/rustc") || file.iter().any(|part| part == "rustlib");
            path.or(Some(in_workspace).filter(|path| !is_std && path.is_file()))
                .map(|path| (path, *line))
        });
        said.or_else(|| self.symbolise(trial.failure.place))
            .or_else(|| trial.last.map(|last| self.place_of_site(last.0)))
            .unwrap_or_else(|| self.place_of_entry())
    }

    /// The innermost line of the user's at an offset into the library.
    fn symbolise(&self, offset: u64) -> Option<(PathBuf, u32)> {
        let mut symbolizer = Command::new(self.session.toolchain.llvm.tool("llvm-symbolizer"));
        symbolizer.args(["--functions=none", "--inlines", "--obj"]).arg(&self.session.library.path);
        symbolizer.arg(format!("{:#x}", Some(offset).filter(|&offset| offset != 0)?));
        shell::output(symbolizer.env_remove("DEBUGINFOD_URLS")).ok()?.lines().find_map(|frame| {
            let (file, line) = frame.rsplit_once(':')?.0.rsplit_once(':')?;
            let place =
                (files::normalise(Path::new(file)), line.parse().ok().filter(|&line| line != 0)?);
            self.program.files.contains(&place.0).then_some(place)
        })
    }

    /// The command that runs `point` again.
    pub fn reproduce(&self, point: &[u64]) -> String {
        let recipe = &self.session.request.recipe;
        let mut words: Vec<String> = ["cargo", "coverme", "replay"].map(String::from).into();
        let mut option = |flag: &str, value: &dyn std::fmt::Display| {
            words.extend([flag.to_owned(), shell::quote(value.to_string())]);
        };
        recipe.manifest_path.iter().for_each(|path| option("--manifest-path", &path.display()));
        recipe.sources.iter().for_each(|path| option("--source", &path.display()));
        recipe.clang_flags.iter().for_each(|flag| option("--clang-flag", flag));
        let package = self.session.package_of(self.function).filter(|_| recipe.workspace);
        package.iter().for_each(|package| option("-p", &package.name));
        recipe.packages.iter().for_each(|package| option("-p", package));
        recipe.features.iter().for_each(|features| option("--features", features));
        // A range can make room for a longer array.
        if self.layout.arguments.iter().any(|argument| argument.buffer.is_some()) {
            let names: Vec<_> = Layout::names(&self.function.signature).collect();
            let ranges = self.session.request.selection.ranges.iter();
            for (name, range) in ranges.filter(|(name, _)| names.contains(name)) {
                option("--range", &format_args!("{name}={}", range.text));
            }
        }
        option("--function", &self.function.name);
        let switches = [
            ("--all-features", recipe.all_features),
            ("--no-default-features", recipe.no_default_features),
            ("--release", recipe.release),
            ("--", true),
        ];
        words.extend(switches.iter().filter(|switch| switch.1).map(|switch| switch.0.to_owned()));
        words.extend(self.layout.texts(point).iter().map(shell::quote));
        words.join(" ")
    }
}
