//! Questions about control flow within a scope: what is saturated, what guards a site, what ran.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::{Block, Branch, FunctionId, Program, Scope, SiteId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Coverage {
    Open,
    Covered,
    /// Proved or deemed impossible. It counts as saturated, and nothing is reached through it.
    Excluded,
}

/// The blocks of a scope as one graph.
pub(crate) struct Flow<'a> {
    program: &'a Program,
    scope: &'a Scope,
    /// The node of each function's first block.
    entries: HashMap<FunctionId, usize>,
    nodes: Vec<(FunctionId, &'a Block)>,
    /// Each with the index in its `next` that leads here.
    predecessors: Vec<Vec<(usize, u32)>>,
    callers: HashMap<usize, Vec<usize>>,
}

impl<'a> Flow<'a> {
    pub fn new(program: &'a Program, scope: &'a Scope) -> Self {
        let (mut entries, mut nodes) = (HashMap::new(), Vec::new());
        for &function in &scope.linked {
            entries.insert(function, nodes.len());
            nodes.extend(program.functions[function].blocks.iter().map(|block| (function, block)));
        }
        let mut predecessors = vec![Vec::new(); nodes.len()];
        let mut callers: HashMap<usize, Vec<usize>> = HashMap::new();
        for (node, (function, block)) in nodes.iter().enumerate() {
            for (&next, outcome) in block.next.iter().zip(0..) {
                predecessors[entries[function] + next as usize].push((node, outcome));
            }
            for entry in block.calls.iter().filter_map(|callee| entries.get(callee)) {
                callers.entry(*entry).or_default().push(node);
            }
        }
        Self { program, scope, entries, nodes, predecessors, callers }
    }

    fn node_of(&self, site: SiteId) -> usize {
        let site = self.program.site(site);
        self.entries[&site.function] + site.block as usize
    }

    fn after(&self, node: usize, outcome: u32) -> usize {
        let (function, block) = self.nodes[node];
        self.entries[&function] + block.next[outcome as usize] as usize
    }

