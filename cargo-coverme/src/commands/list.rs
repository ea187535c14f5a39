//! `cargo coverme list`: the functions found, and why any is skipped.

use std::collections::HashMap;

use serde::Serialize;

use super::options::TargetOptions;
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::files;
use crate::program::SiteId;
use crate::progress::Progress;
use crate::report::words::{self, counted, printable};
use crate::report::{Language, SkipKind};
use crate::select::{self, Candidate, Needs, Uncompiled};
use crate::session::Session;
use crate::view::page::{BOLD, DIM};

#[derive(clap::Args)]
pub(crate) struct List {
    #[command(flatten)]
    target: TargetOptions,
    /// Print the list as JSON
    #[arg(long, help_heading = "Output")]
    json: bool,
}

#[derive(Serialize)]
struct Listed {
    name: String,
    language: Language,
    file: String,
    line: u32,
    parameters: Vec<Parameter>,
    /// Why it is not an entry point.
    #[serde(skip_serializing_if = "Option::is_none")]
    skipped: Option<String>,
    branches: Vec<Branch>,
    /// It is worth a line even if it is skipped.
    #[serde(skip)]
    is_notable: bool,
}

#[derive(Serialize)]
struct Parameter {
    name: String,
    declared: String,
}

#[derive(Serialize)]
struct Branch {
    id: String,
    function: String,
    file: String,
    line: u32,
    column: u32,
    #[serde(skip)]
    site: SiteId,
}

impl List {
    pub(crate) fn run(self) -> Result<Verdict> {
        let session = Session::open_selected(self.target.request()?)?;
        let candidates = select::candidates(&session, Needs::BranchesInC)?;
        let mut functions: Vec<Listed> =
            candidates.into_iter().map(|c| describe(&session, c)).collect();
        let generics = select::uncompiled(&session);
        functions.extend(generics.iter().map(|generic| describe_generic(&session, generic)));
        let text = if self.json {
            let list = serde_json::to_string_pretty(&HashMap::from([("functions", functions)]));
            list.map_err(|cause| Error::build(cause.to_string()))? + "\n"
        } else {
            render(&session, &functions)
        };
        output::print(&text).map(|()| Verdict::Done)
    }
}

fn describe(session: &Session, candidate: Candidate) -> Listed {
    let program = &session.program;
    let function = &program.functions[candidate.function];
    let file_name = |file: usize| session.file_name(&program.files[file]);
    let branches = candidate.layout.as_ref().map(|_| session.scope(candidate.function).branches);
    let branches = branches.unwrap_or_default().into_iter().map(|branch| {
        let site = program.site(branch.site);
        let (id, function) = (branch.id(program), program.functions[site.function].name.clone());
        Branch {
            id,
            function,
            file: file_name(site.file),
            line: site.line,
            column: site.column,
            site: branch.site,
        }
    });
    let parameters = function.signature.parameters.iter();
    Listed {
        name: function.name.clone(),
        language: function.language,
        file: function.file.map(file_name).unwrap_or_default(),
        line: function.line,
        parameters: parameters
            .map(|p| Parameter { name: p.name.clone(), declared: p.declared.name.clone() })
            .collect(),
        branches: branches.collect(),
        is_notable: candidate.reaches_branch
            || (function.is_public
                && candidate.layout.as_ref().is_err_and(|skip| skip.kind == SkipKind::Arguments)),
        skipped: candidate.layout.err().map(|skip| skip.reason),
    }
}

fn describe_generic(session: &Session, generic: &Uncompiled<'_>) -> Listed {
    Listed {
        name: generic.source.name.clone(),
        language: generic.language,
        file: session.file_name(&generic.source.file),
        line: generic.source.line,
        parameters: Vec::new(),
        skipped: Some(generic.skip().reason),
        branches: Vec::new(),
        is_notable: true,
    }
}

fn render(session: &Session, functions: &[Listed]) -> String {
    let is_named = !session.request.selection.functions.is_empty();
    let shows_all = is_named || session.progress() == Progress::Verbose;
    let (entries, skipped): (Vec<_>, Vec<_>) = functions.iter().partition(|f| f.skipped.is_none());
    let (skipped, plain): (Vec<_>, Vec<_>) =
        skipped.into_iter().partition(|f| f.is_notable || shows_all);
    let mut text = String::new();
    for function in &entries {
        text += &heading(function);
        if is_named {
            text += &conditions(session, &function.branches);
        }
    }
    if !skipped.is_empty() {
        text += &format!("{}{BOLD}Skipped{BOLD:#}\n", if entries.is_empty() { "" } else { "\n" });
    }
    for function in &skipped {
        text += &format!("  {}: {}\n", function.name, function.skipped.as_deref().unwrap_or(""));
    }
    text += &format!("\n{}, {} skipped", counted(entries.len(), "entry point"), skipped.len());
    if !plain.is_empty() {
        text += &format!(", and {} more with no branch (-v lists them)", plain.len());
    }
    text + "\n"
}

/// `foo(double x)  4 branches  src/foo.c:3`.
fn heading(function: &Listed) -> String {
    let parameters = function.parameters.iter().map(|p| match function.language {
        Language::Rust if p.name.is_empty() => format!("_: {}", p.declared),
        Language::Rust => format!("{}: {}", p.name, p.declared),
        _ => format!("{} {}", p.declared, p.name).replace("* ", "*"),
    });
    let parameters = parameters.collect::<Vec<_>>().join(", ");
    // An overload's name ends with the types of its parameters, which are not said twice.
    let types: Vec<_> = function.parameters.iter().map(|p| &*p.declared).collect();
    let types = format!("({})", types.join(", "));
    let name = function.name.strip_suffix(&types).unwrap_or(&function.name);
    let count = counted(function.branches.len(), "branch");
    let place = printable(&format!("{}:{}", function.file, function.line));
    format!("{BOLD}{name}{BOLD:#}({parameters})  {count}  {DIM}{place}{DIM:#}\n")
}

/// A line for each condition: the ids of its branches, its place and its source.
fn conditions(session: &Session, branches: &[Branch]) -> String {
    let program = &session.program;
    let (mut text, mut sources) = (String::new(), HashMap::new());
    for sides in branches.chunk_by(|a, b| a.site == b.site) {
        let Branch { file, line, column, site, .. } = &sides[0];
        let path = &program.files[program.site(*site).file];
        let source = sources.entry(path).or_insert_with(|| files::read_lines(path));
        let code = source.get((*line as usize).wrapping_sub(1)).map_or("", |code| code.trim());
        let ids = sides.iter().map(|side| &*side.id).collect::<Vec<_>>().join(" ");
        let place = printable(&format!("{}:{line}:{column}", words::file_name(file)));
        text += &format!("  {ids:<9} {DIM}{place:<20}{DIM:#} {}\n", printable(code));
    }
    text
}
