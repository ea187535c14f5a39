//! A module's code, as `clang-plugin/pass/ir.h` writes it.

use serde::Deserialize;

use super::opcode::Opcode;

#[derive(Debug, Deserialize)]
pub(super) struct Module {
    pub rust: bool,
    pub functions: Vec<Function>,
    pub symbols: Vec<Symbol>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Symbol {
    /// `None` if the symbol is private to its module.
    pub name: Option<String>,
    /// Whether it is a function whose address is taken.
    pub taken: bool,
    /// Whether it is a function that is only declared here, and has a name from the C library.
    pub standard: bool,
    /// The size in bytes, for a variable that is defined here and that the linker cannot replace.
    pub size: Option<u64>,
    /// The contents in hexadecimal, for a variable that never changes.
    pub bytes: Option<String>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Function {
    pub symbol: usize,
    /// The linker may choose another definition.
    pub replaceable: bool,
    pub calls: Vec<usize>,
    pub indirect: bool,
    /// Whether it has inline assembly that writes the floating-point control register.
    pub sets_rounding: bool,
    /// A hash of the kinds of its arguments and result. A call that matches it has the same hash.
    pub shape: u32,
    pub result: u32,
    pub arguments: Vec<Argument>,
    /// Empty if the body is not modelled.
    pub blocks: Vec<Block>,
}

#[derive(Debug, Deserialize)]
pub(super) struct Argument {
    pub width: u32,
    /// The argument's offset in the thunk's frame, if the argument is a number.
    pub offset: Option<usize>,
}

#[derive(Debug, Deserialize)]
pub(super) struct Block {
    /// The last instruction chooses among `next`.
    pub code: Vec<Instruction>,
    pub next: Vec<usize>,
    pub site: Option<usize>,
    /// The site's outcome for each of `next`.
    #[serde(default)]
    pub outcomes: Vec<usize>,
}

#[derive(Debug, Deserialize)]
#[serde(try_from = "&str")]
pub(super) struct Instruction {
    pub opcode: Opcode,
    pub width: u32,
    pub operands: Vec<Operand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    /// The number of an argument or of an instruction's result. The arguments are numbered first.
    Value(usize),
    Constant {
        width: u32,
        bits: u128,
    },
    Address {
        symbol: usize,
        offset: u64,
    },
    Any {
        width: u32,
    },
}

impl TryFrom<&str> for Instruction {
    type Error = String;

    fn try_from(text: &str) -> Result<Self, String> {
        let mut words = text.split(' ');
        let mut parse = || {
            let (opcode, width) = (Opcode::parse(words.next()?), words.next()?.parse().ok()?);
            Some(Self {
                opcode,
                width,
                operands: words.by_ref().map(operand).collect::<Option<_>>()?,
            })
        };
        parse().ok_or_else(|| format!("bad instruction `{text}`"))
    }
}

fn operand(word: &str) -> Option<Operand> {
    Some(if let Some(number) = word.strip_prefix('%') {
        Operand::Value(number.parse().ok()?)
    } else if let Some(address) = word.strip_prefix('@') {
        let (symbol, offset) = address.split_once('+')?;
        Operand::Address {
            symbol: symbol.parse().ok()?,
            offset: u64::from_str_radix(offset, 16).ok()?,
        }
    } else if let Some(width) = word.strip_suffix('?') {
        Operand::Any { width: width.parse().ok()? }
    } else {
        let (width, bits) = word.split_once('#')?;
        Operand::Constant { width: width.parse().ok()?, bits: u128::from_str_radix(bits, 16).ok()? }
    })
}
