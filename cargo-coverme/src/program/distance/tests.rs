//! Branch distances against the comparisons themselves.

use std::cmp::Ordering;

use super::*;
use crate::engine::Random;

/// Pairs that are often equal, adjacent, or at an edge of the type.
fn pairs(edges: &[u64], mask: u64) -> Vec<(u64, u64)> {
    let mut random = Random::new(7);
    let pair = |_| {
        let mut word = || if random.one_in(2) { random.pick(edges) } else { random.bits() };
        let (left, other) = (word(), word());
        let right = random.pick(&[other, left, left.wrapping_add(1), left.wrapping_sub(1)]);
        (left & mask, right & mask)
    };
    (0..5_000).map(pair).collect()
}

fn holds(predicate: &str, is_float: bool, order: Option<Ordering>) -> bool {
    let Some(order) = order else { return is_float && predicate.starts_with('u') };
    match predicate.trim_start_matches(['o', 'u', 's']) {
        "eq" => order.is_eq(),
        "ne" => order.is_ne(),
        "lt" => order.is_lt(),
        "le" => order.is_le(),
        "gt" => order.is_gt(),
        "ge" => order.is_ge(),
        _ => predicate == "ord",
    }
}

fn check(operands: Operands, predicates: &str, order: impl Fn(u64, u64) -> Option<Ordering>) {
    let floats = [0.0, -0.0, 1.0, f64::INFINITY, -f64::INFINITY, f64::NAN, f64::MAX, 5e-324];
    let pairs = match operands {
        Operands::F64 => pairs(&floats.map(f64::to_bits), u64::MAX),
        Operands::F32 => pairs(&floats.map(|x| (x as f32).to_bits().into()), u32::MAX.into()),
        _ => pairs(&[0, 1, u64::MAX, 1 << 63, (1 << 63) - 1], u64::MAX),
    };
    for predicate in predicates.split(' ') {
        let relation = Relation::named(predicate, operands.is_float());
        let comparison = Comparison { operands, bits: 64, relation };
        for &(left, right) in &pairs {
            let truth = holds(predicate, operands.is_float(), order(left, right));
            for outcome in [0, 1] {
                let distance = operands.distance(comparison.relation_for(outcome), left, right);
                let context = format!("{left:#x} {predicate} {right:#x}, wanting {outcome}");
                assert_eq!(distance == 0, truth == (outcome == 1), "{context}");
            }
        }
    }
}

#[test]
fn a_distance_is_zero_exactly_when_its_comparison_is_true() {
    let floats = "oeq one olt ole ogt oge ord uno ueq une ult ule ugt uge";
    check(Operands::F64, floats, |a, b| f64::from_bits(a).partial_cmp(&f64::from_bits(b)));
    check(Operands::F32, floats, |a, b| {
        f32::from_bits(a as u32).partial_cmp(&f32::from_bits(b as u32))
    });
    check(Operands::Signed, "eq ne slt sle sgt sge", |a, b| (a as i64).partial_cmp(&(b as i64)));
    check(Operands::Unsigned, "ult ule ugt uge", |a, b| a.partial_cmp(&b));
    check(Operands::Pointer, "eq ne ult uge", |a, b| a.partial_cmp(&b));
}

#[test]
fn the_margin_of_checked_arithmetic_ends_exactly_at_an_overflow() {
    for (left, right) in pairs(&[0, 1, u64::MAX, 1 << 63, 1 << 32], u64::MAX) {
        let (a, b) = (left as i64, right as i64);
        for (operator, operands, fits) in [
            ('+', Operands::Signed, a.checked_add(b).is_some()),
            ('-', Operands::Signed, a.checked_sub(b).is_some()),
            ('*', Operands::Signed, a.checked_mul(b).is_some()),
            ('+', Operands::Unsigned, left.checked_add(right).is_some()),
            ('-', Operands::Unsigned, left.checked_sub(right).is_some()),
            ('*', Operands::Unsigned, left.checked_mul(right).is_some()),
        ] {
            let checked = Checked { operator, operands, bits: 64, overflow_outcome: 1 };
            assert_eq!(checked.margin(left, right) > 0, fits, "{left} {operator} {right}");
        }
    }
}

#[test]
fn a_switch_measures_to_the_nearest_value_of_each_target() {
    let test = Test::Switch(Switch::new(vec![(0, 0), (1, 0), (2, 1), (9, 1)], Some(2)).into());
    let distances = |value| {
        [0, 1, 2].map(|outcome| test.distance(outcome, Event { value, ..Event::default() }))
    };
    assert_eq!(distances(1), [0, 1, 2]);
    assert_eq!(distances(7), [6, 2, 0]);
}
