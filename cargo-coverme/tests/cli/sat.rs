//! `cargo coverme sat`, on formulas of our own.

use std::io::{Seek, Write};
use std::process::{Command, Output};

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

const MODES: [&str; 5] = ["RNE", "RNA", "RTP", "RTN", "RTZ"];

fn run(command: &mut Command, input: &[u8]) -> Output {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(input).and_then(|()| file.rewind()).unwrap();
    command.stdin(file).output().unwrap_or_else(|cause| panic!("{command:?}: {cause}"))
}

fn sat(arguments: &[&str], input: impl AsRef<[u8]>) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_cargo-coverme"));
    run(command.args(["coverme", "sat"]).args(arguments), input.as_ref())
}

#[track_caller]
fn answer(arguments: &[&str], input: impl AsRef<[u8]>) -> String {
    let output = sat(arguments, input);
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_refused(arguments: &[&str], input: &str, message: &str) {
    let output = sat(arguments, input);
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(stderr.contains(message), "expected {message:?} in: {stderr}");
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(2), &b""[..]));
}

fn z3(script: &str) -> String {
    String::from_utf8(run(Command::new("z3").arg("-in"), script.as_bytes()).stdout).unwrap()
}

/// The values in the model of `expression`, in order of appearance.
#[track_caller]
fn solve<const N: usize>(expression: &str) -> [f64; N] {
    let answer = answer(&["--expr", expression], "");
    assert!(answer.starts_with("sat\n"), "{expression}: {answer}");
    let values =
        answer.lines().filter_map(|line| line.split_once(" ; ")).map(|(model, comment)| {
            let value: f64 = comment.split_once(" = ").unwrap().1.parse().unwrap();
            assert!(value.is_nan() || model.contains(&double(value)), "{model} is not {comment}");
            value
        });
    values.collect::<Vec<_>>().try_into().unwrap()
}

fn double(value: f64) -> String {
    let bits = format!("{:064b}", value.to_bits());
    format!("(fp #b{} #b{} #b{})", &bits[..1], &bits[1..12], &bits[12..])
}

/// Solves a script, and has Z3 check the assertions with the model in place of the declarations.
#[track_caller]
fn assert_solved(declarations: &[(&str, &str)], assertions: &str) {
    let declare = |(name, sort): &(&str, &str)| format!("(declare-const {name} {sort})\n");
    let declarations: String = declarations.iter().map(declare).collect();
    let answer = answer(&[], format!("{declarations}{assertions}(check-sat)(get-model)"));
    let model = answer.strip_prefix("sat\n(").and_then(|rest| rest.strip_suffix(")\n"));
    let model = model.unwrap_or_else(|| panic!("{assertions}\n{answer}"));
    assert_eq!(z3(&format!("{model}{assertions}(check-sat)")), "sat\n", "{model}");
}

#[test]
fn the_papers_example_is_solved() {
    let [x] = solve("2^x <= 5 && x*x >= 5 && x >= 0");
    assert!((2.236..=2.322).contains(&x), "{x}");
}

#[test]
fn expressions_follow_the_precedence_of_c_and_of_powers() {
    assert_eq!(solve("x == -2^2 + 2^3^2 / 4 / 2 - 7 % 4 - 2^-1"), [56.5]);
    assert_eq!(solve("x == (1 > 2 || 2 > 1 && !(1 == 2) ? 0x1.8p1 : 1e-3)"), [3.0]);
    assert_eq!(solve("-x == floor(-2.5) * round(2.5) + rint(2.5) + max(nan, pi - M_PI)"), [7.0]);
}

#[test]
fn equations_are_solved_to_the_last_bit() {
    let [x] = solve("sin(x) == 0.25 && x > 0 && x < 1");
    assert_eq!(x.sin(), 0.25);
    let [x, y] = solve("x*x + y*y == 25 && x*y == 12 && x > y && y > 0");
    assert_eq!((x * x + y * y, x * y), (25.0, 12.0));
    let [x, y, z] = solve("x + y + z == 6.5 && x - 2*y == 0.25 && y * z == 3");
    assert_eq!((x + y + z, x - 2.0 * y, y * z), (6.5, 0.25, 3.0));
}

