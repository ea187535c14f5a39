//! An lcov tracefile. A report knows whether, not how often, so every count is 0 or 1.

use std::collections::BTreeMap;

use super::source::Sources;
use super::unsearched;
use crate::report::words::printable;
use crate::report::{Branch, Report, Status};

const TEST_NAME: &str = "TN:coverme\n";

#[derive(Default)]
struct Record<'a> {
    /// Each entry point's line, and whether it has an input.
    functions: BTreeMap<&'a str, (u32, bool)>,
    lines: BTreeMap<u32, bool>,
    branches: Vec<&'a Branch>,
}

pub(crate) fn render(report: &Report) -> String {
    let mut records = BTreeMap::<&str, Record>::new();
    for function in &report.functions {
        if function.line > 0 {
            let record = records.entry(&function.file).or_default();
            let called = !function.inputs.is_empty();
            record.functions.insert(&function.name, (function.line, called));
            record.line(function.line, called);
        }
        for lines in &function.lines {
            let record = records.entry(&lines.file).or_default();
            lines.covered.iter().for_each(|&line| record.line(line, true));
            lines.missed.iter().for_each(|&line| record.line(line, false));
        }
    }
    // One that is counted has its lines under its callers, and may well have run.
    for function in report.unsearched.iter().filter(|f| !f.counted && f.line > 0) {
        let record = records.entry(&function.file).or_default();
        record.functions.insert(&function.name, (function.line, false));
        function.lines.iter().chain([&function.line]).for_each(|&line| record.line(line, false));
    }
    for branch in report.distinct_branches().into_iter().map(|distinct| distinct.branch) {
        // The format cannot say "proved", and a proved branch must not count against anyone.
        if branch.status != Status::Unreachable && branch.line > 0 {
            let record = records.entry(&branch.file).or_default();
            record.line(branch.line, branch.status == Status::Covered);
            record.branches.push(branch);
        }
    }
    let sources = Sources::of(report);
    let mut text = TEST_NAME.to_owned();
    for reason in unsearched::commonest_reasons(report) {
        text += &format!("#not searched: {reason}\n");
    }
    for (file, record) in records {
        let path = sources.get(file).map(|source| source.path.to_string_lossy());
        text += &format!("SF:{}\n", printable(path.as_deref().unwrap_or(file)));
        text.extend(record.entries().into_iter().map(|entry| entry + "\n"));
    }
    text
}

pub(crate) fn wrote(contents: &str) -> bool {
    contents.starts_with(TEST_NAME)
}

impl Record<'_> {
    fn line(&mut self, line: u32, covered: bool) {
        if line > 0 {
            *self.lines.entry(line).or_default() |= covered;
        }
    }

    fn entries(&self) -> Vec<String> {
        let mut entries = Vec::new();
        for (name, &(line, called)) in &self.functions {
            // A comma would end the name.
            let name = printable(name).replace(',', ";");
            entries.push(format!("FN:{line},{name}\nFNDA:{},{name}", u8::from(called)));
        }
        let called = self.functions.values().filter(|(_, called)| *called).count();
        entries.push(format!("FNF:{}\nFNH:{called}", self.functions.len()));

        let covered = |branch: &Branch| branch.status == Status::Covered;
        for on_line in self.branches.chunk_by(|a, b| a.line == b.line) {
            for (block, sides) in on_line.chunk_by(|a, b| a.is_beside(b)).enumerate() {
                let reached = sides.iter().any(|side| covered(side));
                for (index, side) in sides.iter().enumerate() {
                    let taken = match (covered(side), reached) {
                        (true, _) => "1",
                        (false, true) => "0",
                        (false, false) => "-",
                    };
                    entries.push(format!("BRDA:{},{block},{index},{taken}", side.line));
                }
            }
        }
        let taken = self.branches.iter().filter(|branch| covered(branch)).count();
        entries.push(format!("BRF:{}\nBRH:{taken}", self.branches.len()));

        entries
            .extend(self.lines.iter().map(|(line, &hit)| format!("DA:{line},{}", u8::from(hit))));
        let hit = self.lines.values().filter(|&&hit| hit).count();
        entries.push(format!("LF:{}\nLH:{hit}\nend_of_record", self.lines.len()));
        entries
    }
}
