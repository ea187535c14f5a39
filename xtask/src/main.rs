//! The project's chores: `cargo xtask demo`, `test`, `bench` and `setup`.

mod bench;
mod checks;
mod product;
mod setup;
mod shell;

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;

/// Each task first installs the system packages that it needs and that are missing.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    /// Cover Fdlibm 5.3 with `cargo coverme`
    Demo {
        /// Passed on to `cargo coverme`
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<String>,
    },
    /// Check formatting and lints, then run every test
    Test(checks::Options),
    /// Measure against the paper, the fuzzers and the solvers
    Bench(bench::Options),
    /// Only install what the tests need
    Setup,
}

fn demo(options: &[String]) -> Result<()> {
    let coverme = product::Coverme::build()?;
    shell::run(coverme.in_fixture("fdlibm").args(options).args(["-p", "fdlibm-rs"]))
}

fn main() -> ExitCode {
    let result = match Task::parse() {
        Task::Demo { options } => demo(&options),
        Task::Test(options) => checks::run(&options),
        Task::Bench(options) => bench::run(&options),
        Task::Setup => setup::packages(&[setup::PRODUCT, setup::TESTS].concat()),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
