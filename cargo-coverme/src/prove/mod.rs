//! Proves that a branch cannot be taken, by asking an SMT solver about the code's IR.
//!
//! `settle` takes a report through it all. `link` reads the modules, `encode` turns the way to a
//! branch into terms, `query` slices them and `attempt` asks. Only `unsat` is ever believed: a
//! model is a hint for the search.

mod attempt;
mod cases;
mod encode;
mod flow;
mod inputs;
mod ir;
mod link;
mod memory;
mod opcode;
mod operations;
mod path;
mod query;
mod second_search;
mod settle;
mod smt;
mod solver;
mod term;
mod wording;

use std::collections::{HashMap, HashSet};

use attempt::{Asker, Attempt, Outcome};
pub(crate) use cases::Audit;
use encode::{Goal, encode};
use inputs::{Bound, Start};
use link::{Body, Callee, Code};
use query::Precision;
pub(crate) use settle::Proving;
pub(crate) use solver::Solver;

use crate::error::Result;

/// One outcome of a site, by the numbers that the site's module uses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Step {
    module: usize,
    site: usize,
    outcome: usize,
}

/// Can a call of `entry` take `step`, which is in `owner`?
struct Question {
    entry: Body,
    bounds: Vec<Bound>,
    owner: Body,
    step: Step,
    /// Another entry point takes it, so only this one's way of calling can rule it out.
    taken_elsewhere: bool,
}

/// What supports one proof.
#[derive(Clone, Default)]
struct Evidence {
    /// What cannot all hold. An item of several steps stands for the ways through them.
    conflict: Vec<Vec<Step>>,
    contracts: Vec<String>,
    assumptions: Vec<String>,
    /// It holds for calls from the entry point, and need not for others.
    needs_entry: bool,
    /// The script that the solver answered with `unsat`.
    query: String,
}

struct Verdict {
    outcome: Outcome,
    starts: Vec<Start>,
}

struct Prover<'a> {
    code: &'a Code,
    asker: Asker<'a>,
    /// What may change the rounding mode.
    rounding: HashSet<Callee>,
}

/// What is known of one step, from the entry points that have been asked about it.
#[derive(Default)]
struct History {
    /// Within its own function, by whether floats round to nearest.
    alone: HashMap<bool, Outcome>,
    /// No further proof can change this step in the totals, so little more time is spent on it.
    is_decided: bool,
}

impl<'a> Prover<'a> {
    fn new(code: &'a Code, asker: Asker<'a>) -> Self {
        Self { code, asker, rounding: code.leading_to(Callee::Rounding) }
    }

    /// First within its own function, for any arguments; then as called from the entry point.
    fn answer(&self, question: &Question, history: &mut History) -> Result<Verdict> {
        let mode = self.keeps_mode(question.entry);
        history.is_decided |= question.taken_elsewhere;
        let verdict = if question.owner == question.entry && question.bounds.is_empty() {
            self.attempt(question, false, &Precision::ALL)?
        } else {
            let alone = match history.alone.remove(&mode) {
                Some(known) => known,
                None if question.taken_elsewhere => Outcome::Possible,
                None => self.attempt(question, false, &Precision::ALL)?.outcome,
            };
            history.alone.insert(mode, alone.clone());
            let is_own = question.owner == question.entry;
            match alone {
                Outcome::Proved(_) => Verdict { outcome: alone, starts: Vec::new() },
                _ if is_own => self.attempt(question, true, &Precision::ALL)?,
                Outcome::Possible if !history.is_decided => {
                    self.attempt(question, true, &Precision::ALL)?
                }
                // Arithmetic that was too hard is no easier with the callers around it.
                _ => match self.attempt(question, true, &[Precision::Bits])? {
                    Verdict { outcome: Outcome::Possible, starts } => {
                        Verdict { outcome: alone, starts }
                    }
                    other => other,
                },
            }
        };
        history.is_decided |= !matches!(verdict.outcome, Outcome::Proved(_));
        Ok(verdict)
    }

    /// With one exact query from the entry point, for arguments that are all given.
    fn answer_exactly(&self, question: &Question) -> Result<Verdict> {
        self.attempt(question, true, &[Precision::Exact])
    }

    fn attempt(
        &self,
        question: &Question,
        from_entry: bool,
        levels: &[Precision],
    ) -> Result<Verdict> {
        let Some(mut attempt) = self.prepare(question, from_entry) else {
            return Ok(Verdict { outcome: Outcome::Possible, starts: Vec::new() });
        };
        let mut outcome = attempt.run(&self.asker, levels)?;
        if let Outcome::Proved(evidence) = &mut outcome {
            evidence.needs_entry = from_entry && question.owner != question.entry;
        }
        Ok(Verdict { outcome, starts: attempt.starts })
    }

    fn prepare<'q>(&self, question: &'q Question, from_entry: bool) -> Option<Attempt<'q>> {
        // With any arguments, one call of the owner stands for all, the recursive ones too.
        let (root, bounds, leading) = match from_entry {
            true => (
                question.entry,
                &question.bounds[..],
                self.code.leading_to(Callee::Function(question.owner)),
            ),
            false => (question.owner, &[][..], HashSet::new()),
        };
        let goal = Goal {
            step: question.step,
            leading: &leading,
            default_mode: self.keeps_mode(question.entry),
        };
        Some(Attempt::new(self.code, root, encode(self.code, root, &goal)?, bounds))
    }

    fn keeps_mode(&self, entry: Body) -> bool {
        !self.rounding.contains(&Callee::Function(entry))
    }
}

/// At most 16 bytes, the lowest first.
fn number(bytes: &[u8]) -> u128 {
    bytes.iter().rev().fold(0, |high, &byte| high << 8 | u128::from(byte))
}
