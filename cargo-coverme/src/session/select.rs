//! Which functions are entry points, which are helpers, and why the rest are skipped.

use std::collections::{HashMap, HashSet};

use super::settings::Clause;
use super::{Pattern, Session};
use crate::build::Package;
use crate::error::{Error, Result};
use crate::inputs::{Contract, Layout, Obstacle, Range, Rules};
use crate::program::{Function, FunctionId, Generic, Role, Scope};
use crate::report::{Language, Shard};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Callees {
    /// Only the entry point's own, as in the paper
    None,
    /// Also those of helpers that are not entry points themselves
    #[default]
    Private,
    /// Also those of everything instrumented that it calls
    All,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub functions: Vec<Pattern>,
    pub files: Vec<Pattern>,
    pub callees: Option<Callees>,
    pub ranges: Vec<(String, Range)>,
    pub shard: Option<Shard>,
}

/// What a function must reach to be worth searching.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    Branches,
    Nothing,
}

pub(crate) struct Entry {
    pub function: FunctionId,
    pub layout: Layout,
}

pub(crate) struct Candidate {
    pub function: FunctionId,
    /// Or why it is skipped, and what would make it testable.
    pub layout: Result<Layout, String>,
    pub reaches_branch: bool,
}

impl Session {
    /// The package whose source it is. C from elsewhere belongs to the package that compiled it.
    pub fn package_of(&self, function: &Function) -> Option<&Package> {
        let unit = &self.program.modules[function.module].unit;
        let source = &self.program.files[function.file?];
        let is_generated = source.starts_with(&self.project.folder);
        let by_source = self.project.package_of(source).filter(|_| unit.rust && !is_generated);
        by_source
            .or_else(|| self.project.packages.iter().find(|package| package.folder == unit.package))
    }

    fn is_selected(&self, function: &Function) -> bool {
        let is_plain = !self.request.recipe.sources.is_empty();
        function.file.is_some()
            && (is_plain || self.package_of(function).is_some_and(|p| p.is_selected))
    }

    /// A member's contracts are for its own functions and for dependencies, not for other members.
    fn applies(&self, clause: &Clause, function: &Function) -> bool {
        let member = || self.package_of(function).filter(|package| package.is_member);
        clause.pattern.names(function)
            && clause.owner.as_ref().zip(member()).is_none_or(|(owner, p)| *owner == p.folder)
    }

    /// What the settings say of `function`.
    fn lasting_contract(&self, function: &Function) -> Contract {
        let mut contract = Contract::default();
        let clauses = self.settings.clauses.iter().filter(|clause| self.applies(clause, function));
        clauses.for_each(|clause| contract.extend(&clause.contract));
        contract
    }

    pub fn contract(&self, function: &Function) -> Contract {
        let rules = |range: &Range| Rules { range: Some(range.clone()), ..Rules::default() };
        let args =
            self.request.selection.ranges.iter().map(|(name, range)| (name.clone(), rules(range)));
        let mut contract = self.lasting_contract(function);
        contract.extend(&Contract { args: args.collect(), ..Contract::default() });
        contract
    }

    /// It depends on no filter, so that a function's results are the same alone as among others.
    pub(super) fn find_helpers(&self) -> Vec<bool> {
        let callees = self.request.selection.callees.or(self.settings.callees).unwrap_or_default();
        let is_helper = |function: &Function| {
            let contract = self.lasting_contract(function);
            let is_entry = function.is_public
                && !function.is_unsafe
                && !matches!(
                    Layout::new(&function.signature, &contract),
                    Err(Obstacle::Unsupported(_))
                );
            contract.skip != Some(true)
                && !function.is_generated
                && (callees == Callees::All || (self.is_selected(function) && !is_entry))
        };
        let functions = self.program.functions.iter();
        functions.map(|f| callees != Callees::None && f.file.is_some() && is_helper(f)).collect()
    }

