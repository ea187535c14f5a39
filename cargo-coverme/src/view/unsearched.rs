//! What was not searched, in a few lines however many functions there are.

use crate::report::Report;
use crate::report::words::{grouped, printable};

const KINDS_SHOWN: usize = 3;

/// A line for each of the commonest reasons, with one function as an example.
pub(super) fn commonest_reasons(report: &Report) -> Vec<String> {
    let groups = report.unsearched_by_kind();
    let shown = if groups.len() > KINDS_SHOWN + 1 { KINDS_SHOWN } else { groups.len() };
    let (common, rare) = groups.split_at(shown);
    let mut lines = Vec::new();
    for (kind, group) in common {
        let (count, example) = (grouped(group.len() as u64), printable(&group[0].name));
        let link = if group.len() == 1 { ":" } else { ", such as" };
        lines.push(format!("{count} {}{link} {example}", kind.phrase()));
    }
    if !rare.is_empty() {
        let count: usize = rare.iter().map(|(_, group)| group.len()).sum();
        lines.push(format!("{} for other reasons", grouped(count as u64)));
    }
    lines
}
