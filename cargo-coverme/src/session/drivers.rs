//! Matches the calls of the drivers with the functions of the program that they call.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::driver::{self, Plan, Source};
use crate::inputs::Driven;
use crate::inputs::objects::{self, Objects, Planned};
use crate::program::{Function, FunctionId, Program, Scope, bare};

#[derive(Default)]
pub(crate) struct Drivers {
    calls: HashMap<FunctionId, Driven>,
    /// The names of those functions. Other copies of them are no helpers either.
    names: HashSet<String>,
    /// The same without their generic arguments.
    bare_names: HashSet<String>,
    /// Those among the names whose calls are not compiled.
    left_out: HashSet<String>,
    /// The modules that are drivers.
    modules: HashSet<usize>,
    /// The public functions that no driver calls, each with the reason.
    pub uncalled: Vec<(Source, String)>,
    /// For each function of C whose arguments cannot be built: the parameter at fault, and why.
    obstacles: HashMap<FunctionId, (String, String)>,
}

impl Drivers {
    /// Also marks each function that is called as public, however it was written.
    pub(super) fn bind(program: &mut Program, plans: Vec<Plan>) -> Self {
        let mut drivers = Self::default();
        let symbols = program.functions.iter().enumerate().filter(|(_, f)| f.file.is_none());
        let symbols: HashMap<String, FunctionId> =
            symbols.map(|(id, f)| (f.symbol.clone(), id)).collect();
        program.functions.iter_mut().for_each(|function| hide_stand_ins(&mut function.name));
        let mut left_out = Vec::new();
        let plans: Vec<_> = plans.into_iter().map(Arc::new).collect();
        for plan in &plans {
            left_out.extend(plan.calls.iter().filter(|c| c.is_left_out).map(|call| &call.source));
            drivers.uncalled.extend(plan.uncalled.iter().cloned());
            for (index, call) in plan.calls.iter().enumerate() {
                let Some(&caller) = symbols.get(&call.symbol) else { continue };
                drivers.modules.insert(program.functions[caller].module);
                let maker = super::judges::within_driver(program, caller).unwrap_or(caller);
                match callee(program, maker, &call.source) {
                    Some(id) if drivers.names.insert(program.functions[id].name.clone()) => {
                        drivers.calls.insert(
                            id,
                            Driven { plan: plan.clone(), index, caller, objects: None },
                        );
                    }
                    Some(_) => {}
                    None => drivers
                        .uncalled
                        .push((call.source.clone(), "its code is not instrumented".to_owned())),
                }
            }
        }
        drivers.left_out = names_of(program, &left_out);
        drivers.left_out.retain(|name| drivers.names.insert(name.clone()));
        for function in program.functions.iter_mut().filter(|f| drivers.names.contains(&f.name)) {
            (function.is_public, function.is_generated, function.is_unsafe) = (true, false, false);
        }
        drivers.bare_names = drivers.names.iter().map(|name| bare(name)).collect();
        drivers.add_objects(program);
        drivers
    }

    /// Adds the functions of C and C++ that take objects.
    fn add_objects(&mut self, program: &Program) {
        let Planned { plan, objects, functions, obstacles } = objects::plan(program);
        let (plan, objects) = (Arc::new(plan), Some(Arc::new(objects)));
        for (index, caller) in functions.into_iter().enumerate() {
            let function = &program.functions[caller];
            self.names.extend(function.is_public.then(|| function.name.clone()));
            self.calls.insert(
                caller,
                Driven { plan: plan.clone(), index, caller, objects: objects.clone() },
            );
        }
        self.obstacles = obstacles;
    }

    /// `why` a function's arguments are not plain numbers, unless the parameter that it blames could
    /// have been built and another is in the way.
    pub(super) fn obstacle(&self, function: FunctionId, why: String) -> String {
        match self.obstacles.get(&function) {
            Some((name, own)) if !why.starts_with(&format!("`{name}`")) => {
                format!("`{name}`: {own}")
            }
            _ => why,
        }
    }

    pub fn of(&self, function: FunctionId) -> Option<&Driven> {
        self.calls.get(&function)
    }

    /// Whether a driver calls it, or a copy of it.
    pub fn calls(&self, function: &Function) -> bool {
        self.names.contains(&function.name)
    }

    /// Whether a driver would call it, but does not because it was not wanted.
    pub(super) fn is_left_out(&self, function: &Function) -> bool {
        self.left_out.contains(&function.name)
    }

    pub(super) fn is_whole(&self) -> bool {
        self.left_out.is_empty()
    }

    /// Whether a driver calls some instance of the same generic function.
    pub fn calls_an_instance_of(&self, function: &Function) -> bool {
        self.bare_names.contains(&bare(&function.name))
    }

    /// Whether it was compiled only because a driver uses it, and is not what the driver is for.
    pub fn is_incidental(&self, function: &Function) -> bool {
        self.modules.contains(&function.module) && !self.calls(function)
    }
}

