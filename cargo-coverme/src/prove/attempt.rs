//! One attempt at a proof: from a root function to a branch, with ever more exact queries.

use super::encode::Encoding;
use super::inputs::{Allowed, Bound, Start};
use super::link::{Body, Code};
use super::query::{Precision, Query};
use super::smt::{BitOp, Comparison};
use super::solver::{Answer, Solver};
use super::term::{Op, Term, Terms};
use super::{Evidence, Step};
use crate::engine::Number;
use crate::error::Result;

/// How many queries may be spent on shortening a proof's list of conditions.
const SHORTENING_QUERIES: u32 = 12;
/// For a query that only shortens a proof or saves time, and whose answer is not needed.
const SIDE_QUERY_SECONDS: u32 = 1;

/// Sends queries to the solver.
pub(super) struct Asker<'a> {
    pub solver: &'a Solver,
    pub seconds: u32,
    pub interrupted: &'a (dyn Fn() -> bool + Sync),
}

impl Asker<'_> {
    fn side_query(&self, script: &str) -> Result<Answer> {
        self.solver.check(script, &[], SIDE_QUERY_SECONDS, self.interrupted)
    }
}

#[derive(Clone)]
pub(super) enum Outcome {
    Proved(Evidence),
    /// The model allows the branch. The real code need not.
    Possible,
    /// The solver ran out of time on this query.
    TimedOut(String),
    /// The solver crashed or gave up on this query.
    Failed {
        how: String,
        query: String,
    },
}

enum Reason<'a> {
    Contract(&'a Bound),
    Branches(Vec<Step>),
}

pub(super) struct Attempt<'a> {
    terms: Terms,
    conditions: Vec<(Term, Reason<'a>)>,
    /// The root's numbers, each with its place in the frame.
    inputs: Vec<(Term, usize)>,
    library: Vec<(Term, &'static str)>,
    has_c: bool,
    /// The arguments in each model that the solver found, the most exact last.
    pub starts: Vec<Start>,
}

impl<'a> Attempt<'a> {
    pub(super) fn new(code: &Code, root: Body, encoding: Encoding, bounds: &'a [Bound]) -> Self {
        let Encoding { mut terms, arguments, path, library, has_c } = encoding;
        let places = arguments.into_iter().zip(&code.function(root).arguments);
        let inputs = places.filter(|(_, argument)| argument.width <= 128);
        let inputs: Vec<_> =
            inputs.filter_map(|(term, argument)| Some((term, argument.offset?))).collect();
        let mut conditions = Vec::new();
        for bound in bounds {
            let holds = inputs.iter().find_map(|&(term, offset)| {
                within(&mut terms, term, bound.offset.checked_sub(offset)?, bound)
            });
            conditions.extend(holds.map(|holds| (holds, Reason::Contract(bound))));
        }
        conditions
            .extend(path.0.iter().map(|each| (each.term, Reason::Branches(each.steps.to_vec()))));
        Self { terms, conditions, inputs, library, has_c, starts: Vec::new() }
    }

    pub(super) fn run(&mut self, asker: &Asker, levels: &[Precision]) -> Result<Outcome> {
        let all: Vec<usize> = (0..self.conditions.len()).collect();
        let mut tried: Vec<Query> = Vec::new();
        let mut starts = Vec::new();
        let (mut outcome, mut may_confirm) = (Outcome::Possible, true);
        for &precision in levels {
            let query = self.query(&all, precision);
            if tried.iter().any(|earlier| earlier.is_same(&query)) {
                continue;
            }
            let inputs: Vec<_> =
                self.inputs.iter().filter(|input| query.depends_on(input.0)).collect();
            let names: Vec<String> = inputs.iter().map(|input| query.name(input.0)).collect();
            match asker.solver.check(&query.script(), &names, asker.seconds, asker.interrupted)? {
                Answer::Unsat => {
                    let needed = self.shorten(asker, precision)?;
                    outcome = Outcome::Proved(self.evidence(&needed, precision));
                    break;
                }
                Answer::Unknown => {
                    outcome = Outcome::TimedOut(query.script() + "(check-sat)\n");
                    break;
                }
                Answer::Failed(how) => {
                    outcome = Outcome::Failed { how, query: query.script() + "(check-sat)\n" };
                    break;
                }
                Answer::Sat(values) if values.len() == inputs.len() => {
                    let model = inputs.iter().zip(values);
                    let in_frame = |(&&(term, offset), bits)| (offset, self.bytes(term, bits));
                    starts.push(model.clone().map(in_frame).collect());
                    let pinned: Vec<_> = model.map(|(&&(term, _), bits)| (term, bits)).collect();
                    if query.is_exact() || levels.last() == Some(&precision) {
                        break;
                    }
                    if may_confirm {
                        match self.confirm(asker, &all, &pinned)? {
                            Answer::Sat(_) => break,
                            Answer::Unsat => {}
                            Answer::Unknown | Answer::Failed(_) => may_confirm = false,
                        }
                    }
                }
                Answer::Sat(_) => {}
            }
            tried.push(query);
        }
        self.starts.append(&mut starts);
        Ok(outcome)
    }

    /// `bits`, as a value of `term` lies in memory.
    fn bytes(&self, term: Term, bits: u128) -> Vec<u8> {
        bits.to_le_bytes()[..self.terms[term].width.div_ceil(8) as usize].to_vec()
    }

    fn query(&self, chosen: &[usize], precision: Precision) -> Query<'_> {
        let conditions: Vec<Term> = chosen.iter().map(|&index| self.conditions[index].0).collect();
        Query::new(&self.terms, &conditions, precision)
    }

    /// Whether a rough model also satisfies the exact query, which then need not be searched. With
    /// the inputs fixed, that is mostly evaluation.
    fn confirm(&self, asker: &Asker, all: &[usize], inputs: &[(Term, u128)]) -> Result<Answer> {
        asker.side_query(&self.query(all, Precision::Exact).script_at(inputs))
    }

    /// Few conditions that still conflict. Asking for an unsatisfiable core would be simpler, but
    /// that turns off the preprocessing which makes Z3 a hundred times faster on floats.
    fn shorten(&self, asker: &Asker, precision: Precision) -> Result<Vec<usize>> {
        let mut budget = SHORTENING_QUERIES;
        let mut conflicts = |chosen: &[usize]| -> Result<bool> {
            if budget == 0 {
                return Ok(false);
            }
            let answer = asker.side_query(&self.query(chosen, precision).script())?;
            budget = match answer {
                Answer::Unknown | Answer::Failed(_) => budget / 4,
                _ => budget - 1,
            };
            Ok(answer == Answer::Unsat)
        };
        // The solver has said that `kept` and `rest` conflict. Find how few of `rest`, from its
        // end, are enough, by doubling and then bisecting. The first of those is needed, so it is
        // kept.
        let (mut kept, mut rest) = (Vec::new(), 0..self.conditions.len());
        while !rest.is_empty() {
            let (mut too_few, mut enough) = (kept.is_empty().then_some(0), rest.len());
            while too_few.map_or(0, |count| count + 1) < enough {
                let count = too_few.map_or(0, |few| (2 * few).max(1).min(few.midpoint(enough)));
                let chosen: Vec<usize> =
                    kept.iter().copied().chain(rest.end - count..rest.end).collect();
                match conflicts(&chosen)? {
                    true => enough = count,
                    false => too_few = Some(count),
                }
            }
            if enough == 0 {
                break;
            }
            kept.push(rest.end - enough);
            rest.start = rest.end - enough + 1;
        }
        Ok(kept)
    }

    fn evidence(&self, chosen: &[usize], precision: Precision) -> Evidence {
        let query = self.query(chosen, precision);
        let mut evidence =
            Evidence { query: query.script() + "(check-sat)\n", ..Evidence::default() };
        let assumptions = &mut evidence.assumptions;
        if query.uses_floats() {
            assumptions.push("floats round to nearest".into());
        }
        if self.has_c
            && query
                .uses(|op| matches!(op, Op::Binary(BitOp::Add | BitOp::Subtract | BitOp::Multiply)))
        {
            assumptions.push("signed overflow wraps".into());
        }
        for (_, name) in self.library.iter().filter(|(term, _)| query.depends_on(*term)) {
            let assumption = format!("the C library's `{name}` follows IEEE 754");
            if !assumptions.contains(&assumption) {
                assumptions.push(assumption);
            }
        }
        for &index in chosen {
            match &self.conditions[index].1 {
                Reason::Contract(bound) => evidence.contracts.push(bound.text.clone()),
                Reason::Branches(steps) => evidence.conflict.push(steps.clone()),
            }
        }
        evidence
    }
}

