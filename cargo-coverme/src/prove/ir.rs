//! A module's code, as `clang-plugin/pass/ir.h` writes it.

use serde::Deserialize;

#[derive(Debug, Deserialize)]
pub(super) struct Module {
    pub rust: bool,
    pub functions: Vec<Function>,
    pub symbols: Vec<Symbol>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(super) struct Symbol {
    /// Absent if no other module can name it.
    pub name: Option<String>,
    /// A function whose address is taken.
    pub taken: bool,
    /// A declared function with a name from the C library.
    pub standard: bool,
    /// Set for a variable that is defined here for good.
    pub size: Option<u64>,
    /// In hexadecimal, for a variable that never changes.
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
    /// Has assembly that writes the floating-point control register.
    pub sets_rounding: bool,
    /// Equal to that of a call which passes the same kinds of value.
    pub shape: u32,
    pub result: u32,
    pub arguments: Vec<Argument>,
    /// Empty if the body is not modelled.
    pub blocks: Vec<Block>,
}

#[derive(Debug, Deserialize)]
pub(super) struct Argument {
    pub width: u32,
    /// Where a thunk's frame holds it, if it is a number.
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
    pub name: Box<str>,
    pub width: u32,
    pub operands: Vec<Operand>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operand {
    /// An argument or an instruction, counted in that order through the function.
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

impl Instruction {
    pub(super) fn may_write(&self) -> bool {
        matches!(&*self.name, "store" | "call" | "invoke" | "clobber")
    }
}

impl TryFrom<&str> for Instruction {
    type Error = String;

    fn try_from(text: &str) -> Result<Self, String> {
        let mut words = text.split(' ');
        let mut parse = || {
            let (name, width) = (words.next()?.into(), words.next()?.parse().ok()?);
            Some(Self {
                name,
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