/// How well a compiled function fits a declaration, if it has that name. A function that a macro
/// made is at the macro's definition for rustc, and at its use for rustdoc.
pub(crate) fn fit(program: &Program, function: &Function, source: &Source) -> Option<bool> {
    let (file, own) = (&program.files[function.file?], source.name.rsplit("::").next()?);
    let name = function.name.contains(own).then(|| bare(&function.name))?;
    let is_there =
        *file == source.file && (source.line..=source.last_line).contains(&function.line);
    (name.rsplit("::").next()?.trim_start_matches("r#") == own)
        .then_some(is_there || name == source.name)
}

/// The names of the functions that [`fit`] any of `sources` well.
fn names_of(program: &Program, sources: &[&Source]) -> HashSet<String> {
    if sources.is_empty() {
        return HashSet::new();
    }
    let names: HashSet<&str> = sources.iter().map(|source| &*source.name).collect();
    let mut by_line = HashMap::new();
    for &source in sources {
        by_line.extend((source.line..=source.last_line).map(|line| ((&source.file, line), source)));
    }
    let fits = |function: &&Function| {
        let there =
            function.file.and_then(|file| by_line.get(&(&program.files[file], function.line)));
        there.is_some_and(|source| fit(program, function, source) == Some(true))
            || (function.file.is_some() && names.contains(&*bare(&function.name)))
    };
    program.functions.iter().filter(fits).map(|function| function.name.clone()).collect()
}

/// The function that a driver's function is there to call. It is the last of its own calls with
/// that name, since those before it build the arguments. Only `fmt` is called less directly.
fn callee(program: &Program, caller: FunctionId, source: &Source) -> Option<FunctionId> {
    let function = |id: FunctionId| &program.functions[id];
    let best = |ids: Vec<FunctionId>| {
        let fits = ids.into_iter().filter_map(|id| Some((fit(program, function(id), source)?, id)));
        fits.max_by_key(|fit| fit.0).map(|fit| fit.1)
    };
    best(function(caller).callees().collect()).or_else(|| {
        let library = program.reach(caller, |id| {
            function(id).file.is_none() && !function(id).symbol.contains(driver::CRATE)
        });
        best(library.into_iter().rev().flat_map(|id| function(id).callees()).collect())
    })
}

/// The `next` of the iterator that a call gives, or the closures within it, if the driver drains one.
pub(super) fn sequels(program: &Program, driven: &Driven) -> Vec<FunctionId> {
    let is_library = |id: FunctionId| program.functions[id].file.is_none();
    let callees = program.functions[driven.caller].callees().filter(|_| driven.call().is_drained);
    let drains =
        callees.filter(|&id| is_library(id) && program.functions[id].symbol.contains("7drained"));
    let library = drains.flat_map(|drain| program.reach(drain, is_library));
    library.flat_map(|id| program.functions[id].callees()).filter(|&id| !is_library(id)).collect()
}

/// The scope of a function of C whose arguments are built. A constant among them may hold functions,
/// as one that selects an algorithm does. Those that the counted code calls through it count too.
pub(super) fn scope_with_objects(
    program: &Program,
    (driven, objects): (&Driven, &Objects),
    judge: Option<FunctionId>,
    counts: impl Fn(FunctionId) -> bool,
) -> Scope {
    let (builders, constants) = objects.uses(driven.call().parameters.iter().map(|p| p.tree));
    let held = || constants.iter().flat_map(|c| c.functions.iter().map(|f| ((&c.tag, f.0), f.1)));
    let (entry, mut sequels) = (driven.caller, Vec::from_iter(judge));
    loop {
        let mut scope = Scope::driven(program, entry, (judge.unwrap_or(entry), &sequels), &counts);
        let fields = scope.counted.iter().flat_map(|&id| &program.functions[id].called_fields);
        let fields: HashSet<_> = fields.map(|(tag, offset)| (tag, *offset)).collect();
        let called = held().filter(|(field, id)| fields.contains(field) && counts(*id));
        let known = sequels.len();
        sequels.extend(called.map(|held| held.1).filter(|id| !scope.linked.contains(id)));
        if sequels.len() == known {
            let roots =
                [entry].into_iter().chain(judge).chain(builders).chain(held().map(|held| held.1));
            scope.reached = program.reach_from(roots.collect(), |_| true);
            return scope;
        }
    }
}

/// The driver's closures show in the names of instances, with numbers that change whenever the
/// crate gains a function. They become `_`, and its random generator becomes `Generator`.
fn hide_stand_ins(name: &mut String) {
    while let Some(start) = name.find(driver::CRATE) {
        let end = name[start..]
            .find([',', '>', ')', ' ', ']', ';'])
            .map_or(name.len(), |end| start + end);
        let new = if name[start..end].ends_with("::Generator") { "Generator" } else { "_" };
        name.replace_range(start..end, new);
    }
}

#[test]
fn a_name_does_not_show_the_drivers_own_types() {
    let mut name =
        "a::f<coverme_driver_a::coverme_call_a_7::{closure_env#0}, coverme_driver_a::Generator>"
            .to_owned();
    hide_stand_ins(&mut name);
    assert_eq!(name, "a::f<_, Generator>");
}
