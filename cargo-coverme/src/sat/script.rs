//! The commands that both input languages are parsed into, and the code that runs them and prints
//! the answers as SMT solvers do.

use std::fmt::Write;

use super::exact;
use super::solve::{Answer, Options, solve};
use super::spelling::{literal, sort_name, symbol};
use super::term::{Graph, Model, Term};

pub(crate) struct Script {
    pub(super) graph: Graph,
    pub(super) commands: Vec<Command>,
    /// Its names are not yet SMT-LIB symbols, and a model repeats each with its value in decimal.
    pub(super) is_expression: bool,
}

pub(super) enum Command {
    /// A variable, and its name as the input spells it.
    Declare(String, Term),
    Assert(Term),
    /// Keeps only the given numbers of variables and assertions, dropping the newest.
    Pop {
        variables: usize,
        assertions: usize,
    },
    /// Solves the assertions together with this assumption.
    CheckSat(Term),
    /// The terms to evaluate, each with its source text.
    GetValue(Vec<(String, Term)>),
    Echo(String),
}

/// What a running script prints.
pub(crate) enum Output<'a> {
    /// Whole lines of SMT-LIB responses.
    Response(&'a str),
    /// How the search for the last response went.
    Remark { text: &'a str, is_solved: bool },
}

impl Script {
    pub fn run<E>(
        mut self,
        options: &Options,
        mut tell: impl FnMut(Output) -> Result<(), E>,
    ) -> Result<(), E> {
        let (mut variables, mut assertions) = (Vec::new(), Vec::new());
        let mut model = None;
        for command in std::mem::take(&mut self.commands) {
            match command {
                Command::Declare(name, variable) => variables.push((name, variable)),
                Command::Assert(term) => assertions.push(term),
                Command::Pop { variables: kept_variables, assertions: kept_assertions } => {
                    variables.truncate(kept_variables);
                    assertions.truncate(kept_assertions);
                }
                Command::CheckSat(assumption) => {
                    let roots = [&assertions[..], &[assumption]].concat();
                    let answer = solve(&mut self.graph, &roots, options);
                    tell(Output::Response(&self.response(&answer, &variables)))?;
                    tell(Output::Remark {
                        text: &answer.to_string(),
                        is_solved: answer.model.is_ok(),
                    })?;
                    model = answer.model.ok();
                }
                Command::GetValue(terms) => {
                    if let Some(model) = &model {
                        tell(Output::Response(&self.values(model, &terms)))?;
                    }
                }
                Command::Echo(text) => tell(Output::Response(&format!("{text}\n")))?,
            }
        }
        Ok(())
    }

    fn response(&self, answer: &Answer, variables: &[(String, Term)]) -> String {
        let Ok(model) = &answer.model else { return "unknown\n".into() };
        let mut text = String::from("sat\n(\n");
        for (name, variable) in variables {
            let sort = self.graph.sort(*variable);
            let value = model.get(variable).copied().unwrap_or(0.0);
            let (sort_name, literal) = (sort_name(sort), literal(sort, value));
            let symbol = if self.is_expression { symbol(name) } else { name.clone() };
            _ = write!(text, "  (define-fun {symbol} () {sort_name} {literal})");
            if self.is_expression {
                _ = write!(text, " ; {name} = {value:?}");
            }
            text.push('\n');
        }
        text + ")\n"
    }

    fn values(&self, model: &Model, terms: &[(String, Term)]) -> String {
        let roots: Vec<Term> = terms.iter().map(|(_, term)| *term).collect();
        let pairs: Vec<String> = (terms.iter().zip(exact::evaluate(&self.graph, model, &roots)))
            .map(|((text, term), v)| format!("({text} {})", literal(self.graph.sort(*term), v)))
            .collect();
        format!("({})\n", pairs.join("\n "))
    }
}
