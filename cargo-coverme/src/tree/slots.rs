//! Where each number of a tree is kept.
//!
//! A slot is one 64-bit word. The slots of a tree come in five pools, one after another, so that
//! the alternatives of a choice can share those of the same kind.

use std::ops::Add;

use serde::{Deserialize, Serialize};

use super::{Forest, Node, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Pool {
    Doubles,
    Singles,
    Integers,
    Choices,
    Sizes,
}

impl Pool {
    /// For a number of the type with this name.
    pub fn of(number: &str) -> Self {
        match number {
            "f64" => Self::Doubles,
            "f32" => Self::Singles,
            _ => Self::Integers,
        }
    }
}

/// A count of slots for each pool: how many a tree takes, or how many come before its own.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Place(pub [usize; 5]);

impl Place {
    fn one(pool: Pool) -> Self {
        Self(std::array::from_fn(|index| usize::from(index == pool as usize)))
    }

    pub fn total(self) -> usize {
        self.0.iter().sum()
    }

    pub fn get(self, pool: Pool) -> usize {
        self.0[pool as usize]
    }

    /// Where each pool starts, if they have these sizes.
    pub fn starts(self) -> Self {
        Self(std::array::from_fn(|index| self.0[..index].iter().sum()))
    }
}

impl Add for Place {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(std::array::from_fn(|index| self.0[index] + other.0[index]))
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Slot {
    /// The fields and parameters that lead to its first use, as `.origin.x`.
    pub path: String,
    pub kind: SlotKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SlotKind {
    /// Of the type with this name. Each use casts it to its own type.
    Number(String),
    /// Among so many alternatives. A use with fewer takes the remainder.
    Choice(usize),
    Size,
}

/// One slot that a value uses.
pub(crate) enum Step<'a> {
    Number {
        slot: usize,
        path: &'a str,
        kind: &'a str,
    },
    Size {
        slot: usize,
        path: &'a str,
        most: usize,
    },
    /// The alternatives are named, or they are the lengths from 0 on.
    Choice {
        slot: usize,
        path: &'a str,
        names: Vec<String>,
    },
}

/// How many alternatives a node chooses among by a slot of its own, if it does.
pub(super) fn alternatives(node: &Node) -> Option<usize> {
    match node {
        Node::Number(_) | Node::Expression(_) | Node::Size { .. } | Node::Grid { .. } => None,
        Node::Choice(alternatives) => Some(alternatives.len()),
        Node::List { most, .. } | Node::Changed { most, .. } => Some(most + 1),
        Node::Closure { bodies, .. } => Some(bodies.len()),
    }
}

pub(super) fn children<'n>(
    forest: &Forest,
    node: &'n Node,
    at: Place,
) -> Vec<(&'n str, NodeId, Place)> {
    let mut next = alternatives(node).map_or(at, |_| at + Place::one(Pool::Choices));
    let in_turn: Vec<(&str, NodeId)> = match node {
        Node::Number(_) | Node::Size { .. } => Vec::new(),
        Node::Grid { sizes, element, most, .. } => {
            let sides = sizes.iter().map(|(name, size)| (name.as_str(), *size));
            sides.chain(vec![("", *element); most.pow(sizes.len() as u32)]).collect()
        }
        Node::Choice(alternatives) => {
            return alternatives.iter().map(|&(_, child)| ("", child, next)).collect();
        }
        Node::Expression(super::Expression { parts, .. })
        | Node::Closure { coefficients: parts, .. } => {
            parts.iter().map(|(name, part)| (name.as_str(), *part)).collect()
        }
        Node::List { element, most } => vec![("", *element); *most],
        Node::Changed { start, change, most } => {
            [vec![("", *start)], vec![("", *change); *most]].concat()
        }
    };
    let place = |(name, child)| {
        let end = next + forest.size(child);
        (name, child, std::mem::replace(&mut next, end))
    };
    in_turn.into_iter().map(place).collect()
}

/// The indices among [`children`] of those that are used when `chosen` is the node's choice,
/// or the number of a grid's elements.
pub(super) fn used(node: &Node, chosen: usize) -> std::ops::Range<usize> {
    match node {
        Node::Number(_) | Node::Size { .. } => 0..0,
        Node::Grid { sizes, .. } => sizes.len()..sizes.len() + chosen,
        Node::Expression(expression) => 0..expression.parts.len(),
        Node::Closure { coefficients, .. } => 0..coefficients.len(),
        Node::Choice(_) => chosen..chosen + 1,
        Node::List { .. } => 0..chosen,
        Node::Changed { .. } => 0..chosen + 1,
    }
}

pub(super) fn size(forest: &Forest, node: &Node) -> Place {
    let own = match node {
        Node::Number(kind) => Place::one(Pool::of(kind)),
        Node::Size { .. } => Place::one(Pool::Sizes),
        _ => alternatives(node).map_or(Place::default(), |_| Place::one(Pool::Choices)),
    };
    let children = children(forest, node, Place::default());
    let ends = children.into_iter().map(|(_, child, at)| at + forest.size(child));
    ends.fold(own, |most, end| Place(std::array::from_fn(|pool| most.0[pool].max(end.0[pool]))))
}

fn extended(path: &str, name: &str) -> String {
    if name.is_empty() { path.to_owned() } else { format!("{path}.{name}") }
}

pub(super) fn all(forest: &Forest, root: NodeId) -> Vec<Slot> {
    let mut slots: Vec<Option<Slot>> = vec![None; forest.size(root).total()];
    let mut pending = vec![(root, forest.size(root).starts(), String::new())];
    while let Some((id, at, path)) = pending.pop() {
        let node = forest.node(id);
        let children = forest.children(id, at).into_iter().rev();
        let with_slots = children.filter(|child| forest.size(child.1).total() > 0);
        pending.extend(with_slots.map(|(name, child, at)| (child, at, extended(&path, name))));
        let (pool, kind) = match (node, alternatives(node)) {
            (Node::Number(kind), _) => (Pool::of(kind), SlotKind::Number(kind.clone())),
            (Node::Size { .. }, _) => (Pool::Sizes, SlotKind::Size),
            (_, Some(count)) => (Pool::Choices, SlotKind::Choice(count)),
            _ => continue,
        };
        let slot = slots[at.get(pool)].get_or_insert(Slot { path, kind: kind.clone() });
        slot.kind = match (&slot.kind, kind) {
            (SlotKind::Choice(old), SlotKind::Choice(new)) => SlotKind::Choice(new.max(*old)),
            (old, new) if *old == new => new,
            // Every narrower integer is a cast of this one.
            _ => SlotKind::Number("i64".to_owned()),
        };
    }
    slots.into_iter().flatten().collect()
}

pub(super) fn follow<E>(
    forest: &Forest,
    (id, at): (NodeId, Place),
    path: &str,
    visit: &mut impl FnMut(Step<'_>) -> Result<usize, E>,
) -> Result<(), E> {
    let (node, children) = (forest.node(id), forest.children(id, at));
    let mut choose = |names| visit(Step::Choice { slot: at.get(Pool::Choices), path, names });
    let chosen = match node {
        Node::Number(kind) => visit(Step::Number { slot: at.get(Pool::of(kind)), path, kind })?,
        &Node::Size { most } => visit(Step::Size { slot: at.get(Pool::Sizes), path, most })?,
        &Node::Grid { ref sizes, most, .. } => {
            children[..sizes.len()].iter().try_fold(1, |count, &(name, _, at)| {
                let (slot, path) = (at.get(Pool::Sizes), &extended(path, name));
                Ok(count * visit(Step::Size { slot, path, most })?)
            })?
        }
        Node::Expression(_) => 0,
        Node::Choice(named) => choose(named.iter().map(|each| each.0.clone()).collect())?,
        Node::Closure { bodies, .. } => choose(bodies.iter().map(|each| each.0.clone()).collect())?,
        Node::List { most, .. } | Node::Changed { most, .. } => {
            choose((0..=*most).map(|length| length.to_string()).collect())?
        }
    };
    let mut used = children[used(node, chosen)].iter();
    used.try_for_each(|&(name, child, at)| {
        follow(forest, (child, at), &extended(path, name), visit)
    })
}
