//! Rust's `libm` as an archive of C functions.

use std::collections::BTreeSet;

use anyhow::Result;

use super::entry::{Entry, PREFIX};
use super::library::{Archive, Flavor, package_folder};
use super::rust_archive;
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

/// The crate's free functions: those that `libm::math` exports again.
pub(crate) fn public_names() -> Result<BTreeSet<String>> {
    let module = package_folder("libm", "libm")?.join("src/math/mod.rs");
    let source = String::from_utf8(shell::read(&module)?)?;
    let lines = source.lines().filter(|line| line.starts_with("pub use self::"));
    let names = lines.filter_map(|line| line.rsplit("::").next());
    let names = names.flat_map(|names| names.split(['{', '}', ',', ' ', ';']));
    Ok(names.filter(|name| !name.is_empty()).map(String::from).collect())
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
    let code = rust_archive::GUARD.to_string() + &entries.iter().map(wrapper).collect::<String>();
    let folder = package_folder("libm", "libm")?;
    let manifest = format!("{MANIFEST}libm.path = {:?}\n", folder.display().to_string());
    let built = rust_archive::build(flavor, (&code, &manifest), &[], |folder| {
        shell::write(&folder.join("Cargo.toml"), &manifest)?;
        shell::write(&folder.join("lib.rs"), &code)
    });
    Ok(built?.0)
}

/// Whether a path in a report is one of `public_names`, and not a private function with the same
/// name.
pub(crate) fn is_free_function(path: &str, public: &BTreeSet<String>) -> bool {
    let segments: Vec<_> = path.split("::").collect();
    matches!(segments[..], ["libm", "math", _, name] if public.contains(name))
}
