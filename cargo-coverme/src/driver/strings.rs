//! The text that is passed for a string. The code really runs, so none of it may name a file, a
//! host or a program.

use std::path::Path;

use crate::files;
use crate::interface::Type;

const MAX_STRINGS: usize = 200;
const MAX_STRING_LENGTH: usize = 160;

/// Parts of the names of parameters that say where to read, write or connect, or what to run.
const PLACES: [&str; 14] = [
    "path", "file", "dir", "folder", "url", "uri", "addr", "host", "cmd", "command", "program",
    "dest", "output", "name",
];

/// Whether a parameter takes text that may name something outside the process.
pub(super) fn may_name_a_place(name: &str, declared: &Type) -> bool {
    let is_text =
        |part: &Type| part.as_primitive() == Some("str") || part.standard() == Some("String");
    declared.contains(&is_text) && PLACES.iter().any(|word| name.to_lowercase().contains(word))
}

fn may_be_a_place(text: &str) -> bool {
    let has_extension = text.split('.').skip(1).any(|rest| rest.starts_with(char::is_alphabetic));
    text.contains('/') || has_extension || Path::new(text).exists()
}

/// The short string literals of a source file. Its tests and examples are likely to have some
/// that its functions accept.
pub(super) fn literals_in(file: &Path) -> Vec<String> {
    let text = files::decode_source(&std::fs::read(file).unwrap_or_default());
    let lines = text.lines().filter(|line| !line.contains('\\') && !line.contains("#["));
    let literals = lines.flat_map(|line| line.split('"').skip(1).step_by(2));
    let mut literals: Vec<&str> =
        literals.filter(|text| text.len() <= MAX_STRING_LENGTH && !may_be_a_place(text)).collect();
    literals.sort_unstable_by_key(|text| {
        (!text.contains(|c: char| c.is_ascii_digit()), text.len(), *text)
    });
    literals.dedup();
    literals.into_iter().take(MAX_STRINGS).map(String::from).collect()
}

#[test]
fn no_text_names_a_file_or_a_host() {
    for text in ["out.csv", "data/x", "/tmp", "example.org:80", "src", ".."] {
        assert!(may_be_a_place(text), "{text}");
    }
    assert!(!may_be_a_place("1.5 + 2i") && !may_be_a_place("M0 0L1.5 2Z"));
    let text = Type::primitive("str");
    assert!(may_name_a_place("out_file", &text) && !may_name_a_place("s", &text));
    assert!(!may_name_a_place("path", &Type::vector(Type::primitive("f64"))));
}
