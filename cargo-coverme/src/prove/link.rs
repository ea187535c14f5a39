//! Links the modules by symbol name, and works out which functions a call may run.

use std::collections::{HashMap, HashSet};

use super::ir::{Function, Module, Symbol};
use crate::error::{Error, Result};

/// Identifies a function by its module and its index in that module's table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Body {
    pub module: usize,
    pub index: usize,
}

/// A node of the call graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Callee {
    Function(Body),
    /// A call through a pointer, or into a system library. It may run any function whose address is
    /// taken.
    Pointer,
    /// Code that we have not seen. It may also run any function that other modules can name.
    Foreign,
    /// A function that changes how floats are rounded.
    Rounding,
}

/// Functions of the C library that the prover models, since IEEE 754 fixes their results.
const EXACT: [&str; 6] = ["fabs", "copysign", "sqrt", "floor", "ceil", "trunc"];

const SET_ROUNDING: [&str; 9] = [
    "fesetround",
    "fesetenv",
    "fesetmode",
    "feupdateenv",
    "llvm.set.rounding",
    "llvm.set.fpenv",
    "llvm.set.fpmode",
    "llvm.x86.sse.ldmxcsr",
    "llvm.aarch64.set.fpcr",
];

/// The code of every module of a library.
pub(super) struct Code {
    modules: Vec<Module>,
    /// For each module and symbol, what a call of it may run.
    targets: Vec<Vec<Vec<Callee>>>,
    /// The module and symbol that define each global variable. `None` if several modules define it,
    /// since the linker may take any of them.
    variables: HashMap<String, Option<(usize, usize)>>,
    callers: HashMap<Callee, Vec<Callee>>,
}

impl Code {
    /// Reads the `ir` of each module record.
    pub(super) fn new<'a>(modules: impl IntoIterator<Item = &'a [u8]>) -> Result<Self> {
        let modules: Result<Vec<Module>, _> =
            modules.into_iter().map(serde_json::from_slice).collect();
        let modules = modules.map_err(|cause| {
            Error::build(format!("cannot read the code that the pass recorded: {cause}"))
                .hint("remove target/coverme/build and run again")
        })?;
        let mut variables = HashMap::new();
        let mut named: HashMap<&str, Vec<Callee>> = HashMap::new();
        let mut targets: Vec<_> = modules.iter().map(|m| vec![vec![]; m.symbols.len()]).collect();
        let mut edges = vec![(Callee::Foreign, Callee::Pointer)];
        for (number, module) in modules.iter().enumerate() {
            for (index, function) in module.functions.iter().enumerate() {
                let callee = Callee::Function(Body { module: number, index });
                if let Some(name) = &module.symbols[function.symbol].name {
                    named.entry(name).or_default().push(callee);
                    edges.push((Callee::Foreign, callee));
                    if function.replaceable {
                        named.entry(name).or_default().push(Callee::Foreign);
                    }
                } else {
                    targets[number][function.symbol].push(callee);
                }
            }
            for (index, symbol) in module.symbols.iter().enumerate() {
                if let (Some(name), Some(_)) = (&symbol.name, symbol.size) {
                    let place = variables.entry(name.clone());
                    place.and_modify(|place| *place = None).or_insert(Some((number, index)));
                }
            }
        }
        for (number, module) in modules.iter().enumerate() {
            let targets = &mut targets[number];
            for (symbol, targets) in module.symbols.iter().zip(targets.iter_mut()) {
                if let Some(name) = &symbol.name {
                    *targets = resolve(name, symbol.standard, &named);
                }
                if symbol.taken {
                    edges.extend(targets.iter().map(|&target| (Callee::Pointer, target)));
                }
            }
            for (index, function) in module.functions.iter().enumerate() {
                let caller = Callee::Function(Body { module: number, index });
                let callees = function.calls.iter().flat_map(|&symbol| &targets[symbol]).copied();
                let callees = callees
                    .chain(function.indirect.then_some(Callee::Pointer))
                    .chain(function.sets_rounding.then_some(Callee::Rounding));
                edges.extend(callees.map(|callee| (caller, callee)));
            }
        }
        let mut callers: HashMap<Callee, Vec<Callee>> = HashMap::new();
        for (caller, callee) in edges {
            callers.entry(callee).or_default().push(caller);
        }
        Ok(Self { modules, targets, variables, callers })
    }

    pub(super) fn function(&self, id: Body) -> &Function {
        &self.modules[id.module].functions[id.index]
    }

    pub(super) fn is_rust(&self, module: usize) -> bool {
        self.modules[module].rust
    }

    pub(super) fn symbol(&self, module: usize, symbol: usize) -> &Symbol {
        &self.modules[module].symbols[symbol]
    }

    pub(super) fn targets(&self, module: usize, symbol: usize) -> &[Callee] {
        &self.targets[module][symbol]
    }

    /// The module and symbol that define a variable, if exactly one does.
    pub(super) fn definition(&self, module: usize, symbol: usize) -> Option<(usize, usize)> {
        match &self.symbol(module, symbol).name {
            Some(name) => *self.variables.get(name)?,
            None => Some((module, symbol)),
        }
    }

    /// Every node of the call graph from which `callee` can be reached, including `callee` itself.
    pub(super) fn leading_to(&self, callee: Callee) -> HashSet<Callee> {
        let (mut found, mut pending) = (HashSet::from([callee]), vec![callee]);
        while let Some(next) = pending.pop() {
            let callers = self.callers.get(&next).into_iter().flatten().copied();
            pending.extend(callers.filter(|&caller| found.insert(caller)));
        }
        found
    }
}

/// The operation behind a name of the C library, if it is one that we model.
pub(super) fn exact_operation(name: &str) -> Option<&'static str> {
    EXACT.into_iter().find(|&exact| name == exact || name.strip_suffix('f') == Some(exact))
}

fn resolve(name: &str, standard: bool, named: &HashMap<&str, Vec<Callee>>) -> Vec<Callee> {
    if let Some(defined) = named.get(name) {
        defined.clone()
    } else if SET_ROUNDING.iter().any(|setter| name.starts_with(setter)) {
        vec![Callee::Rounding]
    } else if let Some(intrinsic) = name.strip_prefix("llvm.") {
        // `llvm.floor.f64` may become a call of `floor`, and the target may have its own.
        let name = match intrinsic.split_once('.') {
            Some(("fabs" | "copysign" | "sqrt", _)) | None => return vec![],
            Some((operation, "f32")) => format!("{operation}f"),
            Some((operation, _)) => operation.to_owned(),
        };
        let own = named.get(name.as_str()).into_iter().flatten().copied();
        // The intrinsic may also become an instruction. Adding `Pointer` keeps the target's own
        // function from being the only callee, which the encoder would follow.
        own.flat_map(|own| [own, Callee::Pointer]).collect()
    } else if exact_operation(name).is_some() {
        vec![]
    } else if standard || is_runtime(name) {
        vec![Callee::Pointer]
    } else {
        vec![Callee::Foreign]
    }
}

/// Whether `name` belongs to Rust's standard library or to a language's runtime. Such code cannot
/// call a function of the user's by name.
fn is_runtime(name: &str) -> bool {
    let library = |path: &str| {
        ["4core", "3std", "5alloc", "7___rustc"].iter().any(|library| path.starts_with(library))
    };
    let first_crate = || name.strip_prefix("_R")?.split_once("Cs")?.1.split_once('_');
    name.strip_prefix("_ZN").is_some_and(library)
        || first_crate().is_some_and(|(_hash, path)| library(path))
        || ["abort", "exit", "__assert_fail", "__errno_location", "rust_eh_personality"]
            .contains(&name)
}
