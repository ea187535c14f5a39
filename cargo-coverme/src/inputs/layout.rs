//! A function's search space, and its points as arguments for a report or a command line.

mod argument;
mod build;
mod declared;

use super::built::{self, Driven};
use super::contract::Contract;
use super::scalar::Scalar;
use super::shape::Shape;
use crate::engine::{Axis, Number, Point, Rank};
use crate::program::Signature;
use crate::report::Value;

/// The most elements of a slice or a paired array, and those of a guessed buffer, by default.
pub(crate) const DEFAULT_LENGTH: usize = 16;

/// How a null pointer is shown and typed.
const NULL: &str = "NULL";

/// Why a function has no layout.
#[derive(Clone, Debug)]
pub(crate) enum Obstacle {
    /// The function cannot be searched, and why.
    Unsupported(String),
    /// Its contract cannot be kept, which the user must mend.
    Contract(String),
}

/// The axes of an entry point, and how a point becomes its arguments.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub axes: Vec<Axis>,
    pub arguments: Vec<Argument>,
    pub frame_size: usize,
    pub result: Option<Shape>,
    pub result_size: usize,
    /// The driver's function, if the call goes through one.
    pub driven: Option<Driven>,
    /// The frame holds slots for that function to build the arguments from.
    pub is_built: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Argument {
    pub name: String,
    /// Its place in the frame.
    pub offset: usize,
    /// Of the argument, or of one element of its buffer.
    pub shape: Shape,
    pub is_promoted: bool,
    pub buffer: Option<Buffer>,
    /// In order of offset for a buffer, whose elements each have equally many.
    pub cells: Vec<Cell>,
}

/// The memory that a pointer or slice argument refers to.
#[derive(Clone, Debug)]
pub(crate) struct Buffer {
    pub declared: String,
    pub length: Length,
    pub capacity: usize,
    /// The capacity that earlier releases gave it, which their stored inputs have.
    pub former_capacity: Option<usize>,
    /// The pointer is null where this axis is 1. Such axes come after all others.
    pub null_axis: Option<usize>,
    /// No contract or type gives the length.
    pub is_guessed: bool,
    pub is_writable: bool,
    /// For a slice: where its pointer and its length are within the parameter.
    pub slice: Option<(usize, usize)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Length {
    Fixed,
    /// The value on this axis.
    Axis(usize, Number),
}

/// One number within an argument, and where its value comes from.
#[derive(Clone, Debug)]
pub(crate) struct Cell {
    pub offset: usize,
    pub scalar: Scalar,
    /// The first of its axes, or else its fixed bits.
    pub source: Result<usize, u128>,
    /// For a size: the axis of the size that the whole call shares.
    pub shared: Option<usize>,
}

impl Cell {
    #[inline]
    pub fn bits(&self, point: &[Rank]) -> u128 {
        match (self.source, self.shared) {
            (Err(bits), _) => bits,
            (Ok(axis), Some(shared)) if point[axis] < built::SHARED_SIZE.1 as u64 => {
                point[shared].into()
            }
            (Ok(axis), _) => self.scalar.encode(&point[axis..]),
        }
    }
}

impl Layout {
    pub fn new(
        signature: &Signature,
        contract: &Contract,
        driven: Option<&Driven>,
    ) -> Result<Self, Obstacle> {
        match driven {
            Some(driven) => build::driven(signature, contract, driven),
            None => build::layout(signature, contract),
        }
    }

    /// The names by which a contract can speak of this function's arguments.
    pub fn names(signature: &Signature, driven: Option<&Driven>) -> impl Iterator<Item = String> {
        build::names(signature).chain(driven.into_iter().flat_map(build::built_names))
    }

    /// Whether the numbers of the result are known, from its memory or from a driver.
    pub fn reads_result(&self) -> bool {
        self.result.is_some() || self.driven.as_ref().is_some_and(|driven| driven.call().is_read)
    }

    /// Whether an axis picks among alternatives, as a constructor or a length does.
    pub fn is_choice(&self, axis: usize) -> bool {
        let mut cells = self.arguments.iter().flat_map(|argument| &argument.cells);
        cells.any(|cell| cell.source == Ok(axis) && matches!(cell.scalar, Scalar::Enum { .. }))
    }

