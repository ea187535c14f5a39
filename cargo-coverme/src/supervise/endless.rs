//! Shows that a stuck loop does not end, by looking at all of the call's variables.
//!
//! The operands of a loop's exits are not enough: they may stand still, or move away, while another
//! variable creeps towards the value that turns them round. So the call is paused once in each turn
//! of the loop. If all its variables come back to what they were, it can never end. Otherwise each
//! variable is moved ahead at its present rate, in leaps, and the loop runs for a while after each
//! leap to give the new rates. Whatever does not fit that picture leaves the call merely slow.

use std::cmp::Ordering;
use std::ops::ControlFlow::{self, Break, Continue};

use serde::{Deserialize, Serialize};

use super::Job;
use super::fuel::{ENDLESS_STEPS, HANG_FUEL};
use crate::engine::Rank;
use crate::error::Result;
use crate::program::{Event, SiteId, Test};
use crate::worker::{OtherMemory, Paused};

/// The turns over which rates are measured, before the first leap and before the others. Most short
/// periods divide both, so a variable that only goes round in a circle seems to stand still.
const FIRST_WINDOW: u64 = 2520;
const WINDOW: u64 = 120;
/// Each leap adds this share to the turns that the loop has made.
const LEAP: f64 = 0.25;

/// A loop that a call has been seen to stay in.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct StuckLoop {
    /// The site at which the call is paused. A turn is the way from one visit of it to the next.
    pub anchor: SiteId,
    /// The anchor's operands go round in a circle, so it is paused only once in each circle.
    pub is_periodic: bool,
    /// The loop's sites that have always gone one way.
    pub one_way: Vec<SiteId>,
    /// The turns to let pass, since the call may not have been stuck from the start.
    pub early_turns: u64,
    pub steps_per_turn: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Endless {
    /// The whole state of the call repeats.
    Repeats,
    /// It is still in the loop when it has been taken [`ENDLESS_STEPS`] ahead.
    OutlastsLeaps,
}

/// `None` if the call may yet end.
pub(super) fn show(job: &Job<'_>, point: &[Rank], stuck: &StuckLoop) -> Result<Option<Endless>> {
    let answer = job.isolate(|mut runner| {
        stuck.one_way.iter().chain([&stuck.anchor]).for_each(|&s| runner.library.arm(s, true));
        let mut experiment = Experiment::new(job, stuck);
        let mut answer = None;
        let code = (job.program, &job.scope.reached[..]);
        runner.run_pausing(code, point, HANG_FUEL, &mut |site, event, call| {
            experiment.visit(site, event, call).map_break(|verdict| answer = verdict)
        });
        answer
    })?;
    Ok(answer.ok().flatten())
}

/// Breaks with the verdict.
type Progress = ControlFlow<Option<Endless>>;

enum Phase {
    Early,
    /// Checks that the loop changes no memory which a leap would leave behind. Nothing may be
    /// written to our own heap meanwhile.
    Quiet(OtherMemory, u64),
    Measuring,
}

struct Experiment<'j, 'a> {
    job: &'j Job<'a>,
    stuck: &'j StuckLoop,
    phase: Phase,
    /// The anchor's operands and the depth of the stack, when the early turns ended.
    first: (Event, usize),
    /// The turns that the loop has made or leapt, now and at the first of `samples`.
    turns: f64,
    turns_at_sample: f64,
    /// The pauses since the last sample, and how many make a window.
    pauses: u64,
    window: u64,
    /// The call's variables, at the ends of two windows in a row.
    samples: Vec<Vec<u64>>,
    /// For each of the sites that go one way.
    courses: Vec<Course>,
}

impl<'j, 'a> Experiment<'j, 'a> {
    fn new(job: &'j Job<'a>, stuck: &'j StuckLoop) -> Self {
        Self {
            job,
            stuck,
            phase: Phase::Early,
            first: (Event::default(), 0),
            turns: 0.0,
            turns_at_sample: 0.0,
            pauses: 0,
            window: FIRST_WINDOW,
            samples: Vec::new(),
            courses: vec![Course::default(); stuck.one_way.len()],
        }
    }

    fn visit(&mut self, site: SiteId, event: Event, call: &Paused<'_>) -> Progress {
        if let Phase::Measuring = self.phase
            && let Some(index) = self.stuck.one_way.iter().position(|&other| other == site)
            && !self.courses[index].hear(&self.job.program.site(site).test, event)
        {
            return Break(None);
        }
        if site != self.stuck.anchor {
            return Continue(());
        }
        self.turns += 1.0;
        if let Phase::Early = self.phase {
            let is_over = self.turns > self.stuck.early_turns as f64;
            return if is_over { self.begin(event, call) } else { Continue(()) };
        }
        if call.depth() != self.first.1 || (self.stuck.is_periodic && event != self.first.0) {
            return Continue(());
        }
        self.pauses += 1;
        match &self.phase {
            Phase::Quiet(..) if self.pauses < FIRST_WINDOW => Continue(()),
            Phase::Quiet(memory, digest) if memory.digest() != *digest => Break(None),
            Phase::Quiet(..) | Phase::Early => {
                self.phase = Phase::Measuring;
                Continue(())
            }
            Phase::Measuring => self.measure(call),
        }
    }

