//! A callback as a function of C, which computes what the worker's stand-in does.

use super::declarations::{Declarations, mark, type_name};
use crate::inputs::objects::callback::{Callback, Role};
use crate::inputs::objects::routine::Grid;
use crate::tree::{FAMILY, Style, fill, literal};

/// The size of a grid along one side, read from the object at `pointer`.
fn extent(grid: &Grid, side: usize, pointer: &str) -> String {
    let (offset, scalar) = &grid.extents[side];
    format!("(size_t)*({} *)((char *){pointer} + {offset})", type_name(scalar))
}

/// Defines the function, and gives its name.
pub(super) fn define(callback: &Callback<'_>, declared: &mut Declarations) -> Option<String> {
    let (prototype, curve) = (callback.prototype, &FAMILY[callback.curve]);
    let coefficients = callback.coefficients.map(|c| literal("f64", c.to_bits().into(), Style::C));
    let formula = fill(&curve.c.replace('X', "x"), &coefficients);
    if formula.contains("sin") {
        declared.add("double sin(double);".to_owned());
    }
    let result = prototype.result.as_ref().map_or("void".to_owned(), type_name);
    let parameters = prototype.roles.iter().enumerate().map(|(index, role)| match role {
        Role::Float(scalar) | Role::Integer { scalar, .. } => {
            format!("{} a{index}", type_name(scalar))
        }
        _ => format!("void *a{index}"),
    });
    let parameters = parameters.collect::<Vec<_>>().join(", ");
    let mut body: String = (0..prototype.roles.len()).map(|i| format!("(void)a{i}; ")).collect();
    let mut used = prototype
        .roles
        .iter()
        .enumerate()
        .filter(|(_, role)| !matches!(role, Role::Ignored | Role::Integer { .. }));
    match (used.next(), used.next()) {
        _ if !prototype.computes() => {}
        (Some((only, Role::Float(_))), None) => {
            body = format!(
                "double x = a{only}; {}return {formula}; ",
                body.replace(&format!("(void)a{only}; "), "")
            );
        }
        _ => {
            let g = format!("coverme_{}_{}", curve.name, mark(&formula));
            declared.add(format!("static double {g}(double x) {{ return {formula}; }}"));
            body = format!(
                "\n    {body}\n    {}\n",
                statements(callback, &g, declared)?.join("\n    ")
            );
        }
    }
    let parameters = if parameters.is_empty() { "void" } else { &parameters };
    let name = format!("coverme_callback_{}", mark(&format!("{result}{parameters}{body}")));
    declared.add(format!("static {result} {name}({parameters}) {{ {body}}}").replace(" \n", "\n"));
    Some(name)
}

fn statements(
    callback: &Callback<'_>,
    g: &str,
    declared: &mut Declarations,
) -> Option<Vec<String>> {
    let (prototype, most) = (callback.prototype, Callback::MAX_INPUTS);
    let roles =
        || prototype.roles.iter().enumerate().map(|(index, role)| (format!("a{index}"), role));
    let counted = roles().find(|(_, role)| matches!(role, Role::Integer { is_count: true, .. }));
    let beside = callback.length.filter(|_| prototype.has_arrays()).unwrap_or(1);
    let length = counted.map_or(beside.to_string(), |(name, _)| format!("(size_t){name}"));
    let mut lines = vec![format!("double x[{most}] = {{0}}; size_t n = 0, i = 0, j = 0;")];
    for (name, role) in roles() {
        let (count, element) = match role {
            Role::Input(scalar) => {
                (length.clone(), format!("(({} *){name})[i]", type_name(scalar)))
            }
            Role::InputGrid(grid) => (
                extent(grid, 0, &name),
                format!("{}({name}, i)", declared.routine(grid.getter.as_ref()?)?),
            ),
            _ => continue,
        };
        lines.push(format!(
            "for (i = 0; {name} && i < {count} && n < {most}; i++) x[n++] = {element};"
        ));
    }
    let floats = roles().filter(|(_, role)| matches!(role, Role::Float(_)));
    lines.extend(floats.map(|(name, _)| format!("if (n < {most}) x[n++] = {name};")));
    lines.push("if (n == 0) n = 1;".to_owned());
    for (name, role) in roles() {
        let (rows, columns, store) = match role {
            Role::Output { scalar, is_matrix } => {
                let index = if *is_matrix { format!("i * {length} + j") } else { "i".to_owned() };
                let store = format!("(({} *){name})[{index}] = $0", type_name(scalar));
                (length.clone(), is_matrix.then(|| length.clone()), store)
            }
            Role::OutputGrid(grid) => {
                let columns = (grid.dimensions() == 2).then(|| extent(grid, 1, &name));
                let indices = if columns.is_some() { "i, j" } else { "i" };
                let store = format!("{}({name}, {indices}, $0)", declared.routine(&grid.setter)?);
                (extent(grid, 0, &name), columns, store)
            }
            _ => continue,
        };
        let (inner, value) = match columns {
            Some(columns) => (
                format!("for (j = 0; j < {columns}; j++) "),
                format!("j == i % {columns} ? {g}(x[j % n]) : 0.0"),
            ),
            None => (String::new(), format!("{g}(x[i % n])")),
        };
        lines.push(format!(
            "for (i = 0; {name} && i < {rows}; i++) {inner}{};",
            fill(&store, &[value])
        ));
    }
    lines.push("(void)j;".to_owned());
    if let Some(result) = &prototype.result {
        lines.push(format!("for (x[0] = {g}(x[0]), i = 1; i < n; i++) x[0] += {g}(x[i]);"));
        lines.push(format!("return {};", if result.is_float() { "x[0]" } else { "x[0] != x[0]" }));
    }
    Some(lines)
}
