//! Writes the expression that builds one value of a tree.

use super::literal::literal;
use super::slots::{self, Place, Pool};
use super::{Forest, Node, NodeId, Style, Wrapper, fill};

pub(super) fn expression(
    forest: &Forest,
    (id, at): (NodeId, Place),
    words: &[u64],
    style: Style,
) -> String {
    let node = forest.node(id);
    let choice = |count| usize::from(words[at.get(Pool::Choices)] as u8) % count;
    let children = forest.children(id, at);
    let size = |at: Place, most: usize| most.min(words[at.get(Pool::Sizes)] as usize);
    let sides: Vec<usize> = match *node {
        Node::Grid { ref sizes, most, .. } => {
            children[..sizes.len()].iter().map(|child| size(child.2, most)).collect()
        }
        _ => Vec::new(),
    };
    let chosen = slots::alternatives(node).map_or(sides.iter().product(), choice);
    let used = children[slots::used(node, chosen)].iter();
    let parts: Vec<String> =
        used.map(|&(_, child, at)| expression(forest, (child, at), words, style)).collect();
    match node {
        Node::Number(kind) => {
            // A slot has 64 bits, so it is extended for a wider integer.
            let word = words[at.get(Pool::of(kind))];
            literal(kind, if kind == "i128" { word as i64 as u128 } else { word.into() }, style)
        }
        Node::Expression(expression) => {
            let template = if style == Style::Code { &expression.code } else { &expression.text };
            fill(template, &parts)
                + match (expression.wrapper, style) {
                    (Wrapper::Nothing, _) => "",
                    // The error need not be one that `unwrap` can print.
                    (Wrapper::Result, Style::Code) => ".ok().unwrap()",
                    _ => ".unwrap()",
                }
        }
        &Node::Size { most } => size(at, most).to_string(),
        Node::Grid { maker, .. } => {
            let braces = |parts: &[String]| format!("{{{}}}", parts.join(", "));
            let elements = match sides[..] {
                [_, columns] if columns > 0 => parts.chunks(columns).map(braces).collect(),
                _ => parts,
            };
            let sides: Vec<String> = sides.iter().map(usize::to_string).collect();
            format!("{maker}({}) holding {}", sides.join(", "), braces(&elements))
        }
        Node::Choice(_) => parts.concat(),
        Node::List { .. } => format!("vec![{}]", parts.join(", ")),
        Node::Changed { .. } if chosen == 0 || style == Style::C => parts.join(" then "),
        Node::Changed { .. } => format!("{{ let mut value = {}; value }}", parts.join("; ")),
        Node::Closure { parameters, bodies, .. } if style == Style::C => {
            format!("({parameters} -> {})", fill(&bodies[chosen].1, &parts))
        }
        Node::Closure { parameters, bodies, .. } => {
            format!("|{parameters}| {}", fill(&bodies[chosen].1, &parts))
        }
    }
}
