//! `bench libm`: Rust's `libm` with no settings, and our line figure checked by llvm-cov.

use std::collections::BTreeMap;

use anyhow::Result;

use super::entry::calls_of;
use super::library::{Flavor, package_folder};
use super::replay::Replayer;
use super::report::Report;
use super::table::{Table, figure, joined, publish};
use super::{llvm_cov, rust_libm};
use crate::product::Coverme;

pub(crate) fn run() -> Result<()> {
    let mut report = Report::of(Coverme::build()?.in_fixture("libm").args(["-p", "libm"]))?;
    let searched = report.functions.len();
    let public = rust_libm::public_names()?;
    report.functions.retain(|function| rust_libm::is_free_function(&function.name, &public));

    let (entries, calls) = calls_of(&report);
    let replayer = Replayer::new(&rust_libm::build(&entries, Flavor::Coverage)?, &entries)?;
    let judged = llvm_cov::lines(&replayer, &calls)?;
    // The report names a dependency's files from the folder above the package.
    let above = package_folder("libm", "libm")?.with_file_name("");
    let mut claimed = BTreeMap::new();
    for lines in report.functions.iter().flat_map(|function| &function.lines) {
        let file = above.join(&lines.file).display().to_string();
        for (numbers, is_covered) in [(&lines.missed, false), (&lines.covered, true)] {
            for &line in numbers {
                *claimed.entry((file.clone(), line)).or_default() |= is_covered;
            }
        }
    }

    let share = |flags: Vec<bool>| {
        let (hit, total) = (flags.iter().filter(|&&flag| flag).count(), flags.len());
        format!("{hit} of {total} ({:.1}%)", 100.0 * hit as f64 / total as f64)
    };
    let branches = report.functions.iter().flat_map(|function| &function.branches);
    let shared =
        || claimed.iter().filter_map(|(place, &ours)| Some((place, ours, *judged.get(place)?)));
    let in_our_files = |file: &String| claimed.keys().any(|(ours, _)| ours == file);
    let mut table = Table::new(["measure", "figure"]);
    let mut row = |measure: &str, figure: String| table.row([measure, &figure]);
    row("entry points searched", searched.to_string());
    row("seconds of search", figure(report.search_seconds));
    row("free functions, to which the rest refers", entries.len().to_string());
    row(
        "branches by our report, per entry point",
        share(branches.map(|b| b.status == "covered").collect()),
    );
    row("lines by our report", share(claimed.values().copied().collect()));
    row("lines that both count, by our report", share(shared().map(|line| line.1).collect()));
    row("lines that both count, by llvm-cov", share(shared().map(|line| line.2).collect()));
    let whole_files = judged.iter().filter(|((file, _), _)| in_our_files(file));
    row(
        "all lines of the same files, by llvm-cov",
        share(whole_files.map(|(_, &ran)| ran).collect()),
    );
    let unconfirmed = shared().filter(|&(_, ours, theirs)| ours && !theirs);
    let unconfirmed: Vec<_> = unconfirmed
        .map(|((file, line), ..)| format!("{}:{line}", file.rsplit("/src/").next().unwrap_or(file)))
        .collect();
    row("lines that we call covered and llvm-cov does not", unconfirmed.len().to_string());
    let places = if unconfirmed.is_empty() {
        String::new()
    } else {
        format!("\nThey are {}.\n", joined(unconfirmed))
    };
    publish("libm", &format!("### Rust libm 0.2.16, with no settings\n\n{table}{places}"))
}
