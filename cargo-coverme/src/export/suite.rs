//! The tests of one function, in a form that does not yet depend on the output language.

use super::Reason;
use super::leeway::{self, Leeway};
use super::names::Names;
use super::precise::Expectation;
use super::scalar::{self, Scalar};
use super::shape::{Form, Passing, Shape, UNEVEN};
use crate::inputs::rounding;
use crate::report::words;
use crate::report::{Finding, FindingKind, Function, Input, Language, Outcome, SYSTEM_FILE, Value};

pub(super) struct Suite<'a> {
    pub function: &'a Function,
    pub parameters: Vec<Parameter<'a>>,
    /// `None` if the report records no result for the function.
    pub result: Option<Shape>,
    pub leeway: Leeway,
    pub rows: Vec<Row<'a>>,
    pub faults: Vec<Fault<'a>>,
    /// Only tests in C have these.
    pub sequences: Vec<Sequence>,
    pub omitted: Vec<(String, Reason)>,
    /// The findings that get no failing test. Their inputs are ordinary rows.
    pub plain: Vec<String>,
}

pub(super) struct Parameter<'a> {
    pub name: String,
    pub declared: &'a str,
    pub shape: Shape,
    pub passing: Passing,
    /// A `float` of a K&R definition, which is passed as a `double`.
    pub is_widened: bool,
    /// The name of the column that says whether to pass null, if some input does.
    pub null: Option<String>,
    /// The name of the column that holds the parameter's expected contents after the call.
    pub after: Option<String>,
}

/// A call that returned. Its cells are in the order of [`Suite::columns`].
pub(super) struct Row<'a> {
    /// Names the branch that this row covers.
    pub label: String,
    pub input: &'a Input,
    pub cells: Vec<&'a Value>,
}

/// The calls of one sequence, each as a function with one input, and how often it is made.
pub(super) struct Sequence {
    /// Names the branch that it is for.
    pub label: String,
    pub steps: Vec<(Function, u32)>,
}

/// A finding, whose test fails until it is fixed.
pub(super) struct Fault<'a> {
    pub finding: &'a Finding,
    pub args: Vec<&'a Value>,
    /// Whether the call returns, and the fault is that its result is not finite.
    pub in_result: bool,
    /// For an inaccurate result.
    pub expectation: Option<Expectation<'a>>,
}

impl<'a> Suite<'a> {
    /// With no columns and no rows.
    pub(super) fn empty(function: &'a Function, max_ulp: u64) -> Result<Self, Reason> {
        if function.file == SYSTEM_FILE {
            return Err("it is the system's, and not yours".into());
        }
        if function.private {
            return Err(match function.language {
                Language::Rust => "it is private, so a test cannot call it".into(),
                _ => "it is static, so a test cannot call it".into(),
            });
        }
        Ok(Self {
            function,
            parameters: vec![],
            result: None,
            leeway: Leeway::of(function, max_ulp),
            rows: vec![],
            faults: vec![],
            sequences: vec![],
            omitted: vec![],
            plain: vec![],
        })
    }

    /// The expression for the float that is expected. `holder` spells a parameter, and `member` a
    /// part of something that is no list.
    pub(super) fn place_of(
        &self,
        expected: &Expectation,
        holder: impl Fn(&str) -> String,
        member: impl Fn(&Shape, &str, usize) -> Option<String>,
    ) -> Option<String> {
        let (mut place, mut shape, parts) = match expected.parameter {
            None => ("result".to_owned(), self.result.clone()?, expected.parts),
            Some(index) => {
                let parameter = self.parameters.get(index)?;
                let pointers = usize::from(parameter.passing == Passing::One);
                (holder(&parameter.name), parameter.shape.clone(), expected.parts.get(pointers..)?)
            }
        };
        for &index in parts {
            (place, shape) = match &shape.form {
                Form::List { element, .. } => (format!("{place}[{index}]"), Shape::clone(element)),
                _ => (member(&shape, &place, index)?, shape.parts().nth(index)?),
            };
        }
        Some(place)
    }

    pub(super) fn of(function: &'a Function, max_ulp: u64) -> Result<Self, Reason> {
        let empty = Self::empty(function, max_ulp)?;
        let values =
            function.inputs.iter().flat_map(|input| input.args.iter().chain(&input.result));
        if let Some(name) = irregular(values).filter(|_| function.language != Language::Rust) {
            return Err(format!(
                "`{name}` is packed, aligned or not plain C, so a test cannot copy it"
            ));
        }
        let results: Vec<_> = function.inputs.iter().flat_map(|input| &input.result).collect();
        let result = (!results.is_empty()).then(|| Shape::of(&results)).transpose()?;
        let mut suite = Self { parameters: parameters(function)?, result, ..empty };
        for (index, input) in function.inputs.iter().enumerate() {
            suite.add(index, input)?;
        }
        let unread = function.returns.as_ref().filter(|_| suite.result.is_none());
        // A C caller must know a result's type, unless that comes back in an ordinary register.
        if let Some(name) = unread.filter(|_| function.language != Language::Rust)
            && !name.ends_with('*')
            && !name.split(' ').all(|word| IN_A_REGISTER.contains(&word))
        {
            return Err(format!("the report does not describe its result, a `{name}`"));
        }
        if suite.rows.is_empty() && suite.faults.is_empty() {
            let returned = function.inputs.iter().filter(|i| i.outcome == Outcome::Returned);
            let doubt = returned.filter_map(|input| leeway::doubt(function, input)).next();
            return Err(doubt.unwrap_or("none of its inputs ran to an end").into());
        }
        Ok(suite)
    }

