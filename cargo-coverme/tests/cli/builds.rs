//! The many ways in which real projects are built.

mod compilers;

use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use std::sync::LazyLock;

use crate::support::{Project, Report, Run};

const USES_CC: &str = "[build-dependencies]\ncc = \"1\"";
const COMPILES_C: &str = r#"fn main() { cc::Build::new().file("f.c").compile("f"); }"#;

/// Writes a package in `folder`, which ends in a slash unless it is empty.
fn package(project: &Project, folder: &str, name: &str, more: &str, files: &[(&str, &str)]) {
    let manifest = format!("[package]\nname = \"{name}\"\nedition = \"2021\"\n{more}\n");
    project.write(&format!("{folder}Cargo.toml"), manifest);
    files.iter().for_each(|(name, text)| project.write(&format!("{folder}{name}"), text));
    if folder.is_empty() && more.contains("[build-dependencies]") {
        project.precompile_cc("");
    }
}

/// A package whose build script compiles `f.c`.
fn with_c(name: &str, source: &str) -> Project {
    let project = Project::new(&[]);
    let files = [("build.rs", COMPILES_C), ("src/lib.rs", ""), ("f.c", source)];
    package(&project, "", name, USES_CC, &files);
    project
}

/// The argument that makes the first condition of `function` true.
#[track_caller]
fn answer<'a>(report: &'a Report, function: &str) -> &'a str {
    let function = report.function(function);
    function.arguments(function.branch("0T"))[0]
}

fn rust(attributes: &str, answer: f64) -> String {
    format!("{attributes}\npub fn f(x: f64) -> u8 {{ if x == {answer:?} {{ 1 }} else {{ 0 }} }}\n")
}

fn c(name: &str, answer: &str) -> String {
    format!("int {name}(double x) {{ if (x == {answer}) return 1; return 0; }}\n")
}

const NATIVE_SCRIPT: &str = r#"fn main() {
    let mut first = cc::Build::new();
    if std::env::var_os("CARGO_FEATURE_EXTRA").is_some() {
        first.define("EXTRA", None);
    }
    first.files(["first.c", "seven.S"]).warnings_into_errors(true).flag("-Wlogical-op");
    first.flag_if_supported("-fno-such-flag").compile("first");
    let texts = ["crlf.c", "bom.c", "latin 1é.c"];
    cc::Build::new().files(texts).flag("-fvisibility=hidden").compile("second");
    cc::Build::new().cpp(true).file("third.cpp").compile("third");
    println!("cargo:rustc-link-lib=resolv");
}"#;

const FIRST_C: &str = r#"
#include <arpa/nameser.h>
extern const int seven;
int in_bom(double);
int calls_assembly(int n) { if (n == seven) return 1; return 0; }
int calls_archive(double x) { if (in_bom(x / 2)) return 1; return 0; }
int calls_system(unsigned char low) {
  unsigned char bytes[] = {1, low};
  if (ns_get16(bytes) == 256 + 9) return 1;
  return 0;
}
/* Clang warns of this, and gcc does not. */
int warned(int n) { if ((n == 3)) return 1; return 0; }
#ifdef EXTRA
int extra(int n) { if (n == 4) return 1; return 0; }
#endif
"#;

const CMAKE_LISTS: &str = "
cmake_minimum_required(VERSION 3.13)
project(made C)
include(CheckFunctionExists)
check_function_exists(no_such_function HAS_IT)
add_library(made STATIC made.c)
target_compile_definitions(made PRIVATE ANSWER=$<IF:$<BOOL:${HAS_IT}>,0,6.5>)
add_executable(tool tool.c)
target_link_libraries(tool made)
install(TARGETS made DESTINATION .)
";

