//! Writes the judge of a Rust call: a closure that tests its conditions around it.
//!
//! A driver's own code has no sites. So the closure comes from a macro in a file of its own, which is
//! instrumented. Each condition has a file too, so that rustc's messages show the user's text.

use super::plan::{Call, Passing};
use crate::conditions::{self, Condition, RUST_FILES};
use crate::interface::identifier;
use crate::tree::fill;

/// Stands for `self`, which only a method can bind. It is as long, so columns stay right.
pub(crate) const SELF: &str = "se1f";

const MACRO: &str = "\
extern \"C\" { fn coverme_judging(verdict: u32); }
macro_rules! judged { ($body:block) => { once(move || $body) } }
";

/// What a driver that has judges starts with.
pub(super) fn prelude() -> String {
    format!(
        "include!(\"{RUST_FILES}.rs\");\nfn once<T>(call: impl FnOnce() -> T) -> T {{ call() }}"
    )
}

pub(crate) fn file_of(condition: &Condition) -> String {
    format!("{RUST_FILES}_{}.rs", conditions::digest(std::slice::from_ref(condition)))
}

/// The names and the texts of the files that belong beside the driver.
pub(crate) fn files(conditions: &[Condition]) -> impl Iterator<Item = (String, String)> {
    let own = conditions.iter().map(|condition| {
        let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
        let words = condition.text.split_inclusive(|c| !is_in_word(c)).map(|word| {
            let is_self = word.trim_end_matches(|c| !is_in_word(c)) == "self";
            if is_self { word.replace("self", SELF) } else { word.to_owned() }
        });
        // Without the brackets, rustc would ignore whatever follows the first expression.
        (file_of(condition), format!("(\n{}\n)", words.collect::<String>()))
    });
    own.chain([(format!("{RUST_FILES}.rs"), MACRO.to_owned())])
}

/// An expression that makes `call` with `arguments`. It returns from the driver's function if they
/// are not as required.
pub(super) fn call(call: &Call, arguments: &[String], own_crate: &str) -> String {
    let names = call.parameters.iter().map(|parameter| match &*parameter.name {
        "self" => SELF.to_owned(),
        name => identifier(name),
    });
    let names: Vec<String> = names.collect();
    let passed =
        names.iter().zip(&call.parameters).map(|(name, parameter)| match parameter.passing {
            Passing::Reference { is_mutable: true, .. } => format!("&mut *{name}"),
            _ => name.clone(),
        });
    let result = conditions::result_name(names.iter().map(String::as_str));
    let test = |condition: &Condition, otherwise: &str| {
        let file = file_of(condition);
        format!(
            "{{ use ::{own_crate}::*; if include!({file:?}) {{}} else {{ return {otherwise}; }} }} "
        )
    };
    let mut body = "coverme_judging(!0); ".to_owned();
    body.extend(call.conditions.iter().filter(|c| !c.is_ensured).map(|c| test(c, "None")));
    body += &format!(
        "coverme_judging(0); let {result} = {}; ",
        fill(&call.code, &Vec::from_iter(passed))
    );
    for (condition, number) in call.conditions.iter().filter(|c| c.is_ensured).zip(1..) {
        body +=
            &format!("coverme_judging({number}); {}", test(condition, &format!("Some({result})")));
    }
    format!(
        "some!({{ let ({}) = ({}); judged!({{ {body}coverme_judging(0); Some({result}) }}) }})",
        names.iter().map(|name| format!("{name},")).collect::<String>(),
        arguments.iter().map(|argument| format!("{argument},")).collect::<String>(),
    )
}
