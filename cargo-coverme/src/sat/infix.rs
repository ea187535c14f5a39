//! Formulas over doubles in C's notation, with `^` for powers.

use rustc_apfloat::Float;
use rustc_apfloat::ieee::Double;
use rustc_hash::FxHashMap;

use super::math::Function;
use super::script::{Command, Script};
use super::source::{Source, quote};
use super::term::{Class, Graph, Mode, Op, Relation, Sort, Term};
use crate::error::{Error, Result};

/// The deepest nesting allowed. The parser is recursive, and this keeps it from overflowing the
/// stack.
const MAX_DEPTH: usize = 500;

/// Binary operators, loosest first.
const LEVELS: [&[&str]; 8] = [
    &["?"],
    &["||"],
    &["&&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["+", "-"],
    &["*", "/", "%"],
    &["^"],
];
const POWER: usize = LEVELS.len() - 1;

#[derive(Clone, Copy)]
enum Callee {
    /// An operation, its rounding mode if it takes one, and the number of its arguments.
    Operation(Op, Option<Mode>, usize),
    Predicate(Class),
}

/// The functions that IEEE 754 defines exactly.
const EXACT_FUNCTIONS: [(&str, Callee); 18] = {
    use Callee::{Operation, Predicate};
    [
        ("sqrt", Operation(Op::SquareRoot, Some(Mode::NearestEven), 1)),
        ("fma", Operation(Op::MultiplyAdd, Some(Mode::NearestEven), 3)),
        ("floor", Operation(Op::RoundToIntegral, Some(Mode::Down), 1)),
        ("ceil", Operation(Op::RoundToIntegral, Some(Mode::Up), 1)),
        ("trunc", Operation(Op::RoundToIntegral, Some(Mode::TowardZero), 1)),
        ("round", Operation(Op::RoundToIntegral, Some(Mode::NearestAway), 1)),
        ("rint", Operation(Op::RoundToIntegral, Some(Mode::NearestEven), 1)),
        ("remainder", Operation(Op::Remainder, None, 2)),
        ("abs", Operation(Op::Absolute, None, 1)),
        ("fabs", Operation(Op::Absolute, None, 1)),
        ("min", Operation(Op::Minimum, None, 2)),
        ("fmin", Operation(Op::Minimum, None, 2)),
        ("max", Operation(Op::Maximum, None, 2)),
        ("fmax", Operation(Op::Maximum, None, 2)),
        ("isnan", Predicate(Class::Nan)),
        ("isinf", Predicate(Class::Infinite)),
        ("isfinite", Predicate(Class::Finite)),
        ("isnormal", Predicate(Class::Normal)),
    ]
};

pub(crate) fn parse(source: &Source) -> Result<Script> {
    let mut parser = Parser {
        source,
        at: 0,
        depth: 0,
        graph: Graph::new(),
        variables: FxHashMap::default(),
        commands: Vec::new(),
    };
    let formula = parser.expression(0)?;
    if !parser.peek().is_empty() {
        return Err(parser.expected("an operator"));
    }
    let formula = parser.require(formula, Sort::Bool)?;
    parser.commands.push(Command::CheckSat(formula));
    Ok(Script { graph: parser.graph, commands: parser.commands, is_expression: true })
}

/// A term, and the bytes of the text that it came from.
#[derive(Clone, Copy)]
struct Operand {
    term: Term,
    start: usize,
    end: usize,
}

struct Parser<'a> {
    source: &'a Source,
    at: usize,
    depth: usize,
    graph: Graph,
    variables: FxHashMap<&'a str, Term>,
    commands: Vec<Command>,
}

