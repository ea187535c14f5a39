//! Picks one alternative of each disjunction, which gives one way to make a formula true.

use rustc_hash::FxHashSet;

use super::term::{Graph, Op, Term};
use crate::engine::Random;

/// Comparisons and Boolean variables that together imply `conjuncts`.
///
/// Each disjunction contributes its nearest alternative by `distance`, except for about `detours`
/// of them, which take any: the nearest alternative is often one that cannot be met.
pub(super) fn choose(
    graph: &Graph,
    conjuncts: &[Term],
    distance: impl Fn(Term) -> f64,
    detours: f64,
    random: &mut Random,
) -> Vec<Term> {
    let mut walk = |chance_of_detour: f64| {
        let (mut literals, mut choices) = (Vec::new(), 0.0);
        let (mut seen, mut stack) = (FxHashSet::default(), conjuncts.to_vec());
        while let Some(term) = stack.pop() {
            if !seen.insert(term) {
                continue;
            }
            if graph.node(term).op != Op::And {
                literals.push(term);
            } else if !term.is_negated() {
                stack.extend(graph.children(term));
            } else {
                let mut options: Vec<Term> =
                    graph.conjuncts(&[!term]).iter().map(|&t| !t).collect();
                if options.iter().any(|&option| !seen.contains(&!option)) {
                    options.retain(|&option| !seen.contains(&!option));
                }
                // A disjunction that is false now is more likely to need another alternative.
                let weight = if distance(term) > 0.0 { 1.0 } else { 0.25 };
                choices += weight;
                stack.extend(if random.unit() < chance_of_detour * weight {
                    Some(random.pick(&options))
                } else {
                    options.into_iter().min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
                });
            }
        }
        (literals, choices)
    };
    match walk(0.0) {
        (_, choices) if choices > 0.0 && detours > 0.0 => walk(detours / choices).0,
        (literals, _) => literals,
    }
}

/// The conditions of the numeric `ite` terms under `conjuncts`. The distance does not show the
/// search how to flip such a condition.
pub(super) fn selectors(graph: &Graph, conjuncts: &[Term]) -> Vec<Term> {
    let nodes = graph.reachable(conjuncts).into_iter().map(|term| graph.node(term));
    nodes.filter(|node| node.op == Op::Select).map(|node| node.operands()[0]).collect()
}
