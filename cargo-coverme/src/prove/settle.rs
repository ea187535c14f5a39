//! `--prove` for a coverage report: asks about each open branch, and writes down the answers.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use super::attempt::{Asker, Outcome};
use super::cases::{self, Answered, Audit, Case};
use super::link::Code;
use super::{History, Prover, Solver, Step, Verdict, second_search, wording};
use crate::error::{Error, Result};
use crate::files;
use crate::program::{Coverage, Flow, FunctionId};
use crate::report::words::counted;
use crate::report::{self, Report, Status};
use crate::select::{Entry, LeftOut};
use crate::session::Session;
use crate::worker::interrupt;

pub(crate) struct Proving {
    pub solver: Solver,
    /// Processor time for one query.
    pub seconds: u32,
    /// Where to save queries.
    pub queries: Option<PathBuf>,
    pub audit: Option<Audit>,
}

impl Proving {
    /// `report` has a function for each of `entries`.
    pub(crate) fn settle(
        &self,
        session: &Session,
        entries: &[Entry],
        left_out: &LeftOut,
        report: &mut Report,
    ) -> Result<()> {
        let cases = cases::list(session, entries, report, self.audit);
        if cases.is_empty() {
            return Ok(());
        }
        let (started, spent) = (Instant::now(), processor_seconds());
        let verdicts = self.ask(session, &cases, report)?;
        let mut answered: Vec<Answered> = (cases.iter().zip(verdicts))
            .filter_map(|(case, verdict)| Some(Answered { case, verdict: verdict? }))
            .collect();
        withhold_partial_proofs(&mut answered, left_out, report);
        let count = |wanted: fn(&Outcome) -> bool| {
            answered.iter().filter(|answer| wanted(&answer.verdict.outcome)).count()
        };
        let proved = count(|outcome| matches!(outcome, Outcome::Proved(_)));
        session.progress().status(
            "Proved",
            format_args!(
                "{} of {} in {:.1} s ({:.1} s of processor time); {} timed out",
                proved,
                cases.len(),
                started.elapsed().as_secs_f64(),
                processor_seconds() - spent,
                count(|outcome| matches!(outcome, Outcome::TimedOut(_))),
            ),
        );
        if let failed @ 1.. = count(|outcome| matches!(outcome, Outcome::Failed { .. })) {
            let (name, branches) = (&self.solver.name, counted(failed, "branch"));
            session.progress().warn(format_args!("{name} failed on {branches}; the notes say how"));
        }
        if self.audit.is_none() && !interrupt::is_set() {
            second_search::run(session, entries, &answered, report)?;
        }
        report.interrupted |= interrupt::is_set();
        self.record(session, entries, &answered, report)?;
        if report.totals().unreachable < proved && self.audit.is_none() {
            let count = counted(report.totals().unreachable, "branch");
            let why = "a shared branch needs a proof under each entry point that calls it";
            session
                .progress()
                .status("Counted", format_args!("{count} as unreachable, since {why}"));
        }
        Ok(())
    }

