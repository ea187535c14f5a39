//! Gathers the user's `requires` and `ensures`, and finds the compiled judge of each function.

use std::collections::HashMap;

use super::settings::Settings;
use super::{Pattern, Request};
use crate::conditions::{self, C_JUDGE, Condition, RUST_FILES};
use crate::declarations::declared_name;
use crate::error::{Error, Result};
use crate::inputs::Driven;
use crate::program::{Function, FunctionId, Program, bare};
use crate::report::Language;

#[derive(Default)]
pub(crate) struct Judges {
    /// Those of the settings, and then those of the options.
    pub all: Vec<Condition>,
    /// The functions that each is for.
    patterns: Vec<Pattern>,
    from_settings: usize,
    bound: HashMap<FunctionId, Judge>,
}

pub(crate) struct Judge {
    pub function: FunctionId,
    /// The texts, in the order of their numbers.
    pub ensures: Vec<String>,
}

impl Judges {
    /// Also notes in the recipe which functions the options are for.
    pub(super) fn gather(request: &mut Request, settings: &Settings) -> Result<Self> {
        let (recipe, mut judges) = (&mut request.recipe, Self::default());
        for clause in &settings.clauses {
            judges.add(
                clause.pattern.text(),
                &clause.contract.requires,
                &clause.contract.ensures,
            )?;
        }
        judges.from_settings = judges.all.len();
        if recipe.judged.is_empty() && !(recipe.requires.is_empty() && recipe.ensures.is_empty()) {
            let named = request.selection.functions.iter().map(|pattern| pattern.text().to_owned());
            recipe.judged.extend(named);
            recipe.judged.extend(recipe.judged.is_empty().then(|| "*".to_owned()));
        }
        for pattern in &recipe.judged {
            judges.add(pattern, &recipe.requires, &recipe.ensures)?;
        }
        Ok(judges)
    }

    fn add(&mut self, function: &str, requires: &[String], ensures: &[String]) -> Result<()> {
        for (texts, is_ensured) in [(requires, false), (ensures, true)] {
            for text in texts {
                if text.trim().is_empty() {
                    return Err(Error::usage(format!("a condition of `{function}` is empty"))
                        .hint("write an expression, such as 'result >= 0.0'"));
                }
                // All the instances of a generic function share its conditions.
                self.patterns.push(bare(function).parse().map_err(Error::usage)?);
                self.all.push(Condition {
                    function: function.into(),
                    is_ensured,
                    text: text.clone(),
                });
            }
        }
        Ok(())
    }

    /// The conditions of the Rust function with this path.
    pub(super) fn for_rust(&self, name: &str) -> Vec<Condition> {
        let all = self.all.iter().zip(&self.patterns);
        let own = all.filter(|(_, pattern)| pattern.is_for(name, Language::Rust));
        own.map(|(condition, _)| condition.clone()).collect()
    }

    /// Whether the user has given `function` any condition.
    pub fn are_wanted(&self, function: &Function) -> bool {
        self.patterns.iter().any(|pattern| pattern.names(function))
    }

    /// Whether any comes from the command line.
    pub fn has_options(&self, function: &Function) -> bool {
        self.patterns[self.from_settings..].iter().any(|pattern| pattern.names(function))
    }

    pub fn of(&self, function: FunctionId) -> Option<&Judge> {
        self.bound.get(&function)
    }

    /// Marks the code of the judges. Like a library's, it is then neither selected nor counted.
    pub(super) fn mark(program: &mut Program) {
        for function in &mut program.functions {
            let file = function.file.and_then(|file| program.files[file].file_name());
            let is_rusts = file.is_some_and(|name| name.to_string_lossy().starts_with(RUST_FILES));
            if is_rusts || function.name.contains(C_JUDGE) {
                (function.is_judge, function.is_public, function.file) = (true, false, None);
            }
        }
    }

    pub(super) fn bind<'d>(
        &mut self,
        program: &Program,
        driven: impl Fn(FunctionId) -> Option<&'d Driven>,
    ) {
        let functions = &program.functions;
        let judges: Vec<_> = (0..functions.len()).filter(|&id| functions[id].is_judge).collect();
        if judges.is_empty() {
            return;
        }
        let frame = |function: &Function| {
            let parameters = function.signature.parameters.iter();
            Vec::from_iter(parameters.map(|p| (p.offset, p.declared.name.clone(), p.promoted)))
        };
        for (id, function) in functions.iter().enumerate().filter(|(_, f)| f.file.is_some()) {
            let (judge, own) = if function.language == Language::Rust {
                let Some(driven) = driven(id) else { continue };
                (within_driver(program, driven.caller), driven.call().conditions.clone())
            } else {
                let name = declared_name(&function.name);
                let own = conditions::for_c(&self.all, name);
                let wanted = conditions::c_judge(&own, name);
                let is_its = |&&judge: &&FunctionId| {
                    let judge = &functions[judge];
                    judge.module == function.module
                        && declared_name(&judge.name).ends_with(&wanted)
                        && frame(judge) == frame(function)
                        && judge.signature.obstacle.is_none()
                        && judge.callees().any(|callee| functions[callee].symbol == function.symbol)
                };
                (judges.iter().find(is_its).copied(), own)
            };
            let ensures = own.into_iter().filter(|c| c.is_ensured).map(|c| c.text).collect();
            self.bound.extend(judge.map(|function| (id, Judge { function, ensures })));
        }
    }
}

/// The judge through which a function of a Rust driver makes its call, if it has one.
pub(super) fn within_driver(program: &Program, caller: FunctionId) -> Option<FunctionId> {
    let callees = |id: FunctionId| program.functions[id].callees();
    let mut near = callees(caller).flat_map(callees).chain(callees(caller));
    near.find(|&id| program.functions[id].is_judge)
}
