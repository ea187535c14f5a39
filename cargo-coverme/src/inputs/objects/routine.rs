//! The functions of the library that a script calls.

use std::sync::Arc;

use super::form::Form;
use crate::inputs::scalar::Scalar;
use crate::program::FunctionId;

/// A function of the library, as a script calls it.
#[derive(Debug)]
pub(crate) struct Routine {
    pub function: FunctionId,
    pub name: String,
    pub(super) symbol: String,
    /// A test reaches it by including the headers.
    pub(super) is_in_header: bool,
    /// Each with its name and its offset in the thunk's frame.
    pub parameters: Vec<(String, usize, Form)>,
    /// It has no leaves if it cannot be read.
    pub result: Option<Form>,
}

/// A vector or a matrix: an object that is made from its sizes, and filled by a setter.
#[derive(Debug)]
pub(crate) struct Grid {
    pub maker: Arc<Routine>,
    /// It takes the object, an index for each size, and an element.
    pub setter: Arc<Routine>,
    pub getter: Option<Arc<Routine>>,
    /// Where the object keeps each of its sizes, if we can tell.
    pub extents: Vec<(usize, Scalar)>,
}

impl Grid {
    pub fn dimensions(&self) -> usize {
        self.maker.parameters.len()
    }

    pub fn element(&self) -> &Form {
        &self.setter.parameters[self.dimensions() + 1].2
    }

    /// The type of its elements, if they are floats as a callback's must be.
    pub fn float(&self) -> &Scalar {
        self.element().numbers().next().map_or(&Scalar::F64, |number| number.1)
    }

    pub(super) fn routines(&self) -> impl Iterator<Item = &Arc<Routine>> {
        [&self.maker, &self.setter].into_iter().chain(&self.getter)
    }
}
