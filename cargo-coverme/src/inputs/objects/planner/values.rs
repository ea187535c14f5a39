//! Trees for what needs no constructor: numbers, sizes, records, arrays and callbacks.

use std::sync::Arc;

use super::{Made, Planner};
use crate::inputs::naming::{names_a_stride, names_an_extent};
use crate::inputs::objects::callback::Prototype;
use crate::inputs::objects::catalogue::Use;
use crate::inputs::objects::form::{Form, half, is_plain, is_writable, pointee, scalar, tag};
use crate::inputs::objects::recipes::Action;
use crate::inputs::scalar::Scalar;
use crate::program::{Kind, Parameter, Type};
use crate::tree::{FAMILY, Node, NodeId};

/// An array of unknown length has so many numbers that are searched, and then zeros up to its room.
const SEARCHED: usize = 16;
const ROOM: usize = 64;
/// The largest size of an object that has no elements to search.
const MAX_SIZE: usize = 100;

fn is_callback(declared: &Type) -> bool {
    pointee(declared).is_some_and(|element| matches!(element.kind, Kind::Function { .. }))
}

fn is_untyped(declared: &Type) -> bool {
    pointee(declared).is_some_and(|element| element.name.ends_with("void"))
}

/// Whether a caller writes a value of the type out: it is numbers, or callbacks with their data.
pub(super) fn is_record(declared: &Type) -> bool {
    let Kind::Struct { fields, sealed: false } = &declared.kind else { return is_plain(declared) };
    let types = || fields.iter().map(|field| &field.declared);
    is_plain(declared)
        || types().any(is_callback)
            && types().all(|each| is_callback(each) || is_untyped(each) || is_plain(each))
}

/// A pointer to a struct is seldom to several, unless it is as small as a point.
fn is_lone(element: &Type) -> bool {
    element.tag.is_some() && Form::of(element).is_none_or(|form| form.leaves.len() > 4)
}

fn is_character(declared: &Type) -> bool {
    declared.name.ends_with("char") && !declared.name.contains("signed")
}

fn is_array(parameter: &Parameter) -> bool {
    let is_single = matches!(parameter.declared.kind, Kind::Pointer { single: true, .. });
    pointee(&parameter.declared).is_some_and(|element| is_plain(element) && !is_lone(element))
        && !is_single
        && parameter.extent.is_none()
}

fn braces(count: usize) -> String {
    format!("{{{}}}", (0..count).map(|index| format!("${index}")).collect::<Vec<_>>().join(", "))
}

