//! The check that the test of an `inaccurate` finding makes.

use crate::report::{Finding, Input, numbers};

/// One float that a call gives, and the interval in which it should lie.
pub(super) struct Expectation<'a> {
    /// The index of the parameter that holds it, or `None` for the result.
    pub parameter: Option<usize>,
    /// The indices of the parts that lead to it.
    pub parts: &'a [usize],
    pub precise: f64,
    pub allowed: f64,
}

impl<'a> Expectation<'a> {
    /// `None` unless the call fails the check today. It does not if the precise value is unsure.
    pub(super) fn of(finding: &'a Finding, input: &Input) -> Option<Self> {
        let accuracy = finding.accuracy.as_ref()?;
        let number = |value| Some(numbers(std::slice::from_ref(value)).first()?.0);
        let (returned, precise) = (number(&accuracy.returned)?, number(&accuracy.precise)?);
        let (holder, parts) = accuracy.path.split_first()?;
        let parameter = match holder.checked_sub(1) {
            Some(index) => {
                let name = &input.outputs.get(index)?.name;
                Some(input.args.iter().position(|argument| argument.name == *name)?)
            }
            None => None,
        };
        let allowed = accuracy.allowed_error;
        ((returned - precise).abs() > allowed).then_some(Self {
            parameter,
            parts,
            precise,
            allowed,
        })
    }
}
