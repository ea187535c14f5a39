//! The kinds of parameter that can be searched, and what `list` says of the rest.

use crate::support::{Project, Report};

/// Asserts the arguments of the input that takes each function's last true branch.
#[track_caller]
fn check(report: &Report, expected: &[(&str, &str)]) {
    for (name, arguments) in expected {
        let function = report.function(name);
        let last = &function.branches()[function.branches().len() - 2];
        assert_eq!((function.open(), function.findings()), (vec![], &[][..]), "{name}");
        assert_eq!(function.arguments(last).join("; "), *arguments, "{name}");
    }
}

#[test]
fn every_kind_of_number_arrives_as_it_was_sent() {
    let code = "#include <complex.h>
        #include <stdint.h>
        #define WHEN(condition) { if (condition) return 1; return 0; }
        enum mode { DOWN = -1, UP = 7, SIDE };
        int single(float x) WHEN(x * 3 == 370.5f)
        int extended(long double x) WHEN(x * 3 == 370.5L)
        int narrow(int8_t a, uint8_t b, int16_t c, uint16_t d) WHEN(a == -100 && b == 200 && c == -30000 && d == 60000)
        int words(int32_t a, uint32_t b, int64_t c, uint64_t d)
          WHEN(a == -2000000001 && b == 4000000001u && c == -9000000000000000001 && d == 18000000000000000001u)
        int wide(__int128 a) WHEN(a == 5 - ((__int128)3 << 70))
        int truth(_Bool b, char c, _Atomic int n) WHEN(b && c == 'x' && n == 3)
        int choice(enum mode a, enum mode b) WHEN(a == DOWN && b == SIDE)
        int pairs(double complex z, float complex w) WHEN(__real__ z == 2 && __imag__ z == -3 && __real__ w == 1 && __imag__ w == 4.5f)
        int old(x, c, p) float x; short c; double *p; WHEN(x == 1.5f && c == -3 && *p == 2)";
    check(
        &Project::new(&[("f.c", code)]).report("--source f.c"),
        &[
            ("single", "123.5"),
            ("extended", "123.5"),
            ("narrow", "-100; 200; -30000; 60000"),
            ("words", "-2000000001; 4000000001; -9000000000000000001; 18000000000000000001"),
            ("wide", "-3541774862152233910267"),
            ("truth", "true; 120; 3"),
            ("choice", "DOWN; SIDE"),
            ("pairs", "{re: 2.0, im: -3.0}; {re: 1.0, im: 4.5}"),
            ("old", "1.5; -3; [2.0]"),
        ],
    );
}

#[test]
fn structs_travel_by_value_and_by_pointer_and_outputs_are_reported() {
    let code = "#define WHEN(condition) { if (condition) return 1; return 0; }
        struct point { float x, y; };
        struct mixed { char c; double d; };
        struct large { double a[3]; struct point p; };
        int in_registers(struct point p, struct mixed m) WHEN(p.y == 2 && m.c == 5 && m.d == 6)
        int in_memory(struct large l) WHEN(l.a[2] == 3 && l.p.x == 4)
        int pointed(const struct point *p) WHEN(p->y == 9)
        int matrix(double m[2][2]) WHEN(m[1][0] == 5 && m[1][1] == 7)
        struct large outputs(double x, double *twice, int *sign) {
          *twice = 2 * x, *sign = -1;
          if (x == 4) return (struct large){{1, 2, 3}, {4, 5}};
          return (struct large){0};
        }";
    let report = Project::new(&[("f.c", code)]).report("--source f.c");
    check(
        &report,
        &[
            ("in_registers", "{x: 0.0, y: 2.0}; {c: 5, d: 6.0}"),
            ("in_memory", "{a: [0.0, 0.0, 3.0], p: {x: 4.0, y: 0.0}}"),
            ("pointed", "[{x: 0.0, y: 9.0}]"),
            ("matrix", "[[0.0, 0.0], [5.0, 7.0]]"),
            ("outputs", "4.0; [0.0]; [0]"),
        ],
    );
    let outputs = report.function("outputs");
    let input = outputs.input(outputs.branch("0T"));
    assert_eq!(input["result"]["text"], "{a: [1.0, 2.0, 3.0], p: {x: 4.0, y: 5.0}}");
    assert_eq!([0, 1].map(|index| &input["outputs"][index]["text"]), ["[8.0]", "[-1]"]);
}

#[test]
fn free_functions_of_cpp_are_searched_under_their_own_names() {
    let code = "#include <complex>
        #define WHEN(condition) { if (condition) return 1; return 0; }
        namespace geo {
        enum class Side : short { Left = 2, Right };
        struct Point { double x, y; };
        int near(const Point &p, Side side) WHEN(side == Side::Right && p.y == 5)
        int scale(double x) WHEN(x == 2)
        int scale(float x) WHEN(x == 3)
        int turn(std::complex<double> z) WHEN(z.imag() == 3)
        }";
    check(
        &Project::new(&[("f.cpp", code)]).report("--source f.cpp"),
        &[
            ("geo::near", "[{x: 0.0, y: 5.0}]; Right"),
            ("geo::scale(double)", "2.0"),
            ("geo::scale(float)", "3.0"),
            ("geo::turn", "{re: 0.0, im: 3.0}"),
        ],
    );
}

#[test]
fn list_says_why_a_function_is_skipped_and_a_static_one_is_searched_when_named() {
    let code = "#define WHEN(condition) { if (condition) return 1; return 0; }
        static int inner(double x) WHEN(x == 2)
        int outer(double x) { return inner(x + 1); }
        int text(const char *s) WHEN(s[0])
        int applies(int (*f)(const void *)) WHEN(f(0) > 0)
        int variadic(int n, ...) WHEN(n)
        struct vast { double a[100000000]; };
        int huge(struct vast *v) WHEN(v->a[3] > 0)";
    let project = Project::new(&[("f.c", code)]);
    let run = project.run("list --source f.c").exits(0);
    run.prints("inner: private; name it with --function")
        .prints("text: `s`: it looks like a string, and has no `length` contract")
        .prints("applies: `f`: `function` is not made of numbers")
        .prints("variadic: it takes a variable number of arguments; write a function")
        .prints("holds more than 4096 numbers");
    check(&project.report("--source f.c --function inner"), &[("inner", "2.0")]);
}