impl Planner<'_> {
    /// The tree for one parameter of the entry point, or of a function that builds its arguments.
    pub(super) fn argument(&mut self, at: Use, is_entry: bool) -> Made {
        let function = &self.program.functions[at.function];
        let all = &function.signature.parameters;
        let Parameter { name, declared, .. } = &all[at.parameter];
        if matches!(declared.kind, Kind::Signed | Kind::Unsigned) {
            let (has_arrays, is_size_t) =
                (all.iter().any(is_array), declared.name.ends_with("size_t"));
            let is_index = ["i", "j", "k", "idx", "index"].contains(&&**name);
            let changes = all.iter().any(|each| tag(&each.declared).is_some()) && is_index;
            if has_arrays && names_a_stride(name) {
                return Ok(self.stride(matches!(declared.kind, Kind::Signed)));
            } else if changes && !is_entry {
                return Ok(self.number("u8"));
            } else if (has_arrays || !is_entry) && (is_size_t || names_an_extent(name)) {
                return Ok(self.size(MAX_SIZE));
            }
        }
        match pointee(declared) {
            _ if is_callback(declared) => self.callback(name, declared),
            // The data that goes with a callback is the caller's own, and ours need none.
            _ if is_untyped(declared) && all.iter().any(|p| is_callback(&p.declared)) => {
                Ok(self.null())
            }
            _ if is_untyped(declared)
                && tag(declared).is_none()
                && all[at.parameter].tests_null
                && all.len() > 1 =>
            {
                Ok(self.null())
            }
            // A place for the function to leave one pointer in.
            Some(element)
                if pointee(element).is_some()
                    && is_writable(declared)
                    && all[at.parameter].extent == Some(element.size) =>
            {
                let form = Arc::new(Form::opaque(element));
                let action = Action::Memory { form, count: 1, read: 0, is_guessed: false };
                Ok(self.expression("{NULL}", Vec::new(), action))
            }
            None if is_record(declared) => self.record(name, declared),
            Some(element)
                if is_plain(element)
                    && !self.needs_its_constructor(function, &all[at.parameter]) =>
            {
                self.array(&all[at.parameter], element)
            }
            _ => self.instance(at, is_entry),
        }
    }

    fn number(&mut self, kind: &str) -> NodeId {
        self.leaf(format!("number {kind}"), Node::Number(kind.to_owned()), Action::Plain)
    }

    pub(super) fn size(&mut self, most: usize) -> NodeId {
        self.leaf(format!("size {most}"), Node::Size { most }, Action::Plain)
    }

    fn stride(&mut self, is_signed: bool) -> NodeId {
        let strides = &[1, 2, 3, 0, -1][..if is_signed { 5 } else { 4 }];
        let named = strides.iter().map(|&stride| (stride.to_string(), stride)).collect::<Vec<_>>();
        self.one_of(&named)
    }

    fn one_of(&mut self, integers: &[(String, i64)]) -> NodeId {
        let word = |(name, value): &(String, i64)| {
            (name.clone(), self.word(name, Action::Integer(*value)))
        };
        let alternatives = integers.iter().map(word).collect();
        self.choice(alternatives).unwrap_or_else(|| self.word("0", Action::Integer(0)))
    }

    /// The leaves of a value for which [`is_record`] holds, or of a field of one.
    pub(super) fn record(&mut self, name: &str, declared: &Type) -> Made {
        let too_large = || format!("`{}` is too large to search", declared.name);
        Form::of(declared).ok_or_else(too_large)?;
        let parts = match (&declared.kind, scalar(declared)) {
            (Kind::Enum { variants }, _) => return Ok(self.one_of(variants)),
            (_, Some(Scalar::F80)) => return Ok(self.number("f64")),
            (_, Some(scalar)) => return Ok(self.number(&scalar.kind())),
            (Kind::Pointer { .. }, _) if is_callback(declared) => {
                return self.callback(name, declared);
            }
            (Kind::Complex, _) => {
                let half = self.record(name, &half(declared))?;
                vec![("re".to_owned(), half), ("im".to_owned(), half)]
            }
            (Kind::Array { element }, _) if is_character(element) => {
                let zero = (String::new(), self.word("0", Action::Integer(0)));
                return Ok(self.expression("\"\"", vec![zero; declared.size], Action::Parts));
            }
            (Kind::Array { element }, _) => {
                vec![(String::new(), self.record(name, element)?); declared.size / element.size]
            }
            (Kind::Struct { fields, .. }, _) => {
                let mut parts = Vec::new();
                for field in fields {
                    let is_size = !is_plain(declared)
                        && matches!(field.declared.kind, Kind::Signed | Kind::Unsigned)
                        && (field.declared.name == "size_t" || names_an_extent(&field.name));
                    let tree = match is_size {
                        true => self.size(MAX_SIZE),
                        false => self.record(&field.name, &field.declared)?,
                    };
                    parts.push((field.name.clone(), tree));
                }
                parts
            }
            _ => return Ok(self.null()),
        };
        Ok(self.expression(&braces(parts.len()), parts, Action::Parts))
    }

    /// A pointer to one record.
    pub(super) fn pointer_to_record(&mut self, declared: &Type) -> Made {
        let parts = vec![(String::new(), self.record("", declared)?)];
        let form = Arc::new(Form::of(declared).unwrap_or_else(|| Form::opaque(declared)));
        Ok(self.expression(
            "$0",
            parts,
            Action::Memory { form, count: 1, read: 0, is_guessed: false },
        ))
    }

    fn array(&mut self, parameter: &Parameter, element: &Type) -> Made {
        if is_character(element) && parameter.extent.is_none() {
            let all = [&parameter.name, &parameter.declared.name];
            if !all.iter().any(|name| name.contains("data")) {
                return Err("it looks like a string".to_owned());
            }
        }
        let tree = self.record(&parameter.name, element)?;
        let form = Arc::new(Form::of(element).unwrap_or_else(|| Form::opaque(element)));
        let is_single = matches!(parameter.declared.kind, Kind::Pointer { single: true, .. });
        let used = parameter.extent.map(|bytes| bytes.div_ceil(element.size.max(1)).max(1));
        let declared = parameter.length.filter(|&length| length > 1);
        let known = if is_single { Some(1) } else { used.into_iter().chain(declared).min() };
        let per_element = form.leaves.len().max(1);
        let is_lone = is_lone(element) && known.is_none();
        let count = known.unwrap_or(ROOM);
        let read = if is_lone { 1 } else { count.min((SEARCHED / per_element).max(1)) };
        let read = known.filter(|known| known * per_element <= ROOM).unwrap_or(read);
        let searched = if parameter.unread { 0 } else { read };
        let text = if searched == 0 { "{0}".to_owned() } else { braces(searched) };
        let action = Action::Memory { form, count, read, is_guessed: known.is_none() };
        Ok(self.expression(&text, vec![(String::new(), tree); searched], action))
    }

    fn callback(&mut self, name: &str, declared: &Type) -> Made {
        let unknown = || format!("no function of ours can stand in for `{name}`");
        let Some(Kind::Function { types }) = pointee(declared).map(|element| &element.kind) else {
            return Err(unknown());
        };
        let prototype = Prototype::of(name, types, |tag| self.grid(tag)).ok_or_else(unknown)?;
        if !prototype.computes() {
            let action = Action::Callback(Arc::new(prototype));
            return Ok(self.expression("a function that does nothing", Vec::new(), action));
        }
        let double = self.number("f64");
        let node = Node::Closure {
            parameters: "x".to_owned(),
            coefficients: ["a", "b", "c"].map(|name| (name.to_owned(), double)).into(),
            bodies: FAMILY.iter().map(|f| (f.name.to_owned(), f.c.replace('X', "x"))).collect(),
        };
        Ok(self.add(node, Action::Callback(Arc::new(prototype))))
    }
}
