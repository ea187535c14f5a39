//! `cargo coverme exceptions`: finite inputs that make NaN, overflow, divide by zero or underflow.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::program::{Scope, Test};
use crate::question::exceptions;
use crate::report::Command;
use crate::select::{self, Needs};
use crate::session::Session;
use crate::supervise;

#[derive(clap::Args)]
pub(crate) struct Exceptions {
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

impl Exceptions {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let mut request = self.search.request()?;
        request.build.operations = true;
        let session = Session::open_selected(request)?;
        let program = &session.program;
        let has_goal = |scope: &Scope| {
            program
                .sites_of(&scope.counted)
                .any(|site| matches!(program.site(site).test, Test::Operation(_)))
        };
        let (mut entries, left_out) = select::choose(&session, Needs::Nothing, has_goal)?;
        entries.retain(|entry| has_goal(&session.scope(entry.function)));
        if entries.is_empty() && !session.request.selection.may_be_empty() {
            return Err(Error::usage("no selected function does floating-point arithmetic")
                .hint("--callees all counts the operations in everything that they call"));
        }
        for axis in entries.iter_mut().flat_map(|entry| &mut entry.layout.axes) {
            *axis = axis.finite();
        }
        let mut report = supervise::run(&session, Command::Exceptions, &entries, exceptions::run)?;
        left_out.add_to(&mut report);
        self.delivery.deliver(&session, report)
    }
}
