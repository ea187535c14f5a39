//! Generated C and Rust with awkward types and control flow, judged by running the exported tests
//! on a plain build under gcov or llvm-cov.
//!
//! Each arm of a decision has a line of its own, and sets its own bit of the result. So the line
//! says whether any input took the arm, and the result says which inputs did.

use std::collections::BTreeSet;
use std::process::Command;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};
use serde_json::Value;

use super::Generator;
use crate::support::{Project, Report, Run, items};

const FUNCTIONS: usize = 16;

/// The pieces of a language. In each, `#` stands for what is generated.
struct Language {
    prelude: &'static str,
    /// Opens a function of all the operands below. `#` is its name.
    opening: &'static str,
    closing: &'static str,
    /// Each comparison is `left relation right`, with a small number for `#`.
    comparisons: &'static [(&'static str, &'static str)],
    /// A value to switch on, and the patterns that may be tried on it.
    switches: &'static [(&'static str, &'static [&'static str])],
    /// The text before the value, of a case, after an arm, and of the default.
    switch: [&'static str; 4],
    /// Whole functions, with a small number for `#`, and the kind of the finding that each has.
    faults: &'static [(&'static str, Option<&'static str>)],
}

const C: Language = Language {
    prelude: "#include <math.h>\n#include <stdlib.h>\ntypedef unsigned __int128 u128;
        struct mixed { signed char tag; float at[2]; };\nstatic _Thread_local int calls;\n",
    opening: "unsigned long long #(u128 big, __int128 wide, int n, long double e, struct mixed m,
        double _Complex z) {\nunsigned long long r = 0;\n",
    closing: "return r;\n}\n",
    comparisons: &[
        ("big", "((u128)# << 64) + 5"),
        ("wide", "-((__int128)# << 70)"),
        ("e", "#.1L"),
        ("m.tag", "-#"),
        ("m.at[1]", "#.3f"),
        ("__imag__ z", "#.5"),
        ("fmin(__real__ z, 200)", "#.25"),
        ("++calls * n", "#"),
    ],
    switches: &[
        ("big", &["1", "(u128)1 << 64", "((u128)1 << 64) + 1", "~(u128)0", "7 ... 9"]),
        ("wide", &["-1", "0", "(__int128)1 << 100", "0xffffffffffffffff"]),
        ("n", &["-1", "0 ... 999", "1000 ... 99999", "-90 ... -80", "100000"]),
        ("m.tag", &["-128", "127", "3 ... 5"]),
    ],
    switch: ["switch", "case #:", "break;", "default:"],
    faults: &[
        ("int NAME(u128 v) { if (v == (u128)# << 64) abort(); return 0; }", Some("crash")),
        ("int NAME(long double v) { if (v == #) exit(3); return 0; }", Some("exit")),
        ("int NAME(volatile int v) { while (v == #) {} return 0; }", Some("hang")),
        (
            "int NAME(signed char v) { double up = 0, speed = 1; if (v != #) return 0;
                while (up >= 0) { up += speed; speed -= 1e-6; } return 1; }",
            None,
        ),
    ],
};

const RUST: Language = Language {
    prelude: "#![allow(warnings)]\n#[repr(align(64))] pub struct Wide { pub x: f32, pub tag: i8 }
        thread_local! { static CALLS: std::cell::Cell<i64> = const { std::cell::Cell::new(0) }; }
        fn calls() -> i64 { CALLS.set(CALLS.get() + 1); CALLS.get() }\n",
    opening: "pub fn #(big: u128, wide: i128, c: u64, w: &Wide, pair: (i32, f64)) -> u64 {
        let mut r = 0;\n",
    closing: "r\n}\n",
    comparisons: &[
        ("big", "(#u128 << 64) + 5"),
        ("wide", "-(#i128 << 70)"),
        ("c", "u64::MAX - #"),
        ("w.x", "#.3"),
        ("w.tag", "-#"),
        ("pair.1.min(200.0)", "#.25"),
        ("calls() * i64::from(pair.0)", "#"),
    ],
    switches: &[
        ("big", &["1", "0x1_0000_0000_0000_0000", "0x1_0000_0000_0000_0001", "u128::MAX"]),
        ("wide", &["-1", "i128::MIN", "i128::MAX", "0xffff_ffff_ffff_ffff"]),
        ("c", &["0", "0x8000_0000_0000_0000", "u64::MAX"]),
        ("w.tag", &["-128", "127", "3"]),
    ],
    switch: ["match", "# => {", "}", "_ => {"],
    faults: &[
        ("pub fn NAME(v: u128) -> u128 { if v >> 64 == # { v * v } else { 0 } }", Some("panic")),
        ("pub fn NAME(v: i128) { if v == -# { std::process::exit(3) } }", Some("exit")),
        ("pub fn NAME(v: f32) { while v == #.5 {} }", Some("hang")),
        (
            "pub fn NAME(v: i8) -> u8 { let (mut up, mut speed) = (0.0, 1.0); if v != # { return 0; }
                while up >= 0.0 { up += speed; speed -= 1e-6; } 1 }",
            None,
        ),
    ],
};

