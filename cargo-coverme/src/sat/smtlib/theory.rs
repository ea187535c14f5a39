//! The functions of SMT-LIB's Core and FloatingPoint theories, with their sorts checked.

use super::literals::{Bits, Rational};
use super::tree::Expression;
use crate::error::{Error, Result};
use crate::sat::spelling::{mode_named, sort_name};
use crate::sat::term::{Class, Graph, Mode, Op, Relation, Sort, Term};

/// The most arguments of `distinct`, which makes a comparison for every pair of them.
const MAX_DISTINCT: usize = 1000;

/// The value of an expression. Reals and bit vectors exist only as literal arguments of `fp` or
/// `to_fp`.
#[derive(Clone)]
pub(super) enum Value {
    Term(Term),
    Real(Rational),
    Bits(Bits),
}

impl Value {
    /// Converts this value to a term of sort `wanted`. An error points at `written`.
    pub fn of_sort(&self, graph: &Graph, wanted: Sort, written: Expression) -> Result<Term> {
        match self {
            Self::Term(term) if graph.sort(*term) == wanted => Ok(*term),
            _ => Err(self.mismatch(graph, sort_name(wanted), written)),
        }
    }

    pub fn term(&self, graph: &Graph, written: Expression) -> Result<Term> {
        match self {
            Self::Term(term) => Ok(*term),
            _ => Err(self.mismatch(graph, "a float, Bool or RoundingMode", written)),
        }
    }

    fn mismatch(&self, graph: &Graph, wanted: &str, written: Expression) -> Error {
        let error = |found: &str| {
            written.error(format!("{} has sort {found}; expected {wanted}", written.quoted()))
        };
        match self {
            Self::Term(term) => error(sort_name(graph.sort(*term))),
            Self::Real(_) => error("Real").hint("write a float as ((_ to_fp 11 53) RNE 1.5)"),
            Self::Bits(bits) => error(&format!("(_ BitVec {})", bits.width)),
        }
    }
}

pub(super) fn constant(graph: &mut Graph, name: &str) -> Option<Term> {
    match name {
        "true" => Some(Term::TRUE),
        "false" => Some(Term::FALSE),
        _ => mode_named(name).map(|mode| graph.mode(mode)),
    }
}

/// Reads `(_ +zero 8 24)`, `(_ bv5 8)` and the like.
pub(super) fn indexed_constant(graph: &mut Graph, written: Expression) -> Result<Value> {
    let parts = written.list()?;
    let name = parts.get(1).map_or("", |name| name.text());
    if let (Some(digits), [_, _, width]) = (name.strip_prefix("bv"), &parts[..]) {
        return Bits::new(written, digits, 10, width.numeral()?).map(Value::Bits);
    }
    let value = match name {
        "+zero" => 0.0,
        "-zero" => -0.0,
        "+oo" => f64::INFINITY,
        "-oo" => f64::NEG_INFINITY,
        "NaN" => f64::NAN,
        _ => return Err(written.unsupported("constant")),
    };
    Ok(Value::Term(graph.constant(indexed_format(written)?, value)))
}

/// The float sort that the indices of `(_ name 8 24)` select.
pub(super) fn indexed_format(written: Expression) -> Result<Sort> {
    let [_, _, exponent, significand] = written.parts("(_ NAME EXPONENT SIGNIFICAND)")?;
    format((exponent.numeral()?, significand.numeral()?), written)
}

fn format(widths: (u32, u32), written: Expression) -> Result<Sort> {
    [Sort::Float32, Sort::Float64].into_iter().find(|sort| sort.widths() == widths).ok_or_else(
        || written.unsupported("format in").hint("use Float32 (8 24) or Float64 (11 53)"),
    )
}

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    Not,
    And,
    Or,
    Xor,
    Implies,
    Same,
    Distinct,
    Ite,
    /// An operation that takes a rounding mode and this many floats.
    Rounded(Op, usize),
    Unrounded(Op, usize),
    Ascending(Relation),
    Descending(Relation),
    Classify(Class),
    FromFields,
    ToFloat {
        sort: Sort,
        signed: bool,
    },
    NegateReal,
    DivideReals,
}

