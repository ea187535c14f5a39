//! `replay`: the saved inputs on today's code, or one call with typed arguments.

use std::path::PathBuf;

use super::options::{BuildOptions, named_range};
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::inputs::{Range, rounding};
use crate::question::replay;
use crate::report::words::{counted, some_of};
use crate::report::{self, FindingKind, Outcome, Recipe, Report};
use crate::select::{self, Needs};
use crate::session::{Callees, Pattern, Request, Selection, Session};
use crate::supervise;
use crate::view;
use crate::view::page::{BOLD, Page, RED};

#[derive(clap::Args)]
pub(crate) struct Replay {
    /// The function to call; without arguments, whose saved inputs to run (repeats)
    #[arg(long = "function", value_name = "GLOB")]
    functions: Vec<Pattern>,
    /// Whose branches the path shows beside the function's [default: private]
    #[arg(long, value_name = "WHOSE")]
    callees: Option<Callees>,
    /// As in the search. It only matters here where it allows a longer array (repeats)
    #[arg(long = "range", value_name = "NAME=LO..HI", value_parser = named_range)]
    ranges: Vec<(String, Range)>,
    /// Let a result differ from the saved one by this many units in the last place
    #[arg(long, value_name = "N", default_value_t = 0)]
    max_ulp: u64,
    /// The folder of report.json [default: target/coverme]
    #[arg(long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// One for each parameter: 1.5, 0x1.8p0, -inf, nan, nan(0x1), an array [1,2], a struct {1,2}.
    /// A rounding mode such as FE_UPWARD may follow
    #[arg(last = true, value_name = "ARG")]
    arguments: Vec<String>,
    #[command(flatten)]
    build: BuildOptions,
    /// A flag for Clang, where there is no Cargo project (repeats)
    #[arg(long = "clang-flag", value_name = "FLAG", allow_hyphen_values = true)]
    clang_flags: Vec<String>,
}

impl Replay {
    pub(crate) fn run(self) -> Result<Verdict> {
        let Self { functions, callees, ranges, arguments, .. } = self;
        let selection = Selection { functions, callees, ranges, ..Selection::default() };
        let request = Request { selection, ..self.build.request(self.clang_flags)? };
        // A function may take no arguments, and clap does not tell of a `--` with nothing after it.
        if std::env::args_os().any(|argument| argument == "--") {
            return call(request, &arguments);
        }
        let manifest_path = request.recipe.manifest_path.as_deref();
        let folder = self.output.unwrap_or_else(|| report::default_folder(manifest_path));
        compare(request, &report::load(&folder)?, self.max_ulp)
    }
}

fn call(mut request: Request, arguments: &[String]) -> Result<Verdict> {
    const EXAMPLE: &str = "as in `cargo coverme replay --function pow -- 2 0.5`";
    if request.selection.functions.len() != 1 {
        return Err(Error::usage("arguments need one --function").hint(EXAMPLE));
    }
    let has_mode = arguments.last().is_some_and(|last| rounding::MODES.contains(&last.as_str()));
    request.selection.rounding = Some(has_mode);
    let name = request.selection.functions[0].text().to_owned();
    let mut session = Session::open(request)?;
    let mut entries = select::entries(&session, Needs::Nothing).or_else(|error| {
        let is_path = name.contains("::");
        let system = is_path.then(|| select::system_entry(&mut session, &name)).flatten();
        system.map(|entry| vec![entry]).ok_or(error)
    })?;
    // Only a buffer is typed in square brackets.
    if arguments.iter().any(|argument| argument.starts_with('[')) {
        entries.iter_mut().for_each(|entry| make_plain(&session, entry));
    }
    let names: Vec<_> =
        entries.iter().map(|e| &*session.program.functions[e.function].name).collect();
    let ([entry], [name]) = (&entries[..], &names[..]) else {
        return Err(Error::usage(format!("--function matches {}", some_of(&names)))
            .hint("give one's whole name"));
    };
    let point = entry.layout.parse(arguments).map_err(|fault| {
        Error::usage(format!("cannot call `{name}`: {fault}"))
            .hint("a number is 1.5, 0x1.8p0, inf or nan; an array is '[1,2]' and a struct '{1,2}'")
    })?;
    let answer =
        supervise::each(&session, "Replaying", &entries, |job| replay::traced(job, &point))?.pop();
    let (mut function, path) = answer.flatten().ok_or_else(Error::interrupted)?;
    if function.inputs.is_empty() && function.notes.is_empty() {
        let note =
            "it was not called: a `requires` or a constructor does not accept these arguments";
        function.notes.push(note.to_owned());
    }
    // The command to reproduce a finding would be the one that the user just typed.
    function.findings.iter_mut().for_each(|finding| finding.reproduce.clear());
    let returned = function.inputs.iter().any(|input| input.outcome == Outcome::Returned)
        && function.findings.iter().all(|finding| finding.kind != FindingKind::Property);
    let mut report = Report { functions: vec![function], ..Report::default() };
    session.add_sources(&mut report);
    let mut page = Page::new(&report);
    view::replay::path(&mut page, &report.functions[0], &path);
    output::print(&page.finish())?;
    Ok(if returned { Verdict::Done } else { Verdict::DoesNotHold })
}

