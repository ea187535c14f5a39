//! Evaluates terms in software floating point. Every model is checked this way before it is
//! printed.

use rustc_hash::FxHashMap;

use super::term::arithmetic::apply;
use super::term::{Graph, Model, Term};

/// The values of `terms` under `model`.
pub(super) fn evaluate(graph: &Graph, model: &Model, terms: &[Term]) -> Vec<f64> {
    let mut values: FxHashMap<Term, f64> = FxHashMap::default();
    let value_of = |values: &FxHashMap<Term, f64>, term: Term| {
        let value = values[&term.positive()];
        if term.is_negated() { 1.0 - value } else { value }
    };
    let mut operands = Vec::new();
    for term in graph.reachable(terms).into_iter().map(Term::positive) {
        let node = graph.node(term);
        operands.clear();
        operands.extend(node.operands().iter().map(|&operand| value_of(&values, operand)));
        let value = model.get(&term).copied();
        values.insert(term, value.unwrap_or_else(|| apply(node.op, node.sort, &operands)));
    }
    terms.iter().map(|&term| value_of(&values, term)).collect()
}
