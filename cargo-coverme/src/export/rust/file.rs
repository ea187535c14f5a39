//! The exported file as a list of independent tests. It is rendered with the origin of each line,
//! so that a compiler's error costs only the row or the test that caused it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Range;

use cargo_metadata::Edition;

use super::helpers;
use crate::export::Reason;
use crate::export::names::Names;
use crate::report::words::printable;
use crate::report::{Recipe, Report, Setup};

const HEADER: &str = "\
// Each row names the branch that it is for, then the arguments, then the recorded results.
// Findings are ignored tests: run them with `cargo test -- --ignored`.

#![allow(clippy::approx_constant, clippy::type_complexity, clippy::disallowed_names)]";

/// A finding's test has the stack that the search had, so that an overflow shows again. The others
/// have far more, because unoptimised code has larger frames and keeps every recursive call.
const FINDING_STACK: &str = "8 << 20";
const ROW_STACK: &str = "512 << 20";

/// One `#[test]`. Its body is `opening`, `rows` and `closing`, and must compile without any one row.
#[derive(Default)]
pub(super) struct Test {
    /// The report's name for the function under test.
    pub function: String,
    /// From [`File::names`].
    pub name: String,
    /// Further attributes, and comments.
    pub attributes: Vec<String>,
    /// For the test of a finding, why it is ignored.
    pub ignored: Option<String>,
    pub opening: Vec<String>,
    pub rows: Vec<Row>,
    pub closing: Vec<String>,
    pub needs: Needs,
}

/// One input: an element of a table, or a statement.
pub(super) struct Row {
    /// Names the row to the user, if it is left out.
    pub label: String,
    pub code: String,
}

/// What a test needs outside its own body. Tests share the items whose text is the same.
#[derive(Clone, Default)]
pub(super) struct Needs {
    /// Libraries, by the names that a test knows them by.
    pub crates: BTreeSet<String>,
    /// Items at the end of the file.
    pub helpers: BTreeSet<String>,
    /// The items of `mod c`, and of the `extern` block in it.
    pub c_structs: BTreeSet<String>,
    pub c_functions: BTreeSet<String>,
}

pub(super) struct File {
    pub tests: Vec<Test>,
    pub names: Names,
    /// The name and the fields of each struct that mirrors one of C.
    pub mirrors: Vec<(String, String)>,
    /// The lints that the file turns off.
    pub allowed: BTreeSet<String>,
    recipe: Recipe,
    setup: Vec<Setup>,
    edition: Edition,
}

/// What a line was written for. The numbers index [`File::tests`] and [`Test::rows`].
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Owner {
    File,
    Allow(String),
    /// The line is in this test, or in an item that these tests need.
    Tests(Vec<usize>),
    Row(usize, usize),
}

#[derive(Default)]
pub(super) struct Rendered {
    pub text: String,
    /// Each owner, after the last line that it owns.
    owners: Vec<(usize, Owner)>,
}

impl Rendered {
    /// Lines count from 1.
    pub(super) fn owner(&self, line: usize) -> &Owner {
        let index = self.owners.partition_point(|(last, _)| *last < line);
        self.owners.get(index).map_or(&Owner::File, |(_, owner)| owner)
    }

    fn push(&mut self, owner: Owner, depth: usize, code: &str) {
        let mut last = self.owners.last().map_or(0, |(last, _)| *last);
        for line in code.strip_suffix('\n').unwrap_or(code).split('\n') {
            let margin = "    ".repeat(if line.is_empty() { 0 } else { depth });
            self.text.extend([&margin, line, "\n"]);
            last += 1;
        }
        self.owners.push((last, owner));
    }
}

impl File {
    pub(super) fn new(report: &Report, edition: Edition) -> Self {
        let (tests, names, mirrors, allowed) = Default::default();
        Self {
            tests,
            names,
            mirrors,
            allowed,
            recipe: report.build.clone(),
            setup: report.setup.clone(),
            edition,
        }
    }

