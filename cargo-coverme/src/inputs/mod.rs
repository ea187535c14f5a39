//! Between points of the search space and the arguments of a function.

mod contract;
mod layout;
mod point;
mod scalar;
mod shape;

pub(crate) use contract::{Contract, Range, Rules};
pub(crate) use layout::{Argument, Layout, Obstacle};
