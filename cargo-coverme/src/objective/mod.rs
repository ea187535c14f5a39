//! Questions about a function, each as representing functions for the engine to minimise.

pub(crate) mod at_sites;
pub(crate) mod boundary;
pub(crate) mod cover;
pub(crate) mod decisive;
pub(crate) mod diff;
pub(crate) mod exceptions;
pub(crate) mod path;
mod plan;
pub(crate) mod saturate;
mod steer;
pub(crate) mod towards;
mod watch;
