//! The space of a search: one axis for each variable, cut to the bounds that the formula states.

use rustc_hash::FxHashMap;

use super::term::{Graph, Op, Relation, Sort, Term};
use crate::engine::{Axis, Number};

pub(super) struct Space {
    pub variables: Vec<Term>,
    pub axes: Vec<Axis>,
    /// The conjuncts that the bounds of the axes do not already guarantee.
    pub conjuncts: Vec<Term>,
}

impl Space {
    /// `None` if the bounds contradict each other.
    pub fn new(graph: &Graph, conjuncts: &[Term]) -> Option<Self> {
        let mut variables: Vec<Term> = graph.reachable(conjuncts);
        variables.retain(|&term| graph.is_variable(term));
        variables.iter_mut().for_each(|variable| *variable = variable.positive());
        variables.dedup();
        let mut axes: FxHashMap<Term, Axis> =
            variables.iter().map(|&x| (x, whole_axis(graph.sort(x)))).collect();
        // Plain comparisons go first because they rule out NaN. Only then does a negated comparison
        // amount to a bound.
        let (negated, plain): (Vec<Term>, _) = conjuncts.iter().partition(|t| t.is_negated());
        let mut rest = Vec::new();
        for conjunct in plain.into_iter().chain(negated) {
            match bound(graph, conjunct, &axes) {
                Some((_, axis)) if axis.low > axis.high => return None,
                Some((variable, axis)) => _ = axes.insert(variable, axis),
                None => rest.push(conjunct),
            }
        }
        let axes = variables.iter().map(|variable| axes[variable]).collect();
        Some(Self { variables, axes, conjuncts: rest })
    }

    /// Removes infinities and NaNs from each axis that also has finite values.
    pub fn prefer_finite(mut self) -> Self {
        for axis in &mut self.axes {
            if axis.clamp(axis.finite().low) == axis.finite().low {
                *axis = axis.finite();
            }
        }
        self
    }

    /// The value of a variable at `rank`. All NaNs become one, as SMT-LIB has a single NaN.
    pub fn value(&self, variable: usize, rank: u64) -> f64 {
        let value = self.axes[variable].value(rank);
        if value.is_nan() { f64::NAN } else { value }
    }
}

fn whole_axis(sort: Sort) -> Axis {
    match sort {
        Sort::Bool => Axis::unsigned(0, 1),
        Sort::RoundingMode => Axis::unsigned(0, 4),
        Sort::Float32 => Axis::F32,
        Sort::Float64 => Axis::F64,
    }
}

/// If `conjunct` is only a bound on one variable, returns that variable and its narrowed axis.
fn bound(graph: &Graph, conjunct: Term, axes: &FxHashMap<Term, Axis>) -> Option<(Term, Axis)> {
    let node = graph.node(conjunct);
    let (Op::Compare(relation @ (Relation::Less | Relation::LessOrEqual)), &[a, b]) =
        (node.op, node.operands())
    else {
        return None;
    };
    let (side, limit, on_the_left) = match (graph.as_constant(a), graph.as_constant(b)) {
        (None, Some(limit)) => (a, limit, true),
        (Some(limit), None) => (b, limit, false),
        _ => return None,
    };
    let (mut side, mut sign) = (graph.before_widening(side), 1.0);
    let op = graph.node(side).op;
    let is_upper = on_the_left != conjunct.is_negated();
    if op == Op::Negate || op == Op::Absolute && is_upper {
        (side, sign) = (graph.before_widening(graph.node(side).operands()[0]), -1.0);
    }
    let axis = *axes.get(&side)?;
    let numbers = numbers(axis.number);
    if conjunct.is_negated() && (axis.low < numbers.low || axis.high > numbers.high) {
        return None;
    }
    let holds = |rank: u64| {
        let x = if op == Op::Absolute { axis.value(rank).abs() } else { sign * axis.value(rank) };
        let (a, b) = if on_the_left { (x, limit) } else { (limit, x) };
        relation.holds(a, b) != conjunct.is_negated()
    };
    // The ranks that satisfy the comparison form an interval. Unless it is empty, it contains one
    // of these three.
    let seeds = [numbers.low, numbers.high, axis.number.nearest(0.0)];
    let Some(inside) = seeds.into_iter().find(|&rank| holds(rank)) else {
        return Some((side, Axis { low: 1, high: 0, ..axis }));
    };
    let (low, high) = (edge(inside, numbers.low - 1, holds), edge(inside, numbers.high + 1, holds));
    Some((side, Axis { low: axis.low.max(low), high: axis.high.min(high), ..axis }))
}

/// Every float but NaN.
fn numbers(number: Number) -> Axis {
    Axis { number, low: number.nearest(f64::NEG_INFINITY), high: number.nearest(f64::INFINITY) }
}

/// The last rank that `holds`, on the way from `inside` to `outside`.
fn edge(mut inside: u64, mut outside: u64, holds: impl Fn(u64) -> bool) -> u64 {
    while inside.abs_diff(outside) > 1 {
        let middle = inside.midpoint(outside);
        *if holds(middle) { &mut inside } else { &mut outside } = middle;
    }
    inside
}
