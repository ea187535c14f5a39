//! Runs a script: it builds the objects of a C function through the thunks of the library's own
//! functions, makes the call, and reads what that gives.
//!
//! A call that is cut off leaves these frames by a jump. So everything that needs memory is made
//! ready before the call, and nothing within it has a destructor.

mod callbacks;
mod reading;

use std::cell::Cell as Mutable;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use rustc_hash::FxHashMap;

use super::Library;
use super::memory::{Aligned, Guarded};
use crate::driver::exchange::Exchange;
use crate::inputs::objects::{Callback, Cell, Form, Gives, Grid, Operand, Routine, Script};
use crate::inputs::objects::{Statement, Success};
use crate::inputs::{Layout, Scalar};
use crate::program::{FunctionId, Program};

/// A thunk, which a C++ exception may pass.
type Thunk = unsafe extern "C-unwind" fn(*mut u8, *mut u8);

/// The least that each guarded buffer holds. Most are never made larger.
const BUFFER: usize = 1 << 16;

pub(super) struct Machine<'a> {
    script: Script<'a>,
    thunks: FxHashMap<FunctionId, Thunk>,
    /// The pointer that is passed for each constant of the program that the trees name.
    constants: Vec<*mut u8>,
    /// One for each statement that needs memory, with its size.
    buffers: Vec<(Guarded, usize)>,
    /// For each statement: the address of what it made.
    made: Vec<Mutable<*mut u8>>,
    /// For the arguments of any call, and for a result that nothing keeps.
    frame: Aligned,
    result: Aligned,
    listen: Option<unsafe extern "C" fn(c_int)>,
    /// Whether the sites that building the arguments passes are reported too.
    pub hears_builders: bool,
    /// There was memory for the script.
    is_ready: bool,
}

