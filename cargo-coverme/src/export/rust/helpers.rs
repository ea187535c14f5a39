//! The functions that the exported tests call. A file holds only those that its tests need.

use crate::export::leeway::Leeway;
use crate::export::scalar::Scalar;

/// Every test's body runs inside this.
pub(super) const RUN: &str = "
/// Runs `test` on a new thread, since a test's own has less stack than the search had. Numerical
/// code often keeps its working values in globals, so the tests take turns.
#[rustfmt::skip]
fn run_test(stack_size: usize, test: fn()) {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    let name = std::thread::current().name().unwrap_or_default().to_owned();
    let thread = std::thread::Builder::new().name(name).stack_size(stack_size).spawn(test);
    if let Err(panic) = thread.expect(\"cannot start a thread\").join() {
        std::panic::resume_unwind(panic);
    }
}
";

/// It takes values, because `assert_eq!` takes references, which a packed field does not allow.
pub(super) const CHECK_EQ: &str = r#"
#[track_caller]
fn check_eq<T: PartialEq + std::fmt::Debug>(branch: &str, actual: T, expected: T) {
    assert_eq!(actual, expected, "{}", branch);
}
"#;

pub(super) const FRESH: &str = r#"
/// For code that reads globals. Runs `test` again for each row, in a process that is given only it.
#[rustfmt::skip]
fn each_in_a_fresh_process<T>(test: &str, rows: Vec<T>) -> Vec<T> {
    if let Ok(row) = std::env::var("COVERME_ROW") {
        let row = row.parse().expect("COVERME_ROW is not a number");
        return vec![rows.into_iter().nth(row).expect("COVERME_ROW names no row")];
    }
    let path = format!("{}::{}", module_path!(), test);
    let (_crate, test) = path.split_once("::").unwrap();
    for row in 0..rows.len() {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args(["--exact", test, "--nocapture"]).env("COVERME_ROW", row.to_string());
        let run = command.output().expect("cannot run the tests again");
        let (stdout, stderr) = (String::from_utf8_lossy(&run.stdout), String::from_utf8_lossy(&run.stderr));
        // The status alone would pass a call that exits with 0.
        let passed = run.status.success() && stdout.contains(" 1 passed;");
        assert!(passed, "COVERME_ROW={} failed ({}):\n{}", row, run.status, stderr);
    }
    Vec::new()
}
"#;

pub(super) const PADDED: &str = "
/// `start`, then zeros.
fn padded<T: Copy + Default, const N: usize>(start: &[T]) -> [T; N] {
    std::array::from_fn(|index| start.get(index).copied().unwrap_or_default())
}
";

const EXACT: &str = r#"
/// Bit for bit, but any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn NAME(branch: &str, actual: FLOAT, expected: FLOAT) {
    let same = actual.to_bits() == expected.to_bits() || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}
"#;

const ANY_ZERO: &str = r#"
/// Bit for bit, but any NaN equals any NaN, and the two zeros are equal.
#[rustfmt::skip]
#[track_caller]
fn NAME(branch: &str, actual: FLOAT, expected: FLOAT) {
    let same = actual == expected || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}
"#;

const NEAR: &str = r#"
/// Finite values may be LIMIT ulp apart, and any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn NAME(branch: &str, actual: FLOAT, expected: FLOAT) {
    let rank = |x: FLOAT| i128::from(x.abs().to_bits()) * if x < 0.0 { -1 } else { 1 };
    let near = actual.is_finite() && expected.is_finite() && (rank(actual) - rank(expected)).abs() <= LIMIT;
    let same = near || actual == expected || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}
"#;

/// The name and the definition of the function that compares two floats.
pub(super) fn check_float(float: Scalar, leeway: Leeway) -> (String, String) {
    let (suffix, template) = match leeway {
        Leeway::None => ("", EXACT),
        Leeway::AnyZero => ("_any_zero", ANY_ZERO),
        Leeway::Ulp(_) => ("_within_", NEAR),
    };
    let (float, limit) = (float.rust_type(), leeway.ulp().to_string());
    // Two functions of one file may be given different limits.
    let name = format!("check_{float}{suffix}{}", if leeway.ulp() > 0 { &limit } else { "" });
    let definition = template.replace("NAME", &name).replace("FLOAT", &float);
    (name, definition.replace("LIMIT", &limit))
}
