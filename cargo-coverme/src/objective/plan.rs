//! Chooses which conditions to pin on the way to a goal.
//!
//! Control flow gives the guards. What it cannot show, such as the comparisons behind a flag, is
//! found by experiment: pin one the other way, and see whether the goal comes nearer.

use std::ops::Range;

use crate::engine::Random;
use crate::program::{Branch, Event, Operands, Program, Role, Site, SiteId, Test};

/// How far back from a goal its causes are looked for.
const WINDOW: usize = 24;
/// How many rounds of a loop one guard is held for: before the last that was seen, and after it.
const EARLIER_ROUNDS: u32 = 64;
const FURTHER_ROUNDS: u32 = 32;

/// An outcome that steering forces at a site.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Pin {
    pub site: SiteId,
    pub visits: Range<u32>,
    pub outcome: u32,
}

/// One visit of a site.
#[derive(Clone, Copy)]
pub(super) struct Passage {
    pub site: SiteId,
    pub visit: u32,
    /// The outcome that the call went on with.
    pub outcome: u32,
    pub event: Event,
    pub is_pinned: bool,
}

impl Passage {
    fn pin(&self, outcome: u32) -> Pin {
        Pin { site: self.site, visits: self.visit..self.visit + 1, outcome }
    }
}

/// How many pinned flags had to be forced, and then the goal's distance. Less is better.
type Score = (usize, u64);

/// Whether forcing a site the other way is safe for memory, as far as we can tell. It is not safe
/// for a bounds check, a pointer test or a drop flag.
fn may_pin(site: &Site) -> bool {
    match &site.test {
        Test::Compare(comparison) => {
            comparison.operands != Operands::Pointer
                && (site.role != Role::Check || comparison.operands.is_float() || site.precondition)
        }
        Test::Overflow(_) => true,
        Test::Flag | Test::Switch(_) => site.role == Role::Branch || site.precondition,
        Test::Operation(_) | Test::Undefined(_) => false,
    }
}

fn compares(site: &Site, is_wanted: impl Fn(Operands) -> bool) -> bool {
    matches!(site.test, Test::Compare(comparison) if is_wanted(comparison.operands))
}

/// Whether `site` ends a loop by counting. Such a test often also bounds an array index. In Rust's
/// `for`, the site is a guide.
fn is_counter(site: &Site) -> bool {
    let is_index = site.role == Role::Guide && compares(site, |o| o == Operands::Unsigned);
    site.in_loop && !compares(site, Operands::is_float) && (site.exit.is_some() || is_index)
}

struct Planner<'a, F> {
    program: &'a Program,
    random: &'a mut Random,
    pins: Vec<Pin>,
    /// The passages of the last call, up to the goal.
    passages: Vec<Passage>,
    trace: F,
}

/// The pins for a goal at `target`, sorted by site.
///
/// `trace` makes a call under some pins, gives its passages, and returns the goal's distance.
pub(super) fn choose(
    program: &Program,
    target: SiteId,
    guards: &[Branch],
    random: &mut Random,
    trace: impl FnMut(&[Pin], &mut Vec<Passage>) -> Option<u64>,
) -> Vec<Pin> {
    let mut planner = Planner { program, random, pins: Vec::new(), passages: Vec::new(), trace };
    let natural = planner.attempt();
    planner.pin_guards(guards, program.site(target).in_loop);
    let has_flag_guard = planner.pins.iter().any(|pin| program.site(pin.site).test == Test::Flag);
    // An integer may be a count of conditions, and a float may be chosen by one.
    let odds = match program.site(target) {
        site if site.test == Test::Flag => 1,
        site if compares(site, Operands::is_float) => 8,
        _ => 2,
    };
    let seeks_causes = planner.random.one_in(odds);
    if (seeks_causes && planner.flip_causes(natural)) || has_flag_guard {
        planner.pin_supports();
    } else if !seeks_causes && planner.random.one_in(3) {
        planner.pin_path();
    }
    planner.pins.sort_by_key(|pin| pin.site);
    planner.pins
}

