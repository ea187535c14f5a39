//! Values as C spells them, and the names of the members that hold them.

use crate::export::Reason;
use crate::export::names::Names;
use crate::export::scalar;
use crate::export::shape::{Form, Shape};
use crate::export::suite::Suite;
use crate::inputs::rounding;
use crate::report::words::c_string;
use crate::report::{Input, Value};

pub(super) fn members(shape: &Shape) -> impl Iterator<Item = (String, Shape)> {
    let mut names = Names::default();
    shape.parts().enumerate().map(move |(index, member)| match &shape.form {
        Form::Struct(fields) => (names.fresh(&fields[index].0), member),
        _ => (format!("v{index}"), member),
    })
}

pub(super) fn initializer(
    suite: &Suite,
    label: &str,
    cells: &[&Value],
    input: &Input,
) -> Result<String, Reason> {
    let nullable = suite.parameters.iter().zip(&input.args).filter(|(p, _)| p.null.is_some());
    let nulls = nullable.map(|(_, value)| Ok(u8::from(value.null).to_string()));
    let cells = suite.columns().zip(cells).map(|((_, shape), value)| literal(shape, value));
    let cells = [Ok(c_string(label))]
        .into_iter()
        .chain(cells)
        .chain(nulls)
        .collect::<Result<Vec<_>, _>>()?;
    Ok(format!("{{{}}},", cells.join(", ")))
}

fn literal(shape: &Shape, value: &Value) -> Result<String, Reason> {
    if value.declared == rounding::ROUNDING_TYPE {
        let mode = rounding::MODES.into_iter().find(|&mode| mode == value.text);
        return mode.map(String::from).ok_or("its rounding mode is unknown".into());
    }
    let parts = shape.parts().zip(&value.parts).map(|(shape, part)| literal(&shape, part));
    let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
    Ok(match &shape.form {
        Form::Scalar(scalar) => scalar.c_literal(scalar::bits(value)?),
        Form::Complex(half) => {
            let cast = format!("({})", half.c_type());
            format!("__builtin_complex({cast}{})", parts.join(&format!(", {cast}")))
        }
        Form::List { .. } => {
            // C fills the rest of an array with zeros.
            while parts
                .pop_if(|last| ["0", "0u", "0.0", "0.0f", "0.0l"].contains(&&**last))
                .is_some()
            {}
            format!("{{{}}}", if parts.is_empty() { "0".into() } else { parts.join(", ") })
        }
        Form::Struct(_) | Form::Tuple(_) => format!("{{{}}}", parts.join(", ")),
    })
}
