//! Reads the documentation comment above a function, for what its author says of panics and NaNs.

use crate::files;
use crate::program::{FunctionId, Program};

/// The comment in lower case, without its examples.
pub(super) fn comment_of(program: &Program, function: FunctionId) -> String {
    let function = &program.functions[function];
    let Some(file) = function.file else { return String::new() };
    let lines = files::read_lines(&program.files[file]);
    comment_above(lines.get(..(function.line as usize).saturating_sub(1)).unwrap_or_default())
}

fn comment_above(lines: &[String]) -> String {
    let is_part = |line: &&str| {
        ["//", "/*", "*", "#["].iter().any(|start| line.starts_with(start)) || line.ends_with("*/")
    };
    let mut parts: Vec<&str> =
        lines.iter().rev().map(|line| line.trim()).take_while(is_part).collect();
    parts.retain(|line| !line.starts_with("#["));
    parts.reverse();
    let is_documentation = |line: &&&str| ["///", "/**", "/*!"].iter().any(|s| line.starts_with(s));
    let parts: Vec<_> = parts.iter().skip_while(|line| !is_documentation(line)).copied().collect();
    let text = parts.join(" ").to_lowercase();
    text.split("```").step_by(2).collect()
}

/// Whether `comment` has a word that is one of `words`.
pub(super) fn mentions(comment: &str, words: &[&str]) -> bool {
    comment.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

/// What a comment says from where it first speaks of a panic, unless it promises that there is none.
/// For a panic that `is_assertion`, it may speak of an assertion instead.
pub(super) fn on_panics(comment: &str, is_assertion: bool) -> Option<&str> {
    let start = comment.find("panic").or(comment.find("assertion").filter(|_| is_assertion));
    let (before, rest) = comment.split_at(start?);
    let last_word = before.split_whitespace().next_back().unwrap_or_default();
    let denies = ["not", "never", "without", "cannot", "no"].contains(&last_word);
    (!denies && !last_word.ends_with("n't")).then_some(rest)
}

#[test]
fn only_the_prose_of_the_comment_just_above_counts() {
    let comment = |text: &str| comment_above(&text.lines().map(String::from).collect::<Vec<_>>());
    let documented = comment("/// # Panics\n/// If `x` is NaN.\n#[inline]");
    assert!(on_panics(&documented, false).is_some() && mentions(&documented, &["nan"]));
    assert!(!mentions(&comment("/// The determinant.\n/// ```\n/// f(NAN)\n/// ```"), &["nan"]));
    assert_eq!(comment("// This panics."), "");
    assert_eq!(on_panics(&comment("/// Panics.\nfn f() {}\n/// This never panics."), false), None);
    let asserts = comment("/// Debug assertions check `x`.");
    assert!(on_panics(&asserts, true).is_some() && on_panics(&asserts, false).is_none());
}
