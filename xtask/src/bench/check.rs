//! `cargo xtask bench check`: what `check` costs beside `cover`, and the lists that it prints.

use std::fs;
use std::path::Path;
use std::time::Instant;

use anyhow::Result;

use super::table::{self, Table};
use super::{cache, crates, gsl};
use crate::product::Coverme;
use crate::shell;

const GSL: &str = "gsl";
const MOST_TIMES_COVER: f64 = 4.0;

#[derive(clap::Args)]
pub(crate) struct Options {
    /// Published crates, as NAME@VERSION, or `gsl`
    #[arg(default_values = crates::CRATES)]
    libraries: Vec<String>,
}

struct Run {
    seconds: f64,
    search_seconds: f64,
    printed: String,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let coverme = Coverme::build()?;
    let header = ["library", "cover", "check", "ratio", "of the searches alone", "likely faults"];
    let (mut table, mut worst) = (Table::new(header), 0.0f64);
    for name in &options.libraries {
        let folder = if name == GSL { gsl::checkout()? } else { crates::checkout(name)? };
        eprintln!("Covering and checking {name}");
        let (cover, check) = (cold(&coverme, &folder, "cover")?, cold(&coverme, &folder, "check")?);
        shell::write(&cache::results().join(format!("check-{name}.txt")), &check.printed)?;
        let headline = check.printed.lines().find(|line| line.contains("likely fault"));
        let count = headline.and_then(|line| line.split(' ').next()).unwrap_or_default();
        worst = worst.max(check.seconds / cover.seconds);
        table.row([
            name.replace('@', " "),
            format!("{:.0} s", cover.seconds),
            format!("{:.0} s", check.seconds),
            format!("{:.1}", check.seconds / cover.seconds),
            format!("{:.1}", check.search_seconds / cover.search_seconds),
            count.to_owned(),
        ]);
    }
    let mut targets = Table::of_targets();
    let is_met = worst <= MOST_TIMES_COVER;
    targets.check("Greatest ratio", &MOST_TIMES_COVER.to_string(), &format!("{worst:.1}"), is_met);
    table::publish("check", &format!("{table}\nThe lists are in check-*.txt.\n\n{targets}"))
}

/// Runs a command from a cold target folder.
fn cold(coverme: &Coverme, folder: &Path, subcommand: &str) -> Result<Run> {
    #[derive(serde::Deserialize)]
    struct Report {
        search_seconds: f64,
    }

    let target = folder.join("target");
    drop(fs::remove_dir_all(&target));
    let (mut command, started) = (crates::command(coverme, folder), Instant::now());
    let printed = shell::output(command.arg(subcommand))?;
    let seconds = started.elapsed().as_secs_f64();
    let Report { search_seconds } =
        serde_json::from_slice(&shell::read(&target.join("coverme/report.json"))?)?;
    Ok(Run { seconds, search_seconds, printed })
}