    pub(super) fn render(&self) -> Rendered {
        self.render_part(&(0..self.tests.len()))
    }

    /// The file as it would be with only the tests in `part`.
    pub(super) fn render_part(&self, part: &Range<usize>) -> Rendered {
        let mut out = Rendered::default();
        out.push(Owner::File, 0, HEADER);
        for lint in &self.allowed {
            out.push(Owner::Allow(lint.clone()), 0, &format!("#![allow({lint})]"));
        }
        let recipe = &self.recipe;
        if recipe.all_features || !recipe.features.is_empty() {
            let features =
                if recipe.all_features { "all".into() } else { recipe.features.join(", ") };
            let comment = format!("\n// Recorded with these features: {}.", printable(&features));
            out.push(Owner::File, 0, &comment);
        }
        out.push(Owner::File, 0, "");
        // A crate that nothing names is not linked, and its C would be missing.
        for (name, users) in self.needed(part, |needs| &needs.crates) {
            let import = match self.edition {
                Edition::E2015 => format!("extern crate {name};"),
                _ => format!("use {name} as _;"),
            };
            out.push(users, 0, &import);
        }
        self.render_c(part, &mut out);
        for index in part.clone() {
            self.render_test(index, &self.tests[index], &mut out);
        }
        for (helper, users) in self.needed(part, |needs| &needs.helpers) {
            out.push(users, 0, helper);
        }
        out.push(Owner::File, 0, helpers::RUN);
        self.render_setup(&mut out);
        out
    }

    fn render_setup(&self, out: &mut Rendered) {
        if self.setup.is_empty() || self.tests.is_empty() {
            return;
        }
        let calls = self.setup.iter().map(|setup| {
            let declaration =
                format!("unsafe extern \"C\" {{ #[link_name = {:?}] fn call(); }}", setup.symbol);
            format!("        {{ {declaration} unsafe {{ call() }} }}\n")
        });
        let function = format!(
            "\n/// Makes the calls that the search made before any input.\n#[rustfmt::skip]\nfn set_up() {{\n    \
             static ONCE: std::sync::Once = std::sync::Once::new();\n    ONCE.call_once(|| {{\n{}    }});\n}}",
            calls.collect::<String>()
        );
        out.push(Owner::Tests((0..self.tests.len()).collect()), 0, &function);
    }

    fn render_c(&self, part: &Range<usize>, out: &mut Rendered) {
        let functions = self.needed(part, |needs| &needs.c_functions);
        if functions.is_empty() {
            return;
        }
        out.push(Owner::File, 0, "\n#[rustfmt::skip]\nmod c {");
        for (item, users) in self.needed(part, |needs| &needs.c_structs) {
            out.push(users, 1, &format!("{item}\n\n"));
        }
        let in_c = |&index: &usize| !self.tests[index].needs.c_functions.is_empty();
        let users = Owner::Tests((0..self.tests.len()).filter(in_c).collect());
        out.push(users, 1, "unsafe extern \"C\" {");
        for (item, users) in functions {
            out.push(users, 2, item);
        }
        out.push(Owner::File, 0, "    }\n}");
    }

    fn render_test(&self, index: usize, test: &Test, out: &mut Rendered) {
        let own = || Owner::Tests(vec![index]);
        out.push(own(), 0, "\n#[test]");
        if let Some(reason) = &test.ignored {
            out.push(own(), 0, &format!("#[ignore = {:?}]", printable(reason)));
        } else if self.recipe.release {
            // With overflow checks and debug assertions, a call that returned may panic.
            out.push(
                own(),
                0,
                r#"#[cfg_attr(debug_assertions, ignore = "recorded with --release")]"#,
            );
        }
        test.attributes.iter().for_each(|attribute| out.push(own(), 0, attribute));
        let stack = if test.ignored.is_some() { FINDING_STACK } else { ROW_STACK };
        let name = &test.name;
        out.push(
            own(),
            0,
            &format!("#[rustfmt::skip]\nfn {name}() {{\n    run_test({stack}, || {{"),
        );
        if !self.setup.is_empty() {
            out.push(own(), 2, "set_up();");
        }
        test.opening.iter().for_each(|code| out.push(own(), 2, code));
        for (number, row) in test.rows.iter().enumerate() {
            out.push(Owner::Row(index, number), 2, &row.code);
        }
        test.closing.iter().for_each(|code| out.push(own(), 2, code));
        out.push(own(), 0, "    });\n}");
    }

