//! Checks the project's targets against the fuzzers. Each is a ratio within this run.

use anyhow::Result;

use super::corpus::Corpus;
use super::{Contest, PEER_TIME_FACTOR, Run, Tool};
use crate::bench::report::Report;
use crate::bench::table::{Table, figure, joined, mean};
use crate::bench::{paper, usage};
use crate::product::Coverme;
use crate::shell;

pub(super) fn check(coverme: &Coverme, contests: &[Contest]) -> Result<Table> {
    let mut table = Table::of_targets();
    for contest in contests {
        match contest.subject.corpus {
            Corpus::Fdlibm => fdlibm(contest, &mut table),
            Corpus::Hard => hard(contest, &mut table),
            _ => against_best_peer(contest, &mut table),
        }
        if contest.subject.corpus == Corpus::Cephes && shell::cores() >= 2 {
            let seconds = |jobs| {
                Report::of(contest.subject.command(coverme)?.arg(jobs)).map(|r| r.search_seconds)
            };
            let gain = seconds("-j1")? / seconds("-j2")?;
            table.check("Cephes: speed on two cores over one", "≥ 1.8", &figure(gain), gain >= 1.8);
        }
    }
    let mixed = || usage::measure(&mut coverme.in_fixture("mixed"));
    mixed()?;
    let seconds = mixed()?.seconds;
    table.check(
        "Mixed fixture: seconds for a whole warm run",
        "< 1",
        &figure(seconds),
        seconds < 1.0,
    );
    Ok(table)
}

fn fdlibm(contest: &Contest, table: &mut Table) {
    let is_chosen =
        |row: &paper::Row| contest.subject.entries.iter().any(|entry| entry.name == row.symbol);
    let known: usize = paper::rows().into_iter().filter(is_chosen).map(|row| row.known).sum();
    let ours = contest.runs_of(Tool::Auto);
    let (complete, seeds) =
        (ours.clone().filter(|run| run.reached.len() >= known).count(), ours.clone().count());
    let target = format!("Fdlibm: seeds with all {known} known branches");
    table.check(&target, "≥ 4 in 5", &format!("{complete} in {seeds}"), 5 * complete >= 4 * seeds);

    let theirs = contest.runs_of(Tool::Libfuzzer);
    if theirs.clone().next().is_none() {
        return;
    }
    let mut fraction = |target, wanted: f64, seconds: f64| {
        let times = contest.seconds(Tool::Libfuzzer) / seconds;
        let measured = if seconds.is_finite() {
            format!("1/{}", figure(times))
        } else {
            "not on every seed".into()
        };
        table.check(target, &format!("≤ 1/{wanted}"), &measured, times >= wanted);
    };
    fraction(
        "Fdlibm: our time over libFuzzer's for its million runs",
        40.0,
        contest.seconds(Tool::Auto),
    );
    let to_pass = |(ours, theirs): (&Run, &Run)| {
        let beyond = ours.curve.iter().find(|(_, count)| *count > theirs.reached.len());
        beyond.map_or(f64::INFINITY, |&(seconds, _)| seconds)
    };
    fraction(
        "Fdlibm: our time to pass its final count, likewise",
        500.0,
        mean(ours.zip(theirs).map(to_pass)),
    );
    let speed = contest.rate(Tool::Auto) / contest.rate(Tool::Libfuzzer);
    table.check(
        "Fdlibm: our evaluations per second over libFuzzer's",
        "≥ 10",
        &figure(speed),
        speed >= 10.0,
    );
}

fn against_best_peer(contest: &Contest, table: &mut Table) {
    let peers = contest.tools().filter(|tool| tool.engine().is_none());
    let Some(best) = peers.min_by(|&a, &b| contest.missed(a).total_cmp(&contest.missed(b))) else {
        return;
    };
    let (ours, theirs) = (contest.missed(Tool::Auto), contest.missed(best));
    let corpus = contest.subject.corpus;
    let given = contest.seconds(best) / contest.seconds(Tool::Auto);
    let target = format!(
        "{}: our misses over those of the best peer ({}; {} times our time)",
        corpus.title(),
        best.label(),
        figure(given)
    );
    let measured = format!("{ours:.1} / {theirs:.1} = {}", figure(ours / theirs));
    // `--cap` can leave the peers less.
    if given < 0.9 * PEER_TIME_FACTOR {
        table.row([&target, "≤ 0.5", &measured, "too little time to say"]);
    } else {
        table.check(&target, "≤ 0.5", &measured, ours <= theirs / 2.0);
    }
}

fn hard(contest: &Contest, table: &mut Table) {
    let solved = || contest.runs_of(Tool::Auto).map(|run| run.reached.len());
    let total = contest.subject.total;
    let share = mean(solved().map(|count| count as f64)) / total as f64;
    let measured = format!("{} of {total}: {:.1} in 30", joined(solved()), 30.0 * share);
    table.check("Hard conditions met", "≥ 28 in 30", &measured, 30.0 * share >= 28.0 - 1e-9);
}
