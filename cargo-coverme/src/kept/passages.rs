//! The stretches of source text that hold an entry point's code. Each may move as a whole.

use serde::{Deserialize, Serialize};

/// Lines of one file, which is named as a report names it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Passage {
    pub file: String,
    pub first: u32,
    pub last: u32,
}

impl Passage {
    pub fn holds(&self, file: &str, line: u32) -> bool {
        self.file == file && (self.first..=self.last).contains(&line)
    }
}

/// The first line of the comments, attributes and types that stand right above line `first`.
pub(super) fn start_of_heading(lines: &[String], first: u32) -> u32 {
    let is_heading = |line: &&String| {
        let line = line.trim();
        let is_comment = ["//", "/*", "*"].iter().any(|start| line.starts_with(start));
        is_comment || !(line.is_empty() || line.ends_with(['{', '}', ';']))
    };
    let above = lines.get(..(first as usize).saturating_sub(1)).unwrap_or_default();
    first - above.iter().rev().take_while(is_heading).count() as u32
}

/// The same lines as passages that do not overlap, in order.
pub(super) fn merged(mut passages: Vec<Passage>) -> Vec<Passage> {
    passages.sort();
    passages.dedup_by(|next, kept| {
        let overlaps = kept.holds(&next.file, next.first);
        if overlaps {
            kept.last = kept.last.max(next.last);
        }
        overlaps
    });
    passages
}

#[test]
fn a_heading_ends_at_a_blank_line_or_at_other_code() {
    let text = "}\n/// Panics if x < 0;\n#[inline]\nfn f() {}\n\nstatic double\ng(void) {}";
    let lines: Vec<String> = text.lines().map(String::from).collect();
    assert_eq!([1, 4, 7, 99].map(|first| start_of_heading(&lines, first)), [1, 2, 6, 99]);
}

#[test]
fn passages_merge_only_where_they_overlap() {
    let all = |spans: &[(&str, u32, u32)]| -> Vec<Passage> {
        spans
            .iter()
            .map(|&(file, first, last)| Passage { file: file.into(), first, last })
            .collect()
    };
    let given = all(&[("a", 3, 4), ("b", 2, 3), ("a", 1, 9), ("a", 10, 11), ("a", 11, 12)]);
    assert_eq!(merged(given), all(&[("a", 1, 9), ("a", 10, 12), ("b", 2, 3)]));
}
