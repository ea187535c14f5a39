//! `cargo xtask bench waiting`: what a large crate costs beside its plain build, and what a run costs
//! after an edit beside the first.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::Result;

use super::crates;
use super::edit::{self, Edit};
use super::table::{self, Table, figure};
use super::usage::{Usage, measure};
use crate::product::Coverme;
use crate::shell;

const LARGE_CRATE: &str = "glam@0.34.3";
const ONE_FUNCTION: &str = "glam::f64::dquat::DQuat::slerp";

const EDIT: Edit = Edit {
    library: "kurbo",
    file: "src/insets.rs",
    old: "self.x0 + self.x1",
    new: "self.x1 + self.x0",
};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// One function of glam, and its list
    Build,
    /// All of glam, covered and exported
    Whole,
    /// An edit to kurbo
    Edit,
}

#[derive(clap::Args)]
pub(crate) struct Options {
    #[arg(default_values = ["build", "whole", "edit"])]
    parts: Vec<Part>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (coverme, mut table) = (Coverme::build()?, Table::of_targets());
    for part in &options.parts {
        match part {
            Part::Build => build(&coverme, &mut table),
            Part::Whole => whole(&coverme, &mut table),
            Part::Edit => after_edit(&coverme, &mut table),
        }?;
    }
    table::publish("waiting", &table.to_string())
}

fn cold(folder: &Path, command: &mut Command) -> Result<Usage> {
    drop(fs::remove_dir_all(folder.join("target")));
    eprintln!("Running {}", shell::display(command));
    measure(command)
}

fn check_memory(what: &str, megabytes: f64, table: &mut Table) {
    let target = format!("glam, {what}: largest process");
    table.check(&target, "≤ 1,500 MB", &format!("{megabytes:.0} MB"), megabytes <= 1500.0);
}

fn build(coverme: &Coverme, table: &mut Table) -> Result<()> {
    let (folder, mut cargo) = (crates::checkout(LARGE_CRATE)?, shell::cargo());
    cargo.args(["build", "--target-dir", "target"]).current_dir(&folder);
    let plain = cold(&folder, &mut cargo)?.seconds;
    for (what, args, most) in
        [("one function", &["--function", ONE_FUNCTION][..], 3.0), ("list", &["list"], 6.0)]
    {
        let Usage { seconds, peak_megabytes } =
            cold(&folder, crates::command(coverme, &folder).args(args))?;
        let measured = format!("{seconds:.0} s / {plain:.1} s = {}", figure(seconds / plain));
        let target = format!("glam, {what}: time over `cargo build`");
        table.check(&target, &format!("≤ {most}"), &measured, seconds <= most * plain);
        check_memory(what, peak_megabytes, table);
    }
    Ok(())
}

fn whole(coverme: &Coverme, table: &mut Table) -> Result<()> {
    let folder = crates::checkout(LARGE_CRATE)?;
    let cover = cold(&folder, &mut edit::command(coverme, &folder))?;
    let export = measure(crates::command(coverme, &folder).args(crates::EXPORT))?;
    let measured = format!("{:.0} s and {:.0} s", cover.seconds, export.seconds);
    let is_met = cover.seconds + export.seconds < 300.0;
    table.check("glam: cover and export", "< 300 s", &measured, is_met);
    check_memory("all", cover.peak_megabytes.max(export.peak_megabytes), table);
    Ok(())
}

fn after_edit(coverme: &Coverme, table: &mut Table) -> Result<()> {
    let folder = crates::checkout("kurbo@0.13.2")?;
    let first = cold(&folder, &mut edit::command(coverme, &folder))?.seconds;
    EDIT.time(coverme, &folder, first, table)
}
