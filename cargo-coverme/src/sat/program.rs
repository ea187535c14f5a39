//! A formula compiled to straight-line code that computes its representing function.
//!
//! Each shared subterm is computed once. A Boolean term's register holds its distance from being
//! true: a conjunction adds and a disjunction takes the least. The same code runs on one point,
//! where only what depends on the changed variables is run again, or on many lanes at once.

use rustc_hash::FxHashMap;

use super::distance::{Comparison, Metric, zip};
use super::term::{Graph, Mode, Op, Relation, Sort, Term, arithmetic};

#[derive(Clone, Copy)]
enum Code {
    Add,
    Subtract,
    Multiply,
    Divide,
    /// Computed as a double and then rounded to a float. That is exact, because a double has more
    /// than twice the digits of a float.
    Add32,
    Subtract32,
    Multiply32,
    Divide32,
    SquareRoot,
    Narrow,
    Negate,
    Absolute,
    Least,
    Select,
    Distance(Comparison),
    /// An operation that the processor has no instruction for. It holds an index into
    /// [`Program::rare`].
    Rare(u32),
}

/// Each instruction writes to its own register, which comes after the registers of its operands.
#[derive(Clone, Copy)]
struct Instruction {
    code: Code,
    operands: [u32; 4],
    result: u32,
}

pub(super) struct Program {
    metric: Metric,
    instructions: Vec<Instruction>,
    rare: Vec<(Op, Sort, usize)>,
    /// The contents of the registers before a run. The variables come first, and the constants are
    /// already in place.
    initial: Vec<f64>,
    registers: FxHashMap<Term, u32>,
    total: u32,
}

impl Program {
    /// Variable `i` is read from register `i`.
    pub fn compile(graph: &Graph, variables: &[Term], conjuncts: &[Term], metric: Metric) -> Self {
        let mut program = Self {
            metric,
            instructions: Vec::new(),
            rare: Vec::new(),
            initial: vec![0.0; variables.len()],
            registers: FxHashMap::default(),
            total: 0,
        };
        let inputs: FxHashMap<Term, u32> = variables.iter().copied().zip(0..).collect();
        for term in graph.reachable(conjuncts) {
            let register = program.compile_term(graph, &inputs, term);
            program.registers.insert(term, register);
        }
        // A balanced sum, so that one changed conjunct costs few additions.
        let mut parts: Vec<u32> = conjuncts.iter().map(|term| program.registers[term]).collect();
        while parts.len() > 1 {
            let add =
                |pair: &[u32]| if let [odd] = pair { *odd } else { program.emit(Code::Add, pair) };
            parts = parts.chunks(2).map(add).collect();
        }
        program.total = parts.pop().unwrap_or_else(|| program.constant(0.0));
        program
    }

    fn compile_term(&mut self, graph: &Graph, inputs: &FxHashMap<Term, u32>, term: Term) -> u32 {
        let node = graph.node(term);
        let operands: Vec<u32> = graph.children(term).map(|t| self.registers[&t]).collect();
        let first = node.operands().first().copied().unwrap_or(term);
        let nearest = graph.as_constant(first) == Some(Mode::NearestEven.value());
        let single = node.sort == Sort::Float32;
        let distance =
            |relation| Code::Distance(Comparison::new(relation, term, graph.sort(first)));
        let (code, operands) = match node.op {
            Op::Constant(_) if node.sort == Sort::Bool => {
                return self.constant((term == Term::FALSE).into());
            }
            Op::Constant(bits) => return self.constant(f64::from_bits(bits)),
            Op::Variable(_) if node.sort != Sort::Bool => return inputs[&term],
            Op::Variable(_) => {
                let one = self.constant(1.0);
                return self.emit(distance(Relation::Same), &[inputs[&term.positive()], one]);
            }
            Op::Convert if !single => return operands[1],
            Op::SquareRoot if nearest && single => {
                let root = self.emit(Code::SquareRoot, &operands[1..]);
                return self.emit(Code::Narrow, &[root]);
            }
            Op::And => (if term.is_negated() { Code::Least } else { Code::Add }, &operands[..]),
            Op::Compare(relation) => (distance(relation), &operands[..]),
            Op::Select => (Code::Select, &operands[..]),
            Op::Negate => (Code::Negate, &operands[..]),
            Op::Absolute => (Code::Absolute, &operands[..]),
            op => match hardware(op, single).filter(|_| nearest) {
                Some(code) => (code, &operands[1..]),
                None => {
                    self.rare.push((op, node.sort, operands.len()));
                    (Code::Rare(self.rare.len() as u32 - 1), &operands[..])
                }
            },
        };
        self.emit(code, operands)
    }

    fn constant(&mut self, value: f64) -> u32 {
        self.initial.push(value);
        self.initial.len() as u32 - 1
    }

    fn emit(&mut self, code: Code, operands: &[u32]) -> u32 {
        let operands = std::array::from_fn(|index| operands[index.min(operands.len() - 1)]);
        let result = self.constant(0.0);
        self.instructions.push(Instruction { code, operands, result });
        result
    }

    /// The register of a term under the conjuncts.
    pub fn register(&self, term: Term) -> usize {
        self.registers[&term] as usize
    }

    /// The register of the representing function.
    pub fn total(&self) -> usize {
        self.total as usize
    }

    /// The cost of a run, in ordinary instructions.
    pub fn cost(&self) -> u64 {
        self.instructions.len() as u64 + RARE_COST * self.rare.len() as u64
    }

