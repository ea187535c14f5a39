//! SMT-LIB 2.6 scripts in the logic QF_FP.
//!
//! The whole script is read and checked before any of it runs, so a mistake costs no search.

mod literals;
mod terms;
mod theory;
mod tree;

use std::rc::Rc;

use rustc_hash::FxHashMap;
use terms::{Function, Meaning, Scope};
use theory::Value;
use tree::{Expression, Tree};

use super::script::{Command, Script};
use super::source::Source;
use super::term::{Sort, Term};
use crate::error::{Error, Result};

pub(crate) fn parse(source: &Source) -> Result<Script> {
    let tree = Tree::parse(source)?;
    let mut reader = Reader {
        scope: Scope::new(),
        sorts: FxHashMap::default(),
        commands: Vec::new(),
        variables: 0,
        assertions: 0,
        levels: Vec::new(),
        checked: false,
    };
    for command in tree.commands() {
        let Some(head) = command.children().next() else {
            return Err((command.expected("a command in parentheses"))
                .hint("this input is read as SMT-LIB; give an infix formula with --expr"));
        };
        if head.text() == "exit" {
            break;
        }
        reader.command(head, command)?;
    }
    if !reader.commands.iter().any(|command| matches!(command, Command::CheckSat(_))) {
        return Err(Error::usage(format!("{} has no `(check-sat)`", source.name))
            .hint("add `(check-sat)` after the assertions"));
    }
    Ok(Script { graph: reader.scope.graph, commands: reader.commands, is_expression: false })
}

struct Reader<'a> {
    scope: Scope<'a>,
    sorts: FxHashMap<&'a str, Sort>,
    commands: Vec<Command>,
    variables: usize,
    assertions: usize,
    levels: Vec<Level>,
    /// Whether the assertions are those of the last `check-sat`.
    checked: bool,
}

/// What was in scope at a `push`.
#[derive(Clone, Copy)]
struct Level {
    /// How many levels this `push` opened that are still open.
    count: u32,
    definitions: usize,
    variables: usize,
    assertions: usize,
}

impl<'a> Reader<'a> {
    fn command(&mut self, head: Expression<'a>, command: Expression<'a>) -> Result<()> {
        match head.text() {
            // Any logic is accepted here. A feature outside QF_FP is refused where it is used.
            "set-logic" | "set-info" | "set-option" => {}
            "declare-const" => {
                let [_, name, sort] = command.parts("(declare-const NAME SORT)")?;
                self.declare(name, sort)?;
            }
            "declare-fun" => {
                let [_, name, parameters, sort] = command.parts("(declare-fun NAME () SORT)")?;
                if !parameters.list()?.is_empty() {
                    return Err(name.unsupported("uninterpreted function"));
                }
                self.declare(name, sort)?;
            }
            "define-const" => {
                let [_, name, sort, body] = command.parts("(define-const NAME SORT TERM)")?;
                self.define(name, &[], sort, body)?;
            }
            "define-fun" => {
                let [_, name, parameters, sort, body] =
                    command.parts("(define-fun NAME (PARAMETERS) SORT TERM)")?;
                self.define(name, &parameters.list()?, sort, body)?;
            }
            "define-sort" => {
                let [_, name, parameters, sort] = command.parts("(define-sort NAME () SORT)")?;
                if !parameters.list()?.is_empty() {
                    return Err(name.unsupported("sort with parameters"));
                }
                self.sorts.insert(name.name()?, self.sort(sort)?);
            }
            "assert" => {
                let [_, term] = command.parts("(assert TERM)")?;
                self.commands.push(Command::Assert(self.scope.term(term, Sort::Bool)?));
                self.assertions += 1;
                self.checked = false;
            }
            "check-sat" => command.parts::<1>("(check-sat)").and_then(|_| self.check(&[]))?,
            "check-sat-assuming" => {
                let [_, assumptions] = command.parts("(check-sat-assuming (TERM ...))")?;
                self.check(&assumptions.list()?)?;
            }
            "get-model" | "get-value" if !self.checked => {
                return Err(head.error(format!("{} must follow `(check-sat)`", head.quoted())));
            }
            // The model is already printed after every `sat`.
            "get-model" => {}
            "get-value" => self.get_value(command)?,
            "push" | "pop" => self.change_level(head, command)?,
            "echo" => {
                let [_, text] = command.parts("(echo STRING)")?;
                self.commands.push(Command::Echo(text.text().into()));
            }
            _ => return Err(head.unsupported("command")),
        }
        Ok(())
    }

