//! Reads the result of a script's call, and then what it could change, in the order of its test.

use super::{Machine, load};
use crate::driver::exchange::{self, Exchange, MAX_NUMBERS, MAX_TEXT};
use crate::inputs::Scalar;
use crate::inputs::objects::{Cell, Form, Operand, Statement};
use crate::report::Value;

fn write(exchange: &mut Exchange, bytes: &[u8]) {
    exchange.is_cut |= bytes.len() > MAX_TEXT - exchange.text_length;
    if !exchange.is_cut {
        exchange.text[exchange.text_length..][..bytes.len()].copy_from_slice(bytes);
        exchange.text_length += bytes.len();
    }
}

/// Writes what `each` does for `count` things, in braces unless there is just one.
fn list(exchange: &mut Exchange, count: usize, mut each: impl FnMut(&mut Exchange, usize)) {
    write(exchange, if count == 1 { b"" } else { b"{" });
    for index in 0..count {
        write(exchange, if index == 0 { b"" } else { b", " });
        each(exchange, index);
    }
    write(exchange, if count == 1 { b"" } else { b"}" });
}

/// The numbers of the value at `from`.
fn value(exchange: &mut Exchange, form: &Form, from: *const u8) {
    let mut numbers = form.numbers();
    list(exchange, form.numbers().count(), |exchange, _| {
        let Some((leaf, scalar)) = numbers.next() else { return };
        // SAFETY: the memory holds a value of this form.
        let bits = unsafe { load(scalar, from.wrapping_add(leaf.offset)) };
        let (mark, bits) = match scalar {
            Scalar::F32 => (exchange::SINGLE, bits),
            Scalar::F64 => (exchange::DOUBLE, bits),
            Scalar::F80 => (exchange::EXTENDED, bits),
            Scalar::Integer { signed: true, .. } => {
                (exchange::SIGNED, scalar.integer(bits) as u128)
            }
            _ => (exchange::UNSIGNED, bits),
        };
        exchange.is_cut |= exchange.count == MAX_NUMBERS;
        write(exchange, &[mark]);
        if !exchange.is_cut {
            exchange.numbers[exchange.count] = bits;
            exchange.count += 1;
        }
    });
}

impl Machine<'_> {
    pub(super) fn read(&self, exchange: &mut Exchange) {
        let result = self.result.start();
        if let Some(Statement::Call { routine, .. }) = self.script.statements.last()
            && let Some(form) = routine.result.as_ref().filter(|form| !form.leaves.is_empty())
        {
            match &form.leaves[..] {
                [only] if only.cell == Cell::Pointer => {
                    // SAFETY: the thunk has left a pointer there.
                    let is_null = unsafe { result.cast::<*const u8>().read() }.is_null();
                    write(exchange, Value::POINTERS[usize::from(!is_null)].as_bytes());
                }
                _ => value(exchange, form, result),
            }
        }
        for output in &self.script.outputs {
            write(exchange, &[exchange::NEXT]);
            match output {
                Some(index) => self.read_made(exchange, *index),
                None => write(exchange, Value::POINTERS[0].as_bytes()),
            }
        }
    }

    fn read_made(&self, exchange: &mut Exchange, index: usize) {
        let (address, frame, result) =
            (self.made[index].get(), self.frame.start(), self.result.start());
        match &self.script.statements[index] {
            Statement::Memory { read: 0, .. } | Statement::Call { .. } => {}
            Statement::Memory { form, read, .. } => list(exchange, *read, |exchange, place| {
                value(exchange, form, address.wrapping_add(place * form.size()));
            }),
            Statement::Grid { grid, operands, .. } => {
                let sizes = &self.script.operands[operands.clone()][..grid.dimensions()];
                let columns = sizes[sizes.len() - 1].index();
                let Some(getter) = &grid.getter else { return };
                list(
                    exchange,
                    sizes.iter().map(|size| size.index()).product(),
                    |exchange, place| {
                        self.access(
                            grid,
                            getter,
                            (address, [place / columns, place % columns]),
                            frame,
                            result,
                        );
                        getter.result.iter().for_each(|form| value(exchange, form, result));
                    },
                );
            }
        }
        let getters = self.script.class_of(index).map_or(&[][..], |class| &class.getters);
        for (place, getter) in getters.iter().enumerate() {
            self.call(getter, &[Operand::Made(index)], frame, result);
            write(exchange, if place == 0 { b"{" } else { b", " });
            write(exchange, getter.name.as_bytes());
            write(exchange, b": ");
            getter.result.iter().for_each(|form| value(exchange, form, result));
            write(exchange, if place + 1 == getters.len() { b"}" } else { b"" });
        }
    }
}
