//! Digests all that the result of one entry point depends on. docs/reuse.md lists it in words.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fmt::{Debug, Write};
use std::io::{BufRead, BufReader};
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde_json::Value;
use xxhash_rust::xxh3::xxh3_128;

use super::passages::{self, Passage};
use crate::build::Foreign;
use crate::driver::Plan;
use crate::files;
use crate::inputs::Layout;
use crate::program::{FunctionId, PieceId, Span};
use crate::session::Session;

pub(crate) struct Key {
    pub(super) digest: String,
    /// Where the code is, which the digest leaves out.
    pub(super) passages: Vec<Passage>,
}

/// Makes the keys of one search, and remembers what they share.
pub(crate) struct Keys<'s> {
    session: &'s Session,
    /// The digest of what is the same for every entry point.
    common: u128,
    /// The code that may run in any call, though nothing in the call names it.
    roots: Vec<PieceId>,
    functions: FxHashMap<PieceId, FunctionId>,
    facts: RefCell<FxHashMap<FunctionId, u128>>,
    plans: RefCell<HashMap<*const Plan, u128>>,
    sources: RefCell<FxHashMap<usize, Rc<Source>>>,
}

struct Source {
    name: String,
    lines: Vec<String>,
}

/// Values, written out to be digested.
#[derive(Default)]
struct Text(String);

impl Text {
    fn add(&mut self, value: impl Debug) {
        // Writing to a string cannot fail.
        let _ = writeln!(self.0, "{value:?}");
    }

    fn digest(&self) -> u128 {
        xxh3_128(self.0.as_bytes())
    }
}

impl<'s> Keys<'s> {
    pub fn new(session: &'s Session, foreign: &Foreign) -> Self {
        let Session { program, project, toolchain, .. } = session;
        let mut common = Text::default();
        common.add((&foreign.digests, &toolchain.parts.key, processor()));
        for rustc in toolchain.rustc.iter() {
            common.add((&rustc.version, rustc.config.rustc_flags(&rustc.host).ok()));
        }
        common.add((&project.root, session.compiled.as_ref().map(|built| &built.link_flags)));
        let tables = project.packages.iter().map(|package| &package.settings);
        let plain = project.plain.iter().map(|plain| &plain.settings);
        for table in tables.chain(plain).chain([&project.settings]).filter_map(Value::as_object) {
            // A contract counts only for the functions that it applies to.
            table.iter().filter(|(key, _)| *key != "functions").for_each(|pair| common.add(pair));
        }
        let roots = session.unnamed_code(foreign);
        let functions = program.functions.iter().enumerate();
        Self {
            session,
            common: common.digest(),
            roots,
            functions: functions.map(|(id, function)| (function.piece, id)).collect(),
            facts: RefCell::default(),
            plans: RefCell::default(),
            sources: RefCell::default(),
        }
    }

    /// The key of a search that makes no calls but `calls`, and that also depends on `more`. There
    /// is none if the code may ask the world outside its process.
    pub fn of(&self, calls: &[(FunctionId, &Layout)], more: impl Debug) -> Option<Key> {
        let (key, asks_the_world) = self.of_any(calls, more);
        (!asks_the_world).then_some(key)
    }

    /// A digest of calls that bear only on a hint, for which the world does not matter.
    pub fn digest_of(&self, calls: &[(FunctionId, &Layout)]) -> Option<String> {
        (!calls.is_empty()).then(|| self.of_any(calls, ()).0.digest)
    }

    /// Also says whether the code may ask the world.
    fn of_any(&self, calls: &[(FunctionId, &Layout)], more: impl Debug) -> (Key, bool) {
        let (session, program) = (self.session, &self.session.program);
        let pieces = &program.pieces;
        let scopes: Vec<_> = calls.iter().map(|call| session.scope(call.0)).collect();
        let piece = |&id: &FunctionId| program.functions[id].piece;
        let starts = scopes.iter().flat_map(|scope| [scope.entry, scope.caller]);
        let mut starts: Vec<PieceId> = starts.map(|id| piece(&id)).collect();
        // No code names the functions and the constants from which a script builds its objects.
        for driven in calls.iter().filter_map(|call| call.1.driven.as_ref()) {
            let trees = driven.call().parameters.iter().map(|parameter| parameter.tree);
            let (builders, constants) =
                driven.objects.as_ref().map(|o| o.uses(trees)).unwrap_or_default();
            starts.extend(builders.iter().map(piece));
            if !constants.is_empty() {
                starts.extend(pieces.defining(|name| constants.iter().any(|c| c.symbol == name)));
            }
        }
        let order = pieces.reach(starts.into_iter().chain(self.roots.clone()).collect());
        // Pieces are numbered within this key, so that the rest of the program does not matter.
        let numbers: FxHashMap<PieceId, usize> = order.iter().copied().zip(0..).collect();
        let numbered = |ids: &[PieceId]| ids.iter().map(|id| numbers.get(id)).collect::<Vec<_>>();
        let of_functions =
            |ids: &[FunctionId]| numbered(&ids.iter().map(piece).collect::<Vec<_>>());
        let mut text = Text::default();
        text.add((self.common, numbered(&self.roots), more));
        for (&(id, layout), scope) in calls.iter().zip(&scopes) {
            text.add((&program.functions[id].symbol, &layout.axes, layout.frame_size));
            text.add(layout.driven.as_ref().map(|call| (self.plan(&call.plan), call.index)));
            text.add([&scope.counted, &scope.linked, &scope.reached].map(|ids| of_functions(ids)));
        }
        let (mut functions, mut asks) = (Vec::new(), false);
        for &id in &order {
            let (piece, definitions) = (&pieces.all[id], pieces.definitions_of(id));
            let outside = (piece.digest == 0 && definitions.is_empty()).then_some(&piece.name);
            asks |= outside.is_some_and(|name| asks_the_world(name));
            let function = self.functions.get(&id).copied();
            functions.extend(function);
            let facts = function.map(|function| self.facts(function));
            text.add((piece.digest, outside, numbered(&piece.uses), numbered(definitions), facts));
        }
        // Sites are numbered in this order, and a search may go through them by number.
        functions.sort_unstable();
        text.add(of_functions(&functions));
        let spans: Vec<Span> =
            order.iter().flat_map(|&id| &pieces.all[id].spans).copied().collect();
        let passages = self.add_source_text(&spans, &mut text);
        (Key { digest: format!("{:032x}", text.digest()), passages }, asks)
    }

