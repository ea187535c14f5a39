//! From assertions to a checked model: rounds of preparation and search on each independent part.

mod stages;

use std::fmt;
use std::time::{Duration, Instant};

use super::bounds::Space;
use super::distance::Metric;
use super::objective::{Satisfy, work};
use super::program::Program;
use super::simplify::{Reduced, Zeros, independent_parts};
use super::starts::LANES;
use super::term::{Class, Graph, Model, Term};
use super::{cases, exact, starts};
use crate::engine::{self, Best, Budget, Constants, Method, Point, Problem, Random, Settings};

/// The limits are for each `check-sat`.
pub(crate) struct Options {
    pub seed: u64,
    pub method: Method,
    pub budget: Budget,
}

pub(super) struct Answer {
    pub model: Result<Model, Failure>,
    rounds: u64,
    evaluations: u64,
    time: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Failure {
    OutOfBudget,
    /// Constants or bounds contradict each other, so there was nothing to search.
    NoCandidates,
    /// A bug of ours.
    Rejected,
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rounds, evaluations, time, .. } = self;
        let outcome = match self.model {
            Ok(_) => "found a model and checked it",
            Err(Failure::OutOfBudget) => "found no model; a larger --max-time may find one",
            Err(Failure::NoCandidates) => "constants or bounds leave no candidate to try",
            Err(Failure::Rejected) => "a model failed its exact check; please report this",
        };
        write!(f, "{outcome} (rounds: {rounds}, evaluations: {evaluations}, time: {time:.1?})")
    }
}

pub(super) fn solve(graph: &mut Graph, assertions: &[Term], options: &Options) -> Answer {
    let (started, size) = (Instant::now(), graph.size());
    let random = Random::new(options.seed);
    let Options { method, budget, .. } = *options;
    let mut solver =
        Solver { graph, method, budget, started, random, rounds: 0, evaluations: 0, work: 0 };
    let model = solver.solve(assertions).and_then(|model| {
        let model = solver.finite_if_possible(assertions, model);
        let holds = exact::evaluate(solver.graph, &model, assertions);
        if holds.contains(&0.0) { Err(Failure::Rejected) } else { Ok(model) }
    });
    solver.graph.truncate(size);
    Answer {
        model,
        rounds: solver.rounds,
        evaluations: solver.evaluations,
        time: started.elapsed(),
    }
}

pub(super) struct Solver<'a> {
    pub graph: &'a mut Graph,
    method: Method,
    budget: Budget,
    started: Instant,
    random: Random,
    evaluations: u64,
    rounds: u64,
    /// Spent on the current part.
    work: u64,
}

/// The strategy of one round. No strategy suits every formula, so the rounds vary it.
struct Round {
    metric: Metric,
    zeros: Zeros,
    /// Whether to commit to one case, in which more equalities define variables.
    split: bool,
    /// Whether to keep to finite values, which make the more useful model when there is one.
    finite: bool,
    /// Whether to build a start in [`super::stages`].
    staged: bool,
    /// About how many evaluations of the whole formula it may spend on each variable.
    effort: u64,
}

impl Round {
    fn new(index: u64, method: Method) -> Self {
        const METRICS: [Metric; 3] = [Metric::LogUlps, Metric::Squared, Metric::Ulps];
        Self {
            metric: match method {
                Method::Paper(_) => Metric::Squared,
                _ => METRICS[index as usize % METRICS.len()],
            },
            zeros: if index % 5 == 4 { Zeros::Distinguish } else { Zeros::Conflate },
            split: index % 2 == 1,
            finite: index < 8 || index % 4 < 2,
            staged: !index.is_multiple_of(7),
            effort: 500 * luby(index / 6 + 1),
        }
    }

    /// Whether the formula that it searches is equivalent to the part itself.
    fn keeps_every_model(&self) -> bool {
        !self.split && self.zeros == Zeros::Distinguish
    }
}

/// Luby's restart schedule, 1 1 2 1 1 2 4 1 ..., which is near the best for any run-time law.
fn luby(mut index: u64) -> u64 {
    while !(index + 1).is_power_of_two() {
        index -= (1 << index.ilog2()) - 1;
    }
    index.div_ceil(2)
}

