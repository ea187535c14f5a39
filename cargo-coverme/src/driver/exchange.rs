// The memory through which a driver tells the search how a call went. This file is compiled both
// into the command and into every driver, so that the two agree on its layout.

/// A result of at most so many bytes is also kept as it is in memory.
pub const RAW_BYTES: usize = 512;
pub const MAX_PARAMETERS: usize = 24;
pub const MAX_NUMBERS: usize = 96;
pub const MAX_TEXT: usize = 1024;

// Bytes that no UTF-8 text has. In `text`, they stand for the next of `numbers`...
pub const DOUBLE: u8 = 0xff;
pub const SINGLE: u8 = 0xfe;
pub const SIGNED: u8 = 0xfd;
pub const UNSIGNED: u8 = 0xfc;
pub const EXTENDED: u8 = 0xfb;
/// ...and this one for the start of the next value.
pub const NEXT: u8 = 0xfa;

#[repr(C)]
pub struct Exchange {
    pub raw: [u8; RAW_BYTES],
    /// Set by the search if the frame holds the arguments themselves, at `offsets`. Otherwise it
    /// holds the slots that they are built from.
    pub is_native: bool,
    pub offsets: [usize; MAX_PARAMETERS],
    /// Set by the search while it has no use for the results.
    pub skips_reading: bool,
    /// Set by the driver to the length of the text that the call has formatted.
    pub formatted: usize,
    /// Set by the driver once the arguments are built. A failure before that rejects the input.
    pub has_begun: bool,
    /// The result, and then each argument that the call could change, as text and numbers.
    pub text: [u8; MAX_TEXT],
    pub text_length: usize,
    pub numbers: [u128; MAX_NUMBERS],
    pub count: usize,
    /// The rest did not fit.
    pub is_cut: bool,
}
