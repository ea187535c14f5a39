//! Has rustc check the file as `cargo test` would, and takes out what it refuses.
//!
//! Each round has rustc check the tests against what `cargo check` has made. No code is generated.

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

/// A large file is checked in parts, which rustc can take at once and in less memory.
const TESTS_PER_PART: usize = 4000;
const SOURCE: &str = "coverme.rs";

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
        let (count, cores) = (file.tests.len(), std::thread::available_parallelism());
        let parts = (0..count).step_by(TESTS_PER_PART);
        let parts = Vec::from_iter(parts.map(|first| first..count.min(first + TESTS_PER_PART)));
        let answers = shell::in_parallel(&parts, cores.map_or(1, usize::from), |part| {
            checker.run(&file.render_part(part))
        })?;
        let failure = answers.iter().find_map(|answer| answer.failure.clone());
        let before = (file.allowed.clone(), tried.clone());
        let mut refused = Vec::new();
        for (owner, diagnostic) in answers.into_iter().flat_map(|answer| answer.diagnostics) {
            let is_error = diagnostic.level == DiagnosticLevel::Error;
            match (owner, lint(&diagnostic)) {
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
}

/// What rustc said of some tests.
struct Answer {
    diagnostics: Vec<(Owner, Diagnostic)>,
    /// All of it as text, if it failed.
    failure: Option<String>,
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
        Ok(Self { rustc: rustc.program, flags })
    }

    fn run(&self, rendered: &Rendered) -> Result<Answer> {
        let folder = files::scratch_folder()?;
        let source = folder.path().join(SOURCE);
        files::write_atomically(&source, rendered.text.as_bytes())?;
        let mut rustc = Command::new(&self.rustc);
        rustc.arg(source).args(["--test", "--emit=metadata", "--error-format=json"]);
        rustc.arg("--out-dir").arg(folder.path()).args(&self.flags);
        let output = shell::capture(&mut rustc)?;
        let (mut diagnostics, mut text) = (Vec::new(), String::new());
        for line in String::from_utf8_lossy(&output.stderr).lines() {
            let diagnostic = serde_json::from_str::<Diagnostic>(line).ok();
            text += diagnostic.as_ref().and_then(|d| d.rendered.as_deref()).unwrap_or(line);
            diagnostics.extend(diagnostic.map(|said| (owner(&said, rendered), said)));
        }
        Ok(Answer { diagnostics, failure: (!output.status.success()).then_some(text) })
    }
}

fn owner(diagnostic: &Diagnostic, rendered: &Rendered) -> Owner {
    let ours = |span: &&DiagnosticSpan| Path::new(&span.file_name).ends_with(SOURCE);
    let span = messages::spans(diagnostic).find(ours);
    span.map_or(Owner::File, |span| rendered.owner(span.line_start).clone())
}
