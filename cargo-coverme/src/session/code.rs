//! Gives the loaded library the machine code that a search needs, where the build has put it off.

use std::cell::OnceCell;
use std::ops::{Deref, DerefMut};

use super::Session;
use crate::build::{Deferred, Foreign, Order, Orders};
use crate::error::Result;
use crate::program::{FunctionId, Module, PieceId, Program};
use crate::worker::Library;

/// The library with the most code among those that are loaded. All have the same tables.
pub(crate) struct Loaded {
    first: Library,
    /// Present if `first` has stubs for functions.
    deferred: Option<Deferred>,
    /// With it comes whether each piece of the program has its code there.
    part: OnceCell<(Library, Vec<bool>)>,
    whole: OnceCell<Library>,
}

impl Loaded {
    pub(super) fn new(first: Library, deferred: Option<Deferred>) -> Self {
        Self { first, deferred, part: OnceCell::new(), whole: OnceCell::new() }
    }

    fn pending(&self) -> Option<&Deferred> {
        self.deferred.as_ref().filter(|_| self.whole.get().is_none())
    }
}

impl Deref for Loaded {
    type Target = Library;

    fn deref(&self) -> &Library {
        self.whole.get().or(self.part.get().map(|part| &part.0)).unwrap_or(&self.first)
    }
}

impl DerefMut for Loaded {
    fn deref_mut(&mut self) -> &mut Library {
        let part = self.part.get_mut().map(|part| &mut part.0);
        self.whole.get_mut().or(part).unwrap_or(&mut self.first)
    }
}

impl Session {
    /// Whether `function` can be called, and is no stub.
    pub fn has_code(&self, function: FunctionId) -> bool {
        let piece = self.program.functions[function].piece;
        self.library.pending().is_none()
            || self.library.part.get().is_some_and(|part| part.1[piece])
    }

    /// Loads the code of all functions.
    pub fn load_all_code(&self) -> Result<()> {
        if let Some(deferred) = self.library.pending() {
            let library = self.load(deferred, &self.orders(deferred, |_| true))?;
            self.library.whole.get_or_init(|| library);
        }
        Ok(())
    }

    /// Loads the code that calls of these entry points can run, if not more.
    pub fn load_code_of(&self, entries: &[FunctionId]) -> Result<()> {
        let (Self { program, library, .. }, pieces) = (self, &self.program.pieces);
        let Some(deferred) = library.pending() else { return Ok(()) };
        let scopes = entries.iter().map(|&entry| self.scope(entry));
        let called =
            scopes.flat_map(|scope| [scope.entry, scope.caller].into_iter().chain(scope.reached));
        let called: Vec<FunctionId> = called.collect();
        if called.iter().all(|&function| self.has_code(function)) {
            return Ok(());
        }
        let (Some(foreign), None) = (&self.foreign, library.part.get()) else {
            return self.load_all_code();
        };
        // Objects of C are built by calls that no code names, and those may lead to Rust.
        let of_c = program.functions.iter().filter(|f| !program.modules[f.module].unit.rust);
        let starts = called.iter().map(|&id| &program.functions[id]).chain(of_c).map(|f| f.piece);
        let mut is_needed = vec![false; pieces.all.len()];
        let needed = pieces.reach(starts.chain(self.unnamed_code(foreign)).collect());
        needed.into_iter().for_each(|piece| is_needed[piece] = true);
        // Any function that writes a global may be tried as an earlier call.
        if program.functions.iter().any(|f| is_needed[f.piece] && !f.reads.is_empty()) {
            return self.load_all_code();
        }
        let orders = self.orders(deferred, |piece| is_needed[piece]);
        if orders.values().all(|order| order.dropped.is_empty()) {
            return self.load_all_code();
        }
        let part = self.load(deferred, &orders)?;
        library.part.get_or_init(|| (part, is_needed));
        Ok(())
    }

    fn orders(&self, deferred: &Deferred, is_needed: impl Fn(PieceId) -> bool) -> Orders<'_> {
        let program = &self.program;
        let modules = program.modules.iter().filter(|module| deferred.holds(&module.unit.key));
        let orders = modules.map(|module| {
            let functions = program.functions[module.functions.clone()].iter();
            let others = functions.filter(|function| !is_needed(function.piece));
            let mut dropped: Vec<&str> = others.map(|function| &*function.symbol).collect();
            // The whole is then little more work, and it serves later runs too.
            if 2 * dropped.len() <= module.functions.len() {
                dropped.clear();
            }
            (&*module.unit.key, Order { dropped, is_hasty: is_large_and_straight(program, module) })
        });
        orders.collect()
    }

    fn load(&self, deferred: &Deferred, orders: &Orders<'_>) -> Result<Library> {
        let effort = (self.request.build.jobs, self.progress());
        let (linked, _lock) = deferred.link(orders, &self.toolchain, effort)?;
        self.library.load_again(&linked.path, &self.program)
    }

    /// The code that may run in any call, though nothing in the call names it.
    pub fn unnamed_code(&self, foreign: &Foreign) -> Vec<PieceId> {
        let is_called = |name: &str| {
            foreign.needs.contains(name)
                || is_called_by_compiler(name)
                || self.setup.iter().any(|call| call.symbol == name)
        };
        [self.program.pieces.roots.clone(), self.program.pieces.defining(is_called)].concat()
    }
}

/// Whether a module has thousands of the user's functions, and hardly a loop among them. Most are
/// then searched in a hundred short calls, which take far less time than optimising them.
fn is_large_and_straight(program: &Program, module: &Module) -> bool {
    const MANY: usize = 1500;
    let functions = program.functions[module.functions.clone()].iter();
    let (looping, straight): (Vec<_>, Vec<_>) = (functions.filter(|f| f.file.is_some()))
        .partition(|function| function.sites.clone().any(|site| program.site(site).in_loop));
    straight.len() >= MANY.max(20 * looping.len())
}

/// Whether the compiler or a standard library may call this symbol where the code does not name it.
fn is_called_by_compiler(symbol: &str) -> bool {
    const SYSTEM: &str = "bcmp calloc free malloc memcmp memcpy memmove memset posix_memalign \
                          realloc strlen";
    const MATH: &str = "exp10 exp2 fmod ldexp sincos";
    // Such as `__divti3` and `__fixunsdfdi`, which stand in for instructions.
    const WIDTHS: [&str; 8] = ["si", "di", "ti", "hf", "sf", "df", "xf", "tf"];
    let stem = symbol.trim_end_matches(char::is_numeric);
    SYSTEM.split(' ').any(|name| name == symbol)
        || MATH.split(' ').any(|name| matches!(symbol.strip_prefix(name), Some("" | "f" | "l")))
        || (symbol.starts_with("__") && WIDTHS.iter().any(|width| stem.ends_with(width)))
        || ["__rust_", "rust_begin_unwind"].iter().any(|part| symbol.contains(part))
}
