//! The tests of a function whose arguments are plain data: a table, and a test for each finding.

use super::file::{File, Needs, Row, Test};
use super::types::{self, Types};
use super::{helpers, precise};
use crate::export::public::Index;
use crate::export::shape::Passing;
use crate::export::suite::{self, Fault, Parameter, Suite, link_name};
use crate::export::{Reason, indented};
use crate::report::FindingKind;
use crate::report::words::printable;

/// How to call the function under test.
struct Callee {
    path: String,
    is_unsafe: bool,
    is_c: bool,
}

/// Adds all of a function's tests, or none on an error. `library` is the crate that holds the
/// function, and `index` is given if the function is Rust.
pub(super) fn add(
    file: &mut File,
    suite: &Suite,
    library: Option<&str>,
    index: Option<&Index>,
) -> Result<(), Reason> {
    let rust = library.zip(index);
    let needs =
        Needs { crates: library.map(String::from).into_iter().collect(), ..Needs::default() };
    let mut types = Types { rust, leeway: suite.leeway, mirrors: &mut file.mirrors, needs };
    let (name, callee) = match rust {
        Some((library, index)) => {
            let (path, properties) = index.function(&suite.function.name)?;
            let name = file.names.fresh(&path);
            let path = format!("{library}::{path}");
            (name, Callee { path, is_unsafe: properties.is_unsafe, is_c: false })
        }
        None => {
            let name = file.names.fresh(&suite.function.name);
            let declaration = declaration(&name, suite, &mut types)?;
            types.needs.c_functions.insert(declaration);
            let path = format!("c::{name}");
            (name, Callee { path, is_unsafe: true, is_c: true })
        }
    };
    let mut tests = Vec::new();
    if !suite.rows.is_empty() {
        tests.push(table(&name, suite, &callee, types.for_one_test())?);
    }
    for fault in &suite.faults {
        let name = file.names.fresh(&suite::test_name(fault.finding, &name));
        tests.push(reproduction(name, suite, fault, &callee, types.for_one_test())?);
    }
    file.tests.extend(tests);
    Ok(())
}

fn declaration(name: &str, suite: &Suite, types: &mut Types) -> Result<String, Reason> {
    let mut parameters = Vec::new();
    for parameter in &suite.parameters {
        let pointer = match (parameter.passing, is_writable(parameter)) {
            (Passing::ByValue, _) => "",
            (_, true) => "*mut ",
            (_, false) => "*const ",
        };
        parameters.push(format!(
            "{}: {pointer}{}",
            parameter.name,
            types.name(parameter.passed())?
        ));
    }
    let result = suite.result.as_ref().map(|shape| types.name(shape)).transpose()?;
    let result = result.map(|result| format!(" -> {result}")).unwrap_or_default();
    let symbol = link_name(suite.function);
    let link = (symbol != name).then(|| format!("#[link_name = {symbol:?}]\n"));
    let signature = format!("pub fn {name}({}){result};", parameters.join(", ")).replace("c::", "");
    Ok(link.unwrap_or_default() + &signature)
}

fn is_writable(parameter: &Parameter) -> bool {
    let declared = parameter.declared;
    let is_mut = declared.starts_with("&mut ") || declared.starts_with("*mut ");
    parameter.passing != Passing::ByValue && (is_mut || parameter.after.is_some())
}

fn pattern(parameter: &Parameter) -> String {
    format!("{}{}", if is_writable(parameter) { "mut " } else { "" }, parameter.name)
}

/// The statement that makes the call, keeping the result if `keep`.
fn call(suite: &Suite, callee: &Callee, keep: bool) -> String {
    let argument = |parameter: &Parameter| {
        let name = &parameter.name;
        let is_raw = callee.is_c || parameter.declared.starts_with('*');
        match (parameter.passing, is_writable(parameter)) {
            _ if parameter.is_widened => format!("{name}.into()"),
            (Passing::ByValue, _) => name.clone(),
            (Passing::Many, true) if is_raw => format!("{name}.as_mut_ptr()"),
            (Passing::Many, false) if is_raw => format!("{name}.as_ptr()"),
            (_, true) => format!("&mut {name}"),
            (_, false) => format!("&{name}"),
        }
    };
    let arguments: Vec<_> = suite.parameters.iter().map(argument).collect();
    let mut call = format!("{}({})", callee.path, arguments.join(", "));
    if callee.is_unsafe {
        call = format!("unsafe {{ {call} }}");
    }
    let returns = suite.result.is_some() || (!callee.is_c && suite.function.returns.is_some());
    match (returns, keep) {
        (true, true) => format!("let result = {call};"),
        (true, false) => format!("let _ = std::hint::black_box({call});"),
        (false, _) => format!("{call};"),
    }
}

