//! S-expressions, stored flat so that no depth of nesting can overflow the stack.

use std::fmt::Display;

use crate::error::{Error, Result};
use crate::sat::source::{Source, quote};

const MAX_DEPTH: usize = 1_000_000;

/// Expressions in the order in which they start. The first is a list of the whole text.
pub(super) struct Tree<'a> {
    source: &'a Source,
    items: Vec<Item>,
}

struct Item {
    start: u32,
    end: u32,
    /// The index of the first later item that is not nested inside this one.
    next: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Expression<'a> {
    tree: &'a Tree<'a>,
    index: u32,
}

impl<'a> Tree<'a> {
    pub fn parse(source: &'a Source) -> Result<Self> {
        let bytes = source.text.as_bytes();
        let find = |from: usize, wanted: &dyn Fn(u8) -> bool| {
            bytes[from..].iter().position(|&byte| wanted(byte)).map(|offset| from + offset)
        };
        let unclosed = |start: usize| {
            let opener = char::from(bytes[start]);
            source.error(start, format!("this `{opener}` is never closed"))
        };
        let mut items = vec![Item { start: 0, end: 0, next: 0 }];
        let mut open: Vec<usize> = Vec::new();
        let mut at = 0;
        while let Some(&byte) = bytes.get(at) {
            let start = at;
            at += 1;
            match byte {
                _ if byte.is_ascii_whitespace() => continue,
                b';' => {
                    at = find(at, &|b| b == b'\n' || b == b'\r').unwrap_or(bytes.len());
                    continue;
                }
                b')' => {
                    let list = open.pop().ok_or_else(|| source.error(start, "unmatched `)`"))?;
                    (items[list].end, items[list].next) = (at as u32, items.len() as u32);
                    continue;
                }
                b'(' if open.len() == MAX_DEPTH => {
                    let message = format!("nested deeper than the limit of {MAX_DEPTH} levels");
                    return Err(source.error(start, message).hint("name parts with `define-fun`"));
                }
                b'(' => open.push(items.len()),
                b'|' => at = find(at, &|b| b == b'|').ok_or_else(|| unclosed(start))? + 1,
                b'"' => loop {
                    at = find(at, &|b| b == b'"').ok_or_else(|| unclosed(start))? + 1;
                    // Inside a string, `""` is an escaped quote.
                    if bytes.get(at) != Some(&b'"') {
                        break;
                    }
                    at += 1;
                },
                _ => {
                    let ends_word = |b: u8| b.is_ascii_whitespace() || b"()|\";".contains(&b);
                    at = find(at, &ends_word).unwrap_or(bytes.len());
                }
            }
            items.push(Item { start: start as u32, end: at as u32, next: items.len() as u32 + 1 });
        }
        if let Some(&list) = open.first() {
            return Err(unclosed(items[list].start as usize));
        }
        items[0].next = items.len() as u32;
        Ok(Self { source, items })
    }

    pub fn commands(&'a self) -> impl Iterator<Item = Expression<'a>> {
        Expression { tree: self, index: 0 }.children()
    }
}

impl<'a> Expression<'a> {
    fn item(self) -> &'a Item {
        &self.tree.items[self.index as usize]
    }

    /// The expression's source text.
    pub fn text(self) -> &'a str {
        &self.tree.source.text[self.item().start as usize..self.item().end as usize]
    }

    pub fn quoted(self) -> String {
        quote(self.text())
    }

    pub fn is_list(self) -> bool {
        self.text().starts_with('(')
    }

    /// Its name if it is a symbol. `|x|` and `x` are the same symbol.
    pub fn symbol(self) -> Option<&'a str> {
        let text = self.text();
        match text.as_bytes()[0] {
            b'|' => Some(&text[1..text.len() - 1]),
            b'(' | b'"' | b'#' | b':' | b'0'..=b'9' => None,
            _ => Some(text),
        }
    }

    pub fn name(self) -> Result<&'a str> {
        self.symbol().ok_or_else(|| self.expected("a name"))
    }

    pub fn numeral(self) -> Result<u32> {
        self.text().parse().map_err(|_| self.expected("a small whole number"))
    }

    /// The elements of a list. Any other expression has none.
    pub fn children(self) -> impl Iterator<Item = Self> {
        let inside = move |index| (index < self.item().next).then_some(Self { index, ..self });
        std::iter::successors(inside(self.index + 1), move |child| inside(child.item().next))
    }

    pub fn list(self) -> Result<Vec<Self>> {
        if self.is_list() { Ok(self.children().collect()) } else { Err(self.expected("a list")) }
    }

    /// The elements of a list that has the form `shape`.
    pub fn parts<const N: usize>(self, shape: &str) -> Result<[Self; N]> {
        let parts: Vec<Self> = self.children().take(N + 1).collect();
        parts.try_into().map_err(|_| self.expected(&format!("`{shape}`")))
    }

    pub fn error(self, message: impl Display) -> Error {
        self.tree.source.error(self.item().start as usize, message)
    }

    pub fn expected(self, what: &str) -> Error {
        self.error(format!("expected {what}, found {}", self.quoted()))
    }

    /// An error that says that this expression is an unsupported `kind`, such as "sort" or
    /// "command".
    pub fn unsupported(self, kind: &str) -> Error {
        self.error(format!("unsupported {kind} {}", self.quoted()))
    }
}
