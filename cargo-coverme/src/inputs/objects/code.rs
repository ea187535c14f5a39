//! A script as the C of a test. It names each function by its symbol and declares its own types, so
//! it needs none of the library's headers. `READ` is a macro that an exported file defines.

mod callbacks;
mod declarations;

use std::slice::Iter;

use self::declarations::Declarations;
use super::form::{Cell, Form};
use super::recipes::Gives;
use super::routine::{Grid, Routine};
use super::script::{Operand, Script, Statement};
use crate::program::{Kind, Type};
use crate::report::Support;
use crate::tree::{Style, literal};

/// The statements that build the arguments, make the call and read what it gives. `None` if C
/// cannot make one of the calls.
pub(crate) fn code(script: &Script<'_>) -> Option<String> {
    Writer { script, declared: &mut Declarations::default() }.test()
}

/// What the statements of these scripts need before them.
pub(crate) fn support<'o>(scripts: impl Iterator<Item = Script<'o>>) -> Support {
    let mut declared = Declarations::default();
    scripts.for_each(|script| drop(Writer { script: &script, declared: &mut declared }.test()));
    declared.support
}

struct Writer<'w, 'o> {
    script: &'w Script<'o>,
    declared: &'w mut Declarations,
}

/// `text` with every character that C does not allow in a name made an underscore.
fn identifier(text: &str) -> String {
    text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}

/// The statements that read the numbers of `value`.
fn reads(form: &Form, value: &str) -> String {
    let read = form.numbers().map(|(leaf, _)| format!("READ({});", leaf.path.replace('$', value)));
    read.collect::<Vec<_>>().join(" ")
}

impl Writer<'_, '_> {
    fn test(&mut self) -> Option<String> {
        let script = self.script;
        let mut lines = Vec::new();
        for index in 0..script.statements.len() {
            lines.push(self.statement(index)?);
        }
        if let Statement::Call { routine: Routine { result: Some(form), .. }, .. } =
            script.statements.last()?
        {
            lines.push(match &form.leaves[..] {
                [only] if only.cell == Cell::Pointer => "READ(result != NULL);".to_owned(),
                _ if form.numbers().next().is_none() => "(void)result;".to_owned(),
                _ => reads(form, "result"),
            });
        }
        for &index in script.outputs.iter().flatten() {
            lines.extend(self.read(index)?);
        }
        for (index, class) in script.classes.iter().rev() {
            if let Some(destructor) = &class.destructor {
                let name = self.declared.routine(destructor)?;
                lines.push(format!("{name}({});", self.address(*index)));
            }
        }
        Some(lines.join("\n"))
    }

    fn variable(&self, index: usize) -> String {
        let (Statement::Memory { name, .. }
        | Statement::Call { name, .. }
        | Statement::Grid { name, .. }) = &self.script.statements[index];
        let is_last = index + 1 == self.script.statements.len();
        if is_last { "result".to_owned() } else { format!("{}_{index}", identifier(name)) }
    }

    fn address(&self, index: usize) -> String {
        let is_value =
            matches!(self.script.statements[index], Statement::Call { gives: Gives::Value, .. });
        format!("{}{}", if is_value { "&" } else { "" }, self.variable(index))
    }

