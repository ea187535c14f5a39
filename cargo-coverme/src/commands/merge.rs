//! `merge`: the shards of a run as one report.

use std::path::PathBuf;

use super::gates::Gates;
use super::saved::Saved;
use super::{Verdict, output};
use crate::error::Result;
use crate::report;
use crate::report::words::counted;

#[derive(clap::Args)]
pub(crate) struct Merge {
    /// Each shard's report.json, or its folder
    #[arg(required = true, value_name = "REPORT")]
    reports: Vec<PathBuf>,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    saved: Saved,
    #[command(flatten)]
    gates: Gates,
}

impl Merge {
    pub(crate) fn run(self) -> Result<Verdict> {
        let parts = self.reports.iter().map(|path| Ok((path.clone(), report::load(path)?)));
        let whole = self.gates.compared(report::merge(parts.collect::<Result<_>>()?)?);
        let folder = self.saved.folder();
        self.gates.check_kept(&folder)?;
        report::check_replaceable(&folder)?;
        let path = report::save(&whole, &folder)?;
        let shards = counted(self.reports.len(), "shard");
        output::status("Merged", format_args!("{shards} into {}", path.display()));
        output::show(&whole, self.json, false)?;
        self.gates.annotate(&whole);
        self.gates.check(&whole)
    }
}
