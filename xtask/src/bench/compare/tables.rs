//! One corpus's results as Markdown.

use std::collections::BTreeSet;

use super::corpus::Corpus;
use super::{Contest, Tool};
use crate::bench::entry::file_name;
use crate::bench::table::{Table, figure, joined};

/// The most lines to name among those that only other tools reached.
const LOSSES_SHOWN: usize = 30;

pub(super) fn results(contest: &Contest) -> String {
    let subject = &contest.subject;
    let unit = subject.corpus.unit();
    let header =
        ["tool", &format!("{unit}, by seed"), "missed", "seconds", "× our time", "million runs/s"];
    let mut table = Table::new(header);
    for tool in contest.tools() {
        table.row([
            tool.label().into(),
            joined(contest.runs_of(tool).map(|run| run.reached.len())),
            format!("{:.1}", contest.missed(tool)),
            figure(contest.seconds(tool)),
            figure(contest.seconds(tool) / contest.seconds(Tool::Auto)),
            figure(contest.rate(tool) / 1e6),
        ]);
    }
    let sample =
        if subject.step > 1 { format!(" (one in {})", subject.step) } else { String::new() };
    format!(
        "### {}\n\n{} functions{sample} with {} {unit}, of which some tool reached {}.\n\n{table}\n{}\n",
        subject.corpus.title(),
        subject.entries.len(),
        subject.total,
        contest.union(),
        if subject.corpus == Corpus::Hard { by_condition(contest) } else { losses(contest) },
    )
}

/// Lists the lines that another tool reached and that `auto` missed on every seed.
fn losses(contest: &Contest) -> String {
    let ours: BTreeSet<_> = contest.runs_of(Tool::Auto).flat_map(|run| &run.reached).collect();
    let theirs =
        contest.runs.iter().flat_map(|run| &run.reached).filter(|name| !ours.contains(name));
    let places = theirs.filter_map(|name| name.split(' ').next()).map(file_name);
    let places: BTreeSet<_> = places.collect();
    match places.len() {
        0 => "No tool reached one that `coverme` missed on every seed.\n".into(),
        count => format!(
            "Reached by another tool and never by `coverme`, on {count} lines: {}{}.\n",
            joined(places.iter().take(LOSSES_SHOWN)),
            if count > LOSSES_SHOWN { " and more" } else { "" },
        ),
    }
}

fn by_condition(contest: &Contest) -> String {
    let mut table =
        Table::new(["kind", "seeds that met"].into_iter().chain(contest.tools().map(Tool::label)));
    let mut entries: Vec<_> = contest.subject.entries.iter().collect();
    entries.sort_by_key(|entry| entry.scope.first().map(|(file, _)| file));
    for entry in entries {
        let kind = entry.scope.first().map_or("", |(file, _)| file.trim_end_matches(".c"));
        let seeds =
            |tool| contest.runs_of(tool).filter(|run| run.reached.contains(&entry.name)).count();
        let counts = contest.tools().map(|tool| seeds(tool).to_string());
        table.row([kind.into(), entry.name.clone()].into_iter().chain(counts));
    }
    table.to_string()
}
