//! `cargo coverme accuracy`: inputs at which rounding spoils the result.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::program::Scope;
use crate::question::accuracy::{self, Limits};
use crate::report::Command;
use crate::select::{self, Needs};
use crate::session::Session;
use crate::supervise;

#[derive(clap::Args)]
pub(crate) struct Accuracy {
    /// The error to allow, in ULPs. It is multiplied by the error that the problem's own condition
    /// explains
    #[arg(long, value_name = "N", default_value_t = Limits::DEFAULT.max_ulp)]
    max_ulp: u64,
    /// Also report error that no formula could avoid, such as that near a root
    #[arg(long)]
    ill_conditioned: bool,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

impl Accuracy {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let mut request = self.search.request()?;
        request.build.shadows = true;
        let session = Session::open_selected(request)?;
        let has_goal =
            |scope: &Scope| accuracy::may_give_floats(&session.program.functions[scope.entry]);
        let (mut entries, left_out) = select::choose(&session, Needs::Nothing, has_goal)?;
        entries
            .retain(|entry| accuracy::may_give_floats(&session.program.functions[entry.function]));
        if entries.is_empty() && !session.request.selection.may_be_empty() {
            return Err(Error::usage("no selected function gives back a `float` or a `double`")
                .hint("`cargo coverme list` shows the functions, and why any is skipped"));
        }
        let limits = Limits {
            max_ulp: self.max_ulp,
            ill_conditioned: self.ill_conditioned,
            ..Limits::DEFAULT
        };
        let mut report = supervise::run(&session, Command::Accuracy, &entries, |job| {
            accuracy::run(job, limits)
        })?;
        left_out.add_to(&mut report);
        self.delivery.deliver(&session, report)
    }
}
