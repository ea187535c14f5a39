//! The calls that one point of the search stands for, in order.

use std::ops::Range;

use super::callback::Callback;
use super::form::{Form, pointee};
use super::recipes::{Action, Class, Gives, Objects, Success};
use super::routine::{Grid, Routine};
use crate::driver::Plan;
use crate::tree::{FAMILY, Node, NodeId, Place, Pool};

/// A number or a pointer that a statement uses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operand {
    Double(u64),
    Single(u32),
    /// Each use cuts it to its own type.
    Integer(u64),
    Size(u64),
    Null,
    /// The address of what the statement with this index made.
    Made(usize),
    /// The address at which the call is to leave its object.
    Out,
    /// An index into the constants.
    Constant(usize),
    /// An index into the script's callbacks.
    Callback(usize),
}

/// Each has the name of its parameter, and a range of the script's operands.
#[derive(Clone, Debug)]
pub(crate) enum Statement<'o> {
    Memory {
        name: &'o str,
        form: &'o Form,
        count: usize,
        /// How many of its values are read after the call.
        read: usize,
        is_guessed: bool,
        operands: Range<usize>,
    },
    Call {
        name: &'o str,
        routine: &'o Routine,
        gives: Gives,
        success: Success,
        operands: Range<usize>,
    },
    /// The operands are the sizes, and then the elements row by row.
    Grid { name: &'o str, grid: &'o Grid, operands: Range<usize> },
}

#[derive(Debug)]
pub(crate) struct Script<'o> {
    plan: &'o Plan,
    pub objects: &'o Objects,
    index: usize,
    /// The last is the call of the entry point.
    pub statements: Vec<Statement<'o>>,
    pub operands: Vec<Operand>,
    pub callbacks: Vec<Callback<'o>>,
    /// The objects that statements have made, in order.
    pub classes: Vec<(usize, &'o Class)>,
    /// For each argument that the call may change: the statement that made it, unless it is null.
    pub outputs: Vec<Option<usize>>,
    /// The operands that no statement has taken yet.
    pending: Vec<Operand>,
}

/// A node with its slots, the name of its parameter, and the object that it may act on.
#[derive(Clone, Copy)]
struct Visit<'o> {
    id: NodeId,
    at: Place,
    name: &'o str,
    subject: Operand,
}

impl<'o> Script<'o> {
    /// An empty script for the call with this `index` in the plan.
    pub fn new(plan: &'o Plan, objects: &'o Objects, index: usize) -> Self {
        Self {
            plan,
            objects,
            index,
            statements: Vec::new(),
            operands: Vec::new(),
            callbacks: Vec::new(),
            classes: Vec::new(),
            outputs: Vec::new(),
            pending: Vec::new(),
        }
    }

    /// Starts afresh from the slots of all the arguments. It keeps its memory, for speed.
    pub fn expand(&mut self, mut words: &[u64]) {
        self.statements.clear();
        self.operands.clear();
        self.callbacks.clear();
        self.classes.clear();
        self.outputs.clear();
        for parameter in &self.plan.calls[self.index].parameters {
            let (id, size) = (parameter.tree, self.plan.forest.size(parameter.tree));
            let (at, name) = (size.starts(), &*parameter.name);
            self.visit(Visit { id, at, name, subject: Operand::Null }, words);
            words = &words[size.total()..];
            if parameter.is_read {
                self.outputs.push(match self.pending.last() {
                    Some(&Operand::Made(statement)) => Some(statement),
                    _ => None,
                });
            }
        }
        let (routine, operands) = (&*self.objects.entries[self.index], self.take(0));
        let (gives, success) = (Gives::Nothing, Success(None));
        self.statements.push(Statement::Call { name: "result", routine, gives, success, operands });
    }