impl Builtin {
    pub fn find(head: Expression) -> Result<Self> {
        let Some(name) = head.symbol() else {
            let mut words = head.children().map(Expression::text);
            return match (words.next(), words.next()) {
                (Some("_"), Some(name @ ("to_fp" | "to_fp_unsigned"))) => {
                    Ok(Self::ToFloat { sort: indexed_format(head)?, signed: name == "to_fp" })
                }
                _ => Err(head.unsupported("function")),
            };
        };
        Ok(match name {
            "not" => Self::Not,
            "and" => Self::And,
            "or" => Self::Or,
            "xor" => Self::Xor,
            "=>" => Self::Implies,
            "=" => Self::Same,
            "distinct" => Self::Distinct,
            "ite" => Self::Ite,
            "fp.add" => Self::Rounded(Op::Add, 2),
            "fp.sub" => Self::Rounded(Op::Subtract, 2),
            "fp.mul" => Self::Rounded(Op::Multiply, 2),
            "fp.div" => Self::Rounded(Op::Divide, 2),
            "fp.fma" => Self::Rounded(Op::MultiplyAdd, 3),
            "fp.sqrt" => Self::Rounded(Op::SquareRoot, 1),
            "fp.roundToIntegral" => Self::Rounded(Op::RoundToIntegral, 1),
            "fp.neg" => Self::Unrounded(Op::Negate, 1),
            "fp.abs" => Self::Unrounded(Op::Absolute, 1),
            "fp.rem" => Self::Unrounded(Op::Remainder, 2),
            "fp.min" => Self::Unrounded(Op::Minimum, 2),
            "fp.max" => Self::Unrounded(Op::Maximum, 2),
            "fp.eq" => Self::Ascending(Relation::Equal),
            "fp.lt" => Self::Ascending(Relation::Less),
            "fp.leq" => Self::Ascending(Relation::LessOrEqual),
            "fp.gt" => Self::Descending(Relation::Less),
            "fp.geq" => Self::Descending(Relation::LessOrEqual),
            "fp.isNaN" => Self::Classify(Class::Nan),
            "fp.isInfinite" => Self::Classify(Class::Infinite),
            "fp.isZero" => Self::Classify(Class::Zero),
            "fp.isNormal" => Self::Classify(Class::Normal),
            "fp.isSubnormal" => Self::Classify(Class::Subnormal),
            "fp.isNegative" => Self::Classify(Class::Negative),
            "fp.isPositive" => Self::Classify(Class::Positive),
            "fp" => Self::FromFields,
            "-" => Self::NegateReal,
            "/" => Self::DivideReals,
            _ => {
                return Err(head
                    .unsupported("function")
                    .hint("QF_FP is supported, with reals and bit vectors as literals only"));
            }
        })
    }

    /// The fewest and the most arguments that it takes.
    pub fn arity(self) -> (usize, usize) {
        match self {
            Self::Not | Self::Classify(_) | Self::NegateReal => (1, 1),
            Self::And | Self::Or => (0, usize::MAX),
            Self::Xor | Self::Implies | Self::Same => (2, usize::MAX),
            Self::Ascending(_) | Self::Descending(_) => (2, usize::MAX),
            Self::Distinct => (2, MAX_DISTINCT),
            Self::Ite | Self::FromFields => (3, 3),
            Self::Rounded(_, floats) => (floats + 1, floats + 1),
            Self::Unrounded(_, floats) => (floats, floats),
            Self::ToFloat { signed, .. } => (if signed { 1 } else { 2 }, 2),
            Self::DivideReals => (2, 2),
        }
    }
}

/// A function application, with the values of its arguments. Their number is already checked.
pub(super) struct Application<'a> {
    pub graph: &'a mut Graph,
    pub written: Expression<'a>,
    pub arguments: &'a [Value],
}

