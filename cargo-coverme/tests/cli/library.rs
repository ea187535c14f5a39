//! The library, as another crate uses it.

#[path = "../../examples/corner.rs"]
mod corner;

use cargo_coverme::{Condition, Search, Subject};

use crate::support::{Project, Run};

/// Runs the current test again in a process of its own, within a copy of the `foo` fixture, and
/// calls `body` there. This is needed because loading a subject briefly redirects the standard
/// streams.
fn alone(body: impl FnOnce()) -> Option<Run> {
    if std::env::var_os("COVERME_TEST_ALONE").is_some() {
        body();
        return None;
    }
    let (project, thread) = (Project::fixture("foo"), std::thread::current());
    let mut test = project.tool(std::env::current_exe().unwrap());
    test.args(["--exact", "--nocapture", thread.name().unwrap()]).env("COVERME_TEST_ALONE", "1");
    test.env("COVERME_BIN", env!("CARGO_BIN_EXE_cargo-coverme"));
    Some(Run::of(&mut test).exits(0).prints("1 passed"))
}

#[test]
fn the_example_finds_the_corner_of_foo() {
    alone(|| corner::main().unwrap()).map(|run| run.prints("foo has a corner at [1.0]"));
}

#[test]
fn the_papers_pen_for_a_path_works_on_a_package_and_faults_are_errors() {
    alone(|| {
        let manifest = std::fs::read_to_string("Cargo.toml").unwrap();
        let name = manifest.split('"').nth(1).unwrap();
        let mut subject = Subject::from_package("Cargo.toml", name).unwrap();
        let search = Search::new().seed(3).max_evaluations(20_000);
        let pen = |r, at: &Condition<'_>| r + at.distance_to(at.number() == 1).unwrap();
        let least = search.execute(&mut subject, "foo", 0.0, pen).unwrap();
        assert_eq!((least.value, least.input), (0.0, vec![2.0]));

        let above_zero = search.execute(&mut subject, "foo", 0.25, pen).unwrap();
        assert_eq!((above_zero.value, above_zero.input), (0.25, vec![2.0]));

        let mut error = |name, pen: fn(f64, &Condition<'_>) -> f64| {
            search.execute(&mut subject, name, 1.0, pen).unwrap_err().to_string()
        };
        assert!(error("fop", |r, _| r).contains("no function matches `fop`"));
        assert!(error("foo", |_, _| panic!()).contains("the pen panicked"));
        assert!(error("foo", |_, _| f64::NAN).contains("no call of `foo`"));
    });
}

#[test]
fn a_closure_is_minimised_below_zero_and_only_within_its_ranges() {
    let stairs = |p: &[f64]| {
        assert!((-100.0..=100.0).contains(&p[0]) && (2.0..=3.0).contains(&p[1]));
        (p[0] - 41.5).abs().floor() - p[1]
    };
    let search = Search::new().max_evaluations(5_000);
    let least = search.minimise(&[-100.0..=100.0, 2.0..=3.0], stairs).unwrap();
    assert_eq!((least.value, least.evaluations), (-3.0, 5_000));
    assert_eq!(search.minimise(&[-100.0..=100.0, 2.0..=3.0], stairs).unwrap(), least);
}

#[test]
fn a_closure_with_nowhere_to_search_is_an_error() {
    let search = Search::new().max_evaluations(100);
    let error = |range, value| search.minimise(&[range], |_| value).unwrap_err().to_string();
    assert!(error(1.0..=0.0, 1.0).contains("is empty"));
    assert!(error(0.0..=f64::NAN, 1.0).contains("is empty"));
    assert!(error(0.0..=1.0, f64::NAN).contains("NaN at every input"));
}

#[test]
fn a_closure_of_no_numbers_has_its_one_value() {
    let least = Search::new().minimise(&[], |_| 2.5).unwrap();
    assert_eq!((least.value, least.input), (2.5, vec![]));
}
