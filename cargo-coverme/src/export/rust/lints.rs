//! The `[lints]` of a manifest, as the flags that cargo gives to rustc. Cargo does not report them.

use std::cmp::Reverse;
use std::path::Path;

use toml::{Table, Value};

/// Gives no flags for a manifest that cannot be read, which cargo would have refused already.
pub(super) fn flags(manifest: &Path, workspace_root: &Path) -> Vec<String> {
    let read = |path: &Path| toml::from_str::<Table>(&std::fs::read_to_string(path).ok()?).ok();
    let lints = || {
        let own = read(manifest)?.remove("lints")?;
        if own.get("workspace").and_then(Value::as_bool) != Some(true) {
            return Some(own);
        }
        read(&workspace_root.join("Cargo.toml"))?.get("workspace")?.get("lints").cloned()
    };
    let lints = lints();
    let table = lints.as_ref().and_then(|lints| lints.get("rust")?.as_table());
    let mut flags = Vec::new();
    for (name, lint) in table.into_iter().flatten() {
        let priority = lint.get("priority").and_then(Value::as_integer).unwrap_or(0);
        if let Some(level) = lint.get("level").unwrap_or(lint).as_str() {
            flags.push((priority, Reverse(name), format!("--{level}={name}")));
        }
    }
    flags.sort();
    flags.into_iter().map(|(_, _, flag)| flag).collect()
}
