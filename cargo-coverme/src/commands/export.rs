//! `export`: the saved inputs as regression tests.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::saved::{self, Saved};
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::export::{self, Options, Origin};
use crate::files;
use crate::report::words::{counted, printable};

#[derive(clap::Args)]
pub(crate) struct Export {
    #[arg(long, default_value = "rust")]
    format: Format,
    /// The file to write, such as tests/coverme.rs [default: stdout]
    #[arg(long, value_name = "PATH")]
    to: Option<PathBuf>,
    /// Let a result differ from the recorded one by this many units in the last place
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_ulp: u64,
    /// Write every row, without first checking that the tests build and that those of C pass
    #[arg(long)]
    no_verify: bool,
    #[command(flatten)]
    saved: Saved,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// An integration test for `cargo test`, of Rust and C functions
    Rust,
    /// One file with a `main`, to compile with the C sources
    C,
}

impl Export {
    pub(crate) fn run(self) -> Result<Verdict> {
        let report = self.saved.load()?;
        let name = if self.format == Format::Rust { "coverme.rs" } else { "coverme.c" };
        let path = self.to.as_deref().map(|to| saved::destination(to, name));
        let options = Options {
            max_ulp: self.max_ulp,
            verify: !self.no_verify,
            manifest_path: self.saved.manifest_path.as_deref(),
            to: path.as_deref(),
        };
        let tests = match self.format {
            Format::Rust => export::rust(&report, &options)?,
            Format::C => export::c(&report, &options)?,
        };
        let origin = Origin::of(&report, &tests);
        output::status("Exporting", format_args!("the report of `{}`", origin.command));
        let replaced = path.as_deref().map(|path| replaced(path, &origin)).transpose()?.flatten();
        let mut omitted = BTreeMap::<&str, Vec<&str>>::new();
        for (what, reason) in &tests.omitted {
            omitted.entry(reason).or_default().push(what);
        }
        for (reason, what) in omitted {
            warn_of("not exported", &what, reason);
        }
        if !tests.plain.is_empty() {
            let what = Vec::from_iter(tests.plain).join(", ");
            output::warn(printable(&format!(
                "exported as rows that pass, since no result alone shows the fault: {what}"
            )));
        }
        if !tests.unchecked.is_empty() {
            let what = Vec::from_iter(tests.unchecked.iter().map(String::as_str));
            warn_of("result not checked", &what, "it has no numbers that a test can read");
        }
        tests.advice.iter().for_each(output::warn);
        if report.build.release && self.format == Format::Rust {
            output::warn(
                "the search used --release, so only `cargo test --release` runs these tests",
            );
        }
        if tests.functions == 0 {
            return Err(Error::usage("the report has no function that can be exported"));
        }
        match path {
            Some(path) => saved::write(&path, &tests.text, export::objection)?,
            None => output::print(&tests.text)?,
        }
        if let Some(old) = replaced.filter(|old| old.functions > tests.functions) {
            let before = counted(old.functions, "function");
            output::warn(format_args!(
                "the file tested {before}, and now tests {}",
                tests.functions
            ));
        }
        let (rows, functions) =
            (counted(tests.rows, "input"), counted(tests.functions, "function"));
        let ignored = counted(tests.ignored, "ignored test");
        output::status("Exported", format_args!("{rows} of {functions}, and {ignored}"));
        Ok(Verdict::Done)
    }
}

/// One line if the `items` fit. Otherwise the reason comes first, and the first few items below it.
fn warn_of(verdict: &str, items: &[&str], reason: &str) {
    const WIDTH: usize = 200;
    const SHOWN: usize = 10;
    if items.join(", ").len() <= WIDTH {
        return output::warn(printable(&format!("{verdict}: {}: {reason}", items.join(", "))));
    }
    let mut text = printable(&format!("{verdict}, since {reason}:"));
    for item in items.iter().take(SHOWN) {
        let cut = item.char_indices().nth(WIDTH).map(|(end, _)| format!("{}…", &item[..end]));
        text += &format!("\n  {}", printable(cut.as_deref().unwrap_or(item)));
    }
    text.extend((items.len() > SHOWN).then(|| format!("\n  and {} more", items.len() - SHOWN)));
    output::warn(text);
}

/// The origin of the tests that are now at `path`. Tests from another command are not overwritten,
/// since the report that they came from has been replaced.
fn replaced(path: &Path, new: &Origin) -> Result<Option<Origin>> {
    if !path.is_file() {
        return Ok(None);
    }
    match Origin::read(&files::decode_source(&files::read(path)?)) {
        Some(old) if old.command != new.command => {
            let (path, old, new) = (path.display(), printable(&old.command), &new.command);
            Err(Error::usage(format!(
                "will not overwrite {path}: its tests are from `{old}`, and the saved report is from `{new}`"
            ))
            .hint(format!(
                "search again with `{old}`, or choose another path with --to, or remove the file"
            )))
        }
        old => Ok(old),
    }
}
