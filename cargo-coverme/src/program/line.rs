//! How to tell from a call's sites that it has run a line of source.

use std::collections::{BTreeSet, HashSet};

use super::{Branch, FunctionId, Program, Scope, SiteId};

/// The ways onto a line, called ramps. After one, no further condition comes before the line.
#[derive(Clone, Debug, Default)]
pub(crate) struct Ramps {
    /// The entry point starts on the way there.
    pub from_start: bool,
    pub edges: BTreeSet<Branch>,
}

/// `None` if no counted function has code on that line of `file`.
pub(crate) fn ramps(program: &Program, scope: &Scope, file: usize, line: u32) -> Option<Ramps> {
    let blocks = |function: FunctionId| {
        program.functions[function].blocks.iter().zip(0..).map(move |(b, at)| (b, (function, at)))
    };
    let counted = || scope.counted.iter().copied();
    let in_file = counted().filter(|&function| program.functions[function].file == Some(file));
    let on_line = in_file.flat_map(blocks).filter(|(block, _)| block.lines.contains(&line));
    let mut pending: Vec<(FunctionId, u32)> = on_line.map(|(_, place)| place).collect();
    let (mut ramps, mut seen) = (Ramps::default(), HashSet::new());
    while let Some((function, index)) = pending.pop() {
        if !seen.insert((function, index)) {
            continue;
        }
        for (block, place) in blocks(function) {
            let outcomes = block.next.iter().zip(0..).filter(|(next, _)| **next == index);
            match block.site {
                Some(site) => {
                    ramps.edges.extend(outcomes.map(|(_, outcome)| Branch { site, outcome }))
                }
                None if block.next == [index] => pending.push(place),
                None => {}
            }
        }
        match (index, first_site(program, function)) {
            (1.., _) => {}
            _ if function == scope.entry => ramps.from_start = true,
            // Better evidence than a caller's, since a call through a pointer gives none.
            (_, Some(site)) => {
                ramps.edges.extend(
                    (0..program.site(site).test.outcomes()).map(|o| Branch { site, outcome: o }),
                );
            }
            (_, None) => {
                let callers = counted().flat_map(blocks);
                pending
                    .extend(callers.filter(|c| c.0.direct_calls.contains(&function)).map(|c| c.1));
            }
        }
    }
    (!seen.is_empty()).then_some(ramps)
}

/// The condition that every call of `function` meets first.
fn first_site(program: &Program, function: FunctionId) -> Option<SiteId> {
    let blocks = &program.functions[function].blocks;
    let straight = std::iter::successors(blocks.first(), |block| match block.next[..] {
        [next] => Some(&blocks[next as usize]),
        _ => None,
    });
    straight.take(blocks.len()).find_map(|block| block.site)
}
