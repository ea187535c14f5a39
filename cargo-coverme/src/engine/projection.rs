//! The linear algebra of a Gauss-Newton step: the shortest move that meets linear conditions.

/// `gradient · step + offset`, to be made zero for an equality and not positive otherwise.
/// Gradients have length one, so an offset is a distance.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub offset: f64,
    pub equality: bool,
}

/// If less than this remains of a gradient once the earlier ones are projected out, the remainder
/// is only rounding noise.
const DEPENDENT: f64 = 1e-6;

pub(super) fn dot(left: &[f64], right: &[f64]) -> f64 {
    left.iter().zip(right).map(|(a, b)| a * b).sum()
}

pub(super) fn add_scaled(to: &mut [f64], factor: f64, from: &[f64]) {
    to.iter_mut().zip(from).for_each(|(a, b)| *a += factor * b);
}

/// Scales `vector` to length one, and gives the length that it had.
pub(super) fn normalise(vector: &mut [f64]) -> f64 {
    let largest = vector.iter().fold(0.0f64, |largest, x| largest.max(x.abs()));
    if largest == 0.0 {
        return 0.0;
    }
    let length = largest * vector.iter().map(|x| (x / largest).powi(2)).sum::<f64>().sqrt();
    vector.iter_mut().for_each(|x| *x /= length);
    length
}

#[derive(Default)]
pub(super) struct Projector {
    /// Orthonormal directions that later moves must leave alone.
    basis: Vec<f64>,
    direction: Vec<f64>,
    handled: Vec<bool>,
}

impl Projector {
    /// Meets the equalities, then the worst inequality again and again. Each is met by a move
    /// within the surface on which the earlier ones stay met.
    pub fn solve(&mut self, rows: &[Row], gradients: &[f64], step: &mut [f64]) {
        let width = step.len();
        let gradient = |row: usize| &gradients[row * width..][..width];
        step.fill(0.0);
        self.basis.clear();
        self.handled.clear();
        self.handled.resize(rows.len(), false);
        while self.basis.len() < width * width {
            let waiting = || (0..rows.len()).filter(|&row| !self.handled[row]);
            let excess = |row: usize| rows[row].offset + dot(gradient(row), step);
            let worst = || {
                let excesses = waiting().map(|row| (row, excess(row))).filter(|pair| pair.1 > 0.0);
                excesses.max_by(|a, b| a.1.total_cmp(&b.1)).map(|pair| pair.0)
            };
            let Some(row) = waiting().find(|&row| rows[row].equality).or_else(worst) else { break };
            let excess = excess(row);
            self.handled[row] = true;
            self.direction.clear();
            self.direction.extend_from_slice(gradient(row));
            for earlier in self.basis.chunks_exact(width) {
                let overlap = dot(earlier, &self.direction);
                add_scaled(&mut self.direction, -overlap, earlier);
            }
            let length = normalise(&mut self.direction);
            if length > DEPENDENT {
                add_scaled(step, -excess / length, &self.direction);
                self.basis.extend_from_slice(&self.direction);
            }
        }
    }
}