impl<F: FnMut(&[Pin], &mut Vec<Passage>) -> Option<u64>> Planner<'_, F> {
    fn attempt(&mut self) -> Score {
        self.pins.sort_by_key(|pin| pin.site);
        let distance = (self.trace)(&self.pins, &mut self.passages);
        let is_forced_flag = |passage: &&Passage| {
            let test = &self.program.site(passage.site).test;
            *test == Test::Flag && test.outcome(passage.event) != passage.outcome
        };
        let forced = self.passages.iter().filter(is_forced_flag).count();
        distance.map_or((usize::MAX, u64::MAX), |distance| (forced, distance))
    }

    /// Pins the conditions that every path to the goal must pass.
    fn pin_guards(&mut self, guards: &[Branch], target_in_loop: bool) {
        let mut latest_first: Vec<usize> = (0..self.passages.len()).rev().collect();
        latest_first.sort_by_key(|&index| self.passages[index].site);
        let further = if target_in_loop && !self.random.one_in(4) { FURTHER_ROUNDS } else { 0 };
        for &Branch { site: id, outcome } in
            guards.iter().filter(|guard| may_pin(self.program.site(guard.site)))
        {
            let site = self.program.site(id);
            let first = latest_first.partition_point(|&index| self.passages[index].site < id);
            let last = latest_first.get(first).copied().filter(|&i| self.passages[i].site == id);
            let visit = last.map_or(0, |index| self.passages[index].visit);
            if last.is_some_and(|index| self.passages[index].outcome != outcome) {
                continue;
            }
            // In a helper, only the visit before the goal matters. In a loop, every round does,
            // also those that this call never got to.
            let visits = match site.in_loop && !is_counter(site) {
                true => {
                    visit.saturating_sub(EARLIER_ROUNDS)
                        ..visit + 1 + further.max(u32::from(last.is_none()) * FURTHER_ROUNDS)
                }
                false => visit..visit + 1,
            };
            self.pins.push(Pin { site: id, visits, outcome });
            // `(high | low) == 0` has no slope, but the guides for its parts have.
            let is_part = |passage: &&Passage| {
                let part = self.program.site(passage.site);
                part.role == Role::Guide && part.line == site.line && part.function == site.function
            };
            if matches!(site.test, Test::Compare(c) if c.relation_for(outcome).is_equality()) {
                let parts = self.passages[..last.unwrap_or(0)].iter().rev().take_while(is_part);
                let parts = parts.filter(|part| may_pin(self.program.site(part.site)));
                self.pins.extend(parts.map(|part| part.pin(part.outcome)));
            }
        }
    }

    /// The comparisons just before the goal that no pin holds yet, the latest first.
    fn loose_passages(&self) -> Vec<Passage> {
        let is_loose = |passage: &&Passage| {
            let site = self.program.site(passage.site);
            let holds = |pin: &Pin| pin.site == passage.site && pin.visits.contains(&passage.visit);
            !passage.is_pinned
                && compares(site, |_| true)
                && site.fatal.is_none()
                && !is_counter(site)
                && may_pin(site)
                && !self.pins.iter().any(holds)
        };
        self.passages.iter().rev().filter(is_loose).take(WINDOW).copied().collect()
    }

    /// Staying on one path keeps the goal's operands one smooth function, and also holds the
    /// guards that are one of several ways in.
    fn pin_path(&mut self) {
        let passages = self.loose_passages();
        let straight = passages.iter().filter(|passage| !self.program.site(passage.site).in_loop);
        self.pins.extend(straight.map(|passage| passage.pin(passage.outcome)));
    }

    /// A flag, or a count of conditions, has no slope. So find which earlier comparisons would
    /// have to go the other way, and pin them so. Returns whether any helped.
    fn flip_causes(&mut self, natural: Score) -> bool {
        let guards = self.pins.clone();
        let (mut best, mut loose) = (natural, self.loose_passages());
        for _ in 0..(3 * loose.len()).min(WINDOW) {
            if loose.is_empty() || best == (0, 0) {
                break;
            }
            let before = self.pins.clone();
            self.flip_some(&loose);
            let score = self.attempt();
            if score > best {
                self.pins = before;
                continue;
            }
            // A flip that changes nothing yet may have opened the way to the one that will.
            let uncovered = self.loose_passages();
            let is_new = |new: &Passage| {
                !loose.iter().any(|old| (old.site, old.visit) == (new.site, new.visit))
            };
            if score < best || uncovered.first().is_some_and(is_new) {
                (best, loose) = (score, uncovered);
            } else {
                self.pins = before;
            }
        }
        if best >= natural {
            self.pins = guards;
            return false;
        }
        for flip in self.pins.clone().into_iter().filter(|pin| !guards.contains(pin)) {
            self.pins.retain(|pin| *pin != flip);
            if self.attempt() > best {
                self.pins.push(flip);
            }
        }
        true
    }

    /// Flips one comparison, or all from it on that went the same way, or simply all from it on.
    fn flip_some(&mut self, loose: &[Passage]) {
        let depth = self.random.below(loose.len()).min(self.random.below(loose.len()));
        let (kind, every_visit) = (self.random.below(4), self.random.one_in(2));
        let chosen = loose[..=depth].iter().enumerate().filter(|(index, passage)| match kind {
            0 | 1 => *index == depth,
            2 => passage.outcome == loose[depth].outcome,
            _ => true,
        });
        for (_, passage) in chosen {
            let mut pin = passage.pin(passage.outcome ^ 1);
            if every_visit {
                pin.visits = 0..pin.visits.end + FURTHER_ROUNDS;
            }
            if !self
                .pins
                .iter()
                .any(|old| old.site == pin.site && old.visits.contains(&passage.visit))
            {
                self.pins.push(pin);
            }
        }
    }

    /// Pins the comparisons that a flag depends on and that already go the right way, so that the
    /// engine does not break them by accident.
    fn pin_supports(&mut self) {
        let best = self.attempt();
        for passage in self.loose_passages() {
            let flipped = passage.pin(passage.outcome ^ 1);
            self.pins.push(flipped.clone());
            let matters = self.attempt() > best;
            self.pins.retain(|pin| *pin != flipped);
            self.pins.extend(matters.then(|| passage.pin(passage.outcome)));
        }
    }
}
