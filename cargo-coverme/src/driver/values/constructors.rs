//! Values from a type's public constructors and constants, then changed by a few of its methods.

use std::collections::HashMap;

use super::{DEPTH, Values};
use crate::driver::instance::Instance;
use crate::interface::{Bindings, Function, Head, Index, Kind, Type, identifier};
use crate::tree::{Expression, Node, NodeId, Wrapper};

const MAX_CONSTRUCTORS: usize = 6;
const MAX_CONSTANTS: usize = 2;
const MAX_CHANGES: usize = 10;
/// A constructor or a change that needs more slots than this is left out, unless it is the only one.
const MAX_SLOTS: usize = 48;
/// About how many slots all the changes to one value may take.
const CHANGE_SLOTS: usize = 28;
const CHANGE_COUNTS: (usize, usize) = (2, 8);

/// For the path of each type: the functions that give one, and those that change one.
pub(super) struct Members<'a> {
    makers: HashMap<&'a str, Vec<&'a Function>>,
    changers: HashMap<&'a str, Vec<&'a Function>>,
}

/// What a function gives, and what that is wrapped in.
fn unwrapped(output: &Type) -> (&Type, Wrapper) {
    match (output.standard(), output.args.first()) {
        (Some("Option"), Some(inner)) => (inner, Wrapper::Option),
        (Some("Result"), Some(inner)) => (inner, Wrapper::Result),
        _ => (output, Wrapper::Nothing),
    }
}

impl<'a> Members<'a> {
    pub fn of(index: &'a Index) -> Self {
        let mut members = Self { makers: HashMap::new(), changers: HashMap::new() };
        // A value from an unchecked or hidden function may break what the type promises.
        let is_fair = |f: &&Function| {
            !f.is_unsafe && !f.is_async && !f.is_hidden && !f.name().contains("unchecked")
        };
        for function in index.functions.iter().filter(is_fair) {
            let made = unwrapped(&function.output).0.path();
            let takes = |path| {
                function.inputs.iter().any(|i| i.1.contains(&|part| part.path() == Some(path)))
            };
            if let Some(path) = made.filter(|&path| !takes(path)) {
                members.makers.entry(path).or_default().push(function);
            }
            let (Some(receiver), Some(owner)) = (function.receiver(), &function.owner) else {
                continue;
            };
            let is_builder = receiver == owner && unwrapped(&function.output).0 == owner;
            let standard = function.of.as_ref().and_then(Type::standard);
            let is_apt = match standard {
                Some(name) => {
                    !is_builder && (name.ends_with("Assign") || function.name() == "next")
                }
                None => is_builder || receiver.head == Head::MutableReference,
            };
            // A method that only lends a part out changes nothing by itself.
            let only_lends = function.inputs.len() == 1
                && function.output.contains(&Type::is_reference)
                && standard.is_none();
            if let Some(path) = owner.path().filter(|_| is_apt && !only_lends) {
                members.changers.entry(path).or_default().push(function);
            }
        }
        for (path, makers) in &mut members.makers {
            makers.sort_by_key(|function| {
                let is_own = function.owner.as_ref().and_then(Type::path) == Some(path);
                (
                    !is_own,
                    function.name() != "new",
                    function.inputs.is_empty(),
                    function.of.is_some(),
                )
            });
        }
        for changers in members.changers.values_mut() {
            changers.sort_by_key(|f| {
                (
                    f.receiver().is_some_and(|r| !r.is_reference()),
                    f.of.is_some(),
                    f.inputs.len() == 1,
                )
            });
        }
        members
    }
}

pub(super) fn build(values: &mut Values<'_, '_>, wanted: &Type, depth: i32) -> Option<NodeId> {
    let makers = values.members.makers.get(wanted.path()?)?.clone();
    // Two closures never have the same type, so there can be no choice between them.
    let most = if wanted.has_closure() { 1 } else { MAX_CONSTRUCTORS };
    let (mut alternatives, mut constants) = (Vec::new(), 0);
    for function in makers {
        let mut given = Bindings::new();
        let is_needed = alternatives.len() < most
            && !(function.inputs.is_empty() && constants == MAX_CONSTANTS);
        if !is_needed || !unwrapped(&function.output).0.matches(wanted, &mut given) {
            continue;
        }
        let made = values.first_instance((function, &given), true, |values, instance, _| {
            let is_it = unwrapped(&instance.output).0 == wanted;
            is_it.then_some(()).ok_or_else(String::new)?;
            call(values, instance, None, depth - 1)
        });
        if let Some(node) = made
            .ok()
            .filter(|&n| alternatives.is_empty() || values.forest.size(n).total() <= MAX_SLOTS)
        {
            constants += usize::from(function.inputs.is_empty());
            alternatives.push((function.name().to_owned(), node));
        }
    }
    let start = values.choice(alternatives)?;
    // Only a value that is passed as it is gets changes, or trees would grow too large to search.
    let changes =
        if depth == DEPTH && !wanted.has_closure() { changes(values, wanted) } else { Vec::new() };
    let Some(change) = values.choice(changes) else { return Some(start) };
    let most = (CHANGE_SLOTS / values.forest.size(change).total().max(1))
        .clamp(CHANGE_COUNTS.0, CHANGE_COUNTS.1);
    Some(values.forest.add(Node::Changed { start, change, most }))
}