/// Many forms in one virtual workspace, in a folder with an awkward name.
static WORKSPACE: LazyLock<Report> = LazyLock::new(|| {
    let project = Project::new(&[]);
    let root = "my pröject/";
    let member = |name: &str, more: &str, files: &[(&str, &str)]| {
        package(&project, &format!("{root}members/{name}/"), name, more, files);
    };
    project.precompile_cc(root);
    let manifest = "[workspace]\nmembers = [\"members/*\"]\nresolver = \"2\"";
    project.write(&format!("{root}Cargo.toml"), manifest);
    member("bare", "", &[("src/lib.rs", &rust("#![no_std]", 1.5))]);
    member("shared", "[lib]\ncrate-type = [\"cdylib\"]", &[("src/lib.rs", &rust("", 2.5))]);
    member("archive", "[lib]\ncrate-type = [\"staticlib\"]", &[("src/lib.rs", &rust("", 3.5))]);
    member("a-tool", "", &[("src/main.rs", &rust("fn main() {}", 4.5).replace("pub ", ""))]);
    member("macros", "[lib]\nproc-macro = true", &[("src/lib.rs", "")]);
    let assembly = ".section .rodata\n.globl seven\nseven: .long 7\n";
    let cpp =
        "#include <vector>\nint in_cpp(int n) { return std::vector<int>{n}[0] == 5 ? 1 : 0; }";
    member(
        "native",
        &format!("[features]\nextra = []\nunused = []\n{USES_CC}"),
        &[
            ("build.rs", NATIVE_SCRIPT),
            (
                "src/lib.rs",
                &rust("#[cfg(all(feature = \"extra\", not(feature = \"unused\")))]", 5.5),
            ),
            ("first.c", FIRST_C),
            ("seven.S", assembly),
            ("crlf.c", &format!("\r\n\r\n{}", c("in_crlf", "7.5").replace('\n', "\r\n"))),
            ("bom.c", &format!("\u{feff}{}", c("in_bom", "8.5"))),
            ("third.cpp", cpp),
        ],
    );
    let latin = [b"/* caf\xe9 */\n", c("in_latin", "9.5").as_bytes()].concat();
    project.write(&format!("{root}members/native/latin 1é.c"), latin);
    let script = r#"fn main() {
        println!("cargo:rustc-link-search=native={}", cmake::build("c").display());
        println!("cargo:rustc-link-lib=made");
    }"#;
    member(
        "made",
        "[build-dependencies]\ncmake = \"0.1\"",
        &[
            ("build.rs", script),
            ("src/lib.rs", ""),
            ("c/CMakeLists.txt", CMAKE_LISTS),
            ("c/made.c", &c("by_cmake", "ANSWER")),
            ("c/tool.c", "int by_cmake(double); int main(void) { return by_cmake(0); }"),
        ],
    );
    let mut cover = project.command("--features native/extra --json");
    let run = Run::of(cover.current_dir(project.path(root))).exits(0);
    assert!(!run.stderr.contains("warning"), "{}", run.stderr);
    run.report()
});

#[test]
fn a_virtual_workspace_in_a_folder_with_spaces_and_accents_is_covered_whole() {
    assert_eq!(WORKSPACE.names().len(), 15, "{:?}", WORKSPACE.names());
    WORKSPACE.functions().for_each(|f| assert!(f.open().is_empty(), "{}", f.0));
    assert_eq!(WORKSPACE.function("in_latin").0["file"], "members/native/latin 1é.c");
}

#[test]
fn no_std_cdylib_staticlib_and_binary_packages_are_covered() {
    let answers =
        ["bare::f", "shared::f", "archive::f", "a_tool::f"].map(|f| answer(&WORKSPACE, f));
    assert_eq!(answers, ["1.5", "2.5", "3.5", "4.5"]);
}

#[test]
fn features_reach_both_rust_and_the_build_script() {
    assert_eq!([answer(&WORKSPACE, "native::f"), answer(&WORKSPACE, "extra")], ["5.5", "4"]);
}

#[test]
fn c_built_by_cmake_is_covered_and_its_probes_get_true_answers() {
    assert_eq!(answer(&WORKSPACE, "by_cmake"), "6.5");
}

#[test]
fn c_may_call_another_archive_assembly_a_system_library_and_the_cpp_library() {
    let callers = ["calls_archive", "calls_assembly", "calls_system", "in_cpp"];
    assert_eq!(callers.map(|name| answer(&WORKSPACE, name)), ["17.0", "7", "9", "5"]);
}

#[test]
fn werror_does_not_make_clangs_own_warnings_fatal() {
    assert_eq!(answer(&WORKSPACE, "warned"), "3");
}

#[test]
fn sources_with_crlf_a_bom_or_latin_1_keep_their_lines() {
    for (name, expected, line) in
        [("in_crlf", "7.5", 3), ("in_bom", "8.5", 1), ("in_latin", "9.5", 2)]
    {
        assert_eq!(answer(&WORKSPACE, name), expected);
        assert_eq!(WORKSPACE.function(name).branch("0T")["line"], line);
    }
}

#[test]
fn a_no_std_library_may_bring_its_own_panic_handler() {
    let project = Project::new(&[]);
    let more = "[lib]\ncrate-type = [\"staticlib\"]\n[profile.dev]\npanic = \"abort\"";
    let handler =
        "#![no_std]\n#[panic_handler]\nfn stop(_: &core::panic::PanicInfo) -> ! { loop {} }";
    package(&project, "", "firmware", more, &[("src/lib.rs", &rust(handler, 1.5))]);
    assert_eq!(answer(&project.report(""), "firmware::f"), "1.5");
}

