//! The statement of C that holds a result against its precise value.

use super::literals::members;
use crate::export::precise::Expectation;
use crate::export::shape::{Form, Shape};
use crate::export::suite::Suite;

pub(super) fn check(suite: &Suite, expectation: &Expectation) -> Option<String> {
    let member = |shape: &Shape, whole: &str, index: usize| match shape.form {
        Form::Complex(_) => Some(format!("{} {whole}", ["__real__", "__imag__"].get(index)?)),
        _ => Some(format!("{whole}.{}", members(shape).nth(index)?.0)),
    };
    let place = suite.place_of(expectation, |name| format!("row.{name}"), member)?;
    let Expectation { precise, allowed, .. } = expectation;
    let condition = format!("__builtin_fabs({place} - {precise:e}) <= {allowed:e}");
    Some(format!(r#"if (!({condition})) coverme_fail(row.branch, "not near {precise:e}");"#))
}
