//! `--prove` for a coverage report: asks about each open branch, and writes down the answers.

use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

use super::attempt::{Asker, Outcome};
use super::inputs::{self, Bound};
use super::link::{Body, Code};
use super::{History, Prover, Question, Solver, Step, Verdict, wording};
use crate::error::{Error, Result};
use crate::files;
use crate::program::{self, Coverage, Flow, FunctionId, Program};
use crate::report::{self, Report, Status};
use crate::session::{Entry, Session, cover};
use crate::worker::interrupt;

pub(crate) struct Proving {
    pub solver: Solver,
    /// Processor time for one query.
    pub seconds: u32,
    /// Where to save queries.
    pub queries: Option<PathBuf>,
    pub audit: Option<Audit>,
}

/// A check of the prover itself: it is asked about the covered branches, and must prove none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Audit {
    /// Just as it is asked about open ones
    Free,
    /// With the arguments held to the input that covers the branch, which is stricter and faster
    Pinned,
}

/// A branch of the report.
struct Case {
    entry: usize,
    index: usize,
    branch: program::Branch,
    question: Question,
}

impl Proving {
    /// `report` has a function for each of `entries`.
    pub(crate) fn settle(
        &self,
        session: &Session,
        entries: &[Entry],
        report: &mut Report,
    ) -> Result<()> {
        let cases = self.cases(session, entries, report);
        if cases.is_empty() {
            return Ok(());
        }
        let (started, spent) = (Instant::now(), processor_seconds());
        let verdicts = self.ask(session, &cases, report)?;
        let answered: Vec<(&Case, Verdict)> = cases
            .iter()
            .zip(verdicts)
            .filter_map(|(case, verdict)| Some((case, verdict?)))
            .collect();
        let count =
            |wanted: fn(&Outcome) -> bool| answered.iter().filter(|a| wanted(&a.1.outcome)).count();
        session.progress().status(
            "Proved",
            format_args!(
                "{} of {} in {:.1} s ({:.1} s of processor time); {} timed out",
                count(|outcome| matches!(outcome, Outcome::Proved(_))),
                cases.len(),
                started.elapsed().as_secs_f64(),
                processor_seconds() - spent,
                count(|outcome| matches!(outcome, Outcome::TimedOut(_))),
            ),
        );
        if self.audit.is_none() && !interrupt::is_set() {
            search_again(session, entries, &answered, report)?;
        }
        report.interrupted |= interrupt::is_set();
        self.record(session, entries, &answered, report)
    }

    fn cases(&self, session: &Session, entries: &[Entry], report: &Report) -> Vec<Case> {
        let program = &session.program;
        let scopes: Vec<_> = entries.iter().map(|entry| session.scope(entry.function)).collect();
        let all = || {
            report.functions.iter().zip(&scopes).enumerate().flat_map(
                |(entry, (function, scope))| {
                    let branches = scope.branches.iter().zip(&function.branches).enumerate();
                    branches
                        .map(move |(index, (&branch, reported))| (entry, index, branch, reported))
                },
            )
        };
        let covered = all().filter(|each| each.3.status == Status::Covered && self.audit.is_none());
        let covered: HashSet<_> = covered.map(|each| (each.2.site, each.2.outcome)).collect();
        let wanted = if self.audit.is_some() { Status::Covered } else { Status::Open };
        let case =
            |(entry, index, branch, reported): (usize, usize, program::Branch, &report::Branch)| {
                let Entry { function, layout } = &entries[entry];
                let witness = reported.input.filter(|_| self.audit == Some(Audit::Pinned));
                let witness = witness.and_then(|input| {
                    layout.point_of(&report.functions[entry].inputs[input].args).ok()
                });
                let bounds: Vec<Bound> = witness.map_or_else(
                    || inputs::contracts(layout),
                    |point| inputs::pinned(layout, &point),
                );
                let owner = body(program, program.site(branch.site).function);
                let site = (branch.site - program.modules[owner.module].sites.start) as usize;
                let step = Step { module: owner.module, site, outcome: branch.outcome as usize };
                let taken_elsewhere = covered.contains(&(branch.site, branch.outcome));
                let question = Question {
                    entry: body(program, *function),
                    bounds,
                    owner,
                    step,
                    taken_elsewhere,
                };
                Case { entry, index, branch, question }
            };
        let mut cases: Vec<Case> = all().filter(|each| each.3.status == wanted).map(case).collect();
        // An audit asks once about a helper's branch, however many entry points cover it.
        let mut seen = HashSet::new();
        cases.retain(|case| self.audit.is_none() || seen.insert(case.question.step));
        cases
    }

