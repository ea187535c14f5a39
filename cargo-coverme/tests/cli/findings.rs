//! Targets that misbehave.

use serde_json::Value;

use crate::support::{Function, Project, Report, Run};

const HEADERS: &str = "-include assert.h -include fenv.h -include math.h -include pthread.h \
    -include signal.h -include stdio.h -include stdlib.h -include string.h -include unistd.h";

fn search(code: &str) -> (Project, Report) {
    let project = Project::new(&[("f.c", code)]);
    let report = project.report(&format!("--source f.c --max-evals 3000 -- {HEADERS}"));
    (project, report)
}

/// Asserts that every branch is covered, and that there is just this one finding.
#[track_caller]
fn check<'a>(function: Function<'a>, kind: &str, line: u32, message: &str) -> &'a Value {
    let [finding] = function.findings() else { panic!("not one finding: {:#}", function.0) };
    assert_eq!(
        (finding["kind"].as_str(), &finding["line"]),
        (Some(kind), &line.into()),
        "{finding}"
    );
    assert!(finding["message"].as_str().unwrap().contains(message), "{finding}");
    assert_eq!((function.open(), finding["file"].as_str().unwrap().get(..2)), (vec![], Some("f.")));
    finding
}

#[test]
fn a_crash_is_found_once_with_its_line_and_a_command_that_shows_it_again() {
    let (project, report) = search(
        "int f(double x) {
           int *p = 0;
           if (x > 5)
             return *p;
           return x * 4 == -29 ? 2 : 0;
         }",
    );
    let f = report.function("f");
    let finding = check(f, "crash", 4, "segmentation fault");
    assert_eq!(
        (f.arguments(finding), &f.input(finding)["outcome"]),
        (vec!["10.0"], &"crashed".into())
    );
    let command = finding["reproduce"].as_str().unwrap();
    project
        .run(command.strip_prefix("cargo coverme").unwrap())
        .exits(1)
        .prints("segmentation fault");
}

#[test]
fn every_way_out_of_a_call_is_a_finding_and_the_search_goes_on() {
    let (_project, report) = search(
        "#define REST return x * 4 == -29 ? 2 : 0;
         int aborts(double x) { if (x > 3) abort(); REST }
         int asserts(double x) { assert(x != 4); REST }
         int exits(double x) { if (x > 3) exit(7); REST }
         int leaves(double x) { if (x > 3) _exit(0); REST }
         int divides(double x) { volatile int zero = 0; if (x > 3) return 7 / zero + raise(SIGFPE); REST }
         int traps(double x) { if (x > 3) __builtin_trap(); REST }
         static int down(int n) { return n == 0 ? 0 : 1 + down(n - 2); }
         int recurses(double x) { if (x > 3) return down(2) + down(1); REST }
         int terminates(double x) { if (x > 3) raise(SIGTERM); REST }",
    );
    check(report.function("aborts"), "crash", 2, "abort()");
    check(report.function("asserts"), "crash", 3, "assertion failed: x != 4");
    check(report.function("exits"), "exit", 4, "exit(7)");
    check(report.function("leaves"), "exit", 5, "exit(0)");
    check(report.function("divides"), "crash", 6, "SIGFPE");
    check(report.function("traps"), "crash", 7, "trap");
    check(report.function("recurses"), "crash", 8, "stack overflow");
    check(report.function("terminates"), "crash", 10, "signal 15");
}

#[test]
fn an_uncaught_exception_is_a_crash_where_it_is_thrown() {
    let code = "struct Negative {};
        int root(double x) {
          if (x < 0)
            throw Negative();
          return x * 4 == 29 ? 2 : 0;
        }";
    let report = Project::new(&[("f.cpp", code)]).report("--source f.cpp --max-evals 3000");
    check(report.function("root"), "crash", 4, "uncaught exception of type Negative");
}

