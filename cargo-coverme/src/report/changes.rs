//! How a function's saved inputs fare on today's code.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Branch, Finding, Function, Input, Outcome, Status, Totals, Value};
use crate::float::{Class, Format, Numeral, x87};

#[derive(Serialize, Deserialize)]
pub(crate) struct Replayed {
    /// What the saved inputs do now.
    pub function: Function,
    /// For each saved input, its index in `function`, or why it could not be run.
    pub indices: Vec<Result<usize, String>>,
}

pub(crate) enum Change<'a> {
    /// Another result, or another ending. `finding` says how the call fails now, if it does.
    Differs {
        then: &'a Input,
        now: &'a Input,
        finding: Option<&'a Finding>,
    },
    /// A call that failed now returns.
    Fixed {
        now: &'a Input,
    },
    NotRun {
        then: &'a Input,
        why: &'a str,
    },
    /// A branch that was covered and is not.
    Lost(&'a Branch),
    /// Conditions were added or removed, so the branches cannot be matched one to one.
    Reshaped {
        function: &'a str,
        then: Totals,
        now: Totals,
    },
}

impl Change<'_> {
    pub(crate) fn is_regression(&self) -> bool {
        match self {
            Self::Fixed { .. } => false,
            Self::Reshaped { then, now, .. } => {
                now.covered < then.covered && now.open > then.branches - then.covered
            }
            _ => true,
        }
    }
}

impl Replayed {
    pub(crate) fn changes<'a>(&'a self, saved: &'a Function, max_ulp: u64) -> Vec<Change<'a>> {
        let mut changes = Vec::new();
        for (then, index) in saved.inputs.iter().zip(&self.indices) {
            changes.extend(match index {
                Ok(index) => self.change_of(then, *index, max_ulp),
                Err(why) => Some(Change::NotRun { then, why }),
            });
        }
        let today = by_function(&self.function);
        for (function, then) in by_function(saved) {
            // A helper that is no longer called has no branches to lose.
            let Some(now) = today.get(function) else { continue };
            if then.iter().map(|b| b.id_in_function()).eq(now.iter().map(|b| b.id_in_function())) {
                let pairs = then.iter().zip(now);
                let lost =
                    pairs.filter(|(a, b)| a.status == Status::Covered && b.status != a.status);
                changes.extend(lost.map(|(_, now)| Change::Lost(now)));
            } else {
                let (then, now) = (Totals::of(then, 0), Totals::of(now.iter().copied(), 0));
                changes.push(Change::Reshaped { function, then, now });
            }
        }
        changes
    }

    fn change_of<'a>(&'a self, then: &'a Input, index: usize, max_ulp: u64) -> Option<Change<'a>> {
        use Outcome::{Hung, Returned, Slow};
        let now = &self.function.inputs[index];
        let values = |input: &'a Input| input.result.iter().chain(&input.outputs);
        let is_same = match (then.outcome, now.outcome) {
            // An earlier release could not read such a result.
            (Returned, Returned) if then.result.is_none() => {
                agree(&then.outputs, &now.outputs, max_ulp)
            }
            (Returned, Returned)
                if [then, now].iter().any(|input| {
                    input.test.as_ref().is_some_and(|test| test.expected.is_none())
                }) =>
            {
                true
            }
            (Returned, Returned) => agree(values(then), values(now), max_ulp),
            // These differ only in how long we waited.
            (Hung | Slow, Hung | Slow) | (Slow, Returned) => true,
            (_, Returned) => return Some(Change::Fixed { now }),
            (then, now) => then == now,
        };
        let finding = self.function.findings.iter().find(|finding| finding.input == index);
        (!is_same).then_some(Change::Differs { then, now, finding })
    }
}

fn by_function(entry: &Function) -> BTreeMap<&str, Vec<&Branch>> {
    let mut functions = BTreeMap::<_, Vec<_>>::new();
    entry.branches.iter().for_each(|b| functions.entry(&*b.function).or_default().push(b));
    functions
}

/// Bit for bit or within `max_ulp`, and any NaN is any NaN: the rule of the exported tests.
fn agree<'a>(
    then: impl IntoIterator<Item = &'a Value>,
    now: impl IntoIterator<Item = &'a Value>,
    max_ulp: u64,
) -> bool {
    let (then, now): (Vec<_>, Vec<_>) = (then.into_iter().collect(), now.into_iter().collect());
    let same = |(a, b): (&&Value, &&Value)| {
        let near = a.float().zip(b.float()).is_some_and(|(a, b)| match (a.class, b.class) {
            (Class::Nan, Class::Nan) => true,
            (Class::Ordinary | Class::Tiny, Class::Ordinary | Class::Tiny) => {
                max_ulp > 0 && a.position.abs_diff(b.position) <= max_ulp.into()
            }
            _ => false,
        });
        // An earlier release may have guessed another length for a buffer.
        let most = if a.kind == "pointer" { a.parts.len().min(b.parts.len()) } else { usize::MAX };
        let [ours, theirs] = [a, b].map(|value| &value.parts[..most.min(value.parts.len())]);
        a.kind == b.kind
            && a.words() == b.words()
            && (a.bits == b.bits || near)
            && agree(ours, theirs, max_ulp)
    };
    then.len() == now.len() && then.iter().zip(&now).all(same)
}

impl Value {
    pub(crate) const BUILT: &str = "built";
    pub(crate) const READ: &str = "read";
    /// All that is read of a pointer of C: the first if it is null, and otherwise the second.
    pub(crate) const POINTERS: [&str; 2] = ["NULL", "a pointer"];

    /// For a value that a driver has read, the words between its numbers, such as `Some(`.
    fn words(&self) -> Vec<&str> {
        let mut rest = if self.kind == Self::READ { &*self.text } else { return Vec::new() };
        let before = |part: &Self| {
            // A number follows a bracket or a space, unlike the digit in a name such as `x0`.
            let is_start = |&(at, _): &(usize, &str)| {
                !rest[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_')
            };
            let at =
                rest.match_indices(&part.text).find(is_start).map_or(rest.len(), |found| found.0);
            let (words, after) = rest.split_at(at);
            rest = after.strip_prefix(&part.text).unwrap_or(after);
            words
        };
        let mut words: Vec<&str> = self.parts.iter().map(before).collect();
        words.push(rest);
        words
    }

    /// A scalar's bits.
    pub(crate) fn number(&self) -> Option<u128> {
        u128::from_str_radix(self.bits.as_deref()?.strip_prefix("0x")?, 16).ok()
    }

    fn float(&self) -> Option<Numeral> {
        let bits = self.number()?;
        match &*self.kind {
            "f32" => Some(Format::F32.numeral(bits as u64)),
            "f64" => Some(Format::F64.numeral(bits as u64)),
            "f80" => Some(x87::numeral(bits)),
            _ => None,
        }
    }
}
