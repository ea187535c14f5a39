//! `export`: the saved inputs as regression tests.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::saved::{self, Saved};
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::export::{self, Crates};
use crate::view::words::{counted, printable};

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
        let tests = match self.format {
            Format::Rust => {
                let manifest_path = self.saved.manifest_path.as_deref();
                let crates = Crates::find(&report, manifest_path, path.as_deref())?;
                export::rust::export(&report, &crates, self.max_ulp)
            }
            Format::C => export::c::export(&report, self.max_ulp),
        };
        let mut omitted = BTreeMap::<&str, Vec<&str>>::new();
        for (what, reason) in &tests.omitted {
            omitted.entry(reason).or_default().push(what);
        }
        for (reason, what) in omitted {
            output::warn(printable(&format!("not exported: {}: {reason}", what.join(", "))));
        }
        if tests.functions == 0 {
            return Err(Error::usage("the report has no function that can be exported"));
        }
        match path {
            Some(path) => saved::write(&path, &tests.text, export::objection)?,
            None => output::print(&tests.text)?,
        }
        let (rows, functions) =
            (counted(tests.rows, "input"), counted(tests.functions, "function"));
        let ignored = counted(tests.ignored, "ignored test");
        output::status("Exported", format_args!("{rows} of {functions}, and {ignored}"));
        Ok(Verdict::Done)
    }
}
