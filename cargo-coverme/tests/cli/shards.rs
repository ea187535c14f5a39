//! `--shard` and `merge`.

use crate::support::Project;

fn source(functions: usize) -> String {
    let function =
        |n| format!("double f{n}(double x) {{ return x * x == {n}.25 ? half(x) : 0; }}\n");
    let helper = "static double half(double x) { return x < 0 ? 0 : x / 2; }\n".to_owned();
    (0..functions).rev().map(function).fold(helper, |text, line| text + &line)
}

fn sharded(functions: usize, count: usize) -> Project {
    let project = Project::new(&[("many.c", &source(functions))]);
    for k in 1..=count {
        project
            .run(&format!("--source many.c --max-evals 2000 --shard {k}/{count} --output s{k}"))
            .exits(0);
    }
    project
}

#[test]
fn four_shards_merged_equal_the_unsharded_run_even_if_one_is_empty() {
    for functions in [12, 2] {
        let project = sharded(functions, 4);
        let mut merged = project.report("merge s3 s1/report.json s4 s2").0;
        let whole = project.report("--source many.c --max-evals 2000 --output whole").0;
        merged["search_seconds"] = whole["search_seconds"].clone();
        assert_eq!(merged, whole);
        project.run("report").exits(0).prints(&format!("{functions} functions"));
    }
}

#[test]
fn merge_names_what_is_missing_repeated_or_from_another_run() {
    let project = sharded(6, 3);
    project.run("merge s2").exits(2).says("missing shards: 1/3, 3/3");
    project.run("merge s1 s2 s2 s3").exits(2).says("are both shard 2/3");
    let third = |options: &str| {
        project.run(&format!("--source many.c --max-evals 2000 --output other {options}")).exits(0);
        project.run("merge s1 s2 other").exits(2)
    };
    third("").says("other is a whole run");
    third("--shard 3/4").says("different shard counts: 3 and 4");
    third("--shard 3/3 --seed 5").says("different seeds: 0 and 5");
    third("--shard 3/3 -- -D FAST").says(r#"different macros: [] and ["-DFAST"]"#);
    let saved = project.read("s3/report.json");
    project
        .write("all.json", saved.replace(r#""build": {"#, r#""build": { "all_features": true,"#));
    project.run("merge s1 s2 all.json").exits(2).says("different features");
    project.write("many.c", source(6).replace(".25", ".5"));
    third("--shard 3/3").says("different code");
    assert!(!project.path("target/coverme/report.json").exists());
}

#[test]
fn a_shard_that_does_not_lead_to_a_goal_still_has_a_report_to_merge() {
    let project = Project::new(&[("many.c", &source(2))]);
    for goal in ["--line many.c:2", "--function f1 --path 0F"] {
        let shard = |k| format!("reach --source many.c {goal} --shard {k}/2 --output s{k}");
        let mut statuses = [1, 2].map(|k| project.run(&shard(k)).status);
        statuses.sort();
        assert_eq!(statuses, [Some(0), Some(1)]);
        project.run("merge s1 s2").exits(0).prints("reached");
    }
}
