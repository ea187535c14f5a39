//! The options of `cover` that prove branches unreachable.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::files;
use crate::prove::{Audit, Proving, Solver};

#[derive(clap::Args)]
#[command(next_help_heading = "Proving")]
pub(crate) struct ProveOptions {
    /// Try to prove each open branch unreachable, with Z3 or Bitwuzla
    #[arg(long)]
    prove: bool,
    /// Whole seconds of processor time for one query [default: 10]
    #[arg(long, value_name = "SECONDS", requires = "prove", value_parser = clap::value_parser!(u32).range(1..))]
    prove_time: Option<u32>,
    /// Save each query that gave a proof or ran out of time, as SMT-LIB
    #[arg(long, value_name = "DIR", requires = "prove")]
    save_queries: Option<PathBuf>,
    /// Check the prover instead: ask about the covered branches, and fail if it proves any
    #[arg(long, value_name = "HOW", requires = "prove", hide = true)]
    audit: Option<Audit>,
}

impl ProveOptions {
    /// Fails for a missing solver or a bad folder, before any search is spent.
    pub(crate) fn check(self) -> Result<Option<Proving>> {
        if !self.prove {
            return Ok(None);
        }
        let solver = Solver::find()?;
        let made = self.save_queries.iter().try_for_each(|folder| files::create_folder(folder));
        made.map_err(|error| {
            Error::usage(error.to_string()).hint("--save-queries takes a folder")
        })?;
        let seconds = self.prove_time.unwrap_or(10);
        Ok(Some(Proving { solver, seconds, queries: self.save_queries, audit: self.audit }))
    }
}