    /// The class of the object that a statement made.
    pub fn class_of(&self, statement: usize) -> Option<&'o Class> {
        self.classes.iter().find(|class| class.0 == statement).map(|class| class.1)
    }

    /// Whether several things have sizes of their own, which we may have made not to fit together.
    pub fn has_several_sizes(&self) -> bool {
        let is_sized = |statement: &&Statement<'_>| match statement {
            Statement::Memory { is_guessed: true, .. } | Statement::Grid { .. } => true,
            Statement::Memory { operands, .. } | Statement::Call { operands, .. } => {
                self.operands[operands.clone()].iter().any(|o| matches!(o, Operand::Size(_)))
            }
        };
        self.statements.iter().filter(is_sized).count() > 1
    }

    /// Whether we have put a null pointer in memory, where a caller might have had another.
    pub fn has_blank(&self) -> bool {
        let is_slot = |statement: &Statement<'_>| matches!(statement, Statement::Memory { form, .. } if pointee(&form.declared).is_some());
        self.classes.iter().any(|class| class.1.is_blank) || self.statements.iter().any(is_slot)
    }

    /// Gives the pending operands from `first` on to a statement. A size among them is the length
    /// of the arrays of any callback among them.
    fn take(&mut self, first: usize) -> Range<usize> {
        let start = self.operands.len();
        self.operands.extend(self.pending.drain(first..));
        let taken = &self.operands[start..];
        for operand in taken {
            if let Operand::Callback(index) = *operand {
                self.callbacks[index].length = taken.iter().find_map(|operand| match operand {
                    Operand::Size(size) => Some(*size),
                    _ => None,
                });
            }
        }
        start..self.operands.len()
    }

    fn add(&mut self, statement: Statement<'o>) {
        self.pending.push(Operand::Made(self.statements.len()));
        self.statements.push(statement);
    }

    fn children(&mut self, parent: Visit<'o>, which: Range<usize>, words: &[u64]) {
        let names = match self.plan.forest.node(parent.id) {
            Node::Expression(expression) => &expression.parts[..],
            _ => &[],
        };
        for index in which {
            let (id, place) = self.objects.nodes[parent.id.0].1[index];
            let name = names.get(index).map(|part| &*part.0).filter(|name| !name.is_empty());
            let (at, name) = (parent.at + place, name.unwrap_or(parent.name));
            self.visit(Visit { id, at, name, ..parent }, words);
        }
    }

    /// The first child gives an object, and those before `end` act on it.
    fn act_on_first(&mut self, visit: Visit<'o>, end: usize, words: &[u64]) -> Operand {
        let first = self.pending.len();
        self.children(visit, 0..1, words);
        let subject = self.pending[first];
        self.children(Visit { subject, ..visit }, 1..end, words);
        self.pending.truncate(first + 1);
        subject
    }

    fn visit(&mut self, visit: Visit<'o>, words: &[u64]) {
        let (action, children) = &self.objects.nodes[visit.id.0];
        let (all, first, name) = (0..children.len(), self.pending.len(), visit.name);
        let choice = |count| usize::from(words[visit.at.get(Pool::Choices)] as u8) % count;
        match (action, self.plan.forest.node(visit.id)) {
            (Action::Integer(value), _) => self.pending.push(Operand::Integer(*value as u64)),
            (Action::Null, _) => self.pending.push(Operand::Null),
            (Action::Constant(index), _) => self.pending.push(Operand::Constant(*index)),
            (Action::Subject, _) => self.pending.push(visit.subject),
            (Action::Out, _) => self.pending.push(Operand::Out),
            (Action::Callback(prototype), _) => {
                self.children(visit, all, words);
                let mut coefficients = [0.0; 3];
                for (to, operand) in coefficients.iter_mut().zip(self.pending.drain(first..)) {
                    *to = if let Operand::Double(bits) = operand {
                        f64::from_bits(bits)
                    } else {
                        0.0
                    };
                }
                let curve = if prototype.computes() { choice(FAMILY.len()) } else { 0 };
                self.pending.push(Operand::Callback(self.callbacks.len()));
                self.callbacks.push(Callback { prototype, curve, coefficients, length: None });
            }
            (&Action::Memory { ref form, count, read, is_guessed }, _) => {
                self.children(visit, all, words);
                let operands = self.take(first);
                self.add(Statement::Memory { name, form, count, read, is_guessed, operands });
            }
            (&Action::Call { ref routine, gives, success }, _) => {
                self.children(visit, all, words);
                let operands = self.take(first);
                self.add(Statement::Call { name, routine, gives, success, operands });
            }
            (Action::Grid(grid), _) => {
                let dimensions = grid.dimensions();
                self.children(visit, 0..dimensions, words);
                let count: usize = self.pending[first..].iter().map(|size| size.index()).product();
                self.children(visit, dimensions..dimensions + count, words);
                let operands = self.take(first);
                self.add(Statement::Grid { name, grid, operands });
            }
            (Action::Object(class), _) => {
                if let Operand::Made(statement) = self.act_on_first(visit, all.end, words) {
                    self.classes.push((statement, class));
                }
            }
            (_, Node::Number(kind)) => {
                let (pool, word) = (Pool::of(kind), words[visit.at.get(Pool::of(kind))]);
                self.pending.push(match pool {
                    Pool::Doubles => Operand::Double(word),
                    Pool::Singles => Operand::Single(word as u32),
                    _ => Operand::Integer(crate::tree::extended(kind, word)),
                });
            }
            (_, &Node::Size { most }) => {
                let size = words[visit.at.get(Pool::Sizes)].min(most as u64);
                self.pending.push(Operand::Size(size));
            }
            (_, Node::Choice(_)) => {
                let chosen = choice(all.end);
                self.children(visit, chosen..chosen + 1, words);
            }
            (_, Node::Changed { .. }) => drop(self.act_on_first(visit, 1 + choice(all.end), words)),
            _ => self.children(visit, all, words),
        }
    }
}

impl Operand {
    /// Its value, if it is a size.
    pub fn index(self) -> usize {
        if let Self::Size(size) = self { size as usize } else { 0 }
    }
}
