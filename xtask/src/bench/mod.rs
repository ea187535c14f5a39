//! `cargo xtask bench`: one file per benchmark, over a few shared parts.

use anyhow::Result;

#[derive(clap::Args)]
pub(crate) struct Options {
    #[command(subcommand)]
    benchmark: Benchmark,
}

#[derive(clap::Subcommand)]
enum Benchmark {
    /// Only install the solvers that benchmarks compare against
    Setup,
}

pub(crate) fn run(options: &Options) -> Result<()> {
    match &options.benchmark {
        Benchmark::Setup => crate::setup::python_solvers().map(drop),
    }
}