impl Application<'_> {
    pub fn value(&mut self, builtin: Builtin) -> Result<Value> {
        let term = match builtin {
            Builtin::Not => !self.booleans()?[0],
            Builtin::And => self.booleans().map(|terms| self.graph.all(terms))?,
            Builtin::Or => !self.booleans().map(|t| self.graph.all(t.iter().map(|&t| !t)))?,
            Builtin::Xor => (self.booleans()?.into_iter())
                .fold(Term::FALSE, |odd, term| self.graph.select(odd, !term, term)),
            Builtin::Implies => {
                let mut terms = self.booleans()?;
                let conclusion = terms.pop().map(|term| !term);
                !self.graph.all(terms.into_iter().chain(conclusion))
            }
            Builtin::Same => self.alike(0).map(|terms| self.chain(Relation::Same, terms))?,
            Builtin::Distinct => self.alike(0).map(|terms| self.distinct(&terms))?,
            Builtin::Ite => {
                let (condition, arms) = (self.argument(0, Sort::Bool)?, self.alike(1)?);
                self.graph.select(condition, arms[0], arms[1])
            }
            Builtin::Rounded(op, _) => {
                let operands = [vec![self.argument(0, Sort::RoundingMode)?], self.floats(1)?];
                self.graph.apply(op, self.graph.sort(operands[1][0]), &operands.concat())
            }
            Builtin::Unrounded(op, _) => {
                let operands = self.floats(0)?;
                self.graph.apply(op, self.graph.sort(operands[0]), &operands)
            }
            Builtin::Ascending(relation) => self.floats(0).map(|t| self.chain(relation, t))?,
            Builtin::Descending(relation) => {
                let terms = self.floats(0)?.into_iter().rev().collect();
                self.chain(relation, terms)
            }
            Builtin::Classify(class) => self.floats(0).map(|t| self.graph.classify(class, t[0]))?,
            Builtin::FromFields => self.join_fields()?,
            Builtin::ToFloat { sort, signed } => self.convert(sort, signed)?,
            Builtin::NegateReal | Builtin::DivideReals => return self.real().map(Value::Real),
        };
        Ok(Value::Term(term))
    }

    fn written(&self, argument: usize) -> Expression<'_> {
        self.written.children().nth(argument + 1).unwrap_or(self.written)
    }

    pub fn argument(&self, index: usize, sort: Sort) -> Result<Term> {
        match &self.arguments[index] {
            Value::Term(term) if self.graph.sort(*term) == sort => Ok(*term),
            other => other.of_sort(self.graph, sort, self.written(index)),
        }
    }

    fn booleans(&self) -> Result<Vec<Term>> {
        (0..self.arguments.len()).map(|index| self.argument(index, Sort::Bool)).collect()
    }

    /// The arguments from `first` on, which must have one sort.
    fn alike(&self, first: usize) -> Result<Vec<Term>> {
        let sort = self.graph.sort(self.arguments[first].term(self.graph, self.written(first))?);
        (first..self.arguments.len()).map(|index| self.argument(index, sort)).collect()
    }

    fn floats(&self, first: usize) -> Result<Vec<Term>> {
        match &self.arguments[first] {
            Value::Term(term) if self.graph.sort(*term).is_float() => self.alike(first),
            other => Err(other.mismatch(self.graph, "a float", self.written(first))),
        }
    }

    fn chain(&mut self, relation: Relation, terms: Vec<Term>) -> Term {
        let links: Vec<Term> =
            terms.windows(2).map(|pair| self.graph.compare(relation, pair[0], pair[1])).collect();
        self.graph.all(links)
    }

    fn distinct(&mut self, terms: &[Term]) -> Term {
        let pairs = (0..terms.len()).flat_map(|i| terms[..i].iter().map(move |&a| (a, terms[i])));
        let differences: Vec<Term> =
            pairs.map(|(a, b)| !self.graph.compare(Relation::Same, a, b)).collect();
        self.graph.all(differences)
    }

    fn join_fields(&mut self) -> Result<Term> {
        use Value::Bits as Field;
        let &[Field(sign @ Bits { width: 1, .. }), Field(exponent), Field(fraction)] =
            self.arguments
        else {
            return Err(self.written.expected("`(fp SIGN EXPONENT FRACTION)` of bit literals"));
        };
        let sort = format((exponent.width, fraction.width + 1), self.written)?;
        let bits = [exponent, fraction].iter().fold(sign, |high, low| Bits {
            width: high.width + low.width,
            value: high.value << low.width | low.value,
        });
        Ok(self.graph.constant(sort, bits.reinterpret(sort)))
    }

    fn convert(&mut self, sort: Sort, signed: bool) -> Result<Term> {
        let width = sort.widths().0 + sort.widths().1;
        let real = match self.arguments {
            [Value::Bits(bits)] if bits.width == width => {
                return Ok(self.graph.constant(sort, bits.reinterpret(sort)));
            }
            [_] => {
                let wanted = format!("a rounding mode and a value, or a literal of {width} bits");
                return Err(self.written(0).expected(&wanted));
            }
            [_, Value::Bits(bits)] => bits.integer(signed),
            _ if !signed => return Err(self.written(1).expected("a bit-vector literal")),
            [_, Value::Real(real)] => real.clone(),
            _ => {
                let operands = [self.argument(0, Sort::RoundingMode)?, self.floats(1)?[0]];
                return Ok(self.graph.apply(Op::Convert, sort, &operands));
            }
        };
        let mode = self.argument(0, Sort::RoundingMode)?;
        if let Some(known) = self.graph.as_constant(mode) {
            return Ok(self.graph.constant(sort, real.round(sort, Mode::from_value(known))));
        }
        let graph = &mut *self.graph;
        let mut result = graph.constant(sort, real.round(sort, Mode::ALL[0]));
        for &other in &Mode::ALL[1..] {
            let (name, value) = (graph.mode(other), graph.constant(sort, real.round(sort, other)));
            let chosen = graph.compare(Relation::Same, mode, name);
            result = graph.select(chosen, value, result);
        }
        Ok(result)
    }

    fn real(&self) -> Result<Rational> {
        match self.arguments {
            [Value::Real(real)] => Ok(real.negated()),
            [Value::Real(a), Value::Real(b)] => (a.divided_by(b))
                .ok_or_else(|| self.written.error("this divides by zero or has too many digits")),
            _ => Err(self.written.unsupported("arithmetic").hint("floats take fp.neg and fp.div")),
        }
    }
}