#[test]
fn a_loop_that_never_ends_is_told_from_one_that_is_slow() {
    let (_project, report) = search(
        "double frozen(double x) { while (x > 1e30) x -= 1; return x; }
         double circles(double x) { while (fabs(x) > 1e9) x = -x; return x; }
         double remote(double x) { double k = 0; if (x == 1e15) while (k < x) k++; return k; }
         double recedes(double x) { double k = 1; if (x > 3) while (k > 0) k++; return k; }
         double harmonic(double x) { double k = 1; if (x > 3) while (1 / k > 1e-16) k++; return k; }
         double counts(int n) { double s = 0; for (int i = 0; i < n; i++) s += i; return n == -77 ? 1 : s; }
         double converges(double x) { double k = 1; if (x > 3) while (1 / (k * k) > 1e-17) k++; return k; }
         double decays(double x) { double t = 1; if (x > 3) while (t > 1e-9) t *= 0.99999996; return t; }
         double brisk(double x) { double k = 0; if (x > 3) while (k < 1e6) k++; return k; }
         static int helps(double x) { if (x > 3) for (int i = 0; i < 3; i++) if (x == 2) return 0; return 1; }
         static int tree(double x, int n) { return n == 0 ? helps(x) : tree(x, n - 1) + tree(x, n - 1); }
         int spreads(double x) { return x == 4 ? tree(x, 21) : 0; }
         double repeats(double x, int n) { if (n < 2) return x;
           for (int i = 0; i < n; i++) x += repeats(x, 0); return n == 77 ? 0 : x; }
         double nests(double x, int n) { if (x > 3 && n == 0) n = 1;
           for (int i = 0; x > 3 && i < 9000; i++) if (x == 2) return 0;
           return x > 3 && n < 5000 && n > 0 ? 1 + nests(x, n + 1) : 0; }",
    );
    for (name, line, why) in [
        ("frozen", 1, "makes no progress"),
        ("circles", 2, "makes no progress"),
        ("remote", 3, "would take about"),
        ("recedes", 4, "no nearer"),
        ("harmonic", 5, "would take about 1e16"),
    ] {
        let [finding] = report.function(name).findings() else { panic!("{name}: {:#}", report.0) };
        assert_eq!((&finding["kind"], &finding["line"]), (&"hang".into(), &line.into()));
        assert!(finding["message"].as_str().unwrap().contains(why), "{finding}");
    }
    for function in
        ["counts", "converges", "decays", "repeats", "nests"].map(|name| report.function(name))
    {
        assert!(
            function.findings().is_empty() && function.notes().contains("slow"),
            "{:#}",
            function.0
        );
    }
    assert!(report.function("spreads").findings().is_empty());
    assert!(report.function("counts").open().is_empty());
    let brisk = report.function("brisk");
    assert_eq!((brisk.open(), brisk.notes(), brisk.findings().len()), (vec![], String::new(), 0));
}

#[test]
fn a_loop_that_ends_late_is_no_hang_whatever_its_exit_seems_to_do() {
    let (_project, report) = search(
        "#define WHEN if (x != 4) return 0;
         double reverses(double x) { WHEN double h = 1, v = 3; while (h > 0) { h += v * 1e-9; v -= 4e-9; } return v; }
         double truncates(double x) { WHEN double t = 0; while (floor(t) < 2) t += 1e-9; return t; }
         long divides(double x) { WHEN long n = 0; while (n / 3000000000 == 0) n++; return n; }
         double switches(double x) { WHEN double h = 1, k = 0; while (h > 0) h += ++k < 5e8 ? 1 : -1; return k; }
         long wraps(double x) { WHEN long n = 1; while ((n & 0x7fffffff) != 0) n++; return n; }
         long shuffles(double x) { WHEN unsigned long s = 5, n = 0; do { s = (s * 69069 + 1) & 0xffffffff; n++; } while (s != 5); return n; }
         double global; static void advance(void) { global += 1e-9; }
         double globally(double x) { WHEN while ((int)global < 1) advance(); return global; }
         double on_heap(double x) { WHEN volatile double *t = calloc(1, 8); while ((int)*t < 1) *t += 1e-9; return *t; }
         double in_buffer(double x, volatile double *t) { WHEN *t = 0; while ((int)*t < 1) *t += 1e-9; return *t; }
         int draws(double x) { WHEN while (rand() / 2147483640 == 0) {} return 1; }
         int sleeps(double x) { WHEN return sleep(3); }
         int rings(double x) { WHEN alarm(5); return pause(); }
         double computes(double x) { WHEN return jn(2000000000, x * 1e9) + jn(2000000001, x * 1e9); }",
    );
    assert_eq!(report.names().len(), 13);
    for function in report.functions() {
        let is_slow = function.notes().contains("slow: at");
        assert!(function.findings().is_empty() && is_slow, "{:#}", function.0);
    }
}

