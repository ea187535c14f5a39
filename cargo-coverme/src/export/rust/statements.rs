//! Tests of the functions that were called through a driver. The report has the code of each call,
//! so a row is one statement: that code, and what it gave.

use super::file::{File, Needs, Row, Test};
use super::{helpers, precise};
use crate::driver;
use crate::export::leeway::{self, Leeway};
use crate::export::precise::Expectation;
use crate::export::suite::{self, label};
use crate::export::{Crates, Export, Reason};
use crate::program::bare;
use crate::report::words::{self, printable};
use crate::report::{Finding, FindingKind, Function, Input, Outcome, Support};

/// Generated code has a layout of its own, and a formatter's changes would look like edits.
fn unformatted(items: &str) -> String {
    let starts_item = |line: &str| line.starts_with(|c: char| c.is_ascii_lowercase());
    let lines = items.lines().map(|line| {
        if starts_item(line) { format!("#[rustfmt::skip] {line}\n") } else { format!("{line}\n") }
    });
    lines.collect()
}

fn needs(support: &Support, crates: &Crates) -> Result<Needs, Reason> {
    let checking = include_str!("checking.rs.in").to_owned();
    let mut needs = Needs::default();
    needs.helpers.insert(unformatted(&(checking + driver::NUMBERS)));
    needs.helpers.extend(support.items.iter().map(|item| unformatted(item)));
    for name in &support.crates {
        match crates.known_as(name)? {
            known if known == name => needs.crates.insert(name.clone()),
            known => needs.helpers.insert(format!("extern crate {known} as {name};")),
        };
    }
    Ok(needs)
}

/// `point_norm` for `geo::shapes::Point<T>::norm<f64>`, and `point_add` for a trait's method.
fn test_name(function: &Function) -> String {
    let name = bare(&function.name);
    let (owner, own) = name.rsplit_once("::").unwrap_or(("", &name));
    let implementor = owner
        .split_once(" as ")
        .map(|pair| pair.0)
        .or(owner.split_once(" for ").map(|pair| pair.1));
    let owner = implementor.unwrap_or(owner).rsplit("::").next().unwrap_or_default();
    format!("{owner} {own}").to_lowercase()
}

/// Whether the finding is that the call gives NaN or an infinity.
fn shows_in_result(finding: &Finding, expected: &str) -> bool {
    matches!(finding.kind, FindingKind::Nan | FindingKind::Overflow | FindingKind::DivideByZero)
        && finding.reaches_result == Some(true)
        && (expected.contains("NaN") || expected.contains("inf"))
}

/// Makes each row run in a process of its own, since it holds only from the initial state.
fn isolated(mut test: Test) -> Test {
    test.rows.iter_mut().for_each(|row| row.code = format!("    (|| {{ {} }}) as fn(),", row.code));
    test.opening = vec!["let rows = vec![".to_owned()];
    let each = format!("for row in each_in_a_fresh_process({:?}, rows) {{ row() }}", test.name);
    test.closing = vec!["];".to_owned(), each];
    test.needs.helpers.insert(helpers::FRESH.to_owned());
    test
}

/// Adds the tests of one function, and notes in `export` what they leave out.
pub(super) fn add(
    file: &mut File,
    (function, support): (&Function, &Support),
    (crates, max_ulp): (&Crates, u64),
    export: &mut Export,
) -> Result<(), Reason> {
    let (needs, name) = (needs(support, crates)?, file.names.fresh(&test_name(function)));
    file.allowed.extend(["unused", "clippy::all"].map(String::from));
    let test = |name: String| Test {
        function: function.name.clone(),
        name,
        needs: needs.clone(),
        ..Test::default()
    };
    let (mut rows, mut faults) = (Vec::new(), Vec::new());
    for (index, input) in function.inputs.iter().enumerate() {
        let call = || words::call(&function.name, &input.args);
        let Input { test: Some(recorded), outcome, .. } = input else {
            export.omitted.push((call(), "its arguments cannot be written as code".to_owned()));
            continue;
        };
        let (code, returned) = (recorded.code.replace('\n', " "), *outcome == Outcome::Returned);
        let before = faults.len();
        let is_ensured = |finding: &Finding| {
            finding.kind == FindingKind::Property && finding.message != words::FALSE_PROPERTY
        };
        if returned && function.findings.iter().any(|f| f.input == index && is_ensured(f)) {
            export.omitted.push((call(), suite::BROKEN.to_owned()));
            continue;
        }
        for finding in function.findings.iter().filter(|finding| finding.input == index) {
            let statement = match (Expectation::of(finding, input), &recorded.expected) {
                _ if !returned => format!("{code};"),
                _ if finding.kind == FindingKind::Property => {
                    format!("check(\"property\", {code}, \"true\");")
                }
                (Some(expectation), _) => precise::check_reading(&code, &expectation),
                (_, Some(expected)) if shows_in_result(finding, expected) => {
                    format!("check_finite({code});")
                }
                _ => {
                    export
                        .plain
                        .insert(format!("{} at {}:{}", finding.kind, finding.file, finding.line));
                    continue;
                }
            };
            let expects_panic = finding.precondition && finding.kind == FindingKind::Panic;
            faults.push(Test {
                ignored: Some(suite::reason(finding)),
                attributes: expects_panic
                    .then(|| "#[should_panic]".to_owned())
                    .into_iter()
                    .collect(),
                opening: vec![statement],
                ..test(file.names.fresh(&suite::test_name(finding, &name)))
            });
        }
        let label = printable(&label(function, index));
        let doubt = leeway::doubt(function, input);
        let code = match Leeway::of(function, max_ulp).ulp() {
            0 => code,
            ulp => format!("{code}.within({ulp})"),
        };
        match &recorded.expected {
            _ if faults.len() > before => {}
            _ if !returned => export.omitted.push((call(), format!("it {}", words::ending(input)))),
            // That the call returns is still worth a test.
            _ if doubt.is_some() => {
                export
                    .omitted
                    .extend(doubt.map(|why| (format!("the result of {}", call()), why.to_owned())));
                rows.push(Row { code: format!("let _unchecked = ({label:?}, {code});"), label });
            }
            Some(expected) => {
                rows.push(Row { code: format!("check({label:?}, {code}, {expected:?});"), label })
            }
            None => export.omitted.push((call(), "it gives another result each time".to_owned())),
        }
    }
    if rows.is_empty() && faults.is_empty() {
        return Err("none of its inputs ran to an end".into());
    }
    let is_unread = |row: &Row| row.code.contains("unread(");
    export.unchecked.extend(
        (function.returns.is_some() && rows.iter().any(is_unread)).then(|| function.name.clone()),
    );
    let attributes = vec![format!("// {}", printable(&function.name))];
    let of_rows = (!rows.is_empty()).then(|| Test { rows, attributes, ..test(name) });
    file.tests.extend(of_rows.map(|test| if function.stateful { isolated(test) } else { test }));
    file.tests.extend(faults);
    Ok(())
}
