//! `cargo coverme sat`: a model of a floating-point formula.

use std::fs::File;
use std::io::{IsTerminal, stderr, stdin};
use std::path::PathBuf;

use super::options::EngineOptions;
use super::{Verdict, output};
use crate::engine::Budget;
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
    /// Say on stderr how each search went
    #[arg(short, long)]
    verbose: bool,
    #[command(flatten)]
    engine: EngineOptions,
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
        let (method, seed) = (self.engine.method()?, self.engine.seed.unwrap_or(0));
        let budget = Budget::new(self.engine.max_evals, self.engine.max_time);
        script.run(&Options { seed, method, budget }, |told| match told {
            Output::Response(text) => output::print(text),
            Output::Remark { text, is_solved } => {
                // A script that reads both streams expects only what a solver would say.
                let explains = !is_solved && stderr().is_terminal();
                if self.verbose || explains {
                    output::status("Searched", text);
                }
                if explains {
                    output::warn(
                        "a search cannot show that there is no model; a solver such as Z3 can",
                    );
                }
                Ok(())
            }
        })?;
        Ok(Verdict::Done)
    }
}