    fn statement(&mut self, index: usize) -> Option<String> {
        const ALIGNED: &str = " __attribute__((aligned(64)))";
        let (script, variable) = (self.script, self.variable(index));
        Some(match &script.statements[index] {
            Statement::Memory { form, .. } if form.leaves.is_empty() => {
                format!("char {variable}[{}]{ALIGNED} = {{0}};", form.size().max(1))
            }
            Statement::Memory { form, count, operands, .. } => {
                let mut operands = &script.operands[operands.clone()];
                // C fills the rest with zeros.
                let is_zero = |operand: &Operand| {
                    matches!(operand, Operand::Double(0) | Operand::Single(0) | Operand::Integer(0))
                };
                while let Some(start) = operands.len().checked_sub(form.leaves.len())
                    && operands[start..].iter().all(is_zero)
                {
                    operands = &operands[..start];
                }
                let values = self.list(form, operands)?.unwrap_or("{0}".to_owned());
                let array =
                    self.declared.variable(&form.declared, &format!("{variable}[{count}]"))?;
                let is_vector = matches!(form.declared.kind, Kind::Array { .. }) || *count == 4;
                format!("{array}{} = {values};", if is_vector { ALIGNED } else { "" })
            }
            Statement::Grid { grid, operands, .. } => {
                let (sizes, elements) =
                    script.operands[operands.clone()].split_at(grid.dimensions());
                let element = self.declared.variable(&grid.element().declared, "[]")?;
                let values = self.list(grid.element(), elements)?;
                let values = values.map_or("NULL".to_owned(), |list| format!("({element}){list}"));
                format!("void *{variable} = {}({}, {values});", self.filler(grid)?, listed(sizes))
            }
            Statement::Call { routine, gives, operands, .. } => {
                let mut operands = script.operands[operands.clone()].iter();
                let mut arguments = Vec::new();
                for (_, _, form) in &routine.parameters {
                    arguments.push(self.argument(form, &mut operands, &variable)?);
                }
                let call =
                    format!("{}({});", self.declared.routine(routine)?, arguments.join(", "));
                match (gives, &routine.result) {
                    (Gives::Out, _) => format!("void *{variable} = NULL;\n{call}"),
                    (Gives::Nothing, _) if variable != "result" => call,
                    (_, None) => call,
                    (_, Some(form)) => {
                        format!("{} = {call}", self.declared.variable(&form.declared, &variable)?)
                    }
                }
            }
        })
    }

    /// The initialiser of an array, or `Some(None)` if it has no elements.
    fn list(&mut self, element: &Form, operands: &[Operand]) -> Option<Option<String>> {
        let (mut operands, mut values) = (operands.iter(), Vec::new());
        while operands.len() > 0 {
            values.push(self.value(&element.declared, &mut operands)?);
        }
        Some((!values.is_empty()).then(|| format!("{{{}}}", values.join(", "))))
    }

    fn argument(
        &mut self,
        form: &Form,
        operands: &mut Iter<'_, Operand>,
        out: &str,
    ) -> Option<String> {
        let declared = &form.declared;
        Some(match (operands.as_slice().first()?, &declared.kind) {
            (Operand::Out, _) => operands.next().map(|_| format!("&{out}"))?,
            _ if matches!(form.leaves[0].cell, Cell::Object(_)) => {
                let address = self.pointer(*operands.next()?)?;
                match declared.passed_unlike_c {
                    true => address,
                    false => format!("*({}){address}", self.declared.variable(declared, "*")?),
                }
            }
            (_, Kind::Struct { .. }) => {
                let name = self.declared.variable(declared, "")?;
                format!("({}){}", name.trim_end(), self.value(declared, operands)?)
            }
            _ => self.value(declared, operands)?,
        })
    }

    fn value(&mut self, declared: &Type, operands: &mut Iter<'_, Operand>) -> Option<String> {
        let parts: Vec<&Type> = match &declared.kind {
            Kind::Pointer { .. } => return self.pointer(*operands.next()?),
            Kind::Array { element } => vec![element; declared.size / element.size],
            Kind::Struct { fields, .. } => fields.iter().map(|field| &field.declared).collect(),
            Kind::Complex => {
                let half = super::form::half(declared);
                let cast = self.declared.variable(&half, "")?;
                let [re, im] = [(); 2].map(|()| self.value(&half, operands));
                return Some(format!(
                    "__builtin_complex(({0}){1}, ({0}){2})",
                    cast.trim_end(),
                    re?,
                    im?
                ));
            }
            _ => {
                return Some(match *operands.next()? {
                    Operand::Double(bits) => literal("f64", bits.into(), Style::C),
                    Operand::Single(bits) => literal("f32", bits.into(), Style::C),
                    Operand::Integer(word) | Operand::Size(word) => {
                        literal(&super::form::scalar(declared)?.kind(), word.into(), Style::C)
                    }
                    _ => return None,
                });
            }
        };
        let parts = parts.into_iter().map(|part| self.value(part, operands));
        Some(format!("{{{}}}", parts.collect::<Option<Vec<_>>>()?.join(", ")))
    }

