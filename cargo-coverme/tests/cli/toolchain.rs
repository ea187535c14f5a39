//! Finding Clang and LLVM, and working with each version. `cargo xtask test --all-llvm` repeats the
//! tests that have `llvm` in their names under 14, 19 and 22.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use crate::support::{Project, Run};

fn script(project: &Project, name: &str, body: &str) {
    project.write(name, format!("#!/bin/sh\n{body}\n"));
    fs::set_permissions(project.path(name), Permissions::from_mode(0o755)).unwrap();
}

/// Runs on a machine that has only the programs in the project's `bin`.
fn run_with_own_path(project: &Project, arguments: &str) -> Run {
    let mut command = project.command(arguments);
    Run::of(command.env("PATH", project.path("bin")).env_remove("COVERME_LLVM"))
}

#[test]
fn a_missing_or_mismatched_clang_gets_the_command_that_installs_it() {
    let project = Project::new(&[("f.c", "int f(int n) { return n ? 1 : 2; }")]);
    let install = "run: sudo apt-get install clang-22 llvm-22-dev";
    run_with_own_path(&project, "--source f.c").exits(3).says(install);

    script(&project, "bin/rustc", "echo 'release: 1.83.0'; echo 'LLVM version: 19.1.1'");
    let install = "run: sudo apt-get install clang-19 llvm-19-dev";
    let doctor = || run_with_own_path(&project, "doctor").exits(3);
    doctor().prints("1.83.0").says(install);

    let root = project.root().display();
    let answers = format!("printf '%s\\n' 19.1.7 '{root}/bin' '{root}/include' host -I.");
    script(&project, "bin/llvm-config-19", &answers);
    doctor().says("the headers of LLVM 19 are not in").says(install);
    project.write("include/llvm/Passes/PassBuilder.h", "");
    doctor().says("LLVM 19 has no Clang beside it").says(install);
    script(&project, "bin/clang", "echo 14.0.6");
    doctor().says("LLVM is 19.1.7, but").says("clang is 14.0.6").says(install);

    script(&project, "bin/dnf", "");
    doctor().says("run: sudo dnf install clang llvm-devel");
}

#[test]
fn a_chosen_version_may_have_a_plain_name_and_a_chosen_path_may_be_relative() {
    let project = Project::new(&[]);
    script(&project, "bin/llvm-config", "printf '%s\\n' 19.1.7 tools headers host -I.");
    for choice in ["19", "bin/llvm-config"] {
        let mut doctor = project.command("doctor");
        doctor.env("PATH", project.path("bin")).env("COVERME_LLVM", choice);
        Run::of(&mut doctor).exits(3).says("the headers of LLVM 19 are not in headers");
    }
}

#[test]
fn the_doctor_names_the_llvm_in_use() {
    let chosen = std::env::var("COVERME_LLVM").ok().filter(|c| c.parse::<u32>().is_ok());
    let mut doctor = Project::new(&[]).command("doctor");
    // Flags for the user's own C++ must not reach the plugin's.
    doctor.current_dir(std::env::temp_dir()).env("CXXFLAGS", "-fconserve-stack");
    let line = format!("ok  Clang and LLVM  {}", chosen.unwrap_or_default());
    Run::of(&mut doctor).exits(0).prints(&line).prints("ok  plugin");
}

const SIGNATURES: &str = "
#include <complex.h>
#include <stdbool.h>
struct pair { float a; int b; };
struct big { double v[4]; };
enum mode { SLOW, FAST = 7 };
int scalars(float x, long double y, short n, bool b, enum mode m) {
  if (x == 1.5f && y == 2.5L && n == -3 && b && m == FAST) return 1;
  return 0;
}
int structs(struct pair p, struct big q, const struct pair *r, double complex z) {
  if (p.b == 12 && q.v[3] == 4.5 && r->a == 5.5f && __imag__ z == 6.5) return 1;
  return 0;
}
struct big old(x, out) float x; double *out; {
  struct big result = {{0}};
  if (x == 7.5f) *out = result.v[2] = x;
  return result;
}
";

#[test]
fn every_kind_of_signature_is_called_rightly_under_this_llvm() {
    let report = Project::new(&[("f.c", SIGNATURES)]).report("--source f.c");
    let arguments = |name, branch| {
        let function = report.function(name);
        assert!(function.open().is_empty(), "{:#}", function.0);
        function.arguments(function.branch(branch)).join(" ")
    };
    assert_eq!(arguments("scalars", "4T"), "1.5 2.5 -3 true FAST");
    let structs = arguments("structs", "3T");
    for part in ["b: 12}", "4.5]}", "{a: 5.5,", "im: 6.5}"] {
        assert!(structs.contains(part), "{structs}");
    }
    assert!(arguments("old", "0T").starts_with("7.5"));
}

