//! What a parameter's declaration and its use say: array sizes, null, and why it is refused.

use serde_json::{Value, json};

use super::tool;
use crate::support::{Project, items};

const ARRAYS: &str = "
#define SIDE 3
typedef float quad[4];
typedef quad grid[4];
struct point { double x, y; };
double trace(const double m[SIDE][SIDE]);

int is_diagonal(grid g) {
    for (int i = 0; i < 4; i++) if (g[i][3 - i] != 0) return 0;
    return 1;
}
double trace(const double (*m)[SIDE]) {
    double sum = 0;
    for (int i = 0; i < SIDE; i++) sum += m[i][i];
    return sum;
}
void clear(double v[3]) { for (int i = 0; i < 3; i++) v[i] = 1; }
double one_too_far(const double v[2], int i) { return i == 2 ? v[i] : 0; }
double old_style(const double v[1], int i) { return i == 2 ? v[i] : 0; }
int third_is_high(const struct point *p, int n) {
    for (int i = 0; i < n && i < 3; i++) if (i == 2 && p[i].y > 1) return 1;
    return 0;
}
";

#[test]
fn a_declared_size_is_no_guess() {
    let project = Project::new(&[("f.c", ARRAYS)]);
    let mut report = project.report("--source f.c");
    for function in report.functions() {
        assert_eq!((function.open(), function.notes()), (vec![], String::new()));
        assert_eq!(function.findings().len(), usize::from(function.name() == "one_too_far"));
    }
    let length = |name| items(&report.function(name).inputs()[0]["args"][0]["parts"]).len();
    assert_eq!(["is_diagonal", "trace", "clear", "old_style"].map(length), [4, 3, 3, 16]);
    let finding = &report.function("one_too_far").findings()[0];
    assert_eq!(finding["message"], "reads or writes outside `v`");

    // The first release guessed 16 numbers for `clear`, and its reports must still replay.
    let functions = report.0["functions"].as_array_mut().unwrap();
    functions.retain(|function| function["name"] == "clear");
    let zero = json!({"type": "f64", "bits": "0x0000000000000000", "text": "0.0"});
    for list in ["args", "outputs"] {
        let parts: &mut Value = &mut functions[0]["inputs"][0][list][0]["parts"];
        parts.as_array_mut().unwrap().resize(16, zero.clone());
    }
    project.write("target/coverme/report.json", report.0.to_string());
    project.run("replay").exits(0).prints("1 input of 1 function replayed: 0 regressions");
}

#[test]
fn an_exported_buffer_is_aligned_for_vector_code() {
    let code = "
        typedef float quad[4] __attribute__((aligned(16)));
        typedef float lanes __attribute__((vector_size(16), may_alias));
        void square(quad v, int twice) { for (int i = 0; i < 1 + (twice > 0); i++) *(lanes *)v *= *(lanes *)v; }
    ";
    let project = Project::new(&[("f.c", code)]);
    project.report("--source f.c");
    let export = project.run("export --format c").exits(0).says("of 1 function");
    assert!(!export.stderr.contains("warning"), "{}", export.stderr);
}

const OPTIONAL: &str = "
void halves(double x, double *low, double *high) {
    if (low) *low = x / 2;
    if (high) *high = x - x / 2; else *low = x;
}
void both(double x, double *low, double *high) { *low = x / 2; *high = x - x / 2; }
static void store(double *to, double x) { if (to) *to = x; }
void twice(double *to) { store(to, 1); *to *= 2; }
";

#[test]
fn a_test_for_null_on_one_path_does_not_allow_null_on_another() {
    let code = "int put(int n, double *p) { if (n == 3) return p ? 1 : 2; *p = n; return 0; }";
    let report = Project::new(&[("f.c", code)]).report("--source f.c");
    let put = report.function("put");
    assert_eq!((put.open(), put.findings().len()), (vec![], 0));
}

#[test]
fn null_is_tried_where_the_function_itself_tests_for_it() {
    let project = Project::new(&[("f.c", OPTIONAL)]);
    let report = project.report("--source f.c");
    let halves = report.function("halves");
    assert_eq!((halves.open(), halves.findings().len()), (vec![], 1));
    assert_eq!(halves.arguments(&halves.findings()[0])[1..], ["NULL", "NULL"]);
    assert!(report.function("twice").findings().is_empty());
    let line = halves.findings()[0]["reproduce"].as_str().unwrap();
    project.run(line.strip_prefix("cargo coverme ").unwrap()).exits(1).prints("segmentation");
    project.run("replay").exits(0).prints("0 regressions");
    project.run("replay --source f.c --function twice -- NULL").exits(2).says("never null");

    let export = project.run("export --format c --to t.c").exits(0);
    assert!(!export.stderr.contains("warning"), "{}", export.stderr);
    assert!(project.read("t.c").contains("row.high_is_null ? NULL : &row.high"));
    tool(&project, "gcc -Wall -Werror t.c f.c -o t && ./t").prints("2 passed, 0 failed, 1 ignored");
    tool(&project, "! ./t halves_crash_at_line_4").prints("killed by signal 11");

    project.run("diff --source f.c --max-evals 2000 halves both").exits(0);
    project.write("coverme.toml", "[functions.halves]\nargs.low.null = false\n");
    let report = project.report("--source f.c");
    let halves = report.function("halves");
    assert_eq!((halves.open(), halves.findings().len()), (vec!["0F"], 0));
}

#[test]
fn a_reason_for_skipping_names_the_field_at_fault() {
    let code = "
        struct view { int n; double *data; };
        struct job { double scale; struct view input; };
        struct mixed { union { int i; float f; } bits; };
        double first(struct job *j) { return j->input.n > 0 ? j->input.data[0] : 0; }
        struct pair { union { float x, r; }; };
        int left(struct pair p) { return p.x < 0 ? 1 : 2; }
        int sign(struct mixed m) { return m.bits.i < 0 ? 1 : 2; }
    ";
    let run = Project::new(&[("f.c", code)]).run("list --source f.c").exits(0);
    let run = run.prints("`p` has an unnamed member");
    run.prints("the field `j.input.data` is a pointer").prints("in the field `m.bits`, `union");
}

#[test]
fn a_count_that_outgrows_a_guessed_buffer_needs_a_contract_only_for_an_open_branch() {
    let code = "
        double sum(const double *x, unsigned stride, unsigned n) {
            double total = 0;
            for (unsigned long i = 0; i < n; i++) total += x[i * stride];
            return total == 1234.5 ? 1 : 2;
        }
        double far(const double *x, int n) { return n == 40 ? x[n - 1] : 0; }
    ";
    let report = Project::new(&[("f.c", code)]).report("--source f.c");
    let sum = report.function("sum");
    assert_eq!((sum.open(), sum.notes(), sum.findings().len()), (vec![], String::new(), 0));
    assert!(report.function("far").notes().contains("args.x.length"));
}
