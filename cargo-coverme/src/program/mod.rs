//! The instrumented code as data: its functions, their control flow, and their sites.

mod authorship;
mod bare;
mod distance;
mod event;
mod flow;
mod intrinsics;
mod line;
mod link;
mod names;
mod operands;
mod pieces;
mod risk;
mod scope;
mod switch;
mod table;

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::OnceLock;

pub(crate) use bare::bare;
#[cfg(test)]
pub(crate) use distance::Comparison;
pub(crate) use distance::Test;
pub(crate) use event::Event;
pub(crate) use flow::{Coverage, Flow};
pub(crate) use line::{Ramps, ramps};
pub(crate) use operands::{Operands, Relation};
pub(crate) use pieces::{PieceId, Span};
pub(crate) use scope::{Branch, CountedBranch, Scope};
pub(crate) use table::{
    Constant, Kind, Member, MemberRole, Operation, Parameter, Role, Signature, Type,
};

use crate::build::Unit;
use crate::declarations::declared_name;
use crate::error::{Error, Result};
use crate::report::Language;

pub(crate) type FunctionId = usize;
pub(crate) type SiteId = u32;

#[derive(Default)]
pub(crate) struct Program {
    pub modules: Vec<Module>,
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
    pub files: Vec<PathBuf>,
    pub constants: Vec<Constant>,
    pub pieces: pieces::Pieces,
    callers: OnceLock<Vec<Vec<FunctionId>>>,
}

/// One object file. Its own numbers for functions and sites count from the start of these ranges.
pub(crate) struct Module {
    pub unit: Unit,
    pub functions: Range<FunctionId>,
    pub sites: Range<SiteId>,
}

#[derive(Default)]
pub(crate) struct Function {
    /// The C name or the Rust path. Two that share one are copies of the same source.
    pub name: String,
    pub symbol: String,
    pub module: usize,
    pub piece: PieceId,
    pub language: Language,
    /// An index into `files`. `None` for a library's function, which has no sites.
    pub file: Option<usize>,
    pub line: u32,
    pub is_public: bool,
    /// Its symbol is not seen outside its object.
    pub is_local: bool,
    /// An inline function or a template of C++.
    pub is_inline: bool,
    /// It is defined in a header that the user named.
    pub is_in_header: bool,
    pub is_unsafe: bool,
    /// Whether a derive or another crate's macro generated it.
    pub is_generated: bool,
    pub member: Option<Member>,
    pub signature: Signature,
    /// The tag and the offset of each field of a struct through which it makes a call.
    pub called_fields: Vec<(String, usize)>,
    /// The entry block comes first.
    pub blocks: Vec<Block>,
    pub sites: Range<SiteId>,
    /// The intrinsics and the functions of the C library that it calls.
    pub primitives: Vec<String>,
    pub computes_floats: bool,
    /// It turns a float into its bits, or bits into a float.
    pub casts_float_bits: bool,
    pub floats: Vec<f64>,
    pub integers: Vec<i64>,
    /// The module's globals that hold numbers, each with their width in bytes.
    pub tables: Vec<(usize, usize)>,
    /// The module's globals that it names, and that the module may write.
    pub state: Vec<usize>,
    /// Those that it may read, and that some module may write.
    pub reads: Vec<usize>,
    /// Those that it may write itself.
    pub writes: Vec<usize>,
    /// Nothing that it does, or has a system library do, can be seen by a later call.
    pub keeps_no_state: bool,
    /// It keeps no state, and cannot damage its process however it is steered.
    pub is_self_contained: bool,
    /// It asks for the rounding mode. Its callees are not considered.
    pub reads_rounding: bool,
    /// The user has marked it as stating a property.
    pub is_property: bool,
    /// It tests what the user has stated, so each outcome of each of its comparisons is a goal.
    pub is_judge: bool,
}

#[derive(Default)]
pub(crate) struct Block {
    /// By outcome, if the block ends in a site.
    pub next: Vec<u32>,
    pub site: Option<SiteId>,
    /// What it may call, in order; only functions that are in the program. That includes a function
    /// whose address it takes, and those in a vtable or another global that it names.
    pub calls: Vec<FunctionId>,
    /// Those of `calls` that run whenever the block runs to its end.
    pub direct_calls: Vec<FunctionId>,
    pub lines: Vec<u32>,
    pub returns: bool,
}

