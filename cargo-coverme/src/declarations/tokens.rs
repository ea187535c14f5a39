//! Splits preprocessed source into tokens, each with the place where it was written.

use std::path::{Path, PathBuf};

use crate::files;

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub text: &'a str,
    /// An index into the list of files.
    pub file: usize,
    pub line: u32,
}

impl Token<'_> {
    pub fn is_word(&self) -> bool {
        self.text.starts_with(|c: char| !c.is_ascii_digit() && is_in_word(c))
    }
}

fn is_in_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_' || c == '$' || !c.is_ascii()
}

/// The same rule as the pass has.
fn is_system_header(path: &str) -> bool {
    path.starts_with("/usr/include/")
        || path.starts_with("/usr/lib/")
        || path.contains("/lib/clang/")
}

/// The line and the file that a marker such as `# 12 "a.h" 1` names.
fn marker(directive: &str) -> Option<(u32, PathBuf)> {
    let (line, rest) = directive.trim_start_matches("line").trim_start().split_once(" \"")?;
    let mut rest = &rest.as_bytes()[..rest.rfind('"')?];
    let mut name = Vec::new();
    loop {
        rest = match rest {
            [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', rest @ ..] => {
                name.push((a - b'0') << 6 | (b - b'0') << 3 | (c - b'0'));
                rest
            }
            [b'\\', byte, rest @ ..] | [byte, rest @ ..] => {
                name.push(*byte);
                rest
            }
            [] => {
                return Some((line.parse().ok()?, String::from_utf8_lossy(&name).as_ref().into()));
            }
        };
    }
}

/// The length of the token or comment that `text` starts with.
fn length(text: &str) -> usize {
    let through = |end: &str, from: usize| {
        text[from..].find(end).map_or(text.len(), |at| from + at + end.len())
    };
    let line = || text.find('\n').unwrap_or(text.len());
    match text.as_bytes() {
        [b'/', b'/', ..] => line(),
        [b'/', b'*', ..] => through("*/", 2),
        [b'R', b'"', ..] => {
            through(&format!("){}\"", text[2..].split('(').next().unwrap_or_default()), 2)
        }
        [quote @ (b'"' | b'\''), rest @ ..] => {
            let mut is_escaped = false;
            let end = rest.iter().position(|byte| {
                let ends = *byte == b'\n' || (byte == quote && !is_escaped);
                is_escaped = *byte == b'\\' && !is_escaped;
                ends
            });
            end.map_or(text.len(), |end| end + 1 + usize::from(rest[end] != b'\n'))
        }
        [b'0'..=b'9', ..] => {
            text.find(|c| !is_in_word(c) && c != '.' && c != '\'').unwrap_or(text.len())
        }
        [b'.', b'.', b'.', ..] => 3,
        [b':', b':', ..] | [b'-', b'>', ..] | [b'&', b'&', ..] => 2,
        [b'<' | b'>' | b'=' | b'!', b'=', ..] => 2,
        _ => text.find(|c| !is_in_word(c)).unwrap_or(text.len()).max(1),
    }
}

/// The tokens of `text` that are not in system headers, and their files. `text` starts in `file`,
/// and relative names start from `folder`. Comments and directives are passed over, so source that
/// could not be preprocessed gives a fair result too.
pub(super) fn tokens<'a>(
    mut text: &'a str,
    file: &Path,
    folder: &Path,
) -> (Vec<Token<'a>>, Vec<PathBuf>) {
    let (mut tokens, mut paths) = (Vec::new(), vec![files::normalise(&folder.join(file))]);
    let (mut file, mut line) = (0, 1u32);
    while let Some(first) = text.bytes().next() {
        let mut size = if first.is_ascii_whitespace() { 1 } else { length(text) };
        if first == b'#' {
            let mut ends = text.match_indices('\n').map(|(at, _)| at);
            let end = ends.find(|&at| !text[..at].trim_end_matches('\r').ends_with('\\'));
            size = end.unwrap_or(text.len());
            if let Some((next, name)) = marker(&text[1..size]) {
                let path = files::normalise(&folder.join(name));
                if is_system_header(&path.to_string_lossy()) {
                    size += text[size..].find("\n# ").unwrap_or(text.len() - size);
                } else {
                    file = paths.iter().position(|known| *known == path).unwrap_or(paths.len());
                    paths.extend((file == paths.len()).then_some(path));
                    line = next.wrapping_sub(1);
                }
                text = &text[size..];
                continue;
            }
        }
        let (taken, rest) = text.split_at(size);
        if first.is_ascii_whitespace() || ["#", "//", "/*"].iter().any(|s| taken.starts_with(s)) {
            line = line.wrapping_add(taken.bytes().filter(|&byte| byte == b'\n').count() as u32);
        } else {
            tokens.push(Token { text: taken, file, line });
        }
        text = rest;
    }
    (tokens, paths)
}

/// The index just past the bracket that closes the one at `start`. Within angle brackets, other
/// brackets hide a `>`.
pub(super) fn past_group(tokens: &[Token<'_>], start: usize) -> usize {
    let (open, mut depth, mut at) = (tokens[start].text, 0, start);
    while let Some(token) = tokens.get(at) {
        match (open, token.text) {
            ("<", "(" | "[" | "{") => at = past_group(tokens, at) - 1,
            ("(", ")") | ("[", "]") | ("{", "}") | ("<", ">") => depth -= 1,
            (_, text) if text == open => depth += 1,
            _ => {}
        }
        at += 1;
        if depth == 0 {
            break;
        }
    }
    at
}

/// The indices of the tokens that no bracket encloses. An opening bracket is one of them.
pub(super) fn outermost(tokens: &[Token<'_>]) -> impl Iterator<Item = usize> {
    let next = |&at: &usize| {
        let after_name = at > 0 && tokens[at - 1].is_word() && tokens[at - 1].text != "operator";
        Some(match tokens.get(at)?.text {
            "(" | "[" | "{" => past_group(tokens, at),
            "<" if after_name => past_group(tokens, at),
            _ => at + 1,
        })
    };
    std::iter::successors(Some(0), next).take_while(|&at| at < tokens.len())
}

/// The index of the first outermost token with this text.
pub(super) fn find(tokens: &[Token<'_>], text: &str) -> Option<usize> {
    outermost(tokens).find(|&at| tokens[at].text == text)
}

/// The parts between the outermost commas.
pub(super) fn split<'t, 'a>(mut tokens: &'t [Token<'a>]) -> Vec<&'t [Token<'a>]> {
    let mut parts = Vec::new();
    while !tokens.is_empty() {
        let end = find(tokens, ",").unwrap_or(tokens.len());
        parts.push(&tokens[..end]);
        tokens = tokens.get(end + 1..).unwrap_or_default();
    }
    parts
}

/// What the brackets that open at `start` enclose.
pub(super) fn inside<'t, 'a>(tokens: &'t [Token<'a>], start: usize) -> &'t [Token<'a>] {
    tokens.get(start + 1..past_group(tokens, start) - 1).unwrap_or_default()
}

pub(super) fn spell<'t, 'a: 't>(tokens: impl IntoIterator<Item = &'t Token<'a>>) -> String {
    tokens.into_iter().map(|token| token.text).collect::<Vec<_>>().join(" ")
}
