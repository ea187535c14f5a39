//! The report as a whole: what shows under several entry points counts once.

use std::collections::BTreeMap;

use super::{Branch, Function, Input, Report, Status};

/// Counts of branches, and of the inputs kept for them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub branches: usize,
    pub covered: usize,
    pub unreachable: usize,
    pub open: usize,
    pub saturated: usize,
    pub inputs: usize,
}

impl Totals {
    pub(crate) fn of<'a>(branches: impl IntoIterator<Item = &'a Branch>, inputs: usize) -> Self {
        let mut totals = Self { inputs, ..Self::default() };
        for branch in branches {
            totals.branches += 1;
            totals.saturated += usize::from(branch.saturated);
            match branch.status {
                Status::Covered => totals.covered += 1,
                Status::Unreachable => totals.unreachable += 1,
                Status::Open => totals.open += 1,
            }
        }
        totals
    }

    /// The branches that are not proved unreachable.
    pub(crate) fn possible(&self) -> usize {
        self.covered + self.open
    }

    /// The share of the possible branches that is covered; 100 where there are none.
    pub(crate) fn percent(&self) -> f64 {
        if self.open == 0 { 100.0 } else { 100.0 * self.covered as f64 / self.possible() as f64 }
    }

    /// Rounded down, so that `100.0%` means all.
    pub(crate) fn percent_text(&self) -> String {
        let tenths = (1000 * self.covered).checked_div(self.possible()).unwrap_or(1000);
        format!("{}.{}%", tenths / 10, tenths % 10)
    }
}

/// A branch of the source, as seen from the entry point that got furthest with it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Distinct<'a> {
    pub entry: &'a Function,
    pub branch: &'a Branch,
}

impl<'a> Distinct<'a> {
    pub(crate) fn input(&self) -> Option<&'a Input> {
        self.entry.inputs.get(self.branch.input?)
    }
}

impl Branch {
    /// The branch's id within its own function, which is the same under every entry point.
    pub(crate) fn id_in_function(&self) -> &str {
        self.local_id.as_deref().unwrap_or(&self.id)
    }

    /// The number of its condition within `function`.
    pub(crate) fn condition(&self) -> u32 {
        order(self.id_in_function()).0
    }

    /// Whether both are sides of one condition.
    pub(crate) fn is_beside(&self, other: &Self) -> bool {
        (&self.file, &self.function, self.condition())
            == (&other.file, &other.function, other.condition())
    }

    /// Lower means that the search got further. Open comes before unreachable, because a proof
    /// holds for one entry point only.
    fn rank(&self) -> (u8, f64) {
        match (self.status, &self.closest) {
            (Status::Covered, _) => (u8::from(!self.saturated), 0.0),
            (Status::Open, _) if !self.sequence.is_empty() => (2, 0.0),
            (Status::Open, Some(closest)) => (2, closest.distance),
            (Status::Open, None) => (3, 0.0),
            (Status::Unreachable, _) => (4, 0.0),
        }
    }
}

impl Function {
    pub(crate) fn totals(&self) -> Totals {
        Totals::of(&self.branches, self.inputs.len())
    }
}

impl Report {
    pub(crate) fn totals(&self) -> Totals {
        let inputs = self.functions.iter().map(|function| function.inputs.len()).sum();
        Totals::of(self.distinct_branches().iter().map(|distinct| distinct.branch), inputs)
    }

    /// Each branch once, in source order: covered if any entry point covers it, and unreachable
    /// only if all say so.
    pub(crate) fn distinct_branches(&self) -> Vec<Distinct<'_>> {
        let mut best = BTreeMap::new();
        for entry in &self.functions {
            for branch in &entry.branches {
                let id = branch.id_in_function();
                let key =
                    (&branch.file, branch.line, branch.column, &branch.function, order(id), id);
                let seen = Distinct { entry, branch };
                let kept = best.entry(key).or_insert(seen);
                if branch.rank() < kept.branch.rank() {
                    *kept = seen;
                }
            }
        }
        best.into_values().collect()
    }
}

/// Sorts ids by condition, then true before false, or cases by number before the default.
fn order(id: &str) -> (u32, u32) {
    let (condition, side) = id.split_at(id.find(|c: char| !c.is_ascii_digit()).unwrap_or(0));
    let side = match side {
        "T" => 0,
        _ => side.strip_prefix('C').and_then(|case| case.parse().ok()).unwrap_or(u32::MAX),
    };
    (condition.parse().unwrap_or(0), side)
}
