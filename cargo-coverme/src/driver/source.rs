//! Writes the source of a driver.

use std::collections::{BTreeMap, BTreeSet};

use super::plan::{Call, Passing, Plan};
use super::{calls, judges};
use crate::tree::{Forest, Node, NodeId, Place, Pool, Wrapper, fill};

const HEADER: &str = "#![allow(warnings)]\n";
/// A comment after each call lists its slots, so that a fuzzer can make it too: doubles, singles,
/// integers and choices.
const SLOT_LETTERS: [&str; 4] = ["d", "s", "i", "c"];

/// A source file whose lines each belong to a piece that can be left out.
#[derive(Default)]
pub(super) struct Listing {
    pub text: String,
    /// The key of the piece that each line is part of. The prelude has none.
    keys: Vec<Option<String>>,
}

impl Listing {
    pub fn new(prelude: &str) -> Self {
        let mut listing = Self::default();
        listing.add(None, &format!("{HEADER}{prelude}"));
        listing
    }

    pub fn add(&mut self, key: Option<&str>, piece: &str) {
        for line in piece.lines() {
            self.text.extend([line, "\n"]);
            self.keys.push(key.map(String::from));
        }
    }

    /// Lines count from 1.
    pub fn key(&self, line: usize) -> Option<&String> {
        self.keys.get(line.checked_sub(1)?)?.as_ref()
    }
}

struct Writer<'p> {
    forest: &'p Forest,
    shared: &'p BTreeMap<NodeId, String>,
    /// The shared trees that are used, and so need their functions.
    used: BTreeSet<NodeId>,
}

/// The source for some `calls` of the plan. `shared` has the type of each tree that gets a function
/// of its own.
pub(super) fn write(plan: &Plan, calls: &[&Call], shared: &BTreeMap<NodeId, String>) -> Listing {
    let prelude = [include_str!("exchange.rs"), include_str!("prelude.rs.in"), super::NUMBERS];
    let mut listing =
        Listing::new(&(prelude.concat() + plan.generator.as_deref().unwrap_or_default()));
    if calls.iter().any(|call| !call.conditions.is_empty()) {
        listing.add(None, &judges::prelude());
    }
    let mut writer = Writer { forest: &plan.forest, shared, used: BTreeSet::new() };
    for call in calls {
        listing.add(Some(&calls::key(call)), &writer.call(call, &plan.crates[0]));
    }
    // A tree is made before any that uses it, so this order meets each once.
    while let Some(id) = writer.used.pop_last() {
        let (made, body) = (&shared[&id], writer.body(id, Place::default()));
        let header = format!("unsafe fn make{}(n: *const u64, at: u64) -> Option<{made}>", id.0);
        listing.add(Some(made), &format!("{header} {{ Some({body}) }}"));
    }
    let readers: BTreeSet<&String> = calls.iter().flat_map(|call| &call.readers).collect();
    for reader in readers {
        listing.add(reader.split(" { fn write").next(), reader);
    }
    listing
}

/// `at` moved on by a place, as the prelude reads it.
fn moved(by: Place) -> String {
    let packed = by.0[..Pool::Sizes as usize]
        .iter()
        .rev()
        .fold(0u64, |packed, &count| packed << 16 | count as u64);
    if packed == 0 { "at".to_owned() } else { format!("at.wrapping_add({packed:#x})") }
}

/// Whether building a value of this tree leaves anything behind to be freed.
fn keeps(forest: &Forest, id: NodeId, seen: &mut BTreeSet<NodeId>) -> bool {
    seen.insert(id)
        && (matches!(forest.node(id), Node::Expression(e) if e.code.contains("kept("))
            || forest
                .children(id, Place::default())
                .iter()
                .any(|child| keeps(forest, child.1, seen)))
}

