//! The one function that a name stands for.

use super::{Candidate, Entry, Needs, Session};
use crate::error::{Error, Result};
use crate::view::words::some_of;

impl Session {
    /// By its C name or its Rust path. A path may leave out modules, as one that is re-exported
    /// does: `libm::exp` is `libm::math::exp::exp`.
    pub fn entry_called(&mut self, name: &str) -> Result<Entry> {
        let mut candidates = self.candidates_called(name);
        if let (Err(_), Some((root, rest))) = (&candidates, name.split_once("::")) {
            candidates = self.candidates_called(&format!("{root}::*::{rest}")).or(candidates);
        }
        let mut candidates = candidates?;
        let name_of = |candidate: &Candidate| &*self.program.functions[candidate.function].name;
        if candidates.iter().any(|candidate| candidate.layout.is_ok()) {
            candidates.retain(|candidate| candidate.layout.is_ok());
        }
        // A free function goes before a method of the same name.
        if candidates.iter().any(|candidate| !name_of(candidate).contains('<')) {
            candidates.retain(|candidate| !name_of(candidate).contains('<'));
        }
        match <[Candidate; 1]>::try_from(candidates) {
            Ok([Candidate { function, layout: Ok(layout), .. }]) => Ok(Entry { function, layout }),
            Ok([Candidate { layout: Err(why), .. }]) => {
                Err(Error::usage(format!("`{name}` cannot be searched: {why}")))
            }
            Err(several) => {
                let names: Vec<_> = several.iter().map(name_of).collect();
                Err(Error::usage(format!("`{name}` could be {}", some_of(&names)))
                    .hint("give one's whole name"))
            }
        }
    }

    fn candidates_called(&mut self, pattern: &str) -> Result<Vec<Candidate>> {
        self.request.selection.functions = vec![pattern.parse().map_err(Error::usage)?];
        self.candidates(Needs::Nothing)
    }
}
