//! Executes a function symbolically, on all its paths at once, to get the condition for one branch.
//!
//! Invariant: for every real run that takes the branch, some choice of the `Any` terms makes the
//! condition true. So whatever is not modelled exactly must become `Any`, and a call that is not
//! followed must count as taking the branch if it might.

use std::collections::{BTreeSet, HashMap, HashSet};

use super::Step;
use super::flow::Flow;
use super::ir::{Block, Instruction, Operand};
use super::link::{Body, Callee, Code, exact_operation};
use super::memory::{Memory, Object, Objects};
use super::opcode::{Intrinsic, MemoryIntrinsic, Opcode};
use super::operations;
use super::path::Path;
use super::smt::{BitOp, Comparison};
use super::term::{Term, Terms};

/// After this many instructions, only calls that may lead to the branch are followed.
const MAX_WORK: usize = 10_000;
/// After this many instructions, no call is followed.
const MAX_LEADING_WORK: usize = 100_000;
/// A callee with more instructions than this is followed only if it may lead to the branch.
const MAX_CALLEE: usize = 400;
const MAX_DEPTH: usize = 24;
/// A `memcpy` or `memset` of more bytes than this makes all memory unknown.
const MAX_COPY: u128 = 256;

pub(super) struct Encoding {
    pub terms: Terms,
    pub arguments: Vec<Term>,
    pub path: Path,
    /// The results of calls of the C library that were modelled.
    pub library: Vec<(Term, &'static str)>,
    /// Whether some of the code is C, whose signed arithmetic wraps only because of our build
    /// flags.
    pub has_c: bool,
}

pub(super) struct Goal<'a> {
    pub step: Step,
    /// Calls that count as taking the branch unless they are followed.
    pub leading: &'a HashSet<Callee>,
    /// Whether floats are rounded to nearest during the whole call.
    pub default_mode: bool,
}

/// Builds the condition under which a call of `root` takes the goal's branch. Returns `None` if
/// `root` is not modelled.
pub(super) fn encode(code: &Code, root: Body, goal: &Goal) -> Option<Encoding> {
    let mut encoder = Encoder {
        code,
        goal,
        terms: Terms::default(),
        objects: Objects::new(),
        globals: HashMap::new(),
        stack: Vec::new(),
        work: 0,
        hits: Vec::new(),
        library: Vec::new(),
        has_c: false,
    };
    let flow = Flow::of(&code.function(root).blocks)?;
    let widths = code.function(root).arguments.iter().map(|argument| argument.width);
    let arguments: Vec<Term> = widths.map(|width| encoder.terms.any(width)).collect();
    encoder.run(root, &flow, &arguments, State::default());
    let Encoder { mut terms, hits, library, has_c, .. } = encoder;
    let (path, _) = Path::join(&mut terms, &hits.iter().collect::<Vec<_>>());
    Some(Encoding { terms, arguments, path, library, has_c })
}

#[derive(Clone, Default)]
struct State {
    path: Path,
    memory: Memory,
}

/// An edge into a block, with the values of the block's phis, or a return, with its result.
struct Edge {
    state: State,
    values: Vec<Term>,
}

/// One call of a function.
struct Frame<'a> {
    id: Body,
    blocks: &'a [Block],
    /// The number of each block's first value.
    first: Vec<usize>,
    values: Vec<Option<Term>>,
    incoming: Vec<Vec<Edge>>,
    returns: Vec<Edge>,
}

struct Encoder<'a> {
    code: &'a Code,
    goal: &'a Goal<'a>,
    terms: Terms,
    objects: Objects,
    globals: HashMap<(usize, usize), Term>,
    stack: Vec<Body>,
    work: usize,
    /// The paths that take the branch, or that must be assumed to take it.
    hits: Vec<Path>,
    library: Vec<(Term, &'static str)>,
    has_c: bool,
}

