//! How far a comparison is from having the truth value that is wanted.

use super::term::{Relation, Sort, Term};

/// A NaN is further from any number than two numbers can be from each other.
const NAN_ULPS: f64 = (1u128 << 65) as f64;
/// Small enough that sums of distances stay finite.
const LARGEST_SQUARE: f64 = 1e290;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Metric {
    /// The logarithm of the distance in ULPs. Minimising a sum of these tends to satisfy the
    /// comparisons one after another, whatever their scales.
    LogUlps,
    /// The distance in ULPs. A sum of these is dominated by the comparisons that are furthest off.
    Ulps,
    /// The paper's `(a - b)²`. Unlike the distance in ULPs, it is smooth across zero.
    Squared,
}

/// A comparison, and whether it should fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Comparison {
    relation: Relation,
    negated: bool,
    single_precision: bool,
}

impl Comparison {
    /// The comparison that `term` makes between values of sort `sort`.
    pub fn new(relation: Relation, term: Term, sort: Sort) -> Self {
        Self { relation, negated: term.is_negated(), single_precision: sort == Sort::Float32 }
    }

    /// Computes the distance in each lane, which is zero exactly when the comparison has the wanted
    /// truth value. Each `match` is outside its loop, so that the loops become vector instructions.
    #[inline(always)]
    pub fn distance<const N: usize>(self, metric: Metric, a: [f64; N], b: [f64; N]) -> [f64; N] {
        let holds = match self.relation {
            Relation::Less => zip(a, b, |a, b| Relation::Less.holds(a, b)),
            Relation::LessOrEqual => zip(a, b, |a, b| Relation::LessOrEqual.holds(a, b)),
            Relation::Equal => zip(a, b, |a, b| Relation::Equal.holds(a, b)),
            Relation::Same => zip(a, b, |a, b| Relation::Same.holds(a, b)),
        };
        if holds.iter().all(|&holds| holds != self.negated) {
            return [0.0; N];
        }
        let gap = match (metric, self.single_precision) {
            (Metric::LogUlps, true) => zip(a, b, |a, b| log2(2.0 + ulps_32(a, b))),
            (Metric::LogUlps, false) => zip(a, b, |a, b| log2(2.0 + ulps_64(a, b))),
            (Metric::Ulps, true) => zip(a, b, |a, b| 1.0 + ulps_32(a, b)),
            (Metric::Ulps, false) => zip(a, b, |a, b| 1.0 + ulps_64(a, b)),
            (Metric::Squared, _) => {
                zip(a, b, |a, b| ((a - b) * (a - b)).min(LARGEST_SQUARE) + f64::MIN_POSITIVE)
            }
        };
        std::array::from_fn(|lane| if holds[lane] == self.negated { gap[lane] } else { 0.0 })
    }
}

#[inline(always)]
pub(super) fn zip<T, const N: usize>(
    a: [f64; N],
    b: [f64; N],
    f: impl Fn(f64, f64) -> T,
) -> [T; N] {
    std::array::from_fn(|lane| f(a[lane], b[lane]))
}

#[inline(always)]
fn ulps_64(a: f64, b: f64) -> f64 {
    let signed =
        |x: f64| if x < 0.0 { -(x.abs().to_bits() as i64) } else { x.abs().to_bits() as i64 };
    if a.is_nan() | b.is_nan() { NAN_ULPS } else { signed(a).abs_diff(signed(b)) as f64 }
}

#[inline(always)]
fn ulps_32(a: f64, b: f64) -> f64 {
    let signed = |x: f64| f64::from((x as f32).abs().to_bits() as i32).copysign(x);
    if a.is_nan() | b.is_nan() {
        NAN_ULPS / (1u64 << 32) as f64
    } else {
        (signed(a) - signed(b)).abs()
    }
}

/// A fast base-2 logarithm for `x >= 1`, read from the bits of the float. It is exact at powers of
/// two and linear between them.
#[inline(always)]
fn log2(x: f64) -> f64 {
    (x.to_bits() - 1f64.to_bits()) as i64 as f64 * f64::EPSILON
}
