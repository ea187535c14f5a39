//! The tests of a function whose arguments are built by calls. The report has the statements of
//! each row, and they are followed by the numbers that they must read.

use crate::export::Reason;
use crate::export::leeway::{self, Leeway};
use crate::export::scalar::Scalar;
use crate::export::suite::{self, Fault, Row, Suite};
use crate::report::words::{self, c_string};
use crate::report::{Function, Input, Outcome, Value};

pub(super) const READING: &str = include_str!("reading.c.in");

/// A suite with no columns, whose inputs each have their statements.
pub(super) fn suite(function: &Function, max_ulp: u64) -> Result<Suite<'_>, Reason> {
    const NOT_C: &str = "it takes or gives a value that is packed, aligned or not plain C";
    let mut suite = Suite::empty(function, max_ulp)?;
    for (index, input) in function.inputs.iter().enumerate() {
        let mut omit =
            |why: &str| suite.omitted.push((words::call(&function.name, &input.args), why.into()));
        if input.test.is_none() {
            return Err(NOT_C.into());
        }
        let (returned, mut findings) = (
            input.outcome == Outcome::Returned,
            function.findings.iter().filter(|f| f.input == index),
        );
        if !returned && findings.clone().next().is_none() {
            omit(&format!("it {}", words::ending(input)));
        } else if let Some(finding) =
            findings.clone().find(|f| !returned || suite::shows_in_result(f, input))
        {
            suite.faults.push(Fault {
                finding,
                args: Vec::new(),
                in_result: returned,
                expectation: None,
            });
        } else if let Some(doubt) = leeway::doubt(function, input) {
            omit(doubt);
        } else {
            let plain = findings.by_ref().map(|f| format!("{} at {}:{}", f.kind, f.file, f.line));
            suite.plain.extend(plain);
            suite.rows.push(Row { label: suite::label(function, index), input, cells: Vec::new() });
        }
    }
    match suite.rows.is_empty() && suite.faults.is_empty() {
        true => Err("none of its inputs ran to an end".into()),
        false => Ok(suite),
    }
}

/// The literals of the numbers that were read.
fn numbers(value: &Value, into: &mut Vec<String>) {
    let number = Scalar::named(&value.kind).zip(value.number());
    into.extend(number.map(|(scalar, bits)| scalar.c_literal(bits)));
    value.parts.iter().for_each(|part| numbers(part, into));
}

/// The check of what a row has read. A call that gives something else each time has none.
fn expectation(input: &Input, leeway: Leeway) -> Option<String> {
    input.test.as_ref()?.expected.as_ref()?;
    let pointer =
        input.result.iter().filter_map(|r| Value::POINTERS.iter().position(|&p| p == r.text));
    let mut expected: Vec<String> = pointer.map(|is_given| is_given.to_string()).collect();
    input.result.iter().chain(&input.outputs).for_each(|value| numbers(value, &mut expected));
    let ulp =
        if leeway == Leeway::None { "BIT_FOR_BIT".to_owned() } else { leeway.ulp().to_string() };
    (!expected.is_empty()).then(|| format!("EXPECT({ulp}, {});", expected.join(", ")))
}

/// Whether no row of the suite compares anything.
pub(super) fn checks_nothing(suite: &Suite) -> bool {
    !suite.rows.is_empty()
        && suite.rows.iter().all(|row| expectation(row.input, suite.leeway).is_none())
}

fn block(label: &str, input: &Input, check: Option<String>) -> String {
    let statements = input.test.iter().flat_map(|test| test.code.lines().map(String::from));
    let lines = statements.chain(check).chain(["coverme_end_row();".to_owned()]);
    format!(
        "    if (coverme_begin_script({})) {{\n{}    }}\n",
        c_string(label),
        crate::export::indented(2, lines)
    )
}

/// The body of the test that holds the rows.
pub(super) fn rows(suite: &Suite) -> String {
    let row = |row: &Row| block(&row.label, row.input, expectation(row.input, suite.leeway));
    suite.rows.iter().map(row).collect()
}

/// The body of the test of a finding.
pub(super) fn fault(suite: &Suite, fault: &Fault) -> String {
    let finite = r#"if (!__builtin_isfinite(result)) coverme_fail(coverme_branch, "not finite");"#;
    let input = &suite.function.inputs[fault.finding.input];
    block(&suite::reason(fault.finding), input, fault.in_result.then(|| finite.to_owned()))
}
