//! Rust's `libm` as an archive of C functions, so that the harnesses for C serve it too.

use std::collections::BTreeSet;

use anyhow::{Context, Result};

use super::cache::cached;
use super::entry::{Entry, PREFIX};
use super::library::{Archive, Flavor, package_folder};
use crate::shell;

const MANIFEST: &str = r#"
[package]
name = "wrappers"
edition = "2024"

[lib]
path = "lib.rs"
crate-type = ["staticlib"]

[workspace]

[dependencies]
"#;

/// A panic becomes a crash, which the harness knows how to survive.
const PRELUDE: &str = "
fn guarded<T>(call: fn(T), arguments: T) {
    static QUIET: std::sync::Once = std::sync::Once::new();
    QUIET.call_once(|| std::panic::set_hook(Box::new(|_| {})));
    if std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| call(arguments))).is_err() {
        std::process::abort();
    }
}
";

/// The crate's free functions: those that `libm::math` exports again.
pub(crate) fn public_names() -> Result<BTreeSet<String>> {
    let module = package_folder("libm", "libm")?.join("src/math/mod.rs");
    let source = String::from_utf8(shell::read(&module)?)?;
    let lines = source.lines().filter(|line| line.starts_with("pub use self::"));
    let names = lines.filter_map(|line| line.rsplit("::").next());
    let names = names.flat_map(|names| names.split(['{', '}', ',', ' ', ';']));
    Ok(names.filter(|name| !name.is_empty()).map(String::from).collect())
}

/// The flags that cargo-fuzz passes with `--sanitizer none`, or that afl.rs passes for AFL++. None
/// of them needs nightly.
fn rustflags(flavor: Flavor) -> String {
    let sanitizer_coverage: &[_] = match flavor {
        Flavor::Plain => return "-Cdebug-assertions".into(),
        Flavor::Coverage => return "-Cdebug-assertions -Copt-level=0 -Cinstrument-coverage".into(),
        Flavor::Random => &["level=3", "trace-pc-guard"],
        Flavor::Libfuzzer => {
            &["level=4", "inline-8bit-counters", "pc-table", "trace-compares", "stack-depth"]
        }
        Flavor::Afl | Flavor::Cmplog => {
            &["level=3", "trace-pc-guard", "prune-blocks=0", "trace-compares"]
        }
    };
    let mut flags = String::from("-Cdebug-assertions -Ccodegen-units=1 -Cpasses=sancov-module");
    for option in sanitizer_coverage {
        flags += &format!(" -Cllvm-args=-sanitizer-coverage-{option}");
    }
    flags + " -Cllvm-args=-simplifycfg-branch-fold-threshold=0"
}

fn wrapper(entry: &Entry) -> String {
    let parameters = entry.parameters.iter().enumerate();
    let typed: String =
        parameters.clone().map(|(at, value)| format!("a{at}: {},", value.kind)).collect();
    let names: String = parameters.map(|(at, _)| format!("a{at},")).collect();
    let name = entry.short_name();
    format!(
        "#[unsafe(no_mangle)]\nextern \"C\" fn {PREFIX}{name}({typed}) {{\n    \
         guarded(|({names})| {{ std::hint::black_box(libm::{name}({names})); }}, ({names}));\n}}\n"
    )
}

/// The wrappers return nothing, so a replay tells only how each call ended.
pub(crate) fn build(entries: &[Entry], flavor: Flavor) -> Result<Archive> {
    let code = PRELUDE.to_string() + &entries.iter().map(wrapper).collect::<String>();
    let folder = package_folder("libm", "libm")?;
    let manifest = format!("{MANIFEST}libm.path = {:?}\n", folder.display().to_string());
    let rustc = shell::output(shell::command("rustc").arg("-vV"))?;
    let host =
        rustc.lines().find_map(|line| line.strip_prefix("host: ")).context("rustc has no host")?;
    let flags = rustflags(flavor);
    let built = cached("libm", (&code, &manifest, &rustc, &flags), |folder| {
        shell::write(&folder.join("Cargo.toml"), &manifest)?;
        shell::write(&folder.join("lib.rs"), &code)?;
        let mut cargo = shell::cargo();
        // Naming the target keeps the flags away from build scripts.
        cargo.args(["build", "--release", "--offline", "--target", host, "--target-dir", "."]);
        shell::output(cargo.env("RUSTFLAGS", &flags).current_dir(folder)).map(drop)
    })?;
    let link_flags: &[_] = match flavor {
        Flavor::Coverage => &["-u__llvm_profile_runtime"],
        // A fuzzer scans all its counters after every run, so the linker must drop those of unused
        // functions.
        _ => &["-Wl,--gc-sections,-z,start-stop-gc"],
    };
    let path = built.join(host).join("release/libwrappers.a");
    Ok(Archive { flavor, path, objects: Vec::new(), link_flags })
}

/// Whether a path in a report is one of `public_names`, and not a private function with the same
/// name.
pub(crate) fn is_free_function(path: &str, public: &BTreeSet<String>) -> bool {
    let segments: Vec<_> = path.split("::").collect();
    matches!(segments[..], ["libm", "math", _, name] if public.contains(name))
}
