//! What a pen is told.

use std::fmt;

use crate::program::{Event, Operands, Site, Test};

/// One condition of the function under test, at the moment when a call comes to it.
pub struct Condition<'a> {
    pub(super) number: usize,
    pub(super) site: &'a Site,
    pub(super) event: Event,
}

impl Condition<'_> {
    /// The number in its branch ids: 1 for `1T` and `1F`. `cargo coverme list --function F` shows
    /// them.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Its line in its source file, counted from 1.
    pub fn line(&self) -> u32 {
        self.site.line
    }

    /// The two sides, if it compares numbers. An integer above 2<sup>53</sup> is rounded.
    pub fn operands(&self) -> Option<(f64, f64)> {
        let Test::Compare(comparison) = self.site.test else { return None };
        let operands = Some(comparison.operands).filter(|&kind| kind != Operands::Pointer)?;
        Some((operands.true_value(self.event.left), operands.true_value(self.event.right)))
    }

    /// The branch distance to its being true or false: zero exactly if it is so now.
    ///
    /// It is in ULPs for floats, exact for integers, and 1 for a bare truth value. A `switch` is
    /// neither true nor false, and has `None`.
    pub fn distance_to(&self, truth: bool) -> Option<f64> {
        let test = &self.site.test;
        (!matches!(test, Test::Switch(_))).then(|| test.distance(truth.into(), self.event) as f64)
    }
}

impl fmt::Debug for Condition<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Condition");
        fields.field("number", &self.number).field("line", &self.line());
        fields.field("operands", &self.operands()).finish_non_exhaustive()
    }
}
