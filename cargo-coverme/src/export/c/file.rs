//! Writes the tests as one C file with its own `main`. The file is GNU C89, so that it compiles
//! with whatever flags the user's sources need.
//!
//! Whatever it defines starts with `coverme_`. A function under test is named by its symbol, which
//! the assembler would bind to a static of ours of the same name.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use super::literals::{initializer, members};
use super::precise;
use super::scripts;
use crate::export::leeway::Leeway;
use crate::export::names::Names;
use crate::export::scalar::Scalar;
use crate::export::shape::{Form, Passing, Shape};
use crate::export::suite::{self, Fault, Sequence, Suite, link_name};
use crate::export::{Reason, indented};
use crate::report::words::{c_string, printable};
use crate::report::{Report, Setup, Support};

const HEADER: &str = include_str!("header.c.in");
const CHECK_FLOAT: &str = include_str!("check_float.c.in");
const CHECK_INTEGER: &str = include_str!("check_integer.c.in");
const TEST: &str = include_str!("test.c.in");
const MAIN: &str = include_str!("main.c.in");

/// What the name of the test of a function's sequences ends with.
pub(super) const IN_SEQUENCE: &str = "_in_sequence";

#[derive(Default)]
pub(super) struct File {
    names: Names,
    /// The members of each struct. A struct is named after its index in this list.
    structs: Vec<String>,
    /// The float types that the tests compare. It also holds `None` if they compare any integer.
    checks: BTreeSet<Option<Scalar>>,
    /// The names of the user's that could be macros of a system header, as `si_value` is.
    macros: BTreeSet<String>,
    /// That of the function whose tests are being written.
    leeway: Leeway,
    tests: String,
    /// The entries of the table that `main` goes through.
    entries: Vec<String>,
    /// The user's headers, which are included only if a test needs them.
    headers: Vec<PathBuf>,
    needs_headers: bool,
    needs_rounding: bool,
    setup: Vec<Setup>,
    /// What has been declared for the tests whose arguments are built.
    items: HashSet<String>,
}

impl File {
    pub(super) fn new(report: &Report) -> Self {
        let headers = report.compiled.iter().flat_map(|compiled| compiled.headers.files.clone());
        Self { headers: headers.collect(), setup: report.setup.clone(), ..Self::default() }
    }

    /// Gives the name of the test that holds the rows.
    pub(super) fn add(&mut self, suite: &Suite) -> Result<String, Reason> {
        if let Some(support) = &suite.function.support {
            return Ok(self.add_scripts(suite, support));
        }
        // Writing a literal is the only step that can fail, so it is done before the file is
        // changed.
        let mut rows = Vec::new();
        for row in &suite.rows {
            rows.push(initializer(suite, &row.label, &row.cells, row.input)?);
        }
        let fault_row = |fault: &Fault| {
            initializer(
                suite,
                &suite::reason(fault.finding),
                &fault.args,
                &suite.function.inputs[fault.finding.input],
            )
        };
        let sequences = self.sequences(suite)?;
        let faults = suite.faults.iter().map(fault_row).collect::<Result<Vec<_>, _>>()?;

        self.leeway = suite.leeway;
        suite.columns().for_each(|(name, _)| self.note_name(name));
        let name = self.names.fresh(&suite.function.name);
        let prototype = self.prototype(&name, suite);
        self.tests += &prototype;
        if !rows.is_empty() {
            let checks = self.checks_of(suite);
            let test = Test { name: &name, callee: &name, ignored: None, rows: &rows, checks };
            self.test(suite, test);
        }
        for (fault, row) in suite.faults.iter().zip(faults) {
            let finite =
                r#"if (!__builtin_isfinite(result)) coverme_fail(row.branch, "not finite");"#;
            let near = fault.expectation.as_ref().and_then(|it| precise::check(suite, it));
            let test = Test {
                name: &self.names.fresh(&suite::test_name(fault.finding, &name)),
                callee: &name,
                ignored: Some(fault),
                rows: &[row],
                checks: fault.in_result.then(|| finite.to_owned()).or(near).into_iter().collect(),
            };
            self.test(suite, test);
        }
        if !sequences.is_empty() {
            let name = self.names.fresh(&format!("{name}{IN_SEQUENCE}"));
            self.tests += &format!("\nstatic void coverme_test_{name}(void) {{\n{sequences}}}\n");
            self.list(&name, None);
        }
        Ok(name)
    }

