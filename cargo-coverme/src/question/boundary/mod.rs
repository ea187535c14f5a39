//! The boundaries of one entry point's comparisons, from the search to its part of the report.

mod decisive;
mod edges;
mod goals;

use serde::{Deserialize, Serialize};

use self::decisive::{Decisive, Twin, has_twin};
use self::edges::{Edges, Surveyor};
pub(crate) use self::goals::comparisons;
use self::goals::{Boundary, Side};
use super::cover;
use crate::engine::{self, Point, Rank};
use crate::error::Result;
use crate::objective::AtSites;
use crate::program::{Event, SiteId, Test};
use crate::report::{self, Comparand};
use crate::supervise::{
    self, Attempt, Evidence, Job, Searched, TRIAL_FUEL, simplify, simplify_suspects,
};
use crate::worker::{Ending, Target, interrupt};

// How a stated budget is divided.
const COVER_SHARE: f64 = 0.25;
const SIDES_SHARE: f64 = 0.5;
const TIES_SHARE: f64 = 0.25;

#[derive(Default, Serialize, Deserialize)]
struct Sides {
    /// The inputs of `cover`.
    covering: Vec<Point>,
    /// For each comparison.
    edges: Vec<Edges>,
}

/// What the searches believe, before any of it is checked.
pub(super) struct Survey {
    sites: Vec<SiteId>,
    sides: Searched<Sides>,
    /// A decisive point for some of the sites.
    ties: Searched<Vec<(SiteId, Point)>>,
}

impl Survey {
    /// With this `share` of a stated budget.
    pub fn of(job: &Job<'_>, share: f64) -> Result<Self> {
        let sites = comparisons(job.program, &job.scope);
        let sides = supervise::search(job, &[], |target, attempt| {
            find_sides(job, &sites, target, &attempt.stage(share, &[]))
        })?;
        let edges = sides.answer.iter().flat_map(|sides| &sides.edges);
        let tied =
            sites.iter().zip(edges).filter(|(_, e)| e.points[Side::Equal as usize].is_some());
        let tied: Vec<_> = tied.map(|pair| *pair.0).filter(|&s| has_twin(job.program, s)).collect();
        // This search runs separately, since forcing the other outcome may kill the process.
        let mut ties = supervise::search(job, &side_points(&sides), |target, attempt| {
            let tied = if attempt.may_steer { &tied[..] } else { &[] };
            find_ties(job, tied, target, &attempt.stage(share * TIES_SHARE, &[]))
        })?;
        ties.fatal.clear();
        Ok(Self { sites, sides, ties })
    }

    /// All the branch and boundary inputs.
    pub fn points(&self) -> Vec<Point> {
        let ties = self.ties.answer.iter().flatten().map(|tie| &tie.1).chain(&self.ties.rescued);
        side_points(&self.sides).into_iter().chain(ties.cloned()).collect()
    }

    pub fn investigate(&self, evidence: &mut Evidence<'_, '_>) -> Result<()> {
        evidence.investigate(&self.sides)?;
        evidence.investigate(&self.ties)
    }
}

fn side_points(searched: &Searched<Sides>) -> Vec<Point> {
    let found = searched.answer.iter().flat_map(|sides| {
        sides.edges.iter().flat_map(|edges| edges.points.iter().flatten()).chain(&sides.covering)
    });
    found.chain(&searched.rescued).cloned().collect()
}

fn find_sides(
    job: &Job<'_>,
    sites: &[SiteId],
    target: &mut Target<'_>,
    all: &Attempt<'_>,
) -> Sides {
    let covering = cover::inputs(job, target, &all.stage(COVER_SHARE, &[]));
    let attempt = all.stage(SIDES_SHARE, &covering);
    let mut objective =
        AtSites::new(target, job.program, &job.scope, Boundary(sites), attempt.may_steer);
    let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best;
    let in_vain = std::mem::take(&mut objective.met_in_vain);
    drop(objective);
    let per_site = best.as_chunks::<3>().0.iter().zip(in_vain.as_chunks::<3>().0);
    let edges = sites.iter().zip(per_site).map(|(&site, (best, in_vain))| {
        let answer = |side: Side| best[side as usize].clone().filter(|best| best.distance == 0.0);
        let points = Side::ALL.map(|s| answer(s).map(|b| b.point).or(in_vain[s as usize].clone()));
        let closest = best[Side::Equal as usize].clone().map(|best| best.point);
        Surveyor::survey(target, (job.program, site), Edges { points }, closest)
    });
    let edges = edges.collect();
    simplify_suspects(target);
    Sides { covering, edges }
}

