//! `cargo coverme boundary`: inputs at and beside the boundary of every comparison.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::question::boundary;
use crate::report::Command;
use crate::select::{self, Needs};
use crate::session::Session;
use crate::supervise;

#[derive(clap::Args)]
pub(crate) struct Boundary {
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

impl Boundary {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let session = Session::open(self.search.request()?)?;
        // `return a < b` has a boundary, though it has no branch.
        let mut entries = select::entries(&session, Needs::Nothing)?;
        entries.retain(|e| {
            !boundary::comparisons(&session.program, &session.scope(e.function)).is_empty()
        });
        if entries.is_empty() && session.request.selection.shard.is_none() {
            return Err(Error::usage("no selected function compares two numbers")
                .hint("--callees all counts the comparisons in everything that they call"));
        }
        self.delivery.deliver(
            &session,
            &supervise::run(&session, Command::Boundary, &entries, boundary::run)?,
        )
    }
}
