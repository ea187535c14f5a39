//! Our engines in the comparison.

use anyhow::Result;

use super::corpus::{Corpus, Subject};
use super::{PEER_TIME_FACTOR, Run, Tool};
use crate::bench::entry::{calls_of, sequences_of};
use crate::bench::report::Report;
use crate::product::Coverme;

/// The evaluations per function of the shorter runs that make the curve.
const BUDGETS: [u64; 8] = [30, 100, 300, 1_000, 3_000, 10_000, 30_000, 100_000];

fn search(
    coverme: &Coverme,
    subject: &Subject,
    tool: Tool,
    seed: usize,
    limit: &[String],
) -> Result<Run> {
    let mut command = subject.command(coverme)?;
    command.args(["-j1", "--seed", &seed.to_string(), "--engine"]).args(tool.engine()).args(limit);
    let report = Report::of(&mut command)?;
    let (signatures, mut calls) = calls_of(&report);
    calls.extend(sequences_of(&report, &signatures));
    let reached = subject.judge(&signatures, &calls)?;
    let (seconds, evaluations) = (report.search_seconds, report.evaluations());
    Ok(Run { tool, seed, seconds, evaluations, curve: vec![(seconds, reached.len())], reached })
}

/// Runs the default engine with default settings. The points of the curve come from separate runs
/// with smaller budgets.
pub(super) fn auto(coverme: &Coverme, subject: &Subject, seed: usize) -> Result<Run> {
    let mut run = search(coverme, subject, Tool::Auto, seed, &[])?;
    // The plot shows seed 0. Fdlibm also has a target on the time to pass libFuzzer.
    if seed == 0 || subject.corpus == Corpus::Fdlibm {
        for budget in BUDGETS {
            let short =
                search(coverme, subject, Tool::Auto, seed, &[format!("--max-evals={budget}")])?;
            run.curve.extend(&short.curve);
            if short.evaluations > run.evaluations / 3 {
                break;
            }
        }
        run.curve.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    Ok(run)
}

/// Another of our engines, with a tenth of the time that the peers have.
pub(super) fn baseline(
    coverme: &Coverme,
    subject: &Subject,
    tool: Tool,
    seed: usize,
    seconds_each: f64,
) -> Result<Run> {
    search(
        coverme,
        subject,
        tool,
        seed,
        &[format!("--max-time={}", seconds_each / PEER_TIME_FACTOR)],
    )
}
