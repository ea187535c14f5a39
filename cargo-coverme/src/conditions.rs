//! The user's `requires` and `ensures`. Each function that has any gets a *judge*: generated code
//! that tests them around its call, and that is instrumented, so that its comparisons guide the
//! search.

use globset::Glob;
use serde::{Deserialize, Serialize};

use crate::files;

/// The start of the name of a judge in C or C++.
pub(crate) const C_JUDGE: &str = "coverme_judge_";
/// The start of the name of each file that holds a part of the judges of a Rust driver.
pub(crate) const RUST_FILES: &str = "coverme_judge";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Condition {
    /// The name or the glob of the functions that it is for.
    pub function: String,
    /// It is tested after the call.
    pub is_ensured: bool,
    pub text: String,
}

impl Condition {
    pub fn key(&self) -> &'static str {
        if self.is_ensured { "ensures" } else { "requires" }
    }

    /// Whether it is for the C or C++ function that is declared under `name`.
    fn is_for(&self, name: &str) -> bool {
        // Overloads, and static functions of one name, share their conditions.
        let pattern = self.function.split(['(', '@']).next().unwrap_or_default();
        let glob =
            pattern.contains(['*', '?', '[', '{']).then(|| Glob::new(pattern).ok()).flatten();
        let glob = glob.map(|glob| glob.compile_matcher());
        let tails = name.match_indices("::").map(|(at, _)| &name[at + 2..]);
        let matches = |name: &str| name == pattern || glob.iter().any(|glob| glob.is_match(name));
        tails.chain([name]).any(matches)
    }
}

/// Those of `all` that are for a C or C++ function.
pub(crate) fn for_c(all: &[Condition], name: &str) -> Vec<Condition> {
    all.iter().filter(|condition| condition.is_for(name)).cloned().collect()
}

/// Empty if there are none.
pub(crate) fn digest(conditions: &[Condition]) -> String {
    if conditions.is_empty() {
        String::new()
    } else {
        files::digest(format!("{conditions:?}").as_bytes())
    }
}

/// The name of a C function's judge. It changes with the conditions, so a stale one is never used.
pub(crate) fn c_judge(conditions: &[Condition], name: &str) -> String {
    format!("{C_JUDGE}{}_{}", digest(conditions), name.rsplit("::").next().unwrap_or_default())
}

/// What the result is called. A parameter keeps its own name.
pub(crate) fn result_name<'n>(mut parameters: impl Iterator<Item = &'n str>) -> &'static str {
    if parameters.any(|name| name == "result") { "returned" } else { "result" }
}

/// What to say after the compiler's message about a condition.
pub(crate) const HINT: &str = "a condition is an expression of the parameters and, in `ensures`, of \
    `result`. It must compile for every function that it is given for; --function chooses those";
