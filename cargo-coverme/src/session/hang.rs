//! Tells a call that is slow from one that does not return, mostly without waiting for it.
//!
//! The call is stopped at three evenly spaced steps. A loop that is never left in that time is the
//! stuck one, and the operands of its exits show where it is heading.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Job;
use crate::error::Result;
use crate::program::{Event, Role, Site, SiteId, Test};
use crate::worker::{Ending, Runner};

const SPAN: u64 = 1 << 15;
/// A loop that needs more steps than this, minutes of them, is as good as endless.
const ENDLESS_STEPS: f64 = 1e11;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Prognosis {
    /// A counter is on its way to the exit.
    Slow,
    /// Nothing that the loop tests is changing.
    Frozen,
    /// Its counter would need about this many steps.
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
}

/// A site that was passed again and again, always the same way.
struct Stuck<'a> {
    id: SiteId,
    site: &'a Site,
    /// Its other way leaves the loop.
    is_exit: bool,
    trend: Prognosis,
}

/// Where the operands of a site that always goes one way are heading, from three samples.
fn trend(site: &Site, samples: [Event; 3]) -> Prognosis {
    if samples[0] == samples[1] && samples[1] == samples[2] {
        return Prognosis::Frozen;
    }
    let Test::Compare(comparison) = site.test else { return Prognosis::Unclear };
    if !comparison.operands.is_float() && comparison.bits <= 32 {
        // It ends, if only by wrapping round.
        return Prognosis::Slow;
    }
    // Each side by itself, since against a far bound their difference rounds the progress away.
    let gap = |from, to| if from == to { 0.0 } else { comparison.operands.difference(from, to) };
    let progress = |from: Event, to: Event| gap(from.left, to.left) - gap(from.right, to.right);
    let (early, late) = (progress(samples[0], samples[1]), progress(samples[1], samples[2]));
    let steps = gap(samples[2].left, samples[2].right) / late * SPAN as f64;
    let is_steady = (early - late).abs() <= 0.02 * late.abs() && steps > 0.0;
    match steps {
        _ if !is_steady => Prognosis::Unclear,
        ..ENDLESS_STEPS => Prognosis::Slow,
        _ => Prognosis::Remote(steps.min(f64::MAX)),
    }
}

impl Job<'_> {
    /// For a point whose call has already run out of fuel once.
    pub(super) fn diagnose(&self, point: &[u64]) -> Result<Diagnosis> {
        let diagnosis = self.isolate(|mut runner| {
            let is_watched = |&site: &SiteId| {
                let site = self.program.site(site);
                site.in_loop && site.role != Role::Operation
            };
            let sites = self.program.sites_of(&self.scope.reached).filter(is_watched);
            sites.for_each(|site| runner.library.arm(site, true));
            // The first spans are passed over, since the call may not have been stuck yet.
            self.judge([2, 3, 4].map(|spans| self.tally(&mut runner, point, spans * SPAN)))
        })?;
        Ok(diagnosis.unwrap_or(Diagnosis { prognosis: Prognosis::Unclear, site: None }))
    }

    fn tally(&self, runner: &mut Runner<'_>, point: &[u64], fuel: u64) -> BTreeMap<SiteId, Tally> {
        let mut tallies: BTreeMap<SiteId, Tally> = BTreeMap::new();
        runner.run(point, fuel, &mut |site, event| {
            let tally = tallies.entry(site).or_default();
            tally.visits[usize::from(self.program.site(site).test.outcome(event) != 0)] += 1;
            tally.last = event;
        });
        tallies
    }

    fn judge(&self, tallies: [BTreeMap<SiteId, Tally>; 3]) -> Diagnosis {
        let stuck = tallies[2].keys().filter_map(|&id| {
            let samples = [tallies[0].get(&id)?, tallies[1].get(&id)?, &tallies[2][&id]];
            let grew = [0, 1].map(|side| samples[2].visits[side] > samples[0].visits[side]);
            let site = self.program.site(id);
            let is_exit =
                site.exit.is_some_and(|exit| !grew[usize::from(exit != 0)]) && site.fatal.is_none();
            (grew[0] != grew[1]).then(|| Stuck {
                id,
                site,
                is_exit,
                trend: trend(site, samples.map(|t| t.last)),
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
        let steps = trends().filter_map(|trend| {
            if let Prognosis::Remote(steps) = trend { Some(*steps) } else { None }
        });
        // Within the loop, an exit may sit behind a condition that is still moving.
        let is_still = |exit: &Stuck<'_>| {
            let mut near = stuck.iter().filter(|each| each.site.function == exit.site.function);
            exit.site.test != Test::Flag && near.all(|each| each.trend == Prognosis::Frozen)
        };
        let prognosis = if trends().any(|trend| *trend == Prognosis::Slow) {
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

    /// Whether the call is still running after `fuel` steps, with nothing listening to slow it.
    pub(super) fn outlasts(&self, point: &[u64], fuel: u64) -> Result<bool> {
        let ending = self.isolate(|mut runner| runner.run(point, fuel, &mut |_, _| ()).0)?;
        Ok(matches!(ending, Ok(Ending::OutOfFuel)))
    }
}
