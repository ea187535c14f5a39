//! The end of every searching command: save the report, show it, and apply the gates.

use std::path::PathBuf;

use super::gates::Gates;
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::files;
use crate::progress::Progress;
use crate::report::{self, Report};
use crate::session::Session;

#[derive(clap::Args, Clone, Debug)]
pub(crate) struct Delivery {
    /// Print the report as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Where to keep report.json [default: target/coverme]
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    gates: Gates,
}

impl Delivery {
    /// Refuses a folder that cannot take the report, before any search is spent.
    pub(crate) fn check(&self) -> Result<()> {
        let Some(folder) = &self.output else { return Ok(()) };
        files::create_folder(folder)
            .map_err(|error| Error::usage(error.to_string()).hint("--output takes a folder"))?;
        self.gates.check_kept(folder)?;
        report::check_replaceable(folder)
    }

    /// `report` as it is saved: ranked, and with what is allowed or old marked so.
    pub(crate) fn judged(&self, session: &Session, mut report: Report) -> Report {
        session.judge(&mut report);
        self.gates.compared(report).ranked()
    }

    pub(crate) fn deliver(&self, session: &Session, report: Report) -> Result<Verdict> {
        let report = &self.judged(session, report);
        let folder = self.output.as_ref().unwrap_or(&session.project.folder);
        // An interrupted run with no results must not replace the previous report.
        let is_worth_saving = !(report.interrupted && report.functions.is_empty());
        let saved = is_worth_saving
            .then(|| self.gates.check_kept(folder).and_then(|()| report::save(report, folder)))
            .transpose();
        // Shown even if it could not be saved, so that the search is not lost.
        output::show(report, self.json, session.progress() == Progress::Verbose)?;
        if let Some(path) = saved?.filter(|_| session.progress() > Progress::Quiet) {
            let here = std::env::current_dir().unwrap_or_default();
            output::status("Saved", path.strip_prefix(here).unwrap_or(&path).display());
        }
        if report.interrupted {
            return Err(Error::interrupted());
        }
        self.gates.annotate(report);
        self.gates.check(report)
    }
}
