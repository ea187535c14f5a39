//! Reads the tape on which the runtime has recorded one call's floating-point operations.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use coverme_runtime::abi;

use super::{Library, Runner};
use crate::engine::Rank;

/// One operation in the code.
#[derive(Clone, Copy)]
pub(crate) struct Place(&'static abi::coverme_place);

/// One run of an operation. Nodes are numbered from 1.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub place: Place,
    pub result: f64,
    pub operands: [f64; 3],
    /// For each operand, the node that computed it, or 0 if none did.
    pub shadows: [u32; 3],
    /// The result went where the tape cannot follow.
    pub has_escaped: bool,
}

/// A float that a call returned or wrote.
#[derive(Clone, Copy)]
pub(crate) struct Output {
    pub value: f64,
    pub is_single: bool,
    pub shadow: u32,
}

impl Place {
    /// The names of the operations, in the order of their numbers.
    pub fn operation_names() -> impl Iterator<Item = &'static str> {
        let names = std::str::from_utf8(abi::COVERME_TAPE_OPERATIONS).unwrap_or_default();
        names.trim_end_matches('\0').split(' ')
    }

    pub fn operation(self) -> usize {
        self.0.operation as usize
    }

    /// A number that no other place has in this process.
    pub fn key(self) -> usize {
        std::ptr::from_ref(self.0).addr()
    }

    /// Whether its result is a `float`.
    pub fn is_single(self) -> bool {
        self.0.flags & abi::COVERME_TAPE_SINGLE != 0
    }

    /// For a comparison: whether it decides if a loop goes on.
    pub fn ends_loop(self) -> bool {
        self.0.flags & abi::COVERME_TAPE_ENDS_LOOP != 0
    }

    /// For a comparison: whether it holds for operands in this order.
    pub fn holds(self, order: std::cmp::Ordering) -> bool {
        let flags = [abi::COVERME_TAPE_LESS, abi::COVERME_TAPE_EQUAL, abi::COVERME_TAPE_GREATER];
        self.0.flags & flags[(order as isize + 1) as usize] != 0
    }

    /// Whether the user wrote it, and not a library.
    pub fn is_users(self) -> bool {
        !self.0.file.is_null()
    }

    /// The file, line and column, if the user wrote it.
    pub fn source(self) -> Option<(PathBuf, u32, u32)> {
        // SAFETY: the pass made it a constant string that ends in a NUL.
        let file = self.is_users().then(|| unsafe { CStr::from_ptr(self.0.file) })?;
        Some((OsStr::from_bytes(file.to_bytes()).into(), self.0.line, self.0.column))
    }
}

impl Library {
    fn recorder(&self) -> &'static abi::coverme_recorder {
        // SAFETY: the runtime points to a constant of its own.
        unsafe { &*self.runtime.recorder }
    }

    /// Records the operations of the one call that `call` makes. Gives false, and no nodes, if the
    /// tape could not hold them all.
    pub fn record(&self, nodes: &mut Vec<Node>, call: impl FnOnce()) -> bool {
        // SAFETY: it only touches the runtime's own memory.
        self.recorder().start.inspect(|start| unsafe { start() });
        call();
        // SAFETY: as above, and nothing writes to the tape once it has stopped.
        let tape = self.recorder().stop.map(|stop| unsafe { &*stop() });
        let whole = tape.filter(|tape| tape.is_full == 0);
        let recorded = whole.and_then(|tape| tape.nodes.get(1..tape.count as usize));
        nodes.clear();
        nodes.extend(recorded.unwrap_or_default().iter().map(|node| Node {
            // SAFETY: every node that is counted points to a constant that the pass made.
            place: Place(unsafe { &*node.place }),
            result: node.result,
            operands: node.operands,
            shadows: node.shadows,
            has_escaped: node.has_escaped != 0,
        }));
        recorded.is_some()
    }
}

impl Runner<'_> {
    /// The floats that the last recorded call, at `point`, returned, and then those that it wrote.
    pub fn recorded_outputs(&self, point: &[Rank], into: &mut Vec<Output>) {
        into.clear();
        let Some(shadow_at) = self.library.recorder().shadow_at else { return };
        self.frame.each_float(point, |bytes| {
            let value = match *bytes {
                [a, b, c, d] => f32::from_ne_bytes([a, b, c, d]).into(),
                _ => bytes.try_into().map_or(f64::NAN, f64::from_ne_bytes),
            };
            // SAFETY: it reads only these bytes.
            let shadow = unsafe { shadow_at(bytes.as_ptr().cast(), bytes.len() as u32) };
            into.push(Output { value, is_single: bytes.len() == size_of::<f32>(), shadow });
        });
    }
}
