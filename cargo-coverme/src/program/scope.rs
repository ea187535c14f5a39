//! An entry point and its helpers: the code whose branches count for that entry point.

use serde::{Deserialize, Serialize};

use super::{FunctionId, Program, Role, SiteId};

#[derive(Clone)]
pub(crate) struct Scope {
    pub entry: FunctionId,
    /// The function whose thunk makes the call: the entry itself, or one of a driver.
    pub caller: FunctionId,
    /// The functions whose branches count, the entry first.
    pub counted: Vec<FunctionId>,
    /// Those, and the library and generated functions through which they are called.
    pub linked: Vec<FunctionId>,
    /// Everything that the entry may call.
    pub reached: Vec<FunctionId>,
    /// By function, then in source order.
    pub branches: Vec<CountedBranch>,
}

/// One way out of a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Branch {
    pub site: SiteId,
    pub outcome: u32,
}

/// A branch that the author wrote, and that counts towards an entry point's coverage.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CountedBranch {
    pub site: SiteId,
    pub outcome: u32,
    /// The condition's number within the scope, and within its own function.
    number: u32,
    local_number: u32,
}

impl CountedBranch {
    pub fn branch(&self) -> Branch {
        Branch { site: self.site, outcome: self.outcome }
    }

    pub fn id(&self, program: &Program) -> String {
        format!("{}{}", self.number, program.site(self.site).test.outcome_name(self.outcome))
    }

    pub fn local_id(&self, program: &Program) -> String {
        Self { number: self.local_number, ..*self }.id(program)
    }
}

impl Scope {
    /// `counts` says which of the user's functions count as helpers.
    pub fn new(program: &Program, entry: FunctionId, counts: impl Fn(FunctionId) -> bool) -> Self {
        Self::driven(program, entry, (entry, &[]), counts)
    }

    /// For an entry that `caller` calls. The `sequels` go on with its work after it has returned, as
    /// the `next` of an iterator that it gives does, so they count too.
    pub fn driven(
        program: &Program,
        entry: FunctionId,
        (caller, sequels): (FunctionId, &[FunctionId]),
        counts: impl Fn(FunctionId) -> bool,
    ) -> Self {
        let is_passage = |id: FunctionId| {
            let function = &program.functions[id];
            function.file.is_none() || (function.is_generated && id != entry)
        };
        let linked = program.reach_from([&[entry], sequels].concat(), |function| {
            is_passage(function) || counts(function)
        });
        let counted: Vec<_> = linked.iter().copied().filter(|&f| !is_passage(f)).collect();
        let mut branches = Vec::new();
        let mut number = 0;
        for &function in &counted {
            let sites = program.functions[function].sites.clone();
            let mut sites: Vec<_> =
                sites.filter(|&s| program.site(s).role == Role::Branch).collect();
            sites.sort_by_key(|&site| (program.site(site).line, program.site(site).column));
            for (site, local_number) in sites.into_iter().zip(0..) {
                let test = &program.site(site).test;
                let mut outcomes: Vec<u32> = (0..test.outcomes()).collect();
                if test.label(0).is_none() {
                    outcomes.reverse();
                }
                let branch = |outcome| CountedBranch { site, outcome, number, local_number };
                branches.extend(outcomes.into_iter().map(branch));
                number += 1;
            }
        }
        Self { entry, caller, counted, linked, reached: program.reach(caller, |_| true), branches }
    }

    /// Whether nothing that the entry may call keeps state from one call to the next.
    pub fn keeps_no_state(&self, program: &Program) -> bool {
        self.reached.iter().all(|&id| program.functions[id].keeps_no_state)
    }
}
