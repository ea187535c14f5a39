//! The options that the building and searching commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use super::keeping::KeepingOptions;
use crate::build;
use crate::engine::{LocalMethod, Method, PaperSettings};
use crate::error::{Error, Result};
use crate::inputs::Range;
use crate::progress::Progress;
use crate::report::{Recipe, Shard};
use crate::session::{Callees, Pattern, Request, Selection, read_diff};

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "What to build")]
pub(crate) struct BuildOptions {
    /// A member of the workspace, or a dependency (repeats)
    #[arg(short, long = "package", value_name = "SPEC")]
    packages: Vec<String>,
    /// All members of the workspace
    #[arg(long, conflicts_with = "packages")]
    workspace: bool,
    /// Path to Cargo.toml
    #[arg(long, value_name = "PATH")]
    manifest_path: Option<PathBuf>,
    /// Features to activate, separated by spaces or commas
    #[arg(short = 'F', long, value_name = "FEATURES")]
    features: Vec<String>,
    /// Activate all features
    #[arg(long)]
    all_features: bool,
    /// Do not activate the default features
    #[arg(long)]
    no_default_features: bool,
    /// Use the release profile, which has no overflow checks or debug assertions
    #[arg(short, long)]
    release: bool,
    /// A C or C++ file, header, folder or glob, in place of a Cargo project (repeats)
    #[arg(long = "source", value_name = "PATH")]
    #[arg(conflicts_with_all = ["packages", "workspace", "features", "all_features", "no_default_features"])]
    sources: Vec<PathBuf>,
    /// A compile_commands.json or its folder [default with no Cargo project: ./ or ./build]
    #[arg(long, value_name = "PATH")]
    #[arg(conflicts_with_all = ["packages", "workspace", "features", "all_features", "no_default_features"])]
    compile_commands: Option<PathBuf>,
    /// The public C and C++ functions are those that these headers declare or define (repeats)
    #[arg(long = "header", value_name = "GLOB")]
    headers: Vec<PathBuf>,
    /// A C or C++ function to call once before any input (repeats)
    #[arg(long, value_name = "FUNCTION")]
    setup: Vec<String>,
    /// Call the selected functions only where this holds of their arguments, such as 'lo < hi' (repeats)
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    requires: Vec<String>,
    /// Look for a call after which this is false, such as 'result >= 0.0' (repeats)
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    ensures: Vec<String>,
    /// Do not use the network
    #[arg(long)]
    offline: bool,
    /// Require Cargo.lock to stay as it is
    #[arg(long)]
    locked: bool,
    /// How many cores to use [default: all]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// Show no progress
    #[arg(short, long, conflicts_with = "verbose")]
    quiet: bool,
    /// Show the build's own output and each step
    #[arg(short, long, action = clap::ArgAction::Count)]
    verbose: u8,
}

impl BuildOptions {
    /// For all functions, with default settings.
    pub(crate) fn request(self, clang_flags: Vec<String>) -> Result<Request> {
        let paths = self.sources.iter().chain(&self.headers);
        let mut paths = paths.chain(&self.manifest_path).chain(&self.compile_commands);
        if let Some(path) = paths.find(|path| path.to_str().is_none()) {
            return Err(Error::usage(format!("a report cannot name {path:?}, which is not UTF-8"))
                .hint("rename it"));
        }
        let progress = match (self.quiet, self.verbose) {
            (true, _) => Progress::Quiet,
            (false, 0) => Progress::Normal,
            (false, _) => Progress::Verbose,
        };
        let jobs = self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, usize::from);
        let Self { packages, workspace, manifest_path, features, all_features, .. } = self;
        let Self { no_default_features, release, sources, offline, locked, .. } = self;
        let recipe = Recipe {
            manifest_path,
            packages,
            workspace,
            features,
            all_features,
            no_default_features,
            release,
            sources,
            clang_flags,
            compile_commands: self.compile_commands,
            headers: self.headers,
            setup: self.setup,
            requires: self.requires,
            ensures: self.ensures,
            judged: Vec::new(),
        };
        let build = build::Options { offline, locked, jobs, progress, ..build::Options::default() };
        Ok(Request { recipe, build, ..Request::default() })
    }
}

