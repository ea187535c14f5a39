//! The calls that take a branch only when they are made in turn.

use crate::export::suite::{Sequence, Suite};
use crate::report::{Branch, Call, Function, Input, Language, words};

fn step(call: &Call, entry: &Function) -> (Function, u32) {
    let Call { function: name, symbol, returns, args, result, times } = call.clone();
    let function = Function {
        in_header: entry.in_header && name == entry.name,
        unspecified: entry.unspecified.clone(),
        inputs: vec![Input { args, result, ..Input::default() }],
        name,
        symbol,
        returns,
        ..Function::default()
    };
    (function, times)
}

/// Gives `suite` the sequences of its function that a test can make. A report of an earlier release
/// does not have their symbols.
pub(super) fn add(suite: &mut Suite) {
    let function = suite.function;
    let mut seen = Vec::new();
    let is_new = |branch: &&Branch| {
        let is_new = !branch.sequence.is_empty() && !seen.contains(&branch.sequence);
        seen.extend(is_new.then(|| branch.sequence.clone()));
        is_new && function.language != Language::Rust
    };
    for branch in function.branches.iter().filter(is_new) {
        let steps: Vec<_> = branch.sequence.iter().map(|call| step(call, function)).collect();
        let label = format!("{}:{} {}", words::file_name(&branch.file), branch.line, branch.id);
        let obstacle = steps.iter().find_map(|(step, _)| match step.symbol.is_empty() {
            true => Some("the report does not say how to call it".to_owned()),
            false => Suite::of(step, 0).err(),
        });
        match obstacle {
            Some(why) => suite.omitted.push((format!("the calls for {label}"), why)),
            None => suite.sequences.push(Sequence { label, steps }),
        }
    }
}
