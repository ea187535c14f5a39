//! Solves several conditions at once, where mending one alone would break another.
//!
//! A smooth stage projects onto all of them by Gauss-Newton steps. An exact stage then mends what
//! rounding has left, one condition at a time, on the lattice of floats.

use super::projection::{Projector, Row, normalise};
use super::search::{Measure, Search, Step};
use super::{Condition, Number, Point, Random, Rank, line};
use crate::float::Format;

const NEWTON_STEPS: usize = 40;
const HALVINGS: usize = 12;
/// Beyond this many axes, a step moves a random choice of them.
const MAX_COLUMNS: usize = 64;

/// Zero when all hold. Logarithms keep one far condition from drowning the rest.
fn cost(conditions: &[Condition]) -> f64 {
    let failing = conditions.iter().filter(|condition| condition.distance > 0.0);
    failing.map(|condition| 2.0 + rough_log2(1.0 + condition.distance)).sum()
}

/// Piecewise linear, and strictly increasing, which is all that a cost needs.
fn rough_log2(value: f64) -> f64 {
    (value.to_bits() - 1f64.to_bits()) as f64 / Format::F64.least_normal() as f64
}

/// Conditions mostly come in the same order, so look at `hint` first.
fn find(conditions: &[Condition], key: u32, hint: usize) -> Option<&Condition> {
    let matches = |condition: &&Condition| condition.key == key;
    conditions.get(hint).filter(matches).or_else(|| conditions.iter().find(matches))
}

/// Solves a system of conditions. It reuses its buffers, so that solving does not allocate.
#[derive(Default)]
pub(super) struct Solver {
    /// The conditions at the current point.
    current: Vec<Condition>,
    measured: Vec<Condition>,
    trial: Point,
    /// The axes that the step moves, each with its unit.
    columns: Vec<(usize, f64)>,
    gradients: Vec<f64>,
    lengths: Vec<f64>,
    rows: Vec<Row>,
    step: Vec<f64>,
    projector: Projector,
}

