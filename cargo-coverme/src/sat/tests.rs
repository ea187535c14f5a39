//! Seeded properties of the evaluators, the simplifier and the parsers.

use super::bounds::Space;
use super::distance::Metric;
use super::program::{Machine, Program};
use super::simplify::{Reduced, Zeros, independent_parts};
use super::term::{Class, Graph, Mode, Model, Op, Relation, Sort, Term};
use super::{Source, exact, infix, smtlib};
use crate::engine::Random;

const FLOATS: [Sort; 2] = [Sort::Float32, Sort::Float64];
const RELATIONS: [Relation; 4] =
    [Relation::Less, Relation::LessOrEqual, Relation::Equal, Relation::Same];

fn random_value(sort: Sort, random: &mut Random) -> f64 {
    let special = [0.0, 1.0, 2.5, f64::INFINITY, f64::NAN, 5e-324, 1e-45, sort.smallest_normal()];
    let value = match random.below(3) {
        0 => random.pick(&special) * random.sign(),
        1 => 8.0 * random.unit() - 4.0,
        _ if sort == Sort::Float32 => f32::from_bits(random.bits() as u32).into(),
        _ => f64::from_bits(random.bits()),
    };
    match sort {
        Sort::Bool => random.one_in(2).into(),
        Sort::RoundingMode => random.pick(&Mode::ALL).value(),
        Sort::Float32 => (value as f32).into(),
        Sort::Float64 => value,
    }
}

/// A graph of random terms, and a model of its variables.
struct Sample {
    graph: Graph,
    variables: Vec<Term>,
    terms: Vec<Term>,
    model: Model,
    random: Random,
}

impl Sample {
    fn new(seed: u64) -> Self {
        let (mut graph, mut random) = (Graph::new(), Random::new(seed));
        let sorts = [&[Sort::Bool, Sort::RoundingMode], &FLOATS, &FLOATS].map(|s| *s).concat();
        let variables: Vec<Term> = sorts.iter().map(|&sort| graph.variable(sort)).collect();
        let model = variables.iter().map(|&x| (x, random_value(graph.sort(x), &mut random)));
        let (model, terms) = (model.collect(), variables.clone());
        let mut sample = Self { graph, variables, terms, model, random };
        for _ in 0..40 {
            let term = sample.grow();
            sample.terms.push(term);
        }
        sample
    }

    fn pick(&mut self, sort: Sort) -> Term {
        let of_sort: Vec<Term> =
            self.terms.iter().copied().filter(|&term| self.graph.sort(term) == sort).collect();
        match self.random.below(4) {
            0 => self.graph.constant(sort, random_value(sort, &mut self.random)),
            1 => self.random.pick(&of_sort[..of_sort.len().min(2)]),
            _ => self.random.pick(&of_sort).negated_if(sort == Sort::Bool && self.random.one_in(2)),
        }
    }

    fn grow(&mut self) -> Term {
        use Op::*;
        let (sort, other) = (self.random.pick(&FLOATS), self.random.pick(&FLOATS));
        let [a, b, c, p, q] = [sort, sort, sort, Sort::Bool, Sort::Bool].map(|s| self.pick(s));
        let modes = [self.graph.mode(Mode::NearestEven), self.pick(Sort::RoundingMode)];
        let (graph, random) = (&mut self.graph, &mut self.random);
        let mode = random.pick(&modes);
        match random.below(14) {
            0..3 => {
                graph.apply(random.pick(&[Add, Subtract, Multiply, Divide]), sort, &[mode, a, b])
            }
            3 => graph.apply(random.pick(&[SquareRoot, RoundToIntegral]), sort, &[mode, a]),
            4 => graph.apply(random.pick(&[Negate, Absolute]), sort, &[a]),
            5 => graph.apply(random.pick(&[Remainder, Minimum, Maximum]), sort, &[a, b]),
            6 => graph.apply(MultiplyAdd, sort, &[mode, a, b, c]),
            7 => graph.apply(Convert, other, &[mode, a]),
            8 => graph.select(p, a, b),
            9 => graph.or(p, q),
            10 => graph.classify(random.pick(&[Class::Nan, Class::Normal, Class::Negative]), a),
            _ => graph.compare(random.pick(&RELATIONS), a, b),
        }
    }