    /// `None` where Ctrl-C came first.
    fn ask(
        &self,
        session: &Session,
        cases: &[Case],
        report: &Report,
    ) -> Result<Vec<Option<Verdict>>> {
        let code = Code::new(session.library.code.iter().copied())?;
        let asker =
            Asker { solver: &self.solver, seconds: self.seconds, interrupted: &interrupt::is_set };
        let (prover, progress) = (Prover::new(&code, asker), session.progress());
        let plural = if cases.len() == 1 { "" } else { "es" };
        let what = format!("{} branch{plural} with {}", cases.len(), self.solver.name);
        let (bar, next) = (progress.bar("Proving", what, Some(cases.len())), AtomicUsize::new(0));
        // One thread takes all questions about a step, in order, so that `-j` changes no answer.
        let mut groups: BTreeMap<Step, Vec<usize>> = BTreeMap::new();
        for (index, case) in cases.iter().enumerate() {
            groups.entry(case.question.step).or_default().push(index);
        }
        let groups: Vec<Vec<usize>> = groups.into_values().collect();
        let work = || {
            let (mut verdicts, mut history) = (Vec::new(), History::default());
            let taken = std::iter::from_fn(|| groups.get(next.fetch_add(1, Ordering::Relaxed)));
            for (position, &index) in taken.flat_map(|group| group.iter().enumerate()) {
                if position == 0 {
                    history = History::default();
                }
                let (case, started) = (&cases[index], Instant::now());
                let verdict = match self.audit {
                    Some(Audit::Pinned) => prover.answer_exactly(&case.question),
                    _ => prover.answer(&case.question, &mut history),
                };
                let verdict =
                    verdict.inspect_err(|_| next.store(cases.len(), Ordering::Relaxed))?;
                // A query that Ctrl-C has ended is no time-out.
                if interrupt::is_set() {
                    break;
                }
                let (name, seconds) = (case.name(report), started.elapsed().as_secs_f64());
                let word = match verdict.outcome {
                    Outcome::Proved(_) => "Unreachable",
                    Outcome::Possible => "Not proved",
                    Outcome::TimedOut(_) => "Timed out",
                    Outcome::Failed { .. } => "Failed",
                };
                progress.detail(word, format_args!("{name} in {seconds:.2} s"));
                bar.inc(1);
                verdicts.push((index, verdict));
            }
            Ok(verdicts)
        };
        let mut verdicts: Vec<Option<Verdict>> = cases.iter().map(|_| None).collect();
        std::thread::scope(|scope| {
            let jobs = session.request.build.jobs.clamp(1, cases.len());
            for thread in (0..jobs).map(|_| scope.spawn(work)).collect::<Vec<_>>() {
                let done: Result<Vec<_>> = thread.join().map_err(|_| {
                    Error::build("the prover failed")
                        .hint("run without --prove, and please report this")
                })?;
                done?.into_iter().for_each(|(index, verdict)| verdicts[index] = Some(verdict));
            }
            Ok(verdicts)
        })
    }

    fn record(
        &self,
        session: &Session,
        entries: &[Entry],
        answered: &[Answered],
        report: &mut Report,
    ) -> Result<()> {
        let (mut wrong, mut saved) = (Vec::new(), Ok(()));
        for (entry, answers) in cases::by_entry(answered) {
            let (mut timed_out, mut failed) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
            for Answered { case, verdict } in answers {
                let (name, function) = (case.name(report), &mut report.functions[entry]);
                let branch = &mut function.branches[case.index];
                let (status, query) = match &verdict.outcome {
                    Outcome::Possible => continue,
                    Outcome::TimedOut(query) => {
                        // The second search may have covered it since.
                        if branch.status == Status::Open {
                            timed_out.push(branch.id.clone());
                        }
                        ("unknown", query)
                    }
                    Outcome::Failed { how, query } => {
                        failed.entry(how).or_default().push(branch.id.clone());
                        ("unknown", query)
                    }
                    Outcome::Proved(evidence)
                        if branch.status == Status::Covered || !branch.sequence.is_empty() =>
                    {
                        wrong.push(name.clone());
                        ("unsat", &evidence.query)
                    }
                    Outcome::Proved(evidence) => {
                        let site = case.branch.site;
                        branch.proof = Some(wording::proof(
                            &session.program,
                            site,
                            &function.name,
                            evidence,
                            &self.solver,
                        ));
                        (branch.status, branch.closest, branch.suspected_infeasible) =
                            (Status::Unreachable, None, false);
                        ("unsat", &evidence.query)
                    }
                };
                if let Some(folder) = self.queries.as_ref().filter(|_| saved.is_ok()) {
                    let about = format!(
                        "; Can a run take {}?\n(set-info :status {status})\n",
                        name.escape_debug()
                    );
                    let path = query_path(folder, &function.name, &branch.id);
                    saved = files::write_atomically(&path, (about + query).as_bytes());
                }
            }
            let function = &mut report.functions[entry];
            if !timed_out.is_empty() {
                let (ids, seconds) = (timed_out.join(", "), self.seconds);
                function.notes.push(format!(
                    "the solver could not decide {ids} in {seconds} s; --prove-time allows more"
                ));
            }
            function.notes.extend(failed.into_iter().map(|(how, ids)| {
                let ids = ids.join(", ");
                format!("the solver {how} on {ids}; --save-queries keeps the query for another")
            }));
            saturate(session, entries[entry].function, function);
        }
        // Failing to save a query is only a warning, so that the proofs are not lost.
        saved.unwrap_or_else(|error| session.progress().warn(error));
        let fault =
            format!("the prover refuted branches that an input takes: {}", wrong.join(", "));
        match self.audit {
            _ if wrong.is_empty() => {}
            Some(_) => return Err(Error::build(fault)),
            None => session
                .progress()
                .warn(format_args!("{fault}. They are not called unreachable; please report this")),
        }
        Ok(())
    }
}