    /// `function` as an entry point, if it would be one with no filter and needing no branch.
    pub(super) fn ordinary_entry(&self, id: FunctionId) -> Option<Entry> {
        let function = &self.program.functions[id];
        let contract = self.contract(function);
        let is_ordinary = self.is_selected(function)
            && function.is_public
            && !function.is_unsafe
            && !function.is_generated
            && function.symbol != "main"
            && contract.skip != Some(true);
        let layout = Layout::new(&function.signature, &contract).ok().filter(|_| is_ordinary)?;
        Some(Entry { function: id, layout })
    }

    pub fn scope(&self, entry: FunctionId) -> Scope {
        Scope::new(&self.program, entry, |function| self.helpers[function])
    }

    fn reaches_branch(&self, entry: FunctionId) -> bool {
        // Without arguments there is no aiming at a check.
        let has_inputs = !self.program.functions[entry].signature.parameters.is_empty();
        let is_aim = |site| match self.program.site(site).role {
            Role::Branch => true,
            role => role == Role::Check && has_inputs,
        };
        let passes = |f: FunctionId| self.helpers[f] || self.program.functions[f].file.is_none();
        self.program.sites_of(&[entry]).any(is_aim)
            || self.program.sites_of(&self.program.reach(entry, passes)).any(is_aim)
    }

    /// The functions of the selected packages in source order, each once.
    fn own_functions(&self) -> Vec<FunctionId> {
        let functions = &self.program.functions;
        let mut ids: Vec<_> =
            (0..functions.len()).filter(|&id| self.is_selected(&functions[id])).collect();
        // A closure is part of the function that it is in.
        ids.retain(|&id| !functions[id].name.contains("{{closure}}"));
        // An inline function has a copy wherever it is used. Prefer that of its own crate.
        let is_copy = |f: &Function| {
            self.package_of(f)
                .is_some_and(|p| p.folder != self.program.modules[f.module].unit.package)
        };
        let files: Vec<String> =
            self.program.files.iter().map(|path| self.file_name(path)).collect();
        ids.sort_by_cached_key(|&id| {
            let function = &functions[id];
            (
                function.file.map(|file| &files[file]),
                function.line,
                &function.name,
                is_copy(function),
            )
        });
        let mut seen = HashSet::new();
        ids.retain(|&id| seen.insert(&functions[id].name));
        ids
    }

    /// Every function that the filters let through, whether or not it can be searched.
    pub fn candidates(&self, needs: Needs) -> Result<Vec<Candidate>> {
        let functions = &self.program.functions;
        let Selection { functions: names, files, .. } = &self.request.selection;
        let mut ids = self.own_functions();
        if ids.is_empty() && self.unused_generics().is_empty() {
            return Err(self.nothing_instrumented());
        }
        self.check_clauses(&ids)?;
        let named = self.named(&ids)?;
        let is_in = |id: FunctionId, pattern: &Pattern| {
            let path = functions[id].file.map(|file| &self.program.files[file]);
            let typed = crate::files::normalise(pattern.text().as_ref());
            path.is_some_and(|p| *p == typed || pattern.matches_tail(&self.file_name(p), "/"))
        };
        if let Some(pattern) =
            files.iter().find(|pattern| !ids.iter().any(|&id| is_in(id, pattern)))
        {
            return Err(Error::usage(format!(
                "no file with a function matches `{}`",
                pattern.text()
            ))
            .hint("`cargo coverme list` shows where the functions are"));
        }
        ids.retain(|id| names.is_empty() || named.contains_key(id));
        ids.retain(|&id| files.is_empty() || files.iter().any(|pattern| is_in(id, pattern)));
        ids.into_iter().map(|id| self.candidate(id, named.get(&id) == Some(&true), needs)).collect()
    }

