//! The `allow` setting: exceptions that the code makes on purpose.

use serde::Deserialize;

use super::Pattern;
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
}

pub(crate) fn without_spaces(text: &str) -> String {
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
