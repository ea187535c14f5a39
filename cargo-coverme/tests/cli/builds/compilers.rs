//! Newer versions of cargo and rustc, and the flags and profiles that change what they do.

use super::{answer, c, package, rust, with_c};
use crate::support::{Project, Run, items};

const MACRO: &str = "#[proc_macro]
pub fn seven(_: proc_macro::TokenStream) -> proc_macro::TokenStream { \"7.0\".parse().unwrap() }";

/// A library that needs a dependency, a dependency of that, and a procedural macro. `f` takes its
/// first branch at 3.5.
fn with_dependencies(name: &str) -> Project {
    let project = Project::new(&[]);
    let top = "pub fn f(x: f64) -> u8 { if near::twice(x) == near::seven!() { 1 } else { 0 } }";
    let near = "pub use made::seven; pub fn twice(x: f64) -> f64 { far::add(x, x) }";
    let far = "pub fn add(x: f64, y: f64) -> f64 { x + y }";
    let more = "[lib]\ncrate-type = [\"rlib\", \"cdylib\"]\n[dependencies]\nnear.path = \"near\"";
    package(&project, "", name, more, &[("src/lib.rs", top)]);
    let more = "[dependencies]\nfar.path = \"../far\"\nmade.path = \"../made\"";
    package(&project, "near/", "near", more, &[("src/lib.rs", near)]);
    package(&project, "far/", "far", "", &[("src/lib.rs", far)]);
    package(&project, "made/", "made", "[lib]\nproc-macro = true", &[("src/lib.rs", MACRO)]);
    project
}

fn has_nightly(project: &Project) -> bool {
    let mut rustc = project.tool("rustup");
    rustc.args(["run", "nightly", "rustc", "-V"]).env("RUSTUP_AUTO_INSTALL", "0");
    let is_present = rustc.output().is_ok_and(|output| output.status.success());
    if !is_present {
        eprintln!("skipped: no nightly toolchain is installed");
    }
    is_present
}

#[test]
fn the_layout_without_deps_works_with_and_without_metadata_in_rlibs() {
    let project = with_dependencies("laid_out");
    if !has_nightly(&project) {
        return;
    }
    for (apart, selection) in [("false", ""), ("true", ""), ("true", "-p laid_out -p near")] {
        let mut command = project.command(&format!("--json {selection}"));
        command.env("RUSTUP_TOOLCHAIN", "nightly").env("CARGO_UNSTABLE_NO_EMBED_METADATA", apart);
        command.env("CARGO_UNSTABLE_BUILD_DIR_NEW_LAYOUT", "true");
        let run = Run::of(command.env("CARGO_TARGET_DIR", project.path(apart)));
        if run.stderr.contains("cannot read the bitcode of this rustc") {
            return eprintln!("skipped: the nightly toolchain needs a newer LLVM");
        }
        assert_eq!(answer(&run.exits(0).report(), "laid_out::f"), "3.5");
    }
}

#[test]
fn flags_that_a_shared_library_cannot_have_are_left_out_and_others_are_named() {
    let project = with_dependencies("flagged");
    let with = |flags| Run::of(project.command("--json").env("RUSTFLAGS", flags));
    let flags = "-C prefer-dynamic -Ctarget-feature=+crt-static --codegen relocation-model=static";
    assert_eq!(answer(&with(flags).exits(0).report(), "flagged::f"), "3.5");
    assert_eq!(answer(&with("-Clto").exits(0).report(), "flagged::f"), "3.5");
    with("-Clink-arg=-labsent").exits(3).says("with your flags `-Clink-arg=-labsent`");
}

const NAMED: &str = "
pub struct Pair<T, const N: usize>(pub [T; N]);
impl<T: PartialOrd, const N: usize> Pair<T, N> {
    pub fn rises(&self) -> u8 { if self.0[0] < self.0[1] { 1 } else { 0 } }
}
pub struct Unit(pub f64);
impl std::ops::Neg for &Unit {
    type Output = f64;
    fn neg(self) -> f64 { if self.0 > 0.0 { -self.0 } else { 0.0 } }
}
pub mod other {
    impl super::Unit { pub fn sign(&self) -> u8 { if self.0 < 0.0 { 1 } else { 0 } } }
}
pub fn user(x: f64) -> u8 {
    let inner = |y: f64| if y > x { 1 } else { 0 };
    Pair([x, 2.0]).rises() + inner(3.0)
}";

#[test]
fn functions_have_the_same_names_under_both_manglings() {
    let project = Project::new(&[]);
    package(&project, "", "m", "", &[("src/lib.rs", NAMED)]);
    let list = |flags| Run::of(project.command("list --json").env("RUSTFLAGS", flags)).exits(0);
    let v0 = list("-Csymbol-mangling-version=v0")
        .prints("\"m::Pair<T,_>::rises<f64, 2>\"")
        .prints("\"<&m::Unit as core::ops::arith::Neg>::neg\"")
        .prints("\"m::other::<impl m::Unit>::sign\"");
    assert_eq!(v0.stdout, list("").stdout);
}

#[test]
fn a_command_line_that_cargo_passes_in_a_file_is_instrumented() {
    let project = Project::new(&[]);
    let features: String = (0..4000).map(|n| format!("feature-{n:032} = []\n")).collect();
    let more = format!("[dependencies]\nwide.path = \"wide\"\n[features]\n{features}");
    package(&project, "", "many", &more, &[("src/lib.rs", &rust("", 2.5))]);
    package(&project, "wide/", "wide", &format!("[features]\n{features}"), &[("src/lib.rs", "")]);
    assert_eq!(answer(&project.report(""), "many::f"), "2.5");
}

#[test]
fn the_users_profile_may_name_the_package_in_any_way() {
    let project = Project::new(&[]);
    let more = "version = \"0.3.1\"\n[profile.dev.package.\"tuned@0.3\"]\nopt-level = 3";
    let source = rust("const _: () = assert!(cfg!(debug_assertions));", 4.5);
    package(&project, "", "tuned", more, &[("src/lib.rs", &source)]);
    assert_eq!(answer(&project.report(""), "tuned::f"), "4.5");
    project.write("src/lib.rs", rust("const _: () = assert!(!cfg!(debug_assertions));", 5.5));
    project.write(".cargo/config.toml", "[profile.release.package.\"tuned:0.3.1\"]\nopt-level = 0");
    assert_eq!(answer(&project.report("--release"), "tuned::f"), "5.5");
}

#[test]
fn build_scripts_see_the_users_profile_so_cmake_keeps_assertions() {
    let project = Project::new(&[]);
    let script = r#"fn main() {
        println!("cargo:rustc-link-search={}/build", cmake::Config::new(".").build_target("g").build().display());
        println!("cargo:rustc-link-lib=static=g");
    }"#;
    let files = [
        ("build.rs", script),
        ("src/lib.rs", ""),
        (
            "CMakeLists.txt",
            "cmake_minimum_required(VERSION 3.13)\nproject(g C)\nadd_library(g g.c)",
        ),
        ("g.c", "#include <assert.h>\nint g(double x) { assert(x != 6.5); return x > 1 ? 1 : 2; }"),
    ];
    package(&project, "", "asserting", "[build-dependencies]\ncmake = \"0.1\"", &files);
    let report = project.run("--json").exits(0).report();
    let g = report.function("g");
    assert_eq!(g.findings().iter().map(|f| g.arguments(f)).collect::<Vec<_>>(), [["6.5"]]);
}

