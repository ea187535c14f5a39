//! Measures the coverage of C with gcov, on an unoptimised gcc build that replays a tool's inputs.

use std::os::unix::fs::symlink;

use anyhow::Result;

use super::entry::{Call, Entry, file_name};
use super::library::Archive;
use super::replay::{CALL_TIME_LIMIT, Replayer};
use crate::shell;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Line,
    Branch,
    Call,
}

/// One thing that gcov counts.
#[derive(Debug)]
pub(crate) struct Item {
    pub kind: Kind,
    pub file: String,
    pub function: String,
    pub line: u32,
    /// Its number among the branches and calls of the line.
    pub index: u32,
    /// For a branch: its condition was evaluated.
    pub executed: bool,
    /// For a branch: it was taken.
    pub taken: bool,
}

/// The paper's four metrics, each as `(hit, total)`: lines, conditions, branches and calls.
pub(crate) type Metrics = [(usize, usize); 4];

/// The place of "branches taken at least once" in `Metrics`.
pub(crate) const BRANCHES: usize = 2;

pub(crate) fn metrics(items: &[Item]) -> Metrics {
    let count = |kind, is_hit: fn(&Item) -> bool| {
        let all = items.iter().filter(|item| item.kind == kind);
        (all.clone().filter(|item| is_hit(item)).count(), all.count())
    };
    [
        count(Kind::Line, |item| item.executed),
        count(Kind::Branch, |item| item.executed),
        count(Kind::Branch, |item| item.taken),
        count(Kind::Call, |item| item.executed),
    ]
}

/// What the calls cover in the scope of `entries`, or in the whole library if that is `None`.
pub(crate) fn cover(
    archive: &Archive,
    replayer: &Replayer,
    calls: &[Call],
    entries: Option<&[Entry]>,
) -> Result<Vec<Item>> {
    let folder = tempfile::tempdir()?;
    replayer.record(calls, CALL_TIME_LIMIT, folder.path())?;
    let scope = || entries.into_iter().flatten().flat_map(|entry| &entry.scope);
    let mut gcov = shell::command("gcov");
    gcov.args(["--branch-probabilities", "--branch-counts", "--stdout"]).current_dir(folder.path());
    for (source, object) in &archive.objects {
        if entries.is_none() || scope().any(|(file, _)| source.ends_with(file)) {
            let notes = object.with_extension("gcno");
            let name = notes.file_name().unwrap_or_default();
            symlink(&notes, folder.path().join(name))?;
            gcov.arg(name);
        }
    }
    let mut items = parse(&shell::output(&mut gcov)?);
    if entries.is_some() {
        items.retain(|item| {
            scope().any(|(file, name)| *name == item.function && file == file_name(&item.file))
        });
    }
    Ok(items)
}

/// Reads the annotated source. gcov 12's JSON has neither calls nor conditions.
fn parse(text: &str) -> Vec<Item> {
    let mut items = Vec::new();
    let (mut file, mut function, mut line) = ("", "", 0);
    for row in text.lines() {
        let words: Vec<_> = row.split_whitespace().take(4).collect();
        let (kind, index, executed, taken) = match words[..] {
            ["function", name, ..] => {
                function = name;
                continue;
            }
            [word @ ("branch" | "call"), index, verb, count] => {
                let kind = if word == "call" { Kind::Call } else { Kind::Branch };
                (kind, index.parse().unwrap_or(0), verb != "never", verb != "never" && count != "0")
            }
            _ => {
                let [count, number, source] = row.splitn(3, ':').collect::<Vec<_>>()[..] else {
                    continue;
                };
                line = number.trim().parse().unwrap_or(0);
                if let (0, Some(path)) = (line, source.strip_prefix("Source:")) {
                    (file, function) = (path, "");
                }
                if count.trim() == "-" {
                    continue;
                }
                let executed = count.trim().starts_with(|first: char| first.is_ascii_digit());
                (Kind::Line, 0, executed, executed)
            }
        };
        let (file, function) = (file.into(), function.into());
        items.push(Item { kind, file, function, line, index, executed, taken });
    }
    items
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use serde_json::json;

    use super::super::entry::calls_of;
    use super::super::library::{Flavor, Library};
    use super::super::replay::Outcome;
    use super::*;

    const SOURCE: &str = "#include <stdlib.h>
        struct pair { float low; int high; };
        static double log(struct pair *p, int mode) {
          if (mode == 1) abort();
          if (mode == 2) exit(0);
          if (mode == 3) for (;;) {}
          return p->low + p->high;
        }";

    #[test]
    fn the_judge_survives_misbehaviour_and_counts_only_calls_that_return() {
        let scalar =
            |kind, bits: u32| json!({"type": kind, "bits": format!("{bits:#x}"), "text": ""});
        let group = |kind, parts| json!({"type": kind, "text": "", "parts": parts});
        let pair = group("struct", vec![scalar("f32", 1.5f32.to_bits()), scalar("i32", 2)]);
        let inputs = [1, 0, 2, 3].map(|mode| {
            let args = [group("pointer", vec![pair.clone()]), scalar("i32", mode)];
            json!({"args": args, "outcome": "returned", "result": scalar("f64", 0)})
        });
        let report = json!({"search_seconds": 0, "functions": [{
            "name": "log", "language": "c", "file": "a.c", "evaluations": 0,
            "inputs": inputs, "branches": [], "findings": []
        }]});
        let (entries, calls) = calls_of(&serde_json::from_value(report).unwrap());
        let folder = tempfile::tempdir().unwrap();
        let sources = vec![folder.path().join("a.c")];
        shell::write(&sources[0], SOURCE).unwrap();
        let library = Library { sources, statics: vec!["log".into()], ..Library::default() };
        let archive = library.build(Flavor::Coverage).unwrap();
        let replayer = Replayer::new(&archive, &entries).unwrap();

        let returned = Outcome::Returned { result: 3.5, invalid: false };
        let outcomes = replayer.run(&calls, Duration::from_millis(50)).unwrap();
        assert_eq!(outcomes, [Outcome::Crashed, returned, Outcome::Exited, Outcome::Hung]);
        let items = cover(&archive, &replayer, &calls[..3], Some(&entries)).unwrap();
        assert_eq!(metrics(&items)[1..], [(6, 6), (3, 6), (0, 2)]);
    }
}
