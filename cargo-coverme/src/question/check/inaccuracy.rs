//! Looks for results that rounding spoils, as `accuracy` does by default.

use super::inquiry::Inquiry;
use crate::error::Result;
use crate::question::accuracy::{self, Limits};
use crate::supervise::Job;

pub(super) fn ask(inquiry: &mut Inquiry<'_, '_>, job: &Job<'_>) -> Result<()> {
    if !accuracy::may_give_floats(job.function) {
        return Ok(());
    }
    let limits = Limits { judging_work: Limits::DEFAULT.judging_work / 5, ..Limits::DEFAULT };
    accuracy::gather(job, limits, Some(&inquiry.inputs), &mut inquiry.evidence)
}
