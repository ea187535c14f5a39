//! Every function and global as a digest, with the others that it names.
//!
//! Unlike the calls in a function's blocks, this leaves nothing out: it has data, the ways to a
//! panic, and every definition that the linker could choose for a name.

use std::collections::HashMap;
use std::path::PathBuf;

use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::intrinsics::math_function;

pub(crate) type PieceId = usize;

/// What `clang-plugin/pass/pieces.h` writes for one module.
#[derive(Default, Deserialize)]
pub(super) struct Table {
    all: Vec<Piece>,
    roots: Vec<PieceId>,
    files: Vec<PathBuf>,
}

/// One function or global of one module.
#[derive(Deserialize)]
pub(crate) struct Piece {
    /// Its symbol. Empty if no other module can name it.
    pub name: String,
    /// Zero if the module only declares it.
    pub digest: i64,
    /// What it names, in the order that the digest assumes.
    pub uses: Vec<PieceId>,
    pub spans: Vec<Span>,
}

/// The lines of one source file that hold a function's code.
#[derive(Clone, Copy, Deserialize)]
pub(crate) struct Span {
    /// An index into [`Pieces::files`].
    pub file: usize,
    pub first: u32,
    pub last: u32,
}

#[derive(Default)]
pub(crate) struct Pieces {
    pub all: Vec<Piece>,
    /// What takes effect without being named, such as a module's constructors.
    pub roots: Vec<PieceId>,
    pub files: Vec<PathBuf>,
    file_numbers: HashMap<PathBuf, usize>,
    definitions: HashMap<String, Vec<PieceId>>,
}

impl Pieces {
    /// Adds a module's pieces, and gives the number of the first.
    pub(super) fn add(&mut self, table: Table) -> PieceId {
        let first = self.all.len();
        let number = |path: PathBuf| {
            *self.file_numbers.entry(path).or_insert_with_key(|path| {
                self.files.push(path.clone());
                self.files.len() - 1
            })
        };
        let files: Vec<usize> = table.files.into_iter().map(number).collect();
        self.roots.extend(table.roots.iter().map(|root| first + root));
        for mut piece in table.all {
            piece.uses.iter_mut().for_each(|used| *used += first);
            piece.spans.iter_mut().for_each(|span| span.file = files[span.file]);
            if piece.digest != 0 && !piece.name.is_empty() {
                self.definitions.entry(piece.name.clone()).or_default().push(self.all.len());
            }
            self.all.push(piece);
        }
        first
    }

    /// The definitions of every symbol that `is_wanted`, in the order of linking.
    pub fn defining(&self, is_wanted: impl Fn(&str) -> bool) -> Vec<PieceId> {
        let wanted = self.definitions.iter().filter(|(name, _)| is_wanted(name));
        let mut found: Vec<PieceId> = wanted.flat_map(|(_, pieces)| pieces).copied().collect();
        found.sort_unstable();
        found
    }

    /// The definitions that the linker may take for `piece`. There are none for a private piece,
    /// or for one that no instrumented module defines.
    pub fn definitions_of(&self, piece: PieceId) -> &[PieceId] {
        let name = &self.all[piece].name;
        let math = math_function(name);
        self.definitions.get(math.as_ref().unwrap_or(name)).map_or(&[], Vec::as_slice)
    }

    fn next(&self, piece: PieceId) -> impl Iterator<Item = PieceId> {
        self.all[piece].uses.iter().chain(self.definitions_of(piece)).copied()
    }

    /// `starts` and all that they lead to, breadth first.
    pub fn reach(&self, starts: Vec<PieceId>) -> Vec<PieceId> {
        closure(starts, |piece| self.next(piece))
    }

    /// `ends` and all that lead to them.
    pub fn leading_to(&self, ends: Vec<PieceId>) -> Vec<PieceId> {
        let mut users = vec![Vec::new(); self.all.len()];
        for piece in 0..self.all.len() {
            self.next(piece).for_each(|used| users[used].push(piece));
        }
        closure(ends, |piece| users[piece].iter().copied())
    }
}

fn closure<I: Iterator<Item = PieceId>>(
    mut order: Vec<PieceId>,
    next: impl Fn(PieceId) -> I,
) -> Vec<PieceId> {
    let mut seen = FxHashSet::default();
    order.retain(|&start| seen.insert(start));
    let mut done = 0;
    while let Some(&piece) = order.get(done) {
        order.extend(next(piece).filter(|&piece| seen.insert(piece)));
        done += 1;
    }
    order
}
