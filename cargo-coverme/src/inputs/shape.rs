//! Values made only of numbers: scalars, and arrays, structs and tuples of them.

use super::built::{Built, SLOT};
use super::scalar::Scalar;
use crate::program::{Kind, Type};
use crate::report::Value;

/// More numbers than this in one function's arguments are refused.
pub(super) const MAX_NUMBERS: usize = 4096;

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    pub declared: String,
    pub size: usize,
    passed_unlike_c: bool,
    form: Form,
}

#[derive(Clone, Debug)]
enum Form {
    Scalar(Scalar),
    /// The report's word for it, and each part's name and offset.
    Parts(&'static str, Vec<(String, usize, Shape)>),
    /// A driver builds it from slots.
    Built(Built),
}

/// One scalar within a shape.
#[derive(Clone, Debug)]
pub(crate) struct Leaf {
    /// The fields that lead to it, as `.origin.x`.
    pub path: String,
    pub offset: usize,
    pub scalar: Scalar,
}

/// `parts` as one value, with their texts listed in brackets.
pub(super) fn aggregate(kind: &str, declared: &str, parts: Vec<Value>) -> Value {
    let texts = parts.iter().map(|part| match kind {
        "struct" | "complex" => format!("{}: {}", part.name, part.text),
        _ => part.text.clone(),
    });
    let list = texts.collect::<Vec<_>>().join(", ");
    let text = match kind {
        "struct" | "complex" => format!("{{{list}}}"),
        "tuple" => format!("({list})"),
        _ => format!("[{list}]"),
    };
    Value { kind: kind.to_owned(), declared: declared.to_owned(), text, parts, ..Value::default() }
}

impl Shape {
    /// The error says what about the type is in the way. A result may have private fields.
    pub fn of(declared: &Type, is_result: bool) -> Result<Self, String> {
        let Type { name, size, kind, passed_unlike_c, .. } = declared;
        let unsupported = || format!("`{name}` is not made of numbers that we can search");
        let form = match kind {
            Kind::Float => Form::Scalar(Scalar::float_of(*size).ok_or_else(unsupported)?),
            Kind::Bool => Form::Scalar(Scalar::Bool),
            Kind::Signed | Kind::Unsigned if *size == 0 => Form::Parts("tuple", Vec::new()),
            Kind::Signed | Kind::Unsigned if size.is_power_of_two() && *size <= 16 => {
                Form::Scalar(Scalar::Integer { signed: matches!(kind, Kind::Signed), bytes: *size })
            }
            Kind::Enum { variants } if !variants.is_empty() && (1..=8).contains(size) => {
                Form::Scalar(Scalar::Enum { bytes: *size, variants: variants[..].into() })
            }
            Kind::Complex => {
                let form = Form::Scalar(Scalar::float_of(size / 2).ok_or_else(unsupported)?);
                let declared = name.trim_end_matches(" _Complex").to_owned();
                let half = Self { declared, size: size / 2, passed_unlike_c: false, form };
                let parts = [("re", 0), ("im", size / 2)];
                Form::Parts(
                    "complex",
                    parts.map(|(name, at)| (name.into(), at, half.clone())).into(),
                )
            }
            Kind::Array { element } => {
                let element = Self::of(element, is_result)?;
                let count = size / element.size.max(1);
                if count * element.leaves().len() > MAX_NUMBERS {
                    return Err(format!("`{name}` holds more than {MAX_NUMBERS} numbers"));
                }
                let part = |index| (String::new(), index * element.size, element.clone());
                Form::Parts("array", (0..count).map(part).collect())
            }
            Kind::Struct { sealed: true, .. } if !is_result => {
                return Err(format!("`{name}` has private fields, so it may have invariants"));
            }
            Kind::Struct { fields, .. } => {
                let parts = fields.iter().map(|field| {
                    // Rust's debug information calls a tuple's fields `__0`, `__1`.
                    let number = field.name.strip_prefix("__").filter(|n| n.parse::<u32>().is_ok());
                    let shape = Self::of(&field.declared, is_result)?;
                    Ok((number.unwrap_or(&field.name).to_owned(), field.offset, shape))
                });
                let kind = if name.starts_with('(') { "tuple" } else { "struct" };
                Form::Parts(kind, parts.collect::<Result<_, String>>()?)
            }
            _ => return Err(unsupported()),
        };
        Ok(Self { declared: name.clone(), size: *size, passed_unlike_c: *passed_unlike_c, form })
    }

    /// For an argument that a driver builds.
    pub(super) fn of_built(declared: &str, built: Built) -> Self {
        let size = SLOT * built.plan.forest.size(built.tree).total();
        let form = built.number().map_or(Form::Built(built), Form::Scalar);
        Self { declared: declared.to_owned(), size, form, passed_unlike_c: false }
    }

    pub(super) fn built(&self) -> Option<&Built> {
        if let Form::Built(built) = &self.form { Some(built) } else { None }
    }

    pub fn is_scalar(&self) -> bool {
        matches!(self.form, Form::Scalar(_))
    }

    pub fn leaves(&self) -> Vec<Leaf> {
        match &self.form {
            Form::Scalar(scalar) => {
                vec![Leaf { path: String::new(), offset: 0, scalar: scalar.clone() }]
            }
            Form::Parts(_, parts) => {
                let leaves = parts.iter().flat_map(|(name, offset, shape)| {
                    let step = if name.is_empty() { String::new() } else { format!(".{name}") };
                    shape.leaves().into_iter().map(move |leaf| Leaf {
                        path: format!("{step}{}", leaf.path),
                        offset: offset + leaf.offset,
                        ..leaf
                    })
                });
                leaves.collect()
            }
            Form::Built(built) => {
                let leaf = |(place, (path, scalar))| Leaf { path, offset: place * SLOT, scalar };
                built.slots().enumerate().map(leaf).collect()
            }
        }
    }

    /// Its alignment, if it is laid out as C lays out such parts when no attribute says otherwise.
    fn c_alignment(&self) -> Option<usize> {
        let Form::Parts(_, parts) = &self.form else { return Some(self.size) };
        let (mut end, mut alignment) = (0usize, 1);
        for (_, offset, shape) in parts {
            let own = shape.c_alignment().filter(|&own| end.next_multiple_of(own) == *offset)?;
            (end, alignment) = (offset + shape.size, alignment.max(own));
        }
        (end.next_multiple_of(alignment) == self.size).then_some(alignment)
    }

    /// The value at the start of `bytes`.
    pub fn value(&self, bytes: &[u8]) -> Value {
        match &self.form {
            Form::Scalar(scalar) => {
                Value { declared: self.declared.clone(), ..scalar.value(bytes) }
            }
            Form::Built(built) => built.value(&self.declared, bytes),
            Form::Parts(kind, parts) => {
                let parts = parts.iter().map(|(name, offset, shape)| Value {
                    name: name.clone(),
                    ..shape.value(&bytes[*offset..])
                });
                let irregular = self.passed_unlike_c || self.c_alignment().is_none();
                Value { irregular, ..aggregate(kind, &self.declared, parts.collect()) }
            }
        }
    }
}