impl<'a> Encoder<'a> {
    /// Executes one call and merges its returns. Returns `None` if the function never returns.
    fn run(&mut self, id: Body, flow: &Flow, args: &[Term], state: State) -> Option<Edge> {
        let blocks = &self.code.function(id).blocks[..];
        let mut values: Vec<_> = args.iter().copied().map(Some).collect();
        let mut first = Vec::new();
        for block in blocks {
            first.push(values.len());
            values.resize(values.len() + block.code.len(), None);
        }
        self.work += values.len();
        self.has_c |= !self.code.is_rust(id.module);
        let incoming = blocks.iter().map(|_| Vec::new()).collect();
        let mut frame = Frame { id, blocks, first, values, incoming, returns: Vec::new() };
        frame.incoming[0].push(Edge { state, values: Vec::new() });
        self.stack.push(id);
        for &block in &flow.order {
            let Some(mut edge) = self.merge(std::mem::take(&mut frame.incoming[block])) else {
                continue;
            };
            // Everything that a loop may change becomes unknown at its header. One pass through the
            // body then stands for any iteration, so the back edges can be dropped.
            let body = &flow.loops[block];
            if !body.is_empty() {
                for value in &mut edge.values {
                    *value = self.terms.any(self.terms[*value].width);
                }
                if body.iter().flat_map(|&b| &blocks[b].code).any(|each| each.opcode.may_write()) {
                    edge.state.memory.forget();
                }
            }
            self.block(&mut frame, block, edge);
        }
        self.stack.pop();
        self.merge(frame.returns)
    }

    fn merge(&mut self, mut edges: Vec<Edge>) -> Option<Edge> {
        if edges.len() < 2 {
            return edges.pop();
        }
        let paths: Vec<&Path> = edges.iter().map(|edge| &edge.state.path).collect();
        let (path, ways) = Path::join(&mut self.terms, &paths);
        let Edge { state: State { mut memory, .. }, mut values } = edges.pop()?;
        for (edge, way) in edges.into_iter().zip(ways) {
            memory = edge.state.memory.or_else(&mut self.terms, way, memory);
            for (merged, value) in values.iter_mut().zip(edge.values) {
                *merged = self.terms.choose(way, value, *merged);
            }
        }
        Some(Edge { state: State { path, memory }, values })
    }

    /// Executes one block. Returns `None` if a call in the block never returns.
    fn block(&mut self, frame: &mut Frame<'a>, number: usize, edge: Edge) -> Option<()> {
        let (block, mut state) = (&frame.blocks[number], edge.state);
        for (index, instruction) in block.code.iter().enumerate() {
            let slot = frame.first[number] + index;
            // Phis come first, and the edge has brought their values.
            if let Some(&phi) = edge.values.get(index) {
                frame.values[slot] = Some(phi);
                continue;
            }
            let args: Vec<Term> =
                instruction.operands.iter().map(|&each| self.operand(frame, each)).collect();
            let width = instruction.width;
            let value = match (instruction.opcode, &args[..]) {
                (Opcode::Branch | Opcode::Switch, _) => {
                    self.branch(frame, number, &args, &state);
                    break;
                }
                (Opcode::Return, _) => {
                    frame.returns.push(Edge { state, values: args });
                    break;
                }
                // Anything may happen after `__builtin_unreachable()`, the branch included.
                (Opcode::Undefined, _) => {
                    self.hits.push(state.path);
                    break;
                }
                (Opcode::Invoke, _) => {
                    let unwinds = self.terms.any(1);
                    let path = state.path.clone().and(&self.terms, unwinds, None);
                    self.jump(frame, number, block.next[1], State { path, ..State::default() });
                    let returns = self.terms.not(unwinds);
                    state.path = state.path.and(&self.terms, returns, None);
                    frame.values[slot] =
                        Some(self.call(frame.id, instruction, &args, &mut state)?);
                    self.jump(frame, number, block.next[0], state);
                    break;
                }
                (Opcode::Call | Opcode::PureCall, _) => {
                    Some(self.call(frame.id, instruction, &args, &mut state)?)
                }
                (Opcode::Alloca, &[size]) => {
                    let (address, size) = (self.terms.any(width), self.terms.value(size));
                    let size = size.unwrap_or(0) as u64;
                    self.objects.insert(address, Object { size, bytes: None });
                    Some(address)
                }
                (Opcode::Load, &[at]) if self.terms[at].width == 64 => {
                    Some(state.memory.load(&mut self.terms, &self.objects, at, width))
                }
                (Opcode::Store, &[value, at]) if self.terms[at].width == 64 => {
                    state.memory.store(&mut self.terms, &self.objects, at, value);
                    None
                }
                (Opcode::Store | Opcode::Clobber, _) => {
                    state.memory.forget();
                    None
                }
                (Opcode::Compute(operation), _)
                    if self.goal.default_mode || !operation.depends_on_mode() =>
                {
                    operations::instruction(&mut self.terms, operation, width, &args)
                }
                (Opcode::Compute(_) | Opcode::Alloca | Opcode::Load, _) => None,
                (Opcode::Phi | Opcode::Unknown, _) => None,
            };
            frame.values[slot] = Some(value.unwrap_or_else(|| self.terms.any(width)));
        }
        Some(())
    }

