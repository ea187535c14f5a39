//! Arguments that a driver builds from slots, as leaves to search and as values for a report.

use std::sync::{Arc, LazyLock, OnceLock};

use super::objects::{Objects, Script};
use super::scalar::Scalar;
use crate::driver::{self, Passing, Plan};
use crate::program::FunctionId;
use crate::report::Value;
use crate::tree::{MAX_ALTERNATIVES, Node, NodeId, SlotKind, Step, Style, literal};

/// The bytes of a slot.
pub(super) const SLOT: usize = size_of::<u64>();

/// A size is searched among so many copies of this, and then the [`SIZES`]. It stands for the size
/// that the whole call shares, so that most points give objects that fit together.
pub(super) const SHARED_SIZE: (i64, usize) = (-1, 45);
const SIZES: [i64; 20] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 30, 49, 100];

// A large library has many thousands of such slots, so they share their lists of values.
static SIZE: LazyLock<Scalar> =
    LazyLock::new(|| one_of(SLOT, std::iter::repeat_n(SHARED_SIZE.0, SHARED_SIZE.1).chain(SIZES)));
static CHOICES: [OnceLock<Scalar>; MAX_ALTERNATIVES + 1] = [const { OnceLock::new() }; _];

fn one_of(bytes: usize, values: impl Iterator<Item = i64>) -> Scalar {
    Scalar::Enum { bytes, variants: values.map(|value| (value.to_string(), value)).collect() }
}

/// How the arguments of one entry point are built and passed.
#[derive(Clone, Debug)]
pub(crate) struct Driven {
    pub plan: Arc<Plan>,
    /// An index into the plan's calls.
    pub index: usize,
    /// The function of the driver, which is its own thunk. In C it is the entry point itself.
    pub caller: FunctionId,
    /// For C and C++, which have no driver: what the nodes of the plan's trees do.
    pub objects: Option<Arc<Objects>>,
}

impl Driven {
    pub fn call(&self) -> &driver::Call {
        &self.plan.calls[self.index]
    }

    /// An empty script, for a call of C or C++.
    pub fn script(&self) -> Option<Script<'_>> {
        Some(Script::new(&self.plan, self.objects.as_ref()?, self.index))
    }

    pub(super) fn built(&self, tree: NodeId) -> Built {
        let style = if self.objects.is_some() { Style::C } else { Style::Text };
        Built { plan: self.plan.clone(), tree, style }
    }
}

/// The tree of one argument.
#[derive(Clone, Debug)]
pub(crate) struct Built {
    pub plan: Arc<Plan>,
    pub tree: NodeId,
    /// That of its text.
    pub style: Style,
}

/// A number of the type called `kind`, as a slot holds it.
fn scalar(kind: &str) -> Scalar {
    match kind {
        "f64" => Scalar::F64,
        "f32" => Scalar::F32,
        "bool" => Scalar::Bool,
        _ => {
            let bytes = kind[1..].parse().map_or(SLOT, |bits: usize| SLOT.min(bits / 8));
            Scalar::Integer { signed: kind.starts_with('i'), bytes }
        }
    }
}

pub(super) fn words(bytes: &[u8]) -> Vec<u64> {
    bytes.as_chunks().0.iter().map(|&chunk| u64::from_le_bytes(chunk)).collect()
}

impl Built {
    /// Its one number, if that is all that it is.
    pub(super) fn number(&self) -> Option<Scalar> {
        let Node::Number(kind) = self.plan.forest.node(self.tree) else { return None };
        Some(scalar(kind)).filter(|_| !kind.ends_with("128"))
    }

    /// The path and the type of each slot.
    pub(super) fn slots(&self) -> impl Iterator<Item = (String, Scalar)> {
        let slots = self.plan.forest.slots(self.tree);
        (0..slots.len()).map(move |index| slots[index].clone()).map(|slot| match slot.kind {
            SlotKind::Number(kind) => (slot.path, scalar(&kind)),
            SlotKind::Choice(count) => {
                (slot.path, CHOICES[count].get_or_init(|| one_of(1, 0..count as i64)).clone())
            }
            SlotKind::Size => (slot.path, SIZE.clone()),
        })
    }