impl Solver {
    /// Works on the objective's last plan, from `point`.
    pub fn solve(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step {
        search.measure(point, &mut self.current)?;
        if !search.random.one_in(5) {
            self.project(search, point)?;
        }
        self.repair(search, point)
    }

    /// Measures `self.trial`. A run that ends early has no conditions, and is no improvement.
    fn trial_cost(&mut self, search: &mut Search<'_>) -> Step<f64> {
        search.measure(&self.trial, &mut self.measured)?;
        Ok(if self.measured.is_empty() { f64::INFINITY } else { cost(&self.measured) })
    }

    fn start_trial(&mut self, point: &[Rank]) {
        self.trial.assign(point.iter().copied());
    }

    fn accept(&mut self, point: &mut [Rank]) {
        point.copy_from_slice(&self.trial);
        std::mem::swap(&mut self.current, &mut self.measured);
    }

    fn project(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step {
        let least_unit = search.random.pick(&[0.0, 1.0]);
        // A condition on the high word, or in single precision, does not notice a fine difference.
        let difference = 0.5f64.powi(search.random.pick(&[26, 26, 20, 13]));
        let mut failures = 0;
        for round in 0..NEWTON_STEPS {
            if cost(&self.current) == 0.0 || failures == 2 {
                break;
            }
            // Rounding an integer undoes a step, so let the floats make up for it in between.
            self.choose_columns(search, point, least_unit, round % 3 == 0 && failures == 0);
            self.differentiate(search, point, difference)?;
            self.step.resize(self.columns.len(), 0.0);
            self.projector.solve(&self.rows, &self.gradients, &mut self.step);
            failures += usize::from(!self.take_step(search, point)?);
        }
        Ok(())
    }

    fn choose_columns(
        &mut self,
        search: &mut Search<'_>,
        point: &[Rank],
        least_unit: f64,
        with_integers: bool,
    ) {
        self.columns.clear();
        for (index, axis) in search.axes.iter().enumerate() {
            let size = axis.value(point[index]).abs();
            let movable = axis.low < axis.high && (axis.number.is_float() || with_integers);
            if movable && size.is_finite() && search.random.below(point.len()) < MAX_COLUMNS {
                self.columns.push((index, if size == 0.0 { 1.0 } else { size.max(least_unit) }));
            }
        }
    }

    /// Fills `gradients`, `lengths` and `rows`, one for each current condition.
    fn differentiate(&mut self, search: &mut Search<'_>, point: &[Rank], difference: f64) -> Step {
        let width = self.columns.len();
        self.gradients.clear();
        self.gradients.resize(self.current.len() * width, 0.0);
        self.start_trial(point);
        for (column, &(index, unit)) in self.columns.iter().enumerate() {
            let axis = &search.axes[index];
            let value = axis.value(point[index]);
            let size = match axis.number {
                Number::F64 => unit * difference,
                Number::F32 => unit * difference.max(0.5f64.powi(11)),
                Number::Signed | Number::Unsigned => (unit * difference).max(1.0),
            };
            let forward = axis.nearest(value + size);
            self.trial[index] =
                if forward == point[index] { axis.nearest(value - size) } else { forward };
            let moved = (axis.value(self.trial[index]) - value) / unit;
            search.measure(&self.trial, &mut self.measured)?;
            self.trial[index] = point[index];
            for (row, condition) in self.current.iter().enumerate() {
                let after = find(&self.measured, condition.key, row);
                let slope = after.map_or(0.0, |c| (c.residual - condition.residual) / moved);
                self.gradients[row * width + column] = if slope.is_finite() { slope } else { 0.0 };
            }
        }
        self.lengths.clear();
        self.rows.clear();
        for (row, condition) in self.current.iter().enumerate() {
            let length = normalise(&mut self.gradients[row * width..][..width]);
            let mut offset = condition.residual / length;
            let usable = offset.is_finite();
            if !condition.equality && condition.distance > 0.0 {
                // Aim a little inside, or rounding leaves the point just outside.
                offset = offset * 1.001 + 4.0 * f64::EPSILON;
            }
            self.lengths.push(if usable { length } else { f64::INFINITY });
            let equality = usable && condition.equality;
            self.rows.push(Row { offset: if usable { offset } else { 0.0 }, equality });
        }
        Ok(())
    }

    /// The squared distance from `conditions` holding, by the slopes at the current point.
    fn violation(&self, conditions: &[Condition]) -> f64 {
        let rows = self.current.iter().zip(&self.lengths).enumerate();
        let terms = rows.filter(|(_, (_, length))| length.is_finite()).map(
            |(row, (old, length))| match find(conditions, old.key, row) {
                Some(new) if new.distance == 0.0 => 0.0,
                Some(new) => (new.residual / length).powi(2) + f64::MIN_POSITIVE,
                None => (old.residual / length).powi(2) * f64::from(old.distance > 0.0),
            },
        );
        terms.sum()
    }

    /// Takes as much of the step as helps. Returns whether the point moved.
    fn take_step(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step<bool> {
        let before = self.violation(&self.current);
        let mut fraction = 1.0;
        for halving in 0..HALVINGS {
            self.start_trial(point);
            for (&(index, unit), step) in self.columns.iter().zip(&self.step) {
                let axis = &search.axes[index];
                self.trial[index] = axis.nearest(axis.value(point[index]) + fraction * step * unit);
            }
            if *self.trial == *point {
                break;
            }
            if self.trial_cost(search)?.is_finite() && self.violation(&self.measured) < before {
                self.accept(point);
                return Ok(true);
            }
            fraction *= if halving < 4 { 0.5 } else { 0.125 };
        }
        Ok(false)
    }

    /// Mends one failing condition at a time along one axis. It needs no gradient, so it also
    /// serves conditions on bits.
    fn repair(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step {
        let mut random = Random::new(search.random.bits());
        let mut idle = 0;
        for _ in 0..8 * point.len().min(MAX_COLUMNS) {
            let failing = || self.current.iter().enumerate().filter(|(_, c)| c.distance > 0.0);
            let Some((row, &condition)) = failing().nth(random.below(failing().count())) else {
                break;
            };
            if idle > 2 * point.len().min(MAX_COLUMNS) {
                break;
            }
            let index = random.below(point.len());
            self.start_trial(point);
            let start = Measure { distance: condition.distance, residual: condition.residual };
            let thorough = random.one_in(4 + point.len());
            let axis = &search.axes[index];
            let found =
                line::minimise(axis, (point[index], start), thorough, &mut random, |rank| {
                    self.trial[index] = rank;
                    search.measure(&self.trial, &mut self.measured)?;
                    let now = find(&self.measured, condition.key, row);
                    Ok(now.map_or(Measure::UNREACHED, |c| Measure {
                        distance: c.distance,
                        residual: c.residual,
                    }))
                })?;
            idle += 1;
            if found.0 != point[index] {
                self.trial[index] = found.0;
                let (after, before) = (self.trial_cost(search)?, cost(&self.current));
                idle *= usize::from(after >= before);
                // Breaking another condition is progress if another axis can mend that one.
                if after <= before
                    || (found.1.distance == 0.0 && after.is_finite() && random.one_in(3))
                {
                    self.accept(point);
                }
            }
        }
        Ok(())
    }
}
