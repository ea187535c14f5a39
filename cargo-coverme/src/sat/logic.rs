//! Connectives and predicates, spelled with the graph's few operations.

use super::term::{Graph, Op, Relation, Sort, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Class {
    Nan,
    Infinite,
    Finite,
    Zero,
    Normal,
    Subnormal,
    Negative,
    Positive,
}

impl Graph {
    pub fn and(&mut self, a: Term, b: Term) -> Term {
        self.apply(Op::And, Sort::Bool, &[a, b])
    }

    pub fn or(&mut self, a: Term, b: Term) -> Term {
        !self.and(!a, !b)
    }

    pub fn all(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        terms.into_iter().fold(Term::TRUE, |all, term| self.and(all, term))
    }

    pub fn select(&mut self, condition: Term, then: Term, otherwise: Term) -> Term {
        match self.sort(then) {
            Sort::Bool => {
                let (a, b) = (self.and(condition, then), self.and(!condition, otherwise));
                self.or(a, b)
            }
            sort => self.apply(Op::Select, sort, &[condition, then, otherwise]),
        }
    }

    pub fn compare(&mut self, relation: Relation, a: Term, b: Term) -> Term {
        if self.sort(a) == Sort::Bool {
            return self.select(a, b, !b);
        }
        self.apply(Op::Compare(relation), Sort::Bool, &[a, b])
    }

    /// Each class is a range of magnitudes, so that the search can tell how far off a value is.
    pub fn classify(&mut self, class: Class, x: Term) -> Term {
        use Relation::{Equal, Less, LessOrEqual, Same};
        let sort = self.sort(x);
        let [zero, minus_zero, normal, infinity] =
            [0.0, -0.0, sort.smallest_normal(), f64::INFINITY].map(|v| self.constant(sort, v));
        let size = self.apply(Op::Absolute, sort, &[x]);
        let mut is = |relation, a, b| self.compare(relation, a, b);
        let (a, b) = match class {
            Class::Nan => return !is(LessOrEqual, size, infinity),
            Class::Infinite => return is(Equal, size, infinity),
            Class::Finite => return is(Less, size, infinity),
            Class::Zero => return is(Equal, x, zero),
            Class::Normal => (is(LessOrEqual, normal, size), is(Less, size, infinity)),
            Class::Subnormal => (is(Less, zero, size), is(Less, size, normal)),
            Class::Negative => (is(LessOrEqual, x, zero), !is(Same, x, zero)),
            Class::Positive => (is(LessOrEqual, zero, x), !is(Same, x, minus_zero)),
        };
        self.and(a, b)
    }
}
