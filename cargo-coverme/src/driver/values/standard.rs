//! Values of the standard library's types, and of others whose crates we have not read.

use super::{Built, Values};
use crate::interface::{Head, Type, last_segment, short};
use crate::tree::{Expression, Node, NodeId, Wrapper};

pub(super) fn build(values: &mut Values<'_, '_>, wanted: &Type, depth: i32) -> Built {
    let unknown = || format!("we know no way to make a `{}`", short(wanted));
    let first = wanted.args.first();
    let inner = |values: &mut Values<'_, '_>| values.build(first.ok_or_else(unknown)?, depth);
    let (template, count) = match (wanted.standard().unwrap_or_default(), first) {
        ("PhantomData", _) => {
            let code = "std::marker::PhantomData".to_owned();
            let expression = Expression { code, ..Expression::plain("PhantomData", Vec::new()) };
            return Ok(values.forest.add(Node::Expression(expression)));
        }
        ("Vec", Some(element)) => {
            let list = values.list(element, depth)?;
            return Ok(typed(values, wanted, list));
        }
        ("IntoIter", Some(element))
            if wanted.path().is_some_and(|path| path.contains("::vec::")) =>
        {
            let list = values.build(&Type::vector(element.clone()), depth)?;
            return Ok(values.plain("$0.into_iter()", &[list]));
        }
        ("Option", _) => {
            let some = inner(values).ok().map(|value| values.plain("Some($0)", &[value]));
            let none = values.plain("None", &[]);
            let cases = [("None".to_owned(), none)]
                .into_iter()
                .chain(some.map(|some| ("Some".to_owned(), some)));
            return values.choice(cases.collect()).ok_or_else(unknown);
        }
        ("Ordering", None) if wanted.path() == Some("core::cmp::Ordering") => {
            let cases = ["Less", "Equal", "Greater"].map(|name| {
                (name.to_owned(), values.plain(format!("std::cmp::Ordering::{name}"), &[]))
            });
            return values.choice(cases.into()).ok_or_else(unknown);
        }
        ("String", _) => {
            let text = values.strings(&[]);
            return Ok(values.plain("String::from($0)", &[text]));
        }
        ("Duration", _) => {
            let seconds = values.build(&Type::primitive("f64"), depth)?;
            return Ok(fallible(
                values,
                "std::time::Duration::try_from_secs_f64($0)",
                seconds,
                Wrapper::Result,
            ));
        }
        (name, _) if name.starts_with("NonZero") => {
            let integer =
                first.cloned().unwrap_or(Type::primitive(&name["NonZero".len()..].to_lowercase()));
            let integer = values.build(&integer, depth)?;
            return Ok(fallible(
                values,
                &format!("std::num::{name}::new($0)"),
                integer,
                Wrapper::Option,
            ));
        }
        ("Box", Some(Type { head: Head::Slice, .. })) => {
            return converted(values, wanted, depth).ok_or_else(unknown);
        }
        ("Box", _) => ("Box::new($0)", 1),
        ("Rc", _) => ("std::rc::Rc::new($0)", 1),
        ("Arc", _) => ("std::sync::Arc::new($0)", 1),
        ("Wrapping", _) => ("std::num::Wrapping($0)", 1),
        ("Result", _) => ("Ok($0)", 1),
        ("Range", _) => ("($0..$1)", 2),
        ("RangeInclusive", _) => ("($0..=$1)", 2),
        ("RangeFrom", _) => ("($0..)", 1),
        ("RangeTo", _) => ("(..$0)", 1),
        ("RangeToInclusive", _) => ("(..=$0)", 1),
        _ => return converted(values, wanted, depth).ok_or_else(unknown),
    };
    let inner = inner(values)?;
    Ok(values.plain(template, &vec![inner; count]))
}

/// An empty `vec![]` says nothing of its type, which a generic parameter may need.
fn typed(values: &mut Values<'_, '_>, vector: &Type, list: NodeId) -> NodeId {
    let Some(path) = values.index.speller.qualifier(vector) else { return list };
    let (code, parts) = (format!("{path}::from($0)"), vec![(String::new(), list)]);
    values.forest.add(Node::Expression(Expression { code, ..Expression::plain("$0", parts) }))
}

fn fallible(values: &mut Values<'_, '_>, template: &str, part: NodeId, wrapper: Wrapper) -> NodeId {
    let expression = Expression::plain(template, vec![(String::new(), part)]);
    values.forest.add(Node::Expression(Expression { wrapper, ..expression }))
}

/// By the first of the usual conversions that rustc takes: from a vector of its first argument or
/// of floats, from that argument alone, or by `Default`.
fn converted(values: &mut Values<'_, '_>, wanted: &Type, depth: i32) -> Option<NodeId> {
    let (target, name) = (values.index.speller.code(wanted)?, last_segment(wanted.path()?));
    let element = match wanted.args.first() {
        Some(Type { head: Head::Slice, args }) => args[0].clone(),
        first => first.cloned().unwrap_or(Type::primitive("f64")),
    };
    let array = |length: &str| Type::new(Head::Array, [element.clone(), Type::constant(length)]);
    for source in
        [Type::vector(element.clone()), array("3"), array("2"), array("4"), element.clone()]
    {
        let (Some(spelt), Ok(part)) =
            (values.index.speller.code(&source), values.build(&source, depth - 1))
        else {
            continue;
        };
        let code = format!("<{target} as From<{spelt}>>::from($0)");
        if values.verdicts.allows(&format!("let _ = {};", code.replace("$0", "any()"))).is_ok() {
            let text = Expression::plain(format!("{name}::from($0)"), vec![(String::new(), part)]);
            return Some(values.forest.add(Node::Expression(Expression { code, ..text })));
        }
    }
    let code = format!("<{target} as Default>::default()");
    values.verdicts.allows(&format!("let _ = {code};")).ok()?;
    let text = Expression::plain(format!("{name}::default()"), Vec::new());
    Some(values.forest.add(Node::Expression(Expression { code, ..text })))
}