    fn sort(&self, written: Expression) -> Result<Sort> {
        let mut words = written.children().map(Expression::text);
        if (words.next(), words.next()) == (Some("_"), Some("FloatingPoint")) {
            return theory::indexed_format(written);
        }
        match written.symbol() {
            Some("Bool") => Ok(Sort::Bool),
            Some("RoundingMode") => Ok(Sort::RoundingMode),
            Some("Float32") => Ok(Sort::Float32),
            Some("Float64") => Ok(Sort::Float64),
            name => name.and_then(|name| self.sorts.get(name).copied()).ok_or_else(|| {
                written.unsupported("sort").hint("use Float32, Float64, Bool or RoundingMode")
            }),
        }
    }

    fn declare(&mut self, name: Expression<'a>, sort: Expression) -> Result<()> {
        let variable = self.scope.graph.variable(self.sort(sort)?);
        self.scope.define(name, Meaning::Value(Value::Term(variable)))?;
        self.commands.push(Command::Declare(name.text().into(), variable));
        self.variables += 1;
        Ok(())
    }

    fn define(
        &mut self,
        name: Expression<'a>,
        declared: &[Expression<'a>],
        sort: Expression,
        body: Expression<'a>,
    ) -> Result<()> {
        if declared.is_empty() && sort.text() == "Real" {
            return match self.scope.value(body)? {
                real @ Value::Real(_) => self.scope.define(name, Meaning::Value(real)),
                _ => Err(body.expected("a real literal")),
            };
        }
        let (mut names, mut parameters) = (Vec::new(), Vec::new());
        for parameter in declared {
            let [name, sort] = parameter.parts("(NAME SORT)")?;
            let variable = self.scope.graph.variable(self.sort(sort)?);
            self.scope.bind(name.name()?, Value::Term(variable));
            names.push(name.name()?);
            parameters.push(variable);
        }
        let definitions = self.scope.definitions();
        let body = self.scope.term(body, self.sort(sort)?)?;
        // The named term could use a parameter outside its function, where the parameter would be a
        // variable that no model lists.
        if !parameters.is_empty() && self.scope.definitions() > definitions {
            let message = format!("{} has parameters, so it cannot hold `:named`", name.quoted());
            return Err(name.error(message).hint("name that term with a `define-fun` of its own"));
        }
        names.into_iter().for_each(|name| self.scope.unbind(name));
        let meaning = if parameters.is_empty() {
            Meaning::Value(Value::Term(body))
        } else {
            Meaning::Function(Rc::new(Function { parameters, body }))
        };
        self.scope.define(name, meaning)
    }

    fn check(&mut self, assumptions: &[Expression<'a>]) -> Result<()> {
        let terms = assumptions.iter().map(|&term| self.scope.term(term, Sort::Bool));
        let terms: Vec<Term> = terms.collect::<Result<_>>()?;
        self.commands.push(Command::CheckSat(self.scope.graph.all(terms)));
        self.checked = true;
        Ok(())
    }

    fn get_value(&mut self, command: Expression<'a>) -> Result<()> {
        let [_, terms] = command.parts("(get-value (TERM ...))")?;
        let terms = terms.list()?.into_iter().map(|written| {
            let term = self.scope.value(written)?.term(&self.scope.graph, written)?;
            Ok((written.text().to_owned(), term))
        });
        self.commands.push(Command::GetValue(terms.collect::<Result<_>>()?));
        Ok(())
    }

    fn change_level(&mut self, head: Expression, command: Expression) -> Result<()> {
        let mut count = command.children().nth(1).map_or(Ok(1), Expression::numeral)?;
        self.checked = false;
        if head.text() == "push" {
            let Self { variables, assertions, .. } = *self;
            let definitions = self.scope.definitions();
            self.levels.push(Level { count, definitions, variables, assertions });
            return Ok(());
        }
        while count > 0 {
            let mut level =
                self.levels.pop().ok_or_else(|| head.error("`pop` without a `push`"))?;
            let taken = count.min(level.count);
            (count, level.count) = (count - taken, level.count - taken);
            self.levels.extend(Some(level).filter(|level| level.count > 0));
            self.scope.forget(level.definitions);
            (self.variables, self.assertions) = (level.variables, level.assertions);
        }
        self.commands.push(Command::Pop { variables: self.variables, assertions: self.assertions });
        Ok(())
    }
}
