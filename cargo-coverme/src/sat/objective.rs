//! A compiled formula as the engine sees it: one goal, which splits into comparisons.

use super::bounds::Space;
use super::cases;
use super::distance::{Comparison, Metric};
use super::program::{Machine, Program};
use super::term::{Graph, Op, Relation, Term};
use crate::engine::{Condition, Objective, Point, Random, Rank, Reading};

/// The instructions in one unit of work.
const UNIT: u64 = 32;

/// The work of running code that has this cost.
pub(super) fn work(cost: u64) -> u64 {
    1 + cost / UNIT
}

/// How to read one literal off the registers.
#[derive(Clone, Copy)]
struct Probe {
    /// The register of its distance, which is in the program's metric.
    distance: usize,
    /// The registers of its sides, if it compares two floats and they can be brought together.
    /// The first less the second is the residual.
    sides: Option<(Comparison, usize, usize)>,
    sign: f64,
    equality: bool,
}

impl Probe {
    fn new(graph: &Graph, program: &Program, term: Term) -> Self {
        let node = graph.node(term);
        let equality = matches!(node.op, Op::Compare(Relation::Equal | Relation::Same));
        let sides = match (node.op, node.operands()) {
            _ if equality && term.is_negated() => None,
            (Op::Compare(relation), &[a, b]) if a != b && graph.sort(a).is_float() => {
                let comparison = Comparison::new(relation, term, graph.sort(a));
                Some((comparison, program.register(a), program.register(b)))
            }
            _ => None,
        };
        let sign = if term.is_negated() { -1.0 } else { 1.0 };
        Self {
            distance: program.register(term),
            sides,
            sign,
            equality: equality && sides.is_some(),
        }
    }

    /// The engine measures a single condition in ULPs, whatever the sum is in.
    fn read(self, key: u32, machine: &Machine) -> Condition {
        let (distance, residual) = match self.sides {
            Some((comparison, a, b)) => {
                let (a, b) = (machine.get(a), machine.get(b));
                (comparison.distance(Metric::Ulps, [a], [b])[0], self.sign * (a - b))
            }
            None => ((machine.get(self.distance) > 0.0).into(), f64::NAN),
        };
        Condition { key, distance, residual, equality: self.equality }
    }
}

/// The objective whose one goal is a model of the formula.
pub(super) struct Satisfy<'a> {
    graph: &'a Graph,
    space: &'a Space,
    program: &'a Program,
    machine: Machine<'a>,
    /// The point that the machine holds.
    point: Point,
    /// The formula, if it is a single comparison.
    only: Option<Probe>,
    plan: Vec<Probe>,
    pub work: u64,
}

impl<'a> Satisfy<'a> {
    pub fn new(graph: &'a Graph, space: &'a Space, program: &'a Program) -> Self {
        let point: Point = space.axes.iter().map(|axis| axis.number.nearest(0.0)).collect();
        let only =
            (space.conjuncts.len() == 1).then(|| Probe::new(graph, program, space.conjuncts[0]));
        let machine = Machine::new(program, point.len());
        Self { graph, space, program, machine, point, only, plan: Vec::new(), work: 0 }
    }

    /// Evaluates the formula at `point`, and returns the work that this took.
    pub fn move_to(&mut self, point: &[Rank]) -> u64 {
        for (variable, (held, &rank)) in self.point.iter_mut().zip(point).enumerate() {
            if *held != rank {
                *held = rank;
                self.machine.set(variable, self.space.value(variable, rank));
            }
        }
        let cost = self.machine.update();
        self.spend(cost + point.len() as u64 / 2)
    }

    fn spend(&mut self, cost: u64) -> u64 {
        self.work += work(cost);
        work(cost)
    }

    /// A case of the formula near the current point; see [`cases::choose`].
    pub fn case(&self, detours: f64, random: &mut Random) -> Vec<Term> {
        let distance = |term| self.machine.get(self.program.register(term));
        cases::choose(self.graph, &self.space.conjuncts, distance, detours, random)
    }

    /// Whether a Boolean term under the formula holds at the current point.
    pub fn holds(&self, term: Term) -> bool {
        self.machine.get(self.program.register(term)) == 0.0
    }
}

impl Objective for Satisfy<'_> {
    fn goals(&self) -> usize {
        1
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let work = self.move_to(point);
        let residual = self.only.map_or(f64::NAN, |probe| probe.read(0, &self.machine).residual);
        readings.push(Reading {
            goal: 0,
            distance: self.machine.get(self.program.total()),
            residual,
        });
        work
    }

    fn plan(&mut self, _goal: u32, point: &[Rank], random: &mut Random) -> Option<u64> {
        let work = self.move_to(point);
        let literals = self.case(random.pick(&[0.0, 1.0]), random);
        self.plan =
            literals.iter().map(|&term| Probe::new(self.graph, self.program, term)).collect();
        Some(work + self.spend(UNIT * literals.len() as u64))
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        conditions: &mut Vec<Condition>,
        readings: &mut Vec<Reading>,
    ) -> u64 {
        let work = self.evaluate(point, readings);
        conditions.extend(self.plan.iter().zip(0..).map(|(p, key)| p.read(key, &self.machine)));
        work + self.spend(4 * self.plan.len() as u64)
    }
}
