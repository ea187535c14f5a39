//! `cargo coverme [cover]`: inputs that cover every branch.

use std::path::PathBuf;

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use super::prove::ProveOptions;
use crate::engine::Point;
use crate::error::Result;
use crate::question::cover;
use crate::report::words::counted;
use crate::report::{self, Command, Report};
use crate::select::{self, Needs};
use crate::session::Session;
use crate::supervise::{self, Job};

#[derive(clap::Args)]
pub(crate) struct Cover {
    #[command(flatten)]
    search: SearchOptions,
    /// Start from the inputs of an earlier report (repeats)
    #[arg(long, value_name = "REPORT", help_heading = "How to search")]
    from: Vec<PathBuf>,
    #[command(flatten)]
    delivery: Delivery,
    #[command(flatten)]
    prove: ProveOptions,
}

impl Cover {
    pub(crate) fn run(self) -> Result<Verdict> {
        let earlier: Vec<Report> =
            self.from.iter().map(|path| report::load(path)).collect::<Result<_>>()?;
        self.delivery.check()?;
        let proving = self.prove.check()?;
        let session = Session::open_selected(self.search.request()?)?;
        let (entries, left_out) =
            select::choose(&session, Needs::BranchesInC, |scope| !scope.branches.is_empty())?;
        let mut report = supervise::run(&session, Command::Cover, &entries, |job| {
            cover::run(job, &starts(job, &earlier))
        })?;
        left_out.add_to(&mut report);
        let proving = proving.filter(|_| !report.interrupted);
        let proved =
            proving.map(|proving| proving.settle(&session, &entries, &left_out, &mut report));
        // The report is delivered even if the solver failed, so that the search is not lost.
        let verdict = self.delivery.deliver(&session, report);
        if left_out.branchless > 0 {
            let functions = counted(left_out.branchless, "function");
            let advice = "to test such functions too, name your public headers with --header";
            session
                .progress()
                .status("Skipped", format_args!("{functions} with no branch; {advice}"));
        }
        proved.transpose().and(verdict)
    }
}

/// Where the earlier reports suggest to start.
fn starts(job: &Job<'_>, earlier: &[Report]) -> Vec<Point> {
    let functions = earlier.iter().flat_map(|report| &report.functions);
    let own = functions.filter(|function| function.name == job.function.name);
    own.flat_map(|function| job.points_of(function)).collect()
}
