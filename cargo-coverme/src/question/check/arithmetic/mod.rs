//! Looks for the floating-point exceptions that spoil a result.
//!
//! The search is that of `exceptions`. What it finds is then judged, and most of it is dropped.

mod calls;
mod judge;
mod wide;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::PathBuf;

use self::calls::{Caller, Raised};
use self::judge::{Fault, Ground, judge};
use super::documents::{comment_of, mentions};
use super::excuses::asserts_arguments;
use super::inquiry::Inquiry;
use super::ordinary::{self, Among};
use crate::engine::{Point, Rank};
use crate::error::Result;
use crate::objective::SiteGoals;
use crate::program::{Event, FunctionId, Role, SiteId, Test};
use crate::question::exceptions::{self, Exceptions, Hazard, Hazards};
use crate::report::{self, Finding, FindingKind, Grounds, InputClass};
use crate::supervise::{self, Attempt, Job, failure};
use crate::worker::{Target, interrupt};

const INSTRUCTIONS: [&str; 4] = ["fadd", "fsub", "fmul", "fdiv"];

const SAMPLES: usize = 600;
/// How many points are judged that raise the same exceptions.
const TRIES: u32 = 4;
/// For judging all the points of one entry point.
const JUDGING_STEPS: u64 = 1 << 21;
/// The most findings for one entry point, and the most among them that are doubtful or non-finite.
const MAX_FINDINGS: usize = 8;
const MAX_LESSER_FINDINGS: usize = 3;

/// The goals of `exceptions`, each with a further weight.
struct Weighted<'g>(Exceptions<'g>, &'g [f32]);

impl SiteGoals for Weighted<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.0.sites()
    }

    #[inline]
    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        self.0.distance(goal, test, event)
    }

    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        self.0.residual(goal, test, event)
    }

    fn weight(&self, goal: u32) -> f32 {
        self.0.weight(goal) * self.1[goal as usize]
    }
}

pub(super) fn ask(inquiry: &mut Inquiry<'_, '_>, job: &Job<'_>) -> Result<()> {
    let hazards = Hazards::of(job);
    if hazards.goals.is_empty() {
        return Ok(());
    }
    let searched = supervise::search(job, &inquiry.inputs, |target, attempt| {
        let points = search(inquiry, job, &hazards, target, attempt);
        choose(&mut Caller::new(job, &mut target.runner, &hazards.operations), &hazards, points)
    })?;
    for point in searched.answer.iter().flatten().take_while(|_| !interrupt::is_set()) {
        if let Some(finding) = confirm(job, &hazards, point)? {
            inquiry.evidence.add_finding(finding, point)?;
        }
    }
    inquiry.evidence.investigate(&searched)
}

