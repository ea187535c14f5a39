//! Each kind of hard condition that the search has a tactic for.

use crate::support::Project;

/// `body` must return 1 for some input that the search keeps.
#[track_caller]
fn check(parameters: &str, body: &str) {
    let source = format!("#include <math.h>\nint f({parameters}) {{\n{body}\nreturn 0;\n}}\n");
    let report = Project::new(&[("f.c", &source)]).report("--source f.c --max-evals 400000");
    let function = report.function("f");
    let is_met = function.inputs().iter().any(|input| input["result"]["text"] == "1");
    assert!(is_met, "{source}open: {:?}", function.open());
}

#[test]
fn equalities_that_share_their_variables_are_met_together() {
    check("float x, float y", "if (x * y == 12345.678f && x + y == 400.25f) return 1;");
    check(
        "double x, double y, double z",
        "if (x * x + y * y + z * z == 169 && x + y + z == 19 && x * y > 13) return 1;",
    );
}

#[test]
fn two_narrow_bands_that_are_nearly_parallel_are_met() {
    check(
        "double x, double y",
        "if (fabs(x + y - 2.7) < 1e-10 && fabs(x + 1.000001 * y - 2.7003) < 1e-10) return 1;",
    );
}

#[test]
fn a_system_that_a_loop_checks_row_by_row_is_solved() {
    check(
        "const double *x",
        "for (int i = 0; i < 4; i++)
           if (!(fabs(3 * x[i] + x[(i + 1) % 4] - 1.7 * i) < 1e-9)) return 0;
         return 1;",
    );
}

#[test]
fn the_comparisons_behind_a_flag_guide_the_search() {
    check(
        "double x, double y",
        "int bad = 0;
         if (!(x * 3 > 100.5)) bad = 1;
         if (x * 3 > 100.50001) bad = 1;
         if (y * x != 77) bad = 1;
         if (!bad) return 1;",
    );
}

#[test]
fn the_floor_of_a_curved_valley_is_found() {
    check(
        "double x, double y",
        "double u = x * 1.3, v = y * 0.7;
         if (100 * (v - u * u) * (v - u * u) + (3 - u) * (3 - u) < 1e-10) return 1;",
    );
}

#[test]
fn a_count_of_rounds_is_met() {
    check(
        "double a",
        "int n = 0;
         for (double x = a; fabs(x * x - a) > 1e-9 * a && n < 200; n++) x = (x + a / x) / 2;
         if (n == 137) return 1;",
    );
}

#[test]
fn an_input_that_only_a_table_names_is_tried() {
    check(
        "double x",
        "static const double listed[] = {0.125, 0x1.23456789abcdep-7, 9.5};
         if (fmod(x * 1e15, 1) != fmod(listed[1] * 1e15, 1)) return 0;
         for (int i = 0; i < 3; i++)
           if (x == listed[i] && i == 1) return 1;",
    );
}

#[test]
fn a_condition_that_only_chance_meets_is_met_within_the_default_budget() {
    let source = "int f(double x) {
        union { double f; unsigned long u; } bits = {x};
        unsigned long mixed = (bits.u ^ bits.u >> 29) * 0x9e3779b97f4a7c15;
        return x > 1 && x < 2 && (mixed ^ mixed >> 31) % 20011 * 7919 % 20011 == 77 ? 1 : 0;
    }";
    let report = Project::new(&[("f.c", source)]).report("--source f.c");
    assert_eq!(report.function("f").open(), [""; 0]);
}
