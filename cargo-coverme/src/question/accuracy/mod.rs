//! The rounding error of one entry point, from the search to its findings.
//!
//! Each call leaves a [`trace`] of its operations. The search climbs an [`estimate`] of the error
//! that is read from the trace, and the [`judge`] then computes the best candidates [`precise`]ly.

mod big;
mod estimate;
mod finding;
mod goals;
mod judge;
mod operation;
mod precise;
mod recorder;
#[cfg(test)]
mod tests;
mod trace;

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use self::estimate::Estimate;
use self::goals::{Candidate, Errors};
use self::judge::{Judge, Verdict};
use self::recorder::Recorder;
use super::cover;
use crate::engine::{self, Axis, Point, Rank};
use crate::error::Result;
use crate::program::{Function, Kind, Type};
use crate::report::{self, InputClass};
use crate::supervise::{self, Attempt, Evidence, Job, shrink, simplify, simplify_suspects};
use crate::worker::{Journal, Target, interrupt};

/// The share of a stated budget, and of the usual patience, that goes to covering the branches.
const COVER_SHARE: f64 = 0.125;
const TRIES_PER_CULPRIT: usize = 24;
const MAX_FINDINGS: usize = 4;
/// An error must be this many times what another reading of the code can account for.
const CERTAINTY: f64 = 8.0;

/// Which errors are findings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// The error that is allowed, for each ULP that the problem's condition explains.
    pub max_ulp: u64,
    /// The condition explains nothing.
    pub ill_conditioned: bool,
    /// The most work that judging one entry point's candidates may take.
    pub judging_work: u64,
}

impl Limits {
    /// The work is about a second's.
    pub const DEFAULT: Self =
        Self { max_ulp: 10_000, ill_conditioned: false, judging_work: 4_000_000 };

    /// Greater is better. The grade comes first, unless the user has asked for the worst error
    /// whatever its cause.
    fn merit(self, grade: Grade, size: u64) -> (u64, u64) {
        if self.ill_conditioned { (size, grade as u64) } else { (grade as u64, size) }
    }

    /// Whether inputs of very different sizes account for the error. Code seldom promises to be
    /// right in the last digits of a number that is tiny beside the others.
    fn is_of_scale(self, estimate: &Estimate) -> bool {
        estimate.error <= self.max_ulp as f64 * estimate.explained_by_scale
    }
}

/// How convincing an input is, from the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Grade {
    Extreme,
    /// It is ordinary, but see [`Limits::is_of_scale`].
    Lopsided,
    Ordinary,
}

impl Grade {
    fn of(is_ordinary: bool, is_of_scale: bool) -> Self {
        match (is_ordinary, is_of_scale) {
            (false, _) => Self::Extreme,
            (true, true) => Self::Lopsided,
            (true, false) => Self::Ordinary,
        }
    }
}

/// Whether the precise value is too unsure to measure `error` by. It keeps the code's constants as
/// they were rounded, so `M_PI_2 - acos(0.0)` is precisely -6e-17 where the author's 0 is right. That
/// matters only where the constants weigh more than the inputs.
fn is_doubtful(error: f64, explained: f64, doubt: f64) -> bool {
    doubt * CERTAINTY > error && doubt > CERTAINTY * CERTAINTY * explained
}

/// Whether rounded constants may be all that keeps a value from zero, or from a pole. The
/// precise `sin(M_PI * 60)` is -7e-15.
fn is_artefact(value: f64, doubt: f64) -> bool {
    4.0 * doubt > value.abs()
}

/// The axes whose numbers may be out of the ordinary, each after its index.
struct Unbounded(Vec<(usize, Axis)>);

impl Unbounded {
    fn of(job: &Job<'_>) -> Self {
        let axes = job.layout.axes.iter().copied().enumerate();
        Self(axes.filter(|&(index, _)| !job.is_bounded(index)).collect())
    }

