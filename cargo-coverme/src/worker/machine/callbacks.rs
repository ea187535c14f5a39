//! The functions that a script passes as callbacks.
//!
//! On x86-64 and AArch64, integers and pointers arrive in one row of registers and floats in
//! another, whatever their order. So one function that takes both rows whole stands in for any
//! prototype, and its roles say which registers mean something.

use std::ffi::c_void;
use std::sync::atomic::{AtomicPtr, Ordering};

use super::{Machine, load};
use crate::inputs::Scalar;
use crate::inputs::objects::{Callback, Grid, Role};
use crate::tree::FAMILY;

static SERVED: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

/// From now on, the callbacks are those of this machine's script.
pub(super) fn serve(machine: *mut c_void) {
    SERVED.store(machine, Ordering::Relaxed);
}

type Registers = ([u64; Callback::REGISTERS], [f64; Callback::REGISTERS]);

macro_rules! stand_in {
    ($name:ident, $result:ty, $convert:expr) => {
        extern "C-unwind" fn $name<const INDEX: usize>(
            a: u64,
            b: u64,
            c: u64,
            d: u64,
            e: u64,
            f: u64,
            u: f64,
            v: f64,
            w: f64,
            x: f64,
            y: f64,
            z: f64,
        ) -> $result {
            // SAFETY: a callback is only called within a call of the machine that is served.
            let machine = unsafe { &*SERVED.load(Ordering::Relaxed).cast::<Machine<'_>>() };
            let callback = machine.script.callbacks.get(INDEX);
            let registers = ([a, b, c, d, e, f], [u, v, w, x, y, z]);
            $convert(callback.map_or(0, |callback| machine.answer(callback, registers)))
        }
    };
}

stand_in!(gives_float, f64, f64::from_bits);
stand_in!(gives_integer, u64, std::convert::identity);

/// The address of the function for a script's callback with this index.
pub(super) fn address(index: usize, callback: &Callback<'_>) -> u64 {
    macro_rules! all {
        ($($index:literal)*) => {
            [$([gives_integer::<$index> as *const (), gives_float::<$index> as *const ()]),*]
        };
    }
    let functions: [_; Callback::MAX] = all!(0 1 2 3 4 5 6 7);
    let is_float = callback.prototype.result.as_ref().is_some_and(Scalar::is_float);
    functions[index][usize::from(is_float)] as u64
}

fn bits_of(value: f64, scalar: &Scalar) -> u64 {
    if *scalar == Scalar::F32 { (value as f32).to_bits().into() } else { value.to_bits() }
}

fn float(scalar: &Scalar, bits: u128) -> f64 {
    scalar.float(bits).unwrap_or_default()
}

/// The memory for one call of a grid's setter or getter, which is not the outer call's.
#[derive(Default)]
#[repr(align(64))]
struct Scratch {
    frame: [u128; 8],
    result: [u128; 4],
}

fn extent(grid: &Grid, side: usize, object: *mut u8) -> usize {
    let (offset, scalar) = &grid.extents[side];
    // SAFETY: the library has passed one of its objects, which has this field.
    unsafe { load(scalar, object.wrapping_add(*offset)) as usize }
}

impl Machine<'_> {
    /// Computes what [`crate::inputs::objects`] says of callbacks. Gives the bits of the result.
    fn answer(&self, callback: &Callback<'_>, (words, floats): Registers) -> u64 {
        let prototype = callback.prototype;
        if !prototype.computes() {
            return 0;
        }
        let is_float = |role: &&Role| matches!(role, Role::Float(_));
        let others = || prototype.roles.iter().filter(|role| !is_float(role)).zip(words);
        let counted = others().find_map(|(role, word)| match role {
            Role::Integer { scalar, is_count: true } => Some(scalar.integer(word.into()) as usize),
            _ => None,
        });
        let beside = callback.length.filter(|_| prototype.has_arrays()).unwrap_or(1);
        let length = counted.unwrap_or(beside as usize);
        let pointers =
            || others().filter(|pair| pair.1 != 0).map(|(role, word)| (role, word as *mut u8));
        let mut scratch = Scratch::default();
        let (frame, result) =
            (scratch.frame.as_mut_ptr().cast(), scratch.result.as_mut_ptr().cast());

        let (mut inputs, mut count) = ([0.0; Callback::MAX_INPUTS], 0);
        for (role, pointer) in pointers() {
            let (elements, scalar) = match role {
                Role::Input(scalar) => (length, scalar),
                Role::InputGrid(grid) => (extent(grid, 0, pointer), grid.float()),
                _ => continue,
            };
            for index in 0..elements.min(inputs.len() - count) {
                let mut from = pointer.wrapping_add(index * scalar.bytes());
                if let Role::InputGrid(grid) = role
                    && let Some(getter) = &grid.getter
                {
                    self.access(grid, getter, (pointer, [0, index]), frame, result);
                    from = result;
                }
                // SAFETY: it is an element of what the library passed, or the getter's result.
                inputs[count] = float(scalar, unsafe { load(scalar, from) });
                count += 1;
            }
        }
        for (role, register) in prototype.roles.iter().filter(is_float).zip(floats) {
            if let (Role::Float(scalar), Some(input)) = (role, inputs.get_mut(count)) {
                (*input, count) = (float(scalar, register.to_bits().into()), count + 1);
            }
        }
        let inputs = &inputs[..count.max(1)];
        let g = |index: usize| {
            (FAMILY[callback.curve].at)(callback.coefficients, inputs[index % inputs.len()])
        };

        for (role, pointer) in pointers() {
            let (rows, columns, scalar) = match role {
                Role::Output { scalar, is_matrix } => (length, is_matrix.then_some(length), scalar),
                Role::OutputGrid(grid) => {
                    let columns = (grid.dimensions() == 2).then(|| extent(grid, 1, pointer));
                    (extent(grid, 0, pointer), columns, grid.float())
                }
                _ => continue,
            };
            for place in 0..rows.saturating_mul(columns.unwrap_or(1)) {
                let (at, value) = match columns
                    .map(|columns| (place / columns, place % columns, columns))
                {
                    Some((i, j, columns)) => ([i, j], if j == i % columns { g(j) } else { 0.0 }),
                    None => ([0, place], g(place)),
                };
                let to = match role {
                    Role::OutputGrid(grid) => {
                        frame.wrapping_add(grid.setter.parameters[grid.dimensions() + 1].1)
                    }
                    _ => pointer.wrapping_add(place * scalar.bytes()),
                };
                // SAFETY: it is an element of what the library passed, or the setter's last argument.
                unsafe {
                    to.copy_from(bits_of(value, scalar).to_le_bytes().as_ptr(), scalar.bytes())
                };
                if let Role::OutputGrid(grid) = role {
                    self.access(grid, &grid.setter, (pointer, at), frame, result);
                }
            }
        }
        let sum = (1..inputs.len()).fold(g(0), |sum, index| sum + g(index));
        let float = prototype.result.as_ref().filter(|scalar| scalar.is_float());
        float.map_or(sum.is_nan().into(), |scalar| bits_of(sum, scalar))
    }
}
