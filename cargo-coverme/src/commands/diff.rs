//! `cargo coverme diff A B`: where two implementations disagree.

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::build;
use crate::error::{Error, Result};
use crate::inputs::{Layout, Pairing, rounding};
use crate::question::diff::Pair;
use crate::report::{Command, FindingKind};
use crate::select::{self, Entry};
use crate::session::Session;
use crate::supervise::{self, Job};

#[derive(clap::Args)]
#[command(mut_args(|arg| {
    let is_idle = ["functions", "files", "in_diff", "shard", "fresh", "resume"].contains(&arg.get_id().as_str());
    let is_hidden = arg.is_hide_set();
    arg.hide(is_idle || is_hidden)
}))]
pub(crate) struct Diff {
    /// A function, by C name or Rust path. It may be the system's: pow, system::pow, std::f64::powf
    #[arg(value_name = "A")]
    a: String,
    /// The function to compare it with, which may be in another package and language
    #[arg(value_name = "B")]
    b: String,
    /// Let two finite results differ by this many units in the last place
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_ulp: u64,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

impl Diff {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let mut request = self.search.request()?;
        let (selection, recipe) = (&request.selection, &request.recipe);
        if !selection.functions.is_empty()
            || !selection.files.is_empty()
            || selection.may_be_empty()
        {
            return Err(Error::usage("diff takes its two functions by name")
                .hint("leave out --function, --file, --in-diff and --shard"));
        }
        if recipe.packages.is_empty() && !recipe.workspace && build::Plain::find(recipe)?.is_none()
        {
            let mut names = vec![&*self.a, &*self.b];
            names.retain(|name| !name.starts_with("system::") && !name.starts_with("std::"));
            request.recipe.packages = build::homes(recipe, &request.build, &names)?;
        }
        let has_conditions =
            !request.recipe.requires.is_empty() || !request.recipe.ensures.is_empty();
        request.recipe.judged.extend(has_conditions.then(|| self.a.clone()));
        let mut session = Session::open(request)?;
        let mut entries = [
            select::entry_called(&mut session, &self.a)?,
            select::entry_called(&mut session, &self.b)?,
        ];
        if has_conditions && session.judges.of(entries[0].function).is_none() {
            return Err(Error::usage(format!("`{}` cannot have conditions", self.a)).hint(
                "they are for the first function, so put your own first, by its whole name",
            ));
        }
        harmonise(&session, &mut entries);
        let pairing = pair(&session, &entries)?;
        for (entry, axes) in entries.iter_mut().zip(&pairing.axes) {
            entry.layout.axes.clone_from(axes);
        }
        let report = supervise::run_several(&session, Command::Diff, &entries[..1], |_| {
            let jobs = entries.each_ref().map(|entry| Job::new(&session, entry));
            Pair { jobs, pairing: &pairing, max_ulp: self.max_ulp }.run()
        })?;
        let judged = self.delivery.judged(&session, report.clone());
        let mut findings = judged.functions.iter().flat_map(|function| &function.findings);
        let agree = !findings.any(|f| f.kind == FindingKind::Difference && f.counts());
        let verdict = self.delivery.deliver(&session, report)?;
        Ok(if agree { verdict } else { Verdict::DoesNotHold })
    }
}

/// Lays both out again, with what each shows of the other. The rounding mode is an input of both or
/// of neither.
fn harmonise(session: &Session, entries: &mut [Entry; 2]) {
    let rounding = entries.iter().any(|entry| rounding::axis(&entry.layout).is_some())
        && entries.iter().all(|entry| session.can_round(entry.function));
    let lay_out = |entry: &mut Entry, model: Option<&Layout>| {
        let mut contract = session.contract(&session.program.functions[entry.function]);
        contract.rounding = Some(rounding);
        model.iter().for_each(|model| Pairing::learn(&mut contract, &entry.layout, model));
        if let Ok(layout) = session.layout(entry.function, &contract) {
            entry.layout = layout.without_null();
        }
    };
    let [a, b] = entries;
    lay_out(a, None);
    lay_out(b, None);
    if Pairing::new(&a.layout, &b.layout).is_err() {
        lay_out(a, Some(&b.layout));
        lay_out(b, Some(&a.layout));
    }
}

fn pair(session: &Session, entries: &[Entry; 2]) -> Result<Pairing> {
    let ids = entries.each_ref().map(|entry| entry.function);
    let [a, b] = ids.map(|id| &session.program.functions[id]);
    if ids[0] == ids[1] {
        return Err(Error::usage(format!("both names are `{}`", a.name)).hint(
            "start a Rust path with its crate, and the C library's function with `system::`",
        ));
    }
    let ranges = session.request.selection.ranges.iter().map(|range| &range.0);
    select::check_parameters(session, ranges, &ids, "--range")?;
    let mut functions = [a, b].into_iter().zip(entries);
    let pairing = match functions
        .find(|(f, entry)| f.signature.result.is_some() && !entry.layout.reads_result())
    {
        Some((function, _)) => Err(format!("`{}` does not return plain numbers", function.name)),
        None => Pairing::new(&entries[0].layout, &entries[1].layout),
    };
    pairing.map_err(|why| {
        let [a, b] = [a, b].map(|function| {
            let signature = &function.signature;
            let types: Vec<_> = signature.parameters.iter().map(|p| &*p.declared.name).collect();
            let result = signature.result.iter().map(|result| format!(" -> {}", result.name));
            format!("{}({}){}", function.name, types.join(", "), result.collect::<String>())
        });
        Error::usage(format!("cannot compare the two: {why}\n  {a}\n  {b}")).hint(
            "write a wrapper that takes and returns the same numbers; a pointer may need a \
             `length` contract, and a `value` if it is only written",
        )
    })
}
