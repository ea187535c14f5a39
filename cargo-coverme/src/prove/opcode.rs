//! The instructions and intrinsics that the prover knows, parsed from their names.
//!
//! `clang-plugin/pass/instructions.h` writes the names. An instruction whose name is not listed here
//! is [`Opcode::Unknown`], and a call of an intrinsic that is not listed gives any value.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Opcode {
    Branch,
    Switch,
    Return,
    /// An `unreachable` that a run could arrive at, after which anything may happen.
    Undefined,
    Invoke,
    Call,
    /// A call of an intrinsic that writes no memory.
    PureCall,
    Alloca,
    Load,
    Store,
    /// An instruction that is not modelled and may write memory.
    Clobber,
    Phi,
    Compute(Operation),
    /// An instruction that is not modelled and writes no memory. Its result may be any value.
    Unknown,
}

impl Opcode {
    pub(super) fn parse(name: &str) -> Self {
        match name {
            "br" => Self::Branch,
            "switch" => Self::Switch,
            "ret" => Self::Return,
            "undefined" => Self::Undefined,
            "invoke" => Self::Invoke,
            "call" => Self::Call,
            "pure" => Self::PureCall,
            "alloca" => Self::Alloca,
            "load" => Self::Load,
            "store" => Self::Store,
            "clobber" => Self::Clobber,
            "phi" => Self::Phi,
            _ => Operation::parse(name).map_or(Self::Unknown, Self::Compute),
        }
    }

    pub(super) fn may_write(self) -> bool {
        match self {
            Self::Store | Self::Call | Self::Invoke | Self::Clobber => true,
            Self::Branch | Self::Switch | Self::Return | Self::Undefined | Self::Phi => false,
            Self::PureCall | Self::Alloca | Self::Load | Self::Compute(_) | Self::Unknown => false,
        }
    }
}

/// An instruction whose result depends only on its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    /// The flags are LLVM's `nsw` and `nuw`, which make that kind of overflow undefined.
    Arithmetic {
        kind: Arithmetic,
        no_signed_wrap: bool,
        no_unsigned_wrap: bool,
    },
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight {
        signed: bool,
    },
    Divide {
        signed: bool,
    },
    Remainder {
        signed: bool,
    },
    CompareIntegers(IntegerPredicate),
    Select,
    /// A cast that keeps, truncates or extends the bits of its operand.
    Resize {
        signed: bool,
    },
    /// Reads a field of a struct or an array that is held as a value.
    Extract,
    /// Replaces such a field.
    Insert,
    /// A `getelementptr`: a base, then pairs of an index and its stride.
    Address,
    FloatNegate,
    FloatAdd,
    FloatSubtract,
    FloatMultiply,
    FloatDivide,
    FloatToFloat,
    IntegerToFloat {
        signed: bool,
    },
    FloatToInteger {
        signed: bool,
    },
    CompareFloats(FloatPredicate),
}

impl Operation {
    fn parse(name: &str) -> Option<Self> {
        Some(match name.split_once('.').unwrap_or((name, "")) {
            ("and", "") => Self::And,
            ("or", "") => Self::Or,
            ("xor", "") => Self::Xor,
            ("shl", "") => Self::ShiftLeft,
            ("lshr", "") => Self::ShiftRight { signed: false },
            ("ashr", "") => Self::ShiftRight { signed: true },
            ("udiv", "") => Self::Divide { signed: false },
            ("sdiv", "") => Self::Divide { signed: true },
            ("urem", "") => Self::Remainder { signed: false },
            ("srem", "") => Self::Remainder { signed: true },
            ("icmp", predicate) => Self::CompareIntegers(IntegerPredicate::parse(predicate)?),
            ("select", "") => Self::Select,
            ("trunc" | "zext" | "ptrtoint" | "inttoptr" | "bitcast" | "freeze", "") => {
                Self::Resize { signed: false }
            }
            ("sext", "") => Self::Resize { signed: true },
            ("extract", "") => Self::Extract,
            ("insert", "") => Self::Insert,
            ("address", "") => Self::Address,
            ("fneg", "") => Self::FloatNegate,
            ("fadd", "") => Self::FloatAdd,
            ("fsub", "") => Self::FloatSubtract,
            ("fmul", "") => Self::FloatMultiply,
            ("fdiv", "") => Self::FloatDivide,
            ("fpext" | "fptrunc", "") => Self::FloatToFloat,
            ("sitofp", "") => Self::IntegerToFloat { signed: true },
            ("uitofp", "") => Self::IntegerToFloat { signed: false },
            ("fptosi", "") => Self::FloatToInteger { signed: true },
            ("fptoui", "") => Self::FloatToInteger { signed: false },
            ("fcmp", predicate) => Self::CompareFloats(FloatPredicate::parse(predicate)?),
            (name, flags @ ("" | "nsw" | "nuw" | "nsw.nuw")) => Self::Arithmetic {
                kind: Arithmetic::parse(name)?,
                no_signed_wrap: flags.contains("nsw"),
                no_unsigned_wrap: flags.contains("nuw"),
            },
            _ => return None,
        })
    }