    /// Marks every node from which one of `pending` can be reached without taking a `closed` edge.
    /// With `ascend`, that includes the callers of a function whose entry is marked.
    fn mark_ancestors(
        &self,
        marked: &mut [bool],
        mut pending: Vec<usize>,
        ascend: bool,
        closed: &HashSet<(usize, u32)>,
    ) {
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut marked[node], true) {
                let edges = self.predecessors[node].iter().filter(|edge| !closed.contains(edge));
                pending.extend(edges.map(|edge| edge.0));
                pending.extend(self.callers.get(&node).filter(|_| ascend).into_iter().flatten());
            }
        }
    }

    /// The paper's definition: a branch is saturated when it and every branch that can follow it
    /// are covered. In a loop, both branches of a condition follow each other.
    pub fn saturated(&self, coverage: &[Coverage]) -> Vec<bool> {
        let edges: Vec<(usize, u32)> =
            self.scope.branches.iter().map(|b| (self.node_of(b.site), b.outcome)).collect();
        let having =
            |wanted| edges.iter().zip(coverage).filter(move |e| *e.1 == wanted).map(|e| *e.0);
        let closed: HashSet<_> = having(Coverage::Excluded).collect();
        let open: HashSet<usize> = having(Coverage::Open).map(|edge| edge.0).collect();
        let mut leads_to_open = vec![false; self.nodes.len()];
        self.mark_ancestors(&mut leads_to_open, open.iter().copied().collect(), true, &closed);
        // What follows a call also follows the callee's branches. Marks made for that reason do
        // not climb again, or every caller of a helper would seem to lead to every other.
        let enters_open = leads_to_open.clone();
        let mut returned_to = HashSet::new();
        loop {
            let mut exits = Vec::new();
            for (node, (_, block)) in self.nodes.iter().enumerate().filter(|n| leads_to_open[n.0]) {
                let mut follows = open.contains(&node)
                    || (block.returns && returned_to.contains(&self.nodes[node].0))
                    || (0..block.next.len() as u32).any(|outcome| {
                        leads_to_open[self.after(node, outcome)]
                            && !closed.contains(&(node, outcome))
                    });
                for (callee, &entry) in
                    block.calls.iter().rev().filter_map(|c| self.entries.get_key_value(c))
                {
                    if follows && returned_to.insert(*callee) {
                        let blocks = self.program.functions[*callee].blocks.iter().zip(entry..);
                        exits.extend(blocks.filter(|(block, _)| block.returns).map(|pair| pair.1));
                    }
                    follows |= enters_open[entry];
                }
            }
            if exits.is_empty() {
                break;
            }
            self.mark_ancestors(&mut leads_to_open, exits, false, &closed);
        }
        let verdict = |(&(node, outcome), coverage): (&(usize, u32), &Coverage)| match coverage {
            Coverage::Open => false,
            Coverage::Covered => !leads_to_open[self.after(node, outcome)],
            Coverage::Excluded => true,
        };
        edges.iter().zip(coverage).map(verdict).collect()
    }

    /// Every site outcome after which `target` can still be reached, without returning first.
    pub fn ways_to(&self, target: SiteId) -> Vec<(SiteId, Vec<u32>)> {
        let mut leads = vec![false; self.nodes.len()];
        self.mark_ancestors(&mut leads, vec![self.node_of(target)], true, &HashSet::new());
        let ways = self.nodes.iter().enumerate().filter_map(|(node, (_, block))| {
            let site = block.site.filter(|&site| leads[node] && site != target)?;
            let outcomes = (0..block.next.len() as u32).filter(|&o| leads[self.after(node, o)]);
            Some((site, outcomes.collect::<Vec<_>>()))
        });
        ways.filter(|way| !way.1.is_empty()).collect()
    }

    /// The sites that must have one certain outcome, if `target` is to be reached after them.
    pub fn guards(&self, target: SiteId) -> Vec<Branch> {
        let ways = self.ways_to(target).into_iter();
        ways.filter(|way| way.1.len() == 1)
            .map(|(site, outcomes)| Branch { site, outcome: outcomes[0] })
            .collect()
    }

    /// For each file, the lines that ran and those that did not. A function without a site is in
    /// neither set if it may have run, but only through a pointer or a library.
    ///
    /// `taken` are the outcomes of calls that returned, so that every block after one was finished.
    /// `also` are sites that other calls reached.
    pub fn lines(
        &self,
        taken: &HashSet<Branch>,
        also: &HashSet<SiteId>,
        entry_returned: bool,
    ) -> BTreeMap<usize, [BTreeSet<u32>; 2]> {
        let mut pending: Vec<usize> = entry_returned.then_some(0).into_iter().collect();
        for &Branch { site, outcome } in taken {
            let function = self.program.site(site).function;
            pending.extend([self.entries[&function], self.after(self.node_of(site), outcome)]);
        }
        let mut ran = vec![false; self.nodes.len()];
        let counted: HashSet<FunctionId> = self.scope.counted.iter().copied().collect();
        while let Some(node) = pending.pop() {
            let (function, block) = self.nodes[node];
            // Whether a library called what it was given is not known.
            let is_users = self.program.functions[function].file.is_some();
            if !std::mem::replace(&mut ran[node], true) && is_users {
                pending.extend(block.direct_calls.iter().filter_map(|f| self.entries.get(f)));
                pending.extend(
                    (block.site.is_none() && block.next.len() == 1).then(|| self.after(node, 0)),
                );
            }
        }
        also.iter().for_each(|&site| ran[self.node_of(site)] = true);
        let unseen = self.may_have_run_unseen(&ran, &counted);
        let mut files: BTreeMap<usize, [BTreeSet<u32>; 2]> = BTreeMap::new();
        for (node, (function, block)) in self.nodes.iter().enumerate() {
            let is_known = counted.contains(function) && (ran[node] || !unseen.contains(function));
            if let Some(file) = self.program.functions[*function].file.filter(|_| is_known) {
                files.entry(file).or_default()[usize::from(!ran[node])].extend(&block.lines);
            }
        }
        for [covered, missed] in files.values_mut() {
            missed.retain(|line| !covered.contains(line));
        }
        files
    }

    /// The functions that the nodes that `ran` may have called without any site showing it.
    fn may_have_run_unseen(
        &self,
        ran: &[bool],
        counted: &HashSet<FunctionId>,
    ) -> HashSet<FunctionId> {
        let nodes = self.nodes.iter().zip(ran).filter(|(_, ran)| **ran);
        let mut pending: Vec<_> = nodes.flat_map(|((_, block), _)| &block.calls).copied().collect();
        let mut unseen = HashSet::new();
        while let Some(id) = pending.pop() {
            let function = &self.program.functions[id];
            let is_silent =
                !counted.contains(&id) || function.blocks.iter().all(|block| block.site.is_none());
            if self.entries.contains_key(&id) && is_silent && unseen.insert(id) {
                pending.extend(function.callees());
            }
        }
        unseen
    }
}
