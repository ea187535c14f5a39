//! Tells a call that is slow from one that does not return, mostly without waiting for it.
//!
//! The call is stopped at three evenly spaced steps. A loop that is never left in that time is the
//! stuck one, and the operands of its exits show where it is heading. That can clear a call, but
//! only `endless` can convict one.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hint::black_box;

use serde::{Deserialize, Serialize};

use super::Job;
use super::endless::{self, Endless, StuckLoop};
use super::fuel::{ENDLESS_STEPS, HANG_FUEL};
use crate::engine::Rank;
use crate::error::Result;
use crate::program::{Event, Function, Operands, Role, Site, SiteId, Test};
use crate::worker::{Ending, Runner, blocked};

const SPAN: u64 = 1 << 14;
/// The first spans are passed over, since the call may not have been stuck yet.
const STOPS: [u64; 3] = [2 * SPAN, 3 * SPAN, 4 * SPAN];
/// A call that ends within so many steps, some milliseconds of them, is not even slow.
pub(super) const QUICK_STEPS: u64 = 1 << 21;

/// Whether and when a long call is expected to end.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Prognosis {
    /// It ends within [`QUICK_STEPS`].
    Quick,
    /// It is on its way to an exit.
    Slow,
    /// What the loop tests stays the same, or goes round in a circle.
    Frozen,
    /// It would need about this many steps; `f64::MAX` if it is heading the wrong way.
    Remote(f64),
    /// It is in a loop that has no condition at all.
    Trapped,
    /// The operands give no sign either way.
    Unclear,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Diagnosis {
    pub prognosis: Prognosis,
    /// An exit of the stuck loop, if it has one.
    pub site: Option<SiteId>,
    stuck: Option<StuckLoop>,
}

impl Diagnosis {
    fn only(prognosis: Prognosis) -> Self {
        Self { prognosis, site: None, stuck: None }
    }

    /// Why the call at `point` does not return, if that can be shown.
    pub fn why_endless(&self, job: &Job<'_>, point: &[Rank]) -> Result<Option<String>> {
        let shown = match (&self.prognosis, &self.stuck) {
            (Prognosis::Trapped, _) => return Ok(Some("a loop has no way out".into())),
            (Prognosis::Quick | Prognosis::Slow, _) | (_, None) => None,
            (_, Some(stuck)) => endless::show(job, point, stuck)?,
        };
        Ok(shown.map(|shown| match (shown, &self.prognosis) {
            (Endless::Repeats, _) | (_, Prognosis::Frozen) => "this loop makes no progress".into(),
            (_, Prognosis::Remote(f64::MAX)) => "this loop gets no nearer its end".into(),
            (_, Prognosis::Remote(steps)) => {
                format!("this loop would take about {steps:.0e} steps")
            }
            _ => format!("this loop would take more than {ENDLESS_STEPS:e} steps"),
        }))
    }
}

/// What a site had done when a call was stopped.
#[derive(Clone, Copy, Default)]
struct Tally {
    /// The visits with outcome 0, and those with any other.
    visits: [u64; 2],
    last: Event,
    /// In the last span, it met again the operands that it had at the first stop.
    recurs: bool,
    /// Where the stack was at the last visit. It grows downwards.
    stack: usize,
}

type Tallies = BTreeMap<SiteId, Tally>;

/// A site that was passed again and again, always the same way.
struct Stuck<'a> {
    id: SiteId,
    site: &'a Site,
    /// Its other way leaves the loop.
    is_exit: bool,
    trend: Prognosis,
}

/// How long `gap` will take to close, if the `progress` between three `times` is steady.
fn time_to_zero(gap: f64, progress: [f64; 2], times: [f64; 3]) -> Option<f64> {
    let [early, late] = [0, 1].map(|span| progress[span] / (times[span + 1] - times[span]));
    let is_steady = late != 0.0 && (early - late).abs() <= 0.02 * late.abs();
    Some(gap / late).filter(|time| is_steady && !time.is_nan())
}

/// Where the operands of a site that always goes one way are heading, from three samples.
fn trend(site: &Site, samples: [Event; 3]) -> Prognosis {
    let Test::Compare(comparison) = site.test else { return Prognosis::Unclear };
    let operands = comparison.operands;
    if !operands.is_float() && (comparison.bits <= 32 || operands == Operands::Pointer) {
        // It ends, if only by wrapping round or running out of memory.
        return Prognosis::Slow;
    }
    let difference = |from, to| if from == to { 0.0 } else { operands.difference(from, to) };
    let size = |bits| operands.difference(bits, 0).abs().ln();
    let ratio = |from, to| if from == to { 0.0 } else { size(from) - size(to) };
    let time = |gap: &dyn Fn(u64, u64) -> f64, times| {
        // Each side by itself, since against a far bound their gap rounds the progress away.
        let progress = [0, 1].map(|span| {
            let (from, to) = (samples[span], samples[span + 1]);
            gap(from.left, to.left) - gap(from.right, to.right)
        });
        time_to_zero(gap(samples[2].left, samples[2].right), progress, times)
    };
    let stops = STOPS.map(|stop| stop as f64);
    // A counter, then a geometric series, then one whose terms fall as a power of their index.
    let steps = time(&difference, stops).or_else(|| time(&ratio, stops).filter(|&t| t > 0.0));
    let by_power = || time(&ratio, stops.map(f64::ln)).filter(|&time| time > 0.0);
    match steps.or_else(|| Some(stops[2] * by_power()?.exp())) {
        None => Prognosis::Unclear,
        Some(0.0..ENDLESS_STEPS) => Prognosis::Slow,
        Some(steps) => Prognosis::Remote(if steps < 0.0 { f64::MAX } else { steps.min(f64::MAX) }),
    }
}