#[test]
fn models_that_only_floating_point_has_are_found() {
    let [x] = solve("x < 1 && x + 1 >= 2");
    assert_eq!(x, 1f64.next_down());
    assert!(solve::<1>("x != x")[0].is_nan());
    assert_eq!(solve::<1>("x == 0 && 1 / x < 0")[0].to_bits(), (-0f64).to_bits());
}

#[test]
fn the_search_leaves_the_nearest_alternative_when_that_cannot_be_met() {
    let [x, y] = solve("(x * x < 0 || x * y == 1234.5) && (y > 0 && y < 0 || y == x + 1e3)");
    assert_eq!((x * y, y), (1234.5, x + 1e3));
    assert_eq!(solve("(x * 3 == 370.5 ? 1 : 0) > 0.5"), [123.5]);
}

#[test]
fn a_formula_without_a_model_is_unknown_and_never_unsat() {
    for expression in ["x * x < 0", "x < 1 && x > 2", "1 > 2"] {
        assert_eq!(answer(&["--expr", expression, "--max-evals", "20000"], ""), "unknown\n");
    }
    let script = "(declare-const x Float32)(assert (fp.lt (fp.abs x) (fp.neg (fp.abs x))))
        (check-sat)(get-model)(get-value (x))";
    assert_eq!(answer(&["--max-time", "0.05"], script), "unknown\n");
}

#[test]
fn every_engine_solves_an_easy_formula_and_a_seed_repeats() {
    for engine in ["auto", "paper", "random"] {
        let arguments = |seed| ["--expr", "x * y > 3 && x < y", "--engine", engine, "--seed", seed];
        let first = answer(&arguments("7"), "");
        assert!(first.starts_with("sat\n"), "{engine}: {first}");
        assert_eq!(first, answer(&arguments("7"), ""));
        assert_ne!(first, answer(&arguments("8"), ""));
    }
}

#[test]
fn z3_accepts_models_of_mixed_sorts_and_every_connective() {
    assert_solved(
        &[
            ("x", "Float32"),
            ("|y 1|", "Float64"),
            ("p", "Bool"),
            ("q", "Bool"),
            ("m", "RoundingMode"),
        ],
        "(define-sort D () (_ FloatingPoint 11 53))
         (define-fun twice ((a D)) D (fp.add RTZ a a))
         (define-fun third () D ((_ to_fp 11 53) m (/ 1.0 3.0)))
         (assert (fp.gt third ((_ to_fp 11 53) RTN (/ 1.0 3.0))))
         (assert (let ((x ((_ to_fp 11 53) RNE x)) (narrow x))
           (and (fp.lt third x (twice third)) (fp.isNormal narrow)
                (= (twice |y 1|) (ite q (fp.sqrt m x) (fp.neg x))))))
         (assert (! (xor p q (fp.isNegative |y 1|)) :named odd))
         (assert (and (=> odd q (not p)) (distinct p q) (or (= p q) (ite q odd false))))",
    );
}

#[test]
fn identity_is_not_ieee_equality() {
    let pair = [("x", "Float64"), ("y", "Float64")];
    assert_solved(&pair, "(assert (and (fp.eq x y) (not (= x y))))");
    assert_solved(&pair, "(assert (and (= x y) (not (fp.eq x y))))");
    assert_solved(&pair, "(assert (and (= x (fp.mul RNE y y)) (= y (fp.sqrt RNE x))))");
}

#[test]
fn a_long_chain_of_defining_equalities_is_solved() {
    let names: Vec<String> = (0..300).map(|step| format!("x{step}")).collect();
    let declarations: Vec<_> = names.iter().map(|name| (name.as_str(), "Float64")).collect();
    let (rate, goal) = (double(1.01), double(1e6));
    let step =
        |pair: &[String]| format!("(assert (fp.eq (fp.mul RNE {} {rate}) {}))", pair[0], pair[1]);
    let steps: String = names.windows(2).map(step).collect();
    assert_solved(
        &declarations,
        &format!("{steps}(assert (fp.lt {goal} x299 {}))", double(1e6 + 0.01)),
    );
}

