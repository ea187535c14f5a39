//! The type of a table's column, worked out from the values in it.

use super::Reason;
use super::scalar::Scalar;
use crate::report::Value;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Shape {
    /// The type as the source spells it.
    pub declared: String,
    pub form: Form,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Form {
    Scalar(Scalar),
    Complex(Scalar),
    Struct(Vec<(String, Shape)>),
    Tuple(Vec<Shape>),
    /// An array, or what a pointer or a slice leads to.
    List {
        element: Box<Shape>,
        longest: usize,
        varies: bool,
    },
}

/// How a parameter is handed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Passing {
    ByValue,
    /// A pointer to a single value. The table holds the value itself.
    One,
    /// A pointer to, or a slice of, a list.
    Many,
}

impl Shape {
    /// The shape of what the table holds for a parameter.
    pub(super) fn of_parameter(column: &[&Value]) -> Result<(Self, Passing), Reason> {
        let first = column.first().ok_or("it has no inputs")?;
        match &*first.kind {
            "pointer" if column.iter().all(|value| value.parts.len() == 1) => {
                Ok((Self::of(&part(column, 0)?)?, Passing::One))
            }
            "pointer" | "slice" => Ok((Self::list(column)?, Passing::Many)),
            _ => Ok((Self::of(column)?, Passing::ByValue)),
        }
    }

    pub(super) fn of(column: &[&Value]) -> Result<Self, Reason> {
        let first = column.first().ok_or("the report shows no element of one of its arrays")?;
        if column.iter().any(|value| value.kind != first.kind) {
            return Err(UNEVEN.into());
        }
        let fields = || (0..first.parts.len()).map(|index| Self::of(&part(column, index)?));
        let form = match &*first.kind {
            "array" => return Self::list(column),
            "struct" => {
                let names = first.parts.iter().map(|field| field.name.clone());
                Form::Struct(names.zip(fields().collect::<Result<Vec<_>, _>>()?).collect())
            }
            "tuple" => Form::Tuple(fields().collect::<Result<_, _>>()?),
            "complex" => match &fields().collect::<Result<Vec<_>, _>>()?[..] {
                [Self { form: Form::Scalar(half), .. }, _] => Form::Complex(*half),
                _ => return Err(UNEVEN.into()),
            },
            "pointer" | "slice" => return Err("it has a pointer inside a value".into()),
            kind => Form::Scalar(
                Scalar::named(kind).ok_or_else(|| format!("the type {kind:?} is unknown"))?,
            ),
        };
        Ok(Self { declared: first.declared.clone(), form })
    }

    /// The shapes of a value's parts, in order.
    pub(super) fn parts(&self) -> impl Iterator<Item = Self> + use<> {
        let parts = match &self.form {
            Form::Scalar(_) => vec![],
            Form::Complex(half) => {
                vec![Self { declared: String::new(), form: Form::Scalar(*half) }; 2]
            }
            Form::Struct(fields) => fields.iter().map(|(_, field)| field.clone()).collect(),
            Form::Tuple(fields) => fields.clone(),
            Form::List { element, longest, .. } => vec![(**element).clone(); *longest],
        };
        parts.into_iter()
    }

    fn list(column: &[&Value]) -> Result<Self, Reason> {
        let elements: Vec<_> = column.iter().flat_map(|value| &value.parts).collect();
        let element = Box::new(Self::of(&elements)?);
        let longest = column.iter().map(|value| value.parts.len()).max().unwrap_or(0);
        let varies = column.iter().any(|value| value.parts.len() != longest);
        Ok(Self { declared: String::new(), form: Form::List { element, longest, varies } })
    }
}

pub(super) const UNEVEN: &str = "its inputs in the report are not all of one type";

/// The `index`th part of every value.
fn part<'a>(column: &[&'a Value], index: usize) -> Result<Vec<&'a Value>, Reason> {
    let parts = column.iter().map(|value| value.parts.get(index));
    parts.collect::<Option<_>>().ok_or_else(|| UNEVEN.into())
}
