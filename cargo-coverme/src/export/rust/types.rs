//! A shape in Rust: its type, its literals, and the comparison of two of its values.

use super::file::Needs;
use super::helpers;
use crate::export::Reason;
use crate::export::leeway::Leeway;
use crate::export::names::{Names, identifier, is_rust_identifier};
use crate::export::public::Index;
use crate::export::scalar::{self, Scalar};
use crate::export::shape::{Form, Shape};
use crate::report::Value;

pub(super) struct Types<'a> {
    /// For a Rust function, its crate, whose own types the tests use. For a C function this is
    /// `None`, and the tests declare `repr(C)` copies of its types.
    pub rust: Option<(&'a str, &'a Index)>,
    pub leeway: Leeway,
    /// The name and the fields of each struct in the file that mirrors one of C.
    pub mirrors: &'a mut Vec<(String, String)>,
    pub needs: Needs,
}

pub(super) fn tuple(parts: &[String]) -> String {
    format!("({}{})", parts.join(", "), if parts.len() == 1 { "," } else { "" })
}

impl Types<'_> {
    /// A copy, which gathers the further needs of a single test.
    pub(super) fn for_one_test(&mut self) -> Types<'_> {
        let (rust, leeway, needs) = (self.rust, self.leeway, self.needs.clone());
        Types { rust, leeway, mirrors: self.mirrors, needs }
    }

    pub(super) fn name(&mut self, shape: &Shape) -> Result<String, Reason> {
        let declared = &*shape.declared;
        Ok(match &shape.form {
            Form::Scalar(Scalar::F80) | Form::Complex(Scalar::F80) => {
                return Err("Rust has no `long double`; use --format c".into());
            }
            Form::Scalar(_) if self.is_enum(shape) => self.own_type(declared)?,
            Form::Scalar(_) if self.rust.is_some() && ALIASES.contains(&declared) => {
                declared.into()
            }
            Form::Scalar(scalar) => scalar.rust_type(),
            Form::Complex(half) => {
                self.mirror("complex", format!("pub re: {0}, pub im: {0}", half.rust_type()))
            }
            Form::Struct(_) if self.rust.is_some() => self.own_type(declared)?,
            Form::Struct(fields) => {
                let mut members = Vec::new();
                for (name, (_, field)) in self.field_names(shape)?.iter().zip(fields) {
                    members.push(format!("pub {name}: {}", self.name(field)?.replace("c::", "")));
                }
                self.mirror(declared, members.join(", "))
            }
            Form::Tuple(fields) => {
                tuple(&fields.iter().map(|field| self.name(field)).collect::<Result<Vec<_>, _>>()?)
            }
            Form::List { element, varies: true, .. } => format!("Vec<{}>", self.name(element)?),
            Form::List { element, longest, .. } => format!("[{}; {longest}]", self.name(element)?),
        })
    }

    pub(super) fn literal(&mut self, shape: &Shape, value: &Value) -> Result<String, Reason> {
        let mut parts = Vec::new();
        for (shape, part) in shape.parts().zip(&value.parts) {
            parts.push(self.literal(&shape, part)?);
        }
        Ok(match &shape.form {
            Form::Scalar(_) if self.is_enum(shape) => {
                let variant =
                    value.text.rsplit("::").next().filter(|name| is_rust_identifier(name));
                format!(
                    "{}::{}",
                    self.name(shape)?,
                    variant.ok_or("an enum's variant has no name")?
                )
            }
            Form::Scalar(_) if self.rust.is_some() && shape.declared == "char" => {
                let code = u32::try_from(scalar::bits(value)?).ok().and_then(char::from_u32);
                format!("{:?}", code.ok_or("a `char` is not a character")?)
            }
            Form::Scalar(scalar) => scalar.rust_literal(scalar::bits(value)?),
            Form::Complex(_) | Form::Struct(_) => {
                let names = self.field_names(shape)?;
                if names.first().is_some_and(|name| name == "0") {
                    return Ok(format!("{}({})", self.name(shape)?, parts.join(", ")));
                }
                let fields: Vec<_> =
                    names.iter().zip(parts).map(|(n, p)| format!("{n}: {p}")).collect();
                format!("{} {{ {} }}", self.name(shape)?, fields.join(", "))
            }
            Form::Tuple(_) => tuple(&parts),
            Form::List { element, varies, .. } => {
                let is_copy = matches!(element.form, Form::Scalar(_)) && !self.is_enum(element);
                let zeros = value.parts.iter().rev().take_while(|v| v.number() == Some(0)).count();
                let elements = match &parts[..] {
                    [first, _, _, ..] if is_copy && parts.iter().all(|part| part == first) => {
                        format!("{first}; {}", parts.len())
                    }
                    _ if is_copy && !varies && (4..parts.len()).contains(&zeros) => {
                        self.needs.helpers.insert(helpers::PADDED.into());
                        return Ok(format!(
                            "padded(&[{}])",
                            parts[..parts.len() - zeros].join(", ")
                        ));
                    }
                    _ => parts.join(", "),
                };
                format!("{}[{elements}]", if *varies { "vec!" } else { "" })
            }
        })
    }

    /// Statements that fail unless the two expressions agree.
    pub(super) fn compare(&mut self, shape: &Shape, actual: &str, expected: &str) -> Vec<String> {
        match &shape.form {
            Form::Scalar(scalar) if scalar.is_float() => {
                let (check, definition) = helpers::check_float(*scalar, self.leeway);
                self.needs.helpers.insert(definition);
                vec![format!("{check}(branch, {actual}, {expected});")]
            }
            Form::Scalar(_) => {
                self.needs.helpers.insert(helpers::CHECK_EQ.into());
                // An enum need not implement `PartialEq` or `Debug`.
                let cast = if self.is_enum(shape) { " as i128" } else { "" };
                vec![format!("check_eq(branch, {actual}{cast}, {expected}{cast});")]
            }
            Form::List { element, .. } => {
                let head =
                    format!("for (actual, expected) in std::iter::zip({actual}, {expected}) {{");
                let body = self.compare(element, "actual", "expected");
                let body = body.into_iter().map(|line| format!("    {line}"));
                [head].into_iter().chain(body).chain(["}".to_owned()]).collect()
            }
            _ => {
                // An error is ignored here, since bad field names are reported when the literals
                // are written.
                let fields =
                    self.field_names(shape).unwrap_or_default().into_iter().zip(shape.parts());
                let compare = |(name, part): (String, Shape)| {
                    self.compare(&part, &format!("{actual}.{name}"), &format!("{expected}.{name}"))
                };
                fields.flat_map(compare).collect()
            }
        }
    }

    fn is_enum(&self, shape: &Shape) -> bool {
        let name = &*shape.declared;
        let is_primitive =
            name.is_empty() || ALIASES.contains(&name) || Scalar::named(name).is_some();
        self.rust.is_some() && !is_primitive
    }

    pub(super) fn field_names(&self, shape: &Shape) -> Result<Vec<String>, Reason> {
        let mut names = Names::default();
        let name = |(index, (name, _)): (usize, &(String, Shape))| match self.rust {
            None => Ok(names.fresh(name)),
            // Debug information calls the fields of a tuple struct `__0`, `__1` and so on.
            Some(_) if ["", &index.to_string()].contains(&name.trim_start_matches("__")) => {
                Ok(index.to_string())
            }
            Some(_) if is_rust_identifier(name) => Ok(name.clone()),
            Some(_) if is_rust_identifier(&format!("r#{name}")) => Ok(format!("r#{name}")),
            Some(_) => Err(format!("{name:?} is not the name of a field")),
        };
        match &shape.form {
            Form::Struct(fields) => fields.iter().enumerate().map(name).collect(),
            Form::Complex(_) => Ok(vec!["re".into(), "im".into()]),
            _ => Ok((0..shape.parts().count()).map(|index| index.to_string()).collect()),
        }
    }

    fn own_type(&self, declared: &str) -> Result<String, Reason> {
        let (library, index) = self.rust.ok_or("it is not Rust")?;
        match index.type_named(declared)? {
            (_, properties) if properties.sealed => Err(format!("`{declared}` has private fields")),
            (path, _) => Ok(format!("{library}::{path}")),
        }
    }

    /// A `repr(C)` struct with these fields, named after `declared`.
    fn mirror(&mut self, declared: &str, fields: String) -> String {
        let tag = identifier(declared.rsplit(' ').next().unwrap_or("")).replace('_', "");
        let base = tag[..1].to_ascii_uppercase() + &tag[1..];
        let structs = &mut *self.mirrors;
        let mut name = base.clone();
        for number in 2.. {
            match structs.iter().find(|(taken, _)| *taken == name) {
                Some((_, same)) if *same == fields => break,
                Some(_) => name = format!("{base}{number}"),
                None => structs.push((name.clone(), fields.clone())),
            }
        }
        self.needs.c_structs.insert(format!("#[repr(C)]\npub struct {name} {{ {fields} }}"));
        format!("c::{name}")
    }
}

/// The Rust scalar types that a report records only as integers of the same width.
const ALIASES: [&str; 3] = ["usize", "isize", "char"];
