//! The terminal views of `reach`, `boundary`, `exceptions`, `accuracy` and `diff`.

use std::collections::{BTreeMap, HashMap};

use super::findings;
use super::page::{BOLD, CYAN, DIM, GREEN, PLAIN, Page, RED, YELLOW};
use crate::report::words::{self, counted};
use crate::report::{Boundary, Command, Diff, FindingKind, Function, Reach, Report};

/// More differences than this are only in the JSON.
const DIFFERENCES_SHOWN: usize = 8;
/// How many functions or comparisons a brief view shows.
const BRIEF_ANSWERS: usize = 6;

/// What a report of one of these commands comes to, in a line; `None` for any other.
pub(super) fn headline(report: &Report) -> Option<String> {
    let mut parts = match report.command {
        Command::Reach => reach_headline(report),
        Command::Boundary => boundary_headline(report),
        Command::Exceptions => exceptions_headline(report),
        Command::Accuracy => accuracy_headline(report),
        Command::Diff => diff_headline(report),
        Command::Check => return Some(findings::check_headline(report).join(", ")),
        Command::Cover => return None,
    };
    let failures = report.places().iter().filter(|place| place.finding.is_failure()).count();
    parts.extend((failures > 0).then(|| counted(failures, "other finding")));
    Some(parts.join(", "))
}

/// The part of the view that is the command's own.
pub(super) fn render(page: &mut Page<'_>, report: &Report) {
    let (reaches, boundaries) = (reaches(report), boundaries(report));
    // The entry points that get there are last in the list.
    let hidden = reaches.len() - page.room(reaches.len(), BRIEF_ANSWERS);
    reaches[hidden..].iter().for_each(|(entry, reach)| show_reach(page, entry, reach));
    page.leave_out(hidden, "more function");
    let shown = page.room(boundaries.len(), BRIEF_ANSWERS);
    boundaries[..shown].iter().for_each(|(entry, boundary)| show_boundary(page, entry, boundary));
    page.leave_out(boundaries.len() - shown, "more comparison");
    if let Some((sides, diff)) = diff(report) {
        show_diff(page, sides, diff);
    }
}

/// The command's own part of the view without colours, if it has such a part.
pub(super) fn plain(report: &Report) -> Option<String> {
    let mut page = Page::new(report);
    render(&mut page, report);
    Some(anstream::adapter::strip_str(&page.finish()).to_string()).filter(|text| !text.is_empty())
}

/// The results of `reach`. Failures come first, since a terminal shows the end of the output.
fn reaches(report: &Report) -> Vec<(&Function, &Reach)> {
    let reaches = report.functions.iter().filter_map(|entry| Some((entry, entry.reach.as_ref()?)));
    let mut reaches: Vec<_> = reaches.collect();
    reaches.sort_by_key(|(_, reach)| reach.input.is_some());
    reaches
}

/// Each comparison once, from the entry point that got furthest with it.
fn boundaries(report: &Report) -> Vec<(&Function, &Boundary)> {
    let merit = |b: &Boundary| {
        (
            b.decisive.is_some(),
            b.equal.is_some(),
            b.straddled,
            b.below.iter().chain(&b.above).count(),
        )
    };
    let mut best = BTreeMap::new();
    for entry in &report.functions {
        // A macro puts all its comparisons in one place.
        let mut counts = HashMap::new();
        for boundary in &entry.boundaries {
            let place = (&boundary.file, boundary.line, boundary.column, &boundary.function);
            let count = counts.entry(place).and_modify(|count| *count += 1).or_insert(0);
            let kept = best.entry((place, *count)).or_insert((entry, boundary));
            if merit(boundary) > merit(kept.1) {
                *kept = (entry, boundary);
            }
        }
    }
    best.into_values().collect()
}

fn diff(report: &Report) -> Option<([&Function; 2], &Diff)> {
    let a = report.functions.iter().find(|function| function.diff.is_some())?;
    let diff = a.diff.as_ref()?;
    Some(([a, report.functions.iter().find(|function| function.name == diff.other)?], diff))
}

fn reach_headline(report: &Report) -> Vec<String> {
    let reaches = reaches(report);
    let goal = reaches.first().map_or("the goal", |(_, reach)| &reach.goal);
    let reached = reaches.iter().filter(|(_, reach)| reach.input.is_some()).count();
    vec![match (reached, reaches.len()) {
        (0, _) => format!("no input found for {goal} (which does not prove that there is none)"),
        (_, 1) => format!("{goal} reached"),
        (_, all) => format!("{goal} reached from {reached} of {}", counted(all, "function")),
    }]
}

fn boundary_headline(report: &Report) -> Vec<String> {
    let all = boundaries(report);
    let count = |has: fn(&Boundary) -> bool| all.iter().filter(|pair| has(pair.1)).count();
    let (equal, straddled) = (count(|b| b.equal.is_some()), count(|b| b.straddled));
    let mut parts = vec![format!("{equal} of {} made equal", counted(all.len(), "comparison"))];
    parts.extend((straddled > 0).then(|| format!("{straddled} more straddled")));
    parts.push(format!("{} decisive", count(|b| b.decisive.is_some())));
    parts.push(counted(report.totals().inputs, "input"));
    parts
}