#[test]
fn a_build_script_that_turns_to_gcc_after_a_good_run_is_named() {
    let project = with_c("turning", &c("g", "1.5"));
    project.write("src/lib.rs", rust("", 2.5));
    assert!(!project.run("").exits(0).stderr.contains("did not use our compiler"));
    let script = r#"fn main() { cc::Build::new().compiler("gcc").file("f.c").compile("f"); }"#;
    project.write("build.rs", script);
    project.run("").exits(0).says("the build script of `turning` did not use our compiler");
}

#[test]
fn a_call_of_an_undefined_function_is_named_and_is_no_finding() {
    let source = "#include <stdlib.h>
double absent(double);
double f(double x) { return x > 1 ? absent(x) : 0; }
int quits(int n) { if (n == 5) exit(127); return 0; }";
    let report = Project::new(&[("f.c", source)]).report("--source f.c");
    let f = report.function("f");
    assert!(f.findings().is_empty() && f.notes().contains("`absent`"), "{:#}", f.0);
    assert_eq!(f.open(), ["0T"]);
    assert_eq!(
        items(&report.function("quits").0["findings"])[0]["message"],
        "exit(127) was called"
    );
}

#[test]
fn a_failed_build_gets_a_hint_only_where_it_applies() {
    let project = with_c("hinted", "int f(void) { return 1 }");
    let plain = Run::of(&mut project.command("--source f.c")).exits(3);
    assert!(!plain.stderr.contains("help:"), "{}", plain.stderr);
    project.run("").exits(3).says("help: C and C++ are compiled with Clang");
    project.write("f.c", "#include \"absent.h\"");
    project.run("--source f.c").exits(3).says("help: flags such as -I");
    project.write("f.c", c("g", "1"));
    project.write("src/lib.rs", "pub fn f() -> u8 { 1.0 }");
    let rust = project.run("").exits(3).says("E0308");
    assert!(!rust.stderr.contains("Clang"), "{}", rust.stderr);
}
