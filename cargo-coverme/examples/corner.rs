//! A new objective: a *corner*, an input that is on the boundary of every comparison that it meets.
//!
//! `cargo run --example corner` looks for one in the paper's FOO.

use cargo_coverme::{Condition, Error, Search, Subject};

const FOO: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/foo/src/foo.c");

/// A sum of gaps is zero exactly if each of them is.
fn pen(r: f64, condition: &Condition<'_>) -> f64 {
    match condition.operands() {
        Some((left, right)) if left != right => r + (left - right).abs(),
        _ => r,
    }
}

pub(crate) fn main() -> Result<(), Error> {
    let mut subject = Subject::from_sources([FOO])?;
    let least = Search::new().execute(&mut subject, "foo", 0.0, pen)?;
    if least.value == 0.0 {
        println!("foo has a corner at {:?}", least.input);
    } else {
        println!("no corner found; the gaps add up to {} at {:?}", least.value, least.input);
    }
    Ok(())
}
