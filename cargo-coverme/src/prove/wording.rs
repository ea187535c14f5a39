//! Describes in one line the conditions that conflict in a proof.

use std::collections::BTreeSet;

use super::{Evidence, Solver, Step};
use crate::files;
use crate::program::{Program, Role, SiteId};
use crate::report::{Language, Proof};

/// The most conditions that the line names. The saved query has all of them.
const MAX_CONDITIONS: usize = 4;

/// Describes the proof for a branch at `site`, which was examined under the entry point `entry`.
pub(super) fn proof(
    program: &Program,
    site: SiteId,
    entry: &str,
    evidence: &Evidence,
    solver: &Solver,
) -> Proof {
    let mut conditions: Vec<String> = evidence.contracts.clone();
    conditions.extend(evidence.conflict.iter().filter_map(|steps| describe(program, site, steps)));
    conditions.dedup();
    if conditions.len() > MAX_CONDITIONS {
        let skipped = conditions.len() + 1 - MAX_CONDITIONS;
        conditions.splice(..skipped, [format!("{skipped} earlier conditions hold")]);
    }
    let conflict = match &conditions[..] {
        [] => "constants rule out every way to it".into(),
        [only] => format!("it is impossible that {only}"),
        [earlier @ .., last] => format!("it is impossible that {} and {last}", earlier.join(", ")),
    };
    let mut assumptions = evidence.assumptions.clone();
    assumptions
        .extend(evidence.contracts.iter().map(|contract| format!("{contract}, by contract")));
    assumptions.extend(evidence.needs_entry.then(|| format!("it is called from `{entry}`")));
    Proof { solver: solver.name.clone(), assumptions, conflict }
}

/// A clause that describes one branch, or the joined paths through several, in a proof about
/// `target`.
fn describe(program: &Program, target: SiteId, steps: &[Step]) -> Option<String> {
    let home = program.site(target).file;
    let id = |step: &Step| program.modules[step.module].sites.start + step.site as SiteId;
    let site = |step: &Step| program.site(id(step));
    let place = |(file, line): (usize, u32)| match program.files[file].file_name() {
        Some(name) if file != home => format!("{}:{line}", name.display()),
        _ => format!("line {line}"),
    };
    let [step] = steps else {
        if steps.iter().any(|step| id(step) == target) {
            return Some("any of the calls that lead here takes it".into());
        }
        let places: BTreeSet<_> =
            steps.iter().map(site).map(|site| (site.file != home, site.file, site.line)).collect();
        let &(_, file, line) = places.first()?;
        return Some(format!("a run gets through the tests from {}", place((file, line))));
    };
    let (site, outcome) = (site(step), step.outcome as u32);
    let place = place((site.file, site.line));
    if let Some(label) = site.test.label(outcome) {
        return Some(format!("the choice at {place} takes `{label}`"));
    }
    if site.role != Role::Branch {
        return Some(format!("a run gets past the check at {place}"));
    }
    let source = files::decode_source(&files::read(&program.files[site.file]).unwrap_or_default());
    let line = source.lines().nth((site.line as usize).saturating_sub(1)).unwrap_or_default();
    let is_rust = program.functions[site.function].language == Language::Rust;
    Some(match condition_at(line, site.column, is_rust) {
        Some(text) => format!("`{text}` is {} at {place}", outcome == 1),
        None => format!("the condition at {place} is {}", outcome == 1),
    })
}

/// The condition around `column` of `line`, as far as brackets and operators show it. Clang points
/// at a comparison's operator, and rustc at its start.
fn condition_at(line: &str, column: u32, points_at_start: bool) -> Option<&str> {
    const MAX_LENGTH: usize = 60;
    let at = (column as usize).checked_sub(1)?;
    let (before, after) = line.split_at_checked(at)?;
    let (mut start, mut depth) = (0, 0);
    for (index, c) in before.char_indices().rev() {
        depth += i32::from(")]".contains(c)) - i32::from("([".contains(c));
        let upto = &before[..index + c.len_utf8()];
        let assigns =
            c == '=' && !upto.trim_end_matches('=').ends_with(['<', '>']) && !upto.ends_with("==");
        let ends = assigns
            || ";{}?:,!".contains(c)
            || ["&&", "||", "return"].iter().any(|w| upto.ends_with(w));
        if points_at_start || depth < 0 || (depth == 0 && ends) {
            start = upto.len();
            break;
        }
    }
    let (mut end, mut depth) = (None, 0);
    for (index, c) in after.char_indices() {
        depth += i32::from("([".contains(c)) - i32::from(")]".contains(c));
        let ends =
            ";{?,".contains(c) || ["&&", "||", "=>"].iter().any(|w| after[index..].starts_with(w));
        if depth < 0 || (depth == 0 && ends) {
            end = Some(at + index);
            break;
        }
    }
    // If no end was found, the condition may continue on the next line, so none is quoted.
    let text = line[start..end?].trim();
    let is_plain = !["/*", "//", "`", "match ", "let "].iter().any(|mark| text.contains(mark));
    (is_plain && (1..=MAX_LENGTH).contains(&text.len())).then_some(text)
}

#[cfg(test)]
mod tests {
    use super::condition_at;

    /// `^` marks the column.
    fn check(marked: &str, points_at_start: bool, expected: Option<&str>) {
        let (column, line) = (marked.find('^').unwrap() as u32 + 1, marked.replace('^', ""));
        assert_eq!(condition_at(&line, column, points_at_start), expected, "{marked}");
    }

    #[test]
    fn a_condition_is_cut_out_of_its_line() {
        check("\tif(((int)x)^==0) return one;", false, Some("((int)x)==0"));
        check("if (a > 0 && f(b, c) ^<= t[i]) {", false, Some("f(b, c) <= t[i]"));
        check("c = k ^> 0 ? 1 : 2;", false, Some("k > 0"));
        check("if (!^finite(x)) return x;", false, Some("finite(x)"));
        check("    } else if ^x.abs() < 1.0 || é {", true, Some("x.abs() < 1.0"));
        check("if (a ^< b +", false, None);
        assert_eq!(condition_at("é", 2, true), None);
        assert_eq!(condition_at("x", 40, false), None);
    }
}