#[test]
fn the_users_cc_cflags_rustflags_and_sccache_all_apply() {
    let project = with_c("flagged", &c("f", "FROM_CC + FROM_CFLAGS"));
    project.write("src/lib.rs", rust("fn unused() {}\n#[cfg(from_rustflags)]", 1.5));
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string();
    let cache = project.path("sccache");
    let server = [("SCCACHE_SERVER_PORT", &*port), ("SCCACHE_DIR", cache.to_str().unwrap())];
    let sccache = |request| Run::of(project.tool("sccache").envs(server).arg(request));
    let cover = |from_cc: &str| {
        let mut cover = project.command("--json");
        cover.env("CC", format!("sccache gcc -DFROM_CC={from_cc}"));
        // Clang has no such flag.
        cover.env("CFLAGS", "-DFROM_CFLAGS=0.25 -O3 -fconserve-stack -Werror");
        cover
            .env("RUSTFLAGS", "--cfg from_rustflags -C opt-level=3 -C codegen-units=4 -D warnings");
        Run::of(cover.env("RUSTC_WRAPPER", "sccache").envs(server))
    };
    sccache("--start-server").exits(0);
    let (first, second) = (cover("2"), cover("3"));
    let statistics = sccache("--stop-server").exits(0).stdout;
    let first = first.exits(0).report();
    assert_eq!([answer(&first, "f"), answer(&first, "flagged::f")], ["2.25", "1.5"]);
    assert_eq!(answer(&second.exits(0).report(), "f"), "3.25");
    let requests = statistics.lines().find_map(|line| line.strip_prefix("Compile requests"));
    assert_ne!(requests.unwrap().trim(), "0", "{statistics}");
}

#[test]
fn the_compiler_wrapper_linker_and_flags_in_cargos_configuration_apply() {
    let project = Project::new(&[("own/k.c", "double k(void) { return 2.5; }")]);
    let source = "#[link(name = \"k\")] extern \"C\" { fn k() -> f64; }
        pub fn f(x: f64) -> u8 { if x == unsafe { k() } { 1 } else { 0 } }";
    package(&project, "", "configured", "", &[("src/lib.rs", source)]);
    let steps = "cd own && gcc -fPIC -c k.c && ar r libk.a k.o";
    Run::of(project.tool("sh").args(["-c", steps])).exits(0);
    for (name, program) in [("compiler", "rustc"), ("wrapper", ""), ("linker", "cc")] {
        let log = project.path(&format!("{name}.log"));
        let script = format!("#!/bin/sh\necho \"$@\" >> {log:?}\nexec {program} \"$@\"\n");
        let name = format!("tools/{name}");
        project.write(&name, script);
        std::fs::set_permissions(project.path(&name), PermissionsExt::from_mode(0o755)).unwrap();
    }
    let config = format!(
        "[build]
         rustc = 'tools/compiler'
         rustc-wrapper = 'tools/wrapper'
         target = 'wasm32-unknown-unknown'
         [target.'cfg(unix)']
         linker = 'tools/linker'
         rustflags = ['-L', {:?}, '-Ctarget-feature=+crt-static']",
        project.path("own")
    );
    project.write(".cargo/config.toml", config);
    let mut cover = project.command("--json");
    cover.current_dir(project.path("src")).env("CARGO_BUILD_JOBS", "default");
    assert_eq!(answer(&Run::of(&mut cover).exits(0).report(), "configured::f"), "2.5");
    assert!(project.read("wrapper.log").contains("--crate-name=configured"));
    assert!(project.read("compiler.log").contains("--crate-name=coverme_shim"));
    assert!(project.read("linker.log").contains("-lk"));
}

#[test]
fn a_configuration_that_only_cargo_can_parse_leaves_the_environment_in_force() {
    let project = Project::new(&[(".cargo/config.toml", "[cargo-new]\nvcs = 'unheard-of'")]);
    package(&project, "", "odd", "", &[("src/lib.rs", &rust("", 1.5))]);
    let mut cover = project.command("--json -v");
    let run = Run::of(cover.env("RUSTFLAGS", "-Lfrom-the-environment")).exits(0);
    let run = run.says("from the environment alone").says("-Lfrom-the-environment");
    assert_eq!(answer(&run.report(), "odd::f"), "1.5");
}