    /// Each item of one kind that some test in `part` needs, with those tests.
    fn needed(
        &self,
        part: &Range<usize>,
        kind: fn(&Needs) -> &BTreeSet<String>,
    ) -> Vec<(&str, Owner)> {
        let mut users = BTreeMap::<&str, Vec<usize>>::new();
        for (index, test) in part.clone().zip(&self.tests[part.clone()]) {
            kind(&test.needs).iter().for_each(|item| users.entry(item).or_default().push(index));
        }
        users.into_iter().map(|(item, users)| (item, Owner::Tests(users))).collect()
    }

    /// Takes out these rows and tests, and each test that is left with no row. Gives the name of
    /// everything that went, with the first reason for it.
    pub(super) fn remove(&mut self, refused: Vec<(Owner, Reason)>) -> Vec<(String, Reason)> {
        let (mut tests, mut rows) = (HashMap::new(), HashMap::new());
        for (owner, reason) in refused.into_iter().rev() {
            match owner {
                Owner::Tests(all) => tests.extend(all.into_iter().map(|t| (t, reason.clone()))),
                Owner::Row(test, row) => rows.extend([((test, row), reason)]),
                Owner::File | Owner::Allow(_) => {}
            }
        }
        let mut omitted = Vec::new();
        for (index, mut test) in std::mem::take(&mut self.tests).into_iter().enumerate() {
            let mut lost = Vec::new();
            for (number, row) in std::mem::take(&mut test.rows).into_iter().enumerate() {
                match rows.remove(&(index, number)) {
                    Some(reason) => {
                        lost.push((format!("{} at {}", test.function, row.label), reason))
                    }
                    None => test.rows.push(row),
                }
            }
            let emptied = lost.first().filter(|_| test.rows.is_empty()).map(|row| row.1.clone());
            match tests.remove(&index).or(emptied) {
                Some(reason) if test.ignored.is_some() => {
                    omitted.push((format!("a finding of {}", test.function), reason));
                }
                Some(reason) => omitted.push((test.function, reason)),
                None => {
                    omitted.extend(lost);
                    self.tests.push(test);
                }
            }
        }
        omitted
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn test(function: &str, rows: &[&str], helper: &str) -> Test {
        let row = |code: &&str| Row { label: code.to_uppercase(), code: (*code).to_owned() };
        Test {
            function: function.into(),
            name: function.into(),
            rows: rows.iter().map(row).collect(),
            needs: Needs { helpers: [helper.to_owned()].into(), ..Needs::default() },
            ..Test::default()
        }
    }

    #[test]
    fn a_refused_line_costs_only_what_it_was_written_for() {
        let mut file = File::new(&Report::default(), Edition::E2021);
        file.tests = vec![
            test("f", &["first();", "bad_row();"], "fn fine() {}"),
            test("g", &["bad_alone();"], "fn fine() {}"),
            test("h", &["other();"], "\nfn bad_helper() {}\n"),
        ];
        let rendered = file.render();
        let bad = rendered.text.lines().zip(1..).filter(|(text, _)| text.contains("bad_"));
        let refused = bad.map(|(_, line)| (rendered.owner(line).clone(), "no".to_owned()));
        let omitted = file.remove(refused.collect());
        assert_eq!(Vec::from_iter(omitted.iter().map(|o| &o.0)), ["f at BAD_ROW();", "g", "h"]);
        assert!(!file.render_part(&(1..1)).text.contains("fn fine"));
        let text = file.render().text;
        assert!(text.contains("first();") && !text.contains("bad_"), "{text}");
    }
}
