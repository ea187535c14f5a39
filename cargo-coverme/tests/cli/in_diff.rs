//! `--in-diff` selects what a change can reach.

use crate::support::Project;

const SOURCE: &str = "#define BASE 2
#define LIMIT (BASE + 1)
static const double table[] = {
  1.0,
  2.0,
};
static double leaf(double x) {
  return x + 1;
}
/* A comment. */
int calls_leaf(double x) { if (leaf(x) == 9) return 1; return 0; }
int reads_table(double x) { if (x == table[1]) return 1; return 0; }
int uses_macro(double x) { if (x == LIMIT) return 1; return 0; }
";

#[test]
fn a_diff_selects_the_entry_points_that_reach_its_lines() {
    let project = Project::new(&[("src/a.c", SOURCE)]);
    let write = |hunk: &str| project.write("d", format!("--- a/src/a.c\n+++ b/src/a.c\n{hunk}"));
    let line = "--source src/a.c --in-diff d --fail-under 100";
    for (hunk, names) in [
        ("@@ -8 +8 @@\n-  return x;\n+  return x + 1;\n", &["calls_leaf"][..]),
        ("@@ -8 +7,0 @@\n-  x = -x;\n", &["calls_leaf"]),
        ("@@ -4,0 +5 @@\n+  2.0,\n", &["reads_table"]),
        ("@@ -1 +1 @@\n-#define BASE 1\n+#define BASE 2\n", &["uses_macro"]),
        ("@@ -9,1 +9,2 @@\n }\n+/* A comment. */\n", &[]),
    ] {
        write(hunk);
        assert_eq!(project.report(line).names(), names, "{hunk}");
    }
    project.run(line).exits(0).says("no function that can be searched reaches the diff");

    write("@@ -8 +8 @@\n-  return x;\n+  return x + 2;\n");
    project.run(line).exits(2).says("the diff does not match b/src/a.c:8");
    project.run("--source src/a.c --in-diff src/a.c").exits(2).says("is not a unified diff");
}
