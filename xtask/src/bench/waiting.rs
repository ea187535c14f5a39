//! `cargo xtask bench waiting`: what a large crate costs beside its plain build, and what a run costs
//! after an edit beside the first.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use super::table::{self, Table, figure};
use super::usage::{Usage, measure};
use super::{crates, gsl};
use crate::product::Coverme;
use crate::shell;

const LARGE_CRATE: &str = "glam@0.34.3";
const ONE_FUNCTION: &str = "glam::f64::dquat::DQuat::slerp";

/// A change to one function that few others call.
struct Edit {
    file: &'static str,
    old: &'static str,
    new: &'static str,
}

const KURBO_EDIT: Edit =
    Edit { file: "src/insets.rs", old: "self.x0 + self.x1", new: "self.x1 + self.x0" };
const GSL_EDIT: Edit = Edit { file: "specfunc/clausen.c", old: "x < x_cut", new: "x <= x_cut" };

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Part {
    /// One function of glam, and its list
    Build,
    /// All of glam, covered and exported
    Whole,
    /// An edit to kurbo
    Kurbo,
    /// An edit to GSL
    Gsl,
}

#[derive(clap::Args)]
pub(crate) struct Options {
    #[arg(default_values = ["build", "whole", "kurbo", "gsl"])]
    parts: Vec<Part>,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let (coverme, mut table) = (Coverme::build()?, Table::of_targets());
    for part in &options.parts {
        match part {
            Part::Build => build(&coverme, &mut table),
            Part::Whole => whole(&coverme, &mut table),
            Part::Kurbo => edit(
                &coverme,
                ("kurbo", &crates::checkout("kurbo@0.13.2")?),
                KURBO_EDIT,
                &mut table,
            ),
            Part::Gsl => edit(&coverme, ("GSL", &gsl::checkout()?), GSL_EDIT, &mut table),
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
    let cover = cold(&folder, &mut crates::command(coverme, &folder))?;
    let export = measure(crates::command(coverme, &folder).args(crates::EXPORT))?;
    let measured = format!("{:.0} s and {:.0} s", cover.seconds, export.seconds);
    let is_met = cover.seconds + export.seconds < 300.0;
    table.check("glam: cover and export", "< 300 s", &measured, is_met);
    check_memory("all", cover.peak_megabytes.max(export.peak_megabytes), table);
    Ok(())
}

fn edit(
    coverme: &Coverme,
    (name, folder): (&str, &Path),
    edit: Edit,
    table: &mut Table,
) -> Result<()> {
    let path = folder.join(edit.file);
    let text = String::from_utf8(shell::read(&path)?)?;
    ensure!(text.contains(edit.old), "{} has no `{}`", path.display(), edit.old);
    let mut command = crates::command(coverme, folder);
    let first = cold(folder, command.env_remove("COVERME_FRESH"))?.seconds;
    shell::write(&path, text.replacen(edit.old, edit.new, 1))?;
    let second = measure(&mut command);
    shell::write(&path, text)?;
    let second = second?.seconds;
    let measured = format!("{second:.0} s / {first:.0} s = {}", figure(second / first));
    let target = format!("{name}: a run after an edit, over the first");
    table.check(&target, "≤ 0.1", &measured, second <= first / 10.0);
    Ok(())
}
