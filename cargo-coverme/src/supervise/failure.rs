//! Says where and how a call failed.

use std::path::{Path, PathBuf};

use super::Job;
use super::trial::Trial;
use crate::engine::Rank;
use crate::files;
use crate::program::{Branch, Program};
use crate::report::{Finding, FindingKind};
use crate::worker::{Ending, source_lines_at};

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

/// The finding for a trial that crashed, exited, panicked or timed out.
pub(super) fn finding(job: &Job<'_>, trial: &Trial, point: &[Rank]) -> Finding {
    let failure = &trial.failure;
    let said = failure.said.as_ref().map(|said| said.2.clone());
    let (kind, message) = match (trial.ending, failure.overrun) {
        (Ending::Panicked, _) => (FindingKind::Panic, said.unwrap_or_default()),
        (Ending::Aborted, _) => (FindingKind::Crash, said.unwrap_or("abort() was called".into())),
        (Ending::Exited, _) => (FindingKind::Exit, format!("exit({}) was called", failure.code)),
        (Ending::Signalled, Some(index)) => {
            let name = &job.layout.arguments[index].name;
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
            "does not return: it stood still, in a wait that nothing can end".into(),
        ),
    };
    let precondition = trial.last.is_some_and(|Branch { site, outcome }| {
        let site = job.program.site(site);
        site.precondition && site.function == job.scope.entry && site.fatal == Some(outcome)
    });
    let place = place_of(job, trial);
    let recursion = failure.is_stack_overflow.then(|| recursion_above(job, &place)).flatten();
    Finding { precondition, ..job.finding(kind, recursion.unwrap_or(place), message, point) }
}

/// The recursive function that leads to `place`. Where exactly a stack runs out is chance.
fn recursion_above(job: &Job<'_>, place: &(PathBuf, u32)) -> Option<(PathBuf, u32)> {
    let Program { functions, files, .. } = job.program;
    let start = |id: usize| Some((files[functions[id].file?].clone(), functions[id].line));
    let reached = job.scope.reached.iter().copied();
    let before =
        reached.clone().filter(|&id| start(id).is_some_and(|s| s.0 == place.0 && s <= *place));
    let last = before.max_by_key(|&id| functions[id].line)?;
    let leads_there = |id| job.program.reach(id, |_| true).contains(&last);
    reached.rev().filter(|&id| leads_there(id) && job.program.is_recursive(id)).find_map(start)
}

/// The best place known: what the target said, the failing instruction, the call that led
/// there, the last site passed.
pub(crate) fn place_of(job: &Job<'_>, trial: &Trial) -> (PathBuf, u32) {
    let said = trial.failure.said.as_ref().filter(|said| said.1 != 0);
    let said = said.and_then(|(file, line, _)| {
        // A relative name is relative to wherever its compiler ran.
        let (file, in_workspace) =
            (Path::new(file), files::normalise(&job.session.project.root.join(file)));
        let known = job.program.files.iter().filter(|path| path.ends_with(file));
        let path = known.min_by_key(|path| **path != in_workspace).cloned();
        let is_std = file.starts_with("/rustc") || file.iter().any(|part| part == "rustlib");
        // A function that blames its caller would name the driver.
        let is_ours = file.starts_with(&job.session.project.folder)
            && file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"driver"));
        path.or(Some(in_workspace).filter(|path| !is_std && !is_ours && path.is_file()))
            .map(|path| (path, *line))
    });
    let known = said.or_else(|| symbolise(job, trial.failure.place));
    // A place in a dependency says less than the last one that the user can change.
    (known.filter(|(file, _)| is_users(job, file)))
        .or_else(|| users_lines(job, &trial.failure.callers).next())
        .or_else(|| trial.last.map(|last| job.place_of_site(last.site)))
        .unwrap_or_else(|| job.place_of_entry())
}

/// Whether a file is of a package or a source that the user selected, and not of a dependency.
pub(crate) fn is_users(job: &Job<'_>, path: &Path) -> bool {
    let Program { functions, files, .. } = job.program;
    let Some(file) = files.iter().position(|file| file == path) else {
        return path.starts_with(&job.session.project.root);
    };
    let mut own = functions.iter().filter(|function| function.file == Some(file)).peekable();
    own.peek().is_none() || own.any(|function| job.session.is_selected(function))
}

/// The lines of the user's own code among calls that are in progress, the innermost first.
pub(crate) fn users_lines(job: &Job<'_>, callers: &[u64]) -> impl Iterator<Item = (PathBuf, u32)> {
    let frames = source_lines_at(&job.session.library.path, callers).into_iter();
    let places = frames.map(|(file, line)| (files::normalise(&file), line));
    places.filter(|(file, _)| job.program.files.contains(file) && is_users(job, file))
}

/// The innermost line of instrumented code at an offset into the library.
fn symbolise(job: &Job<'_>, offset: u64) -> Option<(PathBuf, u32)> {
    let offset = Some(offset).filter(|&offset| offset != 0)?;
    let frames = source_lines_at(&job.session.library.path, &[offset]).into_iter();
    let mut places = frames.map(|(file, line)| (files::normalise(&file), line));
    places.find(|(file, _)| job.program.files.contains(file))
}
