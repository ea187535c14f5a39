//! Times a run after an edit, beside the first run.

use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::crates;
use super::table::{Table, figure};
use super::usage::measure;
use crate::product::Coverme;
use crate::shell;

/// A change to one function that few others call.
pub(super) struct Edit {
    pub library: &'static str,
    pub file: &'static str,
    pub old: &'static str,
    pub new: &'static str,
}

/// `cargo coverme` as a user runs it, which keeps and reuses results.
pub(super) fn command(coverme: &Coverme, folder: &Path) -> Command {
    let mut command = crates::command(coverme, folder);
    command.env_remove("COVERME_FRESH");
    command
}

impl Edit {
    /// [`command`] has run once in `folder`, in `first` seconds. The source and the saved report are
    /// left as they were.
    pub fn time(
        &self,
        coverme: &Coverme,
        folder: &Path,
        first: f64,
        table: &mut Table,
    ) -> Result<()> {
        let (path, report) = (folder.join(self.file), folder.join("target/coverme/report.json"));
        let (text, saved) = (String::from_utf8(shell::read(&path)?)?, shell::read(&report)?);
        ensure!(text.contains(self.old), "{} has no `{}`", path.display(), self.old);
        eprintln!("Editing {} and running again", self.file);
        shell::write(&path, text.replacen(self.old, self.new, 1))?;
        let second = measure(&mut command(coverme, folder));
        shell::write(&path, text)?;
        shell::write(&report, saved)?;
        let second = second?.seconds;
        let measured = format!("{second:.1} s / {first:.1} s = {}", figure(second / first));
        let target = format!("{}: a run after an edit, over the first", self.library);
        table.check(&target, "≤ 0.1", &measured, second <= first / 10.0);
        Ok(())
    }
}
