//! What a question must say about its goals, if each is about the operands at one site.

use crate::program::{Event, SiteId, Test};

/// Goals that are each about the operands at one site.
pub(crate) trait SiteGoals {
    /// The site of each goal.
    fn sites(&self) -> Vec<SiteId>;

    /// Zero exactly if `event` meets the goal. It runs amid the target's code, so must be quick.
    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64;

    /// Whether the distance is zero, which may be quicker to tell.
    #[inline(always)]
    fn is_met(&self, goal: u32, test: &Test, event: Event) -> bool {
        self.distance(goal, test, event) == 0
    }

    /// As [`crate::engine::Condition`] has them: the residual, and whether it must be exactly zero.
    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool);

    /// As [`crate::engine::Objective::weight`].
    fn weight(&self, _goal: u32) -> f32 {
        1.0
    }

    /// Whether the call is expected to fail once it meets the goal.
    fn is_fatal(&self, _goal: u32) -> bool {
        false
    }

    fn solved(&mut self, _goal: u32) {}
}
