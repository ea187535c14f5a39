//! A start for a long formula, built a variable at a time.
//!
//! An unrolled loop has hundreds of variables, and each step's conditions depend on all the steps
//! before. Moving an early variable breaks every later step, so a search of the whole goes round
//! in circles. Taken in order, with the earlier variables held, each step is a tiny problem.

use rustc_hash::FxHashMap;

use super::Solver;
use crate::engine::{Point, Rank};
use crate::sat::bounds::Space;
use crate::sat::distance::Metric;
use crate::sat::program::{Machine, Program};
use crate::sat::term::{Graph, Term};

/// How many of the latest variables a stage may move, on its first try and on the next ones.
const WINDOWS: [usize; 3] = [1, 3, 8];
const EFFORT: u64 = 100;
/// After so many stages have failed, an early choice is to blame.
const MAX_FAILURES: usize = 3;

/// A variable, by its index in the space, and the conjuncts that have no later variable.
struct Stage {
    variable: usize,
    conjuncts: Vec<Term>,
}

/// The variables in the order in which the computation first needs them.
fn stages(graph: &Graph, space: &Space) -> Vec<Stage> {
    let terms: Vec<Term> = graph.reachable(&space.conjuncts).iter().map(|t| t.positive()).collect();
    let operands = |term| graph.node(term).operands().iter().map(|operand| operand.positive());
    let (mut depths, mut first_use) = (FxHashMap::default(), FxHashMap::default());
    for &term in &terms {
        let depth = operands(term).map(|operand| depths[&operand] + 1).max().unwrap_or(0);
        depths.insert(term, depth);
        for operand in operands(term) {
            let first = first_use.entry(operand).or_insert(depth);
            *first = depth.min(*first);
        }
    }
    let stage = |variable| Stage { variable, conjuncts: Vec::new() };
    let mut stages: Vec<Stage> = (0..space.variables.len()).map(stage).collect();
    stages.sort_by_key(|stage| first_use.get(&space.variables[stage.variable]));

    let mut latest: FxHashMap<Term, usize> =
        stages.iter().map(|stage| space.variables[stage.variable]).zip(0..).collect();
    for &term in &terms {
        let stage = operands(term).map(|operand| latest[&operand]).max().unwrap_or(0);
        latest.entry(term).or_insert(stage);
    }
    for &conjunct in &space.conjuncts {
        stages[latest[&conjunct.positive()]].conjuncts.push(conjunct);
    }
    stages
}

/// Moves `point` so that the conjuncts hold one after another, as far as it gets.
pub(super) fn advance(
    solver: &mut Solver<'_>,
    space: &Space,
    program: &Program,
    point: &mut [Rank],
) {
    let stages = stages(solver.graph, space);
    let mut machine = Machine::new(program, point.len());
    (0..point.len()).for_each(|index| machine.set(index, space.value(index, point[index])));
    machine.update();
    let mut failures = 0;
    for (last, stage) in stages.iter().enumerate() {
        let holds = |machine: &Machine, term: &Term| machine.get(program.register(*term)) == 0.0;
        for window in WINDOWS {
            let mut failing = stage.conjuncts.iter().filter(|term| !holds(&machine, term));
            let Some(&first) = failing.next() else { break };
            let recent = &stages[last.saturating_sub(window - 1)..=last];
            let mut free: Vec<usize> = recent.iter().map(|stage| stage.variable).collect();
            let mut affected = recent;
            if window > 1 {
                // A threshold that every step is compared with may have been set too tight.
                let sides = solver.graph.node(first).operands().iter();
                let sides = sides.map(|&side| solver.graph.before_widening(side));
                free.extend(sides.filter_map(|side| space.variables.binary_search(&side).ok()));
                free.sort_unstable();
                free.dedup();
                affected = if free.len() > recent.len() { &stages[..=last] } else { recent };
            }
            let conjuncts: Vec<Term> =
                affected.iter().flat_map(|stage| &stage.conjuncts).copied().collect();
            let answer = solve_stage(solver, space, point, &free, &conjuncts);
            for (&index, &rank) in free.iter().zip(answer.unwrap_or_default().iter()) {
                point[index] = rank;
                machine.set(index, space.value(index, rank));
            }
            machine.update();
        }
        failures += usize::from(!stage.conjuncts.iter().all(|term| holds(&machine, term)));
        if failures == MAX_FAILURES || solver.is_out_of_budget() {
            return;
        }
    }
}

/// Ranks for the variables `free` that satisfy `conjuncts`, with the others as at `point`.
fn solve_stage(
    solver: &mut Solver<'_>,
    space: &Space,
    point: &[Rank],
    free: &[usize],
    conjuncts: &[Term],
) -> Option<Point> {
    let size = solver.graph.size();
    let mut images = FxHashMap::default();
    for (index, &variable) in space.variables.iter().enumerate() {
        if !free.contains(&index) {
            let value = space.value(index, point[index]);
            images.insert(variable, solver.graph.constant(solver.graph.sort(variable), value));
        }
    }
    let mut conjuncts = solver.graph.replace(conjuncts, &mut images);
    solver.charge_for_terms(images.len());
    // What the free variables cannot mend is left to the search of the whole.
    conjuncts.retain(|&term| solver.graph.as_constant(term).is_none());
    let stage = Space {
        variables: free.iter().map(|&index| space.variables[index]).collect(),
        axes: free.iter().map(|&index| space.axes[index]).collect(),
        conjuncts,
    };
    let program =
        Program::compile(solver.graph, &stage.variables, &stage.conjuncts, Metric::LogUlps);
    let mut starts = vec![free.iter().map(|&index| point[index]).collect()];
    // Just past what it is compared with, a variable leaves the most room for later stages.
    if let [axis] = stage.axes[..] {
        let beside = |limit: f64| {
            [1.0625, 0.9375].map(|scale| Point::from_iter([axis.nearest(limit * scale)]))
        };
        starts.extend(solver.constants(&stage).into_iter().flat_map(beside));
    }
    let best = solver.minimise(&stage, &program, starts, EFFORT);
    solver.graph.truncate(size);
    best.filter(|best| best.distance == 0.0).map(|best| best.point)
}
