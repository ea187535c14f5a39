//! An integration test for plain `cargo test`, of Rust functions and of the C that a crate links.

mod types;

use std::collections::{BTreeSet, HashMap};

use self::types::Types;
use super::names::Names;
use super::public::Index;
use super::scalar::Scalar;
use super::shape::Passing;
use super::suite::{Fault, Parameter, Suite, link_name};
use super::{Crates, Export, Origin, Reason, indented, stamped};
use crate::report::words::printable;
use crate::report::{FindingKind, Function, Language, Report};

const HEADER: &str = "\
// Each row names the branch that it is for, then the arguments, then the recorded results.
// Findings are ignored tests: run them with `cargo test -- --ignored`.

#![allow(deprecated)]
#![allow(clippy::approx_constant, clippy::type_complexity, clippy::disallowed_names)]
";

const TAKE_TURN: &str = "
/// Numerical code often keeps its working values in globals, so the tests take turns.
fn take_turn() -> std::sync::MutexGuard<'static, ()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}
";

const FRESH: &str = r#"
/// For code that reads globals. Runs `test` again for each row, in a process that is given only it.
#[rustfmt::skip]
fn each_in_a_fresh_process<T, const N: usize>(test: &str, rows: [T; N]) -> Vec<T> {
    if let Ok(row) = std::env::var("COVERME_ROW") {
        let row = row.parse().expect("COVERME_ROW is not a number");
        return vec![IntoIterator::into_iter(rows).nth(row).expect("COVERME_ROW names no row")];
    }
    let path = format!("{}::{}", module_path!(), test);
    let (_crate, test) = path.split_once("::").unwrap();
    for row in 0..N {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", test, "--nocapture"]).env("COVERME_ROW", row.to_string());
        let run = command.output().expect("cannot run the tests again");
        let (stdout, stderr) = (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));
        // The status alone would pass a call that exits with 0.
        let passed = run.status.success() && stdout.contains(" 1 passed;");
        assert!(passed, "COVERME_ROW={} failed ({}):\n{}", row, run.status, stderr);
    }
    Vec::new()
}
"#;

const PADDED: &str = "
/// `start`, then zeros.
fn padded<T: Copy + Default, const N: usize>(start: &[T]) -> [T; N] {
    std::array::from_fn(|index| start.get(index).copied().unwrap_or_default())
}
";

const EXACT: &str = r#"
/// Bit for bit, but any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn check_FLOAT(branch: &str, actual: FLOAT, expected: FLOAT) {
    let same = actual.to_bits() == expected.to_bits() || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}
"#;

const NEAR: &str = r#"
/// Finite values may be LIMIT ulp apart, and any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn check_FLOAT(branch: &str, actual: FLOAT, expected: FLOAT) {
    let rank = |x: FLOAT| i128::from(x.abs().to_bits()) * if x < 0.0 { -1 } else { 1 };
    let near = actual.is_finite() && expected.is_finite() && (rank(actual) - rank(expected)).abs() <= LIMIT;
    let same = near || actual == expected || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}
"#;

pub(crate) fn export(report: &Report, crates: &Crates, max_ulp: u64) -> Export {
    let mut export = Export::default();
    let mut file = File::default();
    let mut indexes = HashMap::new();
    for function in &report.functions {
        let written = Suite::of(function).and_then(|suite| {
            let library = crates.library(function.package.as_deref())?;
            let index = match (function.language, library) {
                (Language::Rust, None) => return Err("it is not in a library".into()),
                (Language::Rust, Some(library)) => {
                    let index = indexes.entry(&library.name).or_insert_with(|| {
                        Index::read(&library.root, public_siblings(report, function))
                    });
                    Some((&*library.name, &*index))
                }
                _ => None,
            };
            file.add(&suite, index)?;
            file.crates.extend(library.map(|library| library.name.clone()));
            Ok(suite)
        });
        match written {
            Ok(suite) => export.count(&suite),
            Err(reason) => export.omitted.push((function.name.clone(), reason)),
        }
    }
    export.text = stamped(&Origin::of(report, &export), &file.finish(report, max_ulp));
    export
}

fn public_siblings<'a>(report: &'a Report, of: &'a Function) -> impl Iterator<Item = &'a str> {
    let siblings =
        report.functions.iter().filter(|f| (&f.package, f.language) == (&of.package, of.language));
    siblings.filter(|function| !function.private).map(|function| &*function.name)
}

/// The helpers and declarations that the tests written so far need at the top of the file.
#[derive(Clone, Default)]
struct Needs {
    /// The fields of each struct that mirrors one of C, by its name.
    structs: Vec<(String, String)>,
    checks: BTreeSet<Scalar>,
    padded: bool,
    fresh_process: bool,
}

#[derive(Default)]
struct File {
    crates: BTreeSet<String>,
    needs: Needs,
    names: Names,
    declarations: Vec<String>,
    tests: String,
}

/// How to call the function under test.
struct Callee {
    path: String,
    is_unsafe: bool,
    is_c: bool,
}

