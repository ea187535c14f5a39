//! What `replay` prints: one call's path, or what has changed since a report.

use anstyle::Style;

use super::page::{BOLD, CYAN, DIM, GREEN, PLAIN, Page, RED, YELLOW};
use super::text;
use crate::report::words::{self, counted};
use crate::report::{Change, Function};

/// `function` has at most one input, which took the branches at the indices in `path`.
pub(crate) fn path(page: &mut Page<'_>, function: &Function, path: &[usize]) {
    let branches = path.iter().map(|&index| &function.branches[index]);
    let place = |file: &str, line| format!("{}:{line}", words::file_name(file));
    let width = branches.clone().map(|b| place(&b.file, b.line).len()).max().unwrap_or(0);
    for branch in branches {
        let label = branch.label.as_ref().map(|label| format!("  ({label})")).unwrap_or_default();
        let text = page.source_line(&branch.file, branch.line, branch.column).0;
        page.line(&[
            (BOLD, &format!("{:>6}  ", branch.id)),
            (DIM, &format!("{:width$}  ", place(&branch.file, branch.line))),
            (PLAIN, &(text + &label)),
        ]);
    }
    if !path.is_empty() {
        page.line(&[]);
    }
    super::findings::render(page);
    text::notes(page);
    for input in &function.inputs {
        let call = words::call(&function.name, &input.args);
        page.line(&[(PLAIN, &call), (BOLD, &format!(" {}", words::ending(input)))]);
    }
}

pub(crate) fn change(page: &mut Page<'_>, entry: &str, change: &Change) {
    match change {
        Change::Differs { then, now, finding } => {
            event(page, RED, "changed", &words::call(entry, &then.args));
            page.detail("before", &words::ending(then));
            page.detail("now", &words::ending(now));
            if let Some(finding) = finding {
                page.detail("", &format!("{}:{} {}", finding.file, finding.line, finding.message));
                page.detail("reproduce", &finding.reproduce);
            }
        }
        Change::Fixed { now } => {
            let call = words::call(entry, &now.args);
            event(page, GREEN, "fixed", &format!("{call} now {}", words::ending(now)));
        }
        Change::NotRun { then, why } => {
            event(page, RED, "not run", &format!("{}: {why}", words::call(entry, &then.args)));
        }
        Change::Lost(branch) => {
            page.heading(YELLOW, "lost", branch);
            if branch.function != entry {
                page.detail("from", entry);
            }
        }
        Change::Reshaped { function, then, now } => {
            let (style, word) =
                if change.is_regression() { (YELLOW, "lost") } else { (CYAN, "note") };
            let through = if *function == entry { String::new() } else { format!(" of {entry}") };
            let text = format!(
                "{function} has other conditions now: the inputs{through} took {} of {}, and take {} of {}",
                then.covered,
                counted(then.branches, "branch"),
                now.covered,
                now.branches,
            );
            event(page, style, word, &text);
        }
    }
    page.line(&[]);
}

pub(crate) fn event(page: &mut Page<'_>, style: Style, word: &str, text: &str) {
    page.line(&[(style.bold(), word), (PLAIN, " "), (PLAIN, text)]);
}