    /// Whether the result can depend on the rounding mode, or on how subnormals are treated.
    pub(super) fn depends_on_mode(self) -> bool {
        use Operation::*;
        match self {
            FloatAdd | FloatSubtract | FloatMultiply | FloatDivide | CompareFloats(_) => true,
            FloatToFloat | IntegerToFloat { .. } | FloatToInteger { .. } => true,
            Arithmetic { .. } | Divide { .. } | Remainder { .. } | CompareIntegers(_) => false,
            And | Or | Xor | ShiftLeft | ShiftRight { .. } | FloatNegate => false,
            Select | Resize { .. } | Extract | Insert | Address => false,
        }
    }
}

/// The integer operations that can overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
}

impl Arithmetic {
    fn parse(name: &str) -> Option<Self> {
        match name {
            "add" => Some(Self::Add),
            "sub" => Some(Self::Subtract),
            "mul" => Some(Self::Multiply),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum IntegerPredicate {
    Equal,
    NotEqual,
    Less { signed: bool },
    LessOrEqual { signed: bool },
    Greater { signed: bool },
    GreaterOrEqual { signed: bool },
}

impl IntegerPredicate {
    fn parse(name: &str) -> Option<Self> {
        let signed = name.starts_with('s');
        Some(match name {
            "eq" => Self::Equal,
            "ne" => Self::NotEqual,
            "slt" | "ult" => Self::Less { signed },
            "sle" | "ule" => Self::LessOrEqual { signed },
            "sgt" | "ugt" => Self::Greater { signed },
            "sge" | "uge" => Self::GreaterOrEqual { signed },
            _ => return None,
        })
    }
}

/// Each predicate of `fcmp` is a relation or the negation of one. For example `uge`, which is
/// "unordered, greater or equal", is "not less".
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FloatPredicate {
    pub relation: FloatRelation,
    pub negated: bool,
}

/// If an operand is NaN, only `Unordered` holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FloatRelation {
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    LessOrGreater,
    Unordered,
}

impl FloatPredicate {
    fn parse(name: &str) -> Option<Self> {
        let relations = [
            (FloatRelation::Equal, "oeq", "une"),
            (FloatRelation::Less, "olt", "uge"),
            (FloatRelation::LessOrEqual, "ole", "ugt"),
            (FloatRelation::Greater, "ogt", "ule"),
            (FloatRelation::GreaterOrEqual, "oge", "ult"),
            (FloatRelation::LessOrGreater, "one", "ueq"),
            (FloatRelation::Unordered, "uno", "ord"),
        ];
        relations.into_iter().find_map(|(relation, plain, negation)| {
            (name == plain || name == negation)
                .then_some(Self { relation, negated: name == negation })
        })
    }
}

/// An intrinsic whose result depends only on its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Intrinsic {
    Expect,
    Fabs,
    CopySign,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    /// `rint` or `nearbyint`, which round to an integer in the current rounding mode.
    Rint,
    RoundEven,
    IsFloatClass,
    SaturatingToInteger {
        signed: bool,
    },
    Minimum {
        signed: bool,
    },
    Maximum {
        signed: bool,
    },
    LeadingZeros,
    TrailingZeros,
    WithOverflow {
        kind: Arithmetic,
        signed: bool,
    },
}

impl Intrinsic {
    /// Parses a name without its `llvm.`, such as `floor.f64`. The type suffix is optional.
    pub(super) fn parse(name: &str) -> Option<Self> {
        let (name, rest) = name.split_once('.').unwrap_or((name, ""));
        Some(match name {
            "expect" => Self::Expect,
            "fabs" => Self::Fabs,
            "copysign" => Self::CopySign,
            "sqrt" => Self::Sqrt,
            "floor" => Self::Floor,
            "ceil" => Self::Ceil,
            "trunc" => Self::Trunc,
            "rint" | "nearbyint" => Self::Rint,
            "roundeven" => Self::RoundEven,
            "is" if rest.starts_with("fpclass") => Self::IsFloatClass,
            "fptosi" | "fptoui" if rest.starts_with("sat") => {
                Self::SaturatingToInteger { signed: name == "fptosi" }
            }
            "smin" | "umin" => Self::Minimum { signed: name == "smin" },
            "smax" | "umax" => Self::Maximum { signed: name == "smax" },
            "ctlz" => Self::LeadingZeros,
            "cttz" => Self::TrailingZeros,
            _ if rest.starts_with("with.overflow") => Self::WithOverflow {
                kind: Arithmetic::parse(name.strip_prefix(['s', 'u'])?)?,
                signed: name.starts_with('s'),
            },
            _ => return None,
        })
    }