/// The runtime calls this as the thunk of an entry point.
pub(super) unsafe extern "C-unwind" fn run(machine: *mut c_void, exchange: *mut c_void) {
    callbacks::serve(machine);
    // SAFETY: the runner passes its machine and its exchange, and uses neither until the call ends.
    unsafe { (*machine.cast::<Machine<'_>>()).run(&mut *exchange.cast()) };
}

/// The bytes that a statement needs for itself.
fn size_of(statement: &Statement<'_>) -> Option<usize> {
    match statement {
        Statement::Memory { form, count, .. } => Some(form.size().max(1) * count),
        Statement::Call { routine, gives: Gives::Value, .. } => {
            // A thunk may store a whole register where a value fills only part of it.
            routine.result.as_ref().map(|result| result.size().next_multiple_of(64))
        }
        _ => None,
    }
}

/// # Safety
///
/// `from` must hold a number of this type.
unsafe fn load(scalar: &Scalar, from: *const u8) -> u128 {
    let mut bytes = [0; 16];
    // SAFETY: by the caller's promise; no scalar has more than 16 bytes.
    unsafe { bytes.as_mut_ptr().copy_from_nonoverlapping(from, scalar.bytes()) };
    u128::from_le_bytes(bytes)
}

impl<'a> Machine<'a> {
    /// `reached` has every function that the script may call. `None` if the layout has no script.
    pub fn new(
        layout: &'a Layout,
        (library, program): (&Library, &Program),
        reached: &[FunctionId],
    ) -> Option<Box<Self>> {
        let script = layout.driven.as_ref()?.script().filter(|_| layout.is_built)?;
        let thunk = |&id: &FunctionId| {
            let thunk = library.thunk(program, id)?;
            // SAFETY: the two types differ only in whether an exception may pass.
            Some((id, unsafe { std::mem::transmute::<unsafe extern "C" fn(_, _), Thunk>(thunk) }))
        };
        let constants = script.objects.constants.iter().map(|constant| {
            let address = library.global(constant.module, constant.global).cast::<u8>();
            // SAFETY: such a global is one pointer.
            if constant.is_pointer { unsafe { address.cast::<*mut u8>().read() } } else { address }
        });
        let signatures = || reached.iter().map(|&id| &program.functions[id].signature);
        let results = signatures().filter_map(|signature| Some(signature.result.as_ref()?.size));
        Some(Box::new(Self {
            thunks: reached.iter().filter_map(thunk).collect(),
            constants: constants.collect(),
            script,
            buffers: Vec::new(),
            made: Vec::new(),
            frame: Aligned::new(signatures().map(|s| s.frame_size).max().unwrap_or(0)),
            result: Aligned::new(results.max().unwrap_or(0)),
            listen: library.runtime.listen,
            hears_builders: false,
            is_ready: false,
        }))
    }

    /// Has the calls of `entry` go through `caller`, which has the same parameters.
    pub fn redirect(&mut self, entry: FunctionId, caller: FunctionId) {
        let thunk = self.thunks.get(&caller).copied();
        self.thunks.extend(thunk.map(|thunk| (entry, thunk)));
    }

    /// Makes ready to run the script that these slots stand for.
    pub fn prepare(&mut self, words: &[u64]) {
        self.script.expand(words);
        self.is_ready = self.script.callbacks.len() <= Callback::MAX;
        self.made.clear();
        let mut used = 0;
        for statement in &self.script.statements {
            let mut address = null_mut();
            if let Some(size) = size_of(statement) {
                if self.buffers.get(used).is_none_or(|buffer| buffer.1 < size) {
                    let Ok(buffer) = Guarded::new(size.max(BUFFER)) else {
                        self.is_ready = false;
                        return;
                    };
                    self.buffers.truncate(used);
                    self.buffers.push((buffer, size.max(BUFFER)));
                }
                (address, used) = (self.buffers[used].0.place(size), used + 1);
                // SAFETY: the buffer has that many bytes from there.
                unsafe { address.write_bytes(0, size) };
            }
            self.made.push(Mutable::new(address));
        }
    }

    /// Whether a fault at `address` may be our own doing: we guessed the length of the array that
    /// it is near, gave several objects sizes that need not fit together, or left a pointer null.
    pub fn may_be_to_blame(&self, address: u64, is_in_heap: bool) -> bool {
        let is_guessed =
            |s: &Statement<'_>| matches!(s, Statement::Memory { is_guessed: true, .. });
        let owners = self.script.statements.iter().filter(|s| size_of(s).is_some());
        let mut near =
            owners.zip(&self.buffers).filter(|(_, b)| b.0.addresses().contains(&address));
        match near.next() {
            Some((owner, _)) => is_guessed(owner) || self.script.has_several_sizes(),
            None if is_in_heap => self.script.has_several_sizes(),
            // An index that is far out of range leads anywhere but to the first page.
            None if address > BUFFER as u64 => self.script.statements.iter().any(is_guessed),
            None => self.script.has_blank(),
        }
    }

    /// A failure or a branch counts only during the call of the entry point itself.
    fn run(&self, exchange: &mut Exchange) {
        let has_begun = &raw mut exchange.has_begun;
        // SAFETY: it is a field of `exchange`. The write is volatile, as it is read after a jump.
        let set_begun = |value| unsafe { has_begun.write_volatile(value) };
        // SAFETY: this is within a call.
        let listen = |is_on: bool| self.listen.map(|listen| unsafe { listen(is_on.into()) });
        listen(self.hears_builders);
        let last = self.script.statements.len() - 1;
        if !self.is_ready || !(0..last).all(|index| self.execute(index)) {
            return;
        }
        set_begun(true);
        listen(true);
        self.execute(last);
        listen(false);
        set_begun(false);
        if !exchange.skips_reading {
            self.read(exchange);
        }
        for (index, class) in self.script.classes.iter().rev() {
            if let Some(destructor) = &class.destructor {
                self.call(
                    destructor,
                    &[Operand::Made(*index)],
                    self.frame.start(),
                    self.result.start(),
                );
            }
        }
        set_begun(true);
    }

    /// False if the statement rejects the input.
    fn execute(&self, index: usize) -> bool {
        let (made, result) = (&self.made[index], self.result.start());
        // SAFETY: a maker's thunk has left a pointer there.
        let pointer = || unsafe { result.cast::<*mut u8>().read() };
        match &self.script.statements[index] {
            Statement::Memory { form, operands, .. } => {
                let values =
                    self.script.operands[operands.clone()].chunks(form.leaves.len().max(1));
                for (place, value) in values.enumerate() {
                    self.store(
                        form,
                        value,
                        made.get().wrapping_add(place * form.size()),
                        null_mut(),
                    );
                }
                true
            }
            Statement::Call { routine, gives, success, operands, .. } => {
                let (operands, frame) =
                    (&self.script.operands[operands.clone()], self.frame.start());
                let to = if *gives == Gives::Value { made.get() } else { result };
                self.call_leaving(routine, operands, (frame, to), made.as_ptr().cast());
                if *gives == Gives::Pointer {
                    made.set(pointer());
                }
                (*gives == Gives::Nothing || !made.get().is_null()) && self.is(routine, *success)
            }
            Statement::Grid { grid, operands, .. } => {
                let (sizes, elements) =
                    self.script.operands[operands.clone()].split_at(grid.dimensions());
                self.call(&grid.maker, sizes, self.frame.start(), result);
                made.set(pointer());
                let (columns, each) = (sizes[sizes.len() - 1].index(), grid.element().leaves.len());
                for (place, element) in
                    elements.chunks(each).enumerate().filter(|_| !made.get().is_null())
                {
                    let (_, offset, form) = &grid.setter.parameters[grid.dimensions() + 1];
                    self.store(form, element, self.frame.start().wrapping_add(*offset), null_mut());
                    let at = [place / columns, place % columns];
                    self.access(grid, &grid.setter, (made.get(), at), self.frame.start(), result);
                }
                !made.get().is_null()
            }
        }
    }

    /// Whether the call that was just made has succeeded.
    fn is(&self, routine: &Routine, Success(wanted): Success) -> bool {
        let number = routine.result.iter().flat_map(Form::numbers).next();
        // SAFETY: the thunk has left its result there.
        let bits = |scalar| unsafe { load(scalar, self.result.start()) };
        wanted.zip(number).is_none_or(|(wanted, (_, scalar))| bits(scalar) == wanted as u128)
    }

    fn call(&self, routine: &Routine, operands: &[Operand], frame: *mut u8, result: *mut u8) {
        self.call_leaving(routine, operands, (frame, result), null_mut());
    }

    /// `out` is what [`Operand::Out`] stands for. Parameters for which no operands are left keep
    /// what the frame holds.
    fn call_leaving(
        &self,
        routine: &Routine,
        mut operands: &[Operand],
        (frame, result): (*mut u8, *mut u8),
        out: *mut u8,
    ) {
        for (_, offset, form) in &routine.parameters {
            let (own, rest) = operands.split_at(form.leaves.len().min(operands.len()));
            self.store(form, own, frame.wrapping_add(*offset), out);
            operands = rest;
        }
        if let Some(thunk) = self.thunks.get(&routine.function) {
            // SAFETY: the frame is laid out as the routine's signature says. Whatever else the
            // target does is to a process that was made to bear it.
            unsafe { thunk(frame, result) };
        }
    }

    /// Calls the setter or the getter of a grid. A vector takes only the second of the indices.
    fn access(
        &self,
        grid: &Grid,
        routine: &Routine,
        (object, at): (*mut u8, [usize; 2]),
        frame: *mut u8,
        result: *mut u8,
    ) {
        let [row, column] = at.map(|index| Operand::Size(index as u64));
        let operands = match grid.dimensions() {
            1 => &[Operand::Out, column][..],
            _ => &[Operand::Out, row, column][..],
        };
        self.call_leaving(routine, operands, (frame, result), object);
    }

    fn store(&self, form: &Form, operands: &[Operand], to: *mut u8, out: *mut u8) {
        for (leaf, &operand) in form.leaves.iter().zip(operands) {
            let to = to.wrapping_add(leaf.offset);
            let word = match operand {
                Operand::Double(word) | Operand::Integer(word) | Operand::Size(word) => word,
                Operand::Single(word) => word.into(),
                Operand::Null => 0,
                Operand::Out => out as u64,
                Operand::Made(index) => self.made[index].get() as u64,
                Operand::Constant(index) => self.constants[index] as u64,
                Operand::Callback(index) => {
                    callbacks::address(index, &self.script.callbacks[index])
                }
            };
            // SAFETY: `to` is the place of this leaf, in memory that was made for the form. An
            // object that is copied has been made with that size.
            unsafe {
                match &leaf.cell {
                    Cell::Object(size) => to.copy_from(word as *const u8, *size),
                    Cell::Number(Scalar::F80) => {
                        let bits = crate::float::x87::widen(word, 0).to_le_bytes();
                        to.copy_from_nonoverlapping(bits.as_ptr(), Scalar::F80.bytes());
                    }
                    Cell::Number(scalar) if scalar.bytes() < 8 => {
                        to.copy_from_nonoverlapping(word.to_le_bytes().as_ptr(), scalar.bytes());
                    }
                    _ => to.cast::<u64>().write_unaligned(word),
                }
            }
        }
    }
}
