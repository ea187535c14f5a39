//! Two entry points compared, from the search to their parts of the report.

mod goals;

use std::cmp::Reverse;
use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use self::goals::{Diff, Gap, forks, gap, slack};
use super::boundary::Survey;
use crate::engine::{self, Point, Rank};
use crate::error::{Error, Result};
use crate::float::{Format, Numeral, x87};
use crate::inputs::Pairing;
use crate::program::Branch;
use crate::report::words;
use crate::report::{self, Difference, Finding, FindingKind, Mismatch, Outcome, Value};
use crate::supervise::{self, Attempt, Evidence, Job, TRIAL_FUEL, simplify, simplify_suspects};
use crate::worker::{Ending, Journal, Suspect, Target, interrupt};

/// What each function's own branches and boundaries get of a stated budget.
const SURVEY_SHARE: f64 = 0.25;
/// How many times the usual patience this search gets. A difference in the last place has no slope,
/// and may take many tries.
const PATIENCES: u64 = 4;

/// The two entry points that are compared.
pub(crate) struct Pair<'a> {
    pub jobs: [Job<'a>; 2],
    pub pairing: &'a Pairing,
    pub max_ulp: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct Found {
    worst: Vec<Point>,
    path_pairs: usize,
    /// The second function's.
    suspects: Vec<Suspect>,
}

/// One call in a fresh process.
#[derive(Serialize, Deserialize)]
struct Seen {
    ending: Ending,
    results: Vec<Numeral>,
    /// Each fork's first outcome.
    path: Vec<Branch>,
}

/// Spells out a signalling NaN, which would look like any other.
fn name_signalling(value: &mut Value) {
    let digits = value.bits.as_deref().filter(|_| value.text == "NaN").unwrap_or_default();
    let Ok(bits) = u128::from_str_radix(digits.trim_start_matches("0x"), 16) else { return };
    let (is_quiet, _) = match &*value.kind {
        "f32" => Format::F32.nan_parts(bits as u64),
        "f64" => Format::F64.nan_parts(bits as u64),
        _ => x87::nan_parts(bits),
    };
    if !is_quiet {
        value.text = "signalling NaN".to_owned();
    }
}

impl Pair<'_> {
    /// `point` of the function on `side`, as the other takes it.
    fn convert(&self, point: &[Rank], side: usize) -> Point {
        self.pairing.convert(point, side).collect()
    }

    pub fn run(&self) -> Result<Vec<report::Function>> {
        let [a, b] = &self.jobs;
        let surveys = [Survey::of(a, SURVEY_SHARE)?, Survey::of(b, SURVEY_SHARE)?];
        let mut starts = surveys[0].points();
        starts.extend(surveys[1].points().iter().map(|point| self.convert(point, 1)));
        let journal = Journal::new(b.layout.axes.len())?;
        let searched = supervise::search(a, &starts, |target, attempt| {
            let mut other = Target::new(b.runner()?, &journal);
            Ok::<_, String>(self.search((target, &mut other), attempt))
        })?;
        let nothing = Found::default();
        let found =
            searched.answer.as_ref().map_or(Ok(&nothing), Result::as_ref).map_err(Error::build)?;

        let mut evidence = self.jobs.each_ref().map(Evidence::for_answers);
        let failing = searched.suspects.iter().map(|suspect| suspect.point.clone());
        let failing = failing.chain(found.suspects.iter().map(|s| self.convert(&s.point, 1)));
        let others = searched.rescued.iter().chain(&searched.fatal).cloned();
        let points = found.worst.iter().cloned().chain(failing).chain(others);
        let mut differences = self.confirm(points, &mut evidence)?;
        evidence[0].investigate(&searched)?;
        evidence[1].evaluations += journal.evaluations();
        for suspect in &found.suspects {
            evidence[1].offer(&suspect.point)?;
        }
        surveys.iter().zip(&mut evidence).try_for_each(|(survey, own)| survey.investigate(own))?;
        if self.pairing.compared != usize::MAX {
            evidence[0]
                .note("only what the two return is compared, not what they write".to_owned());
        }

        let mut functions = evidence.map(Evidence::finish);
        let all = functions.iter_mut().flat_map(|function| &mut function.inputs);
        all.flat_map(|input| &mut input.args).for_each(name_signalling);
        // A finding belongs in the user's code.
        let home = if functions[0].file == report::SYSTEM_FILE { b } else { a };
        let inputs = |d: &Difference| [0, 1].map(|side| &functions[side].inputs[d.inputs[side]]);
        // `Evidence` has waited longer for calls that seemed not to return. Drop the differences
        // that came only from a slow call.
        differences.retain(|(difference, _)| match inputs(difference).map(|input| input.outcome) {
            [Outcome::Slow, _] | [_, Outcome::Slow] => false,
            [Outcome::Returned, Outcome::Returned] => difference.mismatch != Mismatch::Failure,
            _ => true,
        });
        differences.sort_by_key(|(d, _)| (d.signalling, Reverse((d.mismatch, d.ulps))));
        let findings =
            differences.iter().filter(|(d, _)| !d.tolerated).map(|(difference, point)| {
                let [own, other] = inputs(difference).map(words::ending);
                let (what, name) = (words::mismatch(difference), &b.function.name);
                let message = format!("{what}: it {own}, but {name} {other}");
                let finding =
                    a.finding(FindingKind::Difference, home.place_of_entry(), message, point);
                Finding { input: difference.inputs[0], ..finding }
            });
        let findings: Vec<_> = findings.collect();
        functions[0].findings.splice(..0, findings);
        functions[0].diff = Some(report::Diff {
            other: b.function.name.clone(),
            max_ulp: self.max_ulp,
            path_pairs: found.path_pairs,
            differences: differences.into_iter().map(|pair| pair.0).collect(),
        });
        Ok(functions.into())
    }

    fn search(&self, targets: (&mut Target<'_>, &mut Target<'_>), attempt: &Attempt<'_>) -> Found {
        let [a, b] = &self.jobs;
        let mut attempt = attempt.stage(1.0 - 2.0 * SURVEY_SHARE, &[]);
        // Each evaluation calls both functions.
        let budget = &mut attempt.settings.budget;
        budget.max_evaluations = budget.max_evaluations.map(|most| most.div_ceil(2));
        budget.patience = budget.patience.map(|patience| patience * PATIENCES);
        let sites = || forks(a.program, &a.scope).chain(forks(b.program, &b.scope));
        targets.0.arm(sites(), true);
        let mut objective =
            Diff::new(a.program, (targets.0, targets.1), self.pairing, self.max_ulp);
        engine::search(&mut objective, &attempt.problem, &attempt.settings);
        let worst = std::mem::take(&mut objective.worst).into_values().map(|(_, mut point)| {
            let before = objective.sample(&point, false);
            simplify(&a.layout.axes, &mut point, |point| {
                let now = objective.sample(point, false);
                let is_as_bad = |(now, before): (Gap, Gap)| now.0 == before.0 && now.1 >= before.1;
                (
                    now.paths == before.paths && now.gap.zip(before.gap).is_some_and(is_as_bad),
                    now.work,
                )
            });
            point
        });
        let (worst, path_pairs) = (worst.collect(), objective.pairs());
        targets.0.arm(sites(), false);
        simplify_suspects(targets.0);
        simplify_suspects(targets.1);
        Found { worst, path_pairs, suspects: std::mem::take(&mut targets.1.suspects) }
    }

    /// The differences that fresh processes show at `points`: the first of each kind on each pair
    /// of paths.
    fn confirm(
        &self,
        points: impl Iterator<Item = Point>,
        evidence: &mut [Evidence<'_, '_>; 2],
    ) -> Result<Vec<(Difference, Point)>> {
        let (mut differences, mut known) = (Vec::new(), HashSet::new());
        for point in points {
            let other = self.convert(&point, 0);
            let [a, b] = [self.see(0, &point)?, self.see(1, &other)?];
            if interrupt::is_set() {
                break;
            }
            let gap = gap((a.ending, &a.results), (b.ending, &b.results));
            let Some((mismatch, ulps)) = gap else { continue };
            let paths = [self.ids(0, &a.path), self.ids(1, &b.path)];
            let signalling = self.pairing.is_signalling(&point);
            let is_shown = signalling && known.contains(&(false, mismatch, paths.clone()));
            if is_shown || !known.insert((signalling, mismatch, paths.clone())) {
                continue;
            }
            if let (Some(own), Some(other)) = (evidence[0].keep(&point)?, evidence[1].keep(&other)?)
            {
                let (tolerated, inputs) = (slack(gap, self.max_ulp) > 0.0, [own, other]);
                let difference =
                    Difference { mismatch, ulps, tolerated, signalling, inputs, paths };
                differences.push((difference, point));
            }
        }
        Ok(differences)
    }

    fn see(&self, side: usize, point: &[Rank]) -> Result<Seen> {
        let job = &self.jobs[side];
        let seen = job.isolate(|mut runner| {
            let (library, mut path, mut results) = (runner.library, Vec::new(), Vec::new());
            forks(job.program, &job.scope).for_each(|site| library.arm(site, true));
            let (ending, _) = runner.run(point, TRIAL_FUEL, &mut |site, event| {
                path.push(Branch { site, outcome: job.program.site(site).test.outcome(event) });
                library.arm(site, false);
            });
            runner.numerals(point, &mut results);
            results.truncate(self.pairing.compared);
            Seen { ending, results, path }
        })?;
        Ok(seen.unwrap_or(Seen {
            ending: Ending::Signalled,
            results: Vec::new(),
            path: Vec::new(),
        }))
    }

    fn ids(&self, side: usize, path: &[Branch]) -> Vec<String> {
        let job = &self.jobs[side];
        let branch = |taken| job.scope.branches.iter().find(|b| b.branch() == taken);
        path.iter().copied().filter_map(branch).map(|branch| branch.id(job.program)).collect()
    }
}
