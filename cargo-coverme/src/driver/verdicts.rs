//! What rustc has said about the pieces of code that we would like to write.
//!
//! We do not solve trait bounds exactly. We guess, and rustc judges many guesses at a time.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Verdicts {
    /// rustc's message for each piece that it refused, and `None` for each that it took.
    known: HashMap<String, Option<String>>,
    /// Those that have been relied on without a verdict.
    pending: BTreeSet<String>,
    /// There will be no more rounds, so a piece without a verdict counts as refused.
    pub is_final: bool,
}

impl Verdicts {
    /// Whether they hold whatever the bodies of the crate's functions are. A refusal does not if
    /// rustc came to it by evaluating a constant.
    pub fn follow_from_types(&self) -> bool {
        !self.is_final && !self.known.values().flatten().any(|why| why.contains("evaluation"))
    }

    /// Whether a function with this body compiles. It is taken to do so until rustc is asked.
    pub fn allows(&mut self, body: &str) -> Result<(), String> {
        match self.known.get(body) {
            Some(verdict) => verdict.clone().map_or(Ok(()), Err),
            None if self.is_final => Err("no types were found that fit its bounds".to_owned()),
            None => {
                self.pending.insert(body.to_owned());
                Ok(())
            }
        }
    }

    /// rustc's message, if the part of a driver that has this key has failed to compile.
    pub fn refusal(&self, key: &str) -> Option<&String> {
        self.known.get(key)?.as_ref()
    }

    pub fn take_pending(&mut self) -> Vec<String> {
        std::mem::take(&mut self.pending).into_iter().collect()
    }

    pub fn record(&mut self, key: String, refusal: Option<String>) {
        self.known.insert(key, refusal);
    }
}