/// Predicts whether the call at `point` ends. It has already run out of fuel once.
pub(super) fn diagnose(job: &Job<'_>, point: &[Rank]) -> Result<Diagnosis> {
    let diagnosis = job.isolate(|mut runner| {
        if runner.run(point, QUICK_STEPS, &mut |_, _| ()).0 != Ending::OutOfFuel {
            return Diagnosis::only(Prognosis::Quick);
        }
        let is_watched = |&site: &SiteId| job.program.site(site).role != Role::Operation;
        let sites = job.program.sites_of(&job.scope.reached).filter(is_watched);
        sites.for_each(|site| runner.library.arm(site, true));
        let mut tallies = Vec::new();
        for stop in STOPS {
            tallies.push(tally(job, &mut runner, point, stop, &tallies));
        }
        judge(job, &tallies)
    })?;
    Ok(diagnosis.unwrap_or(Diagnosis::only(Prognosis::Unclear)))
}

fn tally(
    job: &Job<'_>,
    runner: &mut Runner<'_>,
    point: &[Rank],
    fuel: u64,
    earlier: &[Tallies],
) -> Tallies {
    let mut tallies = Tallies::new();
    runner.run(point, fuel, &mut |site, event| {
        let tally = tallies.entry(site).or_default();
        let side = usize::from(job.program.site(site).test.outcome(event) != 0);
        tally.visits[side] += 1;
        (tally.last, tally.stack) = (event, std::ptr::from_ref(black_box(&side)).addr());
        if let [first, second] = earlier
            && !tally.recurs
            && first.get(&site).is_some_and(|first| first.last == event)
        {
            tally.recurs = second.get(&site).is_some_and(|s| tally.visits[side] > s.visits[side]);
        }
    });
    tallies
}

/// In a loop, or in a tangle of `goto`s that LLVM does not call one.
fn is_on_cycle(job: &Job<'_>, site: &Site) -> bool {
    let blocks = &job.program.functions[site.function].blocks;
    let (mut pending, mut seen) = (vec![site.block], HashSet::new());
    while let Some(block) = pending.pop().filter(|_| !site.in_loop) {
        pending.extend(blocks[block as usize].next.iter().filter(|&&next| seen.insert(next)));
    }
    site.in_loop || seen.contains(&site.block)
}

/// Whether some blocks follow each other for ever, with no condition among them.
fn has_closed_loop(function: &Function) -> bool {
    let blocks = &function.blocks;
    let after = |&block: &u32| {
        let block = &blocks[block as usize];
        block.next.first().copied().filter(|_| block.site.is_none() && block.next.len() == 1)
    };
    (0..blocks.len() as u32)
        .any(|b| std::iter::successors(Some(b), after).nth(blocks.len()).is_some())
}

/// How often a site was visited between the first stop and the last.
fn late_visits(tallies: &[Tallies], site: SiteId) -> u64 {
    let visits = |stop: usize| tallies[stop].get(&site).map_or(0, |t| t.visits[0] + t.visits[1]);
    visits(2).saturating_sub(visits(0))
}

/// For a call that takes steps and passes no site. A library's loop does so too, and can end.
fn is_trapped(job: &Job<'_>) -> bool {
    let mut functions = job.scope.reached.iter().map(|&id| &job.program.functions[id]);
    let may_loop =
        |f: &Function| (0..).zip(&f.blocks).any(|(at, b)| b.next.iter().any(|&n| n <= at));
    functions.clone().any(|function| function.file.is_some() && has_closed_loop(function))
        && functions.all(|function| function.file.is_some() || !may_loop(function))
}

/// The loop to examine: that of `exit`, or if it has none, that of the outermost busy site.
fn stuck_loop(job: &Job<'_>, tallies: &[Tallies], exit: Option<SiteId>) -> Option<StuckLoop> {
    let busy = || tallies[2].keys().copied().filter(|&site| late_visits(tallies, site) > 0);
    let anchor = exit.or_else(|| busy().max_by_key(|site| tallies[2][site].stack))?;
    let is_one_way = |site: &SiteId| {
        let before = tallies[0].get(site).map_or([0; 2], |tally| tally.visits);
        job.program.site(*site).function == job.program.site(anchor).function
            && !matches!(job.program.site(*site).test, Test::Switch(_))
            && (0..2).any(|side| tallies[2][site].visits[side] == before[side])
    };
    let last = &tallies[2][&anchor];
    Some(StuckLoop {
        anchor,
        is_periodic: last.recurs,
        one_way: busy().filter(is_one_way).collect(),
        early_turns: last.visits[0] + last.visits[1],
        steps_per_turn: (STOPS[2] - STOPS[0]) as f64 / late_visits(tallies, anchor) as f64,
    })
}