/// An `if`, whose true arm is first, or a switch.
struct Decision {
    function: String,
    line: u64,
    /// The line of each arm, and its bit.
    arms: Vec<(u64, u64)>,
}

struct Program {
    random: Generator,
    language: &'static Language,
    code: String,
    decisions: Vec<Decision>,
    bits: u32,
}

impl Program {
    fn new(language: &'static Language, seed: u64) -> Self {
        let random = Generator(Xoshiro256PlusPlus::seed_from_u64(seed));
        let code = language.prelude.to_owned();
        let mut program = Self { random, language, code, decisions: vec![], bits: 0 };
        for name in (0..FUNCTIONS).map(|index| format!("f{index}")) {
            program.code += &language.opening.replace('#', &name);
            program.bits = 0;
            [1, 0].into_iter().for_each(|depth| program.decision(&name, depth));
            program.code += language.closing;
        }
        for (index, (function, _)) in language.faults.iter().enumerate() {
            let function = program.with_number(function).replace("NAME", &format!("fault{index}"));
            program.code += &(function + "\n");
        }
        program
    }

    fn with_number(&mut self, text: &str) -> String {
        text.replace('#', &(2 + self.random.below(100)).to_string())
    }

    fn one_of<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.random.below(options.len() as u32) as usize]
    }

    /// Gives the line's number.
    fn line(&mut self, text: &str) -> u64 {
        self.code.extend([text, "\n"]);
        self.code.lines().count() as u64
    }

    fn arm(&mut self, function: &str, depth: u32) -> (u64, u64) {
        let bit = 1 << self.bits;
        self.bits += 1;
        let line = self.line(&format!("r |= {bit};"));
        if depth > 0 && self.random.below(2) == 0 {
            self.decision(function, depth - 1);
        }
        (line, bit)
    }

    fn decision(&mut self, function: &str, depth: u32) {
        let (line, mut arms);
        if self.random.below(2) == 0 {
            let (left, right) = self.one_of(self.language.comparisons);
            let (relation, right) =
                (self.one_of(&["<", ">=", "==", "!="]), self.with_number(right));
            line = self.line(&format!("if ({left} {relation} {right}) {{"));
            arms = vec![self.arm(function, depth)];
            self.line("} else {");
            arms.push(self.arm(function, depth));
        } else {
            let (value, patterns) = self.one_of(self.language.switches);
            let [keyword, case, end, default] = self.language.switch;
            (line, arms) = (self.line(&format!("{keyword} ({value}) {{")), vec![]);
            let unused = self.random.0.next_u32() as usize % (patterns.len() + 1);
            let used = patterns.iter().enumerate().filter(|(index, _)| *index != unused);
            for label in used.map(|(_, pattern)| case.replace('#', pattern)).chain([default.into()])
            {
                self.line(&label);
                arms.push(self.arm(function, depth));
                self.line(end);
            }
        }
        self.line("}");
        self.decisions.push(Decision { function: function.to_owned(), line, arms });
    }

    /// Checks every branch of the report against the lines that the plain build ran.
    fn check_branches(&self, report: &Report, prefix: &str, ran: &BTreeSet<u64>) {
        let mut confirmed = 0;
        for Decision { function, line, arms } in &self.decisions {
            let function = report.function(&format!("{prefix}{function}"));
            let text = self.code.lines().nth(*line as usize - 1).unwrap();
            let at = format!("line {line}, in {}: {text}", function.name());
            let branches =
                Vec::from_iter(function.branches().iter().filter(|b| b["line"] == *line));
            assert_eq!(branches.len(), arms.len(), "{branches:#?} at {at}");
            let mut credited = BTreeSet::new();
            for branch in branches.into_iter().filter(|branch| branch["status"] == "covered") {
                let result = function.input(branch)["result"]["text"].as_str().unwrap();
                let result: u64 = result.parse().unwrap();
                let arm = arms.iter().position(|(_, bit)| result & bit != 0).expect(&at);
                match branch["id"].as_str().unwrap().chars().last() {
                    Some('T') => assert_eq!(arm, 0, "{branch} at {at}"),
                    Some('F' | 'D') => assert_eq!(arm, arms.len() - 1, "{branch} at {at}"),
                    _ => assert_ne!(arm, arms.len() - 1, "{branch} at {at}"),
                }
                assert!(credited.insert(arms[arm].0), "two branches share an arm at {at}");
            }
            let taken = arms.iter().map(|(line, _)| *line).filter(|line| ran.contains(line));
            assert_eq!(credited, taken.collect(), "{at}");
            confirmed += credited.len();
        }
        assert!(confirmed > 5 * FUNCTIONS, "only {confirmed} branches were covered");
    }

    /// Checks that the findings are the planted ones, and that each shows on the plain build.
    /// `test` adds to a command the arguments that run one ignored test.
    fn check_findings(
        &self,
        project: &Project,
        report: &Report,
        test: impl Fn(&mut Command, &str),
    ) {
        let mut found = Vec::new();
        for function in report.functions() {
            for finding in function.findings() {
                let name = function.name().rsplit("::").next().unwrap();
                let kind = finding["kind"].as_str().unwrap();
                let mut command = project.tool("timeout");
                command.arg(if kind == "hang" { "1" } else { "60" });
                test(&mut command, &format!("{name}_{kind}_at_line_{}", finding["line"]));
                let run = Run::of(&mut command);
                let printed = format!("{}{}", run.stdout, run.stderr);
                let is_shown = match kind {
                    "hang" => run.status == Some(124),
                    "exit" => run.status == Some(3) || printed.contains("exited with 3"),
                    "panic" => printed.contains("multiply with overflow"),
                    _ => printed.contains("killed by signal 6"),
                };
                assert!(is_shown, "{finding} gave {:?}: {printed}", run.status);
                found.push((name.to_owned(), kind));
            }
        }
        found.sort();
        let faults = self.language.faults.iter().enumerate();
        let planted =
            faults.filter_map(|(index, (_, kind))| Some((format!("fault{index}"), (*kind)?)));
        assert_eq!(found, Vec::from_iter(planted));
    }
}