#[test]
fn an_unrolled_loop_with_an_input_at_every_step_is_solved() {
    // The terms of a series must all be negative and below a threshold, yet each must change the sum.
    let mut declarations = vec![("x".to_owned(), "Float32"), ("limit".to_owned(), "Float32")];
    let mut script = "(define-fun t0 () Float32 x)(define-fun s0 () Float32 x)".to_owned();
    for (before, k) in (0..60).zip(1..) {
        declarations.push((format!("d{k}"), "Float32"));
        script += &format!(
            "(define-fun t{k} () Float32 (fp.div RNE (fp.mul RNE t{before} (fp.neg x)) d{k}))
             (define-fun s{k} () Float32 (fp.add RNE s{before} t{k}))
             (assert (and (fp.lt s{k} s{before}) (fp.lt (fp.abs t{k}) limit)))"
        );
    }
    let declarations: Vec<_> = declarations.iter().map(|(name, sort)| (&**name, *sort)).collect();
    assert_solved(&declarations, &script);
    let ascending: Vec<String> = (0..199).map(|i| format!("x{i} < x{}", i + 1)).collect();
    assert!(solve::<200>(&ascending.join(" && ")).is_sorted_by(|a, b| a < b));
}

#[test]
fn a_finite_model_is_preferred_but_not_required() {
    for expression in [
        "exp(x) == y + 3 && y >= 1e9 * x && x > 1",
        "y == exp(x) && x > 600",
        "y == log(x) && x < 0.001",
        "y == 1 / x && x * x == 0",
    ] {
        for seed in 0..8 {
            let model = answer(&["--expr", expression, "--seed", &seed.to_string()], "");
            let is_finite = !model.contains("inf") && !model.contains("NaN");
            assert!(model.starts_with("sat\n") && is_finite, "{expression}, seed {seed}: {model}");
        }
    }
    assert_eq!(solve("x > DBL_MAX && x + y == y"), [f64::INFINITY; 2]);
}

#[test]
fn a_variable_with_one_bound_gets_an_everyday_value() {
    let [x] = solve("x > 1");
    assert!(x < 100.0, "{x}");
}

#[test]
fn a_contradiction_that_shows_late_ends_a_search_that_counts_evaluations() {
    // Simplifying takes a step from each end at a time, and one call of it stops short of the middle.
    let mut script: String = (0..=50).map(|n| format!("(declare-const p{n} Bool)")).collect();
    script.extend((0..50).map(|n| format!("(assert (=> p{n} p{}))", n + 1)));
    script += "(assert p0)(assert (not p50))(check-sat)";
    assert_eq!(answer(&["--max-evals", "100"], script), "unknown\n");
}

