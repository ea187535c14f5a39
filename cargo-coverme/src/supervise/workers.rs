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
    report(session, command, entries, |entry| {
        let job = Job::alone(session, entry);
        let (function, is_reused) = match &reuse {
            Some(reuse) => reuse.answer(job, &search)?,
            None => (search(&job)?, false),
        };
        Ok((vec![function], is_reused))
    })
}

/// The same, for a search that has several functions to report on.
pub(crate) fn run_several(
    session: &Session,
    command: Command,
    entries: &[Entry],
    search: impl Fn(&Job<'_>) -> Result<Vec<report::Function>>,
) -> Result<Report> {
    report(session, command, entries, |entry| Ok((search(&Job::new(session, entry))?, false)))
}

/// `search` also says whether its answer was reused.
fn report(
    session: &Session,
    command: Command,
    entries: &[Entry],
    search: impl Fn(&Entry) -> Result<(Vec<report::Function>, bool)>,
) -> Result<Report> {
    interrupt::defer();
    let started = Instant::now();
    let answers = share_out(session, "Searching", entries, search)?;
    let reused = answers.iter().flatten().filter(|answer| answer.1).count();
    if reused > 0 {
        let all = counted(entries.len(), "result");
        let text = format!("{reused} of {all} from earlier runs; --fresh searches again");
        session.progress().status("Reused", text);
    }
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
        functions: answers.into_iter().flatten().flat_map(|answer| answer.0).collect(),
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
    share_out(session, verb, entries, |entry| work(&Job::new(session, entry)))
}

fn share_out<T: serde::Serialize + serde::de::DeserializeOwned>(
    session: &Session,
    verb: &str,
    entries: &[Entry],
    work: impl Fn(&Entry) -> Result<T>,
) -> Result<Vec<Option<T>>> {
    /// What a worker gets, after Ctrl-C, to check and send what it has found.
    const GRACE: Duration = Duration::from_millis(600);
    let name = |index: usize| session.program.functions[entries[index].function].name.as_str();
    // The largest first, so that no core is left with one of them at the end.
    let mut order: Vec<usize> = (0..entries.len()).collect();
    let size = |index: usize| session.program.functions[entries[index].function].sites.len();
    order.sort_by_key(|&index| std::cmp::Reverse(size(index)));
    let what = format!("{} function{}", entries.len(), if entries.len() == 1 { "" } else { "s" });
    let bar = session.progress().bar(verb, what, Some(entries.len()));
    let mut answers: Vec<Option<T>> = entries.iter().map(|_| None).collect();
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
