//! What the declaration of a parameter suggests, beyond its type.

use crate::inputs::shape::Shape;
use crate::program::{Kind, Signature, Type};

/// Whether the parameter at `index` stands beside an integer that is named like a count.
pub(super) fn is_counted(signature: &Signature, index: usize) -> bool {
    let beside = [index.checked_sub(1), Some(index + 1)].into_iter().flatten();
    beside.filter_map(|index| signature.parameters.get(index)).any(|parameter| {
        let name = parameter.name.to_lowercase();
        matches!(parameter.declared.kind, Kind::Signed | Kind::Unsigned)
            && (name == "n"
                || ["n_", "num"].iter().any(|start| name.starts_with(start))
                || ["len", "length", "count", "size"].iter().any(|end| name.ends_with(end)))
    })
}

/// Why a struct at `path` cannot be searched, if one of its fields is the cause.
pub(super) fn blame_field(declared: &Type, path: &str) -> Option<String> {
    match &declared.kind {
        Kind::Array { element } => blame_field(element, path),
        Kind::Struct { fields, sealed: false } => fields.iter().find_map(|field| {
            let why = Shape::of(&field.declared, false).err()?;
            let path = format!("{path}.{}", field.name);
            Some(blame_field(&field.declared, &path).unwrap_or_else(|| match field.declared.kind {
                Kind::Pointer { .. } => format!("the field `{path}` is a pointer"),
                _ => format!("in the field `{path}`, {why}"),
            }))
        }),
        _ => None,
    }
}
