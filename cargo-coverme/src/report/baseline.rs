//! Tells which findings an earlier report has too, and which findings count against the code.

use std::collections::{HashMap, HashSet};
use std::ptr::from_ref;

use super::words::file_name;
use super::{Finding, Place, Report};

impl Finding {
    /// Whether it fails a gate for its kind.
    pub(crate) fn counts(&self) -> bool {
        !self.precondition && self.allowed.is_none() && self.in_baseline != Some(true)
    }
}

impl Place<'_> {
    pub(crate) fn counts(&self) -> bool {
        self.all.iter().any(|(_, finding)| finding.counts())
    }

    /// The reason, if it is allowed from every entry point.
    pub(crate) fn allowed(&self) -> Option<&str> {
        let is_allowed = self.all.iter().all(|(_, finding)| finding.allowed.is_some());
        self.finding.allowed.as_deref().filter(|_| is_allowed)
    }
}

/// The ways in which two entries of one kind and gist can be the same, the surest first. None uses
/// a line number or the folder of the checkout.
const LIKENESSES: [fn(&Place<'_>, &Place<'_>) -> bool; 4] = [
    |a, b| same_code(a, b) && share_entry(a, b) && a.finding.file == b.finding.file,
    |a, b| same_code(a, b) && share_entry(a, b),
    |a, b| same_code(a, b) && a.finding.file == b.finding.file,
    // Earlier releases stored no digest, and there is none for a file that cannot be read.
    |a, b| {
        (a.finding.line_digest.is_none() || b.finding.line_digest.is_none())
            && share_entry(a, b)
            && file_name(&a.finding.file) == file_name(&b.finding.file)
    },
];

fn same_code(a: &Place<'_>, b: &Place<'_>) -> bool {
    a.finding.line_digest.is_some() && a.finding.line_digest == b.finding.line_digest
}

fn share_entry(a: &Place<'_>, b: &Place<'_>) -> bool {
    a.all.iter().any(|(own, _)| b.all.iter().any(|(other, _)| own.name == other.name))
}

fn key(place: &Place<'_>) -> impl std::hash::Hash + Eq + use<> {
    let Finding { kind, precondition, .. } = *place.finding;
    (kind, precondition, place.finding.gist())
}

impl Report {
    /// Sets `in_baseline` in each finding, or clears it. Each entry of the baseline excuses at most
    /// one, so a second fault of the same kind is new.
    pub(crate) fn compare_with(&mut self, baseline: Option<&Self>) {
        let mut unused = HashMap::<_, Vec<Place<'_>>>::new();
        for place in baseline.iter().flat_map(|baseline| baseline.places()) {
            unused.entry(key(&place)).or_default().push(place);
        }
        let (mut new, mut known) = (self.places(), HashSet::new());
        for is_alike in LIKENESSES {
            new.retain(|place| {
                let Some(old) = unused.get_mut(&key(place)) else { return true };
                let Some(index) = old.iter().position(|old| is_alike(place, old)) else {
                    return true;
                };
                old.remove(index);
                known.extend(place.all.iter().map(|&(_, finding)| from_ref(finding)));
                false
            });
        }
        for finding in self.functions.iter_mut().flat_map(|function| &mut function.findings) {
            finding.in_baseline = baseline.map(|_| known.contains(&from_ref(finding)));
        }
    }
}

#[test]
fn a_finding_is_known_by_its_code_and_its_entry_point_and_only_once() {
    type Row = (&'static str, &'static str, u32, Option<&'static str>);
    let report = |rows: &[Row]| {
        let function = |&(name, file, line, code): &Row| {
            let line_digest = code.map(String::from);
            let finding = Finding { file: file.into(), line, line_digest, ..Finding::default() };
            super::Function { name: name.into(), findings: vec![finding], ..Default::default() }
        };
        Report { functions: rows.iter().map(function).collect(), ..Report::default() }
    };
    let old = ("f", "/one/a.c", 3, Some("x"));
    let table: [(Row, &[Row], &[bool]); 7] = [
        (old, &[("f", "/two/b.c", 9, Some("x"))], &[true]),
        (old, &[("renamed", "/one/a.c", 9, Some("x"))], &[true]),
        (old, &[("f", "/one/a.c", 3, Some("edited"))], &[false]),
        (old, &[("g", "/one/b.c", 3, Some("x"))], &[false]),
        (old, &[("g", "/one/a.c", 3, Some("x")), ("f", "/one/a.c", 8, Some("x"))], &[false, true]),
        (("f", "/one/a.c", 3, None), &[("f", "/two/a.c", 9, Some("x"))], &[true]),
        (("f", "a.c", 3, None), &[("g", "a.c", 3, Some("x"))], &[false]),
    ];
    for (old, now, expected) in table {
        let mut compared = report(now);
        compared.compare_with(Some(&report(&[old])));
        let known: Vec<_> = compared.functions.iter().map(|f| !f.findings[0].counts()).collect();
        assert_eq!(known, expected, "{now:?}");
    }
}
