//! What a test must not assert, because the language leaves it to the compiler.

use super::scalar::Scalar;
use crate::report::{Function, Input, Language, Unspecified, Value};

/// An optimiser rewrites `powi`, and `pow` with a constant argument, as other operations. Each
/// rewriting moves a result by an ulp or two, and this leaves room for a few of them.
const POWER_ULP: u64 = 16;

/// How two floats may differ and still count as equal. Any NaN always equals any NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Leeway {
    #[default]
    None,
    AnyZero,
    /// The zeros are equal here too.
    Ulp(u64),
}

impl Leeway {
    pub(super) fn of(function: &Function, max_ulp: u64) -> Self {
        let has = |what| function.unspecified.contains(&what);
        match max_ulp.max(if has(Unspecified::Power) { POWER_ULP } else { 0 }) {
            0 if has(Unspecified::ZeroSign) => Self::AnyZero,
            0 => Self::None,
            ulp => Self::Ulp(ulp),
        }
    }

    pub(super) fn ulp(self) -> u64 {
        if let Self::Ulp(ulp) = self { ulp } else { 0 }
    }
}

/// Why another build may give this call a different result, beyond any leeway.
pub(super) fn doubt(function: &Function, input: &Input) -> Option<&'static str> {
    let has = |what| function.unspecified.contains(&what);
    let results = scalars(input.result.iter().chain(&input.outputs));
    let is_given = |test: fn(Scalar, u128) -> bool| {
        scalars(&input.args).into_iter().any(|(scalar, bits)| test(scalar, bits))
    };
    let mut compared = results.iter().filter(|&&(scalar, bits)| !scalar.is_nan(bits));
    let first = *compared.next()?;
    if has(Unspecified::NanBits) && is_given(Scalar::is_nan) {
        return Some("its result may follow from the sign or the payload of a NaN");
    }
    // The sign of a zero shows in its bits, and in the infinity that dividing by it gives.
    let is_infinite = compared.chain([&first]).any(|&(scalar, bits)| !scalar.is_finite(bits));
    // Passing a struct in C looks like reading bits, so there it is left to running the rows.
    let reads_bits = has(Unspecified::NanBits) && function.language == Language::Rust;
    let shows = reads_bits || is_infinite;
    (has(Unspecified::ZeroSign) && shows && is_given(Scalar::is_float_zero))
        .then_some("its result may follow from which zero a minimum or a maximum gives")
}

fn scalars<'a>(values: impl IntoIterator<Item = &'a Value>) -> Vec<(Scalar, u128)> {
    let (mut pending, mut scalars) = (Vec::from_iter(values), Vec::new());
    while let Some(value) = pending.pop() {
        scalars.extend(Scalar::named(&value.kind).zip(value.number()));
        pending.extend(&value.parts);
    }
    scalars
}
