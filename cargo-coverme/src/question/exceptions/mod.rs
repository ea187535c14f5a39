//! The floating-point exceptions of one entry point, from the search to its findings.

mod allowed;
mod goals;

use std::collections::{BTreeMap, HashMap, HashSet};

use self::allowed::Allowed;
pub(super) use self::goals::{Arithmetic, Exceptions, Hazard};
use super::cover;
use crate::engine::{self, Point, Rank};
use crate::error::Result;
use crate::float::{Class, Numeral};
use crate::objective::AtSites;
use crate::program::{Event, Operation, SiteId, Test};
use crate::report::words::counted;
use crate::report::{self, Finding, FindingKind};
use crate::supervise::{self, Attempt, Evidence, Job, TRIAL_FUEL, simplify, simplify_suspects};
use crate::worker::{Ending, Observer, Runner, Target, interrupt};

/// The share of a stated budget that goes to covering the branches first.
const COVER_SHARE: f64 = 0.25;

/// The operations of a scope, and what may go wrong at each.
pub(super) struct Hazards {
    /// For each site of the program.
    pub operations: Vec<Option<Arithmetic>>,
    pub goals: Vec<Hazard>,
    allowed: usize,
}

/// What one call did.
#[derive(Default)]
struct Watch<'h> {
    operations: &'h [Option<Arithmetic>],
    /// The first event of each exception.
    raised: BTreeMap<(SiteId, FindingKind), Event>,
    has_left_the_finite: bool,
    undo: Option<(FindingKind, Undo)>,
}

/// Where the exceptions of one kind are replaced by an ordinary value.
#[derive(Clone, Copy)]
enum Undo {
    Everywhere,
    At(SiteId),
    Except(SiteId),
}

impl Undo {
    fn covers(self, site: SiteId) -> bool {
        match self {
            Self::Everywhere => true,
            Self::At(only) => site == only,
            Self::Except(kept) => site != kept,
        }
    }
}

impl Observer for Watch<'_> {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        let Some(arithmetic) = self.operations[site as usize] else { return event.value };
        // A function may only be handing on what it was given by a pointer or a third operand.
        let may_be_first = !(arithmetic.is_opaque() && self.has_left_the_finite);
        self.has_left_the_finite |= !arithmetic.is_finite(event);
        let Some(kind) = arithmetic.exception(event).filter(|_| may_be_first) else {
            return event.value;
        };
        self.raised.entry((site, kind)).or_insert(event);
        let is_undone = self.undo.is_some_and(|undo| undo.0 == kind && undo.1.covers(site));
        if is_undone { arithmetic.ordinary() } else { event.value }
    }
}

impl Hazards {
    pub fn of(job: &Job<'_>) -> Self {
        let program = job.program;
        let mut hazards =
            Self { operations: vec![None; program.sites.len()], goals: Vec::new(), allowed: 0 };
        let mut allowed = Allowed::new(job);
        // A helper's own operations say more than its call does.
        let helpers: HashSet<_> =
            job.scope.counted.iter().map(|&f| &program.functions[f].symbol).collect();
        for id in program.sites_of(&job.scope.counted) {
            let site = program.site(id);
            let Test::Operation(operation) = &site.test else { continue };
            if helpers.contains(&operation.name) {
                continue;
            }
            let arithmetic = Arithmetic::new(operation);
            hazards.operations[id as usize] = Some(arithmetic);
            for &kind in arithmetic.kinds() {
                match allowed.covers(site, kind) {
                    true => hazards.allowed += 1,
                    false => hazards.goals.push(Hazard { site: id, kind, arithmetic }),
                }
            }
        }
        hazards
    }

    fn arm(&self, runner: &Runner<'_>, armed: bool) {
        let sites = self.operations.iter().zip(0..).filter(|(operation, _)| operation.is_some());
        sites.for_each(|(_, site)| runner.library.arm(site, armed));
    }

    fn watch(&self) -> Watch<'_> {
        Watch { operations: &self.operations, ..Watch::default() }
    }
}

/// What the last call gave back; nothing unless it returned.
fn results(runner: &Runner<'_>, ending: Ending, point: &[Rank]) -> Vec<Numeral> {
    let mut numerals = Vec::new();
    if ending == Ending::Returned {
        runner.numerals(point, &mut numerals);
    }
    numerals
}

/// Whether the results look like what an exception of this kind leaves.
fn shows(kind: FindingKind, results: &[Numeral]) -> bool {
    results.iter().any(|result| match kind {
        FindingKind::Nan => result.class == Class::Nan,
        FindingKind::Underflow => result.class == Class::Tiny,
        _ => matches!(result.class, Class::Infinite | Class::Nan),
    })
}

pub(crate) fn run(job: &Job<'_>) -> Result<report::Function> {
    let hazards = Hazards::of(job);
    let searched =
        supervise::search(job, &[], |target, attempt| search(job, &hazards, target, attempt))?;
    let mut evidence = Evidence::for_answers(job);
    for (goal, point) in searched.answer.iter().flatten().take_while(|_| !interrupt::is_set()) {
        if let Some(finding) = confirm(job, &hazards, hazards.goals[*goal], point)? {
            evidence.add_finding(finding, point)?;
        }
    }
    evidence.investigate(&searched)?;
    if hazards.allowed > 0 {
        let count = counted(hazards.allowed, "possible exception");
        evidence.note(format!("the `allow` setting left out {count}"));
    }
    let mut function = evidence.finish();
    function.sort_findings();
    Ok(function)
}

