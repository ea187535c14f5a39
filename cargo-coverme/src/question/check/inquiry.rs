//! What the questions of `check` share while they are asked of one entry point.

use std::collections::HashMap;

use crate::engine::Point;
use crate::program::SiteId;
use crate::supervise::{Evidence, Job};

pub(super) struct Inquiry<'j, 'a> {
    /// The entry point with its usual scope, as `cover` searches it.
    pub job: &'j Job<'a>,
    pub evidence: Evidence<'j, 'a>,
    /// Points that together take the branches that were covered.
    pub inputs: Vec<Point>,
    /// For a listed input that fails, the share of plain inputs that fail in the same way.
    pub shares: HashMap<usize, f64>,
}

impl Inquiry<'_, '_> {
    /// The weight of a goal at `site`. A public callee is also searched by itself, so it gets less.
    /// Both are below 1, at which progress would prolong a search, since most such goals cannot be met.
    pub fn weight_at(&self, site: SiteId) -> f32 {
        let function = self.job.program.site(site).function;
        if self.job.scope.counted.contains(&function) { 0.9 } else { 0.15 }
    }
}