    /// Boolean terms that the model satisfies.
    fn truths(&mut self) -> Vec<Term> {
        let terms: Vec<Term> = (0..8).map(|_| self.pick(Sort::Bool)).collect();
        let values = exact::evaluate(&self.graph, &self.model, &terms);
        terms.iter().zip(values).map(|(term, value)| term.negated_if(value == 0.0)).collect()
    }

    fn satisfies(&self, terms: &[Term]) -> bool {
        !exact::evaluate(&self.graph, &self.model, terms).contains(&0.0)
    }

    /// Gives a variable a new value, and returns its index.
    fn change_a_variable(&mut self) -> usize {
        let index = self.random.below(self.variables.len());
        let variable = self.variables[index];
        self.model.insert(variable, random_value(self.graph.sort(variable), &mut self.random));
        index
    }
}

#[test]
fn compiled_code_agrees_with_exact_evaluation_step_by_step_and_in_lanes() {
    for seed in 0..400 {
        let mut sample = Sample::new(seed);
        let mut conditions = sample.truths();
        for &term in &sample.terms {
            conditions.push(match sample.graph.sort(term) {
                Sort::Bool => term,
                _ => sample.graph.compare(Relation::Equal, term, term),
            });
        }
        let metric = sample.random.pick(&[Metric::LogUlps, Metric::Ulps, Metric::Squared]);
        let program = Program::compile(&sample.graph, &sample.variables, &conditions, metric);
        let terms = sample.graph.reachable(&conditions);
        let mut machine = Machine::new(&program, sample.variables.len());
        let mut lanes = program.fresh_registers::<16>();
        let mut totals = [0.0; 16];
        let mut changed: Vec<usize> = (0..sample.variables.len()).collect();
        for lane in 0..16 {
            changed.iter().for_each(|&i| machine.set(i, sample.model[&sample.variables[i]]));
            machine.update();
            for (&term, value) in
                terms.iter().zip(exact::evaluate(&sample.graph, &sample.model, &terms))
            {
                let (node, fast) = (sample.graph.node(term), machine.get(program.register(term)));
                let agree = match node.sort {
                    Sort::Bool => {
                        fast >= 0.0 && fast.is_finite() && (fast == 0.0) == (value == 1.0)
                    }
                    _ => Relation::Same.holds(fast, value),
                };
                assert!(agree, "seed {seed}: {node:?} gave {fast:e}, not {value:e}");
            }
            totals[lane] = machine.get(program.total());
            lanes.iter_mut().zip(&sample.variables).for_each(|(x, v)| x[lane] = sample.model[v]);
            changed = (0..=lane % 2).map(|_| sample.change_a_variable()).collect();
        }
        program.run(&mut lanes);
        assert_eq!(lanes[program.total()], totals, "seed {seed}");
    }
}

#[test]
fn substitution_neither_loses_nor_invents_a_model() {
    let mut substituted = 0;
    for seed in 0..2000 {
        let mut sample = Sample::new(seed);
        let mut formula = sample.truths();
        // Equations that hold, many of them circular.
        for &x in &sample.variables[2..] {
            for &term in &sample.terms {
                if sample.graph.sort(x) == sample.graph.sort(term) {
                    let relation = sample.random.pick(&RELATIONS[2..]);
                    let equation = sample.graph.compare(relation, x, term);
                    formula.extend(Some(equation).filter(|&e| sample.satisfies(&[e])));
                }
            }
        }
        let reduced = Reduced::new(&mut sample.graph, &formula, Zeros::Distinguish);
        assert!(sample.satisfies(&reduced.conjuncts), "seed {seed}");
        substituted += usize::from(reduced.conjuncts != sample.graph.conjuncts(&formula));
        for zeros in [Zeros::Distinguish, Zeros::Conflate] {
            let reduced = Reduced::new(&mut sample.graph, &formula, zeros);
            sample.change_a_variable();
            reduced.complete(&sample.graph, &mut sample.model);
            assert_eq!(
                sample.satisfies(&reduced.conjuncts),
                sample.satisfies(&formula),
                "seed {seed}"
            );
        }
    }
    assert!(substituted > 500, "only {substituted} formulas were changed");
}

