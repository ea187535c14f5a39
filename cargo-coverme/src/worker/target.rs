//! An entry point as a search sees it: cheap to call again and again, however it behaves.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::process::microseconds_queued;
use super::{Ending, Journal, Observer, Runner};
use crate::engine::{Point, Rank};
use crate::program::SiteId;
use crate::report::InputClass;

/// The fuel of a call, as long as calls that were cut off have not used up their share of steps.
const AMPLE_FUEL: u64 = 1 << 17;
/// The least fuel that a call gets once that share is used up.
const SCANT_FUEL: u64 = 512;
/// That share: one part in this many of all steps, after an allowance.
const WASTE_SHARE: u64 = 6;
const WASTE_ALLOWANCE: u64 = 4 * AMPLE_FUEL;

// What things cost, in steps; eight of those are one unit of work.
pub(crate) const STEPS_PER_WORK: u64 = 8;
const NUMBERS_PER_STEP: u64 = 4;
const STEPS_PER_CHARACTER: u64 = 12;
const SIGNAL_STEPS: u64 = 1600;
/// The cost of a call that exits. Such code has usually printed or failed to allocate first.
const EXIT_STEPS: u64 = 800;
const TIMEOUT_STEPS: u64 = 1 << 19;
/// The shorter timeout that applies once one call has timed out.
const SHORT_TIMEOUT_MILLISECONDS: u32 = 20;

/// Time that steps do not explain, such as a sleep, is charged too. It is the only part of the
/// budget that does not repeat exactly, so it starts far above what computing needs.
const FREE_MICROSECONDS: u64 = 2_000_000;
const FREE_MICROSECONDS_PER_STEP: u64 = 3;
const STEPS_PER_MICROSECOND: u64 = 8;
const CLOCK_PERIOD: u64 = 64;

/// More than the allocator serves without taking its lock.
const UNCACHED_BYTES: usize = 4096;

const MAX_SUSPECTS: usize = 64;
/// One loop may be slow for one input and endless for another.
const SUSPECTS_PER_LOOP: usize = 3;

/// An input that did not return during the search. It is no finding until it is run again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Suspect {
    pub ending: Ending,
    pub key: u64,
    pub point: Point,
}

/// What one call during a search did.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    pub ending: Ending,
    /// It broke a guess of ours, or was steered: nothing that it did counts.
    pub is_void: bool,
    pub work: u64,
}

/// An entry point that a search can call repeatedly, with its fuel and its suspects.
pub(crate) struct Target<'a> {
    pub runner: Runner<'a>,
    pub suspects: Vec<Suspect>,
    journal: &'a Journal,
    /// Those of earlier attempts.
    earlier_evaluations: u64,
    /// The steps that writing the arguments is worth.
    filling: u64,
    spent: u64,
    wasted: u64,
    /// The most fuel that a call gets for now.
    pub ration: u64,
    /// A moving average of the steps of calls that return, times 64.
    usual: u64,
    started: Instant,
    /// The time that has been free or paid for.
    settled_microseconds: u64,
    queued_microseconds: u64,
    /// Whether the clock has had a say in the budget.
    pub is_overtime: bool,
}

impl<'a> Target<'a> {
    pub fn new(mut runner: Runner<'a>, journal: &'a Journal) -> Self {
        runner.hush();
        let numbers: usize = runner.layout.arguments.iter().map(|a| a.cells.len()).sum();
        Self {
            filling: numbers as u64 / NUMBERS_PER_STEP,
            runner,
            suspects: Vec::new(),
            journal,
            earlier_evaluations: journal.evaluations(),
            spent: 0,
            wasted: 0,
            ration: u64::MAX,
            usual: 0,
            started: Instant::now(),
            settled_microseconds: FREE_MICROSECONDS,
            queued_microseconds: 0,
            is_overtime: false,
        }
    }

    pub fn arm(&self, sites: impl IntoIterator<Item = SiteId>, armed: bool) {
        sites.into_iter().for_each(|site| self.runner.library.arm(site, armed));
    }

