//! The JSON that the pass leaves in each object, as it is written.

use std::path::PathBuf;

use serde::Deserialize;

use crate::build::Unit;

#[derive(Deserialize)]
pub(super) struct Module {
    pub unit: Unit,
    pub files: Vec<PathBuf>,
    pub symbols: Vec<String>,
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Function {
    pub symbol: usize,
    pub local: bool,
    pub hidden: bool,
    pub method: bool,
    pub name: String,
    /// Absent for a library's function.
    pub file: Option<usize>,
    pub line: u32,
    pub signature: Signature,
    pub blocks: Vec<Block>,
    pub floats: Vec<i64>,
    pub integers: Vec<i64>,
    pub tables: Vec<(usize, usize)>,
    pub state: Vec<usize>,
    pub reads: Vec<usize>,
    pub writes: Vec<usize>,
    pub stateless: bool,
    pub contained: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Block {
    pub next: Vec<u32>,
    pub calls: Vec<usize>,
    pub lines: Vec<u32>,
    pub returns: bool,
}

#[derive(Deserialize)]
pub(super) struct Site {
    pub function: usize,
    pub block: u32,
    pub file: usize,
    pub line: u32,
    pub column: u32,
    pub role: Role,
    pub test: Test,
    pub fatal: Option<u32>,
    pub exit: Option<u32>,
    #[serde(default)]
    pub in_loop: bool,
    #[serde(default)]
    pub precondition: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// The author wrote it, and it counts.
    Branch,
    /// The compiler's or a library's, with one side that panics or aborts.
    Check,
    /// A comparison that may lead to a branch.
    Guide,
    /// No input can change where it goes.
    Inert,
    /// Floating-point arithmetic.
    Operation,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(super) enum Test {
    Float { bits: u32, predicate: String },
    Integer { bits: u32, predicate: String },
    Pointer { predicate: String },
    Overflow { bits: u32, operator: String, signed: bool, negated: bool },
    Flag,
    Switch { cases: Vec<(i64, u32)>, default: Option<u32> },
    Operation(Operation),
}

/// Its hook gives the first and last float operands, and the result as the outcome.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub(crate) struct Operation {
    /// `fadd`, `fsub`, `fmul`, `fdiv`, `frem`, `fptrunc`, or the function called.
    pub name: String,
    pub arity: u32,
    pub bits: u32,
    pub result_bits: u32,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Signature {
    /// Why the pass made no thunk.
    pub obstacle: Option<String>,
    pub parameters: Vec<Parameter>,
    pub frame_size: usize,
    pub result: Option<Type>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// Where the thunk looks for it in the frame.
    pub offset: usize,
    #[serde(rename = "type")]
    pub declared: Type,
    /// A pointer that is only written through.
    #[serde(default)]
    pub unread: bool,
    /// A `float` of a K&R definition, which callers pass as a `double`.
    #[serde(default)]
    pub promoted: bool,
    /// For a pointer used only at constant offsets: how many bytes that takes.
    pub extent: Option<usize>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Type {
    pub name: String,
    pub size: usize,
    #[serde(flatten)]
    pub kind: Kind,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub(crate) enum Kind {
    Float,
    Complex,
    Bool,
    Signed,
    Unsigned,
    Enum {
        variants: Vec<(String, i64)>,
    },
    Array {
        element: Box<Type>,
    },
    /// `sealed` if a field is private, so that only its own code may make one.
    Struct {
        fields: Vec<Field>,
        sealed: bool,
    },
    /// `single` for a reference, which points to exactly one.
    Pointer {
        element: Box<Type>,
        single: bool,
        writable: bool,
    },
    Other,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Field {
    pub name: String,
    pub offset: usize,
    #[serde(rename = "type")]
    pub declared: Type,
}
