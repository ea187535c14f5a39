//! Questions about a function, each as representing functions for the engine to minimise.

pub(crate) mod at_sites;
pub(crate) mod cover;
mod plan;
pub(crate) mod saturate;
mod steer;