    fn add(&mut self, index: usize, input: &'a Input) -> Result<(), Reason> {
        let function = self.function;
        let held = |parameter: &Parameter, value: &'a Value| match parameter.passing {
            Passing::One => value.parts.first().ok_or(UNEVEN),
            _ => Ok(value),
        };
        let pairs = || self.parameters.iter().zip(&input.args);
        let args = pairs().map(|(p, value)| held(p, value)).collect::<Result<Vec<_>, _>>()?;
        let returned = input.outcome == Outcome::Returned;
        let mut is_fault = false;
        let mut plain = Vec::new();
        for finding in function.findings.iter().filter(|finding| finding.input == index) {
            let is_false =
                finding.message == words::FALSE_PROPERTY && function.language == Language::Rust;
            let expectation = Expectation::of(finding, input).filter(|_| returned);
            let in_result = returned && (is_false || shows_in_result(finding, input));
            if !returned || in_result || expectation.is_some() {
                self.faults.push(Fault { finding, args: args.clone(), in_result, expectation });
                is_fault = true;
            } else {
                plain.push(format!("{} at {}:{}", finding.kind, finding.file, finding.line));
            }
        }
        if let Some(doubt) = leeway::doubt(function, input).filter(|_| returned && !is_fault) {
            self.omitted.push((words::call(&function.name, &input.args), doubt.into()));
        } else if returned && !is_fault {
            let mut cells = args;
            if self.result.is_some() {
                cells.push(input.result.as_ref().ok_or(UNEVEN)?);
            }
            for (parameter, before) in pairs().filter(|(parameter, _)| parameter.after.is_some()) {
                let after = input.outputs.iter().find(|output| output.name == before.name);
                cells.push(held(parameter, after.unwrap_or(before))?);
            }
            self.plain.extend(plain);
            self.rows.push(Row { label: label(function, index), input, cells });
        } else if !is_fault {
            let call = words::call(&function.name, &input.args);
            self.omitted.push((call, format!("it {}", words::ending(input))));
        }
        Ok(())
    }

    /// Leaves out the inputs that pass a null pointer.
    pub(super) fn without_null(self) -> Result<Self, Reason> {
        const REASON: &str = "it passes a null pointer; use --format c";
        self.without(REASON, |input| input.args.iter().any(|value| value.null))
    }

    /// Leaves out the rows whose results are known to be wrong.
    pub(super) fn without_broken(mut self) -> Result<Self, Reason> {
        let Function { name, inputs, findings, .. } = self.function;
        let is_broken = |row: &mut Row| {
            let mut broken = findings.iter().filter(|f| f.kind == FindingKind::Property);
            broken.any(|finding| inputs.get(finding.input).is_some_and(|i| i == row.input))
        };
        let rows = self.rows.extract_if(.., is_broken);
        self.omitted.extend(rows.map(|row| (words::call(name, &row.input.args), BROKEN.into())));
        if self.rows.is_empty() && self.faults.is_empty() { Err(BROKEN.into()) } else { Ok(self) }
    }

    /// Leaves out the inputs that need another rounding mode than the default, and then the mode.
    pub(super) fn without_rounding(self) -> Result<Self, Reason> {
        const REASON: &str = "it needs another rounding mode; use --format c";
        if self.function.inputs.iter().all(|input| rounding::of(input).is_none()) {
            return Ok(self);
        }
        let mut suite =
            self.without(REASON, |input| rounding::of(input) != Some(rounding::MODES[0]))?;
        suite.parameters.pop();
        let count = suite.parameters.len();
        suite.rows.iter_mut().for_each(|row| _ = row.cells.remove(count));
        suite.faults.iter_mut().for_each(|fault| fault.args.truncate(count));
        Ok(suite)
    }

    fn without(mut self, reason: &str, is_out: impl Fn(&Input) -> bool) -> Result<Self, Reason> {
        let Function { name, inputs, .. } = self.function;
        let rows = self.rows.extract_if(.., |row| is_out(row.input)).map(|row| row.input);
        let faults = self.faults.extract_if(.., |fault| is_out(&inputs[fault.finding.input]));
        let dropped = rows.chain(faults.map(|fault| &inputs[fault.finding.input]));
        self.omitted.extend(dropped.map(|input| (words::call(name, &input.args), reason.into())));
        if self.rows.is_empty() && self.faults.is_empty() { Err(reason.into()) } else { Ok(self) }
    }

    /// The type of the result, if the function returns one that the tests cannot compare.
    pub(super) fn unchecked_result(&self) -> Option<&str> {
        let is_table = self.function.support.is_none() && !self.rows.is_empty();
        self.function.returns.as_deref().filter(|_| self.result.is_none() && is_table)
    }

    /// The arguments, the expected result, and what is expected behind each writable pointer.
    pub(super) fn columns(&self) -> impl Iterator<Item = (&str, &Shape)> {
        let before = self.parameters.iter().map(|p| (&*p.name, &p.shape));
        let after = self.parameters.iter().filter_map(|p| Some((p.after.as_deref()?, &p.shape)));
        before.chain(self.result.iter().map(|shape| ("expected", shape))).chain(after)
    }
}

