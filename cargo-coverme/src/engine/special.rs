//! The values that numerical code most often treats apart.

use super::{Axis, Number, Rank};

#[derive(Clone, Copy)]
pub(super) enum Special {
    Zero,
    One,
    Two,
    Half,
    Three,
    Infinity,
    Nan,
    Largest,
    LeastNormal,
    LeastSubnormal,
}

/// Each special value is tried on all axes together, and then on this many of them alone.
pub(super) fn axes_tried_alone(axes: &[Axis]) -> usize {
    if axes.len() > 1 { axes.len().min(4) } else { 0 }
}

impl Special {
    /// Each is tried on every axis, with both signs.
    pub const ALL: [Self; 10] = [
        Self::Zero,
        Self::One,
        Self::Two,
        Self::Half,
        Self::Three,
        Self::Infinity,
        Self::Nan,
        Self::Largest,
        Self::LeastNormal,
        Self::LeastSubnormal,
    ];

    /// Its rank on `axis`. Where an integer has no such value, a common count stands in for it.
    pub fn rank(self, axis: &Axis, sign: f64) -> Rank {
        let (double, single, integer) = match self {
            Self::Zero => (0.0, 0.0, 0.0),
            Self::One => (1.0, 1.0, 1.0),
            Self::Two => (2.0, 2.0, 2.0),
            Self::Half => (0.5, 0.5, 4.0),
            Self::Three => (3.0, 3.0, 3.0),
            Self::Infinity => (f64::INFINITY, f64::INFINITY, f64::INFINITY),
            Self::Nan => (f64::NAN, f64::NAN, 5.0),
            Self::Largest => (f64::MAX, f32::MAX.into(), 10.0),
            Self::LeastNormal => (f64::MIN_POSITIVE, f32::MIN_POSITIVE.into(), 32.0),
            Self::LeastSubnormal => (5e-324, 1e-45, 100.0),
        };
        let value: f64 = match axis.number {
            Number::F64 => double,
            Number::F32 => single,
            Number::Signed | Number::Unsigned => integer,
        };
        axis.nearest(value.copysign(sign))
    }
}
