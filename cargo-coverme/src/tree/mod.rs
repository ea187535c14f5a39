//! Values that are built from numbers: by literals, constructors, choices and a few changes.
//!
//! One tree is written out three times: as the driver that the search calls, as the text in the
//! report, and as the code of an exported test. So what was run is what is shown and kept.
//!
//! A tree reads its numbers from *slots*. The alternatives of a choice share theirs, so that
//! few of the searched numbers are idle at any point.

mod family;
mod literal;
mod slots;
mod write;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use serde::{Deserialize, Serialize};

pub(crate) use family::FAMILY;
pub(crate) use literal::{extended, literal};
pub(crate) use slots::{Place, Pool, Slot, SlotKind, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct NodeId(pub usize);

/// A choice is held in one byte.
pub(crate) const MAX_ALTERNATIVES: usize = 255;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Node {
    /// A float, an integer or a `bool`, by the name of its type.
    Number(String),
    Expression(Expression),
    /// One of these, each with its name.
    Choice(Vec<(String, NodeId)>),
    /// A vector of none to `most` elements.
    List {
        element: NodeId,
        most: usize,
    },
    /// A value, and then none to `most` statements that change the variable `value`.
    Changed {
        start: NodeId,
        change: NodeId,
        most: usize,
    },
    /// A size of up to `most`. The sizes of one call are mostly equal, as callers' are.
    Size {
        most: usize,
    },
    /// A vector or a matrix from `maker`, with a [`Node::Size`] and a name for each side.
    Grid {
        maker: String,
        sizes: Vec<(String, NodeId)>,
        element: NodeId,
        most: usize,
    },
    /// A closure with these parameters, and a choice of bodies that use the coefficients.
    Closure {
        parameters: String,
        coefficients: Vec<(String, NodeId)>,
        bodies: Vec<(String, String)>,
    },
}

/// A literal or a call. In both forms, `$0`, `$1` and so on stand for the parts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Expression {
    /// With whole paths and every type spelt out.
    pub code: String,
    /// As short as a person would write it.
    pub text: String,
    pub parts: Vec<(String, NodeId)>,
    pub wrapper: Wrapper,
}

/// What a constructor returns its value in. `None` and `Err` reject the input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Wrapper {
    #[default]
    Nothing,
    Option,
    Result,
}

/// How an expression is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    /// For a test.
    Code,
    /// For a person.
    Text,
    /// In C, for a person or a test.
    C,
}

/// Nodes, which trees share.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Forest {
    nodes: Vec<(Node, Place)>,
    /// The slots of the trees that have been asked for. Many functions take the same tree.
    #[serde(skip)]
    slots: Mutex<HashMap<NodeId, Arc<[Slot]>>>,
}

/// Puts `parts` in the places of `$0`, `$1` and so on. `$$` is a dollar sign.
pub(crate) fn fill(template: &str, parts: &[String]) -> String {
    let (mut filled, mut rest) = (String::new(), template);
    while let Some((before, after)) = rest.split_once('$') {
        let digits = after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len());
        let part = after[..digits].parse().ok().and_then(|index: usize| parts.get(index));
        filled.extend([before, part.map_or("$", String::as_str)]);
        rest =
            if digits == 0 { after.strip_prefix('$').unwrap_or(after) } else { &after[digits..] };
    }
    filled + rest
}

impl Expression {
    /// One that reads the same as code and as text.
    pub fn plain(template: impl Into<String>, parts: Vec<(String, NodeId)>) -> Self {
        let code = template.into();
        Self { text: code.clone(), code, parts, wrapper: Wrapper::Nothing }
    }
}

impl Forest {
    pub fn add(&mut self, node: Node) -> NodeId {
        let size = slots::size(self, &node);
        self.nodes.push((node, size));
        NodeId(self.nodes.len() - 1)
    }

    pub fn node(&self, id: NodeId) -> &Node {
        &self.nodes[id.0].0
    }

    /// How many slots of each pool the tree takes.
    pub fn size(&self, id: NodeId) -> Place {
        self.nodes[id.0].1
    }

    /// The children of a node whose slots start `at`, each with its name and its own start.
    pub fn children(&self, id: NodeId, at: Place) -> Vec<(&str, NodeId, Place)> {
        slots::children(self, self.node(id), at)
    }

    /// What each slot of a tree holds, in the order of memory.
    pub fn slots(&self, id: NodeId) -> Arc<[Slot]> {
        let mut known = self.slots.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(id).or_insert_with(|| slots::all(self, id).into()).clone()
    }

    /// Visits the slots that a value uses, in the order of its expression. For a choice, `visit`
    /// answers which alternative is taken, and for a size, how large it is.
    pub fn follow<E>(
        &self,
        id: NodeId,
        visit: &mut impl FnMut(Step<'_>) -> Result<usize, E>,
    ) -> Result<(), E> {
        slots::follow(self, (id, self.size(id).starts()), "", visit)
    }

    /// The expression for the value whose slots hold `words`.
    pub fn write(&self, id: NodeId, words: &[u64], style: Style) -> String {
        write::expression(self, (id, self.size(id).starts()), words, style)
    }
}

#[test]
fn a_template_keeps_its_own_dollar_signs() {
    let parts = ["$1".to_owned(), "b".to_owned()];
    assert_eq!(fill("f($0, \"$$0\", $1)", &parts), "f($1, \"$0\", b)");
}

#[test]
fn alternatives_share_their_slots() {
    let mut forest = Forest::default();
    let [double, byte] = ["f64", "u8"].map(|name| forest.add(Node::Number(name.to_owned())));
    let mut call = |name: &str, template: &str, parts: &[NodeId]| {
        let parts = parts.iter().map(|&part| ("x".to_owned(), part)).collect();
        (name.to_owned(), forest.add(Node::Expression(Expression::plain(template, parts))))
    };
    let alternatives =
        vec![call("f", "f($0, $1)", &[double, double]), call("g", "g($0, $1)", &[double, byte])];
    let element = forest.add(Node::Choice(alternatives));
    let list = forest.add(Node::List { element, most: 2 });
    assert_eq!(forest.size(list).total(), 1 + 2 * (2 + 1 + 1));
    let mut words: Vec<u64> = [1.5, -0.0, f64::INFINITY, 9.0].map(f64::to_bits).into();
    words.extend([7, 300, 2, 0, 1]);
    assert_eq!(
        forest.write(list, &words, Style::Code),
        "vec![f(1.5, -0.0), g(f64::INFINITY, 44u8)]"
    );
}