/// Points that may raise an exception, the ordinary ones first.
fn search(
    inquiry: &Inquiry<'_, '_>,
    job: &Job<'_>,
    hazards: &Hazards,
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Vec<Point> {
    // An underflow does harm only through what follows it, which is a goal of its own.
    let goals = hazards.goals.iter().filter(|goal| goal.kind != FindingKind::Underflow);
    let goals: Vec<Hazard> = goals.copied().collect();
    let weights: Vec<f32> = goals.iter().map(|goal| inquiry.weight_at(goal.site)).collect();
    let mut points = ordinary::samples(job, &inquiry.inputs, SAMPLES);
    for (among, share) in [(Among::Positive, 0.4), (Among::Ordinary, 0.35), (Among::Finite, 0.25)] {
        let goals = Weighted(Exceptions(&goals), &weights);
        let found = ordinary::search(job, target, &attempt.shorter(share), among, goals);
        points.extend(found.into_iter().flatten());
    }
    points.extend_from_slice(&inquiry.inputs);
    points.extend(far_points(job));
    let mut seen = HashSet::new();
    points.retain(|point| seen.insert(point.clone()));
    points
}

/// Plain points in which one float is huge, tiny or infinite.
fn far_points(job: &Job<'_>) -> Vec<Point> {
    const AXES: usize = 8;
    let axes = &job.layout.axes;
    let plain: Point = axes.iter().zip(1..).map(|(a, n)| a.nearest(f64::from(n % 4 + 1))).collect();
    let floats = axes.iter().enumerate().filter(|(_, axis)| axis.number.is_float()).take(AXES);
    let mut points = Vec::new();
    for (index, axis) in floats {
        for size in [1e30, 1e100, 1e200, 1e-30, 1e-200, f64::INFINITY] {
            points.extend([size, -size].map(|value| {
                let mut point = plain.clone();
                point[index] = axis.nearest(value);
                point
            }));
        }
    }
    points
}

/// Lower is better.
fn merit(job: &Job<'_>, fault: &Fault, point: &[Rank]) -> (bool, InputClass, bool, bool) {
    (fault.is_doubtful(), job.class_of(point), fault.index > 0, !fault.is_of_range())
}

/// The best point for each fault, made as ordinary as it can be.
fn choose(caller: &mut Caller<'_, '_>, hazards: &Hazards, points: Vec<Point>) -> Vec<Point> {
    let job = caller.job;
    let (mut tries, mut faults) = (HashMap::new(), BTreeMap::new());
    for point in points {
        if caller.steps > JUDGING_STEPS || interrupt::is_set() {
            break;
        }
        let raised = caller.raised(&point);
        let (Some(first), Some(last)) = (raised.first(), raised.last()) else { continue };
        let key =
            (first.site, first.kind, last.site, last.kind, raised.len(), job.class_of(&point));
        let count: &mut u32 = tries.entry(key).or_default();
        *count += 1;
        if *count > TRIES {
            continue;
        }
        let found = judge(caller, &point).map(|fault| (fault, point.clone()));
        let overflow = raised.iter().find(|raised| raised.kind == FindingKind::Overflow);
        let found = found.or_else(|| barely(caller, point, overflow.filter(|_| *count == 1)?));
        let Some((fault, point)) = found else { continue };
        let (Raised { site, kind, .. }, merit) = (fault.raised, merit(job, &fault, &point));
        // An infinite argument must not hide a finite one, even one that is in doubt.
        let key = (site, kind, merit.1 == InputClass::NonFinite);
        if faults.get(&key).is_none_or(|known: &(_, _, _)| merit < known.0) {
            faults.insert(key, (merit, fault, point));
        }
    }
    let mut faults: Vec<_> = faults.into_values().collect();
    faults.retain(|(_, fault, point)| {
        let Raised { site, kind, .. } = fault.raised;
        hazards.goals.iter().any(|goal| (goal.site, goal.kind) == (site, kind))
            && !is_meant(caller, fault, point)
    });
    faults.sort_by_key(|(merit, fault, _)| (*merit, fault.raised.kind));
    let (mut lines, mut sites, mut lesser) = (HashSet::new(), HashSet::new(), 0);
    faults.retain(|((is_doubtful, class, ..), fault, _)| {
        let site = job.program.site(fault.raised.site);
        // At extreme inputs every product of a line overflows, and one change mends them all.
        let is_infinite = *class == InputClass::NonFinite;
        let is_new =
            lines.insert((site.file, site.line, is_infinite)) || *class == InputClass::Ordinary;
        // A divisor that can be zero gives NaN or infinity, by what it divides.
        let is_new = is_new && sites.insert((fault.raised.site, *is_doubtful, fault.is_of_range()));
        let is_lesser = *is_doubtful || is_infinite;
        lesser += usize::from(is_new && is_lesser);
        is_new && (!is_lesser || lesser <= MAX_LESSER_FINDINGS)
    });
    let tidied = faults.into_iter().take(MAX_FINDINGS).map(|(_, fault, mut point)| {
        tidy(caller, &fault, &mut point);
        point
    });
    // Two faults can come to one input, which is then judged to show only one of them.
    let mut seen = HashSet::new();
    tidied.filter(|point| seen.insert(point.clone())).collect()
}

/// A fault at a point that only just overflows, where the result is likeliest to fit.
fn barely(
    caller: &mut Caller<'_, '_>,
    mut point: Point,
    overflow: &Raised,
) -> Option<(Fault, Point)> {
    for (index, &axis) in caller.job.layout.axes.iter().enumerate() {
        let before = point[index];
        if axis.value(before).is_finite() && !(0.01..=100.0).contains(&axis.value(before).abs()) {
            supervise::shrink(axis, (&mut point, index), &mut |point| {
                let is_same = |raised: &Raised| raised.is_like(overflow);
                caller.steps <= JUDGING_STEPS && caller.raised(point).iter().any(is_same)
            });
        }
        if let Some(fault) = (point[index] != before).then(|| judge(caller, &point)).flatten() {
            return Some((fault, point));
        }
    }
    None
}

/// Whether it is the usual answer at a pole or outside a domain: its operation never gives anything else, as
/// in `(x - x) / (x - x)`, or it is a library function's answer to the very argument that was given.
fn is_meant(caller: &Caller<'_, '_>, fault: &Fault, point: &[Rank]) -> bool {
    let Raised { site, event, .. } = fault.raised;
    let Test::Operation(operation) = &caller.job.program.site(site).test else { return false };
    let arguments = report::numbers(&caller.job.layout.values(point));
    let is_operand = |&(number, _): &(f64, bool)| {
        event.left
            == if operation.bits == 32 {
                (number as f32).to_bits().into()
            } else {
                number.to_bits()
            }
    };
    let is_function = !INSTRUCTIONS.contains(&&*operation.name);
    let is_passed_on = is_function && arguments.iter().any(is_operand);
    match fault.ground {
        Ground::Region => is_passed_on || !caller.has_succeeded[site as usize],
        _ => is_passed_on && fault.raised.kind == FindingKind::DivideByZero,
    }
}

fn tidy(caller: &mut Caller<'_, '_>, fault: &Fault, point: &mut [Rank]) {
    let (job, is_same) = (caller.job, |raised: &Raised| raised.is_like(&fault.raised));
    let wanted = merit(job, fault, point);
    ordinary::tidy(job, point, |point| {
        let before = caller.steps;
        let holds = caller.raised(point).iter().any(is_same)
            && judge(caller, point)
                .is_some_and(|now| is_same(&now.raised) && merit(job, &now, point) <= wanted);
        (holds, 2 * (caller.steps - before))
    });
}

/// Whether this is the name of an arithmetic operator of Rust, or of C++.
fn overloads_operator(name: &str) -> bool {
    let mut rests = name.split([':', ' ']).filter_map(|part| part.strip_prefix("operator"));
    name.contains(" as core::ops::arith::")
        || name.contains("impl core::ops::arith::")
        || rests.any(|rest| rest.starts_with(['+', '-', '*', '/', '%']))
}

/// Whether a function is no more than an operator or a call of a library function, so that the cause
/// of its exception lies with its caller.
fn is_operator(job: &Job<'_>, id: FunctionId) -> bool {
    let function = &job.program.functions[id];
    let sites = || function.sites.clone().map(|site| job.program.site(site));
    let only_calls = match sites().collect::<Vec<_>>()[..] {
        [site] => {
            matches!(&site.test, Test::Operation(call) if !INSTRUCTIONS.contains(&&*call.name))
        }
        _ => false,
    };
    let is_overloaded = overloads_operator(&function.name);
    id != job.scope.entry
        && (only_calls || (is_overloaded && sites().all(|site| site.role != Role::Branch)))
}

/// The finding, if `point` is judged to show a fault in a fresh process.
fn confirm(job: &Job<'_>, hazards: &Hazards, point: &[Rank]) -> Result<Option<Finding>> {
    let judged = job.isolate(|mut runner| {
        let mut caller = Caller::new(job, &mut runner, &hazards.operations);
        let fault = judge(&mut caller, point)?;
        let is_placed = failure::is_users(job, &job.place_of_site(fault.raised.site).0)
            && !is_operator(job, job.program.site(fault.raised.site).function);
        let callers = if is_placed { Vec::new() } else { caller.callers(point, fault.raised) };
        Some((fault, callers))
    })?;
    let Ok(Some((fault, callers))) = judged else { return Ok(None) };
    let (Raised { site: id, kind, event }, ground) = (fault.raised, fault.ground);
    let site = job.program.site(id);
    let (Test::Operation(operation), Some(arithmetic)) =
        (&site.test, hazards.operations[id as usize])
    else {
        return Ok(None);
    };
    let grounds = match ground {
        Ground::WouldFit(bits) => Some(Grounds::WouldFit(f64::from_bits(bits))),
        Ground::WouldOverflow(_) => Some(Grounds::WouldOverflow),
        Ground::Hole(bits) => Some(Grounds::Hole(f64::from_bits(bits))),
        Ground::Limit(bits) => Some(Grounds::Limit(f64::from_bits(bits))),
        Ground::Singular | Ground::Region => None,
    };
    let index = if let Ground::WouldOverflow(index) = ground { index } else { fault.index };
    let is_documented = || {
        let mut comments =
            [job.scope.entry, site.function].map(|f| comment_of(job.program, f)).into_iter();
        comments.any(|comment| mentions(&comment, &["nan", "nans"]))
    };
    let is_within_stated_domain = asserts_arguments(job)
        && !job.layout.is_built
        && job.class_of(point) == InputClass::Ordinary
        && !is_documented();
    let doubt = match ground {
        _ if fault.has_error_code => Some("the call also returns what looks like an error code"),
        Ground::Singular => Some("nearby inputs do not agree on a result, so there may be none"),
        Ground::Region if is_within_stated_domain => None,
        Ground::Region => Some("nearby inputs give NaN too, so they may be outside the domain"),
        Ground::Hole(_) | Ground::Limit(_) if is_documented() => {
            Some("the function's comment speaks of NaN")
        }
        _ => None,
    };
    let message = exceptions::describe(job, operation, arithmetic.texts(event));
    let is_cause = |(path, line): &(PathBuf, u32)| {
        let function = job.function_at(&job.session.file_name(path), *line);
        function.is_none_or(|function| !is_operator(job, function))
    };
    let (place, column) = match failure::users_lines(job, &callers).find(is_cause) {
        Some(place) => (place, 0),
        None => (job.place_of_site(id), site.column),
    };
    Ok(Some(Finding {
        column,
        reaches_result: Some(true),
        evidence: grounds.map(|grounds| grounds.sentence(index)),
        doubt: doubt.map(str::to_owned),
        ..job.finding(kind, place, message, point)
    }))
}

#[test]
fn a_word_in_a_name_makes_no_operator() {
    let operators =
        ["<a::P as core::ops::arith::Div>::div", "a::P::operator/=(double)", "operator*"];
    assert!(operators.into_iter().all(overloads_operator));
    assert!(
        !["laplace_operator", "a::operator::apply", "operator_norm"]
            .into_iter()
            .any(overloads_operator)
    );
}
