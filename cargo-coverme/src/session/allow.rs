//! The `allow` setting: exceptions that the code makes on purpose.

use serde::Deserialize;

use super::{Job, Pattern};
use crate::files;
use crate::program::Site;
use crate::report::FindingKind;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    kind: Option<FindingKind>,
    function: Option<String>,
    file: Option<String>,
    line: Option<u32>,
    code: Option<String>,
}

/// It allows what matches all that it gives.
#[derive(Deserialize)]
#[serde(try_from = "Table")]
pub(crate) struct Allowance {
    kind: Option<FindingKind>,
    function: Option<Pattern>,
    file: Option<Pattern>,
    line: Option<u32>,
    code: Option<String>,
}

fn without_spaces(text: &str) -> String {
    text.split_whitespace().collect()
}

impl TryFrom<Table> for Allowance {
    type Error = String;

    fn try_from(Table { kind, function, file, line, code }: Table) -> Result<Self, String> {
        let code = code.as_deref().map(without_spaces);
        let is_vague = kind.is_none() && function.is_none() && file.is_none() && code.is_none();
        if is_vague || code.as_deref() == Some("") {
            return Err("say what to allow, by `kind`, `function`, `file` or `code`".to_owned());
        }
        if kind.is_some_and(|kind| !FindingKind::EXCEPTIONS.contains(&kind)) {
            return Err("`kind` is nan, overflow, divide-by-zero or underflow".to_owned());
        }
        let pattern = |text: Option<String>| text.map(|text| text.parse()).transpose();
        Ok(Self { kind, function: pattern(function)?, file: pattern(file)?, line, code })
    }
}

/// Answers for one job, reading each source file once.
pub(super) struct Allowed<'j, 'a> {
    job: &'j Job<'a>,
    lines: Vec<Option<Vec<String>>>,
}

impl<'j, 'a> Allowed<'j, 'a> {
    pub fn new(job: &'j Job<'a>) -> Self {
        Self { job, lines: vec![None; job.program.files.len()] }
    }

    pub fn covers(&mut self, site: &Site, kind: FindingKind) -> bool {
        let Job { session, program, .. } = self.job;
        let path = &program.files[site.file];
        let mut has_code = |code: &String| {
            let lines = self.lines[site.file].get_or_insert_with(|| {
                let bytes = std::fs::read(path).unwrap_or_default();
                files::source_lines(&bytes).iter().map(|line| without_spaces(line)).collect()
            });
            lines.get((site.line as usize).wrapping_sub(1)).is_some_and(|line| line.contains(code))
        };
        session.settings.allow.iter().any(|allowance| {
            allowance.kind.is_none_or(|own| own == kind)
                && allowance.line.is_none_or(|line| line == site.line)
                && allowance.function.iter().all(|p| p.names(&program.functions[site.function]))
                && allowance.file.iter().all(|p| p.matches_tail(&session.file_name(path), "/"))
                && allowance.code.iter().all(&mut has_code)
        })
    }
}
