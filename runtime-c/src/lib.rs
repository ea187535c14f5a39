//! The C runtime of `cargo coverme`: its sources, and the Rust side of its ABI.
//!
//! The runtime is linked into the target's library rather than into the command, so this crate
//! carries it as text. Internal to `cargo-coverme`: nothing here is stable.

/// The header, which is the only definition of the ABI.
pub const HEADER: &str = include_str!("../include/coverme.h");

/// The part of the ABI that only `accuracy` uses. [`HEADER`] includes it.
pub const TAPE_HEADER: &str = include_str!("../include/coverme_tape.h");

/// The runtime itself.
pub const SOURCE: &str =
    concat!(include_str!("runtime.c"), include_str!("heap.c"), include_str!("tape.c"));

/// The functions that the linker must send to the runtime with `--wrap`.
pub const WRAPPED: [&str; 12] = [
    "malloc",
    "calloc",
    "realloc",
    "free",
    "printf",
    "fprintf",
    "exit",
    "_exit",
    "_Exit",
    "quick_exit",
    "abort",
    "__assert_fail",
];

/// The types of [`HEADER`].
#[expect(missing_docs, non_camel_case_types, reason = "generated from C")]
#[expect(clippy::allow_attributes, clippy::undocumented_unsafe_blocks, reason = "generated from C")]
pub mod abi {
    include!(concat!(env!("OUT_DIR"), "/abi.rs"));
}

#[test]
fn the_linker_and_the_pass_agree_on_what_is_wrapped() {
    assert!(HEADER.contains(&format!("\"{}\"", WRAPPED.join(" "))));
}