    /// Adds the text of `spans`, and where each lies within it. Gives where that text is.
    fn add_source_text(&self, spans: &[Span], text: &mut Text) -> Vec<Passage> {
        let sources: Vec<Rc<Source>> = spans.iter().map(|span| self.source(span.file)).collect();
        let passage = |(span, source): (&Span, &Rc<Source>)| Passage {
            file: source.name.clone(),
            first: passages::start_of_heading(&source.lines, span.first),
            last: span.last,
        };
        let passages = passages::merged(spans.iter().zip(&sources).map(passage).collect());
        let mut is_added = vec![false; passages.len()];
        for (span, source) in spans.iter().zip(&sources) {
            let index =
                passages.partition_point(|p| (&p.file, p.last) < (&source.name, span.first));
            let Passage { file, first, last } = &passages[index];
            text.add((index, span.first - first));
            if !std::mem::replace(&mut is_added[index], true) {
                text.add((file, last - first));
                let lines = source.lines.iter().take(*last as usize).skip(*first as usize - 1);
                text.0.extend(lines.flat_map(|line| [line, "\n"]));
            }
        }
        // Such an allowance stays where it is when the code moves.
        if self.session.settings.allow.iter().any(|allowance| allowance.line.is_some()) {
            text.add(&passages);
        }
        passages
    }

    fn source(&self, file: usize) -> Rc<Source> {
        let path = &self.session.program.pieces.files[file];
        let read = || Source { name: self.session.file_name(path), lines: files::read_lines(path) };
        self.sources.borrow_mut().entry(file).or_insert_with(|| Rc::new(read())).clone()
    }

    /// What a function owes to more than its instructions: to debug information, to the rest of its
    /// module, to headers and to the settings.
    fn facts(&self, id: FunctionId) -> u128 {
        let Session { program, library, .. } = self.session;
        *self.facts.borrow_mut().entry(id).or_insert_with(|| {
            let (f, mut text) = (&program.functions[id], Text::default());
            text.add([f.keeps_no_state, f.is_self_contained]);
            text.add([&f.state, &f.reads, &f.writes].map(Vec::len));
            if f.file.is_some() {
                text.add((&f.name, f.language, &f.signature, &f.member));
                text.add([f.is_public, f.is_inline, f.is_in_header, f.is_unsafe, f.is_generated]);
                text.add((self.session.contract(f), self.session.package_of(f).map(|p| &p.name)));
                // The search draws on these tables in this order.
                text.add(
                    f.tables
                        .iter()
                        .map(|&(index, width)| {
                            let table = library.table(f.module, (index, width));
                            (table.len(), table.last().copied())
                        })
                        .collect::<Vec<_>>(),
                );
            }
            for site in f.sites.clone().map(|site| program.site(site)) {
                text.add((site.role, &site.test, site.fatal, site.precondition));
            }
            text.digest()
        })
    }

    /// A plan says how arguments are built and shown. Its line numbers are left out.
    fn plan(&self, plan: &Arc<Plan>) -> u128 {
        *self.plans.borrow_mut().entry(Arc::as_ptr(plan)).or_insert_with(|| {
            let json = serde_json::to_string(&**plan).unwrap_or_default();
            let parts = json.split("line\":");
            Text(parts.map(|part| part.trim_start_matches(char::is_numeric)).collect()).digest()
        })
    }
}

/// What this processor can do, by which the math library chooses its code.
fn processor() -> Option<String> {
    let lines = BufReader::new(std::fs::File::open("/proc/cpuinfo").ok()?).lines();
    lines
        .map_while(Result::ok)
        .find(|line| line.starts_with("flags") || line.starts_with("Features"))
}

/// Whether this function of a standard library reads files, the environment, the time or chance.
fn asks_the_world(symbol: &str) -> bool {
    const C: &str = "access clock clock_gettime dlopen environ fopen fopen64 freopen getentropy \
                     getenv getpid getrandom gettimeofday open open64 openat opendir popen \
                     secure_getenv socket stat stat64 syscall system time timespec_get \
                     ctime ctime_r localtime localtime_r mktime setlocale tzset";
    const MANGLED: &str = "3std2fs 3std3env 3std3net 3std3sys2fs 3std4time 7process7Command \
                           basic_filebuf basic_fstream basic_ifstream random_device _clock3now";
    C.split(' ').any(|name| name == symbol) || MANGLED.split(' ').any(|part| symbol.contains(part))
}