#[test]
fn a_loop_is_endless_even_if_other_variables_keep_changing() {
    let (_project, report) = search(
        "#define WHEN if (x != 4) return 0;
         long counts(double x) { WHEN long n = 0; x *= 1e30; while (x > 1) { x -= 1; n++; } return n; }
         double sums(double x) { WHEN double s = 0; for (double k = 1; k < x * 1e15; k++) s += log(k); return s; }
         long calls; static double step(double x) { calls++; return -x; }
         double swings(double x) { WHEN while (fabs(x) > 1) x = step(x); return x; }
         double on_heap(double x) { WHEN volatile double *p = malloc(8); *p = 1e30; while (*p > 1) *p -= 1; return *p; }
         int narrow(double x) { WHEN int n = 0; for (unsigned char c = 0; c < x * 100; c++) n ^= c; return n; }
         int warns(double x) { WHEN while (x > 1) printf(\"x is %g\\n\", x); return 1; }
         int closed(double x) { WHEN for (;;) x += 1; }",
    );
    assert_eq!(report.names().len(), 7);
    for function in report.functions() {
        let kinds: Vec<_> = function.findings().iter().map(|finding| &finding["kind"]).collect();
        assert_eq!(kinds, ["hang"], "{}: {}", function.name(), function.notes());
    }
}

#[test]
fn a_call_that_blocks_is_a_hang_even_if_it_hears_no_signal() {
    let (_project, report) = search(
        "int waits(double x) { if (x == 3) pause(); return x * 4 == -29 ? 2 : 0; }
         int locks(double x) { static pthread_mutex_t m; pthread_mutex_lock(&m); if (x == 3) pthread_mutex_lock(&m); return pthread_mutex_unlock(&m); }
         int deaf(double x) {
           sigset_t all;
           sigfillset(&all);
           if (x == 3) { sigprocmask(SIG_BLOCK, &all, 0); pause(); }
           return x * 4 == -29 ? 2 : 0;
         }",
    );
    check(report.function("waits"), "hang", 1, "stood still");
    check(report.function("locks"), "hang", 2, "stood still");
    check(report.function("deaf"), "hang", 6, "stood still");
}

#[test]
fn calls_that_sleep_do_not_keep_the_search_for_hours() {
    let code = "int usleep(unsigned);\nint f(double x) { usleep(2000); return x * x < 0 ? 1 : 0; }";
    let report = Project::new(&[("f.c", code)]).report("--source f.c");
    let f = report.function("f");
    assert!(f.notes().contains("the clock cut the search short"), "{:#}", f.0);
    assert_eq!((f.open(), f.findings().len()), (vec!["0T"], 0));
}

#[test]
fn a_target_that_kills_or_damages_its_process_loses_nothing_else() {
    let (_project, report) = search(
        "#define REST return x * 4 == -29 ? 2 : 0;
         int kills(double x) { if (x > 3) raise(SIGKILL); REST }
         int frees(double x) { char *p = malloc(16); free(p); if (x > 3) free(p); REST }
         int closes(double x) { if (x > 3) for (int i = 0; i < 64; i++) close(i); REST }
         int forks(double x) { if (x == 3) fork(); REST }
         int spoils(double x) { char *p = malloc(2000); if (x > 3) memset(p, 65, 2016); free(p); REST }
         int scribbles(double x) { char *p = malloc(16); if (x > 3) memset(p - 4096, 65, 1 << 26); REST }",
    );
    check(report.function("kills"), "crash", 2, "SIGKILL");
    check(report.function("spoils"), "crash", 6, "");
    check(report.function("frees"), "crash", 3, "SIGABRT");
    check(report.function("scribbles"), "crash", 7, "segmentation fault");
    for function in ["closes", "forks"].map(|name| report.function(name)) {
        assert_eq!(
            (function.open(), function.findings()),
            (vec![], &[][..]),
            "{}",
            function.name()
        );
    }
}

#[test]
fn what_the_target_prints_reaches_neither_of_our_outputs() {
    let code = r#"#include <stdio.h>
        __attribute__((constructor)) static void load(void) { puts("NOISE"); }
        __attribute__((destructor)) static void unload(void) { puts("NOISE"); }
        int f(double x) { puts("NOISE"); fputs("NOISE", stderr); fflush(0); return getchar() > x ? 1 : 0; }"#;
    let Run { stdout, stderr, .. } = Project::new(&[("f.c", code)]).run("--source f.c").exits(0);
    assert!(stdout.contains("2 of 2 branches") && !(stdout + &stderr).contains("NOISE"));
}

#[test]
fn modes_and_state_left_by_one_call_neither_mislead_the_search_nor_count_as_coverage() {
    let (_project, report) = search(
        "#define BODY if (again) return 1; return x * 4 == -29 ? 2 : 0;
         int rounds(double x) { volatile double one = 1; int again = one + 1e-30 > 1; fesetround(FE_UPWARD); BODY }
         int counts(double x) { static int calls; int again = calls++; BODY }
         int locally(double x) { static __thread int calls; int again = calls++; BODY }
         int allocates(double x) { static int *calls; int again = calls != 0; calls = malloc(4); BODY }
         int outside(double x) { int again = getenv(\"SEEN\") != 0; if (x > 3) setenv(\"SEEN\", \"\", 1); BODY }",
    );
    for name in ["rounds", "counts", "locally", "allocates"] {
        assert_eq!(report.function(name).open(), ["0T"], "{name}");
    }
    let outside = report.function("outside");
    assert!(outside.open().contains(&"1T") && outside.notes().contains("keeps state"));
}

#[test]
fn what_a_function_does_to_a_worker_does_not_show_in_the_next() {
    let code = "#define DEAD(x) if (x < 0 && x > 1) return 9;
        int divides(int a, int b) { DEAD(a) return a / b; }
        int recurses(int n) { DEAD(n) return n == 7 ? recurses(n) + 1 : 0; }
        int smashes(int i) { DEAD(i) int a[40] = {0}; if (i > 0 && i < 400) while (i--) a[i] = -1; return a[3]; }
        int spins(double x) { DEAD(x) while (x > 1) x -= 1; return 0; }
        int plain(double x) { return x * 3 == 7.5 ? 1 : 0; }";
    let project = Project::new(&[("f.c", code)]);
    let together = project.report("--source f.c -j1 --max-evals 3000");
    for name in ["divides", "recurses", "spins", "plain"] {
        let alone = project.report(&format!("--source f.c --max-evals 3000 --function {name}"));
        assert_eq!(together.function(name).branches(), alone.function(name).branches(), "{name}");
    }
    let counts = ["divides", "recurses", "smashes", "spins", "plain"];
    assert_eq!(
        counts.map(|name| together.function(name).findings().is_empty()),
        [false, false, false, false, true]
    );
}
