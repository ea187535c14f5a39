//! Converts between points of the search space and the arguments of a function.

mod built;
mod contract;
mod layout;
mod naming;
pub(crate) mod objects;
mod pairing;
pub(crate) mod reading;
pub(crate) mod rounding;
mod scalar;
mod shape;
mod statement;

pub(crate) use built::Driven;
pub(crate) use contract::{Contract, Literal, Range, Rules};
pub(crate) use layout::{Argument, Cell, DEFAULT_LENGTH, Layout, Length, Obstacle};
pub(crate) use pairing::Pairing;
pub(crate) use scalar::Scalar;
pub(crate) use shape::Leaf;
pub(crate) use statement::{statement, support};
