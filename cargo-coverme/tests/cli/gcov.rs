//! Generated programs, judged by a plain build with gcc and gcov.

mod awkward;

use std::collections::BTreeMap;
use std::fmt::Write;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use serde_json::Value;

use crate::support::{Project, Report, Run, items};

const FUNCTIONS: usize = 40;

struct Generator(Xoshiro256PlusPlus);

impl Generator {
    fn below(&mut self, bound: u32) -> u32 {
        self.0.next_u32() % bound
    }

    fn pick<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[self.below(options.len() as u32) as usize]
    }

    /// Each constant is new, so that gcc finds no two conditions to fold into one.
    fn real(&mut self) -> String {
        let form = self.pick(&["x * y + #", "x / #", "y - #", "(float)x * #f", "s + #", "n * #"]);
        form.replace('#', &format!("{}.{}", self.below(40), 1 + self.below(99)))
    }

    fn condition(&mut self, depth: u32) -> String {
        let relation = self.pick(&["<", "<=", ">", ">=", "==", "!="]);
        let (kind, constant) = (self.below(if depth == 0 { 4 } else { 10 }), 3 + self.below(900));
        let mut part = || self.condition(depth - 1);
        match kind {
            0 | 1 => format!("{} {relation} {constant}.5", self.real()),
            2 => format!("(n ^ {constant}) {relation} (int)(u >> 4)"),
            3 => format!("(u + {constant}) % 1000 {relation} 500u"),
            4 | 5 => format!("({} && {})", part(), part()),
            6 | 7 => format!("({} || {})", part(), part()),
            8 => format!("!({})", part()),
            _ => format!("({} ? x : {constant}.25) > y", part()),
        }
    }

    /// Each statement's conditions are on a line of their own.
    fn statement(&mut self, depth: u32) -> String {
        let (kind, condition) = (self.below(if depth == 0 { 4 } else { 11 }), self.condition(2));
        let (real, other, i) = (self.real(), self.real(), format!("i{depth}"));
        let mut body = || self.block(depth - 1);
        match kind {
            0 => format!("s = {condition} ? {real} : {other};\n"),
            1 => format!("s += ({condition}) ? 2.5 : 7.25;\n"),
            2 => format!("k = {condition};\ns += k;\n"),
            3 => format!("if ({condition})\nreturn {real};\n"),
            4 => format!("if ({condition}) {{\n{}}}\n", body()),
            5 => format!("if ({condition}) {{\n{}}} else {{\n{}}}\n", body(), body()),
            6 => format!(
                "for ({i} = 0; {i} < 3; {i}++) {{\n{}if ({condition})\nbreak;\ns++;\n}}\n",
                body()
            ),
            7 => format!("{i} = 0;\nwhile ({i}++ < 3 && {condition}) {{\n{}}}\n", body()),
            8 => format!("{i} = 0;\ndo {{\n{}}}\nwhile (++{i} < 3 && {condition});\n", body()),
            9 => format!(
                "switch (n) {{\ncase 1: case 70:\n{}break;\ncase -5:\n{}default:\n{}}}\n",
                body(),
                body(),
                body()
            ),
            _ => format!("switch (u % 7) {{\ncase 0:\n{}case 3:\n{}}}\n", body(), body()),
        }
    }

    fn block(&mut self, depth: u32) -> String {
        format!("s = s * 0.5 + {}; {}", self.real(), self.statement(depth))
    }

    fn program(&mut self) -> String {
        let function = |index| {
            let body = [self.block(2), self.block(1), self.block(0)].concat();
            format!(
                "double f{index}(double x, double y, int n, unsigned u) {{\n\
                 double s = 0;\nint k, i1, i2;\n{body}return s;\n}}\n"
            )
        };
        (0..FUNCTIONS).map(function).collect()
    }
}

/// A program that calls with each input, and fails if a result differs from the report's in a bit.
fn replayer(report: &Report) -> String {
    let mut code = "#include \"f.c\"\n#include <stdio.h>
        #define D(bits) (union { unsigned long b; double d; }){bits}.d
        int main(void) {\ndouble got, wanted;\n"
        .to_owned();
    for function in report.functions() {
        for input in function.inputs() {
            let [x, y, n, u] = [0, 1, 2, 3].map(|i| input["args"][i]["bits"].as_str().unwrap());
            let call = format!("{}(D({x}), D({y}), {n}, {u})", function.name());
            // Which NaN an operation gives is for the compiler to choose.
            writeln!(
                code,
                "got = {call}, wanted = D({});
                 if (wanted == wanted ? __builtin_memcmp(&got, &wanted, 8) : got == got) return puts(\"{call}\"), 1;",
                input["result"]["bits"].as_str().unwrap()
            )
            .unwrap();
        }
    }
    code + "}\n"
}

#[test]
fn branches_coverage_and_results_are_those_of_a_plain_build() {
    let code = Generator(Xoshiro256PlusPlus::seed_from_u64(1)).program();
    let project = Project::new(&[("f.c", &code)]);
    let report = project.report("--source f.c --max-evals 1000");
    // For each line: how many branches it has, and how many are covered.
    let (mut ours, mut theirs) = (BTreeMap::<u64, [usize; 2]>::new(), BTreeMap::new());
    for branch in report.functions().flat_map(|function| function.branches()) {
        let counts = ours.entry(branch["line"].as_u64().unwrap()).or_default();
        *counts = [counts[0] + 1, counts[1] + usize::from(branch["status"] == "covered")];
    }

    project.write("replay.c", replayer(&report));
    let flags = ["-O0", "-ffp-contract=off", "--coverage", "replay.c", "-o", "replay"];
    Run::of(project.tool("gcc").args(flags)).exits(0);
    Run::of(&mut project.tool(project.path("replay"))).exits(0);
    let gcov = Run::of(project.tool("gcov").args(["-b", "--json-format", "--stdout", "replay.c"]));
    let gcov: Value = serde_json::from_str(&gcov.exits(0).stdout).unwrap();
    let file = items(&gcov["files"]).iter().find(|file| file["file"] == "f.c").unwrap();
    for line in items(&file["lines"]) {
        let branches = items(&line["branches"]);
        let taken = branches.iter().filter(|branch| branch["count"] != 0).count();
        theirs.insert(line["line_number"].as_u64().unwrap(), [branches.len(), taken]);
    }

    for (text, line) in code.lines().zip(1..) {
        let counts = |of: &BTreeMap<u64, [usize; 2]>| of.get(&line).copied().unwrap_or_default();
        assert_eq!(counts(&ours), counts(&theirs), "line {line}: {text}");
    }
    assert!(ours.values().map(|counts| counts[1]).sum::<usize>() > 20 * FUNCTIONS);
}