/// A proof that needs the entry point says nothing of a helper's other callers. Each searched one
/// is asked about too, but a skipped one is not, so the branch must stay open and in the total.
fn withhold_partial_proofs(answered: &mut [Answered], left_out: &LeftOut, report: &mut Report) {
    for Answered { case, verdict } in answered {
        let function = &mut report.functions[case.entry];
        let branch = &function.branches[case.index];
        if matches!(&verdict.outcome, Outcome::Proved(evidence) if evidence.needs_entry)
            && branch.status == Status::Open
            && branch.sequence.is_empty()
            && let Some(caller) = left_out.skipped_caller(&branch.function)
        {
            let (id, helper) = (branch.id_in_function(), &branch.function);
            let how = if caller == helper {
                "directly, and was not searched itself".to_owned()
            } else {
                format!("through `{caller}`, which was not searched")
            };
            function.notes.push(format!(
                "{id} of `{helper}` cannot be taken from here, but stays open: `{helper}` may \
                 also be called {how}"
            ));
            verdict.outcome = Outcome::Possible;
            verdict.starts.clear();
        }
    }
}

/// A name that had to be cut or cleaned gets a digest, which keeps it apart from others.
fn query_path(folder: &Path, function: &str, id: &str) -> PathBuf {
    const MAX_LENGTH: usize = 120;
    let dotted = function.replace("::", ".");
    let plain = dotted.chars().filter(|&c| c.is_ascii_alphanumeric() || "_.".contains(c));
    let mut stem: String = plain.take(MAX_LENGTH).collect();
    if stem != dotted {
        stem = format!("{stem}-{}", files::digest(function.as_bytes()));
    }
    folder.join(format!("{stem}.{id}.smt2"))
}

/// A proved branch is saturated, and no longer keeps those before it from being so.
fn saturate(session: &Session, entry: FunctionId, function: &mut report::Function) {
    let coverage = function.branches.iter().map(|branch| match branch.status {
        Status::Covered => Coverage::Covered,
        Status::Unreachable => Coverage::Excluded,
        Status::Open => Coverage::Open,
    });
    let saturated =
        Flow::new(&session.program, &session.scope(entry)).saturated(&coverage.collect::<Vec<_>>());
    function.branches.iter_mut().zip(saturated).for_each(|(branch, is)| branch.saturated = is);
}

/// Of this process and the children that it has waited for.
fn processor_seconds() -> f64 {
    let times = [libc::RUSAGE_SELF, libc::RUSAGE_CHILDREN].into_iter().flat_map(|who| {
        // SAFETY: all zeros is a valid `rusage`, and getrusage writes only to the one it is given.
        let usage = unsafe {
            let mut usage: libc::rusage = std::mem::zeroed();
            libc::getrusage(who, &raw mut usage);
            usage
        };
        [usage.ru_utime, usage.ru_stime]
    });
    times.map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum()
}
