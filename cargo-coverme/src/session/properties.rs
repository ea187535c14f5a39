//! Finds the functions that state a property: those marked by a comment, or by a contract.

use super::Session;
use crate::files;
use crate::program::Function;

const MARK: &str = "coverme: property";

fn is_mark(line: &str) -> bool {
    let line = line.trim();
    line.starts_with(['/', '*']) && line.trim_matches(['/', '*', '!', ' ']) == MARK
}

/// Whether the mark is among the comments and attributes above the function that starts on `line`.
fn is_marked(lines: &[String], line: u32) -> bool {
    let above = lines.iter().take((line as usize).saturating_sub(1)).rev().map(|line| line.trim());
    let is_heading = |line: &&str| {
        !line.is_empty() && (line.starts_with(['/', '*']) || !line.contains(['{', '}', ';']))
    };
    above.take_while(is_heading).any(is_mark)
}

impl Session {
    pub(super) fn mark_properties(&mut self) {
        let mut texts: Vec<Option<Vec<String>>> = vec![None; self.program.files.len()];
        let mut is_property = |function: &Function| {
            let file = function.file.filter(|_| !function.name.contains("{closure"))?;
            let lines = texts[file].get_or_insert_with(|| {
                let lines = files::read_lines(&self.program.files[file]);
                if lines.iter().any(|line| is_mark(line)) { lines } else { Vec::new() }
            });
            let stated = self.lasting_contract(function).property;
            stated.unwrap_or_else(|| is_marked(lines, function.line)).then(|| function.name.clone())
        };
        let names: Vec<String> =
            self.program.functions.iter().filter_map(&mut is_property).collect();
        for name in names {
            let closure = format!("{name}::{{");
            for function in &mut self.program.functions {
                function.is_property |= function.name == name;
                function.is_judge |= function.name == name || function.name.starts_with(&closure);
            }
        }
    }
}

#[test]
fn a_mark_belongs_to_the_function_right_below_it() {
    let marked = |text: &str| {
        let lines: Vec<String> = text.lines().map(String::from).collect();
        is_marked(&lines, lines.len() as u32)
    };
    assert!(marked("// coverme: property\n/// More; {so}.\n#[doc(hidden)]\npub fn f() {}"));
    assert!(marked("/* coverme: property */\nint\nf(void) {"));
    assert!(!marked("// coverme: property\nfn gone() {}\nfn f() {}"));
    assert!(!marked("// Write coverme: property here.\nfn f() {}"));
}