    /// Its `parts` are the numbers and the choices that it uses, in the order of the expression.
    pub(super) fn value(&self, declared: &str, bytes: &[u8]) -> Value {
        let (words, mut parts) = (words(bytes), Vec::new());
        let Ok(()) = self.plan.forest.follow(self.tree, &mut |step| {
            let (path, part, chosen) = match step {
                Step::Number { slot, path, kind } => (
                    path,
                    scalar(kind).value(
                        &(if kind == "bool" { words[slot] & 1 } else { words[slot] }).to_le_bytes(),
                    ),
                    0,
                ),
                Step::Size { slot, path, most } => {
                    let size = words[slot].min(most as u64);
                    (path, scalar("u64").value(&size.to_le_bytes()), size as usize)
                }
                Step::Choice { slot, path, mut names } => {
                    let chosen = usize::from(words[slot] as u8) % names.len();
                    let (bits, text) = (Some(format!("{chosen:#04x}")), names.swap_remove(chosen));
                    (
                        path,
                        Value { kind: "choice".to_owned(), bits, text, ..Value::default() },
                        chosen,
                    )
                }
            };
            parts.push(Value { name: path.trim_start_matches('.').to_owned(), ..part });
            Ok::<_, std::convert::Infallible>(chosen)
        });
        let text = self.plan.forest.write(self.tree, &words, self.style);
        Value {
            kind: Value::BUILT.to_owned(),
            declared: declared.to_owned(),
            text,
            parts,
            ..Value::default()
        }
    }

    pub(super) fn code(&self, bytes: &[u8]) -> String {
        self.plan.forest.write(self.tree, &words(bytes), Style::Code)
    }

    /// Sets the `slots` that these numbers and names of choices say, in the order of the expression.
    pub(super) fn assign(&self, texts: &[String], slots: &mut [u128]) -> Result<(), String> {
        let types: Vec<Scalar> = self.slots().map(|slot| slot.1).collect();
        let mut texts = texts.iter().map(|text| text.trim());
        self.plan.forest.follow(self.tree, &mut |step| {
            let text = texts.next().ok_or("it takes more numbers")?;
            match step {
                Step::Number { slot, kind, .. } => {
                    let own = scalar(kind);
                    let bits = own
                        .parse(text)
                        .ok_or_else(|| format!("`{text}` is not a value of type {kind}"))?;
                    // The slot is wider if it is shared with a number of another type.
                    slots[slot] = if own == types[slot] {
                        bits
                    } else {
                        u128::from(own.integer(bits) as u64)
                    };
                    Ok(0)
                }
                Step::Size { slot, most, .. } => {
                    let size = text.parse().ok().filter(|&size| size <= most);
                    let size =
                        size.ok_or_else(|| format!("`{text}` is not a size of 0 to {most}"))?;
                    slots[slot] = size as u128;
                    Ok(size)
                }
                Step::Choice { slot, names, .. } => {
                    let chosen = names.iter().position(|name| name == text);
                    let chosen = chosen
                        .ok_or_else(|| format!("`{text}` is not one of {}", names.join(", ")))?;
                    slots[slot] = chosen as u128;
                    Ok::<_, String>(chosen)
                }
            }
        })?;
        texts
            .next()
            .map_or(Ok(()), |text| Err(format!("it takes nothing more, but `{text}` follows")))
    }
}

/// The parts of a built value, as [`Built::assign`] reads them.
pub(super) fn texts(value: &Value) -> Vec<String> {
    let text = |part: &Value| match part.number().filter(|_| part.kind.starts_with('f')) {
        Some(bits) => scalar(if part.kind == "f32" { "f32" } else { "f64" }).exact_text(bits),
        None => part.text.clone(),
    };
    value.parts.iter().map(text).collect()
}

/// The code for a value of plain numbers, which was passed as it is in memory.
pub(super) fn plain_code(
    plan: &Plan,
    parameter: &driver::Parameter,
    value: &Value,
) -> Option<String> {
    match parameter.passing {
        Passing::Reference { is_slice: false, .. } => {
            code_of(plan, parameter.tree, value.parts.first()?)
        }
        _ => code_of(plan, parameter.tree, value),
    }
}

fn code_of(plan: &Plan, tree: NodeId, value: &Value) -> Option<String> {
    match plan.forest.node(tree) {
        Node::Number(kind) => Some(literal(kind, value.number()?, Style::Code)),
        Node::Choice(alternatives) => {
            code_of(plan, alternatives.iter().find(|each| each.0 == value.text)?.1, value)
        }
        Node::List { element, .. } => {
            Some(format!("vec![{}]", each_code(plan, *element, value)?.join(", ")))
        }
        Node::Expression(expression) => {
            let parts = match &expression.parts[..] {
                // A vector stands for a slice, and the tree of a long array repeats one element.
                [(_, list)] if value.kind == "slice" => vec![code_of(plan, *list, value)?],
                [(_, element), ..] if value.kind == "array" => {
                    return Some(format!("[{}]", each_code(plan, *element, value)?.join(", ")));
                }
                parts => {
                    let field = |name: &str| value.parts.iter().find(|part| part.name == name);
                    parts
                        .iter()
                        .map(|(name, part)| {
                            code_of(plan, *part, field(name).unwrap_or(&Value::default()))
                        })
                        .collect::<Option<_>>()?
                }
            };
            Some(crate::tree::fill(&expression.code, &parts))
        }
        _ => None,
    }
}

fn each_code(plan: &Plan, element: NodeId, list: &Value) -> Option<Vec<String>> {
    list.parts.iter().map(|part| code_of(plan, element, part)).collect()
}
