//! What runs at each armed site, amid the target's code, for goals that are at sites.

use super::goals::SiteGoals;
use crate::program::{Event, Program, SiteId};
use crate::worker::Observer;

/// About this many hook calls cost one unit of work.
const EVENTS_PER_WORK: u64 = 3;

/// A distance from a goal, and the event that had it.
pub(super) type Nearest = (u64, Event);

/// Observes one call, and keeps the nearest event for each open goal.
pub(super) struct Watch<'a, G> {
    pub program: &'a Program,
    pub goals: G,
    /// For each site of the program, where its open goals are in `by_site`.
    open: Vec<(u32, u32)>,
    by_site: Vec<u32>,
    pub nearest: Vec<Option<Nearest>>,
    /// The goals that have an entry in `nearest`.
    pub touched: Vec<u32>,
    pub events: u64,
}

impl<G: SiteGoals> Observer for Watch<'_, G> {
    #[inline(always)]
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self.events += 1;
        let (start, end) = self.open[site as usize];
        let test = &self.program.site(site).test;
        for &goal in &self.by_site[start as usize..end as usize] {
            let distance = self.goals.distance(goal, test, event);
            match &mut self.nearest[goal as usize] {
                Some(nearest) if distance < nearest.0 => *nearest = (distance, event),
                Some(_) => {}
                nearest @ None => {
                    *nearest = Some((distance, event));
                    self.touched.push(goal);
                }
            }
        }
        event.value
    }
}

/// The observer for sampling. It only checks whether a call meets an open goal.
pub(super) struct SampleWatch<'s, 'a, G> {
    pub watch: &'s Watch<'a, G>,
    pub met: Option<u32>,
    pub events: u64,
}

impl<G: SiteGoals> Observer for SampleWatch<'_, '_, G> {
    #[inline(always)]
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self.events += 1;
        let Watch { program, goals, open, by_site, .. } = self.watch;
        let (start, end) = open[site as usize];
        for &goal in &by_site[start as usize..end as usize] {
            if goals.is_met(goal, &program.site(site).test, event) {
                self.met = Some(goal);
            }
        }
        event.value
    }
}

impl<'a, G> Watch<'a, G> {
    /// `sites` has the site of each goal.
    pub fn new(program: &'a Program, goals: G, sites: &[SiteId]) -> Self {
        let mut by_site: Vec<u32> = (0..sites.len() as u32).collect();
        by_site.sort_by_key(|&goal| sites[goal as usize]);
        let mut open = vec![(0, 0); program.sites.len()];
        for (&goal, index) in by_site.iter().zip(0..) {
            let span = &mut open[sites[goal as usize] as usize];
            *span = (if span.1 == 0 { index } else { span.0 }, index + 1);
        }
        let (nearest, touched) = (vec![None; sites.len()], Vec::with_capacity(sites.len()));
        Self { program, goals, open, by_site, nearest, touched, events: 0 }
    }

    /// Stops listening for `goal`, which is at `site`.
    pub fn close(&mut self, goal: u32, site: SiteId) {
        let (start, end) = &mut self.open[site as usize];
        let open = &mut self.by_site[*start as usize..*end as usize];
        if let Some(index) = open.iter().position(|&other| other == goal) {
            open.swap(0, index);
            *start += 1;
        }
    }

    pub fn is_open(&self, site: SiteId) -> bool {
        let (start, end) = self.open[site as usize];
        start < end
    }

    /// Forgets the last call, and returns the work that observing it took.
    #[inline(always)]
    pub fn discard(&mut self) -> u64 {
        self.touched.iter().for_each(|&goal| self.nearest[goal as usize] = None);
        self.touched.clear();
        std::mem::take(&mut self.events) / EVENTS_PER_WORK
    }
}