    fn begin(&mut self, event: Event, call: &Paused<'_>) -> Progress {
        let Job { program, scope, layout, .. } = self.job;
        self.first = (event, call.depth());
        self.phase = Phase::Measuring;
        if !scope.keeps_no_state(program) || layout.has_buffers() {
            let Some(memory) = call.other_memory() else { return Break(None) };
            let digest = memory.digest();
            self.phase = Phase::Quiet(memory, digest);
        }
        Continue(())
    }

    fn measure(&mut self, call: &Paused<'_>) -> Progress {
        let is_due = self.samples.is_empty() || self.pauses == self.window;
        // After a leap the state is no longer the call's own, so a repeat would prove nothing.
        let may_repeat = self.window == FIRST_WINDOW;
        if !is_due && !may_repeat {
            return Continue(());
        }
        let variables = call.read();
        if may_repeat && self.samples.first() == Some(&variables) {
            return Break(Some(Endless::Repeats));
        }
        if !is_due {
            return Continue(());
        }
        if self.samples.is_empty() {
            self.turns_at_sample = self.turns;
        }
        self.samples.push(variables);
        self.pauses = 0;
        if self.samples.len() == 3 { self.leap(call) } else { Continue(()) }
    }

    fn leap(&mut self, call: &Paused<'_>) -> Progress {
        let samples = std::mem::take(&mut self.samples);
        let turns_per_window = (self.turns - self.turns_at_sample) / 2.0;
        let windows = (LEAP * self.turns / turns_per_window).ceil();
        let histories = (0..samples[0].len()).map(|word| [0, 1, 2].map(|at| samples[at][word]));
        let later: Option<Vec<u64>> = histories.map(|words| ahead(words, windows)).collect();
        let Some(later) = later.filter(|_| self.courses.iter_mut().all(Course::holds)) else {
            return Break(None);
        };
        if self.turns * self.stuck.steps_per_turn >= ENDLESS_STEPS {
            return Break(Some(Endless::OutlastsLeaps));
        }
        call.rewrite(&samples[2], &later);
        self.turns += windows * turns_per_window;
        self.window = WINDOW;
        Continue(())
    }
}

/// What a word will hold after more `windows`, from what it held at the ends of the last two.
/// `None` if it goes up and down.
fn ahead(words: [u64; 3], windows: f64) -> Option<u64> {
    /// An integer that grows by more than this in a window is not a count.
    const MAX_COUNT: u64 = 1 << 40;
    const LOW_HALF: u64 = u32::MAX as u64;
    let [first, second, third] = words;
    // Small integers and addresses read as subnormal floats, and negative integers as NaNs.
    let floats = words.map(f64::from_bits);
    if floats.iter().all(|float| float.is_normal()) {
        let (early, late) = (floats[1] - floats[0], floats[2] - floats[1]);
        let turns_round = early != 0.0 && late != 0.0 && (early < 0.0) != (late < 0.0);
        // The word may be a `float` and its neighbour, which must then stay as it is.
        let kept = if words.iter().all(|&word| word as u32 == third as u32) { LOW_HALF } else { 0 };
        let moved = (floats[2] + late * windows).to_bits();
        return (!turns_round).then_some(moved & !kept | third & kept);
    }
    let [early, late] = [(first, second), (second, third)].map(|(a, b)| b.wrapping_sub(a) as i64);
    let leap = if late.unsigned_abs() > MAX_COUNT { 0 } else { late.wrapping_mul(windows as i64) };
    (early.signum() * late.signum() >= 0).then(|| third.wrapping_add_signed(leap))
}

/// Where the operands of a site that goes one way have been, from leap to leap. A leap can jump over
/// the one value at which a site goes the other way, and then they cross or wrap round.
#[derive(Clone, Default)]
struct Course {
    outcome: Option<u32>,
    /// The difference of the operands at the last visit, and at the last leap.
    gap: f64,
    gap_at_leap: Option<f64>,
    direction: Option<Ordering>,
}

impl Course {
    /// Whether the site has gone the same way again.
    fn hear(&mut self, test: &Test, event: Event) -> bool {
        self.gap = match test {
            Test::Compare(comparison) => comparison.operands.difference(event.left, event.right),
            Test::Flag => 0.0,
            _ => event.left as i64 as f64,
        };
        *self.outcome.get_or_insert(test.outcome(event)) == test.outcome(event)
    }

    /// Whether the operands have neither crossed nor turned round since the last leap.
    fn holds(&mut self) -> bool {
        let Some(before) = self.gap_at_leap.replace(self.gap) else { return true };
        let has_crossed = before.min(self.gap) < 0.0 && before.max(self.gap) > 0.0;
        let direction = self.gap.partial_cmp(&before).filter(|direction| direction.is_ne());
        !has_crossed && direction.is_none_or(|now| *self.direction.get_or_insert(now) == now)
    }
}

#[test]
fn a_word_moves_on_as_a_float_or_an_integer_unless_it_goes_up_and_down() {
    let floats = |values: [f64; 3]| ahead(values.map(f64::to_bits), 10.0).map(f64::from_bits);
    assert_eq!(floats([3.0, 2.0, 1.0]), Some(-9.0));
    assert_eq!(floats([1e300, f64::INFINITY, f64::INFINITY]), Some(f64::INFINITY));
    assert_eq!(floats([1.0, 3.0, 2.0]), None);
    let integers = |values: [i64; 3]| ahead(values.map(i64::cast_unsigned), 10.0);
    assert_eq!(integers([-5, -3, -1]), Some(19));
    assert_eq!(integers([7, 7, 7]), Some(7));
    assert_eq!(integers([7, 9, 8]), None);
}