fn judge(job: &Job<'_>, tallies: &[Tallies]) -> Diagnosis {
    if tallies[2].keys().all(|&site| late_visits(tallies, site) == 0) && is_trapped(job) {
        return Diagnosis::only(Prognosis::Trapped);
    }
    // A function that is entered again and again is not where the call is stuck, unless the call is
    // stuck in an outer call of it. This maps each such function to its highest stack address.
    let mut revolving = HashMap::new();
    for (&id, last) in &tallies[2] {
        let site = job.program.site(id);
        if tallies[0].get(&id).is_some_and(|first| first.visits != last.visits)
            && revolving.get(&site.function).is_none_or(|&stack| stack < last.stack)
            && !is_on_cycle(job, site)
        {
            revolving.insert(site.function, last.stack);
        }
    }
    let stays = |id: &&SiteId| {
        let stack = revolving.get(&job.program.site(**id).function);
        stack.is_none_or(|&stack| stack < tallies[2][id].stack)
    };
    let stuck = tallies[2].keys().filter(stays).filter_map(|&id| {
        let samples = [tallies[0].get(&id)?, tallies[1].get(&id)?, &tallies[2][&id]];
        let grew = [0, 1].map(|side| samples[2].visits[side] > samples[0].visits[side]);
        let site = job.program.site(id);
        let is_exit =
            site.exit.is_some_and(|exit| !grew[usize::from(exit != 0)]) && site.fatal.is_none();
        (grew[0] != grew[1]).then(|| Stuck {
            id,
            site,
            is_exit,
            trend: if samples[2].recurs {
                Prognosis::Frozen
            } else {
                trend(site, samples.map(|t| t.last))
            },
        })
    });
    let stuck: Vec<Stuck<'_>> = stuck.collect();
    let exits = || stuck.iter().filter(|each| each.is_exit);
    // In Rust's `for`, the exit tests a flag, and the comparison is a guide just before it.
    let feeds_exit = |each: &Stuck<'_>| {
        let is_fed = |exit: &Stuck<'_>| {
            exit.site.test == Test::Flag && exit.site.function == each.site.function
        };
        each.site.role == Role::Guide && exits().any(is_fed)
    };
    let trends =
        || stuck.iter().filter(|each| each.is_exit || feeds_exit(each)).map(|each| &each.trend);
    let steps = trends()
        .filter_map(|trend| if let Prognosis::Remote(steps) = trend { Some(*steps) } else { None });
    // Within the loop, an exit may sit behind a condition that is still moving.
    let is_still = |exit: &Stuck<'_>| {
        let mut near = stuck.iter().filter(|each| each.site.function == exit.site.function);
        exit.site.test != Test::Flag && near.all(|each| each.trend == Prognosis::Frozen)
    };
    // A recursion ends one way or the other, whatever the loops within it do.
    let deepens = tallies[0].iter().any(|(site, first)| {
        let [second, third] = [1, 2].map(|stop| tallies[stop].get(site).unwrap_or(first));
        first.stack > second.stack && second.stack > third.stack
    });
    let prognosis = if deepens || trends().any(|trend| *trend == Prognosis::Slow) {
        Prognosis::Slow
    } else if trends().any(|trend| *trend == Prognosis::Unclear) {
        Prognosis::Unclear
    } else if let Some(steps) = steps.reduce(f64::min) {
        Prognosis::Remote(steps)
    } else if exits().count() > 0 && exits().all(is_still) {
        Prognosis::Frozen
    } else {
        Prognosis::Unclear
    };
    let place = exits().max_by_key(|each| (each.site.role == Role::Branch, each.site.line));
    let site = place.map(|each| each.id);
    Diagnosis { prognosis, site, stuck: stuck_loop(job, tallies, site) }
}

/// Whether the call is still running after `fuel` steps, with no site armed to slow it down.
pub(super) fn outlasts(job: &Job<'_>, point: &[Rank], fuel: u64) -> Result<bool> {
    let ending = job.isolate(|mut runner| runner.run(point, fuel, &mut |_, _| ()).0)?;
    Ok(matches!(ending, Ok(Ending::OutOfFuel)))
}

/// For a call that the clock has stopped. It may only be asleep, or busy in a system library.
pub(super) fn is_blocked_for_good(job: &Job<'_>, point: &[Rank]) -> Result<bool> {
    let ending = job.isolate(|mut runner| blocked::run_watched(&mut runner, point, HANG_FUEL))?;
    Ok(ending.is_err_and(|death| blocked::was_blocked_for_good(&death)))
}