    /// The statements that compare what a call has given with its row.
    fn checks_of(&mut self, suite: &Suite) -> Vec<String> {
        let mut checks = Vec::new();
        if let Some(shape) = &suite.result {
            checks.extend(self.compare(shape, "result", "row.expected", 0));
        }
        for parameter in &suite.parameters {
            if let Some(after) = &parameter.after {
                let (actual, expected) =
                    (format!("row.{}", parameter.name), format!("row.{after}"));
                checks.extend(self.compare(&parameter.shape, &actual, &expected, 0));
            }
        }
        checks
    }

    /// Declares the functions that the sequences call, and gives the body of their test.
    fn sequences(&mut self, suite: &Suite) -> Result<String, Reason> {
        let mut body = String::new();
        for Sequence { label, steps } in &suite.sequences {
            body += &format!("    if (coverme_begin_row({})) {{\n", c_string(label));
            for (function, times) in steps {
                let step = Suite::of(function, suite.leeway.ulp())?;
                let Some(row) = step.rows.first() else { continue };
                let values = initializer(&step, label, &row.cells, row.input)?;
                step.columns().for_each(|(name, _)| self.note_name(name));
                let callee = self.names.fresh(&format!("step_{}", function.name));
                let prototype = self.prototype(&callee, &step);
                self.tests += &prototype;
                self.leeway = step.leeway;
                let checks = self.checks_of(&step);
                let (members, call) = self.call(&step, &callee, usize::MAX, !checks.is_empty());
                // A function may keep a pointer that it is given, so the row outlives the call.
                let values = values.trim_end_matches(',');
                let row =
                    format!("static struct {{ const char *branch; {members} }} row = {values};");
                let call = match times {
                    1 => call,
                    _ => format!(
                        "for (coverme_at = 0; coverme_at < {times}; coverme_at = coverme_at + 1) {call}"
                    ),
                };
                let lines =
                    indented(3, [row, call, "(void)row;".to_owned()].into_iter().chain(checks));
                body += &format!("        {{\n{lines}        }}\n");
            }
            body += "        coverme_end_row();\n    }\n";
        }
        Ok(body)
    }

    fn add_scripts(&mut self, suite: &Suite, support: &Support) -> String {
        self.needs_headers |= support.needs_headers;
        self.checks.extend([None, Some(Scalar::F32), Some(Scalar::F64), Some(Scalar::F80)]);
        if self.items.is_empty() {
            self.tests += scripts::READING;
        }
        self.tests += "\n";
        for item in support.items.iter().filter(|&item| self.items.insert(item.clone())) {
            // A row that is left out may have been the only one to use it.
            let unused = if item.starts_with("static") { "__attribute__((unused)) " } else { "" };
            self.tests += &format!("{unused}{item}\n");
        }
        let name = self.names.fresh(&suite.function.name);
        let rows = (!suite.rows.is_empty()).then(|| (name.clone(), scripts::rows(suite), None));
        let faults = suite.faults.iter().map(|fault| {
            let name = self.names.fresh(&suite::test_name(fault.finding, &name));
            (name, scripts::fault(suite, fault), Some(fault))
        });
        for (name, body, fault) in rows.into_iter().chain(faults).collect::<Vec<_>>() {
            self.tests += &format!("\nstatic void coverme_test_{name}(void) {{\n{body}}}\n");
            self.list(&name, fault);
        }
        name
    }

    /// Puts a test in the table that `main` goes through.
    fn list(&mut self, name: &str, ignored: Option<&Fault>) {
        let reason = ignored.map_or("NULL".into(), |fault| c_string(&suite::reason(fault.finding)));
        self.entries.push(format!("{{\"{name}\", coverme_test_{name}, {reason}}},"));
    }

    /// The few lower-case macros with no underscore are among the names that [`Names`] avoids.
    fn note_name(&mut self, name: &str) {
        if name.trim_end_matches("_after").trim_end_matches('_').contains('_') {
            self.macros.insert(name.to_owned());
        }
    }

