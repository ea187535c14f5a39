//! `cargo coverme list`: the functions found, and why any is skipped.

use std::collections::HashMap;

use anstyle::Style;
use serde::Serialize;

use super::options::TargetOptions;
use super::{Verdict, output};
use crate::error::{Error, Result};
use crate::files;
use crate::program::Generic;
use crate::progress::Progress;
use crate::report::Language;
use crate::session::{Candidate, Needs, Session};
use crate::view::words::{counted, printable};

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
    #[serde(skip)]
    reaches_branch: bool,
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
    source: usize,
}

impl List {
    pub(crate) fn run(self) -> Result<Verdict> {
        let session = Session::open(self.target.request()?)?;
        let candidates = session.candidates(Needs::Branches)?;
        let mut functions: Vec<Listed> =
            candidates.into_iter().map(|c| describe(&session, c)).collect();
        let selection = &session.request.selection;
        if selection.functions.is_empty() && selection.files.is_empty() {
            functions
                .extend(session.unused_generics().iter().map(|g| describe_generic(&session, g)));
        }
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
            source: site.file,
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
        skipped: candidate.layout.err(),
        reaches_branch: candidate.reaches_branch,
    }
}

fn describe_generic(session: &Session, generic: &Generic) -> Listed {
    Listed {
        name: generic.name.clone(),
        language: Language::Rust,
        file: session.file_name(&generic.path),
        line: generic.line,
        parameters: Vec::new(),
        skipped: Some(format!("generic, with no instance; {}", session.advice_on(generic))),
        branches: Vec::new(),
        reaches_branch: true,
    }
}

fn render(session: &Session, functions: &[Listed]) -> String {
    let (bold, dim) = (Style::new().bold(), Style::new().dimmed());
    let is_named = !session.request.selection.functions.is_empty();
    let shows_all = is_named || session.progress() == Progress::Verbose;
    let (entries, skipped): (Vec<_>, Vec<_>) = functions.iter().partition(|f| f.skipped.is_none());
    let (skipped, plain): (Vec<_>, Vec<_>) =
        skipped.into_iter().partition(|f| f.reaches_branch || shows_all);
    let mut text = String::new();
    let mut sources = HashMap::new();
    let mut line = |line: std::fmt::Arguments<'_>| text += &format!("{line}\n");
    for function in &entries {
        let parameters = function.parameters.iter().map(|p| match function.language {
            Language::Rust if p.name.is_empty() => format!("_: {}", p.declared),
            Language::Rust => format!("{}: {}", p.name, p.declared),
            _ => format!("{} {}", p.declared, p.name).replace("* ", "*"),
        });
        let (parameters, count) =
            (parameters.collect::<Vec<_>>().join(", "), counted(function.branches.len(), "branch"));
        let place = printable(&format!("{}:{}", function.file, function.line));
        line(format_args!(
            "{bold}{}{bold:#}({parameters})  {count}  {dim}{place}{dim:#}",
            function.name
        ));
        let number = |branch: &Branch| {
            branch.id.chars().take_while(char::is_ascii_digit).collect::<String>()
        };
        for branches in
            function.branches.chunk_by(|a, b| number(a) == number(b)).filter(|_| is_named)
        {
            let Branch { file, line: at, column, source, .. } = &branches[0];
            let source = sources.entry(*source).or_insert_with(|| {
                let bytes = std::fs::read(&session.program.files[*source]).unwrap_or_default();
                files::decode_source(&bytes)
                    .lines()
                    .map(|line| printable(line.trim()))
                    .collect::<Vec<_>>()
            });
            let ids =
                branches.iter().map(|branch| branch.id.as_str()).collect::<Vec<_>>().join(" ");
            let place =
                format!("{}:{at}:{column}", printable(file.rsplit('/').next().unwrap_or(file)));
            let code = source.get((*at as usize).wrapping_sub(1)).map_or("", String::as_str);
            line(format_args!("  {ids:<9} {dim}{place:<20}{dim:#} {code}"));
        }
    }
    if !skipped.is_empty() {
        line(format_args!("{}{bold}Skipped{bold:#}", if entries.is_empty() { "" } else { "\n" }));
    }
    for function in &skipped {
        line(format_args!(
            "  {}: {}",
            function.name,
            function.skipped.as_deref().unwrap_or_default()
        ));
    }
    let more = match plain.len() {
        0 => String::new(),
        count => format!(", and {count} more with no branch (-v lists them)"),
    };
    line(format_args!(
        "\n{}, {} skipped{more}",
        counted(entries.len(), "entry point"),
        skipped.len()
    ));
    text
}
