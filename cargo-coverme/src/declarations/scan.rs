//! Walks the statements of a file and its namespaces, and passes over every other body.

use std::path::{Path, PathBuf};

use super::declarator::{self, Arrays};
use super::tokens::{Token, find, inside, outermost, past_group, spell, split, tokens};
use super::{Class, Declaration, Declarations};

/// Words that are dropped together with the parentheses after them.
const ATTRIBUTES: &[&str] =
    &["__attribute__", "__attribute", "__declspec", "__asm__", "__asm", "asm", "alignas"];
/// Words that have a function compiled only where it is used.
const INLINE: &[&str] = &["static", "inline", "__inline", "__inline__", "constexpr"];

/// What `text` declares. It is `file` after preprocessing in `folder`.
pub(crate) fn scan(text: &str, file: &Path, folder: &Path) -> Declarations {
    let (tokens, files) = tokens(text, file, folder);
    let mut scanner = Scanner { files, ..Scanner::default() };
    let (mut head, mut at) = (Vec::new(), 0);
    while let Some(&token) = tokens.get(at) {
        let next = tokens.get(at + 1).map(|next| next.text);
        at = match token.text {
            word if ATTRIBUTES.contains(&word) && next == Some("(") => past_group(&tokens, at + 1),
            "[" if next == Some("[") => past_group(&tokens, at),
            "__extension__" => at + 1,
            "(" => {
                let end = past_group(&tokens, at);
                head.extend(&tokens[at..end]);
                end
            }
            ";" => {
                scanner.statement(&std::mem::take(&mut head), false);
                at + 1
            }
            "}" => {
                scanner.blocks.pop();
                head.clear();
                at + 1
            }
            "{" if scanner.enter(&head) => {
                head.clear();
                at + 1
            }
            "{" => {
                if scanner.body(&head, inside(&tokens, at)) {
                    head.clear();
                }
                past_group(&tokens, at)
            }
            _ => {
                head.push(token);
                at + 1
            }
        };
    }
    scanner.found
}

#[derive(Default)]
struct Scanner<'a> {
    files: Vec<PathBuf>,
    /// For each open brace, the namespaces that it opened. `extern "C"` opens none.
    blocks: Vec<Vec<String>>,
    arrays: Arrays<'a>,
    found: Declarations,
}

/// The parameters of a leading `template <…>`, and what follows.
fn without_template<'t, 'a>(head: &'t [Token<'a>]) -> (Option<&'t [Token<'a>]>, &'t [Token<'a>]) {
    match head {
        [first, second, ..] if first.text == "template" && second.text == "<" => {
            (Some(inside(head, 1)), &head[past_group(head, 1)..])
        }
        _ => (None, head),
    }
}

impl<'a> Scanner<'a> {
    /// Opens a block if `head` starts one that holds declarations.
    fn enter(&mut self, head: &[Token<'a>]) -> bool {
        let words: Vec<&str> = head.iter().map(|t| t.text).filter(|&w| w != "inline").collect();
        self.blocks.push(match words[..] {
            ["extern", language] if language.starts_with('"') => Vec::new(),
            ["namespace"] => vec![String::new()],
            ["namespace", ref path @ ..] => path.iter().step_by(2).map(|&w| w.to_owned()).collect(),
            _ => return false,
        });
        true
    }

    fn qualify(&self, name: &str) -> String {
        let namespaces = self.blocks.iter().flatten().rev().take_while(|outer| !outer.is_empty());
        namespaces.fold(name.to_owned(), |name, outer| format!("{outer}::{name}"))
    }

    /// Takes what stands before a body. Gives whether the body ends the statement.
    fn body(&mut self, head: &[Token<'a>], body: &[Token<'a>]) -> bool {
        if head.is_empty() {
            // The parameters of a K&R definition have been read as statements.
            self.found.functions.last_mut().into_iter().for_each(|last| last.is_defined = true);
            return true;
        }
        if self.statement(head, true) {
            return true;
        }
        let (template, head) = without_template(head);
        let key = ["struct", "class", "union", "enum"].iter().find_map(|key| find(head, key));
        if let Some(name) = key.and_then(|key| head.get(key + 1)).filter(|name| name.is_word()) {
            self.found.classes.push(Class {
                name: self.qualify(name.text),
                file: self.files[name.file].clone(),
                template: template.map(declarator::template_parameters),
                has_inline_members: find(body, "(").is_some() && find(body, "{").is_some(),
            });
        }
        key.is_none() && find(head, "=").is_none()
    }

    /// Gives whether it declared a function.
    fn statement(&mut self, head: &[Token<'a>], has_body: bool) -> bool {
        let (template, head) = without_template(head);
        if find(head, "typedef").is_some() {
            self.typedef(head);
            return false;
        }
        if head.first().is_some_and(|first| ["using", "template"].contains(&first.text)) {
            return false;
        }
        let says = |word: &&str| find(head, word).is_some();
        let is_deleted = head.last().is_some_and(|last| last.text == "delete");
        let count = self.found.functions.len();
        for part in if has_body { vec![head] } else { split(head) } {
            let Some((name, open)) = declarator::function(part).filter(|_| !is_deleted) else {
                continue;
            };
            // A member of a class template, as in `Box<T>::size`.
            if name.start >= 2 && spell(&part[name.start - 2..name.start]) == "> ::" {
                return true;
            }
            let is_type = |token: &&Token<'_>| {
                !INLINE.contains(&token.text) && token.text != "extern" && !token.text.contains('"')
            };
            let place = part[name.start];
            self.found.functions.push(Declaration {
                name: self.qualify(&spell(&part[name.clone()]).replace(' ', "")),
                namespaces: self.blocks.concat(),
                file: self.files[place.file].clone(),
                line: place.line,
                result: spell(part[..name.start].iter().filter(is_type)),
                parameters: declarator::parameters(inside(part, open), &self.arrays),
                template: template.map(declarator::template_parameters),
                is_defined: has_body,
                is_inline: template.is_some() || INLINE.iter().any(says),
                is_extern: says(&"extern"),
            });
        }
        self.found.functions.len() > count
    }

    fn typedef(&mut self, head: &[Token<'a>]) {
        for part in split(head) {
            let before = &part[..find(part, "[").unwrap_or(part.len())];
            let name = outermost(before).last().map(|at| before[at].text);
            self.arrays.extend(name.zip(declarator::length(part, &self.arrays)));
        }
    }
}
