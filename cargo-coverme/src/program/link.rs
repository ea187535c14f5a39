//! Finds the functions behind a symbol that another module defines.

use std::collections::{HashMap, HashSet};

use super::intrinsics::math_function;
use super::{FunctionId, table};

#[derive(Default)]
pub(super) struct Exports {
    functions: HashMap<String, FunctionId>,
    holders: HashMap<String, Vec<Held>>,
}

/// What a global's initialiser points to.
enum Held {
    Function(FunctionId),
    /// A function or a global of yet another module.
    Symbol(String),
}

impl Exports {
    pub fn new(modules: &[table::Module]) -> Self {
        let (mut exports, mut first) = (Self::default(), 0);
        for module in modules {
            let name = |symbol: usize| module.symbols[symbol].clone();
            let mut own = HashMap::new();
            for (function, id) in module.functions.iter().zip(first..) {
                own.insert(function.symbol, id);
                if !function.local {
                    exports.functions.entry(name(function.symbol)).or_insert(id);
                }
            }
            let held = |symbol: &usize| {
                own.get(symbol).map_or_else(|| Held::Symbol(name(*symbol)), |&f| Held::Function(f))
            };
            for (global, symbols) in &module.holders {
                exports.holders.entry(name(*global)).or_default().extend(symbols.iter().map(held));
            }
            first += module.functions.len();
        }
        exports
    }

    /// The function of this name, or those that the global of this name leads to. For an intrinsic
    /// such as `llvm.pow.f64`, it is the target's own `pow`.
    pub fn behind(&self, symbol: &str) -> Vec<FunctionId> {
        if let Some(name) = math_function(symbol) {
            return self.functions.get(&name).copied().into_iter().collect();
        }
        let (mut found, mut pending, mut seen) = (Vec::new(), vec![symbol], HashSet::new());
        while let Some(symbol) = pending.pop() {
            found.extend(self.functions.get(symbol));
            for held in self.holders.get(symbol).into_iter().flatten() {
                match held {
                    Held::Function(function) => found.push(*function),
                    Held::Symbol(next) => pending.extend(seen.insert(next).then_some(&**next)),
                }
            }
        }
        found
    }
}