    /// The calls that searches have made through this.
    pub fn evaluations(&self) -> u64 {
        self.journal.evaluations() - self.earlier_evaluations
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// Saves `point` from the death of this process.
    pub fn keep(&self, point: &[Rank]) {
        self.journal.keep(point);
        self.runner.state.watch_next_call();
    }

    #[inline]
    fn fuel(&self) -> u64 {
        let is_ample = self.wasted <= self.spent / WASTE_SHARE + WASTE_ALLOWANCE;
        let fuel =
            if is_ample { AMPLE_FUEL } else { (self.usual / 16).clamp(SCANT_FUEL, AMPLE_FUEL) };
        fuel.min(self.ration)
    }

    #[inline(always)]
    pub fn call(&mut self, point: &[Rank], observer: &mut impl Observer) -> Call {
        let fuel = self.fuel();
        self.journal.begin_call(point);
        let (ending, mut steps) = self.runner.run(point, fuel, observer);
        let mut is_void = observer.has_steered();
        if ending == Ending::Returned {
            self.usual = self.usual - self.usual / 64 + steps;
            if self.runner.broken() != 0 && !is_void {
                self.suspect(point, ending);
            }
        } else {
            steps += self.fail(point, ending, fuel, &mut is_void);
        }
        steps += self.filling + self.runner.formatted() * STEPS_PER_CHARACTER;
        self.spent += steps + STEPS_PER_WORK;
        if self.journal.evaluations().is_multiple_of(CLOCK_PERIOD) {
            steps += self.overtime();
        }
        Call { ending, is_void, work: 1 + steps / STEPS_PER_WORK }
    }

    /// Makes calls while `next` supplies points and the calls return within `steps` in total.
    /// Returns how the last one ended, and the steps taken. The counters are updated once, at the
    /// end.
    #[inline(always)]
    pub fn call_samples<O: Observer>(
        &mut self,
        point: &mut [Rank],
        steps: u64,
        observer: &mut O,
        mut next: impl FnMut(&mut [Rank], &O) -> bool,
    ) -> (Ending, u64) {
        let (fuel, mut ending, mut taken) = (self.fuel(), Ending::Returned, 0);
        let before = self.journal.evaluations();
        while ending == Ending::Returned && taken < steps && next(point, observer) {
            self.journal.begin_call(point);
            let call = self.runner.run(point, fuel, observer);
            (ending, taken) = (call.0, taken + call.1);
            if self.runner.broken() != 0 && ending == Ending::Returned {
                self.suspect(point, ending);
            }
        }
        if ending != Ending::Returned {
            taken += self.fail(point, ending, fuel, &mut false);
        }
        let calls = self.journal.evaluations() - before;
        taken += calls * (self.filling + self.runner.formatted() * STEPS_PER_CHARACTER);
        self.spent += taken + calls;
        (ending, taken + self.overtime())
    }

    /// Runs `point` again outside the search, where nothing is counted or suspected.
    pub fn rerun(&mut self, point: &[Rank], observer: &mut impl Observer) -> (Ending, u64) {
        let (ending, steps) = self.runner.run(point, AMPLE_FUEL, observer);
        self.settled_microseconds += (steps + STEPS_PER_WORK) * FREE_MICROSECONDS_PER_STEP;
        (ending, steps + self.overtime())
    }

    /// The steps owed for allocations, and for time that nothing has paid for yet.
    #[cold]
    fn overtime(&mut self) -> u64 {
        let surcharge = self.runner.take_surcharge();
        let settled = self.settled_microseconds + self.spent * FREE_MICROSECONDS_PER_STEP;
        let mut owed = (self.started.elapsed().as_micros() as u64).saturating_sub(settled);
        if owed > 0 {
            // Waiting for a processor is the machine's doing, not the target's.
            let queued = microseconds_queued();
            let newly =
                queued.saturating_sub(std::mem::replace(&mut self.queued_microseconds, queued));
            self.settled_microseconds += newly;
            owed = owed.saturating_sub(newly);
        }
        self.settled_microseconds += owed;
        self.is_overtime |= owed > 0;
        owed * STEPS_PER_MICROSECOND + surcharge
    }

    /// Gives the steps that the failure cost beyond those that the call took.
    #[cold]
    fn fail(&mut self, point: &[Rank], ending: Ending, fuel: u64, is_void: &mut bool) -> u64 {
        // A constructor that fails costs what any failure does, but it is no finding.
        let (is_excused, ending) = (*is_void || ending == Ending::Rejected, self.runner.own_ending);
        let arguments = &self.runner.layout.arguments;
        let overrun =
            self.runner.overrun(ending).and_then(|index| arguments[index].buffer.as_ref());
        *is_void |=
            overrun.is_some_and(|buffer| buffer.is_guessed) || self.runner.is_misfit(ending);
        if !is_excused && (ending != Ending::OutOfFuel || fuel == AMPLE_FUEL) {
            self.suspect(point, ending);
        }
        if matches!(ending, Ending::Signalled | Ending::TimedOut) {
            // If the call died holding the allocator's lock, every later one would wait for it.
            // Waiting here instead gets this process replaced. Self-contained code takes no lock.
            drop(std::hint::black_box(Vec::<u8>::with_capacity(UNCACHED_BYTES)));
        }
        match ending {
            Ending::OutOfFuel => {
                self.wasted += if fuel == self.ration { 0 } else { fuel };
                0
            }
            Ending::TimedOut => {
                // If the clock cannot be set, the longer timeout stays.
                let _ = self.runner.set_timeout(SHORT_TIMEOUT_MILLISECONDS);
                TIMEOUT_STEPS
            }
            Ending::Signalled | Ending::Panicked => SIGNAL_STEPS,
            Ending::Returned | Ending::Rejected => 0,
            Ending::Aborted | Ending::Exited => EXIT_STEPS,
        }
    }

    fn suspect(&mut self, point: &[Rank], ending: Ending) {
        let key = self.runner.failure_key(ending);
        let class = |point: &[Rank]| {
            let axes = self.runner.layout.axes.iter().zip(point);
            axes.map(|(axis, &rank)| {
                InputClass::of_number(axis.value(rank), axis.number.is_float())
            })
            .max()
        };
        // An input that a reader shrugs off must not hide an ordinary one.
        let known = self.suspects.iter_mut().find(|s| s.key == key && s.ending == ending);
        if let Some(known) = known.filter(|_| ending != Ending::OutOfFuel)
            && class(point) < class(&known.point)
        {
            known.point = Point::from(point);
        }
        let mut alike = self.suspects.iter().filter(|s| s.key == key && s.ending == ending);
        let room = if ending == Ending::OutOfFuel { SUSPECTS_PER_LOOP } else { 1 };
        if alike.clone().count() < room
            && !alike.any(|suspect| *suspect.point == *point)
            && self.suspects.len() < MAX_SUSPECTS
        {
            self.journal.keep(point);
            self.suspects.push(Suspect { ending, key, point: Point::from(point) });
        }
    }
}
