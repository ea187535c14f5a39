//! The text of a formula, and errors that point into it.

use std::fmt::Display;
use std::io::Read;

use crate::error::{Error, Result};
use crate::files;

const MAX_MEBIBYTES: u64 = 64;

pub(crate) struct Source {
    /// The name that errors give it: a path, `<stdin>` or `--expr`.
    pub name: String,
    pub text: String,
}

impl Source {
    /// Reads UTF-8, Latin-1, or UTF-16 that has a byte-order mark.
    pub fn read(name: String, input: std::io::Result<impl Read>) -> Result<Self> {
        let (limit, mut bytes) = (MAX_MEBIBYTES << 20, Vec::new());
        input.and_then(|input| input.take(limit + 1).read_to_end(&mut bytes)).map_err(|cause| {
            Error::usage(format!("cannot read {name}: {cause}"))
                .hint("name an SMT-LIB file, or give a formula with --expr")
        })?;
        if bytes.len() as u64 > limit {
            return Err(Error::usage(format!("{name} is over the limit of {MAX_MEBIBYTES} MiB"))
                .hint("share repeated terms with `let` or `define-fun`"));
        }
        let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
            let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
            String::from_utf16_lossy(&units)
        };
        let text = match &bytes[..] {
            [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
            bytes => files::decode_source(bytes),
        };
        Ok(Self { name, text })
    }

    /// An error at the byte `offset`, as `name:line:column: message`.
    pub(super) fn error(&self, offset: usize, message: impl Display) -> Error {
        let before = self.text[..offset].replace("\r\n", "\n");
        let lines = before.split(['\n', '\r']);
        let (line, column) = lines.fold((0, 0), |(n, _), text| (n + 1, text.chars().count() + 1));
        Error::usage(format!("{}:{line}:{column}: {message}", self.name))
    }
}

/// A piece of the user's text for a message: in backticks, on one line, and not too long.
pub(super) fn quote(text: &str) -> String {
    let words = text.split_whitespace().flat_map(|word| " ".chars().chain(word.chars()));
    let mut characters = words.skip(1).map(|c| if c.is_control() { '\u{fffd}' } else { c });
    let start: String = characters.by_ref().take(60).collect();
    format!("`{start}{}`", if characters.next().is_some() { "..." } else { "" })
}
