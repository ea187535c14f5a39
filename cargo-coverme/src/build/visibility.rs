//! Finds which items a Rust crate exports. Debug information does not record that, but one of
//! rustc's lints reports it.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::files;

pub(super) const LINT: &str = "unreachable_pub";

/// The item that one line of rustc's JSON output is about, if that line is [`LINT`]'s.
pub(super) fn unexported_item(diagnostic: &str) -> Option<(PathBuf, u32)> {
    let message: serde_json::Value = serde_json::from_str(diagnostic).ok()?;
    let spans = message["spans"].as_array().filter(|_| message["code"]["code"] == LINT)?;
    let span = spans.iter().find(|span| span["is_primary"] == true)?;
    let path = files::normalise(Path::new(span["file_name"].as_str()?));
    Some((path, span["line_start"].as_u64()? as u32))
}

/// Gives two lists of names declared in `sources`: the types and traits that are not exported, and
/// the traits that are.
pub(super) fn types(
    sources: &[PathBuf],
    unexported: &[(PathBuf, u32)],
) -> (Vec<String>, Vec<String>) {
    let (mut public, mut private, mut traits) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    let unexported: BTreeSet<(&Path, u32)> = unexported.iter().map(|(p, l)| (&**p, *l)).collect();
    for path in sources {
        let text = files::decode_source(&std::fs::read(path).unwrap_or_default());
        for (line, number) in text.lines().zip(1..) {
            let mut words = line.split_whitespace().filter(|&word| word != "unsafe").peekable();
            let is_public = words.next_if(|word| word.starts_with("pub")) == Some("pub")
                && !unexported.contains(&(path, number));
            if let (Some(kind @ ("struct" | "enum" | "trait")), Some(name)) =
                (words.next(), words.next())
            {
                let name = name.split(|c: char| !c.is_alphanumeric() && c != '_').next();
                traits.extend(name.filter(|_| is_public && kind == "trait").map(String::from));
                (if is_public { &mut public } else { &mut private }).extend(name.map(String::from));
            }
        }
    }
    (private.difference(&public).cloned().collect(), traits)
}