    /// Declares the function under a name of our own, so that it clashes with no header and no
    /// built-in function.
    fn prototype(&mut self, name: &str, suite: &Suite) -> String {
        let mut parameters = Vec::new();
        for parameter in suite.parameters.iter().filter(|p| !p.is_rounding()) {
            let name = match parameter.passing {
                Passing::ByValue => parameter.name.clone(),
                _ if matches!(parameter.passed().form, Form::List { .. }) => {
                    format!("(*{})", parameter.name)
                }
                _ => format!("*{}", parameter.name),
            };
            parameters.push(self.declare(parameter.passed(), &name));
        }
        let parameters = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        let mut declare = |name: &str| {
            let function = format!("{name}({parameters})");
            match &suite.result {
                Some(shape) => self.declare(shape, &function),
                None => format!("void {function}"),
            }
        };
        // What a header defines may have no symbol. Through a volatile pointer it is not inlined,
        // so it does not matter that our structs have other names than its own.
        if suite.function.in_header {
            let (pointer, cast) = (declare(&format!("(*volatile tested_{name})")), declare("(*)"));
            let own =
                link_name(suite.function).replace(|c: char| !c.is_alphanumeric() && c != '$', "_");
            self.needs_headers = true;
            return format!("\nstatic {pointer} = ({cast})(void (*)(void)){own};\n");
        }
        let declaration = declare(&format!("tested_{name}"));
        format!("\n{declaration} __asm__({});\n", c_string(link_name(suite.function)))
    }

    /// The members of a row that has the first `count` columns, and the call that is made with it.
    fn call(
        &mut self,
        suite: &Suite,
        callee: &str,
        count: usize,
        keeps_result: bool,
    ) -> (String, String) {
        let columns = suite.columns().take(count).enumerate().map(|(index, (name, shape))| {
            if suite.parameters.get(index).is_some_and(|p| p.is_rounding()) {
                return format!("int {name};");
            }
            // The pointer's own type may promise an alignment, on which SIMD code relies.
            let is_buffer =
                suite.parameters.get(index).is_some_and(|p| p.passing != Passing::ByValue);
            let may_be_vector = is_buffer && !matches!(shape.form, Form::Scalar(_));
            self.declare(shape, name)
                + if may_be_vector { " __attribute__((aligned(32)));" } else { ";" }
        });
        let nulls =
            suite.parameters.iter().flat_map(|p| &p.null).map(|name| format!("int {name};"));
        let members = columns.chain(nulls).collect::<Vec<_>>().join(" ");
        let arguments = suite.parameters.iter().filter(|p| !p.is_rounding()).map(|parameter| {
            let choice = parameter.null.as_ref().map(|null| format!("row.{null} ? NULL : "));
            let address = if parameter.passing == Passing::One { "&" } else { "" };
            format!("{}{address}row.{}", choice.unwrap_or_default(), parameter.name)
        });
        let mut call = format!("tested_{callee}({});", arguments.collect::<Vec<_>>().join(", "));
        if let Some(mode) = suite.parameters.iter().find(|p| p.is_rounding()) {
            self.needs_rounding = true;
            let (mode, bare) = (&mode.name, call.trim_end_matches(';'));
            call = format!("(fesetround(row.{mode}), {bare}); fesetround(FE_TONEAREST);");
        }
        if let Some(shape) = suite.result.as_ref().filter(|_| keeps_result) {
            call = format!("{} = {call}", self.declare(shape, "result"));
        }
        (members, call)
    }

    fn test(&mut self, suite: &Suite, Test { name, callee, ignored, rows, checks }: Test) {
        let count = if ignored.is_some() { suite.parameters.len() } else { usize::MAX };
        let expectation = ignored.and_then(|fault| fault.expectation.as_ref());
        let reads_result =
            !checks.is_empty() && expectation.is_none_or(|it| it.parameter.is_none());
        let (members, call) = self.call(suite, callee, count, reads_result);
        self.tests += &TEST
            .replace("@NAME@", name)
            .replace("@MEMBERS@", &members)
            .replace("@CALL@\n", &indented(3, [call].into_iter().chain(checks)))
            // The rows are inserted last, because a label may contain text that looks like a
            // placeholder.
            .replace("@ROWS@\n", &indented(2, rows));
        self.list(name, ignored);
    }

    /// A C declaration of `name`, such as `double name[3]`.
    fn declare(&mut self, shape: &Shape, name: &str) -> String {
        match &shape.form {
            Form::Scalar(scalar) => format!("{} {name}", scalar.c_type()),
            Form::Complex(half) => format!("{} _Complex {name}", half.c_type()),
            Form::List { element, longest, .. } => {
                self.declare(element, &format!("{name}[{longest}]"))
            }
            Form::Struct(_) | Form::Tuple(_) => {
                members(shape).for_each(|(name, _)| self.note_name(&name));
                let members =
                    members(shape).map(|(name, member)| self.declare(&member, &name) + ";");
                let members = members.collect::<Vec<_>>().join(" ");
                let index =
                    self.structs.iter().position(|known| *known == members).unwrap_or_else(|| {
                        self.structs.push(members);
                        self.structs.len() - 1
                    });
                format!("struct shape{index} {name}")
            }
        }
    }

