//! The memory that a thunk reads its arguments from and writes its result to.

use std::ffi::c_void;
use std::hint::select_unpredictable;
use std::io;

use super::memory::{Aligned, Guarded};
use crate::driver::exchange::Exchange;
use crate::engine::Rank;
use crate::float::Numeral;
use crate::inputs::{Argument, Cell, Layout, Leaf, Scalar, reading};
use crate::report::Value;

/// A number in the frame that is simply the bits of one axis, as most are.
struct Word {
    offset: usize,
    axis: usize,
    /// The bits of a rank that are flipped: if its top bit is clear, and if that is set.
    flips: [u64; 2],
    top: u64,
    is_wide: bool,
}

impl Word {
    /// The words of `argument`. `None` unless every number in it is a `Word`.
    fn all_of(argument: &Argument, layout: &Layout) -> Option<Vec<Self>> {
        let word = |cell: &Cell| {
            let axis = cell.source.ok().filter(|_| cell.scalar.is_word())?;
            let (offset, number) = (argument.offset + cell.offset, layout.axes[axis].number);
            let top = number.format().sign();
            let flips = [0, top].map(|rank| number.bits(rank) ^ rank);
            Some(Self { offset, axis, flips, top, is_wide: cell.scalar.bytes() == 8 })
        };
        argument.buffer.is_none().then(|| argument.cells.iter().map(word).collect())?
    }
}

pub(super) struct Frame<'a> {
    layout: &'a Layout,
    words: Vec<Word>,
    /// The indices of the arguments that are not in `words`.
    others: Vec<usize>,
    arguments: Aligned,
    result: Aligned,
    result_leaves: Vec<Leaf>,
    /// For each argument that has one.
    buffers: Vec<Option<Guarded>>,
}

impl<'a> Frame<'a> {
    pub fn new(layout: &'a Layout) -> io::Result<Self> {
        let buffer = |argument: &Argument| {
            let size = argument.buffer.as_ref().map(|b| b.capacity * argument.shape.size);
            size.map(Guarded::new).transpose()
        };
        let buffers = layout.arguments.iter().map(buffer).collect::<io::Result<_>>()?;
        let (mut words, mut others) = (Vec::new(), Vec::new());
        for (index, argument) in layout.arguments.iter().enumerate() {
            match Word::all_of(argument, layout) {
                Some(own) => words.extend(own),
                None => others.push(index),
            }
        }
        let mut frame = Self {
            layout,
            words,
            others,
            arguments: Aligned::new(layout.frame_size),
            result: Aligned::new(if layout.driven.is_some() {
                size_of::<Exchange>()
            } else {
                layout.result_size
            }),
            result_leaves: layout.result.iter().flat_map(|shape| shape.leaves()).collect(),
            buffers,
        };
        if let Some(exchange) = frame.exchange_mut() {
            exchange.is_native = !layout.is_built;
            exchange
                .offsets
                .iter_mut()
                .zip(&layout.arguments)
                .for_each(|(to, argument)| *to = argument.offset);
        }
        Ok(frame)
    }

    /// What a driver has said of the last call. The result's memory is its start.
    #[inline(always)]
    pub fn exchange(&self) -> Option<&Exchange> {
        // SAFETY: the memory has its size and alignment, and it starts as zeros, which are valid.
        self.layout.driven.as_ref().map(|_| unsafe { &*self.result.start().cast() })
    }

    #[inline(always)]
    pub fn exchange_mut(&mut self) -> Option<&mut Exchange> {
        // SAFETY: as for `exchange`.
        self.layout.driven.as_ref().map(|_| unsafe { &mut *self.result.start().cast() })
    }

    /// The values that a driver has read: the result, and then each changed argument.
    pub fn read_values(&self) -> Vec<Value> {
        self.exchange().map(reading::values).unwrap_or_default()
    }

    /// Where the arguments and the result are. They never move.
    pub fn addresses(&mut self) -> (*mut c_void, *mut c_void) {
        (self.arguments.start().cast(), self.result.start().cast())
    }

    /// Guards the start of each buffer from now on, instead of its end.
    pub fn guard_starts(&mut self) {
        self.buffers.iter_mut().flatten().for_each(|memory| memory.guards_start = true);
    }

    /// Moves the buffer that an argument has at `point` to its other guard, and gives how far.
    pub fn move_buffer(&mut self, index: usize, point: &[Rank]) -> u64 {
        let argument = &self.layout.arguments[index];
        let Some(memory) = &mut self.buffers[index] else { return 0 };
        let size = argument.count(point) * argument.shape.size;
        let before = memory.place(size) as u64;
        memory.guards_start = !memory.guards_start;
        (memory.place(size) as u64).wrapping_sub(before)
    }

    /// Writes everything again each time, since the last call may have changed any of it.
    #[inline(always)]
    pub fn fill(&mut self, point: &[Rank]) {
        let frame = self.arguments.start();
        for word in &self.words {
            let (to, rank) = (frame.wrapping_add(word.offset), point[word.axis]);
            let [clear, set] = word.flips;
            let bits = rank ^ select_unpredictable(rank & word.top == 0, clear, set);
            // SAFETY: the layout puts each cell within its parameter.
            unsafe {
                if word.is_wide {
                    to.cast::<u64>().write_unaligned(bits);
                } else {
                    to.cast::<u32>().write_unaligned(bits as u32);
                }
            }
        }
        if !self.others.is_empty() {
            self.fill_others(point);
        }
        if let Some(exchange) = self.exchange_mut() {
            (exchange.has_begun, exchange.is_cut, exchange.text_length, exchange.count) =
                (false, false, 0, 0);
        }
    }

