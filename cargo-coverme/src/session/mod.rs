//! The built and loaded code, together with what the user asked of it.

mod allow;
mod code;
mod drivers;
mod judges;
mod narrowing;
mod pattern;
mod properties;
mod public;
mod request;
mod settings;
mod setup;
mod system;
mod unified_diff;
mod unspecified;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

pub(crate) use allow::without_spaces;
pub(crate) use drivers::{Drivers, fit};
use judges::Judges;
pub(crate) use pattern::Pattern;
pub(crate) use request::{Callees, Keeping, Request, Selection};
use settings::{Clause, Settings};
pub(crate) use setup::can_set_up;
pub(crate) use unified_diff::{ChangedFile, read_diff};

use crate::build::{self, Built, Foreign, Headers, Package, Project};
use crate::conditions;
use crate::driver;
use crate::engine::{Budget, Method};
use crate::error::Result;
use crate::files;
use crate::inputs::{Contract, Layout, Obstacle, Range, Rules, rounding};
use crate::program::{Function, FunctionId, Program, Scope};
use crate::progress::Progress;
use crate::report::{Compiled, Language, Report, SYSTEM_FILE, Setup, Source};
use crate::toolchain::Toolchain;
use crate::worker::Library;

/// The loaded library, with the user's options and settings.
pub(crate) struct Session {
    pub request: Request,
    pub project: Project,
    pub toolchain: Toolchain,
    pub library: code::Loaded,
    pub program: Program,
    /// The code that is not instrumented. It is read only to keep results, or to leave code out.
    pub foreign: Option<Foreign>,
    pub settings: Settings,
    pub drivers: Drivers,
    pub judges: Judges,
    pub headers: Headers,
    /// The templates of those headers that have no code, each with the reason.
    pub templates: Vec<(driver::Source, String)>,
    pub compiled: Option<Compiled>,
    /// The calls that have been made on the library.
    pub setup: Vec<Setup>,
    /// For each function: whether its branches count when an entry point calls it.
    helpers: Vec<bool>,
    /// Whether any function asks for the rounding mode.
    reads_rounding: bool,
}

impl Session {
    pub fn open(request: Request) -> Result<Self> {
        Self::build(request, false)
    }

    /// If it `narrows`, a large driver has only the calls that `--function` and the contracts name.
    fn build(mut request: Request, narrows: bool) -> Result<Self> {
        let (asked, options) = (request.recipe.clone(), request.build.clone());
        let plan = build::Plan::new(&asked, &options)?;
        let settings = Settings::read(&plan.project)?;
        let mut judges = Judges::gather(&mut request, &settings)?;
        let mut wanted = Vec::from_iter(request.selection.functions.iter().filter(|_| narrows));
        if !wanted.is_empty() {
            wanted.extend(settings.clauses.iter().map(|clause| &clause.pattern));
        }
        let instances = build::Instances {
            wishes: driver::Wishes {
                types: &|name| settings.instances(name),
                conditions: &|name| judges.for_rust(name),
                is_wanted: &|name| {
                    wanted.is_empty() || wanted.iter().any(|each| each.is_for(name, Language::Rust))
                },
            },
            wanted_key: wanted.iter().map(|pattern| pattern.text().to_owned() + "\n").collect(),
            key: settings.instances_key() + &conditions::digest(&judges.all),
            conditions: &judges.all,
        };
        let recipe = &request.recipe;
        let headers = if recipe.headers.is_empty() { &settings.headers } else { &recipe.headers };
        let Built { library: linked, deferred, project, toolchain, lock, plans, headers, compiled } =
            plan.build(&instances, headers)?;
        let (library, mut program) = Library::load(&linked)?;
        let needs_foreign = request.keeping.is_some() || deferred.is_some();
        let foreign = needs_foreign.then(|| Foreign::read(&linked)).flatten();
        let library = code::Loaded::new(library, deferred);
        drop(lock);
        let setup = if recipe.setup.is_empty() { &settings.setup } else { &recipe.setup };
        let setup = setup.clone();
        Judges::mark(&mut program);
        public::apply(&mut program, &headers);
        let templates = public::uncompiled(&program, &headers);
        let (drivers, helpers) = (Drivers::bind(&mut program, plans), Vec::new());
        judges.bind(&program, |id| drivers.of(id));
        let reads_rounding = program.functions.iter().any(|function| function.reads_rounding);
        let mut session = Self {
            request,
            project,
            toolchain,
            library,
            program,
            foreign,
            settings,
            drivers,
            judges,
            headers,
            templates,
            compiled,
            setup: Vec::new(),
            helpers,
            reads_rounding,
        };
        session.mark_properties();
        if !setup.is_empty() {
            session.load_all_code()?;
            session.setup = setup::run(&setup, &session.library, &session.program)?;
        }
        session.helpers = session.find_helpers();
        Ok(session)
    }

