//! The conditions under which a point is reached, kept apart so that a proof can name them.

use std::sync::Arc;

use super::Step;
use super::term::{Term, Terms};

#[derive(Clone)]
pub(super) struct Condition {
    pub term: Term,
    /// The branch that it stands for, or those of the ways that were joined.
    pub steps: Arc<[Step]>,
}

/// All of these hold.
#[derive(Clone, Default)]
pub(super) struct Path(pub Vec<Condition>);

impl Path {
    pub(super) fn and(mut self, terms: &Terms, term: Term, step: Option<Step>) -> Self {
        if terms.value(term) != Some(1) {
            self.0.push(Condition { term, steps: step.into_iter().collect() });
        }
        self
    }

    /// The path that holds if one of `paths` does, and for each a term that, within that path,
    /// says whether it is the one. What they share stays out of the terms, so that a value that is
    /// chosen by them does not depend on it.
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
