//! Reads types, bounds and generic parameters from rustdoc's JSON.

use std::cell::RefCell;

use serde_json::Value;

use super::key;
use crate::interface::items::{Generic, Generics};
use crate::interface::types::{Head, Type};

pub(super) fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

pub(super) fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// The variant of an enum, and what it holds.
pub(super) fn tagged(value: &Value) -> (&str, &Value) {
    let entry = value.as_object().and_then(|object| object.iter().next());
    entry.map_or((text(value), &Value::Null), |(tag, inner)| (tag, inner))
}

/// A constant expression, which may be the name of a parameter.
fn constant(expression: &str) -> Type {
    let expression = expression.trim_matches(['{', '}', ' ']);
    let is_name = expression.starts_with(char::is_uppercase)
        && expression.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_name { Type::parameter(expression) } else { Type::constant(expression) }
}

/// The table that gives the path of every item which the crate mentions.
pub(super) struct Paths<'a>(pub &'a Value);

impl Paths<'_> {
    pub fn of(&self, id: &Value) -> Option<String> {
        let segments: Vec<&str> = self.0[key(id)]["path"].as_array()?.iter().map(text).collect();
        Some(segments.join("::"))
    }

    /// A missing type is `()`, as the output of a function is.
    pub fn read_type(&self, value: &Value) -> Type {
        let (tag, inner) = tagged(value);
        let all = |values: &Value| list(values).iter().map(|v| self.read_type(v)).collect();
        let (head, args): (Head, Vec<Type>) = match tag {
            _ if value.is_null() => return Type::unit(),
            "resolved_path" => return self.named(inner),
            "primitive" if inner == "never" => (Head::Other("!"), vec![]),
            "primitive" => return Type::primitive(text(inner)),
            "generic" => return Type::parameter(text(inner)),
            "tuple" => (Head::Tuple, all(inner)),
            "slice" => (Head::Slice, vec![self.read_type(inner)]),
            "array" => {
                (Head::Array, vec![self.read_type(&inner["type"]), constant(text(&inner["len"]))])
            }
            "borrowed_ref" if inner["is_mutable"] == true => {
                (Head::MutableReference, vec![self.read_type(&inner["type"])])
            }
            "borrowed_ref" => (Head::Reference, vec![self.read_type(&inner["type"])]),
            "qualified_path" => {
                let of = (!inner["trait"].is_null()).then(|| self.named(&inner["trait"]));
                let args = [self.read_type(&inner["self_type"])].into_iter().chain(of);
                (Head::Associated(text(&inner["name"]).to_owned()), args.collect())
            }
            "impl_trait" => (Head::Impl, self.bounds(inner)),
            "dyn_trait" => (
                Head::Dyn,
                list(&inner["traits"]).iter().map(|t| self.named(&t["trait"])).collect(),
            ),
            "function_pointer" => {
                let inputs = list(&inner["sig"]["inputs"]).iter().map(|i| self.read_type(&i[1]));
                let output = self.read_type(&inner["sig"]["output"]);
                (Head::FunctionPointer, vec![Type::new(Head::Tuple, inputs), output])
            }
            "raw_pointer" => (Head::Other("a raw pointer"), vec![]),
            _ => (Head::Other("a type that we cannot read"), vec![]),
        };
        Type { head, args }
    }

    /// A path with its arguments. `Fn(A) -> B` becomes `Fn<(A,), Output = B>`.
    pub fn named(&self, path: &Value) -> Type {
        let Some(definition) = self.of(&path["id"]) else {
            return Type::new(Head::Other("a private type"), []);
        };
        let binding = |name: &str, value| Type::new(Head::Binding(name.to_owned()), [value]);
        let args = match tagged(&path["args"]) {
            ("parenthesized", inner) => {
                let inputs = list(&inner["inputs"]).iter().map(|input| self.read_type(input));
                let output = binding("Output", self.read_type(&inner["output"]));
                vec![Type::new(Head::Tuple, inputs), output]
            }
            (_, inner) => {
                let given = list(&inner["args"]).iter().filter_map(|arg| match tagged(arg) {
                    ("type", value) => Some(self.read_type(value)),
                    ("const", value) => Some(constant(text(&value["expr"]))),
                    _ => None,
                });
                let bound = list(&inner["constraints"]).iter().filter_map(|constraint| {
                    let value = constraint["binding"]["equality"].get("type")?;
                    Some(binding(text(&constraint["name"]), self.read_type(value)))
                });
                given.chain(bound).collect()
            }
        };
        Type::named(&definition, args)
    }

    fn bounds(&self, bounds: &Value) -> Vec<Type> {
        let traits = list(bounds).iter().filter_map(|bound| bound.get("trait_bound"));
        let needed = traits.filter(|bound| bound["modifier"] != "maybe");
        needed.map(|bound| self.named(&bound["trait"])).collect()
    }

    pub fn generics(&self, value: &Value) -> Generics {
        let mut generics = Generics::default();
        for parameter in list(&value["params"]) {
            let (name, (tag, inner)) = (text(&parameter["name"]), tagged(&parameter["kind"]));
            let default = Some(&inner["default"]).filter(|default| !default.is_null());
            let (constant, default) = match tag {
                "lifetime" => {
                    generics.lifetimes += 1;
                    continue;
                }
                // `inputs` adds one for each `impl Trait`, where it finds it.
                _ if inner["is_synthetic"] == true => continue,
                "const" => (Some(self.read_type(&inner["type"])), default.map(text).map(constant)),
                _ => (None, default.map(|default| self.read_type(default))),
            };
            let bounds = self.bounds(&inner["bounds"]).into_iter();
            generics.bounds.extend(bounds.map(|bound| (Type::parameter(name), bound)));
            let name = name.to_owned();
            generics.parameters.push(Generic { name, constant, default, is_anonymous: false });
        }
        for predicate in list(&value["where_predicates"]) {
            let predicate = &predicate["bound_predicate"];
            let bounds = self.bounds(&predicate["bounds"]).into_iter();
            generics.bounds.extend(bounds.map(|bound| (self.read_type(&predicate["type"]), bound)));
        }
        generics
    }

    /// The parameters of a function. Each `impl Trait` among them is added to `generics`.
    pub fn inputs(&self, signature: &Value, generics: &mut Generics) -> Vec<(String, Type)> {
        let generics = RefCell::new(generics);
        let inputs = list(&signature["inputs"]).iter();
        inputs
            .map(|i| (text(&i[0]).to_owned(), named_apart(&self.read_type(&i[1]), &generics)))
            .collect()
    }
}

/// Replaces each `impl Trait` by a new parameter with those bounds.
fn named_apart(input: &Type, generics: &RefCell<&mut Generics>) -> Type {
    input.replaced(&|part| {
        let bounds = part.args.iter().filter(|_| part.head == Head::Impl);
        let bounds: Vec<Type> = bounds.map(|bound| named_apart(bound, generics)).collect();
        (part.head == Head::Impl).then(|| {
            let mut generics = generics.borrow_mut();
            let name = format!("impl {}", generics.parameters.len());
            let parameter = Type::parameter(&name);
            generics.bounds.extend(bounds.into_iter().map(|bound| (parameter.clone(), bound)));
            let generic = Generic { name, constant: None, default: None, is_anonymous: true };
            generics.parameters.push(generic);
            parameter
        })
    })
}
