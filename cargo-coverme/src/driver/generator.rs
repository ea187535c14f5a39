//! The random generator that we pass to code which takes one.

use crate::interface::{Speller, Type, crate_of, last_segment};

/// How many of its first outputs are searched.
pub(super) const SEARCHED: usize = 4;

const GENERATOR: &str = "\
/// Gives these outputs first, and then a stream that is seeded by them (SplitMix64).
#[derive(Clone, Debug)]
struct Generator { first: [u64; 4], used: usize, state: u64 }
impl Generator {
    fn new(first: [u64; 4]) -> Self { Generator { first, used: 0, state: 0 } }
    fn word(&mut self) -> u64 {
        self.used += 1;
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        if self.used <= 4 {
            self.state ^= self.first[self.used - 1];
            return self.first[self.used - 1];
        }
        let mixed = (self.state ^ self.state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }
    fn half(&mut self) -> u32 { (self.word() >> 32) as u32 }
    fn bytes(&mut self, bytes: &mut [u8]) { for byte in bytes { *byte = (self.word() >> 56) as u8 } }
}
";

const METHODS: &str = "
    fn next_u32(&mut self) -> u32 { self.half() }
    fn next_u64(&mut self) -> u64 { self.word() }
    fn fill_bytes(&mut self, bytes: &mut [u8]) { self.bytes(bytes) }
";

const FALLIBLE_METHODS: &str = "
    type Error = std::convert::Infallible;
    fn try_next_u32(&mut self) -> Result<u32, Self::Error> { Ok(self.half()) }
    fn try_next_u64(&mut self) -> Result<u64, Self::Error> { Ok(self.word()) }
    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> { self.bytes(bytes); Ok(()) }
";

const CRATES: [&str; 2] = ["rand", "rand_core"];

/// Whether `bound` is one of the traits by which the `rand` crates ask for a generator.
pub(super) fn is_wanted_by(bound: &Type) -> bool {
    bound.path().is_some_and(|p| CRATES.contains(&crate_of(p)) && last_segment(p).contains("Rng"))
}

/// Its source for each form that the trait has had. rustc tells which one fits.
pub(super) fn sources(speller: &Speller) -> Vec<String> {
    let roots = CRATES.iter().filter_map(|name| speller.root(name));
    let forms = roots.flat_map(|root| {
        let with_error = format!(
            "{METHODS}    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), {root}::Error> \
             {{ self.bytes(bytes); Ok(()) }}\n"
        );
        [("TryRng", FALLIBLE_METHODS), ("RngCore", METHODS), ("RngCore", &with_error)]
            .map(|(name, methods)| format!("{GENERATOR}impl {root}::{name} for Generator {{{methods}}}"))
    });
    forms.collect()
}