    fn is_ordinary(&self, point: &[Rank]) -> bool {
        self.0.iter().all(|&(index, axis)| {
            let class = InputClass::of_number(axis.value(point[index]), axis.number.is_float());
            class == InputClass::Ordinary
        })
    }
}

/// What a search believes: inputs, each with the index of an output that is inaccurate there.
#[derive(Default, Serialize, Deserialize)]
struct Found {
    inputs: Vec<(Point, usize)>,
    has_overflowed: bool,
    is_cut_short: bool,
}

/// False if its result is no float and holds none, and it cannot write through an argument.
pub(crate) fn may_give_floats(function: &Function) -> bool {
    let is_integer =
        |declared: &Type| matches!(declared.kind, Kind::Bool | Kind::Signed | Kind::Unsigned);
    let is_read_only = |declared: &Type| {
        is_integer(declared)
            || matches!(
                declared.kind,
                Kind::Float | Kind::Complex | Kind::Pointer { writable: false, .. }
            )
    };
    let signature = &function.signature;
    signature.obstacle.is_some()
        || !signature.result.iter().all(is_integer)
        || !signature.parameters.iter().all(|parameter| is_read_only(&parameter.declared))
}

/// The job's build must have shadows.
pub(crate) fn run(job: &Job<'_>, limits: Limits) -> Result<report::Function> {
    let mut evidence = Evidence::for_answers(job);
    gather(job, limits, None, &mut evidence)?;
    let mut function = evidence.finish();
    function.sort_findings();
    Ok(function)
}

/// Adds the findings to `evidence`. The search starts from the `inputs` that cover the branches, and
/// looks for those itself if there are none.
pub(super) fn gather(
    job: &Job<'_>,
    limits: Limits,
    inputs: Option<&[Point]>,
    evidence: &mut Evidence<'_, '_>,
) -> Result<()> {
    let searched = supervise::search(job, inputs.unwrap_or_default(), |target, attempt| {
        let mut attempt = attempt.stage(1.0, &[]);
        attempt.problem.axes.iter_mut().for_each(|axis| *axis = axis.finite());
        if inputs.is_none() {
            let starts = cover::inputs(job, target, &attempt.shorter(COVER_SHARE));
            attempt = attempt.stage(1.0 - COVER_SHARE, &starts);
        }
        search(job, limits, target, &attempt)
    })?;
    let nothing = Found::default();
    let found = searched.answer.as_ref().unwrap_or(&nothing);
    for (point, output) in found.inputs.iter().take_while(|_| !interrupt::is_set()) {
        confirm(job, limits, (point, *output), evidence)?;
    }
    evidence.investigate(&searched)?;
    if found.has_overflowed {
        let note = "some calls make too many floating-point operations to record, so their error \
                    was not measured";
        evidence.note(note.to_owned());
    }
    if found.is_cut_short {
        evidence
            .note("some suspect inputs were not computed precisely, for lack of time".to_owned());
    }
    Ok(())
}

/// Judges one output again in a fresh process, and adds its finding if the verdict holds.
fn confirm(
    job: &Job<'_>,
    limits: Limits,
    (point, output): (&Point, usize),
    evidence: &mut Evidence<'_, '_>,
) -> Result<()> {
    let journal = Journal::new(point.len())?;
    let judged = job.isolate(|runner| {
        let mut target = Target::new(runner, &journal);
        let mut recorder = Recorder::new(&mut target);
        let mut judge = Judge::new(&mut recorder, limits)?;
        let verdict = judge.judge(point, output, 0.0)?;
        let plot = finding::plot(&mut judge, point, output, &verdict);
        Some((verdict, plot))
    })?;
    let Ok(Some((verdict, plot))) = judged else { return Ok(()) };
    let Some(index) = evidence.keep(point)? else { return Ok(()) };
    let finding = finding::of(job, limits, (point, evidence.input(index), output), &verdict, plot);
    finding.map_or(Ok(()), |finding| evidence.add_finding(finding, point))
}