    /// The rank at which an axis gives `size` for an object, if it is such an axis.
    pub fn rank_of_size(&self, axis: usize, size: usize) -> Option<Rank> {
        let mut cells = self.arguments.iter().flat_map(|argument| &argument.cells);
        let cell = cells.find(|cell| cell.source == Ok(axis) && cell.shared.is_some())?;
        cell.scalar.decode(size as u128)?.pop()
    }

    /// Whether a parameter is null at `point` because the function tests for that.
    pub fn chooses_null(&self, point: &[Rank]) -> bool {
        let is_null =
            |value: &Value| value.null || value.parts.first().is_some_and(|p| p.text == NULL);
        self.values(point).iter().any(is_null)
    }

    /// The same, with no pointer ever null. Then every axis is a number of the arguments.
    pub fn without_null(mut self) -> Self {
        let buffers = self.arguments.iter_mut().filter_map(|argument| argument.buffer.as_mut());
        let count = buffers.filter_map(|buffer| buffer.null_axis.take()).count();
        self.axes.truncate(self.axes.len() - count);
        self
    }

    /// The origin with null for every pointer that may be null, if any may.
    pub fn all_null(&self) -> Option<Point> {
        let mut point = self.origin();
        let axes = self.arguments.iter().filter_map(|argument| argument.buffer.as_ref()?.null_axis);
        (axes.map(|axis| point[axis] = 1).count() > 0).then_some(point)
    }

    /// Whether its arguments are objects of C or C++, which calls of the library build.
    pub fn has_script(&self) -> bool {
        self.driven.as_ref().is_some_and(|driven| driven.objects.is_some())
    }

    pub fn has_buffers(&self) -> bool {
        self.arguments.iter().any(|argument| argument.buffer.is_some())
    }

    pub fn values(&self, point: &[Rank]) -> Vec<Value> {
        self.arguments.iter().map(|a| a.value(&a.bytes(point), point)).collect()
    }

    /// The arguments as [`Self::parse`] reads them.
    pub fn texts(&self, point: &[Rank]) -> Vec<String> {
        let text = |argument: &Argument| {
            if argument.shape.built().is_some() {
                let texts = built::texts(&argument.value(&argument.bytes(point), point));
                return format!("{{{}}}", texts.join(","));
            }
            if argument.is_null(point) {
                return NULL.to_owned();
            }
            let cells = argument.used_cells(point).iter();
            let list =
                cells.map(|c| c.scalar.exact_text(c.bits(point))).collect::<Vec<_>>().join(",");
            match argument.buffer {
                Some(_) => format!("[{list}]"),
                None if argument.shape.is_scalar() => list,
                None => format!("{{{list}}}"),
            }
        };
        self.arguments.iter().map(text).collect()
    }

    /// The point for typed arguments. Brackets only group: an argument is its numbers in order.
    pub fn parse(&self, texts: &[String]) -> Result<Point, String> {
        self.check_count(texts.len())?;
        let nulls: Vec<bool> = texts.iter().map(|text| text == NULL).collect();
        let numbers = self.arguments.iter().zip(texts).map(|(argument, text)| {
            if text == NULL {
                return Ok(Vec::new());
            }
            let words =
                text.split([',', '[', ']', '{', '}']).filter(|word| !word.trim().is_empty());
            if argument.shape.built().is_some() {
                return argument
                    .slots(&words.map(String::from).collect::<Vec<_>>(), &self.origin());
            }
            let scalars = argument.cells.iter().map(|cell| &cell.scalar).cycle();
            let number = |(word, scalar): (&str, &Scalar)| {
                let fault = || {
                    format!(
                        "`{}`: `{word}` is not a value of type {}",
                        argument.name,
                        scalar.kind()
                    )
                };
                scalar.parse(word).ok_or_else(fault)
            };
            words.zip(scalars).map(number).collect()
        });
        self.point(numbers.collect::<Result<_, String>>()?, &nulls)
    }