    fn operand(&mut self, frame: &Frame, operand: Operand) -> Term {
        match operand {
            Operand::Value(number) => {
                frame.values[number].expect("a definition is met before its uses")
            }
            Operand::Constant { width, bits } => self.terms.constant(width, bits),
            Operand::Any { width } => self.terms.any(width),
            Operand::Address { symbol, offset } => {
                let definition = self.code.definition(frame.id.module, symbol);
                let (module, symbol) = definition.unwrap_or((frame.id.module, symbol));
                let base = *self.globals.entry((module, symbol)).or_insert_with(|| {
                    let (base, symbol) = (self.terms.any(64), self.code.symbol(module, symbol));
                    if let Some(size) = definition.and(symbol.size) {
                        let bytes = symbol.bytes.as_deref().and_then(from_hexadecimal);
                        self.objects.insert(base, Object { size, bytes });
                    }
                    base
                });
                let offset = self.terms.constant(64, offset.into());
                self.terms.binary(BitOp::Add, base, offset)
            }
        }
    }

    fn jump(&mut self, frame: &mut Frame<'a>, from: usize, to: usize, state: State) {
        let this = Operand::Constant { width: 64, bits: from as u128 };
        let phis = frame.blocks[to].code.iter().take_while(|each| each.opcode == Opcode::Phi);
        let values = phis
            .map(|phi| {
                let pair = phi.operands.chunks(2).find(|pair| pair[0] == this);
                self.operand(frame, pair.map_or(Operand::Any { width: phi.width }, |pair| pair[1]))
            })
            .collect();
        frame.incoming[to].push(Edge { state, values });
    }

    fn branch(&mut self, frame: &mut Frame<'a>, number: usize, args: &[Term], state: &State) {
        let block = &frame.blocks[number];
        let conditions = match (block.code.last().map(|last| last.opcode), args) {
            (_, []) => vec![self.terms.truth(true)],
            (Some(Opcode::Branch), &[condition]) => vec![condition, self.terms.not(condition)],
            (_, [value, cases @ ..]) => {
                let default = &frame.blocks[block.next[0]].code[..];
                let exhaustive = self.code.is_rust(frame.id.module)
                    && matches!(default, [only] if only.opcode == Opcode::Undefined);
                self.cases(*value, cases, exhaustive)
            }
        };
        // Cases that share a target and an outcome are one edge.
        let ways = block.next.iter().enumerate().map(|(way, &to)| (to, block.outcomes.get(way)));
        for (to, outcome) in ways.clone().collect::<BTreeSet<_>>() {
            let same = ways.clone().zip(&conditions).filter(|&(way, _)| way == (to, outcome));
            let condition = self.terms.either(same.map(|(_, &condition)| condition));
            let step = block.site.zip(outcome);
            let step = step.map(|(site, &outcome)| Step { module: frame.id.module, site, outcome });
            let path = state.path.clone().and(&self.terms, condition, step);
            if step == Some(self.goal.step) {
                self.hits.push(path.clone());
            }
            if self.terms.value(condition) != Some(0) {
                self.jump(frame, number, to, State { path, memory: state.memory.clone() });
            }
        }
    }

    /// The conditions of a switch's default and then of each case. An exhaustive `match` has no
    /// default, so an invalid discriminant may go to any case.
    fn cases(&mut self, mut value: Term, cases: &[Term], exhaustive: bool) -> Vec<Term> {
        let t = &mut self.terms;
        let matches = |t: &mut Terms, value| {
            let each: Vec<Term> =
                cases.iter().map(|&case| t.compare(Comparison::Equal, value, case)).collect();
            (t.either(each.iter().copied()), each)
        };
        if exhaustive {
            let ((some, _), any) = (matches(t, value), t.any(t[value].width));
            value = t.choose(some, value, any);
        }
        let (some, mut conditions) = matches(t, value);
        conditions.insert(0, if exhaustive { t.truth(false) } else { t.not(some) });
        conditions
    }

