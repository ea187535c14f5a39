//! Writes a driver for a Rust crate: for each public function, one that takes only numbers, builds
//! the arguments from them, makes the call, and reads the numbers of the result.
//!
//! The types are guessed from the crate's [`Index`], and rustc judges the guesses. Whatever it
//! refuses is planned again in another way, or left out with its message as the reason.

mod calls;
pub(crate) mod exchange;
mod generator;
mod instance;
mod instances;
pub(crate) mod judges;
mod plan;
mod readers;
mod source;
mod strings;
mod values;
mod verdicts;

use std::collections::BTreeMap;

pub(crate) use calls::Wishes;
pub(crate) use plan::{Call, Parameter, Passing, Plan, Source};
pub(crate) use verdicts::Verdicts;

use self::calls::Planner;
use self::readers::Readers;
use self::source::Listing;
use self::values::Values;
use crate::error::{Error, Result};
use crate::interface::Index;

/// The code that reads values, which a driver shares with exported tests.
pub(crate) const NUMBERS: &str = include_str!("numbers.rs.in");
/// The start of the name of every driver's crate.
pub(crate) const CRATE: &str = "coverme_driver";

const MAX_ROUNDS_OF_GUESSES: usize = 10;
const MAX_COMPILATIONS: usize = 6;

/// One of rustc's errors.
pub(crate) struct Refusal {
    /// The lines of our source that it points at, the most telling first.
    pub lines: Vec<usize>,
    pub message: String,
}

/// rustc, set up so that a source file can use the crate and its dependencies.
pub(crate) trait Compiler {
    /// Only checks types. It gives no errors if the source is right.
    fn check(&mut self, source: &str) -> Result<Vec<Refusal>>;

    /// Builds each part of the driver as a crate, and gives its errors.
    fn build(&mut self, parts: &[&str]) -> Result<Vec<Vec<Refusal>>>;
}

/// Plans a driver and has it built. `crates` are those that it may name, the selected one first.
/// rustc is asked only what `verdicts` do not say, and its answers are added to them.
pub(crate) fn make(
    index: &Index,
    crates: &[String],
    wishes: Wishes<'_>,
    verdicts: &mut Verdicts,
    compiler: &mut impl Compiler,
) -> Result<Plan> {
    let readers = Readers::new(index);
    let generator = find_generator(index, compiler)?;
    let (mut rounds, mut compilations) = (0, 0);
    loop {
        let values = Values::new(index, verdicts, generator.is_some());
        let mut planner =
            Planner { values, readers: &readers, wishes, calls: Vec::new(), uncalled: Vec::new() };
        planner.plan_all();
        let Planner { values: Values { forest, shared, .. }, mut calls, uncalled, .. } = planner;
        let is_large = calls.len() > plan::CALLS_PER_PART;
        for (number, call) in calls.iter_mut().enumerate() {
            call.symbol = format!("coverme_call_{}_{number}", crates[0]);
            call.is_left_out &= is_large;
        }
        let plan =
            Plan { forest, calls, uncalled, crates: crates.to_vec(), generator: generator.clone() };
        if !judge_guesses(verdicts, &plan, compiler)? {
            rounds += 1;
            verdicts.is_final = rounds >= MAX_ROUNDS_OF_GUESSES;
            continue;
        }
        let parts = plan.parts().into_iter().map(|calls| source::write(&plan, &calls, &shared));
        let parts: Vec<Listing> = parts.collect();
        let refusals = compiler.build(&Vec::from_iter(parts.iter().map(|part| &*part.text)))?;
        compilations += 1;
        match refusals.iter().flatten().next() {
            None => return Ok(plan),
            Some(refusal) if compilations == MAX_COMPILATIONS => {
                return Err(Error::build(&refusal.message));
            }
            Some(_) => {}
        }
        for (part, refusals) in parts.iter().zip(refusals) {
            let blamed = blame(part, refusals)?.into_iter();
            blamed.for_each(|(key, why)| verdicts.record(key, Some(why)));
        }
    }
}

/// The message for the key of each piece that is refused. It fails if no piece is to blame.
fn blame(listing: &Listing, refusals: Vec<Refusal>) -> Result<BTreeMap<String, String>> {
    let (mut blamed, mut unplaced) = (BTreeMap::new(), None);
    for Refusal { lines, message } in refusals {
        match lines.iter().find_map(|&line| listing.key(line)) {
            Some(key) => drop(blamed.entry(key.clone()).or_insert(message)),
            None => unplaced = unplaced.or(Some(message)),
        }
    }
    unplaced.filter(|_| blamed.is_empty()).map_or(Ok(blamed), |message| Err(Error::build(message)))
}

/// Asks rustc about the guesses that `plan` relies on. True if it takes them all.
fn judge_guesses(
    verdicts: &mut Verdicts,
    plan: &Plan,
    compiler: &mut impl Compiler,
) -> Result<bool> {
    let pending = verdicts.take_pending();
    if pending.is_empty() {
        return Ok(true);
    }
    let generator = plan.generator.as_deref().unwrap_or_default();
    let mut listing = Listing::new(&format!("fn any<T>() -> T {{ loop {{}} }}\n{generator}"));
    for (number, body) in pending.iter().enumerate() {
        listing.add(Some(body), &format!("fn guess{number}() {{ {body} }}"));
    }
    let mut refused = blame(&listing, compiler.check(&listing.text)?)?;
    let takes_all = refused.is_empty();
    for body in pending {
        let refusal = refused.remove(&body);
        verdicts.record(body, refusal);
    }
    Ok(takes_all)
}

/// The source of a random generator for the version of `rand` that the crate uses, if it uses one.
fn find_generator(index: &Index, compiler: &mut impl Compiler) -> Result<Option<String>> {
    for source in generator::sources(&index.speller) {
        if compiler.check(&Listing::new(&source).text)?.is_empty() {
            return Ok(Some(source));
        }
    }
    Ok(None)
}