/// That `bound` holds of the number which starts `skip` bytes into `input`, if that is within it.
fn within(t: &mut Terms, input: Term, skip: usize, bound: &Bound) -> Option<Term> {
    let bytes = t[input].width.div_ceil(8);
    if skip + bound.bytes > bytes as usize {
        return None;
    }
    let (whole, width) = (t.resize(input, 8 * bytes, false), 8 * bound.bytes as u32);
    let bits = t.extract(whole, 8 * skip as u32, width);
    let axis = match bound.allowed {
        Allowed::Bits(fixed) => return Some(t.equals(bits, fixed)),
        Allowed::Ranks(axis) => axis,
    };
    // As `Number::rank` has it.
    let flip_sign = |t: &mut Terms, bits| {
        let sign = t.like(bits, 1 << (t[bits].width - 1));
        t.binary(BitOp::Xor, bits, sign)
    };
    let rank = match axis.number {
        Number::Unsigned => bits,
        Number::Signed => {
            let wide = t.resize(bits, 64, true);
            flip_sign(t, wide)
        }
        Number::F32 | Number::F64 => {
            let (negative, below, above) =
                (t.extract(bits, width - 1, 1), t.not(bits), flip_sign(t, bits));
            t.choose(negative, below, above)
        }
    };
    let (low, high) = (t.like(rank, axis.low.into()), t.like(rank, axis.high.into()));
    let ends = [
        t.compare(Comparison::UnsignedLess, rank, low),
        t.compare(Comparison::UnsignedLess, high, rank),
    ];
    let outside = t.either(ends);
    Some(t.not(outside))
}
