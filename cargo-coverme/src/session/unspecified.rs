//! Finds the operations in an entry point's reach whose results a compiler is free to choose.

use std::collections::HashMap;

use super::Session;
use crate::program::{Function, FunctionId};
use crate::report::{Report, Unspecified};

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
    let all: Vec<Does> = program.functions.iter().map(Does::of).collect();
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
    fn of(function: &Function) -> Self {
        let symbol = &function.symbol;
        // The pass does not look into a function of Rust's library, so these are known by name.
        const READERS: [&str; 5] = ["total_cmp", "to_bits", "is_sign_", "_bytes", "signbit"];
        let is_of_floats = ["f32", "f64", "signbit"].iter().any(|word| symbol.contains(word));
        let reads_float_bits = is_of_floats && READERS.iter().any(|word| symbol.contains(word));
        let mut does = Self {
            arithmetic: function.computes_floats,
            reads_float_bits: reads_float_bits || function.casts_float_bits,
            ..Self::default()
        };
        function.primitives.iter().for_each(|callee| does.call(callee));
        does
    }

    fn call(&mut self, callee: &str) {
        let intrinsic = callee.strip_prefix("llvm.").and_then(|name| name.split_once('.'));
        let name = match intrinsic {
            Some((name, types)) if types.starts_with(['f', 'v']) => name,
            None if !callee.starts_with("llvm.") => callee,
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
