//! Turns expressions into terms, resolving names, `let` and defined functions. It uses an explicit
//! stack, so that deep nesting cannot overflow the real one.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::literals::{Bits, Rational};
use super::theory::{self, Application, Builtin, Value};
use super::tree::Expression;
use crate::error::Result;
use crate::sat::term::{Graph, Sort, Term};

/// Bounds the graph, and the work of expanding defined functions, which can grow exponentially.
const MAX_TERMS: usize = 2_000_000;

#[derive(Clone)]
pub(super) enum Meaning {
    Value(Value),
    Function(Rc<Function>),
}

/// A `define-fun` with parameters.
pub(super) struct Function {
    pub parameters: Vec<Term>,
    pub body: Term,
}

enum Callee {
    Builtin(Builtin),
    Defined(Rc<Function>),
}

enum Task<'a> {
    /// Pushes the expression's value.
    Visit(Expression<'a>),
    /// Replaces this many values on top of the stack with the result of the application.
    Apply(Expression<'a>, Callee, usize),
    /// Pops a value for each name, and binds the name to it.
    Bind(Vec<&'a str>),
    Unbind(Vec<&'a str>),
    /// Defines a global name for the top value, as `:named` asks.
    Name(Expression<'a>),
}

pub(super) struct Scope<'a> {
    pub graph: Graph,
    globals: FxHashMap<&'a str, Meaning>,
    /// The keys of `globals`, oldest first.
    history: Vec<&'a str>,
    /// The bindings of each local name, with the innermost last.
    locals: FxHashMap<&'a str, Vec<Value>>,
    expanded_terms: usize,
}

impl<'a> Scope<'a> {
    pub fn new() -> Self {
        Self {
            graph: Graph::new(),
            globals: FxHashMap::default(),
            history: Vec::new(),
            locals: FxHashMap::default(),
            expanded_terms: 0,
        }
    }

    pub fn define(&mut self, written: Expression<'a>, meaning: Meaning) -> Result<()> {
        let name = written.name()?;
        if self.globals.insert(name, meaning).is_some() {
            return Err(written.error(format!("{} is already defined", written.quoted())));
        }
        self.history.push(name);
        Ok(())
    }

    pub fn definitions(&self) -> usize {
        self.history.len()
    }

    /// Keeps only the first `count` definitions.
    pub fn forget(&mut self, count: usize) {
        for name in self.history.drain(count..) {
            self.globals.remove(name);
        }
    }

    pub fn bind(&mut self, name: &'a str, value: Value) {
        self.locals.entry(name).or_default().push(value);
    }

    pub fn unbind(&mut self, name: &'a str) {
        self.locals.entry(name).or_default().pop();
    }

    pub fn term(&mut self, written: Expression<'a>, sort: Sort) -> Result<Term> {
        self.value(written)?.of_sort(&self.graph, sort, written)
    }

    pub fn value(&mut self, written: Expression<'a>) -> Result<Value> {
        let (mut tasks, mut values) = (vec![Task::Visit(written)], Vec::new());
        while let Some(task) = tasks.pop() {
            match task {
                Task::Visit(atom) if !atom.is_list() => values.push(self.atom(atom)?),
                Task::Visit(list) => values.extend(self.open(list, &mut tasks)?),
                Task::Apply(list, callee, count) => {
                    let first = values.len() - count;
                    let result = self.apply(list, &callee, &values[first..])?;
                    values.truncate(first);
                    values.push(result);
                }
                Task::Bind(names) => {
                    let bound = values.drain(values.len() - names.len()..);
                    names.into_iter().zip(bound).for_each(|(name, value)| self.bind(name, value));
                }
                Task::Unbind(names) => names.into_iter().for_each(|name| self.unbind(name)),
                Task::Name(name) => {
                    self.define(name, Meaning::Value(values[values.len() - 1].clone()))?;
                }
            }
        }
        Ok(values.swap_remove(0))
    }

    fn atom(&mut self, atom: Expression<'a>) -> Result<Value> {
        if let Some(name) = atom.symbol() {
            if let Some(value) = self.locals.get(name).and_then(|values| values.last()) {
                return Ok(value.clone());
            }
            match self.globals.get(name) {
                Some(Meaning::Value(value)) => return Ok(value.clone()),
                Some(Meaning::Function(_)) => {
                    return Err(atom.error(format!("{} needs arguments", atom.quoted())));
                }
                None => {}
            }
            if let Some(term) = theory::constant(&mut self.graph, name) {
                return Ok(Value::Term(term));
            }
        }
        match atom.text().as_bytes() {
            [b'#', ..] => Bits::parse(atom).map(Value::Bits),
            [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..] => Rational::parse(atom).map(Value::Real),
            [b'"' | b':', ..] => Err(atom.expected("a term")),
            _ => Err((atom.error(format!("unknown name {}", atom.quoted())))
                .hint("declare it first, as in (declare-const x Float64)")),
        }
    }

    /// The value of `list`, or `None` after adding the tasks that will compute it.
    fn open(&mut self, list: Expression<'a>, tasks: &mut Vec<Task<'a>>) -> Result<Option<Value>> {
        let parts = list.list()?;
        let [head, arguments @ ..] = &parts[..] else { return Err(list.expected("a term")) };
        match (head.text(), arguments) {
            ("_", _) => return theory::indexed_constant(&mut self.graph, list).map(Some),
            ("let", _) => {
                let [_, bindings, body] = list.parts("(let ((NAME TERM) ...) TERM)")?;
                let pairs = bindings.list()?.into_iter().map(|pair| pair.parts("(NAME TERM)"));
                let pairs: Vec<[Expression; 2]> = pairs.collect::<Result<_>>()?;
                let names: Vec<_> =
                    pairs.iter().map(|pair| pair[0].name()).collect::<Result<_>>()?;
                tasks.extend([Task::Unbind(names.clone()), Task::Visit(body), Task::Bind(names)]);
                tasks.extend(pairs.iter().rev().map(|pair| Task::Visit(pair[1])));
            }
            ("!", [term, attributes @ ..]) => {
                let named = attributes.windows(2).filter(|pair| pair[0].text() == ":named");
                tasks.extend(named.map(|pair| Task::Name(pair[1])));
                tasks.push(Task::Visit(*term));
            }
            ("forall" | "exists", _) => return Err(head.unsupported("quantifier")),
            _ => {
                let callee = self.callee(*head, arguments.len())?;
                tasks.push(Task::Apply(list, callee, arguments.len()));
                tasks.extend(arguments.iter().rev().map(|&argument| Task::Visit(argument)));
            }
        }
        Ok(None)
    }

    fn callee(&self, head: Expression, given: usize) -> Result<Callee> {
        let ((fewest, most), callee) = match head.symbol().and_then(|name| self.globals.get(name)) {
            Some(Meaning::Value(_)) => return Err(head.expected("a function")),
            Some(Meaning::Function(function)) => {
                let count = function.parameters.len();
                ((count, count), Callee::Defined(function.clone()))
            }
            None => Builtin::find(head).map(|found| (found.arity(), Callee::Builtin(found)))?,
        };
        let wanted = match most {
            _ if (fewest..=most).contains(&given) => return Ok(callee),
            1 => "1 argument".into(),
            _ if fewest == most => format!("{most} arguments"),
            usize::MAX => format!("at least {fewest} arguments"),
            _ => format!("{fewest} to {most} arguments"),
        };
        Err(head.error(format!("{} takes {wanted}, not {given}", head.quoted())))
    }

    fn apply(
        &mut self,
        written: Expression,
        callee: &Callee,
        arguments: &[Value],
    ) -> Result<Value> {
        let mut application = Application { graph: &mut self.graph, written, arguments };
        let value = match callee {
            Callee::Builtin(builtin) => application.value(*builtin)?,
            Callee::Defined(function) => {
                let mut images = FxHashMap::default();
                for (index, &parameter) in function.parameters.iter().enumerate() {
                    let sort = application.graph.sort(parameter);
                    images.insert(parameter, application.argument(index, sort)?);
                }
                let result = self.graph.replace(&[function.body], &mut images)[0];
                self.expanded_terms += images.len();
                Value::Term(result)
            }
        };
        if self.graph.size().max(self.expanded_terms) > MAX_TERMS {
            return Err(
                written.error(format!("the formula is over the limit of {MAX_TERMS} terms"))
            );
        }
        Ok(value)
    }
}