    /// Whether the result can depend on the rounding mode, or on how subnormals are treated.
    pub(super) fn depends_on_mode(self) -> bool {
        use Intrinsic::*;
        match self {
            Sqrt | Floor | Ceil | Rint | IsFloatClass | SaturatingToInteger { .. } => true,
            Expect | Fabs | CopySign | Trunc | RoundEven | LeadingZeros | TrailingZeros => false,
            Minimum { .. } | Maximum { .. } | WithOverflow { .. } => false,
        }
    }
}

/// An intrinsic that writes a range of memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum MemoryIntrinsic {
    Set,
    /// `memcpy` or `memmove`.
    Copy,
}

impl MemoryIntrinsic {
    /// Parses a name without its `llvm.`.
    pub(super) fn parse(name: &str) -> Option<Self> {
        match name.split('.').next()? {
            "memset" => Some(Self::Set),
            "memcpy" | "memmove" => Some(Self::Copy),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_that_is_not_modelled_is_unknown() {
        for name in ["any", "stop", "frem", "shl.nsw", "fcmp.true", "icmp", "add.new", "new", ""] {
            assert_eq!(Opcode::parse(name), Opcode::Unknown, "{name}");
        }
        for name in ["fma.f64", "round.f64", "is.constant.i32", "sadd.sat.i32", "fptosi", ""] {
            assert_eq!(Intrinsic::parse(name), None, "{name}");
        }
    }

    #[test]
    fn flags_and_predicates_are_read() {
        let multiply = |no_signed_wrap, no_unsigned_wrap| Operation::Arithmetic {
            kind: Arithmetic::Multiply,
            no_signed_wrap,
            no_unsigned_wrap,
        };
        let floats =
            |relation, negated| Operation::CompareFloats(FloatPredicate { relation, negated });
        for (name, expected) in [
            ("mul", multiply(false, false)),
            ("mul.nuw", multiply(false, true)),
            ("mul.nsw.nuw", multiply(true, true)),
            ("icmp.ult", Operation::CompareIntegers(IntegerPredicate::Less { signed: false })),
            ("fcmp.ult", floats(FloatRelation::GreaterOrEqual, true)),
            ("fcmp.uno", floats(FloatRelation::Unordered, false)),
        ] {
            assert_eq!(Opcode::parse(name), Opcode::Compute(expected), "{name}");
        }
    }
}
