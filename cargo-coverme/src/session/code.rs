//! Gives the loaded library the machine code that a search needs, where the build has put it off.

use std::cell::OnceCell;
use std::ops::{Deref, DerefMut};

use super::Session;
use crate::build::{Deferred, Dropped, Foreign};
use crate::error::Result;
use crate::program::{FunctionId, PieceId};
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
            let library = self.load(deferred, &Dropped::new())?;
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
        let mut dropped = Dropped::new();
        for module in program.modules.iter().filter(|module| deferred.holds(&module.unit.key)) {
            let functions = program.functions[module.functions.clone()].iter();
            let others = functions.filter(|function| !is_needed[function.piece]);
            let symbols: Vec<&str> = others.map(|function| &*function.symbol).collect();
            // Otherwise the whole is little more work, and it serves later runs too.
            if 2 * symbols.len() > module.functions.len() {
                dropped.insert(&module.unit.key, symbols);
            }
        }
        if dropped.is_empty() {
            return self.load_all_code();
        }
        let part = self.load(deferred, &dropped)?;
        library.part.get_or_init(|| (part, is_needed));
        Ok(())
    }

    fn load(&self, deferred: &Deferred, dropped: &Dropped<'_>) -> Result<Library> {
        let effort = (self.request.build.jobs, self.progress());
        let (linked, _lock) = deferred.link(dropped, &self.toolchain, effort)?;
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
