//! Boundary inputs at which it matters whether a comparison is strict.
//!
//! Most inputs that make `a < b` a tie give the same result with `a <= b`, so they would not catch
//! that slip. Here each tie is run again with the other outcome, until the result changes.

use super::goals::Side;
use crate::engine::{Objective, Rank, Reading};
use crate::float::Numeral;
use crate::program::{Event, Program, Relation, Role, SiteId, Test};
use crate::worker::{Ending, Observer, Target};

/// The distance of a tie that makes no difference.
const IDLE_TIE: f64 = 0.5;
/// Each time this many ties of a comparison have made no difference, fewer of its ties are tried.
const TRIES: u64 = 4096;

/// Whether `site` is `<`, `<=`, `>` or `>=`, and not the counter within a library's iterator.
pub(crate) fn has_twin(program: &Program, site: SiteId) -> bool {
    let site = program.site(site);
    let Test::Compare(comparison) = site.test else { return false };
    comparison.relation.contains(Relation::LESS) != comparison.relation.contains(Relation::GREATER)
        && (site.role != Role::Guide || !site.in_loop || comparison.operands.is_float())
}

/// Gives every tie at one site the other outcome.
pub(crate) struct Twin<'a>(pub &'a Program, pub SiteId);

impl Observer for Twin<'_> {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        let is_tie = || Side::of(&self.0.site(site).test, event) == Some((Side::Equal, 0));
        event.value ^ u64::from(site == self.1 && is_tie())
    }
}

/// The objective that looks for ties whose outcome changes the result.
pub(crate) struct Decisive<'t, 'a> {
    target: &'t mut Target<'a>,
    program: &'t Program,
    sites: &'t [SiteId],
    /// For each site of the program.
    goal_at: Vec<u32>,
    ties: Vec<u64>,
    nearest: Vec<Option<(u64, Event)>>,
    touched: Vec<u32>,
    results: [Vec<Numeral>; 2],
}

impl<'t, 'a> Decisive<'t, 'a> {
    pub fn new(target: &'t mut Target<'a>, program: &'t Program, sites: &'t [SiteId]) -> Self {
        let mut goal_at = vec![0; program.sites.len()];
        sites.iter().zip(0..).for_each(|(&site, goal)| goal_at[site as usize] = goal);
        target.arm(sites.iter().copied(), true);
        let (ties, nearest) = (vec![0; sites.len()], vec![None; sites.len()]);
        let (touched, results) = Default::default();
        Self { target, program, sites, goal_at, ties, nearest, touched, results }
    }

    /// Whether `point` is an answer for `site`, and the steps that it took to tell.
    pub fn holds(&mut self, site: SiteId, point: &[Rank]) -> (bool, u64) {
        let (ending, steps) = self.target.rerun(point, &mut |_, _| ());
        if ending != Ending::Returned {
            return (false, steps);
        }
        self.target.runner.numerals(point, &mut self.results[0]);
        self.target.arm([site], true);
        let (differs, more) = self.twin_differs(site, point);
        (differs, steps + more)
    }

    fn twin_differs(&mut self, site: SiteId, point: &[Rank]) -> (bool, u64) {
        let (ending, steps) = self.target.rerun(point, &mut Twin(self.program, site));
        self.target.runner.numerals(point, &mut self.results[1]);
        (ending != Ending::Returned || self.results[0] != self.results[1], steps)
    }
}

impl Drop for Decisive<'_, '_> {
    fn drop(&mut self) {
        self.target.arm(self.sites.iter().copied(), false);
    }
}

impl Objective for Decisive<'_, '_> {
    fn goals(&self) -> usize {
        self.sites.len()
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let Self { program, goal_at, nearest, touched, .. } = self;
        let call = self.target.call(point, &mut |site: SiteId, event| {
            let Some((_, gap)) = Side::of(&program.site(site).test, event) else { return };
            let goal = goal_at[site as usize];
            let nearest = &mut nearest[goal as usize];
            touched.extend(nearest.is_none().then_some(goal));
            *nearest = nearest.filter(|nearest| nearest.0 <= gap).or(Some((gap, event)));
        });
        self.target.runner.numerals(point, &mut self.results[0]);
        let mut work = call.work + self.touched.len() as u64 / 2;
        while let Some(goal) = self.touched.pop() {
            let nearest = self.nearest[goal as usize].take();
            let (Some((gap, event)), Ending::Returned) = (nearest, call.ending) else { continue };
            let site = self.sites[goal as usize];
            let mut distance = IDLE_TIE.max(gap as f64);
            if gap == 0 {
                let ties = &mut self.ties[goal as usize];
                *ties += 1;
                if ties.is_multiple_of(1 + *ties / TRIES) {
                    work += call.work;
                    distance = if self.twin_differs(site, point).0 { 0.0 } else { distance };
                }
            }
            let Test::Compare(comparison) = self.program.site(site).test else { continue };
            let residual = comparison.operands.difference(event.left, event.right);
            readings.push(Reading { goal, distance, residual });
        }
        work
    }

    fn solved(&mut self, goal: u32, point: &[Rank]) {
        self.target.keep(point);
        self.target.arm([self.sites[goal as usize]], false);
    }
}
