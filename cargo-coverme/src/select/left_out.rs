//! What a choice of entry points leaves out, for the report and for the prover.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use super::{Entry, Skip, Uncompiled};
use crate::files;
use crate::program::{FunctionId, Scope};
use crate::report::{Language, Report, SkipKind, Source, Unsearched};
use crate::session::Session;

/// The functions that were selected but are not searched.
pub(crate) struct LeftOut {
    /// Those of this shard, each with the path of its file.
    unsearched: Vec<(Unsearched, PathBuf)>,
    /// For the name of a function, that of a skipped one through which it may be called.
    skipped_callers: HashMap<String, String>,
    /// How many functions of C and C++ would be searched if a public header declared them.
    pub branchless: usize,
}

impl LeftOut {
    /// `entries` are those of all shards. `has_goal` says whether the command would have anything
    /// to look for in a scope.
    pub(super) fn new(
        session: &Session,
        entries: &[Entry],
        skipped: &[(FunctionId, Skip)],
        generics: &[Uncompiled<'_>],
        has_goal: impl Fn(&Scope) -> bool,
    ) -> Self {
        let program = &session.program;
        // An inline function has several copies, so functions are compared by name.
        let name = |id: FunctionId| program.functions[id].name.as_str();
        let counted: HashSet<&str> =
            entries.iter().flat_map(|e| session.scope(e.function).counted).map(name).collect();
        let searched: HashSet<&str> = entries.iter().map(|entry| name(entry.function)).collect();
        let is_branchless = |(id, skip): &&(FunctionId, Skip)| {
            let function = &program.functions[*id];
            skip.kind == SkipKind::NoBranch
                && function.is_public
                && function.language != Language::Rust
        };
        let branchless = skipped.iter().filter(is_branchless).count();
        let mut left_out =
            Self { unsearched: Vec::new(), skipped_callers: HashMap::new(), branchless };
        for &(id, ref skip) in skipped {
            let (function, is_counted) = (&program.functions[id], counted.contains(name(id)));
            if is_counted && !function.is_public {
                continue;
            }
            for callee in program.reach(id, |callee| !searched.contains(name(callee))) {
                left_out.add_caller(name(callee), name(id));
            }
            // A private function counts only its own code, since its helpers are listed too.
            let scope = match function.is_public {
                true => session.scope(id),
                false => Scope::new(program, id, |f| name(f).contains("{{closure}}")),
            };
            let needs_no_search = match skip.kind {
                SkipKind::Arguments => session.drivers.calls_an_instance_of(function),
                kind => matches!(kind, SkipKind::Generated | SkipKind::NoBranch),
            };
            if !needs_no_search
                && has_goal(&scope)
                && let Some(file) = function.file
            {
                left_out.add(
                    session,
                    describe(session, id, skip, is_counted),
                    &program.files[file],
                );
            }
        }
        generics.iter().for_each(|generic| left_out.add_generic(session, generic));
        left_out
    }

    fn add_generic(&mut self, session: &Session, generic: &Uncompiled<'_>) {
        let (Skip { kind, reason }, generic) = (generic.skip(), generic.source);
        let (name, file, line) =
            (generic.name.clone(), session.file_name(&generic.file), generic.line);
        let function = Unsearched { name, file, line, reason, kind, counted: false, lines: vec![] };
        self.add(session, function, &generic.file);
        // It has no code, so for all we know it calls any Rust function of its package.
        let home = session.project.package_of(&generic.file).map(|package| &package.folder);
        for function in session.program.functions.iter().filter(|f| f.language == Language::Rust) {
            if !self.skipped_callers.contains_key(&function.name)
                && session.package_of(function).map(|package| &package.folder) == home
            {
                self.add_caller(&function.name, &generic.name);
            }
        }
    }

    fn add(&mut self, session: &Session, function: Unsearched, path: &Path) {
        if session.request.selection.shard.is_none_or(|shard| shard.holds(&function.name)) {
            self.unsearched.push((function, path.to_owned()));
        }
    }

    fn add_caller(&mut self, callee: &str, caller: &str) {
        self.skipped_callers.entry(callee.to_owned()).or_insert_with(|| caller.to_owned());
    }

    /// A skipped function through which `helper` may be called. It may be `helper` itself.
    pub(crate) fn skipped_caller(&self, helper: &str) -> Option<&str> {
        self.skipped_callers.get(helper).map(String::as_str)
    }

    /// Lists the unsearched functions in `report`, and their files among its sources.
    pub(crate) fn add_to(&self, report: &mut Report) {
        let paths: BTreeSet<_> = self.unsearched.iter().map(|(f, path)| (&f.file, path)).collect();
        report.sources.extend(paths.into_iter().filter_map(|(file, path)| {
            let digest = files::digest(&std::fs::read(path).ok()?);
            Some(Source { file: file.clone(), path: path.clone(), digest })
        }));
        report.unsearched.extend(self.unsearched.iter().map(|(function, _)| function.clone()));
        report.sort_unsearched_and_sources();
    }
}

fn describe(session: &Session, id: FunctionId, skip: &Skip, counted: bool) -> Unsearched {
    let (program, function) = (&session.program, &session.program.functions[id]);
    let (kind, reason) = match skip.kind {
        SkipKind::Private => {
            (skip.kind, format!("{}; name it with --function", SkipKind::Private.phrase()))
        }
        SkipKind::Arguments if !function.is_public => {
            (SkipKind::Private, format!("{}; {}", SkipKind::Private.phrase(), skip.reason))
        }
        kind => (kind, skip.reason.clone()),
    };
    let lines = function.blocks.iter().flat_map(|block| &block.lines).filter(|_| !counted);
    Unsearched {
        name: function.name.clone(),
        file: function.file.map(|file| session.file_name(&program.files[file])).unwrap_or_default(),
        line: function.line,
        reason,
        kind,
        counted,
        lines: lines.copied().collect::<BTreeSet<_>>().into_iter().collect(),
    }
}
