//! Which branches of a report to ask about, and the question for each.

use std::collections::HashSet;

use super::link::Body;
use super::{Question, Step, Verdict, inputs};
use crate::program::{self, FunctionId, Program};
use crate::report::{Report, Status};
use crate::select::Entry;
use crate::session::Session;

/// A check of the prover itself: it is asked about the covered branches, and must prove none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Audit {
    /// Just as it is asked about open ones
    Free,
    /// With the arguments held to the input that covers the branch, which is stricter and faster
    Pinned,
}

/// A branch under one entry point.
pub(super) struct Case {
    /// The index of the entry point among the report's functions.
    pub entry: usize,
    /// The index of the branch among that function's branches.
    pub index: usize,
    pub branch: program::CountedBranch,
    pub question: Question,
}

impl Case {
    pub(super) fn name(&self, report: &Report) -> String {
        let function = &report.functions[self.entry];
        let branch = &function.branches[self.index];
        format!("{} of `{}` ({}:{})", branch.id, function.name, branch.file, branch.line)
    }
}

pub(super) struct Answered<'a> {
    pub case: &'a Case,
    pub verdict: Verdict,
}

/// Groups the answers by entry point. They must be in the order of [`list`].
pub(super) fn by_entry<'a>(
    answered: &'a [Answered<'a>],
) -> impl Iterator<Item = (usize, &'a [Answered<'a>])> {
    let groups = answered.chunk_by(|a, b| a.case.entry == b.case.entry);
    groups.map(|group| (group[0].case.entry, group))
}

/// The open branches, or for an audit the covered ones, in the report's order.
pub(super) fn list(
    session: &Session,
    entries: &[Entry],
    report: &Report,
    audit: Option<Audit>,
) -> Vec<Case> {
    let program = &session.program;
    let wanted = if audit.is_some() { Status::Covered } else { Status::Open };
    let (mut cases, mut covered) = (Vec::new(), HashSet::new());
    for (entry, (Entry { function, layout }, reported)) in
        entries.iter().zip(&report.functions).enumerate()
    {
        // The prover knows only the call itself, and not what a driver does before and after it.
        if layout.is_built || layout.driven.as_ref().is_some_and(|d| d.call().is_drained) {
            continue;
        }
        // It also takes each call to start in the default rounding mode.
        if crate::inputs::rounding::axis(layout).is_some() {
            continue;
        }
        let scope = session.scope(*function);
        for (index, (&branch, found)) in scope.branches.iter().zip(&reported.branches).enumerate() {
            let owner = body(program, program.site(branch.site).function);
            let site = (branch.site - program.modules[owner.module].sites.start) as usize;
            let step = Step { module: owner.module, site, outcome: branch.outcome as usize };
            // An audit asks once about a helper's branch, however many entry points cover it.
            let is_repeat = found.status == Status::Covered && !covered.insert(step);
            if found.status != wanted || is_repeat {
                continue;
            }
            let witness = found.input.filter(|_| audit == Some(Audit::Pinned));
            let bounds = match witness.map(|input| layout.point_of(&reported.inputs[input].args)) {
                Some(Ok(point)) => inputs::pinned(layout, &point),
                _ => inputs::contracts(layout),
            };
            let root = body(program, *function);
            let question = Question { entry: root, bounds, owner, step, taken_elsewhere: false };
            cases.push(Case { entry, index, branch, question });
        }
    }
    if audit.is_none() {
        for Case { question, .. } in &mut cases {
            question.taken_elsewhere = covered.contains(&question.step);
        }
    }
    cases
}

fn body(program: &Program, function: FunctionId) -> Body {
    let module = program.functions[function].module;
    Body { module, index: function - program.modules[module].functions.start }
}
