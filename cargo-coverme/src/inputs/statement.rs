//! The code with which a test repeats a call that went through a driver.

use super::built::{self, Driven};
use super::layout::Layout;
use super::objects::{self, Script};
use crate::driver::Passing;
use crate::engine::{Point, Rank};
use crate::report::{Input, Support};
use crate::tree::fill;

/// The calls that `point` stands for, if it is of C or C++.
fn script<'l>(layout: &'l Layout, point: &[Rank]) -> Option<Script<'l>> {
    let mut script = layout.driven.as_ref()?.script()?;
    let slots = layout.arguments.iter().flat_map(|argument| {
        let mut bytes = argument.bytes(point);
        bytes.resize(bytes.len().next_multiple_of(built::SLOT), 0);
        built::words(&bytes)
    });
    script.expand(&slots.collect::<Vec<_>>());
    Some(script)
}

/// For C, the statements of [`objects::code`]. For Rust, an expression that makes the call at `point`, and gives what the driver reads of it. `read`,
/// `unread`, `drained` and `kept` are functions that an exported file defines.
pub(crate) fn statement(layout: &Layout, point: &[Rank]) -> Option<String> {
    let driven = layout.driven.as_ref()?;
    if let Some(script) = script(layout, point) {
        return objects::code(&script);
    }
    let call = driven.call();
    let (mut variables, mut arguments, mut reads) = (String::new(), Vec::new(), String::new());
    for (place, (parameter, argument)) in call.parameters.iter().zip(&layout.arguments).enumerate()
    {
        let bytes = argument.bytes(point);
        let mut code = match argument.shape.built() {
            Some(built) => built.code(&bytes),
            None if layout.is_built => driven.built(parameter.tree).code(&bytes),
            None => built::plain_code(&driven.plan, parameter, &argument.value(&bytes, point))?,
        };
        if let Passing::Reference { is_mutable: true, .. } = parameter.passing {
            variables += &format!("let mut a{place} = {code}; ");
            code = format!("a{place}");
            reads.extend(parameter.is_read.then(|| format!(".and(&a{place})")));
        }
        arguments.push(parameter.passing.pass(&code));
    }
    let reader = if call.is_read { "read" } else { "unread" };
    let expression = format!("{reader}({})", fill(&call.code, &arguments));
    Some(match variables.is_empty() {
        true => expression,
        false if reads.is_empty() => format!("{{ {variables}{expression} }}"),
        false => format!("{{ {variables}let result = {expression}; result{reads} }}"),
    })
}

/// What the tests of these inputs need around them. They are at these `points`.
pub(crate) fn support(layout: &Layout, inputs: &[Input], points: &[&Point]) -> Option<Support> {
    let driven = layout.driven.as_ref()?;
    Some(match driven.objects {
        Some(_) => objects::support(points.iter().filter_map(|point| script(layout, point))),
        None => rust_support(driven, inputs),
    })
}

fn rust_support(driven: &Driven, inputs: &[Input]) -> Support {
    let codes = || inputs.iter().filter_map(|input| Some(&input.test.as_ref()?.code));
    let generator =
        driven.plan.generator.iter().filter(|_| codes().any(|code| code.contains("Generator")));
    let items: Vec<String> = driven.call().readers.iter().chain(generator).cloned().collect();
    let is_named = |name: &&String| {
        let root = format!("{name}::");
        let starts_path = |code: &String| {
            let mut places = code.match_indices(&root);
            places.any(|(at, _)| {
                !code[..at].ends_with(|c: char| c.is_alphanumeric() || "_:".contains(c))
            })
        };
        codes().chain(&items).any(starts_path)
    };
    let crates = driven.plan.crates.iter().filter(is_named).cloned().collect();
    Support { crates, items, ..Support::default() }
}
