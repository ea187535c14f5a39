//! The types, functions and constants that a test declares for itself.

use super::identifier;
use crate::files;
use crate::inputs::objects::form::{field_name, half, scalar};
use crate::inputs::objects::routine::Routine;
use crate::inputs::scalar::Scalar;
use crate::program::{Constant, Kind, Type};
use crate::report::Support;

#[derive(Default)]
pub(super) struct Declarations {
    pub support: Support,
}

pub(super) fn type_name(scalar: &Scalar) -> String {
    match scalar {
        Scalar::F32 => "float".to_owned(),
        Scalar::F64 => "double".to_owned(),
        Scalar::F80 => "long double".to_owned(),
        Scalar::Bool => "_Bool".to_owned(),
        _ => format!("{}_t", scalar.kind().replace('i', "int").replace('u', "uint")),
    }
}

/// A few letters that tell apart things of one name.
pub(super) fn mark(text: &str) -> String {
    files::digest(text.as_bytes())[..6].to_owned()
}

/// Its alignment, if its parts are where C puts them when no attribute says otherwise.
fn natural_alignment(declared: &Type) -> Option<usize> {
    match &declared.kind {
        Kind::Array { element } => natural_alignment(element),
        Kind::Complex => Some(declared.size / 2),
        Kind::Struct { fields, .. } => {
            let (mut end, mut alignment) = (0usize, 1);
            for field in fields {
                let own = natural_alignment(&field.declared)?;
                (end.next_multiple_of(own) == field.offset).then_some(())?;
                (end, alignment) = (field.offset + field.declared.size, alignment.max(own));
            }
            (end.next_multiple_of(alignment) == declared.size).then_some(alignment)
        }
        _ => Some(declared.size).filter(|&size| size > 0),
    }
}

impl Declarations {
    /// An item comes after those that it names.
    pub fn add(&mut self, item: String) {
        if !self.support.items.contains(&item) {
            self.support.items.push(item);
        }
    }

    fn need(&mut self, symbol: &str) {
        if !self.support.symbols.iter().any(|known| known == symbol) {
            self.support.symbols.push(symbol.to_owned());
        }
    }

    /// A declaration of `name`. Every pointer is `void *`. `None` if C has no such type.
    pub fn variable(&mut self, declared: &Type, name: &str) -> Option<String> {
        Some(match &declared.kind {
            Kind::Pointer { .. } => format!("void *{name}"),
            Kind::Complex => format!("{} _Complex {name}", type_name(&scalar(&half(declared))?)),
            Kind::Array { element } => {
                let name =
                    if name.starts_with('*') { format!("({name})") } else { name.to_owned() };
                self.variable(element, &format!("{name}[{}]", declared.size / element.size))?
            }
            Kind::Struct { fields, .. } if !declared.passed_unlike_c => {
                natural_alignment(declared)?;
                let mut members = String::new();
                for (index, field) in fields.iter().enumerate() {
                    members +=
                        &(self.variable(&field.declared, &field_name(&field.name, index))? + "; ");
                }
                let tag = identifier(declared.tag.as_deref().unwrap_or_default());
                let tag = format!("struct {tag}_{}", mark(&members));
                self.add(format!("{tag} {{ {members}}};"));
                format!("{tag} {name}")
            }
            _ => format!("{} {name}", type_name(&scalar(declared)?)),
        })
    }

    /// Declares a function under a name of our own, and gives that.
    pub fn routine(&mut self, routine: &Routine) -> Option<String> {
        let Routine { name, symbol, .. } = routine;
        let name = match name == symbol {
            true => format!("call_{}", identifier(name)),
            false => format!(
                "call_{}_{}",
                identifier(crate::declarations::declared_name(name)),
                mark(symbol)
            ),
        };
        let mut parameters = Vec::new();
        for (_, _, form) in &routine.parameters {
            parameters.push(match form.declared.passed_unlike_c {
                true => "void *".to_owned(),
                false => self.variable(&form.declared, "")?.trim_end().to_owned(),
            });
        }
        let parameters =
            if parameters.is_empty() { "void".to_owned() } else { parameters.join(", ") };
        let mut declare = |name: &str| match &routine.result {
            Some(form) => self.variable(&form.declared, &format!("{name}({parameters})")),
            None => Some(format!("void {name}({parameters})")),
        };
        // What a header defines may have no symbol. Through a volatile pointer it is not inlined,
        // so it does not matter that our types have other names than its own.
        let item = if routine.is_in_header {
            let (pointer, cast) = (declare(&format!("(*volatile {name})"))?, declare("(*)")?);
            self.support.needs_headers = true;
            format!("static {pointer} = ({cast})(void (*)(void)){};", identifier(symbol))
        } else {
            let declaration = declare(&name)?;
            self.need(symbol);
            format!("{declaration} __asm__({});", crate::report::words::c_string(symbol))
        };
        self.add(item);
        Some(name)
    }

    /// Declares a constant, and gives the pointer that is passed for it.
    pub fn constant(&mut self, constant: &Constant) -> String {
        let name = format!("the_{}", identifier(&constant.symbol));
        let declared =
            if constant.is_pointer { format!("void *{name}") } else { format!("char {name}[]") };
        self.add(format!(
            "extern {declared} __asm__({});",
            crate::report::words::c_string(&constant.symbol)
        ));
        self.need(&constant.symbol);
        name
    }
}
