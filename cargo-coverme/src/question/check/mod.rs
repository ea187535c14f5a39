//! Everything that looks wrong with one entry point: a list of questions, asked of one build.

mod arithmetic;
mod documents;
mod excuses;
mod failures;
mod handed_on;
mod inaccuracy;
mod inquiry;
mod ordinary;
mod provoked;
mod undefined;

use self::inquiry::Inquiry;
use super::cover;
use crate::error::Result;
use crate::report;
use crate::supervise::{Evidence, Job};
use crate::worker::interrupt;

/// A question adds what it confirms to the inquiry's evidence. The job that it is given looks inside
/// every callee, and has the question's share of the budget.
type Question = fn(&mut Inquiry<'_, '_>, &Job<'_>) -> Result<()>;

/// Each question with its share of the budget. They follow the search for branches, whose inputs
/// they start from.
const QUESTIONS: &[(Question, f64)] = &[
    (failures::ask, 0.2),
    (undefined::ask, 0.15),
    (arithmetic::ask, 0.2),
    (inaccuracy::ask, 0.07),
];

pub(crate) fn run(job: &Job<'_>) -> Result<report::Function> {
    let mut evidence = Evidence::new(job);
    let rest = 1.0 - QUESTIONS.iter().map(|(_, share)| share).sum::<f64>();
    let inputs = cover::gather(&job.with_share(rest), &mut evidence)?;
    let mut inquiry = Inquiry { job, evidence, inputs, shares: Default::default() };
    let wide = job.with_all_callees();
    for (ask, share) in QUESTIONS.iter().take_while(|_| !interrupt::is_set()) {
        ask(&mut inquiry, &wide.with_share(*share))?;
    }
    let mut function = inquiry.evidence.finish();
    excuses::apply(&wide, &mut function, &inquiry.shares);
    provoked::apply(&mut function);
    function.sort_findings();
    Ok(function)
}
