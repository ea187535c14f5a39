//! What an experiment of `check` shows of a spoilt result, and the sentence that a report has for it.

use super::Finding;

/// Why a result is wrong. Each number is about what the result should have been.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Grounds {
    /// With wider exponents the call gives this.
    WouldFit(f64),
    /// It gives NaN, and with wider exponents it gives a number that is too large.
    WouldOverflow,
    /// The results at nearby inputs close in on this.
    Hole(f64),
    /// The results at ever larger arguments close in on this.
    Limit(f64),
}

const WOULD_FIT: &str = "with wider exponents it gives about ";
const WOULD_OVERFLOW: &str = "with wider exponents it gives a number too large to fit";
const HOLE: &str = "nearby inputs give about ";
const LIMIT: &str = "ever larger arguments lead to ";

impl Grounds {
    /// `index` says which of the call's floats is meant.
    pub fn sentence(self, index: usize) -> String {
        let which = (index > 0).then(|| format!(" as float {} of the results", index + 1));
        let (words, number) = match self {
            Self::WouldOverflow => return WOULD_OVERFLOW.to_owned() + &which.unwrap_or_default(),
            Self::WouldFit(number) => (WOULD_FIT, number),
            Self::Hole(number) => (HOLE, number),
            Self::Limit(number) => (LIMIT, number),
        };
        let rounded = format!("{number:.2e}").parse().ok().filter(|r: &f64| r.is_finite());
        format!("{words}{:?}{}", rounded.unwrap_or(number) + 0.0, which.unwrap_or_default())
    }
}

impl Finding {
    pub(crate) fn grounds(&self) -> Option<Grounds> {
        let sentence = self.evidence.as_deref()?;
        let after = |words| sentence.strip_prefix(words)?.split(' ').next()?.parse().ok();
        (after(WOULD_FIT).map(Grounds::WouldFit))
            .or(after(HOLE).map(Grounds::Hole))
            .or(after(LIMIT).map(Grounds::Limit))
            .or(sentence.starts_with(WOULD_OVERFLOW).then_some(Grounds::WouldOverflow))
    }
}

#[test]
fn grounds_are_read_back_from_their_sentence() {
    use Grounds::*;
    for grounds in [WouldFit(3.15e305), WouldOverflow, Hole(-0.5), Limit(f64::INFINITY)] {
        for index in [0, 1] {
            let finding = Finding { evidence: Some(grounds.sentence(index)), ..Finding::default() };
            assert_eq!(finding.grounds(), Some(grounds));
        }
    }
}