#[test]
fn every_kind_of_branch_has_its_place_under_this_llvm() {
    let source = "int f(double x, unsigned n) {
  int both = x > 1 && n < 9;
  for (unsigned i = 0; i < n % 4; i++) x += i;
  switch (n) { case 1: case 2: return 3; case 77: return 4; }
  return x == 0.25 ? both : 2;
}";
    let report = Project::new(&[("f.c", source)]).report("--source f.c");
    let function = report.function("f");
    let place = |branch: &serde_json::Value| format!("{}:{}", branch["line"], branch["column"]);
    let places: Vec<_> = function.branches().iter().map(place).collect();
    assert_eq!(places.join(" "), "2:16 2:16 2:25 2:25 3:26 3:26 4:3 4:3 4:3 5:12 5:12");
    assert!(function.open().is_empty(), "{:#}", function.0);
}

#[test]
fn code_is_exported_for_the_prover_under_this_llvm() {
    let source = "static const int limits[] = {3, 5};
static int half(int n) { return n / 2; }
int f(float x, int n) {
  if (x < 1 && x > 2) return 1;
  if (n > 20 && half(n) < limits[n & 1]) return 2;
  return 0;
}";
    let report = Project::new(&[("f.c", source)]).report("--source f.c --prove --max-evals 20000");
    let function = report.function("f");
    assert_eq!(function.open(), ["1T", "3T"]);
    assert_eq!(["1T", "3T"].map(|id| &function.branch(id)["status"]), ["unreachable"; 2]);
}

/// The rustc here claims an LLVM that is newer than any.
#[test]
fn c_is_still_covered_when_llvm_cannot_read_rustcs_bitcode() {
    let script_source = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let steps = format!("$CC -c f.c -o {out}/f.o && ar r {out}/libf.a {out}/f.o");
        assert!(std::process::Command::new("sh").args(["-c", &steps]).status().unwrap().success());
        println!("cargo:rustc-link-search={out}\ncargo:rustc-link-lib=static=f");
    }"#;
    let project = Project::new(&[
        ("Cargo.toml", "[package]\nname = \"t\"\nedition = \"2021\""),
        ("build.rs", script_source),
        ("f.c", "double twice(double); int f(double x) { return twice(x) == 3 ? 1 : 0; }"),
        (
            "src/lib.rs",
            "#[no_mangle] pub extern \"C\" fn twice(x: f64) -> f64 { if x < 0.0 { x } else { x + x } }",
        ),
    ]);
    let newer =
        "[ \"$1\" = -vV ] || exec rustc \"$@\"\nrustc -vV | sed 's/^LLVM.*/LLVM version: 99.0/'";
    script(&project, "newer-rustc", newer);
    let with_newer =
        |arguments| Run::of(project.command(arguments).env("RUSTC", project.path("newer-rustc")));
    let run = with_newer("--json").exits(0).says("only C is covered").says("cargo +");
    assert!(!run.stderr.contains("clang-99"), "{}", run.stderr);
    let report = run.report();
    assert_eq!(report.names(), ["f"]);
    assert_eq!(report.function("f").arguments(report.function("f").branch("0T")), ["1.5"]);

    for gated in ["--fail-under 1", "--deny crash", "report --fail-under 1"] {
        with_newer(gated).exits(3).says("passes no gate");
    }
    project.write("build.rs", "fn main() {}");
    with_newer("").exits(3).says("which uses LLVM 99").says("(unset RUSTC first)");

    let path = format!("{}:{}", project.path("bin").display(), std::env::var("PATH").unwrap());
    let doctor = || {
        let mut doctor = project.command("doctor");
        Run::of(doctor.env("RUSTC", project.path("newer-rustc")).env("PATH", &path)).exits(0)
    };
    script(&project, "bin/rustup", "");
    doctor().prints("run: rustup toolchain install 1.");
    let rustup = r"case $2 in
        list) printf 'new-pc (default)\nold-pc\n' ;;
        new-pc) printf 'host: pc\nrelease: 1.200.0\nLLVM version: 99.0\n' ;;
        old-pc) printf 'host: pc\nrelease: 1.64.0\nLLVM version: 14.0\n' ;;
    esac";
    script(&project, "bin/rustup", rustup);
    doctor().prints("a toolchain that you have: cargo +old coverme");
}