#[test]
fn what_is_claimed_of_awkward_c_holds_under_gcov() {
    let program = Program::new(&C, 1);
    let project = Project::new(&[("f.c", &program.code)]);
    let report = project.report("--source f.c --max-evals 5000");
    // Unverified, so that no false row is left out before it is judged.
    project.run("export --format c --to test.c --no-verify").exits(0);
    for (compiler, flag) in [("clang-22", "-O2"), ("gcc", "--coverage")] {
        Run::of(project.tool(compiler).args([flag, "-w", "-c", "f.c", "test.c"])).exits(0);
        Run::of(project.tool(compiler).args([flag, "f.o", "test.o", "-lm", "-o", "test"])).exits(0);
        Run::of(&mut project.tool(project.path("test"))).exits(0).prints(" 0 failed");
    }
    let gcov = Run::of(project.tool("gcov").args(["--json-format", "--stdout", "f.c"])).exits(0);
    let gcov: Value = serde_json::from_str(&gcov.stdout).unwrap();
    let file = items(&gcov["files"]).iter().find(|file| file["file"] == "f.c").unwrap();
    let ran = items(&file["lines"]).iter().filter(|line| line["count"] != 0);
    let ran = ran.map(|line| line["line_number"].as_u64().unwrap());
    program.check_branches(&report, "", &ran.collect());
    program.check_findings(&project, &report, |command, name| {
        command.arg(project.path("test")).arg(name);
    });
}

#[test]
fn what_is_claimed_of_awkward_rust_holds_under_llvm_cov() {
    let program = Program::new(&RUST, 2);
    let manifest = "[package]\nname = 'made'\nedition = '2021'\n[workspace]";
    let project = Project::new(&[("Cargo.toml", manifest), ("src/lib.rs", &program.code)]);
    let report = project.report("--offline --max-evals 5000");
    project.run("export --to tests/").exits(0);
    let cargo_test = || {
        let mut cargo = project.tool("cargo");
        cargo.args(["test", "--offline", "--test=coverme", "--message-format=json"]);
        cargo
    };
    Run::of(cargo_test().arg("--release")).exits(0).prints(" 0 failed");
    let mut measured = cargo_test();
    measured
        .env("RUSTFLAGS", "-Cinstrument-coverage")
        .env("LLVM_PROFILE_FILE", "profiles/%m.profraw");
    let run = Run::of(&mut measured).exits(0).prints(" 0 failed");
    let messages = run.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
    let tests = messages.filter_map(|m| m["executable"].as_str().map(String::from)).next().unwrap();

    Run::of(project.tool("llvm-profdata-22").args(["merge", "profiles", "-o", "profile"])).exits(0);
    let flags = ["export", "--format=lcov", "--instr-profile=profile", &tests, "src/lib.rs"];
    let lcov = Run::of(project.tool("llvm-cov-22").args(flags)).exits(0).stdout;
    let counts = lcov.lines().filter_map(|line| line.strip_prefix("DA:")?.split_once(','));
    let ran = counts.filter(|(_, count)| *count != "0").map(|(line, _)| line.parse().unwrap());
    program.check_branches(&report, "made::", &ran.collect());
    program.check_findings(&project, &report, |command, name| {
        command.args([&tests, "--ignored", "--exact", name]);
    });
}