impl<'a> Parser<'a> {
    /// Skips white space and returns the next token, which is empty at the end.
    fn peek(&mut self) -> &'a str {
        let rest = self.source.text[self.at..].trim_start_matches(is_blank);
        self.at = self.source.text.len() - rest.len();
        &rest[..token_length(rest)]
    }

    fn accept(&mut self, token: &str) -> bool {
        let found = self.peek() == token;
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.accept(token) { Ok(()) } else { Err(self.expected(&quote(token))) }
    }

    fn expected(&mut self, what: &str) -> Error {
        let token = self.peek();
        let found = if token.is_empty() { "the end".into() } else { quote(token) };
        let error = self.source.error(self.at, format!("expected {what}, found {found}"));
        match token {
            "=" => error.hint("equality is `==`"),
            "&" | "and" | "∧" => error.hint("conjunction is `&&`"),
            "|" | "or" | "∨" => error.hint("disjunction is `||`"),
            "**" => error.hint("a power is `x^y`"),
            _ => error,
        }
    }

    fn require(&self, operand: Operand, sort: Sort) -> Result<Term> {
        let (found, hint) = match self.graph.sort(operand.term) {
            found if found == sort => return Ok(operand.term),
            Sort::Bool => ("a condition, not a number", "write `a < b < c` as `a < b && b < c`"),
            _ => ("a number, not a condition", "compare it with something, as in `x != 0`"),
        };
        let text = quote(&self.source.text[operand.start..operand.end]);
        Err(self.source.error(operand.start, format!("{text} is {found}")).hint(hint))
    }

    /// Parses an expression whose operators all have the level `loosest` or bind more tightly.
    fn expression(&mut self, loosest: usize) -> Result<Operand> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            let message = format!("nested deeper than the limit of {MAX_DEPTH} levels");
            return Err(self.source.error(self.at, message));
        }
        let mut left = self.operand()?;
        loop {
            let operator = self.peek();
            let level = LEVELS.iter().position(|level| level.contains(&operator));
            let Some(level) = level.filter(|&level| level >= loosest) else { break };
            self.at += operator.len();
            let term = if operator == "?" {
                self.conditional(left)?
            } else {
                // Only powers group to the right.
                let right = self.expression(POWER.min(level + 1))?;
                self.binary(operator, left, right)?
            };
            left = Operand { term, start: left.start, end: self.at };
        }
        self.depth -= 1;
        Ok(left)
    }

    fn conditional(&mut self, condition: Operand) -> Result<Term> {
        let condition = self.require(condition, Sort::Bool)?;
        let then = self.expression(0)?.term;
        self.expect(":")?;
        let otherwise = self.expression(0)?;
        let otherwise = self.require(otherwise, self.graph.sort(then))?;
        Ok(self.graph.select(condition, then, otherwise))
    }

    fn binary(&mut self, operator: &str, left: Operand, right: Operand) -> Result<Term> {
        let sort = match operator {
            "&&" | "||" => Sort::Bool,
            "==" | "!=" if self.graph.sort(right.term) == Sort::Bool => self.graph.sort(left.term),
            _ => Sort::Float64,
        };
        let (a, b) = (self.require(left, sort)?, self.require(right, sort)?);
        let graph = &mut self.graph;
        let nearest = graph.mode(Mode::NearestEven);
        Ok(match operator {
            "&&" => graph.and(a, b),
            "||" => graph.or(a, b),
            "==" => graph.compare(Relation::Equal, a, b),
            "!=" => !graph.compare(Relation::Equal, a, b),
            "<" => graph.compare(Relation::Less, a, b),
            ">" => graph.compare(Relation::Less, b, a),
            "<=" => graph.compare(Relation::LessOrEqual, a, b),
            ">=" => graph.compare(Relation::LessOrEqual, b, a),
            "+" => graph.apply(Op::Add, sort, &[nearest, a, b]),
            "-" => graph.apply(Op::Subtract, sort, &[nearest, a, b]),
            "*" => graph.apply(Op::Multiply, sort, &[nearest, a, b]),
            "/" => graph.apply(Op::Divide, sort, &[nearest, a, b]),
            _ => {
                let function = Function::named(if operator == "^" { "pow" } else { "fmod" });
                graph.apply(Op::Call(function.expect("both are listed")), sort, &[a, b])
            }
        })
    }

    fn operand(&mut self) -> Result<Operand> {
        let token = self.peek();
        let start = self.at;
        if !token.starts_with(is_word) && !["(", "!", "-", "+"].contains(&token) {
            return Err(self.expected("a number, a name or `(`"));
        }
        self.at += token.len();
        let term = match token {
            "(" => {
                let inner = self.expression(0)?;
                self.expect(")")?;
                inner.term
            }
            "!" => !self.typed(POWER, Sort::Bool)?,
            "+" => self.typed(POWER, Sort::Float64)?,
            "-" => {
                let term = self.typed(POWER, Sort::Float64)?;
                self.graph.apply(Op::Negate, Sort::Float64, &[term])
            }
            _ if token.starts_with(starts_number) => self.number(token, start)?,
            _ if self.accept("(") => self.call(token, start)?,
            _ => self.name(token),
        };
        Ok(Operand { term, start, end: self.at })
    }

    fn typed(&mut self, loosest: usize, sort: Sort) -> Result<Term> {
        let operand = self.expression(loosest)?;
        self.require(operand, sort)
    }

    fn number(&mut self, token: &str, start: usize) -> Result<Term> {
        let text = token.to_ascii_lowercase();
        let value = if text.starts_with("0x") {
            let text = if text.contains('p') { text } else { text + "p0" };
            text.parse::<Double>().ok().map(|value| f64::from_bits(value.to_bits() as u64))
        } else {
            text.parse().ok()
        };
        let Some(value) = value else {
            return Err((self.source.error(start, format!("{} is not a number", quote(token))))
                .hint("numbers look like 2, 1.5e-3 or 0x1.8p3, and a product needs its `*`"));
        };
        Ok(self.graph.constant(Sort::Float64, value))
    }

    fn name(&mut self, name: &'a str) -> Term {
        let value = match name {
            "true" => return Term::TRUE,
            "false" => return Term::FALSE,
            "pi" | "M_PI" => std::f64::consts::PI,
            "M_E" => std::f64::consts::E,
            "inf" | "INFINITY" => f64::INFINITY,
            "nan" | "NAN" => f64::NAN,
            "DBL_MAX" => f64::MAX,
            "DBL_MIN" => f64::MIN_POSITIVE,
            "DBL_EPSILON" => f64::EPSILON,
            _ => {
                return *self.variables.entry(name).or_insert_with(|| {
                    let variable = self.graph.variable(Sort::Float64);
                    self.commands.push(Command::Declare(name.into(), variable));
                    variable
                });
            }
        };
        self.graph.constant(Sort::Float64, value)
    }

    /// Reads the arguments and the closing parenthesis.
    fn call(&mut self, name: &str, start: usize) -> Result<Term> {
        let exact = EXACT_FUNCTIONS.iter().find(|known| known.0 == name).map(|known| known.1);
        let library =
            Function::named(name).map(|f| Callee::Operation(Op::Call(f), None, f.arity()));
        let Some(callee) = exact.or(library) else {
            let mut names: Vec<&str> =
                Function::names().chain(EXACT_FUNCTIONS.map(|known| known.0)).collect();
            names.sort_unstable();
            return Err((self.source.error(start, format!("unknown function {}", quote(name))))
                .hint(format!("the functions are {}", names.join(", "))));
        };
        let mut operands = vec![self.typed(0, Sort::Float64)?];
        while self.accept(",") {
            operands.push(self.typed(0, Sort::Float64)?);
        }
        self.expect(")")?;
        let arity = if let Callee::Operation(.., arity) = callee { arity } else { 1 };
        if operands.len() != arity {
            let plural = if arity == 1 { "" } else { "s" };
            let message =
                format!("`{name}` takes {arity} argument{plural}, not {}", operands.len());
            return Err(self.source.error(start, message));
        }
        Ok(match callee {
            Callee::Predicate(class) => self.graph.classify(class, operands[0]),
            Callee::Operation(op, mode, _) => {
                operands.splice(..0, mode.map(|mode| self.graph.mode(mode)));
                self.graph.apply(op, Sort::Float64, &operands)
            }
        })
    }
}

fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == '\u{feff}'
}

fn is_word(c: char) -> bool {
    c.is_alphabetic() || c == '_' || starts_number(c)
}

fn starts_number(c: char) -> bool {
    c.is_ascii_digit() || c == '.'
}

fn token_length(text: &str) -> usize {
    let Some(first) = text.chars().next() else { return 0 };
    if !is_word(first) {
        let pairs = ["&&", "||", "==", "!=", "<=", ">=", "**"];
        return if pairs.iter().any(|pair| text.starts_with(pair)) { 2 } else { first.len_utf8() };
    }
    let hexadecimal = text.starts_with("0x") || text.starts_with("0X");
    let exponent = if hexadecimal { ['p', 'P'] } else { ['e', 'E'] };
    let continues = |at: usize, c: char| {
        is_word(c) || starts_number(first) && "+-".contains(c) && text[..at].ends_with(exponent)
    };
    text.char_indices().find(|&(at, c)| !continues(at, c)).map_or(text.len(), |(at, _)| at)
}