    /// The point for arguments from a report.
    pub fn point_of(&self, values: &[Value]) -> Result<Point, String> {
        fn numbers(value: &Value) -> Vec<u128> {
            let digits = value.bits.as_deref().map(|bits| bits.trim_start_matches("0x"));
            let own = digits.and_then(|digits| u128::from_str_radix(digits, 16).ok());
            own.into_iter().chain(value.parts.iter().flat_map(numbers)).collect()
        }
        self.check_count(values.len())?;
        for (now, then) in self.values(&self.origin()).iter().zip(values) {
            if now.kind != then.kind {
                return Err(format!(
                    "`{}` is now of type {}, not {}",
                    now.name, now.kind, then.kind
                ));
            }
        }
        let numbers = self.arguments.iter().zip(values).map(|(argument, value)| {
            match argument.shape.built() {
                Some(_) => argument.slots(&built::texts(value), &self.origin()),
                None => Ok(numbers(value)),
            }
        });
        let nulls: Vec<bool> = values.iter().map(|value| value.null).collect();
        self.point(numbers.collect::<Result<_, _>>()?, &nulls)
    }

    /// Whether `point` keeps the contract. One from a process that the target damaged may not.
    pub fn holds(&self, point: &[Rank]) -> bool {
        point.len() == self.axes.len()
            && self.axes.iter().zip(point).all(|(axis, &rank)| axis.clamp(rank) == rank)
    }

    /// The point nearest to all zeros.
    pub fn origin(&self) -> Point {
        self.axes.iter().map(|axis| axis.nearest(0.0)).collect()
    }

    fn check_count(&self, given: usize) -> Result<(), String> {
        let names: Vec<&str> = self.arguments.iter().map(|a| a.name.as_str()).collect();
        let fault = || match &names[..] {
            [] => format!("it takes no arguments, not {given}"),
            [name] => format!("it takes 1 argument ({name}), not {given}"),
            _ => format!("it takes {} arguments ({}), not {given}", names.len(), names.join(", ")),
        };
        (given == names.len()).then_some(()).ok_or_else(fault)
    }

    /// Ranges are not enforced, so that any input can be replayed; lengths and fixed values are.
    fn point(&self, mut numbers: Vec<Vec<u128>>, nulls: &[bool]) -> Result<Point, String> {
        let mut point = self.origin();
        for ((argument, numbers), &is_null) in self.arguments.iter().zip(&mut numbers).zip(nulls) {
            if is_null {
                let name = &argument.name;
                let axis = argument.buffer.as_ref().and_then(|buffer| buffer.null_axis);
                point[axis.ok_or_else(|| {
                    format!(
                        "`{name}` is never null here; a pointer's contract can say `null = true`"
                    )
                })?] = 1;
            }
            argument.resize_former(numbers, &point);
        }
        for (argument, numbers) in self.arguments.iter().zip(&numbers) {
            for (cell, &bits) in argument.cells.iter().zip(numbers) {
                let shown = || format!("`{}` cannot be {}", argument.name, cell.scalar.text(bits));
                match cell.source {
                    Ok(axis) => {
                        let ranks = cell.scalar.decode(bits).ok_or_else(shown)?;
                        point[axis..][..ranks.len()].copy_from_slice(&ranks);
                    }
                    Err(fixed) if fixed == bits => {}
                    Err(fixed) => {
                        return Err(format!(
                            "{}: it is fixed at {}",
                            shown(),
                            cell.scalar.text(fixed)
                        ));
                    }
                }
            }
            if let Some(Buffer {
                length: Length::Axis(axis, number),
                slice: Some(_),
                capacity,
                ..
            }) = argument.buffer
            {
                point[axis] =
                    number.rank((numbers.len() * capacity / argument.cells.len().max(1)) as u64);
            }
        }
        for (argument, numbers) in self.arguments.iter().zip(&numbers) {
            let name = &argument.name;
            if let Some(buffer) =
                argument.buffer.as_ref().filter(|b| argument.count(&point) > b.capacity)
            {
                return Err(format!("`{name}` holds 0 to {} elements here", buffer.capacity));
            }
            let expected = argument.used_cells(&point).len();
            if numbers.len() != expected && !argument.is_null(&point) {
                return Err(format!("`{name}` takes {expected} numbers, not {}", numbers.len()));
            }
        }
        Ok(point)
    }

    /// Every number of the arguments, as the nearest double.
    pub fn numbers(&self, point: &[Rank]) -> Vec<f64> {
        let number = |cell: &Cell| {
            let (scalar, bits) = (&cell.scalar, cell.bits(point));
            scalar.float(bits).unwrap_or_else(|| scalar.integer(bits) as f64)
        };
        self.arguments.iter().flat_map(|argument| argument.used_cells(point)).map(number).collect()
    }
}
