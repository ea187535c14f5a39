//! `cargo coverme [cover]`: inputs that cover every branch.

use std::path::PathBuf;

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use super::prove::ProveOptions;
use crate::engine::Point;
use crate::error::Result;
use crate::question::cover;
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
        let session = Session::open(self.search.request()?)?;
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
        let verdict = self.delivery.deliver(&session, &report);
        proved.transpose().and(verdict)
    }
}

/// The earlier inputs and nearest misses that still fit the function's signature.
fn starts(job: &Job<'_>, earlier: &[Report]) -> Vec<Point> {
    let functions = earlier.iter().flat_map(|report| &report.functions);
    let arguments =
        functions.filter(|function| function.name == job.function.name).flat_map(|function| {
            let misses =
                function.branches.iter().filter_map(|branch| Some(&branch.closest.as_ref()?.args));
            function.inputs.iter().map(|input| &input.args).chain(misses)
        });
    arguments.filter_map(|values| job.layout.point_of(values).ok()).collect()
}