fn find_ties(
    job: &Job<'_>,
    sites: &[SiteId],
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Vec<(SiteId, Point)> {
    let mut objective = Decisive::new(target, job.program, sites);
    let best = engine::search(&mut objective, &attempt.problem, &attempt.settings).best;
    let answers = sites.iter().zip(best).filter_map(|(&site, best)| {
        let mut point = best.filter(|best| best.distance == 0.0)?.point;
        // Reusing an input that is already listed is better than adding a simpler one.
        if !attempt.problem.starts.contains(&point) {
            simplify(&job.layout.axes, &mut point, |point| objective.holds(site, point));
        }
        Some((site, point))
    });
    answers.collect()
}

pub(crate) fn run(job: &Job<'_>) -> Result<report::Function> {
    let survey = Survey::of(job, 1.0)?;
    let mut evidence = Evidence::for_answers(job);
    let mut boundaries = Vec::new();
    for (index, &id) in survey.sites.iter().enumerate() {
        let edges = survey.sides.answer.as_ref().map(|sides| &sides.edges[index]);
        let mut sides = [None, None, None];
        for (side, point) in Side::ALL.into_iter().zip(edges.iter().flat_map(|e| &e.points)) {
            if let Some(point) = point {
                sides[side as usize] = comparand(job, &mut evidence, (id, side), point)?;
            }
        }
        let tie = survey.ties.answer.iter().flatten().find(|tie| tie.0 == id);
        let decisive = match tie {
            Some((_, point)) if is_decisive(job, id, point)? => evidence.keep(point)?,
            _ => None,
        };
        let is_straddled = matches!(sides, [Some(_), None, Some(_)]);
        let ([below, equal, above], site) = (sides, job.program.site(id));
        boundaries.push(report::Boundary {
            function: job.program.functions[site.function].name.clone(),
            file: job.session.file_name(&job.program.files[site.file]),
            line: site.line,
            column: site.column,
            below,
            equal,
            above,
            straddled: is_straddled && edges.is_some_and(Edges::are_adjacent),
            decisive,
        });
    }
    survey.investigate(&mut evidence)?;
    Ok(report::Function { boundaries, ..evidence.finish() })
}

/// Lists `point`, if in a fresh process it does put the comparison on that side.
fn comparand(
    job: &Job<'_>,
    evidence: &mut Evidence<'_, '_>,
    (site, side): (SiteId, Side),
    point: &[Rank],
) -> Result<Option<Comparand>> {
    let test = &job.program.site(site).test;
    let (Test::Compare(comparison), false) = (test, interrupt::is_set()) else { return Ok(None) };
    let nearest = job.isolate(|mut runner| {
        let mut nearest: Option<(u64, Event)> = None;
        runner.library.arm(site, true);
        runner.run(point, TRIAL_FUEL, &mut |_, event| {
            let here = Side::of(test, event).filter(|at| at.0 == side).map(|at| (at.1, event));
            nearest = nearest.into_iter().chain(here).min_by_key(|nearest| nearest.0);
        });
        nearest
    })?;
    let Ok(Some((_, event))) = nearest else { return Ok(None) };
    let [left, right] = [event.left, event.right].map(|word| comparison.operands.text(word));
    Ok(evidence.keep(point)?.map(|input| Comparand { input, left, right }))
}

/// Whether the outcome of a tie at `site` changes the result. Each call has a fresh process.
fn is_decisive(job: &Job<'_>, site: SiteId, point: &[Rank]) -> Result<bool> {
    if interrupt::is_set() {
        return Ok(false);
    }
    let result = |is_twin: bool| {
        let result = job.isolate(|mut runner| {
            runner.library.arm(site, is_twin);
            let (ending, _) = runner.run(point, TRIAL_FUEL, &mut Twin(job.program, site));
            let mut numerals = Vec::new();
            runner.numerals(point, &mut numerals);
            (ending == Ending::Returned).then_some(numerals)
        });
        result.map(Result::unwrap_or_default)
    };
    let own = result(false)?;
    Ok(own.is_some() && own != result(true)? && !interrupt::is_set())
}
