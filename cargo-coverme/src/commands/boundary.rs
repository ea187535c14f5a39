//! `cargo coverme boundary`: inputs at and beside the boundary of every comparison.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::program::Scope;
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
        let session = Session::open_selected(self.search.request()?)?;
        // `return a < b` has a boundary, though it has no branch.
        let has_goal = |scope: &Scope| !boundary::comparisons(&session.program, scope).is_empty();
        let (mut entries, left_out) = select::choose(&session, Needs::Nothing, has_goal)?;
        entries.retain(|entry| has_goal(&session.scope(entry.function)));
        if entries.is_empty() && !session.request.selection.may_be_empty() {
            return Err(Error::usage("no selected function compares two numbers")
                .hint("--callees all counts the comparisons in everything that they call"));
        }
        let mut report = supervise::run(&session, Command::Boundary, &entries, boundary::run)?;
        left_out.add_to(&mut report);
        self.delivery.deliver(&session, report)
    }
}
