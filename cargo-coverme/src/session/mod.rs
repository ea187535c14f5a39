//! One run of a searching command: build, choose entry points, search each, and make the report.

mod allow;
pub(crate) mod boundary;
pub(crate) mod cover;
pub(crate) mod diff;
mod edges;
pub(crate) mod exceptions;
mod findings;
mod hang;
mod job;
mod ledger;
mod named;
mod pattern;
pub(crate) mod pen;
mod polish;
mod ranges;
pub(crate) mod reach;
pub(crate) mod replay;
mod select;
mod sequence;
mod settings;
mod setup;
mod trial;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub(crate) use job::Job;
pub(crate) use pattern::Pattern;
pub(crate) use select::{Callees, Candidate, Entry, Needs, Selection};
use settings::Settings;

use crate::build::{self, Built, Project};
use crate::engine::{Budget, Method};
use crate::error::{Error, Result};
use crate::files;
use crate::program::Program;
use crate::progress::Progress;
use crate::report::{self, Recipe, Report, Source};
use crate::toolchain::Toolchain;
use crate::worker::{self, Death, Library, interrupt};

/// What the user asked for. What is `None` comes from the settings, or else has its default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub recipe: Recipe,
    pub build: build::Options,
    pub selection: Selection,
    pub method: Method,
    pub seed: Option<u64>,
    pub max_evaluations: Option<u64>,
    pub max_time: Option<Duration>,
}

pub(crate) struct Session {
    pub request: Request,
    pub project: Project,
    pub toolchain: Toolchain,
    pub library: Library,
    pub program: Program,
    pub settings: Settings,
    /// For each function: whether its branches count when an entry point calls it.
    helpers: Vec<bool>,
}

impl Session {
    pub fn open(request: Request) -> Result<Self> {
        let plan = build::Plan::new(&request.recipe, &request.build)?;
        let settings = Settings::read(&plan.project)?;
        let Built { library, project, toolchain, lock } = plan.build()?;
        let (library, program) = Library::load(&library)?;
        drop(lock);
        let helpers = Vec::new();
        let mut session = Self { request, project, toolchain, library, program, settings, helpers };
        session.helpers = session.find_helpers();
        Ok(session)
    }

    pub fn progress(&self) -> Progress {
        self.request.build.progress
    }

    pub fn seed(&self) -> u64 {
        self.request.seed.or(self.settings.seed).unwrap_or(0)
    }

    pub fn budget(&self) -> Budget {
        let Request { max_evaluations, max_time, .. } = self.request;
        let stated = Budget::new(
            max_evaluations.or(self.settings.max_evaluations),
            max_time.or(self.settings.max_time),
        );
        match self.request.method {
            // Its number of starts is its budget.
            Method::Paper(_) => Budget { patience: None, ..stated },
            Method::Auto | Method::Random => stated,
        }
    }

    /// How reports name a file: within the workspace, or else from its package's folder on.
    pub fn file_name(&self, path: &Path) -> String {
        let registry = || {
            path.ancestors().find(|folder| {
                folder.parent().is_some_and(|parent| parent.ends_with("registry/src"))
            })
        };
        let package = || self.project.package_of(path).and_then(|package| package.folder.parent());
        let root = Some(self.project.root.as_path()).filter(|root| path.starts_with(root));
        let base = registry().or(root).or_else(package);
        base.and_then(|base| path.strip_prefix(base).ok()).unwrap_or(path).display().to_string()
    }