    pub fn progress(&self) -> Progress {
        self.request.build.progress
    }

    pub fn seed(&self) -> u64 {
        self.request.seed.or(self.settings.seed).unwrap_or(0)
    }

    fn callees(&self) -> Callees {
        self.request.selection.callees.or(self.settings.callees).unwrap_or_default()
    }

    pub fn budget(&self) -> Budget {
        let Request { max_evaluations, max_time, .. } = self.request;
        let stated = Budget::new(
            max_evaluations.or(self.settings.max_evaluations),
            max_time.or(self.settings.max_time),
        );
        match self.request.method {
            // Its number of starts is its budget.
            Method::Paper(_) => Budget { patience: None, ..stated },
            Method::Auto | Method::Random => stated,
        }
    }

    /// How reports name a file: within the workspace, or else from its package's folder on.
    pub fn file_name(&self, path: &Path) -> String {
        let registry = || {
            path.ancestors().find(|folder| {
                folder.parent().is_some_and(|parent| parent.ends_with("registry/src"))
            })
        };
        let package = || self.project.package_of(path).and_then(|package| package.folder.parent());
        let root = Some(self.project.root.as_path()).filter(|root| path.starts_with(root));
        let base = registry().or(root).or_else(package);
        base.and_then(|base| path.strip_prefix(base).ok()).unwrap_or(path).display().to_string()
    }

    /// The package whose source it is. C from elsewhere belongs to the package that compiled it.
    pub fn package_of(&self, function: &Function) -> Option<&Package> {
        let source = Some(&self.program.files[function.file?])
            .filter(|&path| path != Path::new(SYSTEM_FILE))?;
        let unit = &self.program.modules[function.module].unit;
        let is_generated = source.starts_with(&self.project.folder);
        let by_source = self.project.package_of(source).filter(|_| unit.rust && !is_generated);
        by_source
            .or_else(|| self.project.packages.iter().find(|package| package.folder == unit.package))
    }

    /// Whether `function` has its source in a package or file that the user selected.
    pub fn is_selected(&self, function: &Function) -> bool {
        let is_plain = self.project.plain.is_some();
        function.file.is_some()
            && (is_plain || self.package_of(function).is_some_and(|p| p.is_selected))
    }

    /// A member's contracts are for its own functions and for dependencies, not for other members.
    pub fn applies(&self, clause: &Clause, function: &Function) -> bool {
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
        let rounding = self.request.selection.rounding;
        contract.extend(&Contract { args: args.collect(), rounding, ..Contract::default() });
        contract
    }

    /// Finds which functions count as helpers. It ignores the filters, so that a function's results
    /// are the same alone as among others.
    fn find_helpers(&self) -> Vec<bool> {
        let callees = self.callees();
        let is_helper = |function: &Function| {
            let contract = self.lasting_contract(function);
            let is_entry = function.is_public
                && !function.is_unsafe
                && !self.drivers.is_incidental(function)
                && !matches!(
                    Layout::new(&function.signature, &contract, None),
                    Err(Obstacle::Unsupported(_))
                );
            // Such code is written to be a part of its caller, whether or not it is searched alone.
            let is_part_of_caller =
                function.is_inline && !function.is_in_header || function.member.is_some();
            let is_entry = is_entry && !is_part_of_caller;
            contract.skip != Some(true)
                && !function.is_generated
                && (callees == Callees::All || (self.is_selected(function) && !is_entry))
        };
        let functions = self.program.functions.iter();
        functions.map(|f| callees != Callees::None && f.file.is_some() && is_helper(f)).collect()
    }

