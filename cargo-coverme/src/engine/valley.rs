//! Follows a curved valley of the residual by quasi-Newton (BFGS) steps, where searching one axis
//! at a time would only cross it.

use super::projection::{add_scaled, dot};
use super::search::{Search, Step};
use super::{Number, Point, Rank};

const MAX_AXES: usize = 32;
const MAX_STEPS: usize = 200;
/// The descent ends after this many steps in a row that each gain less than 1%.
const MAX_IDLE: usize = 4;

/// Buffers that outlive one descent. Vectors are in units of each axis's starting size.
#[derive(Default)]
pub(super) struct Valley {
    columns: Vec<(usize, f64)>,
    trial: Point,
    gradient: Vec<f64>,
    /// The change of the gradient over the last step.
    change: Vec<f64>,
    step: Vec<f64>,
    /// The estimate of the inverse Hessian, and its product with `change`.
    inverse: Vec<f64>,
    product: Vec<f64>,
}

fn height(search: &mut Search<'_>, point: &[Rank]) -> Step<f64> {
    let residual = search.evaluate(point)?.residual.abs();
    Ok(if residual.is_nan() { f64::INFINITY } else { residual })
}

impl Valley {
    /// Lowers the residual of the goal in focus, from `point`.
    pub fn follow(&mut self, search: &mut Search<'_>, point: &mut [Rank]) -> Step {
        let floats = search.axes.iter().enumerate().filter(|(_, axis)| axis.number.is_float());
        let sized = floats.map(|(index, axis)| (index, axis.value(point[index]).abs()));
        let usable = sized.filter(|column| column.1.is_finite()).take(MAX_AXES);
        self.columns.clear();
        self.columns
            .extend(usable.map(|(index, size)| (index, if size < 1e-8 { 1.0 } else { size })));
        let width = self.columns.len();
        let mut level = height(search, point)?;
        if width < 2 || !level.is_finite() {
            return Ok(());
        }
        self.trial.assign(point.iter().copied());
        self.differentiate(search, point)?;
        // The step that would reach zero if the residual were a round bowl.
        let scale = 2.0 * level / dot(&self.gradient, &self.gradient);
        self.inverse.clear();
        self.inverse
            .extend((0..width * width).map(|at| if at % (width + 1) == 0 { scale } else { 0.0 }));
        let mut idle = 0;
        for _ in 0..MAX_STEPS {
            self.step.clear();
            self.step.extend(self.inverse.chunks(width).map(|row| -dot(row, &self.gradient)));
            let Some(lower) = self.take_step(search, point, level)? else { break };
            idle = if lower > 0.99 * level { idle + 1 } else { 0 };
            level = lower;
            if idle == MAX_IDLE {
                break;
            }
            self.change.clear();
            self.change.extend(self.gradient.iter().map(|slope| -slope));
            self.differentiate(search, point)?;
            add_scaled(&mut self.change, 1.0, &self.gradient);
            self.learn_curvature();
        }
        Ok(())
    }

    /// By central differences, since the floor of a valley has no first-order slope across it.
    fn differentiate(&mut self, search: &mut Search<'_>, point: &[Rank]) -> Step {
        self.gradient.clear();
        for &(index, unit) in &self.columns {
            let axis = &search.axes[index];
            let size = unit * if axis.number == Number::F32 { 1e-4 } else { 1e-8 };
            let mut sides = [(0.0, 0.0); 2];
            for (side, shift) in sides.iter_mut().zip([size, -size]) {
                self.trial[index] = axis.nearest(axis.value(point[index]) + shift);
                *side = (axis.value(self.trial[index]) / unit, height(search, &self.trial)?);
            }
            self.trial[index] = point[index];
            let slope = (sides[0].1 - sides[1].1) / (sides[0].0 - sides[1].0);
            self.gradient.push(if slope.is_finite() { slope } else { 0.0 });
        }
        Ok(())
    }

    /// Shortens `step` until it leads below `level`, and takes it.
    fn take_step(
        &mut self,
        search: &mut Search<'_>,
        point: &mut [Rank],
        level: f64,
    ) -> Step<Option<f64>> {
        const SHORTENINGS: usize = 12;
        for _ in 0..SHORTENINGS {
            for (&(index, unit), step) in self.columns.iter().zip(&self.step) {
                let axis = &search.axes[index];
                self.trial[index] = axis.nearest(axis.value(point[index]) + step * unit);
            }
            if *self.trial == *point || self.step.iter().any(|step| !step.is_finite()) {
                break;
            }
            let lower = height(search, &self.trial)?;
            if lower < level {
                point.copy_from_slice(&self.trial);
                return Ok(Some(lower));
            }
            self.step.iter_mut().for_each(|step| *step *= 0.3);
        }
        Ok(None)
    }

    fn learn_curvature(&mut self) {
        let (width, curvature) = (self.step.len(), dot(&self.step, &self.change));
        if curvature.is_nan() || curvature <= 0.0 {
            // The slope did not flatten over this step, so the next steps should be longer.
            return self.inverse.iter_mut().for_each(|entry| *entry *= 2.0);
        }
        self.product.clear();
        self.product.extend(self.inverse.chunks(width).map(|row| dot(row, &self.change)));
        let weight = 1.0 + dot(&self.change, &self.product) / curvature;
        for (index, row) in self.inverse.chunks_mut(width).enumerate() {
            add_scaled(
                row,
                (weight * self.step[index] - self.product[index]) / curvature,
                &self.step,
            );
            add_scaled(row, -self.step[index] / curvature, &self.product);
        }
    }
}
