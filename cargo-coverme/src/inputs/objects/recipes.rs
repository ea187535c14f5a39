//! What the nodes of the trees do.

use std::sync::Arc;

use super::callback::Prototype;
use super::form::Form;
use super::routine::{Grid, Routine};
use crate::program::{Constant, FunctionId};
use crate::tree::{NodeId, Place};

/// The meaning of every tree of a program.
#[derive(Debug, Default)]
pub(crate) struct Objects {
    /// By node: what it does, and its children with their places relative to its own.
    pub(super) nodes: Vec<(Action, Vec<(NodeId, Place)>)>,
    pub constants: Vec<Constant>,
    /// For each call of the plan.
    pub(super) entries: Vec<Arc<Routine>>,
}

/// How a call gives the object that it makes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Gives {
    Nothing,
    /// As a pointer. Null rejects the input.
    Pointer,
    /// As its result.
    Value,
    /// Through the parameter that is given [`super::Operand::Out`].
    Out,
}

/// The integer result that says all went well. Any other rejects the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Success(pub Option<i64>);

/// What is known of an object after it has been made.
#[derive(Debug, Default)]
pub(crate) struct Class {
    pub getters: Vec<Arc<Routine>>,
    pub destructor: Option<Arc<Routine>>,
    /// Its constructor leaves its pointers null.
    pub is_blank: bool,
}

#[derive(Clone, Debug)]
pub(super) enum Action {
    /// The node says it all: a number, a size, a choice, or changes to an object.
    Plain,
    /// The operands of its parts, in order.
    Parts,
    Integer(i64),
    Null,
    /// An index into the constants.
    Constant(usize),
    /// The object that is being initialised or changed.
    Subject,
    Out,
    Callback(Arc<Prototype>),
    /// The address of so many values, which start with the operands of its parts and go on as zeros.
    Memory {
        form: Arc<Form>,
        count: usize,
        read: usize,
        is_guessed: bool,
    },
    Call {
        routine: Arc<Routine>,
        gives: Gives,
        success: Success,
    },
    Grid(Arc<Grid>),
    /// Its first part makes an object, and the others act on it.
    Object(Arc<Class>),
}

impl Objects {
    /// The functions that building these trees may call, and the constants that it may pass.
    pub fn uses(&self, trees: impl Iterator<Item = NodeId>) -> (Vec<FunctionId>, Vec<&Constant>) {
        let (mut routines, mut constants) = (Vec::<&Arc<Routine>>::new(), Vec::new());
        let (mut pending, mut seen) = (Vec::from_iter(trees), std::collections::HashSet::new());
        while let Some(id) = pending.pop() {
            let (action, children) = &self.nodes[id.0];
            pending.extend(children.iter().map(|child| child.0).filter(|&id| seen.insert(id)));
            match action {
                Action::Call { routine, .. } => routines.push(routine),
                Action::Grid(grid) => routines.extend(grid.routines()),
                Action::Callback(prototype) => {
                    routines.extend(prototype.grids().flat_map(Grid::routines));
                }
                Action::Object(class) => {
                    routines.extend(class.getters.iter().chain(&class.destructor));
                }
                Action::Constant(index) => constants.push(&self.constants[*index]),
                _ => {}
            }
        }
        (routines.iter().map(|routine| routine.function).collect(), constants)
    }
}