#[test]
fn a_second_run_rebuilds_nothing_and_edits_to_c_and_headers_are_picked_up() {
    let source = |condition| format!("#include \"f.h\"\n{}", c("f", condition));
    let project = with_c("edited", &source("K"));
    project.write("f.h", "#define K 1.5");
    let found = |flags| answer(&project.run(flags).exits(0).report(), "f").to_owned();
    assert_eq!([found("--json"), found("--json --release")], ["1.5", "1.5"]);
    let again = project.run("-v").exits(0).says("Finished").stderr;
    assert!(!again.contains("Compiling"), "{again}");
    project.write("f.c", source("K + 1"));
    assert_eq!(found("--json"), "2.5");
    project.write("f.h", "#define K 3.5");
    assert_eq!([found("--json"), found("--json --release")], ["4.5", "4.5"]);
}

#[test]
fn an_archive_is_linked_into_plain_c_however_it_is_named_and_its_edits_are_picked_up() {
    let project = Project::new(&[("f.c", &format!("double k(void);\n{}", c("f", "k()")))]);
    for value in ["1.5", "2.5"] {
        project.write("own/k.c", format!("double k(void) {{ return {value}; }}"));
        let steps = "cd own && gcc -fPIC -c k.c && ar r libk.a k.o";
        Run::of(project.tool("sh").args(["-c", steps])).exits(0);
        for flags in ["-Lown -lk", "-L own -l k", "own/libk.a"] {
            assert_eq!(answer(&project.report(&format!("--source f.c -- {flags}")), "f"), value);
        }
    }
}

#[test]
fn the_users_own_build_is_untouched_and_a_moved_project_still_works() {
    let project = Project::new(&[]);
    package(&project, "here/", "moved", "", &[("src/lib.rs", &rust("", 1.5))]);
    let build = || Run::of(project.tool("cargo").arg("build").current_dir(project.path("here")));
    let listing = || {
        let mut find = project.tool("find");
        Run::of(find.args(["here/target/debug", "-printf", "%p %C@\n"])).exits(0).stdout
    };
    build().exits(0);
    let before = listing();
    project.report("--manifest-path here/Cargo.toml");
    assert_eq!(listing(), before);
    assert!(!build().exits(0).stderr.contains("Compiling"));
    let again = project.run("--manifest-path here/Cargo.toml -v").exits(0).stderr;
    assert!(!again.contains("Compiling") && !again.contains("Linking"), "{again}");
    std::fs::rename(project.path("here"), project.path("there")).unwrap();
    assert_eq!(answer(&project.report("--manifest-path there/Cargo.toml"), "moved::f"), "1.5");
}

#[test]
fn a_build_script_that_bypasses_our_compiler_is_named() {
    let script = r#"fn main() {
        let out = std::env::var("OUT_DIR").unwrap();
        let steps = format!(
            "gcc -fPIC -c f.c -o {out}/by_gcc.o && $CC -fPIC -shared f.c -o {out}/libdynamic.so && \
             cp g.c h.c {out} && cd {out} && $CC -c g.c h.c && ar r libf.a by_gcc.o g.o h.o"
        );
        assert!(std::process::Command::new("sh").args(["-c", &steps]).status().unwrap().success());
        println!("cargo:rustc-link-search={out}");
        println!("cargo:rustc-link-lib=static=f");
        println!("cargo:rustc-link-lib=dynamic");
    }"#;
    let project =
        Project::new(&[("f.c", &c("f", "1")), ("g.c", &c("g", "2")), ("h.c", &c("h", "3"))]);
    package(&project, "", "stubborn", "", &[("build.rs", script), ("src/lib.rs", "")]);
    let run = (project.run("--json").exits(0))
        .says("the build script of `stubborn` did not use our compiler for by_gcc.o, so")
        .says("the build script of `stubborn` links libdynamic.so as a shared library");
    assert_eq!(run.report().names(), ["g", "h"]);
}

#[test]
fn a_compile_error_shows_the_compilers_own_message() {
    let project = with_c("broken", "int f(double x) { return y; }");
    project.run("").exits(3).says("f.c:1:26: error: use of undeclared identifier 'y'");
    project.write("f.c", c("f", "1"));
    project.write("src/lib.rs", "pub fn g() -> u8 { 1.5 }");
    project.run("").exits(3).says("error[E0308]: mismatched types").says("src/lib.rs:1:20");
}

#[test]
fn one_entry_follows_calls_from_rust_into_c_and_back() {
    let project = Project::fixture("mixed");
    let report = project.run("--json").exits(0).report();
    let function = report.function("mixed::nearest_root");
    let mut owners: Vec<_> = function.branches().iter().map(|branch| &branch["function"]).collect();
    owners.dedup();
    assert_eq!(owners, ["mixed::nearest_root", "mixed_monic_root", "mixed::mixed_nearer"]);
    assert_eq!((function.branches().len(), function.open().len()), (10, 0));
}