    /// Runs `search` on each entry point, in worker processes, and gathers a report.
    pub fn run(
        &self,
        command: &str,
        entries: &[Entry],
        search: impl Fn(&Job<'_>) -> Result<report::Function>,
    ) -> Result<Report> {
        self.report(command, entries, |entry| Ok(vec![search(&Job::alone(self, entry))?]))
    }

    /// The same, for a search that has several functions to report on.
    pub fn gather(
        &self,
        command: &str,
        entries: &[Entry],
        search: impl Fn(&Job<'_>) -> Result<Vec<report::Function>>,
    ) -> Result<Report> {
        self.report(command, entries, |entry| search(&Job::new(self, entry)))
    }

    fn report(
        &self,
        command: &str,
        entries: &[Entry],
        search: impl Fn(&Entry) -> Result<Vec<report::Function>>,
    ) -> Result<Report> {
        interrupt::defer();
        let started = Instant::now();
        let answers = self.share_out("Searching", entries, search)?;
        let mut report = Report {
            format: report::FORMAT,
            command: command.to_owned(),
            seed: self.seed(),
            search_seconds: started.elapsed().as_secs_f64(),
            engine: self.request.method.name().to_owned(),
            shard: self.request.selection.shard,
            interrupted: interrupt::is_set(),
            build: self.request.recipe.clone(),
            functions: answers.into_iter().flatten().flatten().collect(),
            ..Report::default()
        };
        self.add_sources(&mut report);
        Ok(report)
    }

    /// The answer of `work` for each entry point; `None` where an interrupt came first.
    pub fn each<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        verb: &str,
        entries: &[Entry],
        work: impl Fn(&Job<'_>) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        self.share_out(verb, entries, |entry| work(&Job::new(self, entry)))
    }

    fn share_out<T: serde::Serialize + serde::de::DeserializeOwned>(
        &self,
        verb: &str,
        entries: &[Entry],
        work: impl Fn(&Entry) -> Result<T>,
    ) -> Result<Vec<Option<T>>> {
        /// What a worker gets, after Ctrl-C, to check and send what it has found.
        const GRACE: Duration = Duration::from_millis(600);
        let name = |index: usize| self.program.functions[entries[index].function].name.as_str();
        // The largest first, so that no core is left with one of them at the end.
        let mut order: Vec<usize> = (0..entries.len()).collect();
        let size = |index: usize| self.program.functions[entries[index].function].sites.len();
        order.sort_by_key(|&index| std::cmp::Reverse(size(index)));
        let what =
            format!("{} function{}", entries.len(), if entries.len() == 1 { "" } else { "s" });
        let bar = self.progress().bar(verb, what, Some(entries.len()));
        let mut answers: Vec<Option<T>> = entries.iter().map(|_| None).collect();
        let mut faults = Vec::new();
        let run = |index: usize| {
            worker::silence().map_err(|cause| cause.to_string())?;
            work(&entries[index]).map_err(|error| error.to_string())
        };
        let done = |index: usize, answer: Result<Result<T, String>, Death>| {
            bar.inc(1);
            self.progress().detail("Finished", name(index));
            match answer {
                Ok(Ok(answer)) => answers[index] = Some(answer),
                _ if interrupt::is_set() => {}
                Ok(Err(fault)) => faults.push((index, fault)),
                Err(death) => faults.push((index, death.to_string())),
            }
        };
        let tick = |running: &mut dyn Iterator<Item = usize>| {
            if !bar.is_hidden() {
                bar.set_message(running.map(name).collect::<Vec<_>>().join(", "));
            }
        };
        worker::in_parallel(order, (self.request.build.jobs, GRACE), run, done, tick)?;
        bar.finish_and_clear();
        match faults.first() {
            None => Ok(answers),
            Some((index, fault)) => Err(Error::build(format!(
                "the worker for `{}` failed: {fault}",
                name(*index)
            ))
            .hint("leave the function out with a `skip = true` contract, and please report this")),
        }
    }

    /// Lists the files that `report` names, and digests all that were instrumented.
    pub fn add_sources(&self, report: &mut Report) {
        let source = |path: &PathBuf| {
            let digest = files::digest(&std::fs::read(path).ok()?);
            Some(Source { file: self.file_name(path), path: path.clone(), digest })
        };
        let mut sources: Vec<Source> = self.program.files.iter().filter_map(source).collect();
        sources.sort_by(|a, b| a.file.cmp(&b.file));
        // Names are left out: a generated file's has the build folder in it, which differs.
        let mut digests: Vec<&str> = sources.iter().map(|source| source.digest.as_str()).collect();
        digests.sort_unstable();
        report.code = files::digest(digests.concat().as_bytes());
        let named = report.functions.iter().flat_map(|function| {
            let branches = function.branches.iter().map(|branch| &branch.file);
            let findings = function.findings.iter().map(|finding| &finding.file);
            branches
                .chain(findings)
                .chain(function.lines.iter().map(|l| &l.file))
                .chain([&function.file])
        });
        let named: BTreeSet<&String> = named.collect();
        sources.retain(|source| named.contains(&source.file));
        report.sources = sources;
    }
}
