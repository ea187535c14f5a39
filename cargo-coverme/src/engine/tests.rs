//! The engine on objectives that need no program.

use super::Rank;
use super::*;

/// One goal: every one of the residuals is zero.
struct Equations<F>(F);

impl<F: Fn(&[f64]) -> Vec<f64>> Equations<F> {
    fn residuals(&self, point: &[Rank]) -> Vec<f64> {
        (self.0)(&point.iter().map(|&rank| Axis::F64.value(rank)).collect::<Vec<_>>())
    }
}

fn size(residual: f64) -> f64 {
    if residual.is_finite() { residual.abs() } else { 1e300 }
}

impl<F: Fn(&[f64]) -> Vec<f64>> Objective for Equations<F> {
    fn goals(&self) -> usize {
        1
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let residuals = self.residuals(point);
        let distance = residuals.iter().copied().map(size).sum();
        readings.push(Reading { goal: 0, distance, residual: residuals[0] });
        1
    }

    fn plan(&mut self, _: u32, _: &[Rank], _: &mut Random) -> Option<u64> {
        Some(0)
    }

    fn conditions(
        &mut self,
        point: &[Rank],
        all: &mut Vec<Condition>,
        r: &mut Vec<Reading>,
    ) -> u64 {
        all.extend(self.residuals(point).into_iter().zip(0..).map(|(residual, key)| Condition {
            key,
            distance: size(residual) * 1e15,
            residual,
            equality: true,
        }));
        self.evaluate(point, r)
    }
}

fn solve(axes: Vec<Axis>, method: Method, f: impl Fn(&[f64]) -> Vec<f64>) -> (Best, u64) {
    let settings =
        Settings { method, budget: Budget::new(Some(100_000), None), ..Default::default() };
    let outcome = search(&mut Equations(f), &Problem { axes, ..Default::default() }, &settings);
    (outcome.best[0].clone().unwrap(), outcome.evaluations)
}

#[test]
fn ranks_order_numbers_and_give_their_bits_back() {
    let mut random = Random::new(1);
    for number in [Number::F64, Number::F32, Number::Signed, Number::Unsigned] {
        let mask = if number == Number::F32 { u64::from(u32::MAX) } else { u64::MAX };
        for _ in 0..10_000 {
            let (a, b) = (random.bits() & mask, random.bits() & mask);
            assert_eq!(number.bits(number.rank(a)), a);
            let (a, b) = (a.min(b), a.max(b));
            assert_ne!(
                number.value(a).partial_cmp(&number.value(b)),
                Some(std::cmp::Ordering::Greater)
            );
        }
    }
}

#[test]
fn a_smooth_equation_takes_few_evaluations() {
    let (best, evaluations) = solve(vec![Axis::F64], Method::Auto, |x| vec![x[0] * 3.7 - 1234.5]);
    assert_eq!(best.distance, 0.0);
    assert!(evaluations < 200, "{evaluations}");
}

#[test]
fn coupled_equations_are_solved_exactly() {
    let (best, _) = solve(vec![Axis::F64; 3], Method::Auto, |x| {
        vec![x[0] + x[1] + x[2] - 17.3, x[0] * x[1] - 21.9, x[2] * x[2] - x[0] - 31.7]
    });
    assert_eq!(best.distance, 0.0);
}

#[test]
fn both_local_methods_of_the_paper_find_a_minimum() {
    for local in [LocalMethod::Powell, LocalMethod::NelderMead] {
        let method = Method::Paper(PaperSettings { local, ..Default::default() });
        let (best, _) = solve(vec![Axis::F64; 2], method, |x| {
            vec![((x[0] - 41.5).powi(2) + (x[1] + x[0] - 7.25).powi(2) - 1e-6).max(0.0)]
        });
        assert_eq!(best.distance, 0.0, "{local:?}");
    }
}

#[test]
fn no_method_leaves_the_axes() {
    let axis = Axis { low: Axis::F64.nearest(-3.0), high: Axis::F64.nearest(0.25), ..Axis::F64 };
    for method in [Method::Auto, Method::Random, Method::Paper(PaperSettings::default())] {
        let (best, _) = solve(vec![axis; 2], method, |x| {
            assert!(x.iter().all(|x| (-3.0..=0.25).contains(x)), "{method:?}: {x:?}");
            vec![x[0] + x[1] - 5.0]
        });
        assert!(best.distance >= 4.5);
    }
}

/// Each goal is to hit one number. All but the last lie where calls are long, and cannot be met.
struct Costly;

impl Objective for Costly {
    fn goals(&self) -> usize {
        4
    }

    fn evaluate(&mut self, point: &[Rank], readings: &mut Vec<Reading>) -> u64 {
        let is_long = (1.0..4.0).contains(&Axis::F64.value(point[0]));
        let mut read = |goal, wanted: f64, least: u64| {
            let distance = (point[0].abs_diff(Axis::F64.nearest(wanted)) + least) as f64;
            readings.push(Reading { goal, distance, residual: f64::NAN });
        };
        (0..3).for_each(|goal| read(goal, 2.1 + f64::from(goal) / 3.0, 1));
        read(3, -1234.567, 0);
        if is_long { 20_000 } else { 1 }
    }
}

#[test]
fn goals_with_long_calls_do_not_starve_one_with_short_calls() {
    let settings = Settings { budget: Budget::new(None, None), ..Default::default() };
    let problem = Problem { axes: vec![Axis::F64], ..Default::default() };
    assert_eq!(search(&mut Costly, &problem, &settings).best[3].as_ref().unwrap().distance, 0.0);
}

#[test]
fn a_far_goal_that_never_moves_gets_less_patience_than_a_near_one() {
    let settings = Settings { budget: Budget::new(None, None), ..Default::default() };
    let problem = Problem { axes: vec![Axis::F64], ..Default::default() };
    let evaluations = |distance: f64| {
        search(&mut Equations(|_: &[f64]| vec![distance]), &problem, &settings).evaluations
    };
    assert!(4 * evaluations(1e18) < evaluations(1.0));
}
