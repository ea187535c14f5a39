//! `cargo coverme reach`: an input that takes a path, or runs a line.

use std::collections::{BTreeSet, HashMap};

use super::Verdict;
use super::deliver::Delivery;
use super::options::SearchOptions;
use crate::error::{Error, Result};
use crate::files;
use crate::program::{self, FunctionId, Program};
use crate::question::reach::{self, Destination};
use crate::report::Command;
use crate::report::words::some_of;
use crate::select::{self, Entry, Needs};
use crate::session::{Callees, Session};
use crate::supervise;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("destination").args(["path", "line"]).required(true))]
pub(crate) struct Reach {
    /// Branches to take in this order, such as 0T,1T; `list --function F` shows their ids
    #[arg(long, value_name = "IDS")]
    path: Option<String>,
    /// A line to run, in an entry point or in anything that one calls
    #[arg(long, value_name = "FILE:LINE", value_parser = place)]
    line: Option<(String, u32)>,
    #[command(flatten)]
    search: SearchOptions,
    #[command(flatten)]
    delivery: Delivery,
}

fn place(text: &str) -> Result<(String, u32), &'static str> {
    let place =
        text.trim().rsplit_once(':').and_then(|(file, line)| Some((file, line.parse().ok()?)));
    let place = place.filter(|&(file, line)| !file.is_empty() && line > 0);
    place.map(|(file, line)| (file.to_owned(), line)).ok_or("write it as src/foo.c:10")
}

/// The report's words for what is asked, and what that means for each entry point.
type Plan = (String, HashMap<FunctionId, Destination>);

impl Reach {
    pub(crate) fn run(self) -> Result<Verdict> {
        self.delivery.check()?;
        let mut request = self.search.request()?;
        if self.line.is_some() {
            request.selection.callees.get_or_insert(Callees::All);
        }
        // The goal is checked against all entry points, since this shard may hold none of its own.
        let shard = request.selection.shard.take();
        let mut session = Session::open(request)?;
        let needs = if self.line.is_some() { Needs::Nothing } else { Needs::Branches };
        let mut entries = select::entries(&session, needs)?;
        let (goal, destinations) = match &self.line {
            Some((file, line)) => line_plan(&session, &entries, file, *line)?,
            None => path_plan(&session, &entries, &self.path.unwrap_or_default())?,
        };
        entries.retain(|entry| destinations.contains_key(&entry.function));
        session.request.selection.shard = shard;
        select::keep_shard(&session, &mut entries);
        let report = supervise::run(&session, Command::Reach, &entries, |job| {
            reach::run(job, &destinations[&job.scope.entry], &goal)
        })?;
        let is_reached = report.functions.iter().flat_map(|f| &f.reach).any(|r| r.input.is_some());
        let verdict = self.delivery.deliver(&session, report)?;
        Ok(if is_reached { verdict } else { Verdict::DoesNotHold })
    }
}

fn path_plan(session: &Session, entries: &[Entry], path: &str) -> Result<Plan> {
    let program = &session.program;
    let names: Vec<_> = entries.iter().map(|e| &*program.functions[e.function].name).collect();
    let ([entry], [name]) = (entries, &names[..]) else {
        let count = names.len();
        return Err(Error::usage(format!("a path is one function's, and {count} are selected"))
            .hint(format!("add --function, with one of {}", some_of(&names))));
    };
    let hint = format!("`cargo coverme list --function {name}` shows the ids beside their source");
    let ids = path.split([',', ' ']).filter(|id| !id.is_empty()).map(str::to_uppercase);
    let (ids, branches): (Vec<_>, _) = (ids.collect(), session.scope(entry.function).branches);
    if ids.is_empty() {
        return Err(Error::usage("--path names no branch").hint(hint));
    }
    let step = |id: &String| {
        let branch = branches.iter().find(|branch| branch.id(program) == *id);
        let unknown = || Error::usage(format!("`{name}` has no branch `{id}`")).hint(&hint);
        branch.map(|branch| branch.branch()).ok_or_else(unknown)
    };
    let steps = Destination::Path(ids.iter().map(step).collect::<Result<_>>()?);
    Ok((format!("path {}", ids.join(",")), HashMap::from([(entry.function, steps)])))
}

/// By its path from here, or by the end of its path.
fn find_file(session: &Session, typed: &str) -> Result<usize> {
    let paths = &session.program.files;
    if let Some(file) = paths.iter().position(|path| *path == files::normalise(typed.as_ref())) {
        return Ok(file);
    }
    match (0..paths.len()).filter(|&file| paths[file].ends_with(typed)).collect::<Vec<_>>()[..] {
        [file] => Ok(file),
        [] => Err(Error::usage(format!("no instrumented file is called `{typed}`"))
            .hint("`cargo coverme list` shows where the functions are; -p selects a dependency")),
        ref several => {
            let names: Vec<_> = several.iter().map(|&f| session.file_name(&paths[f])).collect();
            let names = some_of(&names.iter().map(String::as_str).collect::<Vec<_>>());
            Err(Error::usage(format!("`{typed}` could be {names}")).hint("give more of its path"))
        }
    }
}

fn lines_with_code(program: &Program, file: usize) -> BTreeSet<u32> {
    let functions = program.functions.iter().filter(|function| function.file == Some(file));
    functions
        .flat_map(|function| &function.blocks)
        .flat_map(|block| &block.lines)
        .copied()
        .collect()
}

fn line_plan(session: &Session, entries: &[Entry], typed: &str, line: u32) -> Result<Plan> {
    let (program, file) = (&session.program, find_file(session, typed)?);
    let place = format!("{}:{line}", session.file_name(&program.files[file]));
    let lines = lines_with_code(program, file);
    if !lines.contains(&line) {
        let near = lines.range(..line).next_back().into_iter().chain(lines.range(line..).next());
        let near = near.map(u32::to_string).collect::<Vec<_>>().join(" or ");
        let error = Error::usage(format!("no code was compiled from {place}"));
        return Err(if near.is_empty() { error } else { error.hint(format!("try line {near}")) });
    }
    let destinations = entries.iter().filter_map(|entry| {
        let ramps = program::ramps(program, &session.scope(entry.function), file, line)?;
        let is_visible = ramps.from_start || !ramps.edges.is_empty();
        is_visible.then_some((entry.function, Destination::Line { file, line, ramps }))
    });
    let destinations: HashMap<_, _> = destinations.collect();
    if destinations.is_empty() {
        return Err(Error::usage(format!("no selected function leads to {place}"))
            .hint("name the function that holds it, or a caller, with --function"));
    }
    Ok((format!("line {place}"), destinations))
}
