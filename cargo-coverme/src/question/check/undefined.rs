//! Looks for undefined behaviour in C and C++, at the sites that the pass puts before it.

use super::inquiry::Inquiry;
use super::ordinary::{self, Among};
use crate::engine::{Point, Rank};
use crate::error::Result;
use crate::objective::SiteGoals;
use crate::program::{Event, SiteId, Test};
use crate::report::{Finding, FindingKind};
use crate::supervise::{self, Attempt, Job, TRIAL_FUEL};
use crate::worker::{Ending, Target, interrupt};

/// For one entry point. One wild number often makes all the arithmetic after it overflow.
const MAX_FINDINGS: usize = 12;

struct Risks(Vec<(SiteId, f32)>);

impl SiteGoals for Risks {
    fn sites(&self) -> Vec<SiteId> {
        self.0.iter().map(|&(site, _)| site).collect()
    }

    fn distance(&self, _goal: u32, test: &Test, event: Event) -> u64 {
        let Test::Undefined(risk) = test else { return u64::MAX };
        risk.distance(event)
    }

    fn residual(&self, _goal: u32, test: &Test, event: Event) -> (f64, bool) {
        let Test::Undefined(risk) = test else { return (f64::NAN, false) };
        risk.residual(event)
    }

    fn weight(&self, goal: u32) -> f32 {
        self.0[goal as usize].1
    }

    fn is_fatal(&self, _goal: u32) -> bool {
        true
    }
}

/// Keeps the first undefined operation of a call. After it, C promises nothing.
fn note_first(job: &Job<'_>, first: &mut Option<(SiteId, Event)>, site: SiteId, event: Event) {
    if let (None, Test::Undefined(risk)) = (&first, &job.program.site(site).test) {
        *first = (risk.distance(event) == 0).then_some((site, event));
    }
}

pub(super) fn ask(inquiry: &mut Inquiry<'_, '_>, job: &Job<'_>) -> Result<()> {
    let is_risk = |&site: &SiteId| matches!(job.program.site(site).test, Test::Undefined(_));
    let sites = job.program.sites_of(&job.scope.counted).filter(is_risk);
    let goals: Vec<_> = sites.map(|site| (site, inquiry.weight_at(site))).collect();
    if goals.is_empty() {
        return Ok(());
    }
    let searched = supervise::search(job, &inquiry.inputs, |target, attempt| {
        search(job, &goals, target, attempt)
    })?;
    // If the search died of what it found, the points that it saved still show that.
    let points = searched.answer.as_ref().unwrap_or(&searched.rescued).iter();
    let mut seen = Vec::new();
    for point in points.chain(&searched.fatal).filter(|point| job.layout.holds(point)) {
        if interrupt::is_set() || seen.len() >= MAX_FINDINGS {
            break;
        }
        if let Some((site, finding)) = confirm(job, &goals, point)?
            && !seen.contains(&site)
        {
            seen.push(site);
            inquiry.evidence.add_finding(finding, point)?;
        }
    }
    inquiry.evidence.investigate(&searched)
}

fn search(
    job: &Job<'_>,
    goals: &[(SiteId, f32)],
    target: &mut Target<'_>,
    attempt: &Attempt<'_>,
) -> Vec<Point> {
    let stages = [(Among::Ordinary, 0.5), (Among::Finite, 0.4), (Among::All, 0.1)];
    let points = ordinary::search_in_stages((job, target, attempt), &stages, goals, Risks);
    let mut points: Vec<_> =
        goals.iter().zip(points).filter_map(|(g, p)| Some((g.1, p?))).collect();
    points.sort_by_cached_key(|(weight, point)| (job.class_of(point), -(weight * 100.0) as i32));
    target.arm(goals.iter().map(|&(site, _)| site), true);
    let mut run = |point: &[Rank]| {
        let mut first = None;
        let (ending, steps) =
            target.rerun(point, &mut |site, event| note_first(job, &mut first, site, event));
        (first.filter(|_| ending != Ending::Rejected).map(|(site, _)| site), steps)
    };
    let (mut seen, mut answers) = (Vec::new(), Vec::new());
    for (_, mut point) in points {
        if let Some(site) = run(&point).0.filter(|s| !seen.contains(s) && seen.len() < MAX_FINDINGS)
        {
            seen.push(site);
            ordinary::tidy(job, &mut point, |point| {
                let (now, steps) = run(point);
                (now == Some(site), steps + 100)
            });
            answers.push(point);
        }
    }
    target.arm(goals.iter().map(|&(site, _)| site), false);
    answers
}

/// The first undefined operation at `point`, in a fresh process.
fn confirm(
    job: &Job<'_>,
    goals: &[(SiteId, f32)],
    point: &[Rank],
) -> Result<Option<(SiteId, Finding)>> {
    let first = job.isolate(|mut runner| {
        goals.iter().for_each(|&(site, _)| runner.library.arm(site, true));
        let mut first = None;
        let (ending, _) = runner
            .run(point, TRIAL_FUEL, &mut |site, event| note_first(job, &mut first, site, event));
        first.filter(|_| ending != Ending::Rejected)
    })?;
    let Ok(Some((id, event))) = first else { return Ok(None) };
    let site = job.program.site(id);
    let Test::Undefined(risk) = &site.test else { return Ok(None) };
    let place = job.place_of_site(id);
    let finding = job.finding(FindingKind::Undefined, place, risk.describe(event), point);
    Ok(Some((id, Finding { column: site.column, ..finding })))
}
