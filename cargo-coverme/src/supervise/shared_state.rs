//! The earlier calls that could change what an entry point does: those that write a global it
//! reads.

use std::collections::BTreeSet;

use super::job::{EarlierCall, Job};
use crate::engine::{Axis, Point};
use crate::program::{Function, FunctionId};
use crate::select::{self, Entry};

const MAX_WRITERS: usize = 4;
/// Values to give to all of a writer's arguments at once. The first is a modest size.
const PLAIN: [f64; 6] = [4.0, 1.0, 0.0, -1.0, 12.0, 100.0];
const MAX_CONSTANTS: usize = 12;

/// What links an entry point to earlier calls.
#[derive(Default)]
pub(crate) struct SharedState {
    /// The entry points that may write a global which it reads, the most direct first.
    pub writers: Vec<Entry>,
    /// Whether the entry point may itself write a global that it reads.
    pub is_own_writer: bool,
    /// The numbers in the functions that use those globals.
    pub(super) constants: Vec<f64>,
}

impl SharedState {
    pub fn of(job: &Job<'_>) -> Self {
        let (program, library) = (job.program, &job.session.library);
        let function = |id: FunctionId| &program.functions[id];
        let addresses = |function: &Function, globals: &[usize]| -> Vec<usize> {
            globals.iter().map(|&index| library.address_of(function.module, index)).collect()
        };
        let reached = || job.scope.reached.iter().map(|&id| function(id));
        let read: BTreeSet<usize> = reached().flat_map(|f| addresses(f, &f.reads)).collect();
        let touches =
            |f: &Function, globals| addresses(f, globals).iter().any(|a| read.contains(a));
        let all = 0..if read.is_empty() { 0 } else { program.functions.len() };
        let direct = Vec::from_iter(all.filter(|&id| touches(function(id), &function(id).writes)));
        if direct.is_empty() {
            return Self::default();
        }
        let users = reached().filter(|f| !f.reads.is_empty());
        let users = users.chain(direct.iter().map(|&id| function(id)));
        Self {
            constants: constants(users),
            is_own_writer: direct.iter().any(|id| job.scope.reached.contains(id)),
            writers: nearest_entries(job, direct),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.writers.is_empty() && !self.is_own_writer
    }

    /// The calls of `writer` that are worth a try.
    pub fn earlier_calls<'a>(&self, writer: &'a Entry) -> Vec<EarlierCall<'a>> {
        let mut earlier_calls: Vec<EarlierCall<'a>> = Vec::new();
        for &value in PLAIN.iter().chain(&self.constants) {
            let nearest = |axis: &Axis| axis.nearest(value);
            let point: Point = writer.layout.axes.iter().map(nearest).collect();
            if earlier_calls.iter().all(|earlier| earlier.point != point) {
                earlier_calls.push(EarlierCall { entry: writer, point, times: 1 });
            }
        }
        earlier_calls
    }
}

/// The constants of `functions` nearest to zero, since a mode or a size is seldom large.
fn constants<'a>(functions: impl Iterator<Item = &'a Function>) -> Vec<f64> {
    let numbers = |f: &'a Function| f.integers.iter().map(|&n| n as f64).chain(f.floats.clone());
    let mut constants: Vec<f64> = functions.flat_map(numbers).collect();
    constants.retain(|value| value.is_finite() && !PLAIN.contains(value));
    constants.sort_by(|a, b| a.abs().total_cmp(&b.abs()).then(a.total_cmp(b)));
    constants.dedup();
    constants.truncate(MAX_CONSTANTS);
    constants
}

/// `functions` where they are entry points, and otherwise their nearest callers that are.
fn nearest_entries(job: &Job<'_>, mut functions: Vec<FunctionId>) -> Vec<Entry> {
    let all = &job.program.functions;
    let mut seen: BTreeSet<FunctionId> = functions.iter().copied().collect();
    let mut entries = Vec::new();
    while !functions.is_empty() && entries.len() < MAX_WRITERS {
        // By name, since the order of linking is not ours to rely on.
        functions.sort_by_key(|&id| &all[id].name);
        for id in std::mem::take(&mut functions) {
            if entries.len() == MAX_WRITERS {
                break;
            }
            match select::ordinary_entry(job.session, id) {
                Some(entry) if entry.layout.has_script() => {}
                Some(entry) => entries.push(entry),
                None => functions
                    .extend(job.program.callers(id).iter().filter(|&&caller| seen.insert(caller))),
            }
        }
    }
    entries
}