fn table(name: &str, suite: &Suite, callee: &Callee, mut types: Types) -> Result<Test, Reason> {
    let mut checks = Vec::new();
    if let Some(shape) = &suite.result {
        checks.extend(types.compare(shape, "result", "expected"));
    }
    for parameter in &suite.parameters {
        if let Some(after) = &parameter.after {
            checks.extend(types.compare(&parameter.shape, &parameter.name, after));
        }
    }
    let mut columns = vec!["&str".to_owned()];
    let mut patterns = vec![if checks.is_empty() { "_" } else { "branch" }.to_owned()];
    for (index, (name, shape)) in suite.columns().enumerate() {
        columns.push(types.name(shape)?);
        patterns.push(suite.parameters.get(index).map_or(name.to_owned(), pattern));
    }
    let mut rows = Vec::new();
    for row in &suite.rows {
        let mut cells = vec![format!("{:?}", printable(&row.label))];
        for ((_, shape), value) in suite.columns().zip(&row.cells) {
            cells.push(types.literal(shape, value)?);
        }
        rows.push(Row { label: row.label.clone(), code: format!("    {},", types::tuple(&cells)) });
    }
    // Without `black_box`, an optimiser works out `sin(1.0)` itself and never calls the crate's.
    let mut source = "std::hint::black_box(rows)".to_owned();
    if suite.function.stateful {
        types.needs.helpers.insert(helpers::FRESH.into());
        source = format!("each_in_a_fresh_process({name:?}, {source})");
    }
    let body = [call(suite, callee, suite.result.is_some())].into_iter().chain(checks);
    let head = ["];".to_owned(), format!("for {} in {source} {{", types::tuple(&patterns))];
    let comment = suite.unchecked_result().map(|result| {
        format!("// The result is not checked: `{}` is not recorded.", printable(result))
    });
    Ok(Test {
        function: suite.function.name.clone(),
        name: name.to_owned(),
        attributes: comment.into_iter().collect(),
        ignored: None,
        opening: vec![format!("let rows: Vec<{}> = vec![", types::tuple(&columns))],
        rows,
        closing: head.into_iter().chain([indented(1, body), "}".into()]).collect(),
        needs: types.needs,
    })
}

fn reproduction(
    name: String,
    suite: &Suite,
    fault: &Fault,
    callee: &Callee,
    mut types: Types,
) -> Result<Test, Reason> {
    let mut lines = Vec::new();
    for (parameter, value) in suite.parameters.iter().zip(&fault.args) {
        let (name, literal) =
            (types.name(&parameter.shape)?, types.literal(&parameter.shape, value)?);
        lines
            .push(format!("let {}: {name} = std::hint::black_box({literal});", pattern(parameter)));
    }
    let expectation = fault.expectation.as_ref();
    let keeps_result = fault.in_result || expectation.is_some_and(|it| it.parameter.is_none());
    lines.push(call(suite, callee, keeps_result));
    lines.extend(expectation.map(|it| precise::check(suite, it, &types)).transpose()?);
    if fault.in_result && fault.finding.kind == FindingKind::Property {
        lines.push(r#"assert!(result, "the property is false");"#.into());
    } else if fault.in_result {
        lines.push(r#"assert!(result.is_finite(), "got {:?}", result);"#.into());
    }
    // Only a Rust panic can be expected. A failed `assert` in C aborts the whole test process.
    let panics = fault.finding.precondition && fault.finding.kind == FindingKind::Panic;
    Ok(Test {
        function: suite.function.name.clone(),
        name,
        attributes: panics.then(|| "#[should_panic]".to_owned()).into_iter().collect(),
        ignored: Some(suite::reason(fault.finding)),
        opening: lines,
        needs: types.needs,
        ..Test::default()
    })
}
