//! For a function of one number: which ranges of it take which branches, by sampling and bisection.

use super::tracer::{Branches, Tracer, members};
use crate::engine::{Point, Rank};
use crate::report::PathRange;
use crate::supervise::Job;

/// Where the path changes more often than this, the changes are not pinned down.
const MAX_BISECTIONS: usize = 24;
const MAX_STEPS: u64 = 1 << 17;
const MAX_BRANCHES: usize = 512;

/// Samples evenly by rank, around the numbers that people use, and at each of `known`.
pub(super) fn sample(
    job: &Job<'_>,
    tracer: &mut Tracer<'_, '_>,
    known: &[Point],
) -> Vec<PathRange> {
    let ([axis], [argument]) = (&job.layout.axes[..], &job.layout.arguments[..]) else {
        return Vec::new();
    };
    if argument.buffer.is_some()
        || !argument.shape.is_scalar()
        || job.scope.branches.len() > MAX_BRANCHES
    {
        return Vec::new();
    }
    let (low, high) = (axis.nearest(f64::NEG_INFINITY), axis.nearest(f64::INFINITY));
    let even = (0..=16).map(|step| low + ((u128::from(high - low) * step) / 16) as u64);
    let usual =
        (-4..8).flat_map(|power| [1.0, -1.0].map(|sign| axis.nearest(sign * 2f64.powi(power))));
    let mut ranks: Vec<Rank> =
        even.chain(usual).chain(known.iter().map(|point| point[0])).collect();
    ranks.retain(|rank| (low..=high).contains(rank));
    ranks.sort_unstable();
    ranks.dedup();

    // Helpers such as argument reduction would cut the line into countless pieces.
    let sites = || job.scope.branches.iter().map(|branch| branch.site);
    let own: Vec<_> =
        sites().filter(|&site| job.program.site(site).function == job.scope.entry).collect();
    let listened = if own.is_empty() { sites().collect() } else { own };
    tracer.listen(listened.iter().copied(), true);
    let samples = refine(ranks, |rank| tracer.trace(&[rank]));
    tracer.listen(listened, false);

    let text = |rank: u64| job.layout.texts(&[rank]).concat();
    let runs = samples.chunk_by(|a, b| a.1 == b.1).filter_map(|run| {
        let branches = members(run[0].1.as_ref()?).collect();
        Some(PathRange { from: text(run[0].0), to: text(run[run.len() - 1].0), branches })
    });
    runs.collect()
}

/// The path at each of `ranks`, and at both sides of the changes between them.
fn refine(
    ranks: Vec<Rank>,
    mut trace: impl FnMut(u64) -> (Option<Branches>, u64),
) -> Vec<(u64, Option<Branches>)> {
    let mut spent = 0;
    let mut path = |rank: u64| {
        let (taken, steps) = if spent < MAX_STEPS { trace(rank) } else { (None, 0) };
        // One call that is cut off must not cost all the samples after it.
        spent += steps.min(MAX_STEPS / 16);
        (rank, taken)
    };
    let mut samples: Vec<_> = ranks.into_iter().map(&mut path).collect();
    let (mut index, mut bisections) = (1, 0);
    while index < samples.len() && bisections < MAX_BISECTIONS {
        let (mut left, mut right) = (samples[index - 1].clone(), samples[index].clone());
        if left.1 != right.1 && left.1.is_some() && right.1.is_some() && right.0 - left.0 > 1 {
            bisections += 1;
            while right.0 - left.0 > 1 && right.1.is_some() {
                let middle = path(left.0.midpoint(right.0));
                let side = if middle.1 == left.1 { &mut left } else { &mut right };
                *side = middle;
            }
            samples.splice(index..index, [left, right]);
            index += 1;
        }
        index += 1;
    }
    samples
}