    /// Those of `ids` that `--function` asks for, and whether it insists on each: it does where it
    /// matches nothing but private, unsafe or generated functions.
    fn named(&self, ids: &[FunctionId]) -> Result<HashMap<FunctionId, bool>> {
        let functions = &self.program.functions;
        let mut named: HashMap<FunctionId, bool> = HashMap::new();
        for pattern in &self.request.selection.functions {
            let mut matches: Vec<_> =
                ids.iter().filter(|&&id| pattern.names(&functions[id])).collect();
            if matches.iter().any(|&&id| functions[id].name == pattern.text()) {
                matches.retain(|&&id| functions[id].name == pattern.text());
            }
            if matches.is_empty() {
                let names = ids.iter().map(|&id| functions[id].name.as_str());
                let hint = match pattern.most_like(names) {
                    Some(name) => format!("did you mean `{name}`? `cargo coverme list` shows all"),
                    None => "`cargo coverme list` shows their names".to_owned(),
                };
                return Err(
                    Error::usage(format!("no function matches `{}`", pattern.text())).hint(hint)
                );
            }
            let is_ordinary = |id: FunctionId| {
                let function = &functions[id];
                function.is_public && !function.is_unsafe && !function.is_generated
            };
            let insists = !matches.iter().any(|&&id| is_ordinary(id));
            matches.into_iter().for_each(|&id| *named.entry(id).or_default() |= insists);
        }
        Ok(named)
    }

    fn candidate(&self, id: FunctionId, insists: bool, needs: Needs) -> Result<Candidate> {
        let function = &self.program.functions[id];
        let contract = self.contract(function);
        let reaches_branch = (insists || !function.is_generated) && self.reaches_branch(id);
        let is_rust = function.language == Language::Rust;
        let layout = match Layout::new(&function.signature, &contract) {
            _ if contract.skip == Some(true) => Err("its contract says `skip = true`".to_owned()),
            _ if function.is_generated && !insists => {
                Err("written by a derive or a macro; name it with --function".to_owned())
            }
            _ if !reaches_branch && needs == Needs::Branches => {
                Err("no branch of its own or of a helper (see --callees)".to_owned())
            }
            Ok(_) | Err(Obstacle::Contract(_)) if !function.is_public && !insists => {
                Err("private; name it with --function".to_owned())
            }
            Err(Obstacle::Contract(fault)) => {
                return Err(Error::usage(format!(
                    "in the contract of `{}`, {fault}",
                    function.name
                ))
                .hint("mend it in Cargo.toml or --range"));
            }
            Err(Obstacle::Unsupported(why)) => {
                let wrapper = if is_rust { "a `#[cfg(coverme)] pub fn`" } else { "a function" };
                Err(format!("{why}; write {wrapper} that takes numbers and calls it"))
            }
            Ok(_) if function.is_unsafe && !insists => {
                Err("unsafe; name it with --function".to_owned())
            }
            Ok(layout) => Ok(layout),
        };
        Ok(Candidate { function: id, layout, reaches_branch })
    }

    /// The entry points to search. Having none is an error, unless other shards have them.
    pub fn entries(&self, needs: Needs) -> Result<Vec<Entry>> {
        let functions = &self.program.functions;
        let (mut entries, mut skipped) = (Vec::new(), Vec::new());
        for Candidate { function, layout, .. } in self.candidates(needs)? {
            match layout {
                Ok(layout) => entries.push(Entry { function, layout }),
                Err(why) => skipped.push((&functions[function].name, why)),
            }
        }
        let Selection { functions: names, ranges, .. } = &self.request.selection;
        if names.is_empty() {
            self.warn_of_generics();
        }
        if entries.is_empty() {
            let reasons = skipped.iter().take(5).map(|(name, why)| format!("\n  {name}: {why}"));
            return Err(Error::usage(format!(
                "no function can be searched{}",
                reasons.collect::<String>()
            ))
            .hint("`cargo coverme list` has every function; -p selects a dependency"));
        }
        for (name, why) in
            skipped.iter().filter(|(name, _)| names.iter().any(|p| p.text() == *name))
        {
            self.progress().warn(format_args!("`{name}` is skipped: {why}"));
        }
        let ids: Vec<FunctionId> = entries.iter().map(|entry| entry.function).collect();
        self.check_parameters(ranges.iter().map(|range| &range.0), &ids, "--range")?;
        self.keep_shard(&mut entries);
        Ok(entries)
    }

