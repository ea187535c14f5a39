//! Boundary value analysis: for each comparison, its sides equal, and unequal either way.
//!
//! The paper multiplies the distances of all comparisons, and that product can underflow to a false
//! zero. Here each comparison has goals of its own, measured in whole ULPs.

use serde::{Deserialize, Serialize};

use crate::objective::SiteGoals;
use crate::program::{Event, Operands, Program, Relation, Role, Scope, SiteId, Test};

/// The weight of a goal for unequal operands. It is low because such a goal is usually met in
/// passing, or is impossible, like `unsigned < 0`.
const SIDE_WEIGHT: f32 = 0.4;

/// Where the left operand is, seen from the right one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Side {
    Below,
    Equal,
    Above,
}

impl Side {
    pub const ALL: [Self; 3] = [Self::Below, Self::Equal, Self::Above];

    fn relation(self) -> Relation {
        [Relation::LESS, Relation::EQUAL, Relation::GREATER][self as usize]
    }

    /// The side of `event`, and how far apart its operands are. `None` if one is NaN.
    #[inline]
    pub fn of(test: &Test, event: Event) -> Option<(Self, u64)> {
        let Test::Compare(comparison) = test else { return None };
        let position = |word| comparison.operands.position(word);
        let gap = position(event.left)? - position(event.right)?;
        Some((Self::ALL[(gap.signum() + 1) as usize], gap.unsigned_abs() as u64))
    }
}

/// Goal `3 * i + side` is for the `i`th site.
pub(crate) struct Boundary<'a>(pub &'a [SiteId]);

/// The comparisons of numbers in the counted functions, in source order within each.
pub(crate) fn comparisons(program: &Program, scope: &Scope) -> Vec<SiteId> {
    let is_comparison = |&site: &SiteId| {
        let site = program.site(site);
        (matches!(site.role, Role::Branch | Role::Guide) || site.precondition)
            && matches!(site.test, Test::Compare(c) if c.operands != Operands::Pointer)
    };
    let of = |&function: &usize| {
        let mut sites: Vec<_> = program.sites_of(&[function]).filter(is_comparison).collect();
        sites.sort_by_key(|&site| (program.site(site).line, program.site(site).column));
        sites
    };
    scope.counted.iter().flat_map(of).collect()
}

fn side_of(goal: u32) -> Side {
    Side::ALL[goal as usize % Side::ALL.len()]
}

impl SiteGoals for Boundary<'_> {
    fn sites(&self) -> Vec<SiteId> {
        self.0.iter().flat_map(|&site| Side::ALL.map(|_| site)).collect()
    }

    #[inline]
    fn distance(&self, goal: u32, test: &Test, event: Event) -> u64 {
        let Test::Compare(comparison) = test else { return u64::MAX };
        comparison.operands.distance(side_of(goal).relation(), event.left, event.right)
    }

    #[inline]
    fn residual(&self, goal: u32, test: &Test, event: Event) -> (f64, bool) {
        let Test::Compare(comparison) = test else { return (f64::NAN, false) };
        let difference = comparison.operands.difference(event.left, event.right);
        let step = f64::from(!comparison.operands.is_float());
        match side_of(goal) {
            Side::Below => (difference + step, false),
            Side::Equal => (difference, true),
            Side::Above => (step - difference, false),
        }
    }

    fn weight(&self, goal: u32) -> f32 {
        if side_of(goal) == Side::Equal { 1.0 } else { SIDE_WEIGHT }
    }
}

#[test]
fn each_sides_distance_is_zero_exactly_on_that_side_however_small_the_gap() {
    use crate::engine::Random;
    use crate::program::Comparison;

    let comparison = Comparison { operands: Operands::F64, bits: 64, relation: Relation::LESS };
    let (test, mut random) = (Test::Compare(comparison), Random::new(5));
    let edges = [0.0, -0.0, 5e-324, 1e-200, 1.0, f64::MAX, f64::INFINITY, f64::NAN];
    for _ in 0..50_000 {
        let (edge, any) = (random.pick(&edges) * random.sign(), f64::from_bits(random.bits()));
        let left = random.pick(&[edge, any]);
        let right = random.pick(&[left, -left, left.next_up(), left.next_down(), edge, any]);
        let event = Event { value: 0, left: left.to_bits(), right: right.to_bits() };
        for (goal, holds) in (0..).zip([left < right, left == right, left > right]) {
            assert_eq!(Boundary(&[0]).distance(goal, &test, event) == 0, holds, "{left} {right}");
            assert_eq!(Side::of(&test, event).is_some_and(|at| at.0 == side_of(goal)), holds);
        }
    }
}
