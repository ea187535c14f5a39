//! `cargo coverme exceptions`: finite inputs that make NaN, overflow, divide by zero or underflow.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::program::Role;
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
        let session = Session::open(request)?;
        let (program, mut entries) = (&session.program, select::entries(&session, Needs::Nothing)?);
        entries.retain(|entry| {
            let counted = session.scope(entry.function).counted;
            program.sites_of(&counted).any(|site| program.site(site).role == Role::Operation)
        });
        if entries.is_empty() && session.request.selection.shard.is_none() {
            return Err(Error::usage("no selected function does floating-point arithmetic")
                .hint("--callees all counts the operations in everything that they call"));
        }
        for axis in entries.iter_mut().flat_map(|entry| &mut entry.layout.axes) {
            *axis = axis.finite();
        }
        self.delivery.deliver(
            &session,
            &supervise::run(&session, Command::Exceptions, &entries, exceptions::run)?,
        )
    }
}