    pub fn scope(&self, entry: FunctionId) -> Scope {
        // A property is about the functions that it calls, so their branches must guide its search.
        let is_subject = |id: FunctionId| {
            let function = &self.program.functions[id];
            self.program.functions[entry].is_property
                && function.file.is_some()
                && !function.is_generated
        };
        let is_helper = |function: FunctionId| self.helpers[function] || is_subject(function);
        let judge = self.judges.of(entry).map(|judge| judge.function);
        let Some(driven) = self.drivers.of(entry) else {
            return Scope::driven(
                &self.program,
                entry,
                (judge.unwrap_or(entry), judge.as_slice()),
                is_helper,
            );
        };
        // A function whose arguments are built counts under callers that take plain numbers, as
        // under a wrapper that was written for it. Among themselves, each answers for its own.
        let are_apart = !driven.call().is_plain && self.callees() != Callees::All;
        let is_helper = |id: FunctionId| {
            is_helper(id)
                && (is_subject(id)
                    || !(are_apart && self.drivers.calls(&self.program.functions[id])))
        };
        if let Some(objects) = &driven.objects {
            return drivers::scope_with_objects(&self.program, (driven, objects), judge, is_helper);
        }
        let mut sequels = drivers::sequels(&self.program, driven);
        sequels.extend(judge);
        Scope::driven(&self.program, entry, (driven.caller, &sequels), is_helper)
    }

    /// The search space of a function, under a contract.
    pub fn layout(&self, function: FunctionId, contract: &Contract) -> Result<Layout, Obstacle> {
        let signature = &self.program.functions[function].signature;
        let reads = |&id: &FunctionId| self.program.functions[id].reads_rounding;
        let asks =
            || self.reads_rounding && self.program.reach(function, |_| true).iter().any(reads);
        if self.can_round(function) && contract.rounding.unwrap_or_else(asks) {
            return Layout::new(&rounding::with_mode(signature), contract, None);
        }
        Layout::new(signature, contract, self.drivers.of(function)).map_err(|fault| match fault {
            Obstacle::Unsupported(why) => {
                Obstacle::Unsupported(self.drivers.obstacle(function, why))
            }
            fault => fault,
        })
    }

    /// Whether the rounding mode can be one of its inputs. Rust allows only the default mode.
    pub fn can_round(&self, function: FunctionId) -> bool {
        self.program.functions[function].language != Language::Rust
            && self.drivers.of(function).is_none()
    }

    /// The layout under the user's contract, but with or without the rounding mode as an input.
    pub fn layout_rounding(&self, function: FunctionId, rounding: bool) -> Option<Layout> {
        let contract = self.contract(&self.program.functions[function]);
        self.layout(function, &Contract { rounding: Some(rounding), ..contract }).ok()
    }

    /// The search space of a function of C that would be given objects from their constructors,
    /// with numbers in their fields instead. Earlier releases searched it so, and stored such inputs.
    pub fn plain_layout(&self, function: FunctionId) -> Option<Layout> {
        self.drivers.of(function)?.objects.as_ref()?;
        let function = &self.program.functions[function];
        Layout::new(&function.signature, &self.contract(function), None).ok()
    }

    /// Lists the files that `report` names, and digests all that were instrumented.
    /// Completes a report with what its source code shows.
    pub fn add_sources(&self, report: &mut Report) {
        let source = |path: &PathBuf| {
            let digest = files::digest(&std::fs::read(path).ok()?);
            Some(Source { file: self.file_name(path), path: path.clone(), digest })
        };
        let mut sources: Vec<Source> = self.program.files.iter().filter_map(source).collect();
        sources.sort_by(|a, b| a.file.cmp(&b.file));
        // Names are left out: a generated file's has the build folder in it, which differs.
        let mut digests: Vec<&str> = sources.iter().map(|source| source.digest.as_str()).collect();
        digests.sort_unstable();
        report.code = files::digest(digests.concat().as_bytes());
        let named = report.functions.iter().flat_map(|function| {
            let branches = function.branches.iter().map(|branch| &branch.file);
            let findings = function.findings.iter().map(|finding| &finding.file);
            branches
                .chain(findings)
                .chain(function.lines.iter().map(|l| &l.file))
                .chain([&function.file])
        });
        let named: BTreeSet<&String> = named.collect();
        sources.retain(|source| named.contains(&source.file));
        report.sources = sources;
        unspecified::add(self, report);
    }
}
