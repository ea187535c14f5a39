//! Converts between points of the search space and the arguments of a function.

mod contract;
mod layout;
mod pairing;
mod scalar;
mod shape;

pub(crate) use contract::{Contract, Range, Rules};
pub(crate) use layout::{Argument, Cell, DEFAULT_LENGTH, Layout, Length, Obstacle};
pub(crate) use pairing::Pairing;
pub(crate) use scalar::Scalar;
pub(crate) use shape::Leaf;
