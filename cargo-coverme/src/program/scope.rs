//! The part of the program that one entry point answers for.

use std::collections::HashSet;

use super::{FunctionId, Program, Role, SiteId};

#[derive(Clone)]
pub(crate) struct Scope {
    pub entry: FunctionId,
    /// The functions whose branches count, the entry first.
    pub counted: Vec<FunctionId>,
    /// Those, and the library functions through which they are called.
    pub linked: Vec<FunctionId>,
    /// Everything that the entry may call.
    pub reached: Vec<FunctionId>,
    /// By function, then in source order.
    pub branches: Vec<Branch>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Branch {
    pub site: SiteId,
    pub outcome: u32,
    /// The condition's number within the scope, and within its own function.
    number: u32,
    local_number: u32,
}

impl Branch {
    pub fn id(&self, program: &Program) -> String {
        format!("{}{}", self.number, program.site(self.site).test.outcome_name(self.outcome))
    }

    pub fn local_id(&self, program: &Program) -> String {
        Self { number: self.local_number, ..*self }.id(program)
    }
}

impl Program {
    /// `entry` and what it calls, breadth first, going only through functions that `passes`.
    pub fn reach(&self, entry: FunctionId, passes: impl Fn(FunctionId) -> bool) -> Vec<FunctionId> {
        let (mut order, mut seen) = (vec![entry], HashSet::from([entry]));
        let mut next = 0;
        while let Some(&function) = order.get(next) {
            let callees = self.functions[function].callees();
            order.extend(callees.filter(|&callee| passes(callee) && seen.insert(callee)));
            next += 1;
        }
        order
    }
}

impl Scope {
    /// `counts` says which of the user's functions count as helpers.
    pub fn new(program: &Program, entry: FunctionId, counts: impl Fn(FunctionId) -> bool) -> Self {
        let is_library = |function: FunctionId| program.functions[function].file.is_none();
        let linked = program.reach(entry, |function| is_library(function) || counts(function));
        let counted: Vec<_> = linked.iter().copied().filter(|&f| !is_library(f)).collect();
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
                let branch = |outcome| Branch { site, outcome, number, local_number };
                branches.extend(outcomes.into_iter().map(branch));
                number += 1;
            }
        }
        Self { entry, counted, linked, reached: program.reach(entry, |_| true), branches }
    }
}
