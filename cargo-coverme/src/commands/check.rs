//! `cargo coverme check`: everything that looks wrong, as one short ranked list.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::Result;
use crate::question::check;
use crate::report::Command;
use crate::select::{self, Needs};
use crate::session::Session;
use crate::supervise;

#[derive(clap::Args)]
pub(crate) struct Check {
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

impl Check {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let mut request = self.search.request()?;
        (request.build.operations, request.build.shadows) = (true, true);
        let session = Session::open_selected(request)?;
        let (entries, left_out) = select::choose(&session, Needs::Nothing, |_| true)?;
        let mut report = supervise::run(&session, Command::Check, &entries, check::run)?;
        left_out.add_to(&mut report);
        self.delivery.deliver(&session, report)
    }
}
