//! `report`: the saved report in another form.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};

use super::gates::Gates;
use super::saved::{self, Saved};
use super::{Verdict, output};
use crate::error::Result;
use crate::report::words::printable;
use crate::report::{self, Report};
use crate::view::source::Sources;
use crate::view::{html, lcov, sarif, text};

#[derive(clap::Args)]
pub(crate) struct Show {
    /// The form to show it in [default: by the extension of --to, or else text]
    #[arg(long)]
    format: Option<Format>,
    /// The file to write [default: stdout; on a terminal, html goes beside report.json]
    #[arg(long, value_name = "PATH")]
    to: Option<PathBuf>,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten)]
    saved: Saved,
    #[command(flatten)]
    gates: Gates,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// What the search printed
    Text,
    /// The report itself
    Json,
    /// One page that works offline
    Html,
    /// A tracefile for genhtml and coverage services
    Lcov,
    /// The findings as SARIF 2.1.0, for code scanning services
    Sarif,
}

impl Show {
    pub(crate) fn run(self) -> Result<Verdict> {
        let report = self.gates.compared(self.saved.load()?);
        let asked = if self.json { Some(Format::Json) } else { self.format };
        let format = asked.or_else(|| Format::of(self.to.as_deref()?)).unwrap_or(Format::Text);
        let width = output::width().filter(|_| self.to.is_none());
        let (name, mut contents) = match format {
            Format::Text => ("report.txt", text::render(&report, width)),
            Format::Json => ("report.json", report::to_json(&report)),
            Format::Html => ("report.html", html::render(&report)),
            Format::Lcov => ("lcov.info", lcov::render(&report)),
            Format::Sarif => ("report.sarif", sarif::render(&report)),
        };
        if matches!(format, Format::Html | Format::Lcov | Format::Sarif) {
            warn_of_sources(&report);
        }
        let path = match &self.to {
            Some(to) => Some(saved::destination(to, name)),
            None if format == Format::Html && std::io::stdout().is_terminal() => {
                Some(saved::destination(&self.saved.folder(), "report.json").with_file_name(name))
            }
            None => None,
        };
        match path {
            Some(path) => {
                if format == Format::Text {
                    contents = anstream::adapter::strip_str(&contents).to_string();
                }
                let objection = |old: &str| (!format.wrote(old)).then_some(NOT_OURS);
                saved::write(&path, &contents, objection)?;
            }
            None => output::print(&contents)?,
        }
        // Otherwise the search has already made the same annotations.
        if self.gates.denies_any() {
            self.gates.annotate(&report);
        }
        self.gates.check(&report)
    }
}

const NOT_OURS: &str = "it is not a coverme report in this format";

impl Format {
    fn of(path: &Path) -> Option<Self> {
        match &*path.extension()?.to_str()?.to_ascii_lowercase() {
            "html" | "htm" => Some(Self::Html),
            "json" => Some(Self::Json),
            "lcov" | "info" => Some(Self::Lcov),
            "sarif" => Some(Self::Sarif),
            _ => None,
        }
    }

    fn wrote(self, contents: &str) -> bool {
        match self {
            Self::Text => text::wrote(contents),
            Self::Json => serde_json::from_slice::<Report>(contents.as_bytes()).is_ok(),
            Self::Html => html::wrote(contents),
            Self::Lcov => lcov::wrote(contents),
            Self::Sarif => sarif::wrote(contents),
        }
    }
}

fn warn_of_sources(report: &Report) {
    let sources = Sources::of(report);
    for source in &report.sources {
        let file = printable(&source.file);
        match sources.get(&source.file) {
            None => output::warn(format_args!("cannot find {file}; run this in its workspace")),
            Some(found) if found.changed => {
                output::warn(format_args!("{file} has changed since the search"));
            }
            Some(_) => {}
        }
    }
}
