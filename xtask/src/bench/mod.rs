//! `cargo xtask bench`: one file per benchmark, over a few shared parts.

mod accuracy;
mod check;
mod compare;
mod crates;
mod diff;
mod fdlibm;
mod findings;
mod gsl;
mod libm;
mod mutants;
mod prove;
mod sat;
mod scale;
mod waiting;

// Shared parts. To replay a report's inputs on a plain gcc build: `entry::calls_of`, then
// `Library::build(Flavor::Plain)`, `Replayer::new` and `Replayer::run`.
mod cache;
mod edit;
mod entry;
mod gcov;
mod library;
mod llvm_cov;
mod paper;
mod published;
mod replay;
mod report;
mod rust_archive;
mod rust_libm;
mod table;
mod usage;

use anyhow::Result;

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true)]
pub(crate) struct Options {
    #[command(subcommand)]
    benchmark: Option<Benchmark>,
    #[command(flatten)]
    compare: compare::Comparison,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// The paper's table beside our three engines, judged by gcov
    Fdlibm(fdlibm::Options),
    /// Rust's libm with no settings, its line coverage checked by llvm-cov
    Libm,
    /// Published Rust crates with no settings: the lines that the exported tests run, by llvm-cov
    Crates(crates::Options),
    /// The same, and then libFuzzer, which gets our drivers and ten times our time
    Drivers(compare::drivers::Options),
    /// glam's build beside cargo's, and a run after an edit beside the first
    Waiting(waiting::Options),
    /// GSL from its CMake build: the exported tests beside its own, judged by gcov
    Gsl(gsl::Options),
    /// What `check` costs beside `cover` on published crates and GSL, and the top of each list
    Check(check::Options),
    /// Cephes with no settings, each finding replayed on a plain build
    Findings(findings::Options),
    /// 88 special functions of GSL under `accuracy`, judged by mpmath
    Accuracy,
    /// Fdlibm's `<` and `<=` mutants, and which inputs catch them
    Mutants,
    /// Fdlibm's C against Rust's libm
    Diff,
    /// Build time and memory for ten times the functions, and ten times the branches
    Scale(scale::Options),
    /// Covered, unreachable and open branches of the three libraries, and a check of the prover
    Prove(prove::Options),
    /// `cargo coverme sat` beside Z3 and Bitwuzla
    Sat(sat::Options),
}

pub(crate) fn run(options: &Options) -> Result<()> {
    match &options.benchmark {
        None => compare::run(&options.compare),
        Some(Benchmark::Fdlibm(options)) => fdlibm::run(options),
        Some(Benchmark::Libm) => libm::run(),
        Some(Benchmark::Crates(options)) => crates::run(options),
        Some(Benchmark::Drivers(options)) => compare::drivers::run(options),
        Some(Benchmark::Waiting(options)) => waiting::run(options),
        Some(Benchmark::Gsl(options)) => gsl::run(options),
        Some(Benchmark::Check(options)) => check::run(options),
        Some(Benchmark::Findings(options)) => findings::run(options),
        Some(Benchmark::Accuracy) => accuracy::run(),
        Some(Benchmark::Mutants) => mutants::run(),
        Some(Benchmark::Diff) => diff::run(),
        Some(Benchmark::Scale(options)) => scale::run(options),
        Some(Benchmark::Prove(options)) => prove::run(options),
        Some(Benchmark::Sat(options)) => sat::run(options),
    }
}

/// Parses a count for clap.
fn positive(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("expected a whole number, 1 or more")
}