/// For each operation and kind of exception: a goal there, and a point that meets it.
fn search(
    job: &Job<'_>,
    hazards: &Hazards,
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Vec<(usize, Point)> {
    let mut points = cover::inputs(job, target, &attempt.stage(COVER_SHARE, &[]));
    let attempt = attempt.stage(1.0 - COVER_SHARE, &points);
    let goals = Exceptions(&hazards.goals);
    let mut objective = AtSites::new(target, job.program, &job.scope, goals, attempt.may_steer);
    let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best;
    points.extend(best.into_iter().flatten().filter(|b| b.distance == 0.0).map(|b| b.point));
    points.extend(std::mem::take(&mut objective.met_in_vain).into_iter().flatten());
    drop(objective);
    simplify_suspects(target);
    points.sort_unstable();
    points.dedup();
    hazards.arm(&target.runner, true);
    let answers = choose(job, hazards, target, &points);
    hazards.arm(&target.runner, false);
    answers
}

/// For each operation and kind, picks and simplifies the point whose result best shows the
/// exception.
fn choose(
    job: &Job<'_>,
    hazards: &Hazards,
    target: &mut Target<'_>,
    points: &[Point],
) -> Vec<(usize, Point)> {
    let goals: HashMap<_, _> =
        hazards.goals.iter().enumerate().map(|(goal, h)| ((h.site, h.kind), goal)).collect();
    let mut raise = |point: &[Rank]| {
        let mut watch = hazards.watch();
        let (ending, steps) = target.rerun(point, &mut watch);
        let results = results(&target.runner, ending, point);
        let merit = |kind| (shows(kind, &results), ending == Ending::Returned);
        let raised = watch.raised.keys().filter_map(|key| Some((*goals.get(key)?, merit(key.1))));
        (raised.collect::<Vec<_>>(), steps)
    };
    let mut chosen = BTreeMap::new();
    for point in points {
        for (goal, merit) in raise(point).0 {
            let (site, kind) =
                (job.program.site(hazards.goals[goal].site), hazards.goals[goal].kind);
            // In Rust, all the operators of `a * b / c` have the column of `a`.
            let name =
                if let Test::Operation(operation) = &site.test { &*operation.name } else { "" };
            let place = (site.file, site.line, kind, site.column, name);
            let best = chosen.entry(place).or_insert((merit, goal, point));
            if merit > best.0 {
                *best = (merit, goal, point);
            }
        }
    }
    let simplified = chosen.into_values().map(|(merit, goal, point)| {
        let mut point = point.clone();
        simplify(&job.layout.axes, &mut point, |point| {
            let (raised, steps) = raise(point);
            (raised.iter().any(|now| now.0 == goal && now.1 >= merit), steps)
        });
        (goal, point)
    });
    simplified.collect()
}

/// The finding, if `point` makes the exception in a fresh process.
fn confirm(
    job: &Job<'_>,
    hazards: &Hazards,
    Hazard { site: id, kind, arithmetic }: Hazard,
    point: &[Rank],
) -> Result<Option<Finding>> {
    let call = |undo| {
        let call = job.isolate(|mut runner| {
            hazards.arm(&runner, true);
            let mut watch = Watch { undo, ..hazards.watch() };
            let (ending, _) = runner.run(point, TRIAL_FUEL, &mut watch);
            (watch.raised.get(&(id, kind)).copied(), results(&runner, ending, point))
        });
        call.map(Result::unwrap_or_default)
    };
    let site = job.program.site(id);
    let ((Some(event), results), Test::Operation(operation)) = (call(None)?, &site.test) else {
        return Ok(None);
    };
    // The result may be exceptional for another reason, so undoing this one must make a difference:
    // in the call as it is, or once the others of this kind, which may hide it, are undone.
    let undoing = |undo| call(Some((kind, undo))).map(|(_, results)| results);
    let reaches = shows(kind, &results) && {
        let without = undoing(Undo::At(id))?;
        (!without.is_empty() && !shows(kind, &without)) || {
            let alone = undoing(Undo::Except(id))?;
            shows(kind, &alone) && alone != undoing(Undo::Everywhere)?
        }
    };
    let is_readable = job.function.signature.result.is_none() || job.layout.reads_result();
    let reaches_result = (reaches || is_readable).then_some(reaches);
    let message = describe(job, operation, arithmetic.texts(event));
    let finding = job.finding(kind, job.place_of_site(id), message, point);
    let finding = Finding { column: site.column, reaches_result, ..finding };
    Ok((!interrupt::is_set()).then_some(finding))
}

/// `0.0 / 0.0 is NaN`, `log(0.0) is -inf`.
pub(super) fn describe(
    job: &Job<'_>,
    operation: &Operation,
    [left, right, result]: [String; 3],
) -> String {
    let operators = [("fadd", '+'), ("fsub", '-'), ("fmul", '*'), ("fdiv", '/'), ("frem", '%')];
    if let Some((_, operator)) = operators.iter().find(|known| known.0 == operation.name) {
        return format!("{left} {operator} {right} is {result}");
    }
    let callee = job.program.functions.iter().find(|function| function.symbol == operation.name);
    let demangled = format!("{:#}", rustc_demangle::demangle(&operation.name));
    let name =
        callee.filter(|callee| callee.file.is_some()).map_or(&demangled, |callee| &callee.name);
    let has_more = callee.is_some_and(|f| f.signature.parameters.len() > operation.arity as usize);
    let more = if has_more { ", .." } else { "" };
    match operation.arity {
        _ if name == "fptrunc" => format!("{left} as a float is {result}"),
        1 => format!("{name}({left}{more}) is {result}"),
        2 => format!("{name}({left}, {right}{more}) is {result}"),
        _ => format!("{name}({left}, .., {right}) is {result}"),
    }
}