/// For inputs that have numbers in the fields of a struct which today's search would build.
fn make_plain(session: &Session, entry: &mut select::Entry) {
    if let Some(plain) = session.plain_layout(entry.function) {
        entry.layout = plain;
    }
}

fn compare(mut request: Request, saved: &Report, max_ulp: u64) -> Result<Verdict> {
    request.recipe = recipe(request.recipe, &saved.build);
    // Whichever helpers the search counted, these include them.
    request.selection.callees = Some(Callees::All);
    let patterns = std::mem::take(&mut request.selection.functions);
    let matches = |pattern: &Pattern, name: &str| pattern.matches_tail(name, "::");
    if let Some(idle) =
        patterns.iter().find(|p| !saved.functions.iter().any(|f| matches(p, &f.name)))
    {
        return Err(Error::usage(format!("no function in the report matches `{}`", idle.text()))
            .hint("`cargo coverme report` shows their names"));
    }
    let mut functions: Vec<_> = saved.functions.iter().collect();
    functions.retain(|f| patterns.is_empty() || patterns.iter().any(|p| matches(p, &f.name)));

    let mut session = Session::open(request)?;
    let names: Vec<_> = functions.iter().map(|function| &*function.name).collect();
    let (mut entries, mut present, mut absent) = (Vec::new(), Vec::new(), Vec::new());
    for (&function, entry) in functions.iter().zip(select::entries_named(&mut session, &names)?) {
        match entry {
            Ok(mut entry) => {
                if function.support.is_none() {
                    make_plain(&session, &mut entry);
                }
                // The mode is an input now exactly if it was one then.
                let has_mode = function.inputs.iter().any(|input| rounding::of(input).is_some());
                if has_mode != rounding::axis(&entry.layout).is_some() {
                    let layout = session.layout_rounding(entry.function, has_mode);
                    entry.layout = layout.unwrap_or(entry.layout);
                }
                entries.push(entry);
                present.push(function);
            }
            Err(why) => absent.push(format!("{}: {why}", function.name)),
        }
    }
    let answers = supervise::each(&session, "Replaying", &entries, |job| {
        let earlier = present.iter().find(|function| function.name == job.function.name);
        replay::saved(job, earlier.map_or(&[], |function| &function.inputs))
    })?;
    let answers = answers.into_iter().collect::<Option<Vec<_>>>().ok_or_else(Error::interrupted)?;

    let mut today = Report::default();
    today.functions.extend(answers.iter().map(|answer| answer.function.clone()));
    session.add_sources(&mut today);
    let mut page = Page::new(&today);
    let mut regressions = absent.len();
    for text in &absent {
        view::replay::event(&mut page, RED, "not run", text);
        page.line(&[]);
    }
    for (earlier, answer) in present.iter().zip(&answers) {
        for change in answer.changes(earlier, max_ulp) {
            regressions += usize::from(change.is_regression());
            view::replay::change(&mut page, &earlier.name, &change);
        }
    }
    let inputs = counted(present.iter().map(|function| function.inputs.len()).sum(), "input");
    let mut summary = format!("{inputs} of {} replayed: ", counted(present.len(), "function"));
    summary += &counted(regressions, "regression");
    if let failing @ 1.. = today.places().iter().filter(|place| !place.finding.precondition).count()
    {
        summary += &format!(", {}", counted(failing, "finding"));
    }
    page.line(&[(BOLD, &summary)]);
    output::print(&page.finish())?;
    Ok(if regressions == 0 { Verdict::Done } else { Verdict::DoesNotHold })
}

/// What the report was built from, with whatever was `asked` for now on top.
fn recipe(asked: Recipe, saved: &Recipe) -> Recipe {
    let headers = if asked.headers.is_empty() { &saved.headers } else { &asked.headers }.clone();
    let setup = if asked.setup.is_empty() { &saved.setup } else { &asked.setup }.clone();
    let names_files = !asked.sources.is_empty() || asked.compile_commands.is_some();
    // New conditions are for all the functions, and take the place of the saved ones.
    let source = if asked.requires.is_empty() && asked.ensures.is_empty() { saved } else { &asked };
    let Recipe { requires, ensures, judged, .. } = source.clone();
    if asked.workspace || !asked.packages.is_empty() || names_files {
        return Recipe { headers, setup, requires, ensures, judged, ..asked };
    }
    Recipe {
        headers,
        setup,
        requires,
        ensures,
        judged,
        clang_flags: [saved.clang_flags.clone(), asked.clang_flags].concat(),
        manifest_path: asked.manifest_path.or(saved.manifest_path.clone().filter(|p| p.is_file())),
        features: [saved.features.clone(), asked.features].concat(),
        all_features: asked.all_features || saved.all_features,
        no_default_features: asked.no_default_features || saved.no_default_features,
        release: asked.release || saved.release,
        ..saved.clone()
    }
}
