/* Written by `cargo coverme export`, checksum 68580eae0255a500. From `cargo coverme`, functions: 7. */
// Each row names the branch that it is for, then the arguments, then the recorded results.
// Findings are ignored tests: run them with `cargo test -- --ignored`.

#![allow(deprecated)]
#![allow(clippy::approx_constant, clippy::type_complexity, clippy::disallowed_names)]

extern crate gauges;

#[test]
#[rustfmt::skip]
fn band_clip() {
    let _turn = take_turn();
    let rows: [(&str, gauges::Band, f64, f64); 3] = [
        ("lib.rs:8 1F +1", gauges::Band { low: 0.0, high: 0.0 }, 0.0, 0.0),
        ("lib.rs:8 0T", gauges::Band { low: 1.0, high: 0.0 }, 0.0, 1.0),
        ("lib.rs:8 1T", gauges::Band { low: 0.0, high: 0.0 }, 1.0, 0.0),
    ];
    for (branch, self_, x, expected) in std::hint::black_box(rows) {
        let result = gauges::Band::clip(&self_, x);
        check_f64(branch, result, expected);
    }
}

#[test]
#[rustfmt::skip]
fn count_above() {
    let _turn = take_turn();
    let rows: [(&str, [f64; 1], f64, usize); 2] = [
        ("lib.rs:27 1F +2", [0.0], 0.0, 0),
        ("lib.rs:27 1T", [1.0], 0.0, 1),
    ];
    for (branch, values, limit, expected) in std::hint::black_box(rows) {
        let result = gauges::count_above(&values, limit);
        assert_eq!(result, expected, "{}", branch);
    }
}

#[test]
#[rustfmt::skip]
fn larger_f32() {
    let _turn = take_turn();
    let rows: [(&str, f32, f32, f32); 2] = [
        ("lib.rs:35 0T", 1.0, 0.0, 1.0),
        ("lib.rs:35 0F", 0.0, 0.0, 0.0),
    ];
    for (branch, a, b, expected) in std::hint::black_box(rows) {
        let result = gauges::larger::<f32>(a, b);
        check_f32(branch, result, expected);
    }
}

#[test]
#[rustfmt::skip]
fn at_least_one() {
    let _turn = take_turn();
    let rows: [(&str, f32, f32); 2] = [
        ("lib.rs:39 0T", 0.5, 0.5),
        ("lib.rs:39 0F", 0.0, 1.0),
    ];
    for (branch, x, expected) in std::hint::black_box(rows) {
        let result = gauges::at_least_one(x);
        check_f32(branch, result, expected);
    }
}

#[test]
// The result is not checked: `Option<f64>` is not recorded.
#[rustfmt::skip]
fn reciprocal() {
    let _turn = take_turn();
    let rows: [(&str, f64); 2] = [
        ("lib.rs:43 0T", 0.0),
        ("lib.rs:43 0F", 1.0),
    ];
    for (_, x) in std::hint::black_box(rows) {
        let _ = std::hint::black_box(gauges::reciprocal(x));
    }
}

#[test]
#[rustfmt::skip]
fn bucket() {
    let _turn = take_turn();
    let rows: [(&str, usize, f64); 2] = [
        ("lib.rs:48 0T", 0, 0.0),
        ("lib.rs:48 0F", 1, 1.5),
    ];
    for (branch, index, expected) in std::hint::black_box(rows) {
        let result = gauges::bucket(index);
        check_f64(branch, result, expected);
    }
}

#[test]
#[rustfmt::skip]
fn share() {
    let _turn = take_turn();
    let rows: [(&str, u32, u32, u32); 2] = [
        ("lib.rs:52 0T", 0, 0, 0),
        ("lib.rs:52 0F", 10, 1, 10),
    ];
    for (branch, total, parts, expected) in std::hint::black_box(rows) {
        let result = gauges::share(total, parts);
        assert_eq!(result, expected, "{}", branch);
    }
}

#[test]
#[ignore = "panic at src/lib.rs:52: attempt to divide by zero"]
#[rustfmt::skip]
fn share_panic_at_line_52() {
    let _turn = take_turn();
    let total: u32 = std::hint::black_box(10);
    let parts: u32 = std::hint::black_box(0);
    let _ = std::hint::black_box(gauges::share(total, parts));
}

/// Bit for bit, but any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn check_f32(branch: &str, actual: f32, expected: f32) {
    let same = actual.to_bits() == expected.to_bits() || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}

/// Bit for bit, but any NaN equals any NaN.
#[rustfmt::skip]
#[track_caller]
fn check_f64(branch: &str, actual: f64, expected: f64) {
    let same = actual.to_bits() == expected.to_bits() || (actual.is_nan() && expected.is_nan());
    assert!(same, "{}: got {:?}, recorded {:?}", branch, actual, expected);
}

/// Numerical code often keeps its working values in globals, so the tests take turns.
fn take_turn() -> std::sync::MutexGuard<'static, ()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}
