//! Reads the parts of one declaration: a function's name, its parameters and the sizes of arrays.

use std::collections::HashMap;
use std::ops::Range;

use super::Parameter;
use super::tokens::{Token, find, inside, outermost, past_group, spell, split};

/// The typedefs that are arrays, with the number of their elements.
pub(super) type Arrays<'a> = HashMap<&'a str, usize>;

/// Words that a parenthesis may follow, though they name no function.
const NOT_NAMES: &[&str] = &[
    "decltype",
    "typeof",
    "__typeof",
    "__typeof__",
    "_Atomic",
    "_BitInt",
    "sizeof",
    "requires",
    "static_assert",
    "_Static_assert",
];

/// Where the name of the function that `tokens` declare is, and where its parameters open.
pub(super) fn function(tokens: &[Token<'_>]) -> Option<(Range<usize>, usize)> {
    let is = |at: usize, text| tokens.get(at).is_some_and(|token| token.text == text);
    for at in outermost(tokens) {
        match tokens[at].text {
            "operator" => {
                let open = (at + 2..tokens.len()).find(|&open| is(open, "("))?;
                return Some((qualified(tokens, at)..open, open));
            }
            "=" => return None,
            "(" if at > 0 && NOT_NAMES.contains(&tokens[at - 1].text) => {}
            // `double (sin)(double)`, which keeps a macro of that name away.
            "(" if is(at + 2, ")") && is(at + 3, "(") => return Some((at + 1..at + 2, at + 3)),
            // A pointer to a function, or a function that returns one.
            "(" if is(at + 1, "*") || is(at + 1, "&") => {
                let (name, open) = function(inside(tokens, at))?;
                return Some((name.start + at + 1..name.end + at + 1, open + at + 1));
            }
            "(" => {
                // An explicit specialisation has its arguments between the name and here.
                let last =
                    outermost(&tokens[..at]).filter(|&word| tokens[word].is_word()).last()?;
                return Some((qualified(tokens, last)..last + 1, at));
            }
            _ => {}
        }
    }
    None
}

/// The start of the name whose last word is at `last`.
fn qualified(tokens: &[Token<'_>], mut last: usize) -> usize {
    while last >= 2 && tokens[last - 1].text == "::" && tokens[last - 2].is_word() {
        last -= 2;
    }
    last
}

pub(super) fn parameters(list: &[Token<'_>], arrays: &Arrays<'_>) -> Vec<Parameter> {
    let parameter = |tokens: &[Token<'_>]| {
        let tokens = &tokens[..find(tokens, "=").unwrap_or(tokens.len())];
        Parameter { text: spell(tokens), length: length(tokens, arrays) }
    };
    split(list).into_iter().map(parameter).filter(|parameter| parameter.text != "void").collect()
}

/// The number of elements of what `tokens` declare, if that is an array of constant size.
pub(super) fn length(tokens: &[Token<'_>], arrays: &Arrays<'_>) -> Option<usize> {
    let outer = || outermost(tokens).map(|at| tokens[at].text);
    if outer().any(|text| text == "(") {
        return None;
    }
    match find(tokens, "[") {
        Some(open) => {
            let size = inside(tokens, open);
            let is_qualifier = |token: &&Token<'_>| {
                ["static", "const", "restrict", "__restrict"].contains(&token.text)
            };
            constant(&size[size.iter().take_while(is_qualifier).count()..])
        }
        None if outer().any(|text| ["*", "&", "&&"].contains(&text)) => None,
        None => {
            // The first word is the type, and any second one is the name.
            let is_type = |text: &&str| !["const", "volatile", "typedef"].contains(text);
            let words: Vec<_> = outer().filter(is_type).collect();
            let last = words.iter().rposition(|&word| word == "::").map_or(0, |at| at + 1);
            arrays.get(words.get(last)?).copied()
        }
    }
}

/// The value of an expression made of integers, `+`, `-`, `*` and parentheses.
fn constant(tokens: &[Token<'_>]) -> Option<usize> {
    let last_of = |signs: &[&str]| {
        let at = outermost(tokens).filter(|&at| signs.contains(&tokens[at].text)).last()?;
        Some((tokens[at].text, &tokens[..at], &tokens[at + 1..]))
    };
    match (last_of(&["+", "-"]).or_else(|| last_of(&["*"])), tokens) {
        (Some(("+", left, right)), _) => constant(left)?.checked_add(constant(right)?),
        (Some(("-", left, right)), _) => constant(left)?.checked_sub(constant(right)?),
        (Some((_, left, right)), _) => constant(left)?.checked_mul(constant(right)?),
        (None, [number]) => {
            let digits = number.text.trim_end_matches(['u', 'U', 'l', 'L']);
            match digits.strip_prefix("0x") {
                Some(digits) => usize::from_str_radix(digits, 16).ok(),
                None => {
                    usize::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok()
                }
            }
        }
        (None, [first, ..]) if first.text == "(" && past_group(tokens, 0) == tokens.len() => {
            constant(inside(tokens, 0))
        }
        _ => None,
    }
}

/// See [`super::Declaration::template`].
pub(super) fn template_parameters(list: &[Token<'_>]) -> Vec<Option<String>> {
    let needed = split(list).into_iter().take_while(|tokens| find(tokens, "=").is_none());
    let name = |tokens: &[Token<'_>]| {
        let words: Vec<&str> = tokens.iter().map(|token| token.text).collect();
        match words[..] {
            ["class" | "typename", name] => Some(name.to_owned()),
            ["std", "::", "floating_point", name] => Some(name.to_owned()),
            _ => None,
        }
    };
    needed.map(name).collect()
}
