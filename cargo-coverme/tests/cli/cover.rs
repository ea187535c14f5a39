//! `cargo coverme`, on C that behaves.

use crate::support::Project;

#[test]
fn the_papers_example_is_saturated_in_a_crate() {
    let report = Project::fixture("foo").report("");
    assert_eq!(report.names(), ["foo"]);
    let foo = report.function("foo");
    assert_eq!((foo.branches().len(), foo.open().len(), foo.findings().len()), (4, 0, 0));
    assert!(foo.branches().iter().all(|branch| branch["saturated"] == true));
    assert!(["-3.0", "1.0", "2.0"].contains(&foo.arguments(foo.branch("1T"))[0]));
}

#[test]
fn the_table_goes_to_stdout_and_the_report_to_a_file() {
    let project =
        Project::new(&[("f.c", "int sign(double x) { if (x < 0) return -1; return 1; }")]);
    project.run("--source f.c").exits(0).prints("sign").says("Compiling");
    assert!(project.read("target/coverme/report.json").contains("\"sign\""));
}