/// What to build, and which of its functions to take.
#[derive(clap::Args, Clone, Debug)]
pub(crate) struct TargetOptions {
    #[command(flatten)]
    build: BuildOptions,
    /// An entry point, by C name, Rust path or glob (repeats) [default: all public functions]
    #[arg(long = "function", value_name = "GLOB", help_heading = "What to search")]
    functions: Vec<Pattern>,
    /// Only entry points in these files (repeats)
    #[arg(long = "file", value_name = "GLOB", help_heading = "What to search")]
    files: Vec<Pattern>,
    /// Only entry points that reach a line which this unified diff changes; - is the standard input
    #[arg(long, value_name = "FILE", help_heading = "What to search")]
    in_diff: Option<PathBuf>,
    /// Whose branches count beside the entry point's [default: private]
    #[arg(long, value_name = "WHOSE", help_heading = "What to search")]
    callees: Option<Callees>,
    /// An inclusive range for a parameter, such as x=-1..1 (repeats)
    #[arg(long = "range", value_name = "NAME=LO..HI", value_parser = named_range)]
    #[arg(help_heading = "What to search")]
    ranges: Vec<(String, Range)>,
    /// Try C and C++ in all four rounding modes [default: only code that asks for the mode]
    #[arg(long, help_heading = "What to search")]
    rounding: bool,
    /// Flags for Clang, where there is no Cargo project
    #[arg(last = true, value_name = "CLANG_FLAGS", help_heading = "What to build")]
    clang_flags: Vec<String>,
}

pub(crate) fn named_range(text: &str) -> Result<(String, Range), String> {
    let named = text.split_once('=').filter(|(name, _)| !name.contains(".."));
    let (name, range) = named.ok_or("write the parameter's name first, as in x=0..1")?;
    Ok((name.trim().to_owned(), range.parse()?))
}

impl TargetOptions {
    pub(crate) fn request(self) -> Result<Request> {
        let changes = self.in_diff.as_deref().map(read_diff).transpose()?;
        let Self { build, functions, files, in_diff: _, callees, ranges, rounding, clang_flags } =
            self;
        let rounding = rounding.then_some(true);
        let selection =
            Selection { functions, files, callees, ranges, rounding, shard: None, changes };
        Ok(Request { selection, ..build.request(clang_flags)? })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
enum Engine {
    /// Basin hopping in the bit space of floats
    Auto,
    /// Algorithm 1 of Fu and Su, as published
    Paper,
    /// Uniformly random bits, as a baseline
    Random,
}

#[derive(clap::Args, Clone, Debug)]
#[command(next_help_heading = "How to search")]
pub(crate) struct EngineOptions {
    /// The same seed gives the same answers [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Search each function or formula for so many evaluations [default: until it stalls]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    pub max_evals: Option<u64>,
    /// Search each function or formula for so long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub max_time: Option<Duration>,
    /// The method of search
    #[arg(long, default_value = "auto")]
    engine: Engine,
    /// With --engine paper: the number of starting points [default: 500]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    n_start: Option<u32>,
    /// With --engine paper: the hops from each starting point [default: 5]
    #[arg(long, value_name = "N")]
    n_iter: Option<u32>,
    /// With --engine paper: the local minimiser [default: powell]
    #[arg(long, value_name = "METHOD")]
    local: Option<LocalMethod>,
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let time = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    time.filter(|time| !time.is_zero()).ok_or("expected a positive number of seconds")
}

impl EngineOptions {
    pub(crate) fn method(&self) -> Result<Method> {
        let published = PaperSettings::default();
        match self.engine {
            Engine::Paper => Ok(Method::Paper(PaperSettings {
                n_start: self.n_start.unwrap_or(published.n_start),
                n_iter: self.n_iter.unwrap_or(published.n_iter),
                local: self.local.unwrap_or(published.local),
            })),
            _ if self.n_start.or(self.n_iter).is_some() || self.local.is_some() => {
                Err(Error::usage("--n-start, --n-iter and --local belong to the paper's algorithm")
                    .hint("add --engine paper"))
            }
            Engine::Auto => Ok(Method::Auto),
            Engine::Random => Ok(Method::Random),
        }
    }
}

/// Everything that says what a searching command is to do.
#[derive(clap::Args, Clone, Debug)]
pub(crate) struct SearchOptions {
    #[command(flatten)]
    target: TargetOptions,
    /// Search only part k of n of the entry points; `merge` joins the reports
    #[arg(long, value_name = "k/n", help_heading = "What to search")]
    shard: Option<Shard>,
    #[command(flatten)]
    engine: EngineOptions,
    #[command(flatten)]
    keeping: KeepingOptions,
}

impl SearchOptions {
    pub(crate) fn request(self) -> Result<Request> {
        let method = self.engine.method()?;
        let EngineOptions { seed, max_evals: max_evaluations, max_time, .. } = self.engine;
        let mut request =
            Request { method, seed, max_evaluations, max_time, ..self.target.request()? };
        request.selection.shard = self.shard;
        request.keeping = self.keeping.keeping();
        Ok(request)
    }
}
