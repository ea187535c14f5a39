//! The conditions under which a place in the code is reached. They are kept as a list, so that a
//! proof can name the ones that conflict.

use std::sync::Arc;

use super::Step;
use super::term::{Term, Terms};

#[derive(Clone)]
pub(super) struct Condition {
    pub term: Term,
    /// The branch that this condition stands for, or the branches of all the paths that were
    /// joined.
    pub steps: Arc<[Step]>,
}

/// A conjunction of conditions.
#[derive(Clone, Default)]
pub(super) struct Path(pub Vec<Condition>);

impl Path {
    pub(super) fn and(mut self, terms: &Terms, term: Term, step: Option<Step>) -> Self {
        if terms.value(term) != Some(1) {
            self.0.push(Condition { term, steps: step.into_iter().collect() });
        }
        self
    }

    /// Returns the path that holds if any of `paths` does, and for each of them a term that is true
    /// when it is the one taken. The conditions that all share are left out of those terms, so that
    /// a value selected by them does not depend on the shared conditions.
    pub(super) fn join(terms: &mut Terms, paths: &[&Self]) -> (Self, Vec<Term>) {
        let Some(first) = paths.first() else {
            let never = terms.truth(false);
            return (Self::default().and(terms, never, None), Vec::new());
        };
        let common = |path: &&Self| {
            first.0.iter().zip(&path.0).take_while(|(a, b)| a.term == b.term).count()
        };
        let shared = paths.iter().map(common).min().unwrap_or(0);
        let rests = paths.iter().map(|path| &path.0[shared..]);
        let ways: Vec<Term> =
            rests.clone().map(|rest| terms.all(rest.iter().map(|c| c.term))).collect();
        let mut joined = first.0[..shared].to_vec();
        let term = terms.either(ways.iter().copied());
        if !terms.is_tautology(term) {
            let mut steps: Vec<Step> =
                rests.flatten().flat_map(|c| c.steps.iter().copied()).collect();
            steps.sort_unstable();
            steps.dedup();
            joined.push(Condition { term, steps: steps.into() });
        }
        (Self(joined), ways)
    }
}
