//! A representing function that the caller defines, minimised over one entry point.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::engine::{self, Objective, Point, Rank, Reading};
use crate::error::{Error, Result};
use crate::program::{Event, SiteId};
use crate::supervise::{self, Job, TRIAL_FUEL, simplify};
use crate::worker::{Ending, Target};

/// The paper's `r0` and `pen`. The pen is given `r`, the number of a condition, and what it saw.
pub(crate) struct Pen<'p> {
    pub r0: f64,
    pub pen: &'p dyn Fn(f64, usize, SiteId, Event) -> f64,
}

/// The point with the lowest `r`, that `r`, and the number of evaluations made.
pub(crate) type Least = (Point, f64, u64);

/// The objective that minimises the caller's `r`.
struct Penned<'t, 'a> {
    target: &'t mut Target<'a>,
    recorder: Recorder<'t>,
}

/// Runs the caller's pen at each condition of a call.
struct Recorder<'p> {
    pen: &'p Pen<'p>,
    /// The scope's conditions, by number.
    sites: Vec<SiteId>,
    /// For each site of the program.
    numbers: Vec<usize>,
    has_panicked: bool,
}

impl<'p> Recorder<'p> {
    fn new(job: &Job<'_>, pen: &'p Pen<'p>) -> Self {
        let mut sites: Vec<_> = job.scope.branches.iter().map(|branch| branch.site).collect();
        sites.dedup();
        let mut numbers = vec![0; job.program.sites.len()];
        sites.iter().enumerate().for_each(|(number, &site)| numbers[site as usize] = number);
        Self { pen, sites, numbers, has_panicked: false }
    }

    /// The last `r` of the call that `run` makes, unless that fails or leaves NaN.
    fn record(&mut self, run: impl FnOnce(&mut dyn FnMut(SiteId, Event)) -> bool) -> Option<f64> {
        let mut r = self.pen.r0;
        let has_returned = run(&mut |site, event| {
            // A panic must not unwind through the target.
            let next = || (self.pen.pen)(r, self.numbers[site as usize], site, event);
            let next = (!self.has_panicked).then(|| catch_unwind(AssertUnwindSafe(next)).ok());
            self.has_panicked = next.flatten().is_none();
            r = next.flatten().unwrap_or(f64::NAN);
        });
        Some(r).filter(|r| has_returned && !r.is_nan())
    }
}

impl Objective for Penned<'_, '_> {
    fn goals(&self) -> usize {
        1
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let mut work = 0;
        let r = self.recorder.record(|mut pen| {
            let call = self.target.call(point, &mut pen);
            work = call.work;
            call.ending == Ending::Returned && !call.is_void
        });
        let r = if self.recorder.has_panicked { Some(0.0) } else { r };
        let distance = r.map(|r| r.clamp(0.0, f64::MAX));
        readings.extend(distance.map(|distance| Reading { goal: 0, distance, residual: f64::NAN }));
        work
    }
}

pub(crate) fn run(job: &Job<'_>, pen: &Pen<'_>) -> Result<Option<Least>> {
    let searched = supervise::search(job, &[], |target, attempt| {
        let recorder = Recorder::new(job, pen);
        target.arm(recorder.sites.iter().copied(), true);
        let mut objective = Penned { target, recorder };
        let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best.pop();
        let Penned { target, mut recorder } = objective;
        let point = best.flatten().map(|mut best| {
            simplify(&job.layout.axes, &mut best.point, |point| {
                let mut call = (Ending::Returned, 0);
                let r = recorder.record(|mut pen| {
                    call = target.rerun(point, &mut pen);
                    call.0 == Ending::Returned
                });
                (r.is_some_and(|r| r <= best.distance), call.1)
            });
            best.point
        });
        (point, recorder.has_panicked)
    })?;
    let point = match searched.answer {
        Some((_, true)) => return Err(Error::usage("the pen panicked")),
        Some((Some(point), _)) => point,
        _ => return Ok(None),
    };
    let r = job.isolate(|mut runner| {
        let mut recorder = Recorder::new(job, pen);
        recorder.sites.iter().for_each(|&site| runner.library.arm(site, true));
        // `r` is sent as bits, since JSON has no infinity.
        recorder
            .record(|mut pen| runner.run(&point, TRIAL_FUEL, &mut pen).0 == Ending::Returned)
            .map(f64::to_bits)
    })?;
    Ok(r.unwrap_or_default().map(|r| (point, f64::from_bits(r), searched.evaluations)))
}