impl Writer<'_> {
    fn call(&mut self, call: &Call, own_crate: &str) -> String {
        let mut lines = vec!["let at = 0u64;".to_owned()];
        if call.parameters.iter().any(|p| keeps(self.forest, p.tree, &mut BTreeSet::new())) {
            lines.push("free_kept();".to_owned());
        }
        let (mut arguments, mut first_slot, mut slots) = (Vec::new(), 0, String::new());
        for (place, parameter) in call.parameters.iter().enumerate() {
            let size = self.forest.size(parameter.tree);
            let value = self.expression(parameter.tree, size.starts() + Place([first_slot; 5]));
            first_slot += size.total();
            slots.extend(
                SLOT_LETTERS.iter().zip(size.0).map(|(letter, count)| letter.repeat(count)),
            );
            let built = match parameter.passing {
                Passing::Value => value,
                passing => format!(
                    "{{ owner{place} = {value}; {} }}",
                    passing.pass(&format!("owner{place}"))
                ),
            };
            if parameter.passing != Passing::Value {
                lines.push(format!("let mut owner{place};"));
            }
            lines.push(match call.is_plain {
                true => format!("let a{place} = if !out.is_native {{ {built} }} else {{ native(n, out, {place}) }};"),
                false => format!("let a{place} = {built};"),
            });
            let is_mutable =
                matches!(parameter.passing, Passing::Reference { is_mutable: true, .. });
            arguments.push(format!("{}a{place}", if is_mutable { "&mut *" } else { "" }));
        }
        let code = match call.conditions.is_empty() {
            true => fill(&call.code, &arguments),
            false => judges::call(call, &arguments, own_crate),
        };
        let mut uses = vec![format!("let result = {code};")];
        // This also keeps the optimiser from dropping a call whose result we cannot read.
        uses.push(
            "out.keep_raw(&result as *const _ as *const u8, std::mem::size_of_val(&result));"
                .to_owned(),
        );
        uses.extend(
            call.is_read
                .then(|| "if !out.skips_reading { Numbers::write(&result, out); }".to_owned()),
        );
        uses.extend(
            call.code.starts_with("format!").then(|| "out.formatted = result.len();".to_owned()),
        );
        lines.push(format!("out.begin(); {{ {} }}", uses.join(" ")));
        for (place, _) in
            call.parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_read)
        {
            lines.push(format!(
                "if !out.skips_reading {{ out.mark(NEXT); Numbers::write(&*a{place}, out); }}"
            ));
        }
        format!(
            "#[no_mangle] pub unsafe extern \"C-unwind\" fn {}(n: *const u64, out: &mut Exchange) -> Option<()> {{ {} Some(()) }} // slots: {slots}",
            call.symbol,
            lines.join(" ")
        )
    }

    fn expression(&mut self, id: NodeId, at: Place) -> String {
        if !self.shared.contains_key(&id) {
            return self.body(id, at);
        }
        self.used.insert(id);
        format!("some!(make{}(n, {}))", id.0, moved(at))
    }

    fn body(&mut self, id: NodeId, at: Place) -> String {
        let children = self.forest.children(id, at);
        let choice = |count: usize| format!("choice(n, {}, {count})", moved(at));
        // The elements of a list differ only in where their slots are, so a loop builds them.
        let repeated = |writer: &mut Self,
                        (child, first): (NodeId, Place),
                        most: usize,
                        statement: &str| {
            let statement = fill(statement, &[writer.expression(child, Place::default())]);
            format!(
                "{{ let mut left = {}; let mut at = {}; while left > 0 {{ {statement}; left -= 1; at = {}; }} }}",
                choice(most + 1),
                moved(first),
                moved(writer.forest.size(child))
            )
        };
        let arms = |bodies: Vec<String>| {
            let last = bodies.len() - 1;
            let arm = |(place, body)| {
                if place == last { format!("_ => {body}") } else { format!("{place} => {body}, ") }
            };
            bodies.into_iter().enumerate().map(arm).collect::<String>()
        };
        let parts = |writer: &mut Self| -> Vec<String> {
            children.iter().map(|&(_, child, at)| writer.expression(child, at)).collect()
        };
        match self.forest.node(id) {
            Node::Number(kind) => match Pool::of(kind) {
                Pool::Doubles => format!("double(n, {})", moved(at)),
                Pool::Singles => format!("single(n, {})", moved(at)),
                _ if kind == "bool" => format!("(integer(n, {}) & 1 == 1)", moved(at)),
                _ if kind == "i128" => format!("(integer(n, {}) as i64 as i128)", moved(at)),
                _ => format!("(integer(n, {}) as {kind})", moved(at)),
            },
            Node::Expression(expression) => {
                let code = fill(&expression.code, &parts(self));
                match expression.wrapper {
                    Wrapper::Nothing => code,
                    Wrapper::Option => format!("some!({code})"),
                    Wrapper::Result => format!("ok!({code})"),
                }
            }
            // Only the trees of C have these.
            Node::Size { .. } | Node::Grid { .. } => String::new(),
            Node::Choice(named) => {
                // An alternative may be a statement.
                let bodies = parts(self).into_iter().map(|part| {
                    if part.starts_with("let ") { format!("{{ {part}; }}") } else { part }
                });
                format!("(match {} {{ {} }})", choice(named.len()), arms(bodies.collect()))
            }
            &Node::List { element, most } => {
                let filling = repeated(self, (element, children[0].2), most, "items.push($0)");
                format!("({{ let mut items = Vec::new(); {filling} items }})")
            }
            &Node::Changed { start, change, most } => {
                let (start, changes) = (
                    self.expression(start, children[0].2),
                    repeated(self, (change, children[1].2), most, "$0"),
                );
                format!("({{ let mut value = {start}; {changes} value }})")
            }
            Node::Closure { parameters, bodies, .. } => {
                let names: Vec<String> =
                    (0..children.len()).map(|place| format!("c{place}")).collect();
                let captures: String = names
                    .iter()
                    .zip(parts(self))
                    .map(|(name, part)| format!("let {name} = {part}; "))
                    .collect();
                let bodies = bodies.iter().map(|body| fill(&body.1, &names)).collect::<Vec<_>>();
                format!(
                    "({{ let form = {}; {captures}move |{parameters}| match form {{ {} }} }})",
                    choice(bodies.len()),
                    arms(bodies)
                )
            }
        }
    }
}