fn search(job: &Job<'_>, limits: Limits, target: &mut Target<'_>, attempt: &Attempt<'_>) -> Found {
    let (unbounded, mut recorder) = (Unbounded::of(job), Recorder::new(target));
    let mut objective = Errors::new(&mut recorder, limits, &unbounded);
    engine::search(&mut objective, &attempt.problem, &attempt.settings);
    let candidates = objective.into_candidates();
    let mut found = Judge::new(&mut recorder, limits)
        .map(|mut judge| choose(job, limits, &mut judge, candidates))
        .unwrap_or_default();
    found.has_overflowed = recorder.has_overflowed;
    simplify_suspects(target);
    found
}

/// For each of the worst few lines, one simple input that the judge confirms.
fn choose(
    job: &Job<'_>,
    limits: Limits,
    judge: &mut Judge<'_, '_, '_>,
    lists: Vec<Vec<Candidate>>,
) -> Found {
    let (mut found, mut chosen) = (Found::default(), Vec::new());
    // Each culprit gets its best candidate judged before any gets its second.
    let mut open: Vec<_> = lists.into_iter().map(Vec::into_iter).collect();
    for _ in 0..TRIES_PER_CULPRIT {
        open.retain_mut(|list| {
            let Some(candidate) = list.next().filter(|_| !interrupt::is_set()) else {
                return false;
            };
            if judge.cost() > limits.judging_work {
                found.is_cut_short = true;
                return false;
            }
            let verdict = judge.judge(&candidate.point, candidate.output, 0.0);
            verdict.map(|verdict| chosen.push((candidate, verdict))).is_none()
        });
    }
    found.is_cut_short &= chosen.is_empty();
    chosen.sort_by_key(|(candidate, verdict)| {
        Reverse(limits.merit(candidate.grade, verdict.digits_lost() as u64))
    });
    let mut lines = Vec::new();
    for (Candidate { mut point, output, .. }, verdict) in chosen {
        if found.inputs.len() == MAX_FINDINGS || lines.contains(&verdict.line()) {
            continue;
        }
        lines.push(verdict.line());
        tidy(job, limits, judge, (&mut point, output), &verdict);
        found.inputs.push((point, output));
    }
    found
}

/// Makes `point` as plain and as near to ordinary as it can be, while it loses nearly as many digits.
/// At the mildest such input, an iteration that stops early also misleads the precise run least.
fn tidy(
    job: &Job<'_>,
    limits: Limits,
    judge: &mut Judge<'_, '_, '_>,
    (point, output): (&mut [Rank], usize),
    verdict: &Verdict,
) {
    // A plainer input is worth a digit, unless the worst error is what the user wants.
    let spared_digits = if limits.ill_conditioned { 0.3 } else { 1.0 };
    let least_ulps = 10f64.powf(verdict.digits_lost() - spared_digits);
    let (mut class, limit) = (job.class_of(point), judge.cost() + limits.judging_work / 10);
    let mut holds = |point: &[Rank]| {
        let is_alike =
            |now: Verdict| now.line() == verdict.line() && now.is_of_scale <= verdict.is_of_scale;
        let holds = judge.cost() < limit
            && job.class_of(point) <= class
            && judge.judge(point, output, least_ulps).is_some_and(is_alike);
        class = if holds { job.class_of(point) } else { class };
        holds
    };
    let axes = &job.layout.axes;
    simplify(axes, point, |point| (holds(point), 0));
    if job.class_of(point) != InputClass::Ordinary && !limits.ill_conditioned {
        for (index, &axis) in axes.iter().enumerate().filter(|(_, axis)| axis.number.is_float()) {
            if InputClass::of_number(axis.value(point[index]), true) != InputClass::Ordinary {
                shrink(axis, (point, index), &mut holds);
            }
        }
        simplify(axes, point, |point| (holds(point), 0));
    }
}
