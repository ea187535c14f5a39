//! A second search, which starts from the solver's models for the branches that stayed open.

use std::time::Instant;

use super::attempt::Outcome;
use super::cases::{self, Answered};
use super::inputs;
use crate::engine::Point;
use crate::error::Result;
use crate::inputs::Layout;
use crate::question::cover;
use crate::report::{Function, Report, Status};
use crate::select::Entry;
use crate::session::Session;
use crate::supervise;

/// Searches again from the solver's models. A new result is kept only if it loses nothing.
pub(super) fn run(
    session: &Session,
    entries: &[Entry],
    answered: &[Answered],
    report: &mut Report,
) -> Result<()> {
    let (mut again, mut places, mut starts) = (Vec::new(), Vec::new(), Vec::new());
    for (entry, answers) in cases::by_entry(answered) {
        let (Entry { function, layout }, reported) = (&entries[entry], &report.functions[entry]);
        let models = models(layout, reported, answers);
        if !models.is_empty() {
            let known =
                reported.inputs.iter().filter_map(|input| layout.point_of(&input.args).ok());
            starts.push(known.chain(models).collect::<Vec<_>>());
            again.push(Entry { function: *function, layout: layout.clone() });
            places.push(entry);
        }
    }
    if again.is_empty() {
        return Ok(());
    }
    let started = Instant::now();
    let results = supervise::each(session, "Searching", &again, |job| {
        let index = again.iter().position(|entry| entry.function == job.scope.entry);
        cover::run(job, index.map_or(&[], |index| &starts[index]))
    })?;
    report.search_seconds += started.elapsed().as_secs_f64();
    for (new, entry) in results.into_iter().zip(places) {
        let (Some(new), old) = (new, &mut report.functions[entry]) else { continue };
        let evaluations = old.evaluations + new.evaluations;
        if only_gains(old, &new) {
            *old = new;
        }
        old.evaluations = evaluations;
    }
    session.add_sources(report);
    Ok(())
}

/// The models as points, the most exact first. What a model leaves open is as in the closest input.
fn models(layout: &Layout, reported: &Function, answers: &[Answered]) -> Vec<Point> {
    let mut points = Vec::new();
    for Answered { case, verdict } in answers {
        if matches!(verdict.outcome, Outcome::Proved(_)) {
            continue;
        }
        let closest = reported.branches[case.index].closest.as_ref();
        let base = closest.and_then(|closest| layout.point_of(&closest.args).ok());
        let base = base.unwrap_or_else(|| layout.origin());
        let starts = verdict.starts.iter().rev().filter(|start| !start.is_empty());
        points.extend(starts.map(|start| inputs::moved(layout, base.clone(), start)));
    }
    points
}

fn only_gains(old: &Function, new: &Function) -> bool {
    let mut pairs = old.branches.iter().zip(&new.branches);
    pairs.all(|(old, new)| old.status != Status::Covered || new.status == Status::Covered)
        && new.totals().covered > old.totals().covered
        && new.findings.len() >= old.findings.len()
}
