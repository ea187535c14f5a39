//! Tells a call that is slow from one that does not return, mostly without waiting for it.
//!
//! The call is stopped at three evenly spaced steps. A loop that is never left in that time is the
//! stuck one, and the operands of its exits show where it is heading.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::hint::black_box;

use serde::{Deserialize, Serialize};

use super::Job;
use crate::engine::Rank;
use crate::error::Result;
use crate::program::{Event, Operands, Role, Site, SiteId, Test};
use crate::worker::{Ending, Runner};

const SPAN: u64 = 1 << 14;
/// The first spans are passed over, since the call may not have been stuck yet.
const STOPS: [u64; 3] = [2 * SPAN, 3 * SPAN, 4 * SPAN];
/// A call that ends within so many steps, some milliseconds of them, is not even slow.
pub(super) const QUICK_STEPS: u64 = 1 << 21;
/// A loop that needs more steps than this, minutes of them, is as good as endless.
const ENDLESS_STEPS: f64 = 1e11;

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
    /// Only waiting can tell.
    Unclear,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Diagnosis {
    pub prognosis: Prognosis,
    /// An exit of the stuck loop, if it has one.
    pub site: Option<SiteId>,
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
            return Diagnosis { prognosis: Prognosis::Quick, site: None };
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
    Ok(diagnosis.unwrap_or(Diagnosis { prognosis: Prognosis::Unclear, site: None }))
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

fn judge(job: &Job<'_>, tallies: &[Tallies]) -> Diagnosis {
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
    Diagnosis { prognosis, site: place.map(|each| each.id) }
}

/// Whether the call is still running after `fuel` steps, with no site armed to slow it down.
pub(super) fn outlasts(job: &Job<'_>, point: &[Rank], fuel: u64) -> Result<bool> {
    let ending = job.isolate(|mut runner| runner.run(point, fuel, &mut |_, _| ()).0)?;
    Ok(matches!(ending, Ok(Ending::OutOfFuel)))
}