/// The statements that may change the variable `value`.
fn changes(values: &mut Values<'_, '_>, wanted: &Type) -> Vec<(String, NodeId)> {
    let mut changes = Vec::new();
    let changers = wanted.path().and_then(|path| values.members.changers.get(path)).cloned();
    for function in changers.unwrap_or_default() {
        let mut given = Bindings::new();
        let fits = function.owner.as_ref().is_some_and(|owner| owner.matches(wanted, &mut given));
        if changes.len() == MAX_CHANGES || !fits {
            continue;
        }
        let is_builder = function.receiver().is_some_and(|receiver| !receiver.is_reference());
        let made = values.first_instance((function, &given), is_builder, |values, instance, _| {
            let call = call(
                values,
                instance,
                Some(if is_builder { "value" } else { "&mut value" }),
                DEPTH - 1,
            )?;
            let (code, text) =
                if is_builder { ("value = $0", "value = $0") } else { ("let _ = $0", "$0") };
            let statement = Expression::plain(text, vec![(String::new(), call)]);
            Ok(values
                .forest
                .add(Node::Expression(Expression { code: code.to_owned(), ..statement })))
        });
        let small = made.ok().filter(|&node| values.forest.size(node).total() <= MAX_SLOTS / 2);
        changes.extend(small.map(|node| (function.name().to_owned(), node)));
    }
    if let Some(Kind::Struct(fields)) = values.index.definition(wanted).map(|d| &d.kind) {
        for (name, field) in values.index.fields(wanted, fields) {
            let Ok(part) = values.build(&field, DEPTH - 1) else { continue };
            let statement = Expression::plain(
                format!("value.{} = $0", identifier(&name)),
                vec![(name.clone(), part)],
            );
            changes.push((name, values.forest.add(Node::Expression(statement))));
        }
    }
    changes
}

/// The call with its arguments built. `receiver` is the code for `self`, if that is not to be built.
fn call(
    values: &mut Values<'_, '_>,
    instance: &Instance<'_>,
    receiver: Option<&str>,
    depth: i32,
) -> Result<NodeId, String> {
    let holds = |held: &Type| values.index.speller.borrows(held);
    let outlives = holds(&instance.output) || instance.owner.as_ref().is_some_and(holds);
    let mut parts = Vec::new();
    for (place, (name, input)) in instance.inputs.iter().enumerate() {
        let part = match receiver.filter(|_| place == 0) {
            Some(code) => {
                let text = Expression::plain("value", Vec::new());
                values.forest.add(Node::Expression(Expression { code: code.to_owned(), ..text }))
            }
            None if input.is_reference() => values.borrow(input, depth, outlives)?,
            None => values.build(input, depth)?,
        };
        let is_word = name.chars().all(|c| c.is_alphanumeric() || c == '_') && name != "self";
        parts.push((if is_word { name.clone() } else { String::new() }, part));
    }
    // The result of a change is dropped, unless it is the changed value.
    let is_dropped = receiver.is_some_and(|code| code != "value");
    let wrapper = if is_dropped { Wrapper::Nothing } else { unwrapped(&instance.output).1 };
    let is_borrowed =
        receiver.is_none() && instance.function.receiver().is_some_and(Type::is_reference);
    let text =
        if is_borrowed { instance.text.replacen("$0", "($0)", 1) } else { instance.text.clone() };
    // The variable has its type already, so an inherent method needs no path.
    let is_simple = instance.function.of.is_none()
        && instance.function.generics.parameters.len() == instance.function.inherited;
    let code = if receiver.is_some() && is_simple {
        text.replacen("$0", "value", 1)
    } else {
        instance.code.clone()
    };
    Ok(values.forest.add(Node::Expression(Expression { code, text, parts, wrapper })))
}
