//! Writes the judges of a C or C++ file. They are compiled at its end, so a condition can use
//! whatever the file can.

use std::fmt::Write;
use std::path::Path;

use crate::conditions::{self, Condition};
use crate::declarations::{Declaration, Declarations};

/// Where the compiler takes our own lines to be.
const OURS: &str = "#line 1 \"(conditions)\"\n";
/// For a file that does not include what a condition needs. They may clash with one that does not
/// want them, so they are added only after a failure.
pub(super) const USUAL_HEADERS: &str =
    "#include <float.h>\n#include <limits.h>\n#include <math.h>\n#include <stdlib.h>\n";

/// The judges of the functions that a file defines. Empty if none has a condition.
pub(super) fn write(declared: &Declarations, all: &[Condition]) -> String {
    let defined = declared.functions.iter().filter(|f| f.is_defined && f.template.is_none());
    let judge = |function: &Declaration| {
        let own = conditions::for_c(all, &function.name);
        (!own.is_empty() && function.name != "main").then(|| judge(function, &own))?
    };
    defined.filter_map(judge).collect()
}

/// A file that holds `source` and then the `judges`.
pub(super) fn unit(source: &Path, headers: &str, judges: &str) -> String {
    format!(
        "#include \"{}\"\n{headers}{OURS}\
         #pragma clang diagnostic error \"-Wimplicit-function-declaration\"\n\
         #ifdef __cplusplus\nextern \"C\"\n#endif\n\
         void coverme_judging(unsigned) __attribute__((weak));\n{judges}",
        source.display()
    )
}

/// The name in `const double *x`, `double v[3]` or `double (*f)(double)`. `None` for a parameter
/// with no name, and for one of a K&R definition, which has no type here.
fn name_of(parameter: &str) -> Option<&str> {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
    let head = parameter.split("__attribute__").next()?.split(['[', ')']).next()?.trim_end();
    let before = head.trim_end_matches(is_in_word);
    let name = &head[before.len()..];
    let is_type = ["char", "short", "int", "long", "float", "double"].contains(&name);
    let has_type = before.split_whitespace().any(|word| word != "const") && !before.ends_with("::");
    (!name.is_empty() && has_type && !is_type).then_some(name)
}

/// `None` for a function that we cannot call in this way.
fn judge(function: &Declaration, own: &[Condition]) -> Option<String> {
    let is_member = function.name.matches("::").count() > function.namespaces.len();
    if is_member || function.own_name().starts_with("operator") || function.result.contains('(') {
        return None;
    }
    let declared: Vec<&str> = function.parameters.iter().map(|p| &*p.text).collect();
    let names: Vec<&str> = declared.iter().map(|text| name_of(text)).collect::<Option<_>>()?;
    let (returns, result) =
        (function.result.trim(), conditions::result_name(names.iter().copied()));
    let call = format!("({})({})", function.own_name(), names.join(", "));
    let (call, leave) = match returns {
        "void" => (call, "return;".to_owned()),
        _ => (format!("{returns} {result} = {call}"), format!("return {result};")),
    };
    let test = |condition: &Condition, otherwise: &str| {
        let label = format!("`{}` of {}", condition.key(), function.name);
        format!("if (!(\n#line 1 \"{label}\"\n{}\n)) {otherwise}\n{OURS}", condition.text)
    };
    let mut text: String =
        function.namespaces.iter().map(|n| format!("namespace {n} {{\n")).collect();
    let name = conditions::c_judge(own, &function.name);
    let parameters = if declared.is_empty() { "void".to_owned() } else { declared.join(", ") };
    writeln!(text, "__attribute__((used)) static {returns} {name}({parameters}) {{").ok()?;
    text += "coverme_judging(~0u);\n";
    text.extend(own.iter().filter(|c| !c.is_ensured).map(|c| test(c, "__builtin_abort();")));
    writeln!(text, "coverme_judging(0);\n{{\n{call};").ok()?;
    for (condition, number) in own.iter().filter(|c| c.is_ensured).zip(1..) {
        write!(text, "coverme_judging({number});\n{}", test(condition, &leave)).ok()?;
    }
    writeln!(text, "coverme_judging(0);\n{leave}\n}}\n}}").ok()?;
    Some(text + &"}\n".repeat(function.namespaces.len()))
}

#[test]
fn a_parameters_name_is_found_within_its_declarator() {
    let table = [
        ("const double *x", Some("x")),
        ("double m[3][3]", Some("m")),
        ("double (*f)(double, void *)", Some("f")),
        ("const std::complex<double> &z", Some("z")),
        ("unsigned int", None),
        ("const real", None),
        ("double *", None),
        ("x", None),
    ];
    table.into_iter().for_each(|(text, name)| assert_eq!(name_of(text), name, "{text}"));
}
