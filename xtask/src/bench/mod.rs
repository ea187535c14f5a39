//! `cargo xtask bench`: one file per benchmark, over a few shared parts.

mod sat;

use anyhow::Result;

#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// `cargo coverme sat` beside Z3 and Bitwuzla
    Sat(sat::Options),
    /// Only install the solvers that benchmarks compare against
    Setup,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    match &options.benchmark {
        Benchmark::Sat(options) => sat::run(options),
        Benchmark::Setup => crate::setup::python_solvers().map(drop),
    }
}