/// A place where the pass has put a hook: a condition, or a floating-point operation.
pub(crate) struct Site {
    pub function: FunctionId,
    pub block: u32,
    pub file: usize,
    pub line: u32,
    pub column: u32,
    pub role: Role,
    pub test: Test,
    /// The outcome that leads straight to a panic, an abort or an exit.
    pub fatal: Option<u32>,
    /// That outcome is an assertion on the function's own arguments.
    pub precondition: bool,
    pub in_loop: bool,
    /// The outcome that leaves the innermost loop.
    pub exit: Option<u32>,
}

/// The common functions of the C library whose results depend on their arguments alone.
fn is_pure(symbol: &str) -> bool {
    const PURE: &str = "abs acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh erf \
        erfc exp exp2 expm1 fabs floor fma fmax fmin fmod frexp hypot ldexp log log10 log1p log2 \
        modf pow rint round scalbn sin sinh sqrt tan tanh tgamma trunc";
    let width = |name| symbol.strip_prefix(name);
    PURE.split(' ').any(|name| matches!(width(name), Some("" | "f" | "l")))
}

impl Function {
    pub fn callees(&self) -> impl Iterator<Item = FunctionId> {
        self.blocks.iter().flat_map(|block| &block.calls).copied()
    }
}

impl Program {
    /// From the table of each object.
    pub fn read<'a>(tables: impl Iterator<Item = &'a [u8]>) -> Result<Self> {
        let modules = tables.map(serde_json::from_slice).collect::<Result<Vec<table::Module>, _>>();
        let modules = modules.map_err(|cause| {
            Error::build(format!("an instrumented object has a table that we cannot read: {cause}"))
                .hint("remove target/coverme/build and run again")
        })?;
        let exports = link::Exports::new(&modules);
        let mut program = Self::default();
        let mut files = HashMap::new();
        let mut sources = authorship::Sources::new(modules.iter().map(|module| &module.unit));
        for module in modules {
            program.add(module, &exports, &mut files, &mut sources);
        }
        names::disambiguate(&mut program);
        Ok(program)
    }

    fn add(
        &mut self,
        module: table::Module,
        exports: &link::Exports,
        known_files: &mut HashMap<PathBuf, usize>,
        sources: &mut authorship::Sources,
    ) {
        let table::Module { unit, files, symbols, constants, pieces, functions, sites, .. } =
            module;
        let first_piece = self.pieces.add(pieces);
        let (first_function, first_site) = (self.functions.len(), self.sites.len() as SiteId);
        let number = |path: PathBuf| {
            *known_files.entry(path).or_insert_with_key(|path| {
                self.files.push(path.clone());
                self.files.len() - 1
            })
        };
        let files: Vec<usize> = files.into_iter().map(number).collect();
        let mut callees: Vec<_> = symbols.iter().map(|symbol| exports.behind(symbol)).collect();
        for (index, function) in functions.iter().enumerate() {
            callees[function.symbol] = vec![first_function + index];
        }
        for mut constant in constants {
            let held = constant.functions.iter();
            let held =
                held.filter_map(|&(offset, symbol)| Some((offset, *callees[symbol].first()?)));
            (constant.functions, constant.module) = (held.collect(), self.modules.len());
            self.constants.push(constant);
        }
        let defined: HashMap<_, _> = unit.defined.iter().map(|d| ((&*d.name, d.line), d)).collect();
        for function in functions {
            let defined = defined.get(&(declared_name(&function.name), function.line));
            let symbol = symbols[function.symbol].clone();
            let file = function.file.map(|file| files[file]);
            let path = file.map(|file| self.files[file].as_path());
            let identity = names::identify(&function, &symbol, path, &unit, sources);
            let called = || function.blocks.iter().flat_map(table::Block::direct_calls);
            let keeps_no_state = function.keeps_no_state
                && called().all(|callee| !callees[callee].is_empty() || is_pure(&symbols[callee]));
            let blocks = function.blocks.into_iter().map(|block| Block {
                calls: block.calls.iter().flat_map(|&symbol| &callees[symbol]).copied().collect(),
                direct_calls: block.direct_calls().flat_map(|s| &callees[s]).copied().collect(),
                next: block.next,
                site: None,
                lines: block.lines,
                returns: block.returns || file.is_none(),
            });
            let mut signature = function.signature;
            let lengths = defined.map(|defined| &defined.lengths);
            let lengths = lengths.filter(|lengths| lengths.len() == signature.parameters.len());
            for (index, parameter) in signature.parameters.iter_mut().enumerate() {
                parameter.length = lengths.and_then(|lengths| lengths[index]);
                parameter.tests_null &= !unit.rust;
            }
            self.functions.push(Function {
                name: identity.name,
                symbol,
                module: self.modules.len(),
                piece: first_piece + function.piece,
                primitives: function.primitives.iter().map(|&s| symbols[s].clone()).collect(),
                computes_floats: function.computes_floats,
                casts_float_bits: function.casts_float_bits,
                language: identity.language,
                file,
                line: function.line,
                is_public: identity.is_public,
                is_local: function.local,
                is_inline: defined.is_some_and(|defined| defined.is_inline),
                is_in_header: false,
                is_unsafe: identity.is_unsafe,
                is_generated: identity.is_generated,
                member: function.member,
                signature,
                called_fields: function.called_fields,
                blocks: blocks.collect(),
                sites: 0..0,
                floats: function.floats.iter().map(|&bits| f64::from_bits(bits as u64)).collect(),
                integers: function.integers,
                tables: function.tables,
                state: function.state,
                reads: function.reads,
                writes: function.writes,
                keeps_no_state,
                is_property: false,
                is_judge: false,
                reads_rounding: function.reads_rounding,
                is_self_contained: keeps_no_state && function.self_contained,
            });
        }
        for mut site in sites {
            let path = &self.files[files[site.file]];
            if unit.rust
                && site.role == Role::Branch
                && !sources.is_written(path, site.line, site.column)
            {
                site.role = if site.fatal.is_some() { Role::Check } else { Role::Guide };
            }
            if let (table::Test::Operation(operation), Some(callee)) =
                (&mut site.test, &site.callee)
            {
                operation.is_own = !exports.behind(callee).is_empty();
            }
            self.add_site(site, first_function, &files);
        }
        let (functions, sites) =
            (first_function..self.functions.len(), first_site..self.sites.len() as SiteId);
        self.modules.push(Module { unit, functions, sites });
    }

    fn add_site(&mut self, site: table::Site, first_function: FunctionId, files: &[usize]) {
        let id = self.sites.len() as SiteId;
        let function = &mut self.functions[first_function + site.function];
        function.sites = if function.sites.is_empty() { id } else { function.sites.start }..id + 1;
        if site.role != Role::Operation {
            function.blocks[site.block as usize].site = Some(id);
        }
        self.sites.push(Site {
            function: first_function + site.function,
            block: site.block,
            file: files[site.file],
            line: site.line,
            column: site.column,
            role: site.role,
            test: site.test.into(),
            fatal: site.fatal,
            precondition: site.precondition,
            in_loop: site.in_loop,
            exit: site.exit,
        });
    }

    #[inline]
    pub fn site(&self, id: SiteId) -> &Site {
        &self.sites[id as usize]
    }

    /// The sites of these functions, in their order.
    pub fn sites_of(&self, functions: &[FunctionId]) -> impl Iterator<Item = SiteId> {
        functions.iter().flat_map(|&function| self.functions[function].sites.clone())
    }

    /// `entry` and what it calls, breadth first, going only through functions that `passes`.
    pub fn reach(&self, entry: FunctionId, passes: impl Fn(FunctionId) -> bool) -> Vec<FunctionId> {
        self.reach_from(vec![entry], passes)
    }

    /// As [`Self::reach`], from each of several functions.
    pub fn reach_from(
        &self,
        mut order: Vec<FunctionId>,
        passes: impl Fn(FunctionId) -> bool,
    ) -> Vec<FunctionId> {
        let mut seen = HashSet::new();
        order.retain(|&start| seen.insert(start));
        let mut next = 0;
        while let Some(&function) = order.get(next) {
            let callees = self.functions[function].callees();
            order.extend(callees.filter(|&callee| passes(callee) && seen.insert(callee)));
            next += 1;
        }
        order
    }

    /// The functions that may call `function`, in order.
    pub fn callers(&self, function: FunctionId) -> &[FunctionId] {
        let find = || {
            let mut callers = vec![Vec::new(); self.functions.len()];
            for (id, caller) in self.functions.iter().enumerate() {
                caller.callees().for_each(|callee| callers[callee].push(id));
            }
            callers.iter_mut().for_each(Vec::dedup);
            callers
        };
        &self.callers.get_or_init(find)[function]
    }

    /// Whether `function` can call itself, directly or through others.
    pub fn is_recursive(&self, function: FunctionId) -> bool {
        let below = self.reach(function, |_| true);
        below.iter().any(|&caller| self.functions[caller].callees().any(|id| id == function))
    }
}
