//! Random C programs that tempt a prover: a condition is tested, something happens that may or may
//! not change it, and it is tested again.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

const PRELUDE: &str = "
#include <stdlib.h>
#include <string.h>
#define HI(x) (*(1 + (int *)&x))
int g;
static int h, never = 3, *kept = &h;
static const int table[4] = {2, -1, 7, 0};
static void bump(int *to) { *to += 1; }
static void keep(int *to) { kept = to; }
static void poke(int v) { if (v > 1) *kept = v; else g = v; }
static int clamp(int v) { return v < 0 ? 0 : v > 5 ? 5 : v; }
static int down(int v) { if (v == 2) h++; return v > 0 ? down(v - 1) + 1 : 0; }
static int order(const void *l, const void *r) { g++; return *(const int *)l > *(const int *)r; }
static void (*hook)(int) = poke;
";

const PLACES: &[&str] = &["a", "b", "t", "g", "h", "*p", "*r", "v[1]", "v[a & 3]", "HI(x)"];
const POINTERS: &[&str] = &["&t", "&g", "&h", "p", "&v[1]", "v + (b & 3)"];

struct Generator(Xoshiro256PlusPlus);

pub fn program(seed: u64, functions: usize) -> String {
    let mut generator = Generator(Xoshiro256PlusPlus::seed_from_u64(seed));
    let function = |number| {
        format!(
            "int f{number}(int a, int b, double x, int *p) {{\n\
             int n = 0, t = b, v[4] = {{1, a, 2, b}}, *r = a & 4 ? {} : {};\n{}{}\
             kept = &h;\nreturn n;\n}}\n",
            generator.pick(POINTERS),
            generator.pick(POINTERS),
            generator.statement(0),
            generator.twice(2),
        )
    };
    PRELUDE.to_owned() + &(0..functions).map(function).collect::<String>()
}

impl Generator {
    fn below(&mut self, count: usize) -> usize {
        self.0.next_u32() as usize % count
    }

    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.below(choices.len())]
    }

    fn number(&mut self) -> String {
        let (place, other) = (self.pick(PLACES), self.pick(PLACES));
        match self.below(10) {
            0 => format!("({place} {} {other})", self.pick(&["+", "-", "&", "^", "<"])),
            1 => format!("({place} {} ({other} & 63))", self.pick(&["<<", ">>"])),
            2 => format!("({place} {} 3)", self.pick(&["*", "/", "%"])),
            3 => format!("(table[{place} & 3] + never)"),
            4 => format!("clamp({place})"),
            5 => self.pick(&["(int)x", "(x + 1 > x)", "(x != x)", "down(a & 3)"]).into(),
            _ => place.into(),
        }
    }

    fn twice(&mut self, depth: u32) -> String {
        let (number, relation) = (self.number(), self.pick(&["==", "!=", "<", ">="]));
        let condition = format!("{number} {relation} {}", self.below(4));
        let between = self.statement(depth - 1) + &self.statement(depth - 1);
        format!("if ({condition}) {{\n{between}if ({condition}) n++;\n}}\n")
    }

    fn statement(&mut self, depth: u32) -> String {
        let (place, pointer, number) = (self.pick(PLACES), self.pick(POINTERS), self.number());
        match self.below(if depth == 0 { 9 } else { 14 }) {
            0 | 1 => format!("{place} = {number};\n"),
            2 => format!("bump({pointer});\n"),
            3 => format!("keep({pointer}); {}({number});\n", self.pick(&["poke", "hook"])),
            4 => format!("r = {pointer}; *r = {number};\n"),
            5 => format!("((char *)({pointer}))[{}] = {number};\n", self.below(4)),
            6 => format!("x = {};\n", self.pick(&["x + 0.5", "-x", "a", "(float)x"])),
            7 => format!("__builtin_memmove({pointer}, &v[2], sizeof t);\n"),
            8 => "qsort(v, 4, sizeof *v, order);\n".into(),
            9 => {
                format!("for (int i = 0; i < (b & 3) && i < 3; i++) {{\n{}}}\n", self.twice(depth))
            }
            10 => format!(
                "for (int i = 0; i < 2; i++) {{\nif ({place} == 1) break;\n{}}}\n",
                self.statement(0)
            ),
            11 => format!(
                "switch ({number} & 3) {{\ncase 0: {}case 2: {}break;\ndefault: n--;\n}}\n",
                self.statement(0),
                self.statement(0)
            ),
            12 => format!(
                "if ({number} > 1) {{\n{}}} else {{\n{}}}\n",
                self.statement(0),
                self.statement(0)
            ),
            _ => self.twice(depth),
        }
    }
}
