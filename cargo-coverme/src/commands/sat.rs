//! `cargo coverme sat`: a model of a floating-point formula.

use std::fs::File;
use std::io::{IsTerminal, stdin};
use std::path::PathBuf;
use std::time::Duration;

use super::{Verdict, output};
use crate::engine::{Budget, Method, PaperSettings};
use crate::error::{Error, Result};
use crate::sat::{Options, Output, Source, infix, smtlib};

#[derive(clap::Args)]
pub(crate) struct Sat {
    /// An SMT-LIB script in the logic QF_FP; `-` or nothing reads stdin
    #[arg(value_name = "FILE.smt2")]
    file: Option<PathBuf>,
    /// A formula over doubles, such as '2^x <= 5 && x*x >= 5 && x >= 0'
    #[arg(long, value_name = "FORMULA", conflicts_with = "file", allow_hyphen_values = true)]
    expr: Option<String>,
    /// The seed of the search
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Give up after so many evaluations
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    max_evals: Option<u64>,
    /// Give up after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    max_time: Option<Duration>,
    /// How to search
    #[arg(long, default_value = "auto")]
    engine: Engine,
    /// Say on stderr how each search went
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Engine {
    Auto,
    Paper,
    Random,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a positive number of seconds")
}

impl Sat {
    pub fn run(self) -> Result<Verdict> {
        let script = match (self.expr, self.file) {
            (Some(text), _) => infix::parse(&Source { name: "--expr".into(), text })?,
            (_, Some(path)) if path.as_os_str() != "-" => {
                smtlib::parse(&Source::read(path.display().to_string(), File::open(path))?)?
            }
            (_, None) if stdin().is_terminal() => {
                return Err(Error::usage("no formula was given").hint(
                    "name an SMT-LIB file, or try `cargo coverme sat --expr 'x*x == 2.25'`",
                ));
            }
            _ => smtlib::parse(&Source::read("<stdin>".into(), Ok(stdin()))?)?,
        };
        let method = match self.engine {
            Engine::Auto => Method::Auto,
            Engine::Paper => Method::Paper(PaperSettings::default()),
            Engine::Random => Method::Random,
        };
        let budget = Budget::new(self.max_evals, self.max_time);
        script.run(&Options { seed: self.seed, method, budget }, |told| match told {
            Output::Response(text) => output::print(text),
            Output::Remark(text) => {
                if self.verbose {
                    output::status("Searched", text);
                }
                Ok(())
            }
        })?;
        Ok(Verdict::Done)
    }
}
