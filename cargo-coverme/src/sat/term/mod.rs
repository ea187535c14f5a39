//! Formulas as one graph in which equal subterms are the same node.
//!
//! A value of any sort is carried as an `f64`: a `Float32` widened, a Boolean as 0 or 1, a rounding
//! mode as its number. Operands are made before the terms that use them, so ascending order is an
//! order of evaluation and nothing here needs recursion.

pub(super) mod arithmetic;
mod op;

use std::ops::Not;

use rustc_hash::{FxHashMap, FxHashSet};

pub(super) use self::op::{Class, Mode, Op, Relation, Sort};

/// A node and, in the lowest bit, whether it is negated. Negation costs nothing, and a negated
/// `And` is a disjunction, so every formula is already in negation normal form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term(u32);

impl Term {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }
}

impl Not for Term {
    type Output = Self;

    fn not(self) -> Self {
        self.negated_if(true)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Node {
    pub op: Op,
    pub sort: Sort,
    arity: u8,
    operands: [Term; 4],
}

impl Node {
    pub fn operands(&self) -> &[Term] {
        &self.operands[..self.arity.into()]
    }
}

/// A value for each variable. One that is missing is zero, false or the default rounding mode.
pub(super) type Model = FxHashMap<Term, f64>;

pub(super) struct Graph {
    nodes: Vec<Node>,
    known: FxHashMap<Node, Term>,
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self { nodes: Vec::new(), known: FxHashMap::default() };
        graph.intern(Op::Constant(0), Sort::Bool, &[]);
        graph
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Forgets the terms made since the graph had `size` nodes.
    pub fn truncate(&mut self, size: usize) {
        for node in self.nodes.drain(size..) {
            self.known.remove(&node);
        }
    }

    pub fn node(&self, term: Term) -> &Node {
        &self.nodes[term.0 as usize >> 1]
    }

    pub fn sort(&self, term: Term) -> Sort {
        self.node(term).sort
    }

    pub fn is_variable(&self, term: Term) -> bool {
        matches!(self.node(term).op, Op::Variable(_))
    }

    pub fn as_constant(&self, term: Term) -> Option<f64> {
        match self.node(term).op {
            Op::Constant(_) if term == Term::TRUE => Some(1.0),
            Op::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn intern(&mut self, op: Op, sort: Sort, operands: &[Term]) -> Term {
        let mut node = Node { op, sort, arity: operands.len() as u8, operands: [Term::FALSE; 4] };
        node.operands[..operands.len()].copy_from_slice(operands);
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            Term((self.nodes.len() as u32 - 1) << 1)
        })
    }

    pub fn variable(&mut self, sort: Sort) -> Term {
        self.intern(Op::Variable(self.nodes.len() as u32), sort, &[])
    }

    pub fn constant(&mut self, sort: Sort, value: f64) -> Term {
        if sort == Sort::Bool {
            return Term::FALSE.negated_if(value != 0.0);
        }
        let value = if value.is_nan() { f64::NAN } else { value };
        self.intern(Op::Constant(value.to_bits()), sort, &[])
    }

    pub fn mode(&mut self, mode: Mode) -> Term {
        self.constant(Sort::RoundingMode, mode.value())
    }

    /// The term of sort `sort` that applies `op`, or a simpler one that always has the same value.
    pub fn apply(&mut self, op: Op, sort: Sort, operands: &[Term]) -> Term {
        if operands.iter().all(|&operand| self.as_constant(operand).is_some()) {
            let values: Vec<f64> = operands.iter().filter_map(|&t| self.as_constant(t)).collect();
            return self.constant(sort, arithmetic::apply(op, sort, &values));
        }
        match (op, operands) {
            (Op::And, &[a, b]) => match (a.min(b), a.max(b)) {
                (a, b) if a == Term::FALSE || a == !b => Term::FALSE,
                (a, b) if a == Term::TRUE || a == b => b,
                (a, b) => self.intern(op, sort, &[a, b]),
            },
            (Op::Compare(Relation::Same), &[a, b]) if a == b => Term::TRUE,
            (Op::Compare(Relation::Less), &[a, b]) if a == b => Term::FALSE,
            (Op::Select, &[condition, a, b]) if condition == Term::TRUE || a == b => a,
            (Op::Select, &[Term::FALSE, _, b]) => b,
            (Op::Convert, &[_, a]) => match self.before_widening(a) {
                narrow if self.sort(narrow) == sort => narrow,
                _ if self.sort(a) == sort => a,
                _ => self.intern(op, sort, operands),
            },
            (Op::Negate, &[a]) if self.node(a).op == Op::Negate => self.node(a).operands[0],
            _ => self.intern(op, sort, operands),
        }
    }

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

    /// The `Float32` that `term` widens, which has the same value; otherwise `term`.
    pub fn before_widening(&self, term: Term) -> Term {
        match self.node(term) {
            Node { op: Op::Convert, sort: Sort::Float64, operands, .. } => operands[1],
            _ => term,
        }
    }

    /// The operands of `term`, with its negation pushed through an `And`.
    pub fn children(&self, term: Term) -> impl DoubleEndedIterator<Item = Term> {
        let node = self.node(term);
        let negate = node.op == Op::And && term.is_negated();
        node.operands().iter().map(move |operand| operand.negated_if(negate))
    }

    /// `roots` and everything under them, in order of evaluation.
    pub fn reachable(&self, roots: &[Term]) -> Vec<Term> {
        self.walk(roots, |_| true)
    }

    /// The terms that must all hold for `roots` to hold, none of them a conjunction.
    pub fn conjuncts(&self, roots: &[Term]) -> Vec<Term> {
        let is_conjunction = |term: Term| self.node(term).op == Op::And && !term.is_negated();
        let mut terms = self.walk(roots, is_conjunction);
        terms.retain(|&term| term != Term::TRUE && !is_conjunction(term));
        terms
    }

    fn walk(&self, roots: &[Term], enter: impl Fn(Term) -> bool) -> Vec<Term> {
        let (mut seen, mut found) = (FxHashSet::default(), Vec::new());
        let mut stack = roots.to_vec();
        while let Some(term) = stack.pop() {
            if seen.insert(term) {
                found.push(term);
                if enter(term) {
                    stack.extend(self.children(term));
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// `roots` with the variables that have `images` replaced. Each term under them gets an image.
    pub fn replace(&mut self, roots: &[Term], images: &mut FxHashMap<Term, Term>) -> Vec<Term> {
        for term in self.reachable(roots).into_iter().map(Term::positive) {
            if !images.contains_key(&term) {
                images.insert(term, self.rebuild(term, images));
            }
        }
        roots.iter().map(|&root| image(images, root)).collect()
    }

    /// Applies `term`'s operation to the `images` of its operands. The keys are terms without
    /// negation.
    pub fn rebuild(&mut self, term: Term, images: &FxHashMap<Term, Term>) -> Term {
        let mut node = *self.node(term);
        if node.arity == 0 {
            return term;
        }
        for operand in &mut node.operands[..node.arity.into()] {
            *operand = image(images, *operand);
        }
        self.apply(node.op, node.sort, node.operands()).negated_if(term.is_negated())
    }
}

/// Looks up the replacement of `term` in `images`, whose keys are terms without negation.
pub(super) fn image(images: &FxHashMap<Term, Term>, term: Term) -> Term {
    images.get(&term.positive()).map_or(term, |image| image.negated_if(term.is_negated()))
}
