//! The `allow` setting: findings that the user has judged to be no faults.

use std::collections::HashMap;

use serde::Deserialize;

use super::{Pattern, Session};
use crate::files;
use crate::report::{Finding, FindingKind, Report};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    kind: Option<FindingKind>,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    code: Option<String>,
    reason: Option<String>,
}

/// An entry allows a finding if every key that it sets matches.
#[derive(Deserialize)]
#[serde(try_from = "Table")]
pub(crate) struct Allowance {
    pub kind: Option<FindingKind>,
    pub function: Option<Pattern>,
    pub file: Option<Pattern>,
    pub line: Option<u32>,
    /// Text that the source line must contain, without its white space.
    pub code: Option<String>,
    /// Without one, the entry is for floating-point exceptions alone.
    reason: Option<String>,
}

pub(crate) fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

impl TryFrom<Table> for Allowance {
    type Error = String;

    fn try_from(table: Table) -> Result<Self, String> {
        let Table { kind, function, file, line, code, reason } = table;
        let reason = reason.filter(|reason| !reason.trim().is_empty());
        let code = code.as_deref().map(without_spaces);
        let is_vague = kind.is_none() && function.is_none() && file.is_none() && code.is_none();
        if is_vague || code.as_deref() == Some("") {
            return Err("say what to allow, by `kind`, `function`, `file` or `code`".to_owned());
        }
        if let Some(kind) = kind.filter(|kind| !FindingKind::EXCEPTIONS.contains(kind))
            && reason.is_none()
        {
            return Err(format!("to allow `{kind}`, give a `reason`"));
        }
        let pattern = |text: Option<String>| text.map(|text| text.parse()).transpose();
        Ok(Self { kind, function: pattern(function)?, file: pattern(file)?, line, code, reason })
    }
}

impl Session {
    /// Gives each finding the digest of its line, and the reason for which it is allowed.
    pub fn judge(&self, report: &mut Report) {
        let mut texts = HashMap::new();
        for entry in &mut report.functions {
            for finding in &mut entry.findings {
                let lines = texts.entry(finding.file.clone()).or_insert_with(|| {
                    let source = report.sources.iter().find(|source| source.file == finding.file);
                    source.map(|source| files::read_lines(&source.path)).unwrap_or_default()
                });
                let code = lines.get((finding.line as usize).wrapping_sub(1));
                let code = code.map(|line| without_spaces(line));
                finding.line_digest = code.as_ref().map(|code| files::digest(code.as_bytes()));
                let matches = |allowance: &&Allowance| {
                    let names = |pattern: &Pattern| {
                        pattern.is_for(&entry.name, entry.language)
                            || self.lies_in(finding, pattern)
                    };
                    allowance.reason.is_some()
                        && allowance.kind.is_none_or(|kind| kind == finding.kind)
                        && allowance.line.is_none_or(|line| line == finding.line)
                        && allowance.file.iter().all(|file| file.matches_tail(&finding.file, "/"))
                        && allowance.code.iter().all(|part| code.iter().any(|c| c.contains(part)))
                        && allowance.function.iter().all(names)
                };
                finding.allowed =
                    self.settings.allow.iter().find(matches).and_then(|a| a.reason.clone());
                // This ranks it below the faults.
                if let Some(reason) = &finding.allowed {
                    finding.doubt = Some(format!("allowed: {reason}"));
                }
            }
        }
    }

    /// Whether the finding's line is code of a function that `pattern` names.
    fn lies_in(&self, finding: &Finding, pattern: &Pattern) -> bool {
        self.program.functions.iter().any(|function| {
            function.blocks.iter().any(|block| block.lines.contains(&finding.line))
                && pattern.names(function)
                && function
                    .file
                    .is_some_and(|file| self.file_name(&self.program.files[file]) == finding.file)
        })
    }
}