impl File {
    /// Adds all of a function's tests, or none on an error. `rust` is the crate of a Rust function.
    fn add(&mut self, suite: &Suite, rust: Option<(&str, &Index)>) -> Result<(), Reason> {
        let mut types = Types { rust, needs: self.needs.clone() };
        let (name, callee, declaration) = match rust {
            Some((library, index)) => {
                let (path, traits) = index.function(&suite.function.name)?;
                let name = self.names.fresh(&path);
                let path = format!("{library}::{path}");
                (name, Callee { path, is_unsafe: traits.is_unsafe, is_c: false }, vec![])
            }
            None => {
                let name = self.names.fresh(&suite.function.name);
                let callee = Callee { path: format!("c::{name}"), is_unsafe: true, is_c: true };
                let declaration = declaration(&name, suite, &mut types)?;
                (name, callee, declaration)
            }
        };
        let mut tests = String::new();
        if !suite.rows.is_empty() {
            let comment = suite.unchecked_result().map(|result| {
                format!("// The result is not checked: `{}` is not recorded.", printable(result))
            });
            tests += &test(&name, comment.as_slice(), &table(&name, suite, &callee, &mut types)?);
        }
        for fault in &suite.faults {
            let mut attributes = vec![format!("#[ignore = {:?}]", printable(&fault.reason()))];
            // Only a Rust panic can be expected. A failed `assert` in C aborts the whole test
            // process.
            if fault.finding.precondition && fault.finding.kind == FindingKind::Panic {
                attributes.push("#[should_panic]".to_owned());
            }
            let body = reproduction(suite, fault, &callee, &mut types)?;
            tests += &test(&self.names.fresh(&fault.test_name(&name)), &attributes, &body);
        }
        self.needs = types.needs;
        self.declarations.extend(declaration);
        self.tests += &tests;
        Ok(())
    }

    fn finish(self, report: &Report, max_ulp: u64) -> String {
        let mut text = HEADER.to_owned();
        let recipe = &report.build;
        if recipe.all_features || !recipe.features.is_empty() {
            let features =
                if recipe.all_features { "all".into() } else { recipe.features.join(", ") };
            text += &format!("\n// Recorded with these features: {}.\n", printable(&features));
        }
        text += "\n";
        text += &indented(0, self.crates.iter().map(|name| format!("extern crate {name};")));
        if !self.declarations.is_empty() {
            text += "\n#[rustfmt::skip]\nmod c {\n";
            for (name, fields) in &self.needs.structs {
                text += &format!("    #[repr(C)]\n    pub struct {name} {{ {fields} }}\n\n");
            }
            text += &format!(
                "    unsafe extern \"C\" {{\n{}    }}\n}}\n",
                indented(2, &self.declarations)
            );
        }
        text += &self.tests;
        for scalar in &self.needs.checks {
            let template = if max_ulp == 0 { EXACT } else { NEAR };
            text += &template
                .replace("FLOAT", &scalar.rust_type())
                .replace("LIMIT", &max_ulp.to_string());
        }
        if self.needs.padded {
            text += PADDED;
        }
        if self.needs.fresh_process {
            text += FRESH;
        }
        text + TAKE_TURN
    }
}

fn test(name: &str, attributes: &[String], body: &str) -> String {
    let attributes = indented(0, attributes);
    format!(
        "\n#[test]\n{attributes}#[rustfmt::skip]\nfn {name}() {{\n    let _turn = take_turn();\n{body}}}\n"
    )
}

fn declaration(name: &str, suite: &Suite, types: &mut Types) -> Result<Vec<String>, Reason> {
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
    let link = (symbol != name).then(|| format!("#[link_name = {symbol:?}]"));
    let signature = format!("pub fn {name}({}){result};", parameters.join(", ")).replace("c::", "");
    Ok(link.into_iter().chain([signature]).collect())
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

fn table(test: &str, suite: &Suite, callee: &Callee, types: &mut Types) -> Result<String, Reason> {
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
        rows.push(types::tuple(&cells) + ",");
    }
    // Without `black_box`, an optimiser works out `sin(1.0)` itself and never calls the crate's.
    let mut source = "std::hint::black_box(rows)".to_owned();
    if suite.function.stateful {
        types.needs.fresh_process = true;
        source = format!("each_in_a_fresh_process({test:?}, {source})");
    }
    Ok(format!(
        "    let rows: [{}; {}] = [\n{}    ];\n    for {} in {source} {{\n{}{}    }}\n",
        types::tuple(&columns),
        rows.len(),
        indented(2, &rows),
        types::tuple(&patterns),
        indented(2, [call(suite, callee, suite.result.is_some())]),
        indented(2, checks),
    ))
}

fn reproduction(
    suite: &Suite,
    fault: &Fault,
    callee: &Callee,
    types: &mut Types,
) -> Result<String, Reason> {
    let mut lines = Vec::new();
    for (parameter, value) in suite.parameters.iter().zip(&fault.args) {
        let (name, literal) =
            (types.name(&parameter.shape)?, types.literal(&parameter.shape, value)?);
        lines
            .push(format!("let {}: {name} = std::hint::black_box({literal});", pattern(parameter)));
    }
    lines.push(call(suite, callee, fault.in_result));
    if fault.in_result {
        lines.push(r#"assert!(result.is_finite(), "got {:?}", result);"#.into());
    }
    Ok(indented(1, lines))
}