    pub fn fresh_registers<const N: usize>(&self) -> Vec<[f64; N]> {
        self.initial.iter().map(|&value| [value; N]).collect()
    }

    pub fn run<const N: usize>(&self, registers: &mut [[f64; N]]) {
        self.run_part(&self.instructions, registers);
    }

    fn run_part<const N: usize>(&self, instructions: &[Instruction], registers: &mut [[f64; N]]) {
        let narrow = |x: f64| f64::from(x as f32);
        for instruction in instructions {
            let operand = |index: usize| registers[instruction.operands[index] as usize];
            let (a, b) = (operand(0), operand(1));
            registers[instruction.result as usize] = match instruction.code {
                Code::Add => zip(a, b, |a, b| a + b),
                Code::Subtract => zip(a, b, |a, b| a - b),
                Code::Multiply => zip(a, b, |a, b| a * b),
                Code::Divide => zip(a, b, |a, b| a / b),
                Code::Add32 => zip(a, b, |a, b| narrow(a + b)),
                Code::Subtract32 => zip(a, b, |a, b| narrow(a - b)),
                Code::Multiply32 => zip(a, b, |a, b| narrow(a * b)),
                Code::Divide32 => zip(a, b, |a, b| narrow(a / b)),
                Code::SquareRoot => a.map(f64::sqrt),
                Code::Narrow => a.map(narrow),
                Code::Negate => a.map(|a| -a),
                Code::Absolute => a.map(f64::abs),
                Code::Least => zip(a, b, |a, b| if a < b { a } else { b }),
                Code::Select => {
                    let otherwise = operand(2);
                    std::array::from_fn(|i| if a[i] == 0.0 { b[i] } else { otherwise[i] })
                }
                Code::Distance(comparison) => comparison.distance(self.metric, a, b),
                Code::Rare(index) => {
                    let (op, sort, arity) = self.rare[index as usize];
                    std::array::from_fn(|lane| {
                        arithmetic::apply(
                            op,
                            sort,
                            &[0, 1, 2, 3].map(|i| operand(i)[lane])[..arity],
                        )
                    })
                }
            };
        }
    }
}

/// An operation in software takes about as long as this many ordinary instructions.
const RARE_COST: u64 = 32;

/// The instruction that computes `op` when rounding to nearest.
fn hardware(op: Op, single_precision: bool) -> Option<Code> {
    Some(match (op, single_precision) {
        (Op::Add, false) => Code::Add,
        (Op::Subtract, false) => Code::Subtract,
        (Op::Multiply, false) => Code::Multiply,
        (Op::Divide, false) => Code::Divide,
        (Op::SquareRoot, false) => Code::SquareRoot,
        (Op::Add, true) => Code::Add32,
        (Op::Subtract, true) => Code::Subtract32,
        (Op::Multiply, true) => Code::Multiply32,
        (Op::Divide, true) => Code::Divide32,
        (Op::Convert, true) => Code::Narrow,
        _ => return None,
    })
}

/// Runs a program on one point after another, redoing only what each change of variables affects.
pub(super) struct Machine<'a> {
    program: &'a Program,
    registers: Vec<[f64; 1]>,
    /// For each variable, the instructions that depend on it and their cost. An entry is filled in
    /// when it is first needed.
    slices: Vec<Option<(Vec<Instruction>, u64)>>,
    /// How many more instructions the slices may hold.
    room: usize,
    changed: Vec<usize>,
}

impl<'a> Machine<'a> {
    pub fn new(program: &'a Program, variables: usize) -> Self {
        let mut registers = program.fresh_registers();
        program.run(&mut registers);
        let slices = vec![None; variables];
        Self { program, registers, slices, room: 1 << 21, changed: Vec::new() }
    }

    pub fn get(&self, register: usize) -> f64 {
        self.registers[register][0]
    }

    pub fn set(&mut self, variable: usize, value: f64) {
        self.registers[variable] = [value];
        self.changed.push(variable);
    }

    /// Brings every register up to date, and returns the cost.
    pub fn update(&mut self) -> u64 {
        let whole = self.program.cost();
        let mut cost = 0;
        if let [variable] = self.changed[..]
            && self.slices[variable].is_none()
            && self.room >= self.program.instructions.len()
        {
            self.slices[variable] = Some(self.slice(variable));
            cost += whole;
        }
        let slices = self.changed.iter().map(|&variable| self.slices[variable].as_ref());
        match slices.clone().map(|slice| slice.map(|slice| slice.1)).sum::<Option<u64>>() {
            // A register that depends on two changed variables is out of date after the first slice
            // runs, and correct after the second.
            Some(partial) if partial < whole => {
                slices.flatten().for_each(|s| self.program.run_part(&s.0, &mut self.registers));
                cost += partial;
            }
            _ => {
                self.program.run(&mut self.registers);
                cost += whole;
            }
        }
        self.changed.clear();
        cost
    }

    fn slice(&mut self, variable: usize) -> (Vec<Instruction>, u64) {
        let mut affected = vec![false; self.registers.len()];
        affected[variable] = true;
        let (mut slice, mut cost) = (Vec::new(), 0);
        for instruction in &self.program.instructions {
            if instruction.operands.iter().any(|&operand| affected[operand as usize]) {
                affected[instruction.result as usize] = true;
                slice.push(*instruction);
                cost += if matches!(instruction.code, Code::Rare(_)) { 1 + RARE_COST } else { 1 };
            }
        }
        self.room -= slice.len();
        (slice, cost)
    }
}
