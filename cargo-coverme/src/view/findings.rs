//! The ranked list of findings, for a terminal.

use super::page::{BOLD, CYAN, DIM, PLAIN, Page, RED, YELLOW};
use crate::report::words::{self, counted, some_of};
use crate::report::{Command, FindingKind, InputClass, Place, Report};

/// How many a brief view of `check` shows, and how many one of `cover`, which has more to say.
const BRIEF_FINDINGS: usize = 10;
const BRIEF_FINDINGS_AMONG_MORE: usize = 5;

/// Whether nothing speaks against its being a fault.
fn is_likely(place: &Place) -> bool {
    !place.finding.precondition && place.finding.doubt.is_none() && place.finding.allowed.is_none()
}

/// Each cause once, in the order of their ranks.
pub(crate) fn render(page: &mut Page<'_>) {
    let report = page.report;
    let mut places = report.places();
    // Their own view shows both sides.
    places.retain(|place| place.finding.kind != FindingKind::Difference);
    let shown = match report.command {
        Command::Check => {
            let likely = places.iter().take_while(|place| is_likely(place)).count();
            page.room(places.len(), BRIEF_FINDINGS.min(likely))
        }
        Command::Exceptions | Command::Accuracy => page.room(places.len(), BRIEF_FINDINGS),
        _ => page.room(places.len(), BRIEF_FINDINGS_AMONG_MORE),
    };
    for place in &places[..shown] {
        // In a long list, the first command is the pattern for the others.
        let has_command = !page.is_brief || shown <= BRIEF_FINDINGS_AMONG_MORE || place.rank == 1;
        page.has_left_out |= !has_command;
        show(page, place, has_command);
    }
    let rest = places.len() - shown;
    page.has_left_out |= rest > 0;
    page.leave_out(if shown > 0 { rest } else { 0 }, "lesser finding");
}

fn show(page: &mut Page<'_>, place: &Place, has_command: bool) {
    let Place { finding, entry, others, all, rank } = place;
    let is_mild = finding.reaches_result == Some(false) || !is_likely(place);
    let (style, word) = match finding.precondition {
        true => (CYAN, "precondition".to_owned()),
        false => (if is_mild { YELLOW } else { RED }, finding.kind.to_string()),
    };
    let is_check = page.report.command == Command::Check;
    let number = if is_check { format!("{rank}. ") } else { String::new() };
    let at = format!(" {}:{} ", finding.file, finding.line);
    page.line(&[(DIM, &number), (style.bold(), &word), (BOLD, &at), (PLAIN, &finding.message)]);
    page.excerpt(&finding.file, finding.line, finding.column, style);
    if let Some(input) = place.input() {
        page.detail("input", &words::call(&entry.name, &input.args));
        match (&finding.evidence, words::fate(finding)) {
            (Some(evidence), _) => {
                page.detail("", &format!("{}, but {evidence}", words::ending(input)))
            }
            (None, Some(_)) if is_check => page.detail("", &words::ending(input)),
            (None, Some(fate)) => page.detail("", &format!("{}: {fate}", words::ending(input))),
            (None, None) => {}
        }
    }
    for (label, text) in finding.accuracy.iter().flat_map(|accuracy| accuracy.details()) {
        page.detail(label, &text);
    }
    // The same failure, come to in another way.
    let mut again = all[1..].iter().filter(|(other, f)| {
        other.name == entry.name && f.kind == finding.kind && f.input != finding.input
    });
    if let Some(input) = again.next().and_then(|(_, again)| entry.inputs.get(again.input)) {
        page.detail("or", &words::call(&entry.name, &input.args));
    }
    if let Some(doubt) = &finding.doubt {
        page.detail("in doubt", doubt);
    }
    if let Some(reason) = &finding.allowed {
        page.detail("allowed", reason);
    }
    if finding.in_baseline == Some(true) {
        page.detail("not new", "the baseline has it too");
    }
    if !others.is_empty() {
        page.detail("also from", &some_of(others));
    }
    if has_command && !finding.reproduce.is_empty() {
        page.detail("reproduce", &finding.reproduce);
    }
    page.line(&[]);
}

/// `5 likely faults (3 nan, 2 panic)`, `2 of them at ordinary inputs`, `1 in doubt`.
pub(super) fn check_headline(report: &Report) -> Vec<String> {
    let places = report.places();
    let (likely, others): (Vec<_>, Vec<_>) = places.iter().partition(|place| is_likely(place));
    let mut kinds: Vec<FindingKind> = likely.iter().map(|place| place.finding.kind).collect();
    kinds.sort_unstable();
    let kinds = kinds.chunk_by(PartialEq::eq).map(|same| format!("{} {}", same.len(), same[0]));
    let kinds = kinds.collect::<Vec<_>>().join(", ");
    let ordinary = likely.iter().filter(|p| p.input_class() == InputClass::Ordinary).count();
    let mut parts = vec![match likely.len() {
        0 => "no likely fault found".to_owned(),
        count => {
            format!(
                "{} ({kinds}), {ordinary} of them at ordinary inputs",
                counted(count, "likely fault")
            )
        }
    }];
    let stated = others.iter().filter(|place| place.finding.precondition).count();
    let allowed = others.iter().filter(|p| !p.finding.precondition && p.finding.allowed.is_some());
    let allowed = allowed.count();
    let doubted = others.len() - stated - allowed;
    parts.extend((doubted > 0).then(|| format!("{} in doubt", counted(doubted, "finding"))));
    parts.extend((stated > 0).then(|| counted(stated, "precondition")));
    parts.extend((allowed > 0).then(|| format!("{allowed} allowed")));
    parts
}
