//! Finds the operations in an entry point's reach whose results a compiler is free to choose.

use std::borrow::Cow;
use std::collections::HashMap;

use serde::Deserialize;

use super::Session;
use crate::program::FunctionId;
use crate::report::{Report, Unspecified};

/// The part that matters here of what `clang-plugin/pass/ir.h` writes.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Module<'a> {
    #[serde(borrow)]
    functions: Vec<Function<'a>>,
    symbols: Vec<Symbol>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Function<'a> {
    calls: Vec<usize>,
    #[serde(borrow)]
    blocks: Vec<Block<'a>>,
}

#[derive(Deserialize)]
struct Block<'a> {
    #[serde(borrow)]
    code: Vec<Cow<'a, str>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Symbol {
    name: String,
    standard: bool,
}

/// What a function does itself, apart from its callees.
#[derive(Clone, Copy, Default)]
struct Does {
    min_or_max: bool,
    power: bool,
    /// It computes a float, which may be a NaN of any sign and payload.
    arithmetic: bool,
    reads_float_bits: bool,
}

pub(super) fn add(session: &Session, report: &mut Report) {
    let program = &session.program;
    let mut all = vec![Does::default(); program.functions.len()];
    for (module, code) in program.modules.iter().zip(session.library.code()) {
        // A table that was read in full comes with code of the same version.
        let code: Module = serde_json::from_slice(code).unwrap_or_default();
        for (id, function) in module.functions.clone().zip(&code.functions) {
            all[id] = Does::of(function, &program.functions[id].symbol, &code.symbols);
        }
    }
    let ids = program.functions.iter().enumerate().rev();
    let ids: HashMap<_, FunctionId> = ids.map(|(id, f)| ((&*f.name, &*f.symbol), id)).collect();
    for function in &mut report.functions {
        let Some(&entry) = ids.get(&(&*function.name, &*function.symbol)) else { continue };
        let reached = program.reach(entry, |_| true);
        let any = |what: fn(&Does) -> bool| reached.iter().any(|&id| what(&all[id]));
        let found = [
            (Unspecified::ZeroSign, any(|does| does.min_or_max)),
            (
                Unspecified::NanBits,
                any(|does| does.arithmetic) && any(|does| does.reads_float_bits),
            ),
            (Unspecified::Power, any(|does| does.power)),
        ];
        function.unspecified =
            found.into_iter().filter_map(|(what, is)| is.then_some(what)).collect();
    }
}

impl Does {
    fn of(function: &Function, symbol: &str, symbols: &[Symbol]) -> Self {
        // The pass writes no body for a function of Rust's library, so these are known by name.
        const READERS: [&str; 5] = ["total_cmp", "to_bits", "is_sign_", "_bytes", "signbit"];
        let is_of_floats = ["f32", "f64", "signbit"].iter().any(|word| symbol.contains(word));
        let reads_float_bits = is_of_floats && READERS.iter().any(|word| symbol.contains(word));
        let mut does = Self { reads_float_bits, ..Self::default() };
        for instruction in function.blocks.iter().flat_map(|block| &block.code) {
            match instruction.split(' ').next().unwrap_or_default() {
                "fadd" | "fsub" | "fmul" | "fdiv" | "frem" | "fpext" | "fptrunc" => {
                    does.arithmetic = true
                }
                "bitcast" => does.reads_float_bits = true,
                _ => {}
            }
        }
        function.calls.iter().filter_map(|&callee| symbols.get(callee)).for_each(|s| does.call(s));
        does
    }

    fn call(&mut self, callee: &Symbol) {
        let intrinsic = callee.name.strip_prefix("llvm.").and_then(|name| name.split_once('.'));
        let name = match intrinsic {
            Some((name, types)) if types.starts_with(['f', 'v']) => name,
            None if callee.standard => &callee.name,
            _ => return,
        };
        let is = |names: &[&str]| {
            names.iter().any(|base| matches!(name.strip_prefix(base), Some("" | "f" | "l")))
        };
        self.min_or_max |= is(&["fmin", "fmax", "minnum", "maxnum", "minimumnum", "maximumnum"]);
        self.power |= is(&["pow", "powi"]);
        self.reads_float_bits |= is(&["copysign"]);
        self.arithmetic |= !is(&["copysign", "fabs"]);
    }
}
