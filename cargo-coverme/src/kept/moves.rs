//! Moves the line numbers of a kept result to where its code is now.
//!
//! It works on the result as JSON, so that a new field needs nothing here as long as its `line`
//! stands beside a `file`. Any other mention of a line that may have moved makes it give up.

use std::collections::BTreeSet;

use serde_json::Value;

use super::passages::Passage;
use crate::report;

struct Moves<'a> {
    before: &'a [Passage],
    now: &'a [Passage],
    /// The files in which something has moved.
    files: BTreeSet<&'a str>,
}

/// `before` and `now` have the same passages in the same order.
pub(super) fn apply(
    function: &report::Function,
    before: &[Passage],
    now: &[Passage],
) -> Option<report::Function> {
    let moves = Moves::new(before, now);
    if moves.files.is_empty() {
        return Some(function.clone());
    }
    let mut value = serde_json::to_value(function).ok()?;
    moves.visit(&mut value)?;
    serde_json::from_value(value).ok()
}

impl<'a> Moves<'a> {
    fn new(before: &'a [Passage], now: &'a [Passage]) -> Self {
        let moved = before.iter().zip(now).filter(|(before, now)| before != now);
        Self { before, now, files: moved.map(|(before, _)| before.file.as_str()).collect() }
    }

    fn visit(&self, value: &mut Value) -> Option<()> {
        match value {
            Value::Object(fields) => {
                let file = fields.get("file").and_then(Value::as_str).map(str::to_owned);
                fields.iter_mut().try_for_each(|(key, field)| match (key.as_str(), &file) {
                    ("line" | "covered" | "missed", Some(file)) => self.shift(file, field),
                    _ if key.contains("line") && (field.is_number() || field[0].is_number()) => {
                        None
                    }
                    _ => self.visit(field),
                })
            }
            Value::Array(items) => items.iter_mut().try_for_each(|item| self.visit(item)),
            Value::String(text) => (!self.may_name_a_moved_line(text)).then_some(()),
            _ => Some(()),
        }
    }

    fn shift(&self, file: &str, lines: &mut Value) -> Option<()> {
        match lines {
            Value::Array(lines) => lines.iter_mut().try_for_each(|line| self.shift(file, line)),
            Value::Number(line) => {
                *line = self.line(file, line.as_u64()?.try_into().ok()?)?.into();
                Some(())
            }
            _ => Some(()),
        }
    }

    fn line(&self, file: &str, line: u32) -> Option<u32> {
        if line == 0 || !self.files.contains(file) {
            return Some(line);
        }
        let index = self.before.iter().position(|passage| passage.holds(file, line))?;
        Some(line - self.before[index].first + self.now[index].first)
    }

    /// Such text is not rewritten, since it may be the target's own.
    fn may_name_a_moved_line(&self, text: &str) -> bool {
        let numbers_after = |label: &str| -> Vec<u32> {
            let digits =
                |rest: &str| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok();
            text.split(label).skip(1).filter_map(digits).collect()
        };
        self.files.iter().any(|file| {
            let name = file.rsplit('/').next().unwrap_or(file);
            let labels = [format!("{name}:"), "line ".into(), "lines ".into()];
            let mut lines = labels.iter().flat_map(|label| numbers_after(label));
            lines.any(|line| self.line(file, line) != Some(line))
        })
    }
}

#[test]
fn lines_move_with_their_passages_or_not_at_all() {
    use serde_json::json;
    let passage = |first, last| Passage { file: "src/a.c".into(), first, last };
    let (before, now) = ([passage(1, 4), passage(10, 12)], [passage(1, 4), passage(20, 22)]);
    let moved = |mut value: Value| Moves::new(&before, &now).visit(&mut value).map(|()| value);
    assert_eq!(
        moved(json!([{"file": "src/a.c", "line": 11, "covered": [2, 12], "input": 11}])),
        Some(json!([{"file": "src/a.c", "line": 21, "covered": [2, 22], "input": 11}]))
    );
    for same in [json!({"file": "b.c", "line": 11}), json!(["the loop at src/a.c:3", "b.c:11"])] {
        assert_eq!(moved(same.clone()), Some(same));
    }
    for unclear in [
        json!({"file": "src/a.c", "line": 7}),
        json!({"line": 11}),
        json!({"file": "src/a.c", "last_line": 11}),
        json!({"notes": ["the loop at a.c:11 is slow"]}),
        json!({"message": "as in line 10"}),
    ] {
        assert_eq!(moved(unclear.clone()), None, "{unclear}");
    }
}