#[test]
fn axes_hold_exactly_the_points_that_the_bounds_allow() {
    for seed in 0..2000 {
        let mut sample = Sample::new(seed);
        let formula = sample.truths();
        let conjuncts = sample.graph.conjuncts(&formula);
        let space = Space::new(&sample.graph, &conjuncts).expect("there is a model");
        for _ in 0..8 {
            let inside = space.variables.iter().zip(&space.axes).all(|(variable, axis)| {
                (axis.low..=axis.high).contains(&axis.number.nearest(sample.model[variable]))
            });
            let expected = sample.satisfies(&formula);
            assert_eq!(inside && sample.satisfies(&space.conjuncts), expected, "seed {seed}");
            sample.change_a_variable();
        }
    }
}

#[test]
fn conjuncts_that_share_only_constants_come_apart() {
    let mut graph = Graph::new();
    let [x, y, z] = [(); 3].map(|()| graph.variable(Sort::Float64));
    let one = graph.constant(Sort::Float64, 1.0);
    let [a, b, c] = [(x, one), (y, one), (z, x)].map(|(a, b)| graph.compare(Relation::Less, a, b));
    assert_eq!(independent_parts(&graph, &[a, b, !c]), [vec![a, !c], vec![b]]);
}

/// Parses damaged copies of `text`. Each must be accepted, or refused with a position.
fn fuzz(text: &str, parse: fn(&Source) -> crate::error::Result<super::script::Script>) {
    let source = |text: String| Source { name: "input".into(), text };
    parse(&source(text.into())).unwrap_or_else(|error| panic!("{error}"));
    let words: Vec<&str> = text.split_inclusive([' ', '(', ')']).collect();
    let noise =
        ["(", ")", "|", "\"", ";", "\0", "é", "\r", "-", "0", ".", "#", "_ ", "()", "99999999999"];
    let mut random = Random::new(1);
    let (rounds, mut accepted) = (20_000, 0);
    for _ in 0..rounds {
        let mut damaged = words.clone();
        for _ in 0..=random.below(3) {
            let at = random.below(damaged.len());
            match random.below(5) {
                0 => _ = damaged.remove(at),
                1 => damaged.insert(at, random.pick(&noise)),
                2 => damaged.insert(at, random.pick(&words)),
                3 => damaged[at] = damaged[at].get(1..).unwrap_or_default(),
                _ => damaged[at] = random.pick(&words),
            }
        }
        match parse(&source(damaged.concat())) {
            Ok(_) => accepted += 1,
            Err(error) => assert!(error.to_string().starts_with("input"), "{error}"),
        }
    }
    assert!((rounds / 100..rounds / 2).contains(&accepted), "{accepted} were accepted");
}

#[test]
fn damaged_scripts_never_panic_the_parser() {
    let script = "(set-info :source |a b|) (define-sort F () (_ FloatingPoint 8 24)) \
        (declare-fun |x y| () F) (declare-const m RoundingMode) (declare-const p Bool) \
        (define-fun r () Real (/ (- 1.5) 3)) (define-fun f ((a F) (b Bool)) F (ite b a (fp.neg a))) \
        (push 2) (assert (! (let ((u (f |x y| p)) (v ((_ to_fp 8 24) m r))) (=> (xor p true) \
        (distinct u v (_ -oo 8 24)) (fp.lt (fp.fma RNE u v u) (fp.sqrt RTZ v) \
        (fp #b0 #x7f (_ bv1 23))))) :named n)) (pop 1) (echo \"a \"\" b\") \
        (assert (or (fp.isNaN ((_ to_fp 8 24) #x3f800000)) (= ((_ to_fp_unsigned 11 53) RTP #xff) \
        ((_ to_fp 11 53) m |x y|)))) (check-sat-assuming (p)) (get-value (p (fp.abs |x y|))) (exit)";
    fuzz(script, smtlib::parse);
}

#[test]
fn damaged_expressions_never_panic_the_parser() {
    let expression = "2 ^ - x <= 5e-1 && ! ( fma ( x , y , 0x1.8p+3 ) % pi != .5 ) \
        || ( isnan ( y ) ? + x : atan2 ( y , floor ( 1 / x ) ) ) > 0xff - 1 * inf";
    fuzz(expression, infix::parse);
}