#[test]
fn scopes_values_and_several_checks_are_answered_in_order() {
    let script = "(declare-const p Bool)(assert p)(push 1)(declare-const q Bool)(assert (not p))
        (check-sat)(pop 1)(echo \"again\")(check-sat)(get-value ((not p) RTP))(exit)(nonsense)";
    let expected = "unknown\n\"again\"\nsat\n(\n  (define-fun p () Bool true)\n)\n\
        (((not p) false)\n (RTP roundTowardPositive))\n";
    assert_eq!(answer(&["-"], script), expected);
}

#[test]
fn files_from_other_editors_read_like_clean_ones() {
    let clean = "(declare-const x Float32)\n(assert (fp.isSubnormal x))\n(check-sat)\n";
    let commented = clean.replace('\n', " ; a ( comment | é\n").replace("l x", "l |x|");
    let utf16 = format!("\u{feff}{commented}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let windows = format!("\u{feff}{}", commented.replace('\n', "\r\n")).into_bytes();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a formula.smt2");
    let expected = answer(&[], clean);
    assert!(expected.starts_with("sat\n"));
    for bytes in [utf16, windows, commented.replace('\n', "\r").into_bytes()] {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(answer(&[path.to_str().unwrap()], ""), expected);
    }
}

#[test]
fn deep_nesting_is_read_and_past_the_limits_refused() {
    let lets = "(let ((x (fp.add RNE x y))) ".repeat(50_000);
    let script = format!(
        "(declare-const x Float64)(declare-const y Float64)
         (assert {lets}(fp.isPositive x){})(check-sat)",
        ")".repeat(50_000)
    );
    assert!(answer(&[], script).starts_with("sat\n"));
    assert_refused(&[], &"(".repeat(1_000_001), "limit of 1000000 levels");
    assert_refused(&["--expr", &"(-".repeat(10_000)], "", "limit of 500 levels");
    let double_up = |n| format!("(define-fun f{} ((x Float32)) Float32 (f{n} (f{n} x)))", n + 1);
    let doubling: String = (0..60).map(double_up).collect();
    let script = format!("(define-fun f0 ((x Float32)) Float32 (fp.mul RNE x x)){doubling}");
    assert_refused(&[], &script, "limit of 2000000 terms");
}

#[test]
fn what_is_wrong_or_unsupported_is_refused_by_name_line_and_column() {
    for (command, message) in [
        ("(declare-const h Float16)", "2:18: unsupported sort `Float16`"),
        ("(declare-const h (_ FloatingPoint 5 11))", "2:18: unsupported format in `(_ Float"),
        ("(declare-fun f (Float32) Bool)", "2:14: unsupported uninterpreted function `f`"),
        ("(assert (= (fp.to_real x) 1.0))", "2:13: unsupported function `fp.to_real`"),
        (
            "(assert (= ((_ fp.to_sbv 8) RNE x) #x00))",
            "2:13: unsupported function `(_ fp.to_sbv 8)`",
        ),
        ("(assert (forall ((y Float32)) true))", "2:10: unsupported quantifier `forall`"),
        ("(define-fun f ((p Bool)) Bool (! p :named n))", "2:13: `f` has parameters, so it"),
        ("(get-proof)", "2:2: unsupported command `get-proof`"),
        ("(assert (fp.lt x y))", "2:18: unknown name `y`"),
        ("(assert (fp.lt x 1.5))", "2:18: `1.5` has sort Real"),
        ("(assert (fp.isNaN (fp.add x x)))", "2:20: `fp.add` takes 3 arguments, not 2"),
        ("(declare-const x Bool)", "2:16: `x` is already defined"),
        ("(assert (fp.isNaN x)", "2:1: this `(` is never closed"),
    ] {
        let script = format!("(declare-const x Float32)(check-sat)\r\n{command}");
        assert_refused(&[], &script, &format!("<stdin>:{message}"));
    }
    for (expression, message) in [
        ("x = 1", "1:3: expected an operator, found `=`"),
        ("0 < x < 1", "1:1: `0 < x` is a condition, not a number"),
        ("x + 1", "1:1: `x + 1` is a number, not a condition"),
        ("ln(x) > 1", "1:1: unknown function `ln`"),
        ("x > 2y", "1:5: `2y` is not a number"),
        ("pow(x) > 1", "1:1: `pow` takes 2 arguments, not 1"),
    ] {
        assert_refused(&["--expr", expression], "", &format!("--expr:{message}"));
    }
    assert_refused(&[], "", "has no `(check-sat)`");
    assert_refused(&["missing.smt2"], "", "cannot read missing.smt2");
}

/// Literals of one format: special values, values that make ties, and any bits at all.
struct Literals {
    exponent: u32,
    fraction: u32,
    random: Xoshiro256PlusPlus,
}

impl Literals {
    fn below(&mut self, count: u64) -> u64 {
        self.random.next_u64() % count
    }

    fn float(&mut self) -> String {
        let (top, full) = ((1 << self.exponent) - 1, (1 << self.fraction) - 1);
        let (any, bias) = (self.below(full), top / 2);
        let near_one = bias - 2 + self.below(6);
        let exponents = [
            0,
            0,
            1,
            top - 1,
            top,
            near_one,
            near_one,
            near_one,
            self.below(top),
            bias - u64::from(self.fraction) - 1,
            bias + u64::from(self.fraction) - 1,
            (bias + 127 - self.below(280).min(bias + 127)).min(top),
        ];
        let fractions = [0, 0, 1, full, any, any, any & !(full >> 3), any & !(full >> 24)];
        let (exponent, fraction) =
            (exponents[self.below(12) as usize], fractions[self.below(8) as usize]);
        let (e, f) = (self.exponent as usize, self.fraction as usize);
        format!("(fp #b{} #b{exponent:0e$b} #b{fraction:0f$b})", self.below(2))
    }

    /// One application of each operation that rounds.
    fn rounded(&mut self, mode: &str) -> Vec<String> {
        let [a, b, c] = [(); 3].map(|()| self.float());
        let own = format!("{} {}", self.exponent, self.fraction + 1);
        let [m, n, zeros] = [1 << 60, 1 << 20, 330].map(|limit| self.below(limit) + 1);
        let zeros = "0".repeat(zeros as usize >> self.below(4));
        let mut terms: Vec<String> =
            ["add", "sub", "mul", "div"].map(|name| format!("(fp.{name} {mode} {a} {b})")).into();
        terms.extend([
            format!("(fp.fma {mode} {a} {b} {c})"),
            format!("(fp.fma {mode} {a} {b} (fp.neg (fp.mul RNE {a} {b})))"),
            format!("(fp.sqrt {mode} {a})"),
            format!("(fp.roundToIntegral {mode} {a})"),
            format!("((_ to_fp 8 24) {mode} {a})"),
            format!("((_ to_fp 11 53) {mode} {a})"),
            format!("((_ to_fp {own}) {mode} {n}{zeros}.5)"),
            format!("((_ to_fp {own}) {mode} (- 0.{zeros}{m}))"),
            format!("((_ to_fp {own}) {mode} (/ {m}.0 {n}.0))"),
            format!("((_ to_fp {own}) {mode} #x{:016x})", m << 4),
            format!("((_ to_fp_unsigned {own}) {mode} #x{:016x})", m << 4),
        ]);
        terms
    }

    /// One application of each operation that does not.
    fn unrounded(&mut self) -> Vec<String> {
        let a = self.float();
        let b = if self.below(4) == 0 { a.clone() } else { self.float() };
        let unary = "abs neg isNormal isSubnormal isZero isInfinite isNaN isNegative isPositive";
        let binary = "fp.rem fp.eq fp.lt fp.leq fp.gt fp.geq = distinct";
        // Which of two zeros is the lesser is left to the solver.
        let extreme = |name| format!("(ite (fp.eq {a} {b}) {a} ({name} {a} {b}))");
        (unary.split(' ').map(|name| format!("(fp.{name} {a})")))
            .chain(binary.split(' ').map(|name| format!("({name} {a} {b})")))
            .chain(["fp.min", "fp.max"].map(extreme))
            .collect()
    }
}

#[test]
fn every_operation_in_every_rounding_mode_agrees_with_z3() {
    let mut terms = Vec::new();
    for (exponent, fraction) in [(8, 23), (11, 52)] {
        let random = Xoshiro256PlusPlus::seed_from_u64(exponent.into());
        let mut literals = Literals { exponent, fraction, random };
        for _ in 0..100 {
            terms.extend(MODES.iter().flat_map(|mode| literals.rounded(mode)));
            terms.extend(literals.unrounded());
        }
    }
    let ours = answer(&[], format!("(check-sat)(get-value ({}))", terms.join("\n")));
    let pairs = ours.strip_prefix("sat\n(\n)\n(").and_then(|s| s.strip_suffix(")\n")).unwrap();
    let equations: Vec<String> =
        pairs.lines().map(|pair| format!("(= {}", &pair.trim()[1..])).collect();
    let verdicts = z3(&equations.iter().map(|e| format!("(simplify {e})\n")).collect::<String>());
    assert_eq!((equations.len(), verdicts.lines().count()), (terms.len(), terms.len()));
    let disputed = equations.iter().zip(verdicts.lines()).filter(|(_, verdict)| *verdict != "true");
    let disputed: Vec<&String> = disputed.map(|(equation, _)| equation).collect();
    assert!(disputed.is_empty(), "Z3 disputes {disputed:#?}");
}

#[test]
fn a_variable_named_like_a_word_of_smtlib_is_printed_as_a_symbol_of_its_own() {
    let expression = "let == 1 && RNE == 2 && as == 3 && and == 4 && _ == 5 && x == 6";
    let answer = answer(&["--expr", expression], "");
    assert!(answer.contains("; let = 1.0") && answer.contains("; RNE = 2.0"), "{answer}");
    let model: Vec<_> = answer.lines().filter(|line| line.contains("define-fun")).collect();
    let check = "(assert (fp.lt |let| (fp.abs RNE!) as! and! _! (fp.add RNE x x)))(check-sat)";
    let script = format!("{}\n{check}", model.join("\n"));
    assert_eq!(z3(&script), "sat\n");
    assert!(sat(&[], &script).stdout.starts_with(b"sat\n"));
}