    fn compare(
        &mut self,
        shape: &Shape,
        actual: &str,
        expected: &str,
        depth: usize,
    ) -> Vec<String> {
        match &shape.form {
            Form::Scalar(scalar) => {
                let float = scalar.is_float().then_some(*scalar);
                self.checks.insert(float);
                let kind = float.map_or("integer".into(), Scalar::rust_type);
                let leeway = match float.map(|_| self.leeway) {
                    None => String::new(),
                    Some(Leeway::None) => ", BIT_FOR_BIT".into(),
                    Some(leeway) => format!(", {}u", leeway.ulp()),
                };
                vec![format!("coverme_check_{kind}(row.branch, {actual}, {expected}{leeway});")]
            }
            Form::Complex(_) => {
                let halves = ["__real__", "__imag__"].into_iter().zip(shape.parts());
                let compare = |(half, part): (&str, Shape)| {
                    self.compare(
                        &part,
                        &format!("{half} {actual}"),
                        &format!("{half} {expected}"),
                        depth,
                    )
                };
                halves.flat_map(compare).collect()
            }
            // A shorter list is followed by zeros, before the call and after it.
            Form::List { element, longest, .. } => {
                let i = format!("i{depth}");
                let body = self.compare(
                    element,
                    &format!("{actual}[{i}]"),
                    &format!("{expected}[{i}]"),
                    depth + 1,
                );
                let head = [
                    "{".into(),
                    format!("    size_t {i};"),
                    format!("    for ({i} = 0; {i} < {longest}; {i}++) {{"),
                ];
                let body = body.into_iter().map(|line| format!("        {line}"));
                head.into_iter().chain(body).chain(["    }".into(), "}".into()]).collect()
            }
            Form::Struct(_) | Form::Tuple(_) => {
                let compare = |(name, member): (String, Shape)| {
                    self.compare(
                        &member,
                        &format!("{actual}.{name}"),
                        &format!("{expected}.{name}"),
                        depth,
                    )
                };
                members(shape).flat_map(compare).collect()
            }
        }
    }

    pub(super) fn finish(self) -> String {
        let mut text = HEADER.to_owned();
        if self.needs_rounding {
            text = text.replacen("#include", "#include <fenv.h>\n#include", 1);
        }
        if self.needs_headers {
            let name = |path: &PathBuf| printable(&path.to_string_lossy()).replace('"', "'");
            let includes = self.headers.iter().map(|path| format!("#include \"{}\"", name(path)));
            let ours = ["INF", "QNAN", "COUNT"].map(|name| format!("#undef {name}"));
            let lines = indented(0, includes.chain(ours));
            let comment = "/* These define some of the functions. Compile with -I for the project's folder. */";
            text = text.replacen("#include", &format!("{comment}\n{lines}\n#include"), 1);
        }
        if !self.macros.is_empty() {
            text += "\n/* These name parameters or fields below, and a header may have made them macros. */\n";
            text += &indented(0, self.macros.iter().map(|name| format!("#undef {name}")));
        }
        for check in &self.checks {
            text += &match check {
                None => CHECK_INTEGER.to_owned(),
                Some(float) => {
                    let (bytes, digits) = match float {
                        Scalar::F32 => ("4", "9"),
                        Scalar::F64 => ("8", "17"),
                        _ => ("10", "21"),
                    };
                    let named = CHECK_FLOAT.replace("@NAME@", &float.rust_type());
                    named
                        .replace("@TYPE@", &float.c_type())
                        .replace("@BYTES@", bytes)
                        .replace("@DIGITS@", digits)
                }
            };
        }
        for (index, members) in self.structs.iter().enumerate() {
            text += &format!("\nstruct shape{index} {{ {members} }};\n");
        }
        text += &self.tests;
        let mut calls = Vec::new();
        for (index, setup) in self.setup.iter().enumerate() {
            text += &format!(
                "\nvoid coverme_setup{index}(void) __asm__({});\n",
                c_string(&setup.symbol)
            );
            calls.push(format!("coverme_setup{index}();"));
        }
        let main = MAIN.replace("@SETUP@\n", &indented(1, calls));
        text + "\n" + &main.replace("@TESTS@\n", &indented(1, &self.entries))
    }
}

struct Test<'a> {
    name: &'a str,
    callee: &'a str,
    ignored: Option<&'a Fault<'a>>,
    rows: &'a [String],
    checks: Vec<String>,
}
