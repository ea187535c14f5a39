//! The statements of Rust that hold a result against its precise value.

use super::types::Types;
use crate::export::Reason;
use crate::export::precise::Expectation;
use crate::export::shape::{Shape, UNEVEN};
use crate::export::suite::Suite;

/// For a function of plain data, after the call.
pub(super) fn check(
    suite: &Suite,
    expectation: &Expectation,
    types: &Types,
) -> Result<String, Reason> {
    let member = |shape: &Shape, whole: &str, index: usize| {
        Some(format!("{whole}.{}", types.field_names(shape).ok()?.get(index)?))
    };
    let place = suite.place_of(expectation, str::to_owned, member).ok_or(UNEVEN)?;
    let Expectation { precise, allowed, .. } = expectation;
    Ok(format!(
        "assert!(({place} as f64 - {precise:e}).abs() <= {allowed:e}, \
         \"got {{:e}}, precisely {precise:e}\", {place});"
    ))
}

/// For a call through a driver, whose `code` reads every number that it gives. One of them must be
/// near the precise value.
pub(super) fn check_reading(code: &str, expectation: &Expectation) -> String {
    let Expectation { precise, allowed, .. } = expectation;
    format!(
        "let got = {code}; let is_near = |x: f64| (x - {precise:e}).abs() <= {allowed:e}; \
         assert!(got.pieces.iter().any(|piece| match *piece {{ Piece::Double(x) => is_near(x), \
         Piece::Single(x) => is_near(x.into()), Piece::Text(_) => false }}), \
         \"got {{}}, with nothing near {precise:e}\", got.shown());"
    )
}
