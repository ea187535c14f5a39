//! Reduces the number of dimensions before the search, by substituting variables that an equation
//! defines and by splitting the formula into independent parts.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};

use super::exact;
use super::term::{Graph, Model, Op, Relation, Term, image};

/// One substitution can make another possible, but such chains are rarely long.
const MAX_PASSES: usize = 16;

/// How to treat the IEEE equation `x == t`, which also holds when the two are zeros of opposite
/// signs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Zeros {
    /// Keep the equation, so that no model is lost.
    Distinguish,
    /// Substitute `t` for `x`, which loses the models where their signs differ.
    Conflate,
}

/// Conjuncts whose models extend to models of the original formula.
pub(super) struct Reduced {
    pub conjuncts: Vec<Term>,
    /// For each pass, the variables that it removed, and their values in terms of the remaining
    /// ones.
    passes: Vec<(Vec<Term>, Vec<Term>)>,
}

impl Reduced {
    pub fn new(graph: &mut Graph, roots: &[Term], zeros: Zeros) -> Self {
        let mut reduced = Self { conjuncts: graph.conjuncts(roots), passes: Vec::new() };
        while reduced.passes.len() < MAX_PASSES && !reduced.is_contradictory() {
            let mut definitions = definitions(graph, &reduced.conjuncts, zeros);
            if definitions.is_empty() {
                break;
            }
            let images = substitute(graph, &reduced.conjuncts, &mut definitions);
            if definitions.is_empty() {
                break;
            }
            let roots: Vec<Term> = reduced.conjuncts.iter().map(|&t| image(&images, t)).collect();
            reduced.conjuncts = graph.conjuncts(&roots);
            reduced.passes.push(definitions.keys().map(|&x| (x, image(&images, x))).unzip());
        }
        reduced
    }

    pub fn is_contradictory(&self) -> bool {
        self.conjuncts.first() == Some(&Term::FALSE)
    }

    /// Adds the variables that were substituted to a model of the conjuncts.
    pub fn complete(&self, graph: &Graph, model: &mut Model) {
        for (variables, terms) in self.passes.iter().rev() {
            let values = exact::evaluate(graph, model, terms);
            model.extend(variables.iter().copied().zip(values));
        }
    }
}

/// A defining term for each variable that a conjunct equates with one. They may be circular.
fn definitions(graph: &Graph, conjuncts: &[Term], zeros: Zeros) -> FxHashMap<Term, Term> {
    let mut equations = Vec::new();
    for &conjunct in conjuncts {
        let node = graph.node(conjunct);
        match (node.op, node.operands()) {
            (Op::Variable(_), _) => {
                equations.push((conjunct.positive(), Term::TRUE.negated_if(conjunct.is_negated())));
            }
            _ if conjunct.is_negated() => {}
            (Op::Compare(Relation::Same), &[a, b]) => equations.push((a, b)),
            (Op::Compare(Relation::Equal), &[a, b]) if a != b => {
                let nonzero = |term| graph.as_constant(term).is_some_and(|value| value != 0.0);
                if zeros == Zeros::Conflate || nonzero(a) || nonzero(b) {
                    equations.push((a, b));
                }
            }
            _ => {}
        }
    }
    // A constant is the best definition. A variable is the worst, since that equation can still be
    // used to define the other variable.
    let simplicity =
        |t| if graph.as_constant(t).is_some() { 0 } else { 1 + graph.is_variable(t) as u8 };
    equations.sort_by_key(|&(a, b)| simplicity(a).min(simplicity(b)));
    let mut definitions = FxHashMap::default();
    for (a, b) in equations {
        let free = |&(x, _): &(Term, Term)| graph.is_variable(x) && !definitions.contains_key(&x);
        definitions.extend([(a, b), (b, a)].into_iter().find(free));
    }
    definitions
}

/// Maps every term under `roots` to its form after substitution. A definition that would close a
/// cycle is removed.
fn substitute(
    graph: &mut Graph,
    roots: &[Term],
    definitions: &mut FxHashMap<Term, Term>,
) -> FxHashMap<Term, Term> {
    let mut images: FxHashMap<Term, Term> = FxHashMap::default();
    let (mut path, mut on_path) = (Vec::new(), FxHashSet::default());
    for root in roots {
        path.push(root.positive());
        while let Some(&term) = path.last() {
            on_path.insert(term);
            let definition = definitions.get(&term).copied();
            let needed = graph.node(term).operands().iter().chain(&definition);
            match needed.map(|t| t.positive()).find(|t| !images.contains_key(t)) {
                // The graph itself has no cycle, so this cycle must pass through the latest
                // definition on the path.
                Some(next) if on_path.contains(&next) => {
                    while let Some(last) = path.pop_if(|last| definitions.remove(last).is_none()) {
                        on_path.remove(&last);
                    }
                }
                Some(next) => path.push(next),
                None => {
                    let result = match definition {
                        Some(definition) => image(&images, definition),
                        None => graph.rebuild(term, &images),
                    };
                    images.insert(term, result);
                    on_path.remove(&term);
                    path.pop();
                }
            }
        }
    }
    images
}

/// Groups of conjuncts such that no two groups share a variable.
pub(super) fn independent_parts(graph: &Graph, conjuncts: &[Term]) -> Vec<Vec<Term>> {
    let mut neighbours: FxHashMap<Term, Vec<Term>> = FxHashMap::default();
    for term in graph.reachable(conjuncts).into_iter().map(Term::positive) {
        for operand in graph.node(term).operands().iter().map(|operand| operand.positive()) {
            if graph.as_constant(operand).is_none() {
                neighbours.entry(term).or_default().push(operand);
                neighbours.entry(operand).or_default().push(term);
            }
        }
    }
    let (mut parts, mut part_of) = (Vec::<Vec<Term>>::new(), FxHashMap::default());
    for &conjunct in conjuncts {
        let mut stack = vec![conjunct.positive()];
        while let Some(term) = stack.pop() {
            if let Entry::Vacant(entry) = part_of.entry(term) {
                entry.insert(parts.len());
                stack.extend(neighbours.remove(&term).unwrap_or_default());
            }
        }
        match parts.get_mut(part_of[&conjunct.positive()]) {
            Some(part) => part.push(conjunct),
            None => parts.push(vec![conjunct]),
        }
    }
    parts
}