    /// `None` where Ctrl-C came first.
    fn ask(
        &self,
        session: &Session,
        cases: &[Case],
        report: &Report,
    ) -> Result<Vec<Option<Verdict>>> {
        let code = Code::new(session.library.code())?;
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
                let (name, seconds) = (name(report, case), started.elapsed().as_secs_f64());
                let word = match verdict.outcome {
                    Outcome::Proved(_) => "Unreachable",
                    Outcome::Possible => "Not proved",
                    Outcome::TimedOut(_) => "Timed out",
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
        answered: &[(&Case, Verdict)],
        report: &mut Report,
    ) -> Result<()> {
        let (mut wrong, mut saved) = (Vec::new(), Ok(()));
        for group in answered.chunk_by(|a, b| a.0.entry == b.0.entry) {
            let (entry, mut timed_out) = (group[0].0.entry, Vec::new());
            for (case, verdict) in group {
                let (name, function) = (name(report, case), &mut report.functions[entry]);
                let branch = &mut function.branches[case.index];
                let (status, query) = match &verdict.outcome {
                    Outcome::Possible => continue,
                    Outcome::TimedOut(query) => {
                        timed_out
                            .extend((branch.status == Status::Open).then(|| branch.id.clone()));
                        ("unknown", query)
                    }
                    Outcome::Proved(evidence) if branch.status == Status::Covered => {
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
            saturate(session, entries[entry].function, function);
        }
        // The proofs are worth more than their copies.
        saved.unwrap_or_else(|error| session.progress().warn(error));
        let fault =
            format!("the prover refuted branches that an input takes: {}", wrong.join(", "));
        match self.audit {
            _ if wrong.is_empty() => {}
            Some(_) => return Err(Error::build(fault)),
            None => session
                .progress()
                .warn(format_args!("{fault}. They stay covered; please report this")),
        }
        Ok(())
    }
}

fn body(program: &Program, function: FunctionId) -> Body {
    let module = program.functions[function].module;
    Body { module, index: function - program.modules[module].functions.start }
}

fn name(report: &Report, case: &Case) -> String {
    let function = &report.functions[case.entry];
    let branch = &function.branches[case.index];
    format!("{} of `{}` ({}:{})", branch.id, function.name, branch.file, branch.line)
}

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

/// Searches from the solver's models, and keeps a function's new result if it only gains.
fn search_again(
    session: &Session,
    entries: &[Entry],
    answered: &[(&Case, Verdict)],
    report: &mut Report,
) -> Result<()> {
    let (mut again, mut starts) = (Vec::new(), Vec::new());
    for group in answered.chunk_by(|a, b| a.0.entry == b.0.entry) {
        let entry = group[0].0.entry;
        let (Entry { function, layout }, reported) = (&entries[entry], &report.functions[entry]);
        let mut points = Vec::new();
        for (case, verdict) in
            group.iter().filter(|each| !matches!(each.1.outcome, Outcome::Proved(_)))
        {
            let closest = reported.branches[case.index].closest.as_ref();
            let base = closest.and_then(|closest| layout.point_of(&closest.args).ok());
            let base = base.unwrap_or_else(|| layout.origin());
            let models = verdict.starts.iter().rev().filter(|start| !start.is_empty());
            points.extend(models.map(|start| inputs::moved(layout, base.clone(), start)));
        }
        if !points.is_empty() {
            points.splice(
                ..0,
                reported.inputs.iter().filter_map(|input| layout.point_of(&input.args).ok()),
            );
            again.push(Entry { function: *function, layout: layout.clone() });
            starts.push((entry, points));
        }
    }
    if again.is_empty() {
        return Ok(());
    }
    let started = Instant::now();
    let results = session.each("Searching", &again, |job| {
        let index = again.iter().position(|entry| entry.function == job.scope.entry);
        cover::run(job, index.map_or(&[], |index| &starts[index].1))
    })?;
    report.search_seconds += started.elapsed().as_secs_f64();
    for (new, (entry, _)) in results.into_iter().zip(&starts) {
        let (Some(new), old) = (new, &mut report.functions[*entry]) else { continue };
        let evaluations = old.evaluations + new.evaluations;
        let mut pairs = old.branches.iter().zip(&new.branches);
        let keeps_all =
            pairs.all(|(old, new)| old.status != Status::Covered || new.status == Status::Covered);
        if keeps_all
            && new.totals().covered > old.totals().covered
            && new.findings.len() >= old.findings.len()
        {
            *old = new;
        }
        old.evaluations = evaluations;
    }
    session.add_sources(report);
    Ok(())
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
