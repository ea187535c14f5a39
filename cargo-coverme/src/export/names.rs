//! Identifiers for generated code, made from names that could be anything.

use std::collections::HashSet;

/// The keywords of Rust and C, C's lower-case macros, and the names that our own code uses.
const RESERVED: &str = "_ abstract actual alignas alignof as asm async auto await become bool box \
    branch break case char check_eq const constexpr continue crate default do double \
    each_in_a_fresh_process check check_finite drained fields kept list read unread \
    dyn else enum errno expected extern false final float fn for gen goto if impl in inline int \
    let linux long loop macro match mod move mut nullptr override padded priv pub ref register \
    restrict result return rows run_test self short signed sizeof static static_assert stderr stdin stdout \
    struct super switch thread_local trait true try type typedef typeof union unix \
    unsafe unsigned unsized use virtual void volatile where while yield";

/// The identifiers that are already taken in one scope.
#[derive(Default)]
pub(super) struct Names {
    taken: HashSet<String>,
}

impl Names {
    /// Takes an unused valid identifier that is as close to `wanted` as possible.
    pub(super) fn fresh(&mut self, wanted: &str) -> String {
        let base = identifier(wanted);
        let mut name = base.clone();
        for number in 2.. {
            if self.taken.insert(name.clone()) {
                break;
            }
            name = format!("{}_{number}", base.trim_end_matches('_'));
        }
        name
    }
}

/// Turns `wanted` into a lower-case identifier. Lower case avoids clashes with macros and
/// constants, and satisfies Rust's naming lints. A name that ends in `_t` may be a type of C.
pub(super) fn identifier(wanted: &str) -> String {
    let words = wanted.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    let name = words.collect::<Vec<_>>().join("_").to_ascii_lowercase();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        format!("v{name}")
    } else if RESERVED.split(' ').any(|word| word == name)
        || name.ends_with("_t")
        || ["check_f32", "check_f64"].iter().any(|ours| name.starts_with(ours))
    {
        name + "_"
    } else {
        name
    }
}

/// Whether `name` can be written in Rust as it is.
pub(super) fn is_rust_identifier(name: &str) -> bool {
    !name.contains(char::is_whitespace)
        && syn::parse_str::<syn::Ident>(name).is_ok_and(|i| i == name)
}
