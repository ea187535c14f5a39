//! Has rustc check the file as `cargo test` would, and takes out what it refuses.
//!
//! Each round costs one run of rustc, against what `cargo check` has made. No code is generated.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use cargo_metadata::diagnostic::{Diagnostic, DiagnosticLevel, DiagnosticSpan};

use super::file::{File, Owner, Rendered};
use super::lints;
use crate::build::{messages, with_path};
use crate::error::{Error, Result};
use crate::export::checked::Checked;
use crate::export::{Crates, Reason};
use crate::toolchain::Rustc;
use crate::{files, shell};

/// Leaves in `file` only what compiles. Gives the name of everything else, with the reason.
pub(super) fn keep_what_builds(
    file: &mut File,
    crates: &Crates,
    checked: &Checked,
) -> Result<Vec<(String, Reason)>> {
    let mut omitted = Vec::new();
    if file.tests.is_empty() {
        return Ok(omitted);
    }
    let checker = Checker::new(crates, checked)?;
    // Cargo hands a test all the package's dependencies, and we hand it only some.
    const UNUSED: &str = "unused_crate_dependencies";
    if checker.flags.iter().any(|flag| flag.to_string_lossy().ends_with(UNUSED)) {
        file.allowed.insert(UNUSED.into());
    }
    let mut tried = file.allowed.clone();
    // An error of one phase of rustc hides those of the next, so this may take several rounds.
    while !file.tests.is_empty() {
        let rendered = file.render();
        let (diagnostics, failure) = checker.run(&rendered)?;
        let before = (file.allowed.clone(), tried.clone());
        let mut refused = Vec::new();
        for diagnostic in &diagnostics {
            let is_error = diagnostic.level == DiagnosticLevel::Error;
            match (checker.owner(diagnostic, &rendered), lint(diagnostic)) {
                // The package forbids this lint, so the code that sets it off has to go.
                (Owner::Allow(lint), _) => drop(file.allowed.remove(&lint)),
                (_, Some(lint)) if !before.1.contains(lint) => {
                    tried.insert(lint.to_owned());
                    file.allowed.insert(lint.to_owned());
                }
                (owner @ (Owner::Tests(_) | Owner::Row(..)), _) if is_error => {
                    refused
                        .push((owner, format!("rustc refuses its test: {}", diagnostic.message)));
                }
                _ => {}
            }
        }
        if refused.is_empty() && before.0 == file.allowed {
            return match failure {
                None => Ok(omitted),
                Some(text) => Err(Error::build(format!("the tests do not compile\n{text}"))),
            };
        }
        omitted.extend(file.remove(refused));
    }
    Ok(omitted)
}

/// The lint that gave a diagnostic, unless it is one that says that the code is wrong.
fn lint(diagnostic: &Diagnostic) -> Option<&str> {
    const WRONG: [&str; 3] = ["overflowing_literals", "invalid_value", "unconditional_panic"];
    let code = &*diagnostic.code.as_ref()?.code;
    (!code.starts_with('E') && !WRONG.contains(&code)).then_some(code)
}

struct Checker {
    rustc: PathBuf,
    flags: Vec<OsString>,
    folder: tempfile::TempDir,
}

impl Checker {
    fn new(crates: &Crates, checked: &Checked) -> Result<Self> {
        let rustc = Rustc::find()?;
        let mut flags = vec![format!("--edition={}", crates.edition().as_str())];
        flags.extend(lints::flags(crates.home.manifest_path.as_ref(), &crates.workspace_root));
        flags.extend(rustc.config.rustc_flags(&rustc.host)?);
        let mut flags: Vec<OsString> = flags.into_iter().map(Into::into).collect();
        flags.extend(checked.folders.iter().map(|folder| with_path("-Ldependency=", folder)));
        for library in crates.libraries.values() {
            if let Some(metadata) = checked.metadata.get(&library.package) {
                flags.push(with_path(&format!("--extern={}=", library.name), metadata));
            }
        }
        let folder = files::scratch_folder()?;
        Ok(Self { rustc: rustc.program, flags, folder })
    }

    fn source(&self) -> PathBuf {
        self.folder.path().join("coverme.rs")
    }

    /// Gives what rustc said, and if it failed, the same as text.
    fn run(&self, rendered: &Rendered) -> Result<(Vec<Diagnostic>, Option<String>)> {
        files::write_atomically(&self.source(), rendered.text.as_bytes())?;
        let mut rustc = Command::new(&self.rustc);
        rustc.arg(self.source()).args(["--test", "--emit=metadata", "--error-format=json"]);
        rustc.arg("--out-dir").arg(self.folder.path()).args(&self.flags);
        let output = shell::capture(&mut rustc)?;
        let (mut diagnostics, mut text) = (Vec::new(), String::new());
        for line in String::from_utf8_lossy(&output.stderr).lines() {
            let diagnostic = serde_json::from_str::<Diagnostic>(line).ok();
            text += diagnostic.as_ref().and_then(|d| d.rendered.as_deref()).unwrap_or(line);
            diagnostics.extend(diagnostic);
        }
        Ok((diagnostics, (!output.status.success()).then_some(text)))
    }

    fn owner(&self, diagnostic: &Diagnostic, rendered: &Rendered) -> Owner {
        let source = self.source();
        let ours =
            |span: &&DiagnosticSpan| Path::new(&span.file_name).file_name() == source.file_name();
        let span = messages::spans(diagnostic).find(ours);
        span.map_or(Owner::File, |span| rendered.owner(span.line_start).clone())
    }
}