    fn fill_others(&mut self, point: &[Rank]) {
        let frame = self.arguments.start();
        for &index in &self.others {
            let (argument, memory) = (&self.layout.arguments[index], &self.buffers[index]);
            let mut start = frame.wrapping_add(argument.offset);
            if let (Some(buffer), Some(memory)) = (&argument.buffer, memory) {
                let count = argument.count(point).min(buffer.capacity);
                let data = memory.place(count * argument.shape.size);
                // SAFETY: the parameter is a pointer, or a slice with its two words at these
                // offsets.
                unsafe {
                    let pointer = if argument.is_null(point) { std::ptr::null_mut() } else { data };
                    start.add(buffer.slice.map_or(0, |at| at.0)).cast::<*mut u8>().write(pointer);
                    buffer.slice.inspect(|at| start.add(at.1).cast::<usize>().write(count));
                }
                start = data;
            }
            for cell in argument.used_cells(point) {
                let (to, bits) = (start.wrapping_add(cell.offset), cell.bits(point));
                // SAFETY: the layout puts each cell within its parameter or its buffer.
                unsafe {
                    match cell.scalar.bytes() {
                        8 => to.cast::<u64>().write_unaligned(bits as u64),
                        4 => to.cast::<u32>().write_unaligned(bits as u32),
                        size => to.copy_from_nonoverlapping(bits.to_le_bytes().as_ptr(), size),
                    }
                }
            }
        }
    }

    /// The slots from which the arguments are built.
    pub fn slots(&self) -> &[u64] {
        let count = self.layout.frame_size / size_of::<u64>();
        // SAFETY: the memory is that long and is aligned, and any bits are valid.
        unsafe { std::slice::from_raw_parts(self.arguments.start().cast(), count) }
    }

    fn result(&self) -> &[u8] {
        // SAFETY: the memory is at least that long, and any bytes are valid.
        unsafe { std::slice::from_raw_parts(self.result.start(), self.layout.result_size) }
    }

    /// What the last call, at `point`, left behind its writable pointers.
    fn written(&self, point: &[Rank]) -> impl Iterator<Item = (&Argument, &[u8])> {
        self.layout.arguments.iter().zip(&self.buffers).filter_map(|(argument, memory)| {
            let memory =
                memory.as_ref().filter(|_| argument.buffer.iter().any(|b| b.is_writable))?;
            let size = argument.count(point) * argument.shape.size;
            // SAFETY: `fill` wrote these very bytes.
            let bytes = unsafe { std::slice::from_raw_parts(memory.place(size), size) };
            Some((argument, bytes))
        })
    }

    pub fn outputs(&self, point: &[Rank]) -> Vec<Value> {
        let Some(driven) = self.layout.driven.as_ref().filter(|_| self.layout.is_built) else {
            return self
                .written(point)
                .map(|(argument, bytes)| argument.value(bytes, point))
                .collect();
        };
        let read = driven.call().parameters.iter().filter(|parameter| parameter.is_read);
        let values = read.zip(self.read_values().into_iter().skip(1));
        values
            .map(|(p, value)| Value { name: p.name.clone(), declared: p.declared.clone(), ..value })
            .collect()
    }

    /// What the last call returned, if that can be read.
    pub fn result_value(&self) -> Option<Value> {
        let read = || self.read_values().into_iter().next().filter(|_| self.layout.reads_result());
        self.layout.result.as_ref().map(|shape| shape.value(self.result())).or_else(read)
    }

    pub fn numerals(&self, point: &[Rank], into: &mut Vec<Numeral>) {
        into.clear();
        let leaves = self.result_leaves.iter();
        into.extend(leaves.map(|leaf| leaf.scalar.numeral(&self.result()[leaf.offset..])));
        if let Some(exchange) = self.exchange().filter(|_| self.layout.result.is_none()) {
            // Without `is_built`, the changed arguments are read from their buffers below.
            reading::numerals(exchange, if self.layout.is_built { usize::MAX } else { 1 }, into);
        }
        for (argument, bytes) in self.written(point) {
            let cells = argument.used_cells(point).iter();
            into.extend(cells.map(|cell| cell.scalar.numeral(&bytes[cell.offset..])));
        }
    }

    /// Visits the memory of each `float` and `double` among the [`Self::numerals`].
    pub fn each_float(&self, point: &[Rank], mut visit: impl FnMut(&[u8])) {
        let mut visit = |scalar: &Scalar, bytes: &[u8]| {
            if matches!(scalar, Scalar::F32 | Scalar::F64) {
                visit(&bytes[..scalar.bytes()]);
            }
        };
        self.result_leaves
            .iter()
            .for_each(|leaf| visit(&leaf.scalar, &self.result()[leaf.offset..]));
        if let Some(exchange) = self.exchange().filter(|_| self.layout.result.is_none()) {
            for (scalar, bits) in
                reading::numbers(exchange, if self.layout.is_built { usize::MAX } else { 1 })
            {
                // SAFETY: these are the bytes of that number.
                visit(&scalar, unsafe { &*std::ptr::from_ref(bits).cast::<[u8; 16]>() });
            }
        }
        for (argument, bytes) in self.written(point) {
            let cells = argument.used_cells(point).iter();
            cells.for_each(|cell| visit(&cell.scalar, &bytes[cell.offset..]));
        }
    }

    /// The argument whose guard pages hold `address`.
    pub fn overrun(&self, address: u64) -> Option<usize> {
        self.buffers
            .iter()
            .position(|memory| memory.iter().any(|m| m.addresses().contains(&address)))
    }
}
