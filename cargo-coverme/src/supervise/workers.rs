//! Shares the entry points out among worker processes, and gathers their answers.

use std::time::{Duration, Instant};

use super::Job;
use super::reuse::Reuse;
use crate::error::{Error, Result};
use crate::report::words::counted;
use crate::report::{self, Command, Report};
use crate::select::Entry;
use crate::session::Session;
use crate::worker::{self, Death, interrupt};

/// Runs `search` on each entry point, in worker processes, and gathers a report.
///
/// A kept result takes the place of a search. So `search` may depend only on the command line, and
/// on the code, the source text and the contracts that its entry point reaches.
#[track_caller]
pub(crate) fn run(
    session: &Session,
    command: Command,
    entries: &[Entry],
    search: impl Fn(&Job<'_>) -> Result<report::Function>,
) -> Result<Report> {
    let reuse = Reuse::open(session, command, &std::panic::Location::caller().to_string());
    let mut functions = match &reuse {
        Some(reuse) => reused(session, entries, reuse)?,
        None => vec![None; entries.len()],
    };
    let open: Vec<usize> = (0..entries.len()).filter(|&index| functions[index].is_none()).collect();
    load_code(session, open.iter().map(|&index| &entries[index]))?;
    report(session, command, || {
        let answers = share_out(session, "Searching", (entries, open), |entry| {
            let job = Job::alone(session, entry);
            match &reuse {
                Some(reuse) => reuse.search(job, &search),
                None => search(&job),
            }
        })?;
        let all = functions.iter_mut().zip(answers);
        Ok(all.filter_map(|(reused, answer)| reused.take().or(answer)).collect())
    })
}

/// For each entry point, its kept result if that still holds.
fn reused(
    session: &Session,
    entries: &[Entry],
    reuse: &Reuse<'_>,
) -> Result<Vec<Option<report::Function>>> {
    let name = |index: usize| &session.program.functions[entries[index].function].name;
    let known = (0..entries.len()).filter(|&index| reuse.knows(name(index))).collect();
    let kept = |entry: &Entry| Ok(reuse.kept(&Job::alone(session, entry)));
    let answers = share_out(session, "Comparing", (entries, known), kept)?;
    let functions: Vec<_> = answers.into_iter().map(Option::flatten).collect();
    let count = functions.iter().flatten().count();
    if count > 0 {
        let all = counted(entries.len(), "result");
        let text = format!("{count} of {all} from earlier runs; --fresh searches again");
        session.progress().status("Reused", text);
    }
    Ok(functions)
}

fn load_code<'e>(session: &Session, entries: impl Iterator<Item = &'e Entry>) -> Result<()> {
    session.load_code_of(&entries.map(|entry| entry.function).collect::<Vec<_>>())
}

fn all(entries: &[Entry]) -> (&[Entry], Vec<usize>) {
    (entries, (0..entries.len()).collect())
}

/// The same, for a search that has several functions to report on.
pub(crate) fn run_several(
    session: &Session,
    command: Command,
    entries: &[Entry],
    search: impl Fn(&Job<'_>) -> Result<Vec<report::Function>>,
) -> Result<Report> {
    session.load_all_code()?;
    report(session, command, || {
        let search = |entry: &Entry| search(&Job::new(session, entry));
        let answers = share_out(session, "Searching", all(entries), search)?;
        Ok(answers.into_iter().flatten().flatten().collect())
    })
}

fn report(
    session: &Session,
    command: Command,
    search: impl FnOnce() -> Result<Vec<report::Function>>,
) -> Result<Report> {
    interrupt::defer();
    let started = Instant::now();
    let functions = search()?;
    let mut report = Report {
        format: report::FORMAT,
        command,
        seed: session.seed(),
        search_seconds: started.elapsed().as_secs_f64(),
        engine: session.request.method.name().to_owned(),
        shard: session.request.selection.shard,
        interrupted: interrupt::is_set(),
        rust_left_out: session.toolchain.missing_llvm().is_some(),
        build: session.request.recipe.clone(),
        compiled: session.compiled.clone(),
        setup: session.setup.clone(),
        functions,
        ..Report::default()
    };
    session.add_sources(&mut report);
    Ok(report)
}

/// The answer of `work` for each entry point; `None` where an interrupt came first.
pub(crate) fn each<T: serde::Serialize + serde::de::DeserializeOwned>(
    session: &Session,
    verb: &str,
    entries: &[Entry],
    work: impl Fn(&Job<'_>) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    load_code(session, entries.iter())?;
    share_out(session, verb, all(entries), |entry| work(&Job::new(session, entry)))
}

/// Works on the entry points with the indices in `order`. The others have no answer.
fn share_out<T: serde::Serialize + serde::de::DeserializeOwned>(
    session: &Session,
    verb: &str,
    (entries, mut order): (&[Entry], Vec<usize>),
    work: impl Fn(&Entry) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    /// What a worker gets, after Ctrl-C, to check and send what it has found.
    const GRACE: Duration = Duration::from_millis(600);
    let name = |index: usize| session.program.functions[entries[index].function].name.as_str();
    // The largest first, so that no core is left with one of them at the end.
    let size = |index: usize| session.program.functions[entries[index].function].sites.len();
    order.sort_by_key(|&index| std::cmp::Reverse(size(index)));
    let mut answers: Vec<Option<T>> = entries.iter().map(|_| None).collect();
    if order.is_empty() {
        return Ok(answers);
    }
    let bar = session.progress().bar(verb, counted(order.len(), "function"), Some(order.len()));
    let mut faults = Vec::new();
    let run = |index: usize| {
        worker::silence().map_err(|cause| cause.to_string())?;
        work(&entries[index]).map_err(|error| error.to_string())
    };
    let done = |index: usize, answer: Result<Result<T, String>, Death>| {
        bar.inc(1);
        session.progress().detail("Finished", name(index));
        match answer {
            Ok(Ok(answer)) => answers[index] = Some(answer),
            _ if interrupt::is_set() => {}
            Ok(Err(fault)) => faults.push((index, fault)),
            Err(death) => faults.push((index, death.to_string())),
        }
    };
    let tick = |running: &mut dyn Iterator<Item = usize>| {
        if !bar.is_hidden() {
            bar.set_message(running.map(name).collect::<Vec<_>>().join(", "));
        }
    };
    worker::in_parallel(order, (session.request.build.jobs, GRACE), run, done, tick)?;
    bar.finish_and_clear();
    match faults.first() {
        None => Ok(answers),
        Some((index, fault)) => {
            Err(Error::build(format!("the worker for `{}` failed: {fault}", name(*index))).hint(
                "leave the function out with a `skip = true` contract, and please report this",
            ))
        }
    }
}