/// Fewer variables than this are better searched together.
const FEWEST_STAGES: usize = 8;
/// Screening does not watch the clock, so its work in one round is kept short.
const MAX_SCREENING: u64 = 1 << 20;
/// Compiling and simplifying a term take about as much work as this.
const WORK_TO_PREPARE: u64 = 8;
/// How many times the usual patience a formula gets. It is one search, where a crate is hundreds.
const PATIENCES: u64 = 100;
/// The patience for finding a finite model once another is known. It is small, as none may exist.
const FINITE_PATIENCE: u64 = 5_000;

impl Solver<'_> {
    fn solve(&mut self, assertions: &[Term]) -> Result<Model, Failure> {
        let reduced = Reduced::new(self.graph, assertions, Zeros::Distinguish);
        if reduced.is_contradictory() {
            return Err(Failure::NoCandidates);
        }
        let parts = independent_parts(self.graph, &reduced.conjuncts);
        let spaces: Option<Vec<Space>> =
            parts.iter().map(|part| Space::new(self.graph, part)).collect();
        let mut model = Model::default();
        for (part, space) in parts.iter().zip(spaces.ok_or(Failure::NoCandidates)?) {
            model.extend(self.solve_part(part, &space)?);
        }
        reduced.complete(self.graph, &mut model);
        Ok(model)
    }

    /// `model`, unless it has an infinity or a NaN and a short search finds one that has none.
    /// Finite rounds are not enough: they do not bound a variable that an equality has replaced.
    fn finite_if_possible(&mut self, assertions: &[Term], model: Model) -> Model {
        if model.values().all(|value| value.is_finite()) {
            return model;
        }
        let mut floats = self.graph.reachable(assertions);
        floats.retain(|&term| self.graph.is_variable(term) && self.graph.sort(term).is_float());
        let mut stricter = assertions.to_vec();
        stricter.extend(floats.into_iter().map(|x| self.graph.classify(Class::Finite, x)));
        self.budget.patience = Some(FINITE_PATIENCE);
        self.solve(&stricter).unwrap_or(model)
    }

    fn solve_part(&mut self, part: &[Term], space: &Space) -> Result<Model, Failure> {
        // Where the last round ended.
        let mut model = Model::default();
        let size = self.graph.size();
        self.work = 0;
        for index in 0.. {
            if self.is_out_of_budget() {
                break;
            }
            let round = Round::new(index, self.method);
            self.rounds += 1;
            let case = if round.split { self.case(space, &model) } else { Vec::new() };
            let reduced = Reduced::new(self.graph, &[part, &case].concat(), round.zeros);
            self.charge_for_terms(self.graph.reachable(part).len());
            let remaining =
                Space::new(self.graph, &reduced.conjuncts).filter(|_| !reduced.is_contradictory());
            // Going on would spend no evaluations, so a limit on those would never be met.
            if remaining.is_none() && round.keeps_every_model() {
                return Err(Failure::NoCandidates);
            }
            if let Some(space) = remaining
                && let space = if round.finite { space.prefer_finite() } else { space }
                && let Some(Best { point, distance }) = self.search(&space, &round)
            {
                let values = point.iter().enumerate().map(|(i, &rank)| space.value(i, rank));
                model = space.variables.iter().copied().zip(values).collect();
                reduced.complete(self.graph, &mut model);
                if distance == 0.0 {
                    return Ok(model);
                }
            }
            self.graph.truncate(size);
        }
        Err(Failure::OutOfBudget)
    }

    /// Literals that settle each disjunction, mostly as `near` would, and turn some `ite`s round.
    fn case(&mut self, space: &Space, near: &Model) -> Vec<Term> {
        let program =
            Program::compile(self.graph, &space.variables, &space.conjuncts, Metric::LogUlps);
        let mut objective = Satisfy::new(self.graph, space, &program);
        let rank = |(variable, axis): (&Term, &engine::Axis)| {
            axis.nearest(near.get(variable).copied().unwrap_or(0.0))
        };
        objective.move_to(&space.variables.iter().zip(&space.axes).map(rank).collect::<Vec<_>>());
        let mut literals =
            objective.case(self.random.pick(&[0.0, 1.0, 1.0, 3.0]), &mut self.random);
        let selectors = cases::selectors(self.graph, &literals);
        for &condition in &selectors {
            if self.random.one_in(selectors.len().max(2)) {
                literals.push(condition.negated_if(objective.holds(condition)));
            }
        }
        literals
    }

    /// The point that came nearest.
    fn search(&mut self, space: &Space, round: &Round) -> Option<Best> {
        let program =
            Program::compile(self.graph, &space.variables, &space.conjuncts, round.metric);
        let mut starts = Vec::new();
        if matches!(self.method, Method::Auto) {
            starts = self.screen(space, &program, round.effort);
            if round.staged && space.axes.len() >= FEWEST_STAGES && !starts.is_empty() {
                // The best start has often gone to extremes, which later stages cannot undo.
                let mut point = starts::everyday(&space.axes, &mut self.random);
                stages::advance(self, space, &program, &mut point);
                starts.push(point);
            }
        }
        self.minimise(space, &program, starts, round.effort)
    }

    fn screen(&mut self, space: &Space, program: &Program, effort: u64) -> Vec<Point> {
        let batch = starts::BATCH_COST * work(program.cost() + 4 * space.axes.len() as u64);
        let share = self.allowance(space, effort) / 4 / LANES as u64;
        let batches = share.min(effort / 8).min(MAX_SCREENING.div_ceil(batch));
        let constants = self.constants(space);
        let (starts, done) =
            starts::screen(program, &space.axes, &constants, batches, &mut self.random);
        self.work += done * batch;
        self.evaluations += done * LANES as u64;
        starts
    }

    /// One run of the engine.
    pub(super) fn minimise(
        &mut self,
        space: &Space,
        program: &Program,
        starts: Vec<Point>,
        effort: u64,
    ) -> Option<Best> {
        let allowance = Some(self.allowance(space, effort)).filter(|&allowance| allowance > 0)?;
        let constants = Constants { floats: self.constants(space), ..Constants::default() };
        let problem = Problem { axes: space.axes.clone(), starts, constants };
        // One round on a huge formula must not outlast the patience for them all.
        let patience = self.budget.patience.map(|patience| PATIENCES * patience / 4);
        let budget =
            Budget { max_evaluations: Some(allowance), max_time: self.time_left(), patience };
        let (seed, method) = (self.random.bits(), self.method);
        let settings = Settings { seed, method, budget, ..Settings::default() };
        let mut objective = Satisfy::new(self.graph, space, program);
        let mut outcome = engine::search(&mut objective, &problem, &settings);
        self.work += objective.work;
        self.evaluations += outcome.evaluations;
        outcome.best.swap_remove(0)
    }

    pub(super) fn constants(&self, space: &Space) -> Vec<f64> {
        let terms = self.graph.reachable(&space.conjuncts).into_iter();
        let floats = terms.filter(|&term| self.graph.sort(term).is_float());
        floats.filter_map(|term| self.graph.as_constant(term)).collect()
    }

    /// How many evaluations a search of `space` may take.
    fn allowance(&self, space: &Space, effort: u64) -> u64 {
        let limit = self.budget.max_evaluations.unwrap_or(u64::MAX);
        (effort * (1 + space.axes.len().min(64) as u64)).min(limit.saturating_sub(self.evaluations))
    }

    pub(super) fn charge_for_terms(&mut self, count: usize) {
        self.work += WORK_TO_PREPARE * count as u64;
    }

    fn time_left(&self) -> Option<Duration> {
        self.budget.max_time.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    pub(super) fn is_out_of_budget(&self) -> bool {
        let Budget { max_evaluations, patience, .. } = self.budget;
        max_evaluations.is_some_and(|limit| self.evaluations >= limit)
            || self.time_left() == Some(Duration::ZERO)
            || patience.is_some_and(|patience| self.work > PATIENCES * patience)
    }
}