fn exceptions_headline(report: &Report) -> Vec<String> {
    let places = report.places();
    let found: Vec<_> =
        places.iter().filter(|p| FindingKind::EXCEPTIONS.contains(&p.finding.kind)).collect();
    if found.is_empty() {
        return vec!["no exception found".to_owned()];
    }
    let kinds = FindingKind::EXCEPTIONS.iter().filter_map(|&kind| {
        let count = found.iter().filter(|place| place.finding.kind == kind).count();
        (count > 0).then(|| format!("{count} {kind}"))
    });
    let (all, kinds) = (counted(found.len(), "exception"), kinds.collect::<Vec<_>>().join(", "));
    let reaching = found.iter().filter(|place| place.finding.reaches_result == Some(true)).count();
    vec![format!("{all} ({kinds})"), format!("{reaching} reaching a result")]
}

fn accuracy_headline(report: &Report) -> Vec<String> {
    let places = report.places();
    let found = places.iter().filter(|place| place.finding.kind == FindingKind::Inaccurate).count();
    let is_inaccurate =
        |f: &&Function| f.findings.iter().any(|f| f.kind == FindingKind::Inaccurate);
    let (accused, all) = (report.functions.iter().filter(is_inaccurate), report.functions.len());
    vec![match found {
        0 => format!("no loss of accuracy found in {}", counted(all, "function")),
        _ => format!(
            "digits lost at {}, in {} of {}",
            counted(found, "place"),
            accused.count(),
            counted(all, "function")
        ),
    }]
}

fn diff_headline(report: &Report) -> Vec<String> {
    let Some(([a, b], diff)) = diff(report) else { return vec!["nothing was compared".to_owned()] };
    let (names, pairs) = (format!("{} and {}", a.name, b.name), counted(diff.path_pairs, "pair"));
    let beyond = diff.differences.iter().filter(|difference| !difference.tolerated).count();
    let count = match (beyond, diff.max_ulp) {
        (0, 0) => "no difference found".to_owned(),
        (0, most) => format!("no difference above {most} ulp found"),
        (_, 0) => counted(beyond, "difference"),
        (_, most) => format!("{} above {most} ulp", counted(beyond, "difference")),
    };
    let worst =
        diff.differences.first().map(|worst| format!("at worst {}", words::mismatch(worst)));
    [format!("{names}: {count} on {pairs} of paths")].into_iter().chain(worst).collect()
}

/// `foo(x = 1.0) returns 1`.
fn story(entry: &Function, input: usize) -> String {
    let story = entry
        .inputs
        .get(input)
        .map(|input| format!("{} {}", words::call(&entry.name, &input.args), words::ending(input)));
    story.unwrap_or_default()
}

fn show_reach(page: &mut Page<'_>, entry: &Function, reach: &Reach) {
    let (style, word) = reach.input.map_or((YELLOW, "not reached"), |_| (GREEN, "reached"));
    let (goal, from) = (format!(" {}", reach.goal), format!(" from {}", entry.name));
    page.line(&[(style.bold(), word), (BOLD, &goal), (PLAIN, &from)]);
    if let Some(input) = reach.input {
        page.detail("input", &story(entry, input));
    }
    if let Some(blocked) = &reach.blocked {
        let branch = blocked.branch.as_deref().unwrap_or("a check");
        let place = format!("{}:{}:{}", blocked.file, blocked.line, blocked.column);
        page.detail("blocked at", &format!("{branch}, {place}"));
        page.excerpt(&blocked.file, blocked.line, blocked.column, style);
        page.detail("closest", &words::call(&entry.name, &blocked.closest.args));
        page.detail("", &words::miss(&blocked.closest));
    }
    page.line(&[]);
}

fn show_boundary(page: &mut Page<'_>, entry: &Function, boundary: &Boundary) {
    let Boundary { file, line, column, below, equal, above, .. } = boundary;
    let (style, word) = match (equal, boundary.straddled) {
        (Some(_), _) => (GREEN, "boundary"),
        (None, true) => (CYAN, "straddled"),
        (None, false) if below.is_some() || above.is_some() => (YELLOW, "no tie found"),
        (None, false) => (YELLOW, "not reached"),
    };
    let (place, function) =
        (format!(" {file}:{line}:{column}"), format!(" in {}", boundary.function));
    page.line(&[(style.bold(), word), (BOLD, &place), (PLAIN, &function)]);
    page.excerpt(file, *line, *column, style);
    for (label, symbol, side) in
        [("below", "<", below), ("equal", "==", equal), ("above", ">", above)]
    {
        if let Some(side) = side {
            let operands = format!("  as {} {symbol} {}", side.left, side.right);
            let label = format!("{label:>11}  ");
            page.line(&[(DIM, &label), (PLAIN, &story(entry, side.input)), (DIM, &operands)]);
        }
    }
    if let Some(input) = boundary.decisive {
        page.detail("decisive", &story(entry, input));
    }
    page.line(&[]);
}

fn show_diff(page: &mut Page<'_>, sides: [&Function; 2], diff: &Diff) {
    if let more @ 1.. = diff.differences.len().saturating_sub(DIFFERENCES_SHOWN) {
        page.line(&[(DIM, &format!("{} in the JSON report", counted(more, "lesser difference")))]);
        page.line(&[]);
    }
    for difference in diff.differences.iter().take(DIFFERENCES_SHOWN).rev() {
        let (style, word) =
            if difference.tolerated { (CYAN, "allowed") } else { (RED, "difference") };
        page.line(&[(style.bold(), word), (BOLD, &format!(" {}", words::mismatch(difference)))]);
        for (side, label) in ["A", "B"].into_iter().enumerate() {
            page.detail(label, &story(sides[side], difference.inputs[side]));
            let path = difference.paths[side].join(",");
            if !path.is_empty() {
                page.line(&[(DIM, &format!("{:13}by {path}", ""))]);
            }
        }
        page.line(&[]);
    }
}