/// A row would pin the wrong result.
pub(super) const BROKEN: &str = "its result breaks what you have stated; use `replay`";

const IN_A_REGISTER: &[&str] = &["double", "float", "int", "short", "char", "unsigned", "signed"];

impl Parameter<'_> {
    /// Whether it is the rounding mode, which a test sets and does not pass.
    pub(super) fn is_rounding(&self) -> bool {
        self.declared == rounding::ROUNDING_TYPE
    }

    /// The parameter's type in a C prototype, without the pointer. For a list, it is the element
    /// type.
    pub(super) fn passed(&self) -> &Shape {
        static DOUBLE: Shape = Shape { declared: String::new(), form: Form::Scalar(Scalar::F64) };
        match &self.shape.form {
            _ if self.is_widened => &DOUBLE,
            Form::List { element, .. } if self.passing == Passing::Many => element,
            _ => &self.shape,
        }
    }
}

/// The symbol by which the linker knows the function.
pub(super) fn link_name(function: &Function) -> &str {
    if function.symbol.is_empty() { &function.name } else { &function.symbol }
}

pub(super) fn test_name(finding: &Finding, function: &str) -> String {
    format!("{function} {} at line {}", finding.kind, finding.line)
}

/// Why the test of a finding is ignored.
pub(super) fn reason(finding: &Finding) -> String {
    let Finding { kind, file, line, message, precondition, .. } = finding;
    let kind = if *precondition { "precondition".into() } else { kind.to_string() };
    format!("{kind} at {file}:{line}: {message}")
}

fn parameters(function: &Function) -> Result<Vec<Parameter<'_>>, Reason> {
    let first = function.inputs.first().ok_or("the report has no input for it")?;
    if function.inputs.iter().any(|input| input.args.len() != first.args.len()) {
        return Err(UNEVEN.into());
    }
    let mut names = Names::default();
    let mut parameters = Vec::new();
    for (index, argument) in first.args.iter().enumerate() {
        let column: Vec<_> = function.inputs.iter().map(|input| &input.args[index]).collect();
        let (shape, passing) = Shape::of_parameter(&column)?;
        let mut outputs = function.inputs.iter().flat_map(|input| &input.outputs);
        let is_output = passing != Passing::ByValue && outputs.any(|o| o.name == argument.name);
        let name = names.fresh(&argument.name);
        let after = is_output.then(|| names.fresh(&format!("{name}_after")));
        let null = column.iter().any(|v| v.null).then(|| names.fresh(&format!("{name}_is_null")));
        let is_widened = argument.promoted && shape.form == Form::Scalar(Scalar::F32);
        parameters.push(Parameter {
            name,
            declared: &argument.declared,
            shape,
            passing,
            is_widened,
            null,
            after,
        });
    }
    Ok(parameters)
}

/// The type of the first value, or part of one, that is not laid out as plain C.
fn irregular<'a>(mut values: impl Iterator<Item = &'a Value>) -> Option<&'a str> {
    values.find_map(|value| match value.irregular {
        true => Some(&*value.declared),
        false => irregular(value.parts.iter()),
    })
}

pub(super) fn shows_in_result(finding: &Finding, input: &Input) -> bool {
    let not_finite = |value: &Value| {
        let scalar = Scalar::named(&value.kind).zip(scalar::bits(value).ok());
        scalar.is_some_and(|(scalar, bits)| !scalar.is_finite(bits))
    };
    matches!(finding.kind, FindingKind::Nan | FindingKind::Overflow | FindingKind::DivideByZero)
        && input.result.as_ref().is_some_and(not_finite)
}

/// A row's label, such as `foo.c:7 1T +2`: the last branch that the report credits to the input,
/// and how many others it credits. A helper's branch is named only if none is in the entry point.
pub(super) fn label(function: &Function, input: usize) -> String {
    let credited: Vec<_> = function.branches.iter().filter(|b| b.input == Some(input)).collect();
    let Some(branch) = credited.iter().max_by_key(|branch| branch.function == function.name) else {
        return format!("{} input {input}", words::file_name(&function.file));
    };
    let mut label = format!("{}:{} {}", words::file_name(&branch.file), branch.line, branch.id);
    if credited.len() > 1 {
        label += &format!(" +{}", credited.len() - 1);
    }
    label
}
