//! The ranked list as a SARIF 2.1.0 log, with one result for each entry.

use std::collections::{BTreeSet, HashMap};

use serde_json::{Value, json};

use super::remote::{Repository, is_likely, story};
use crate::files;
use crate::report::words::printable;
use crate::report::{FindingKind, InputClass, Place, Report};

const TOOL: &str = "cargo-coverme";

pub(crate) fn render(report: &Report) -> String {
    let repository = Repository::around(report);
    let mut places = report.places();
    places.retain(|place| !place.finding.precondition);
    let kinds: BTreeSet<FindingKind> = places.iter().map(|place| place.finding.kind).collect();
    let rule = |&kind: &FindingKind| json!({ "id": kind.to_string(), "shortDescription": { "text": meaning(kind) } });
    let results = places.iter().zip(fingerprints(&places));
    let results = results.map(|(place, print)| result(place, print, places.len(), &repository));
    let unsearched = report.unsearched.iter().map(|function| {
        let text = printable(&format!("{} was not searched: {}", function.name, function.reason));
        let place = location(&repository.path(&function.file), function.line);
        json!({ "level": "note", "message": message(&text), "locations": [place] })
    });
    let log = json!({
        "$schema": "https://json.schemastore.org/sarif-2.1.0.json",
        "version": "2.1.0",
        "runs": [{
            "tool": { "driver": {
                "name": TOOL,
                "version": env!("CARGO_PKG_VERSION"),
                "rules": Vec::from_iter(kinds.iter().map(rule)),
            } },
            "automationDetails": { "id": format!("coverme/{}/", report.command) },
            "columnKind": "utf16CodeUnits",
            "invocations": [{
                "executionSuccessful": !report.interrupted && !report.rust_left_out,
                "toolExecutionNotifications": Vec::from_iter(unsearched),
            }],
            "results": Vec::from_iter(results),
        }],
    });
    format!("{log:#}\n")
}

pub(crate) fn wrote(contents: &str) -> bool {
    serde_json::from_str::<Value>(contents)
        .is_ok_and(|log| log["runs"][0]["tool"]["driver"]["name"] == TOOL)
}

fn result(place: &Place<'_>, print: String, count: usize, repository: &Repository<'_>) -> Value {
    let finding = place.finding;
    let mut at = location(&repository.path(&finding.file), finding.line);
    if let Some(column) = repository.column(place) {
        at["physicalLocation"]["region"]["startColumn"] = column.into();
    }
    at["logicalLocations"] =
        json!([{ "fullyQualifiedName": place.entry.name, "kind": "function" }]);
    let level = match place.input_class() {
        _ if !is_likely(place) => "note",
        InputClass::Ordinary => "error",
        _ => "warning",
    };
    let mut result = json!({
        "ruleId": finding.kind.to_string(),
        "level": level,
        // SARIF's rank falls from 100.
        "rank": 100 * (count + 1).saturating_sub(place.rank).min(count) / count,
        "message": message(&story(place).join("\n")),
        "locations": [at],
        "partialFingerprints": { "coverme/v1": print },
        "properties": { "rank": place.rank, "inputClass": place.input_class() },
    });
    if let Some(reason) = place.allowed() {
        result["suppressions"] =
            json!([{ "kind": "external", "justification": printable(reason) }]);
    }
    if let Some(is_old) = finding.in_baseline {
        result["baselineState"] = (if is_old { "unchanged" } else { "new" }).into();
    }
    result
}

/// They stay the same when lines move. Entries that would share one are numbered in source order.
fn fingerprints(places: &[Place<'_>]) -> Vec<String> {
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by_key(|&index| (places[index].finding.line, places[index].finding.column));
    let (mut seen, mut prints) = (HashMap::new(), vec![String::new(); places.len()]);
    for index in order {
        let finding = places[index].finding;
        let code = finding.line_digest.as_deref().unwrap_or_default();
        let file = crate::report::words::file_name(&finding.file);
        let identity = format!("{} {file} {code} {}", finding.kind, finding.gist());
        let digest = files::digest(identity.as_bytes());
        let nth = seen.entry(identity).and_modify(|nth| *nth += 1).or_insert(1);
        prints[index] = format!("{digest}:{nth}");
    }
    prints
}

fn location(path: &str, line: u32) -> Value {
    let encoded = path.bytes().map(|byte| match byte {
        _ if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) => char::from(byte).into(),
        _ => format!("%{byte:02X}"),
    });
    let uri: String = encoded.collect();
    let artifact = match path.starts_with('/') {
        true => json!({ "uri": format!("file://{uri}") }),
        false => json!({ "uri": uri, "uriBaseId": "%SRCROOT%" }),
    };
    json!({ "physicalLocation": { "artifactLocation": artifact, "region": { "startLine": line.max(1) } } })
}

/// Even in plain text, SARIF reads `[text](target)` as a link and `{0}` as a placeholder.
fn message(text: &str) -> Value {
    let text = text.replace('{', "{{").replace('}', "}}");
    // Brackets are common in inputs, so they are escaped only where they could make a link.
    match text.contains("](") {
        true => {
            json!({ "text": text.replace('\\', r"\\").replace('[', r"\[").replace(']', r"\]") })
        }
        false => json!({ "text": text }),
    }
}

fn meaning(kind: FindingKind) -> &'static str {
    use FindingKind::*;
    match kind {
        Crash => "An input crashes the process",
        Hang => "An input never returns",
        Exit => "An input ends the process",
        Panic => "An input panics",
        Nan => "An operation makes a NaN",
        Overflow => "An operation overflows to infinity",
        DivideByZero => "An operation has a pole, as a division by zero does",
        Underflow => "An operation underflows",
        Difference => "Two implementations disagree",
        Undefined => "An input has undefined behaviour",
        Property => "A stated property does not hold",
        Inaccurate => "Rounding spoils the result",
    }
}
