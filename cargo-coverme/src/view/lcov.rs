//! An lcov tracefile. A report knows whether, not how often, so every count is 0 or 1.
//!
//! genhtml 2 refuses a file whose counts disagree, as true ones can when a call fails halfway along
//! a line. It demands that a line with branches is hit exactly if one of them is taken, and that a
//! function is hit exactly if one of its lines is. Where those rules force a choice, we claim less.

use std::collections::BTreeMap;

use super::source::Sources;
use super::unsearched;
use crate::report::words::printable;
use crate::report::{Branch, Report, Status};

const TEST_NAME: &str = "TN:coverme\n";

#[derive(Default)]
struct Record<'a> {
    /// Each function's first line, and whether it is known to have run.
    functions: BTreeMap<String, (u32, bool)>,
    lines: BTreeMap<u32, bool>,
    branches: Vec<&'a Branch>,
}

pub(crate) fn render(report: &Report) -> String {
    let mut records = BTreeMap::<&str, Record>::new();
    for function in &report.functions {
        if function.line > 0 {
            let record = records.entry(&function.file).or_default();
            let called = !function.inputs.is_empty();
            record.functions.insert(function.name.clone(), (function.line, called));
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
        record.functions.insert(function.name.clone(), (function.line, false));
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
    for (file, mut record) in records.into_iter().filter(|(_, record)| !record.lines.is_empty()) {
        record.match_lines_to_branches();
        record.match_functions_to_lines();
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

    fn match_lines_to_branches(&mut self) {
        for on_line in self.branches.chunk_by(|a, b| a.line == b.line) {
            let is_taken = on_line.iter().any(|branch| branch.status == Status::Covered);
            self.lines.insert(on_line[0].line, is_taken);
        }
    }

    /// genhtml takes a function to reach as far as the next one, and those that start on one line
    /// to be the same. The form that states a function's last line is one that lcov 1 misreads.
    fn match_functions_to_lines(&mut self) {
        for branch in self.branches.iter().filter(|branch| branch.status == Status::Covered) {
            self.functions.entry(branch.function.clone()).and_modify(|(_, ran)| *ran = true);
        }
        let mut starts = BTreeMap::<u32, bool>::new();
        self.functions.values().for_each(|&(line, ran)| *starts.entry(line).or_default() |= ran);
        let ends = starts.keys().skip(1).map(|&next| next - 1).chain([u32::MAX]);
        for ((&start, &ran), end) in starts.iter().zip(ends) {
            let first_hit = self.lines.range(start..=end).find(|(_, hit)| **hit);
            match (ran, first_hit.map(|(&line, _)| line)) {
                (true, None) => {
                    let here = self.functions.values_mut().filter(|(line, _)| *line == start);
                    here.for_each(|(_, ran)| *ran = false);
                }
                // It shares its line with a helper that ran, and the two cannot be told apart.
                (false, Some(hit)) if hit == start => self.functions.retain(|_, f| f.0 != start),
                // A helper that ran comes after it, and needs a record to mark where that begins.
                (false, Some(hit)) => {
                    self.functions.insert(format!("(helper at line {hit})"), (hit, true));
                }
                (true, Some(_)) | (false, None) => {}
            }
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
