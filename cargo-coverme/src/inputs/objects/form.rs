//! A type of C as the numbers and pointers that it is made of.

use crate::inputs::scalar::Scalar;
use crate::program::{Kind, Type};

/// A value with more parts than this is not written out part by part.
const MAX_LEAVES: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Form {
    pub declared: Type,
    pub leaves: Vec<Leaf>,
}

#[derive(Clone, Debug)]
pub(crate) struct Leaf {
    pub offset: usize,
    pub cell: Cell,
    /// The C that names it, where `$` stands for the whole value.
    pub(super) path: String,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Cell {
    Number(Scalar),
    Pointer,
    /// A copy of an object of so many bytes.
    Object(usize),
}

pub(super) fn scalar(declared: &Type) -> Option<Scalar> {
    let bytes = declared.size;
    match &declared.kind {
        Kind::Float => Scalar::float_of(bytes),
        Kind::Bool => Some(Scalar::Bool),
        _ if ![1, 2, 4, 8].contains(&bytes) => None,
        Kind::Signed | Kind::Enum { .. } => Some(Scalar::Integer { signed: true, bytes }),
        Kind::Unsigned => Some(Scalar::Integer { signed: false, bytes }),
        _ => None,
    }
}

/// The type of each half of a complex number.
pub(super) fn half(complex: &Type) -> Type {
    Type { size: complex.size / 2, kind: Kind::Float, ..complex.clone() }
}

/// A field's name in a test, which no macro of a header is likely to have.
pub(super) fn field_name(name: &str, index: usize) -> String {
    let is_word = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_word { format!("{name}_") } else { format!("field{index}") }
}

pub(super) fn pointee(declared: &Type) -> Option<&Type> {
    if let Kind::Pointer { element, .. } = &declared.kind { Some(element) } else { None }
}

pub(super) fn is_writable(declared: &Type) -> bool {
    matches!(declared.kind, Kind::Pointer { writable: true, .. })
}

/// The tag of the struct that a parameter is, or points to.
pub(super) fn tag(declared: &Type) -> Option<&str> {
    pointee(declared).unwrap_or(declared).tag.as_deref()
}

/// Whether any numbers make a value of the type.
pub(super) fn is_plain(declared: &Type) -> bool {
    match &declared.kind {
        Kind::Complex => true,
        Kind::Array { element } => is_plain(element),
        Kind::Struct { fields, sealed } => !sealed && fields.iter().all(|f| is_plain(&f.declared)),
        _ => scalar(declared).is_some(),
    }
}

fn collect(declared: &Type, offset: usize, path: &str, leaves: &mut Vec<Leaf>) -> Option<()> {
    let mut add = |cell| leaves.push(Leaf { offset, cell, path: path.to_owned() });
    match &declared.kind {
        Kind::Pointer { .. } => add(Cell::Pointer),
        Kind::Complex => {
            let half = half(declared);
            collect(&half, offset, &format!("__real__ {path}"), leaves)?;
            collect(&half, offset + half.size, &format!("__imag__ {path}"), leaves)?;
        }
        Kind::Array { element } => {
            for index in 0..declared.size.checked_div(element.size)? {
                let offset = offset + index * element.size;
                collect(element, offset, &format!("{path}[{index}]"), leaves)?;
            }
        }
        Kind::Struct { fields, .. } => {
            for (index, field) in fields.iter().enumerate() {
                let path = format!("{path}.{}", field_name(&field.name, index));
                collect(&field.declared, offset + field.offset, &path, leaves)?;
            }
        }
        _ => add(Cell::Number(scalar(declared)?)),
    }
    (leaves.len() <= MAX_LEAVES).then_some(())
}

impl Form {
    /// `None` if a part of it is neither a number nor a pointer.
    pub(super) fn of(declared: &Type) -> Option<Self> {
        let mut leaves = Vec::new();
        collect(declared, 0, "$", &mut leaves)?;
        Some(Self { declared: declared.clone(), leaves })
    }

    /// For memory that only the library's own functions read and write.
    pub(super) fn opaque(declared: &Type) -> Self {
        Self { declared: declared.clone(), leaves: Vec::new() }
    }

    /// For an object that is passed by value.
    pub(super) fn copy(declared: &Type) -> Self {
        let leaf = Leaf { offset: 0, cell: Cell::Object(declared.size), path: "$".to_owned() };
        Self { declared: declared.clone(), leaves: vec![leaf] }
    }

    pub fn size(&self) -> usize {
        self.declared.size
    }

    pub fn numbers(&self) -> impl Iterator<Item = (&Leaf, &Scalar)> {
        self.leaves.iter().filter_map(|leaf| match &leaf.cell {
            Cell::Number(scalar) => Some((leaf, scalar)),
            _ => None,
        })
    }
}