    fn pointer(&mut self, operand: Operand) -> Option<String> {
        Some(match operand {
            Operand::Made(index) => self.address(index),
            Operand::Constant(index) => {
                self.declared.constant(&self.script.objects.constants[index])
            }
            Operand::Callback(index) => {
                format!(
                    "(void *){}",
                    callbacks::define(&self.script.callbacks[index], self.declared)?
                )
            }
            _ => "NULL".to_owned(),
        })
    }

    /// The statements that read what a statement made.
    fn read(&mut self, index: usize) -> Option<Vec<String>> {
        let (script, address) = (self.script, self.address(index));
        let mut lines = Vec::new();
        match &script.statements[index] {
            Statement::Memory { read: 0, .. } | Statement::Call { .. } => {}
            Statement::Memory { form, read: 1, .. } => {
                lines.push(reads(form, &format!("{address}[0]")))
            }
            Statement::Memory { form, read, .. } => {
                let each = reads(form, &format!("{address}[i]"));
                lines.push(format!("{{ size_t i; for (i = 0; i < {read}; i++) {{ {each} }} }}"));
            }
            Statement::Grid { grid, operands, .. } => {
                let sizes = listed(&script.operands[operands.clone()][..grid.dimensions()]);
                lines.push(format!("{}({address}, {sizes});", self.reader(grid)?));
            }
        }
        for getter in script.class_of(index).iter().flat_map(|class| &class.getters) {
            let call = format!("{}({address})", self.declared.routine(getter)?);
            lines.push(self.read_result(getter, &call)?);
        }
        Some(lines)
    }

    fn read_result(&mut self, routine: &Routine, call: &str) -> Option<String> {
        let form = routine.result.as_ref()?;
        let variable = self.declared.variable(&form.declared, "got")?;
        Some(format!("{{ {variable} = {call}; {} }}", reads(form, "got")))
    }

    /// Defines the function that makes a vector or a matrix and fills it, and gives its name.
    fn filler(&mut self, grid: &Grid) -> Option<String> {
        let (sizes, indices, loops) = loops(grid);
        let (maker, setter) =
            (self.declared.routine(&grid.maker)?, self.declared.routine(&grid.setter)?);
        let name = maker.replacen("call", "coverme_filled", 1);
        let values = self.declared.variable(&grid.element().declared, "*values")?;
        self.declared.add(format!(
            "static void *{name}(size_t {}, const {values}) {{\n    \
             void *made = {maker}({});\n    size_t {indices};\n    \
             {loops}{setter}(made, {indices}, *values++);\n    return made;\n}}",
            sizes.join(", size_t "),
            sizes.join(", ")
        ));
        Some(name)
    }

    fn reader(&mut self, grid: &Grid) -> Option<String> {
        let (sizes, indices, loops) = loops(grid);
        let getter = grid.getter.as_ref()?;
        let called = self.declared.routine(getter)?;
        let each = self.read_result(getter, &format!("{called}(object, {indices})"))?;
        let name = called.replacen("call", "coverme_read", 1);
        self.declared.add(format!(
            "static void {name}(void *object, size_t {}) {{\n    size_t {indices};\n    {loops}{each}\n}}",
            sizes.join(", size_t ")
        ));
        Some(name)
    }
}

fn listed(sizes: &[Operand]) -> String {
    sizes.iter().map(|size| size.index().to_string()).collect::<Vec<_>>().join(", ")
}

/// The names of a grid's sizes, those of its indices, and the heads of the loops over them.
fn loops(grid: &Grid) -> (&'static [&'static str], &'static str, &'static str) {
    match grid.dimensions() {
        1 => (&["size"], "i", "for (i = 0; i < size; i++) "),
        _ => (
            &["rows", "columns"],
            "i, j",
            "for (i = 0; i < rows; i++) for (j = 0; j < columns; j++) ",
        ),
    }
}