    /// Gives the result of a call, or `None` if the callee never returns.
    fn call(
        &mut self,
        caller: Body,
        call: &Instruction,
        operands: &[Term],
        state: &mut State,
    ) -> Option<Term> {
        let (shape, args) = (self.terms.value(operands[1]), &operands[2..]);
        let (name, targets) = match call.operands[0] {
            Operand::Address { symbol, .. } => (
                self.code.symbol(caller.module, symbol).name.as_deref(),
                self.code.targets(caller.module, symbol),
            ),
            _ => (None, &[Callee::Pointer][..]),
        };
        let leads = targets.iter().any(|target| self.goal.leading.contains(target));
        if let &[Callee::Function(id)] = targets
            && let Some(flow) = self.flow_if_followed(id, leads, shape, call.width, args)
        {
            let edge = self.run(id, &flow, args, std::mem::take(state))?;
            *state = edge.state;
            return Some(edge.values.first().copied().unwrap_or_else(|| self.terms.any(0)));
        }
        if leads {
            self.hits.push(state.path.clone());
        }
        let name = name.filter(|_| targets.is_empty()).unwrap_or_default();
        if call.opcode.may_write() && self.copy(name, args, &mut state.memory).is_none() {
            state.memory.forget();
        }
        let value = self.primitive(name, shape, call.width, args);
        Some(value.unwrap_or_else(|| self.terms.any(call.width)))
    }

    fn flow_if_followed(
        &self,
        id: Body,
        leads: bool,
        shape: Option<u128>,
        width: u32,
        args: &[Term],
    ) -> Option<Flow> {
        let callee = self.code.function(id);
        let size: usize = callee.blocks.iter().map(|block| block.code.len()).sum();
        let affordable = match leads {
            true => self.work < MAX_LEADING_WORK,
            false => self.work < MAX_WORK && size <= MAX_CALLEE,
        };
        let passed = args.iter().map(|&arg| self.terms[arg].width);
        let agrees = shape == Some(callee.shape.into())
            && width == callee.result
            && passed.eq(callee.arguments.iter().map(|argument| argument.width));
        let ends = self.stack.len() < MAX_DEPTH && !self.stack.contains(&id);
        (affordable && agrees && ends).then(|| Flow::of(&callee.blocks))?
    }

    /// The result of an intrinsic, or of a C library function that is declared with its standard
    /// type.
    fn primitive(
        &mut self,
        name: &str,
        shape: Option<u128>,
        width: u32,
        args: &[Term],
    ) -> Option<Term> {
        let exact = exact_operation(name).filter(|&exact| {
            // This must agree with `shapeOf` in the pass. LLVM's type id is 2 for `float`, 3 for
            // `double`.
            let (kind, bits) = if name == exact { (3, 64) } else { (2, 32) };
            width == bits && shape == Some(args.iter().fold(kind, |shape, _| shape * 31 + kind))
        });
        let intrinsic = Intrinsic::parse(exact.or(name.strip_prefix("llvm."))?)?;
        if !self.goal.default_mode && intrinsic.depends_on_mode() {
            return None;
        }
        let value = operations::intrinsic(&mut self.terms, intrinsic, width, args)?;
        self.library.extend(exact.map(|exact| (value, exact)));
        Some(value)
    }

    /// Models a `memcpy`, `memmove` or `memset` of a few bytes. Returns `None` for any other call.
    fn copy(&mut self, name: &str, args: &[Term], memory: &mut Memory) -> Option<()> {
        let t = &mut self.terms;
        let intrinsic = MemoryIntrinsic::parse(name.strip_prefix("llvm.")?)?;
        let &[to, from, size, volatile] = args else { return None };
        let size = t.value(size).filter(|size| (1..=MAX_COPY).contains(size))? as u32;
        let value = match (intrinsic, t.value(volatile), t[to].width, t[from].width) {
            (MemoryIntrinsic::Set, Some(0), 64, 8) => {
                (1..size).fold(from, |low, _| t.concat(from, low))
            }
            (MemoryIntrinsic::Copy, Some(0), 64, 64) => {
                memory.load(t, &self.objects, from, size * 8)
            }
            _ => return None,
        };
        memory.store(t, &self.objects, to, value);
        Some(())
    }
}

fn from_hexadecimal(text: &str) -> Option<Vec<u8>> {
    (0..text.len())
        .step_by(2)
        .map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok())
        .collect()
}
