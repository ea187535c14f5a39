//! The classic derivative-free local minimisers over the reals, for the paper's method.

use super::search::Step;

/// A point and the function's value there.
pub(super) type Vertex = (Vec<f64>, f64);

const GOLDEN: f64 = 1.618_033_988_749_895;
/// An iteration that gains less than this fraction of the value ends the search.
const TOLERANCE: f64 = 1e-4;
const MAX_ITERATIONS: usize = 50;

fn moved(origin: &[f64], direction: &[f64], distance: f64) -> impl Iterator<Item = f64> {
    // An axis that does not move keeps its value even when the step has overflowed.
    origin.iter().zip(direction).map(move |(&x, &d)| if d == 0.0 { x } else { x + distance * d })
}

fn along(origin: &[f64], direction: &[f64], distance: f64) -> Vec<f64> {
    moved(origin, direction, distance).collect()
}

fn difference(to: &[f64], from: &[f64]) -> Vec<f64> {
    to.iter().zip(from).map(|(a, b)| a - b).collect()
}

/// Powell's method of conjugate directions.
pub(super) fn powell(f: &mut impl FnMut(&[f64]) -> Step<f64>, start: Vec<f64>) -> Step<Vertex> {
    let count = start.len();
    let unit = |axis| (0..count).map(|other| f64::from(other == axis)).collect();
    let mut directions: Vec<Vec<f64>> = (0..count).map(unit).collect();
    let value = f(&start)?;
    let mut current = (start, value);
    for _ in 0..MAX_ITERATIONS {
        let first = current.clone();
        let mut steepest = (0, 0.0);
        for (index, direction) in directions.iter().enumerate() {
            let before = current.1;
            current = minimise_along(f, current, direction)?;
            if before - current.1 > steepest.1 {
                steepest = (index, before - current.1);
            }
        }
        if current.1 >= first.1 * (1.0 - TOLERANCE) {
            break;
        }
        // The net move replaces the direction that made most of it, if it leads further down.
        let net = difference(&current.0, &first.0);
        if f(&along(&current.0, &net, 1.0))? < first.1 {
            current = minimise_along(f, current, &net)?;
            directions.remove(steepest.0);
            directions.push(net);
        }
    }
    Ok(current)
}

/// Brackets a minimum by growing steps, then closes in by parabolas and golden sections.
fn minimise_along(
    f: &mut impl FnMut(&[f64]) -> Step<f64>,
    origin: Vertex,
    direction: &[f64],
) -> Step<Vertex> {
    const MAX_GROWTH: usize = 1000;
    const MAX_SECTIONS: usize = 80;
    let mut point = Vec::new();
    let mut at = |distance: f64| {
        point.clear();
        point.extend(moved(&origin.0, direction, distance));
        Ok((distance, f(&point)?))
    };
    let (mut behind, mut best) = ((0.0, origin.1), at(1.0)?);
    if best.1 > behind.1 {
        std::mem::swap(&mut behind, &mut best);
    }
    let mut ahead = at(best.0 + GOLDEN * (best.0 - behind.0))?;
    for _ in 0..MAX_GROWTH {
        if ahead.1 >= best.1 {
            break;
        }
        (behind, best) = (best, ahead);
        ahead = at(best.0 + GOLDEN * (best.0 - behind.0))?;
    }
    let (mut low, mut high) = if behind.0 < ahead.0 { (behind, ahead) } else { (ahead, behind) };
    for section in 0..MAX_SECTIONS {
        if low.1 == best.1 && best.1 == high.1 {
            break;
        }
        let (left, right) = (best.0 - low.0, high.0 - best.0);
        let golden = best.0 + (2.0 - GOLDEN) * if right > left { right } else { -left };
        let (rise_left, rise_right) = (right * (low.1 - best.1), left * (high.1 - best.1));
        let vertex =
            best.0 + 0.5 * (right * rise_left - left * rise_right) / (rise_left + rise_right);
        let is_new = |distance: f64| low.0 < distance && distance < high.0 && distance != best.0;
        let next = if section % 2 == 0 && is_new(vertex) { vertex } else { golden };
        if !is_new(next) {
            break;
        }
        let trial = at(next)?;
        match (trial.1 < best.1, trial.0 > best.0) {
            (true, true) => (low, best) = (best, trial),
            (true, false) => (high, best) = (best, trial),
            (false, true) => high = trial,
            (false, false) => low = trial,
        }
    }
    Ok(if best.1 < origin.1 { (along(&origin.0, direction, best.0), best.1) } else { origin })
}

/// The downhill simplex method of Nelder and Mead.
pub(super) fn nelder_mead(
    f: &mut impl FnMut(&[f64]) -> Step<f64>,
    start: Vec<f64>,
) -> Step<Vertex> {
    const ITERATIONS_PER_AXIS: usize = 200;
    let count = start.len();
    let mut vertex = |point: Vec<f64>| f(&point).map(|value| (point, value));
    let mut simplex = vec![vertex(start.clone())?];
    for axis in 0..count {
        let mut point = start.clone();
        point[axis] = if point[axis] == 0.0 { 0.000_25 } else { point[axis] * 1.05 };
        simplex.push(vertex(point)?);
    }
    for _ in 0..ITERATIONS_PER_AXIS * count {
        simplex.sort_by(|a, b| a.1.total_cmp(&b.1));
        if simplex[0].1 == simplex[count].1 {
            break;
        }
        let mean = |axis| simplex[..count].iter().map(|v| v.0[axis]).sum::<f64>() / count as f64;
        let centre: Vec<f64> = (0..count).map(mean).collect();
        let away = difference(&centre, &simplex[count].0);
        let reflected = vertex(along(&centre, &away, 1.0))?;
        if reflected.1 < simplex[0].1 {
            let expanded = vertex(along(&centre, &away, 2.0))?;
            simplex[count] = if expanded.1 < reflected.1 { expanded } else { reflected };
        } else if reflected.1 < simplex[count - 1].1 {
            simplex[count] = reflected;
        } else {
            let side = if reflected.1 < simplex[count].1 { 0.5 } else { -0.5 };
            let contracted = vertex(along(&centre, &away, side))?;
            if contracted.1 < reflected.1.min(simplex[count].1) {
                simplex[count] = contracted;
                continue;
            }
            for index in 1..=count {
                let outward = difference(&simplex[index].0, &simplex[0].0);
                simplex[index] = vertex(along(&simplex[0].0, &outward, 0.5))?;
            }
        }
    }
    simplex.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(simplex.swap_remove(0))
}
