//! Floating-point satisfiability: a formula's representing function is zero exactly at its models.
//!
//! Both input languages are parsed into a [`script`] over one graph of [`term`]s. [`solve`]
//! simplifies the assertions and compiles them to a [`program`] for the engine to minimise. It
//! returns a model only after [`exact`] has confirmed it on the original assertions.

mod bounds;
mod cases;
mod distance;
mod exact;
pub(crate) mod infix;
mod math;
mod objective;
mod program;
mod script;
mod simplify;
pub(crate) mod smtlib;
mod solve;
mod source;
mod spelling;
mod starts;
mod term;
#[cfg(test)]
mod tests;

pub(crate) use script::Output;
pub(crate) use solve::Options;
pub(crate) use source::Source;
