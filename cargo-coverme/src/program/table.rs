//! The JSON table that the pass writes into each object file, in the form in which it is stored.

use std::collections::HashSet;
use std::path::PathBuf;

use serde::Deserialize;

use super::risk::Risk;
use crate::build::Unit;

#[derive(Deserialize)]
pub(super) struct Module {
    pub unit: Unit,
    pub files: Vec<PathBuf>,
    pub symbols: Vec<String>,
    /// Each global that other modules can name, with the functions and globals that it holds.
    pub holders: Vec<(usize, Vec<usize>)>,
    pub constants: Vec<Constant>,
    pub pieces: super::pieces::Table,
    pub functions: Vec<Function>,
    pub sites: Vec<Site>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Function {
    pub symbol: usize,
    pub piece: usize,
    pub primitives: Vec<usize>,
    pub computes_floats: bool,
    pub casts_float_bits: bool,
    pub local: bool,
    pub hidden: bool,
    pub member: Option<Member>,
    pub called_fields: Vec<(String, usize)>,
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
    /// It leaves nothing behind that a later call could see. Its callees are not considered.
    pub keeps_no_state: bool,
    /// It writes only within its own local variables. Its callees are not considered.
    pub self_contained: bool,
    pub reads_rounding: bool,
}

/// A global that other modules can name, and that is a constant struct or points to one.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Constant {
    pub name: String,
    pub symbol: String,
    #[serde(skip)]
    pub module: usize,
    /// Its index among the module's globals.
    pub global: usize,
    /// That of the struct.
    pub tag: String,
    pub is_pointer: bool,
    /// The functions in the struct, each after its offset. In a stored table, they are symbols.
    pub functions: Vec<(usize, usize)>,
}

/// What a function of C++ is to its class.
#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Member {
    pub class: String,
    pub role: MemberRole,
    pub public: bool,
    /// The compiler wrote it.
    pub implicit: bool,
    /// For a constructor: the classes that its object can also be passed as.
    #[serde(default)]
    pub bases: Vec<String>,
    /// For a constructor: its class has a pure virtual function.
    #[serde(default, rename = "abstract")]
    pub is_abstract: bool,
}

impl Member {
    /// Whether the author offers it to the users of the class. A lambda's class has no name.
    pub fn is_callable(&self) -> bool {
        self.public && !self.implicit && !self.class.is_empty() && !self.class.ends_with("::")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum MemberRole {
    Constructor,
    Destructor,
    Method,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Block {
    pub next: Vec<u32>,
    /// What it calls or names. A global of another module stands for the functions that it holds.
    pub calls: Vec<usize>,
    /// Those of `calls` that it only names.
    pub named: Vec<usize>,
    pub lines: Vec<u32>,
    pub returns: bool,
}

impl Block {
    pub fn direct_calls(&self) -> impl Iterator<Item = usize> {
        let named: HashSet<&usize> = self.named.iter().collect();
        self.calls.iter().copied().filter(move |symbol| !named.contains(symbol))
    }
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
    /// The symbol that an operation calls.
    pub callee: Option<String>,
    #[serde(default)]
    pub in_loop: bool,
    #[serde(default)]
    pub precondition: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    /// A branch that the author wrote. Only these count towards coverage.
    Branch,
    /// A check by the compiler or a library, with one side that panics or aborts.
    Check,
    /// A comparison that may lead to a branch.
    Guide,
    /// A condition whose outcome no input can change.
    Inert,
    /// Floating-point arithmetic, or an operation of C that may be undefined.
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
    Switch { cases: Vec<(i64, u32)>, default: Option<u32>, written: Option<WrittenSwitch> },
    Operation(Operation),
    Undefined(Risk),
}

/// The source of a switch that the pass made to choose by the number of the matching case.
#[derive(Deserialize)]
pub(super) struct WrittenSwitch {
    pub bits: u32,
    /// The first and last value of each, in decimal.
    pub cases: Vec<(String, String)>,
}

/// A floating-point operation. Its hook reports the first and last float operands, and the result
/// as the outcome.
#[derive(Clone, Debug, PartialEq, Deserialize)]
pub(crate) struct Operation {
    /// `fadd`, `fsub`, `fmul`, `fdiv`, `frem`, `fptrunc`, or the function called.
    pub name: String,
    pub arity: u32,
    pub bits: u32,
    pub result_bits: u32,
    /// It calls a function of the target, whose name says nothing of what it computes.
    #[serde(skip)]
    pub is_own: bool,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Signature {
    /// Why the pass made no thunk.
    pub obstacle: Option<String>,
    pub parameters: Vec<Parameter>,
    pub frame_size: usize,
    pub result: Option<Type>,
    /// What its last `return` gives, if that is a constant integer.
    pub last_result: Option<i64>,
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Parameter {
    pub name: String,
    /// The offset in the frame from which the thunk reads it.
    pub offset: usize,
    #[serde(rename = "type")]
    pub declared: Type,
    /// A pointer that is only written through.
    #[serde(default)]
    pub unread: bool,
    /// A `float` of a K&R definition, which callers pass as a `double`.
    #[serde(default)]
    pub promoted: bool,
    /// For a pointer that is used only at constant offsets, the number of bytes that those span.
    pub extent: Option<usize>,
    /// A pointer of C or C++ that the function itself compares with null.
    #[serde(default)]
    pub tests_null: bool,
    /// The number of elements, if the source declares it as an array.
    #[serde(skip)]
    pub length: Option<usize>,
}

impl Parameter {
    /// One that no source declares.
    pub fn new(name: String, offset: usize, declared: Type) -> Self {
        let (unread, promoted, tests_null) = (false, false, false);
        Self { name, offset, declared, unread, promoted, extent: None, tests_null, length: None }
    }
}

#[derive(Clone, Debug, Deserialize)]
pub(crate) struct Type {
    pub name: String,
    pub size: usize,
    /// For a struct, a class or a union of C and C++: its name, whatever typedefs stand for it.
    #[serde(default)]
    pub tag: Option<String>,
    /// A C++ class that goes by a hidden pointer, where a C struct with its fields would not.
    #[serde(default)]
    pub passed_unlike_c: bool,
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
    /// `single` is set for a reference, which points to exactly one element.
    Pointer {
        element: Box<Type>,
        single: bool,
        writable: bool,
    },
    /// What a function pointer of C or C++ points to. The result's type comes first.
    Function {
        types: Vec<Type>,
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
