//! Findings as workflow commands of GitHub Actions, which shows them at their lines.

use super::remote::{Repository, is_likely, story};
use crate::report::{FindingKind, Report};

/// GitHub shows no more than this many errors, and as many warnings, from one step.
const SHOWN: usize = 10;

/// A finding that fails a gate is an error, and any other likely fault is a warning.
pub(crate) fn render(report: &Report, is_denied: impl Fn(FindingKind) -> bool) -> String {
    let repository = Repository::around(report);
    let places = report.places().into_iter().filter(|place| place.counts());
    let (errors, mut warnings): (Vec<_>, Vec<_>) = places.partition(|p| is_denied(p.finding.kind));
    warnings.retain(is_likely);
    let mut text = String::new();
    for (level, places) in [("error", errors), ("warning", warnings)] {
        for place in places.iter().take(SHOWN) {
            let (file, line) = (repository.path(&place.finding.file), place.finding.line.max(1));
            let title = format!("{} in {}", place.finding.kind, place.entry.name);
            let (file, title) = (property(&file), property(&title));
            let message = data(&story(place).join("\n"));
            text += &format!("::{level} file={file},line={line},title={title}::{message}\n");
        }
    }
    text
}

fn data(text: &str) -> String {
    text.replace('%', "%25").replace('\r', "%0D").replace('\n', "%0A")
}

fn property(text: &str) -> String {
    data(&crate::report::words::printable(text)).replace(':', "%3A").replace(',', "%2C")
}