    /// Leaves out the entry points of other shards.
    pub fn keep_shard(&self, entries: &mut Vec<Entry>) {
        if let Some(shard) = self.request.selection.shard {
            entries.retain(|entry| shard.holds(&self.program.functions[entry.function].name));
        }
    }

    /// The selected packages' public generic functions of which the build has no instance.
    pub fn unused_generics(&self) -> Vec<Generic> {
        let mut generics = self.program.unused_generics();
        generics.retain(|generic| {
            self.project.package_of(&generic.path).is_some_and(|p| p.is_selected)
        });
        generics
    }

    /// How to make an instance of `generic`.
    pub fn advice_on(&self, generic: &Generic) -> &'static str {
        if self.project.package_of(&generic.path).is_some_and(|package| package.is_member) {
            "call it from a `#[cfg(coverme)] pub fn`"
        } else {
            "call it from your own package, and select that too with another -p"
        }
    }

    fn warn_of_generics(&self) {
        let generics = self.unused_generics();
        if let Some(first) = generics.first().filter(|_| self.request.selection.files.is_empty()) {
            let more = match generics.len() - 1 {
                0 => String::new(),
                count => format!(" (`cargo coverme list` shows {count} more)"),
            };
            self.progress().warn(format_args!(
                "`{}` is generic and has no instance to search{more}; {}",
                first.name,
                self.advice_on(first)
            ));
        }
    }

    /// A contract that applies to nothing is most likely misspelt.
    fn check_clauses(&self, ids: &[FunctionId]) -> Result<()> {
        for clause in &self.settings.clauses {
            let applies = |id: &&FunctionId| self.applies(clause, &self.program.functions[**id]);
            let matches: Vec<FunctionId> = ids.iter().filter(applies).copied().collect();
            let place =
                format!("the contract for `{}` in {}", clause.pattern.text(), clause.origin);
            let is_selected =
                self.project.selected().any(|p| Some(&p.folder) == clause.owner.as_ref());
            if !matches.is_empty() {
                self.check_parameters(clause.contract.args.keys(), &matches, &place)?;
            } else if is_selected {
                self.progress().warn(format_args!("{place} matches no function here"));
            }
        }
        Ok(())
    }

    pub fn check_parameters<'n>(
        &self,
        mut names: impl Iterator<Item = &'n String>,
        ids: &[FunctionId],
        place: &str,
    ) -> Result<()> {
        let known =
            || ids.iter().flat_map(|&id| Layout::names(&self.program.functions[id].signature));
        let Some(unknown) = names.find(|name| !known().any(|other| other == **name)) else {
            return Ok(());
        };
        let mut seen = HashSet::new();
        let some: Vec<String> = known().filter(|name| seen.insert(name.clone())).take(12).collect();
        Err(Error::usage(format!("{place} names `{unknown}`, which is not a parameter"))
            .hint(format!("the parameters include: {}", some.join(", "))))
    }

    fn nothing_instrumented(&self) -> Error {
        let names: Vec<_> = self.project.selected().map(|p| format!("`{}`", p.name)).collect();
        let what = if names.is_empty() { "the sources".to_owned() } else { names.join(", ") };
        let hint = self.toolchain.rust_obstacle().unwrap_or_else(|| {
            "select a dependency with -p NAME; C must be compiled by a build script, into a static \
             library"
                .to_owned()
        });
        Error::usage(format!("nothing was instrumented in {what}: no function is defined there"))
            .hint(hint)
    }
}
