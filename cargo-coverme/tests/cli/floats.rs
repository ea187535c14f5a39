//! The whole range of `long double`, and the rounding mode as an input.

use crate::support::{Project, Run};

#[test]
#[cfg(target_arch = "x86_64")]
fn a_long_double_is_searched_and_watched_beyond_the_range_of_a_double() {
    const CODE: &str = "\
#include <float.h>
#include <math.h>
int band(long double x) {
  if (x > 0x1p+2000L && x < 0x1.0001p+2000L) return 1;
  if (x * 3 < -1e-4000L && x * 3 > -1.001e-4000L) return 2;
  if (x == LDBL_MAX) return 3;
  if (x == 1e4000L) return 4;
  return x > 0 && x < LDBL_MIN;
}
long double ratio(long double x) { return x / x; }
long double square(long double x) { return x * x; }
long double root(long double x) { return sqrtl(x); }
long double product(double x) { return (long double)x * x; }
";
    let project = Project::new(&[("f.c", CODE)]);
    assert_eq!(project.report("--source f.c").function("band").open(), [""; 0]);
    project.run("replay").exits(0).prints("0 regressions");
    let export = project.run("export --format c").exits(0);
    assert!(!export.stderr.contains("not exported"), "{}", export.stderr);
    project.run("replay --source f.c --function band -- 1e4000").exits(0).prints("returns 4");
    let bounded = project.report("--source f.c --range x=-1e300..1e300 --max-evals 5000");
    assert_eq!(bounded.function("band").branch("0T")["status"], "open");

    let report = project.report("exceptions --source f.c --max-evals 20000");
    let found = |name, kind| {
        let finding = report.function(name).findings().iter().find(|f| f["kind"] == kind);
        finding.map(|finding| finding["message"].as_str().unwrap())
    };
    assert_eq!(found("ratio", "nan"), Some("0.0 / 0.0 is NaN"));
    assert_eq!(found("root", "nan"), Some("sqrtl(-1.0) is NaN"));
    assert!(found("square", "overflow").is_some() && found("square", "underflow").is_some());
    assert_eq!(found("product", "overflow").or(found("product", "underflow")), None);
}

#[test]
fn the_rounding_mode_is_an_input_where_the_code_asks_for_it_or_on_request() {
    const CODE: &str = "\
#include <fenv.h>
static int mode(void) { return fegetround(); }
double third(double x) {
  volatile double three = 3;
  if (mode() == FE_UPWARD && x == 1) return x / three;
  return mode() == FE_TOWARDZERO ? -1 : 0;
}
int absorbs(double x) { return x == 1 && x + 1e-30 > x; }
";
    let project = Project::new(&[("f.c", CODE)]);
    let report = project.report("--source f.c --max-evals 5000");
    let third = report.function("third");
    assert_eq!(third.open(), [""; 0]);
    assert_eq!(third.arguments(third.branch("1T")), ["1.0", "FE_UPWARD"]);
    assert_eq!(third.input(third.branch("1T"))["result"]["text"], "0.33333333333333337");
    assert_eq!(report.function("absorbs").inputs()[0]["args"].as_array().unwrap().len(), 1);
    let export = project.run("export --format c --to t.c").exits(0);
    assert!(!export.stderr.contains("not exported"), "{}", export.stderr);
    assert!(project.read("t.c").contains("1.0, FE_UPWARD, 0.33333333333333337"));
    Run::of(project.tool("gcc").args(["-Wall", "-Werror", "t.c", "f.c", "-lm", "-o", "t"]))
        .exits(0);
    Run::of(&mut project.tool(project.path("t"))).exits(0);

    let call = |arguments| project.run(&format!("replay --source f.c --function {arguments}"));
    call("absorbs -- 1 FE_UPWARD").exits(0).prints("rounding = FE_UPWARD) returns 1");
    call("third -- 1").exits(0).prints("returns 0.0");
    let report = project.report("--source f.c --rounding --max-evals 5000");
    let absorbs = report.function("absorbs");
    assert_eq!(absorbs.arguments(absorbs.branch("0T")).len(), 2);
    project.run("replay").exits(0).prints("0 regressions");
    project.write("coverme.toml", "functions.third.rounding = false");
    let report = project.report("--source f.c --max-evals 5000");
    assert_eq!(report.function("third").branch("0T")["status"], "open");
}
