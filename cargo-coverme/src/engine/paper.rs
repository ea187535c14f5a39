//! Algorithm 1 of Fu and Su, step 3: basin hopping over the reals from random starting points.
//!
//! The paper leaves two distributions open. It took starting points from a property-testing
//! library, so ours mix special values, small numbers and random bits as such libraries do. Half of
//! the perturbations are SciPy's default. The rest are chosen like starting points, since adding
//! 0.5 does not move a large number.

use super::search::{Search, Step, Stop};
use super::special::Special;
use super::{Point, local};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum LocalMethod {
    #[default]
    Powell,
    NelderMead,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PaperSettings {
    pub n_start: u32,
    pub n_iter: u32,
    pub local: LocalMethod,
}

impl Default for PaperSettings {
    fn default() -> Self {
        Self { n_start: 500, n_iter: 5, local: LocalMethod::Powell }
    }
}

const PERTURBATION: f64 = 0.5;

pub(super) fn run(search: &mut Search<'_>, settings: PaperSettings) -> Step {
    for _ in 0..settings.n_start {
        let start = starting_point(search);
        match hop_basins(search, start, settings) {
            Ok(minimum) => {
                let axes = search.axes.iter().zip(minimum);
                let point: Point = axes.map(|(axis, value)| axis.nearest(value)).collect();
                search.objective.missed(&point);
                if search.is_complete() {
                    break;
                }
            }
            // Zero is the global minimum, so nothing is left to do from this start.
            Err(Stop::Solved | Stop::Spent) => {}
            Err(Stop::Finished) => break,
        }
    }
    Err(Stop::Finished)
}

fn starting_point(search: &mut Search<'_>) -> Vec<f64> {
    let random = &mut search.random;
    let values = search.axes.iter().map(|axis| {
        let sign = random.sign();
        axis.value(match random.below(4) {
            0 => random.pick(&Special::ALL).rank(axis, sign),
            1 => random.between(axis.low, axis.high),
            2 => axis.nearest(sign * (random.bits() >> random.between(1, 63)) as f64),
            _ => axis.nearest(sign * random.unit() * 10f64.powi(random.below(7) as i32 - 3)),
        })
    });
    values.collect()
}

/// The paper's MCMC procedure, at temperature 1.
fn hop_basins(search: &mut Search<'_>, start: Vec<f64>, settings: PaperSettings) -> Step<Vec<f64>> {
    let mut current = minimise_locally(search, start, settings.local)?;
    for _ in 0..settings.n_iter {
        let mut shifted = starting_point(search);
        for (shift, value) in shifted.iter_mut().zip(&current.0) {
            if search.random.one_in(2) || !shift.is_finite() {
                *shift = PERTURBATION * (2.0 * search.random.unit() - 1.0);
            }
            *shift += value;
        }
        let proposed = minimise_locally(search, shifted, settings.local)?;
        if proposed.1 < current.1 || search.random.unit() < (current.1 - proposed.1).exp() {
            current = proposed;
        }
    }
    Ok(current.0)
}

fn minimise_locally(
    search: &mut Search<'_>,
    start: Vec<f64>,
    method: LocalMethod,
) -> Step<local::Vertex> {
    let mut point = vec![0; start.len()];
    let mut energy = |values: &[f64]| {
        for ((rank, axis), &value) in point.iter_mut().zip(search.axes).zip(values) {
            *rank = axis.nearest(value);
        }
        let solved = search.solved_count;
        search.evaluate(&point)?;
        if search.solved_count == solved { Ok(search.least_distance()) } else { Err(Stop::Solved) }
    };
    match method {
        LocalMethod::Powell => local::powell(&mut energy, start),
        LocalMethod::NelderMead => local::nelder_mead(&mut energy, start),
    }
}
