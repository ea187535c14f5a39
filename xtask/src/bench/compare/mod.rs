//! `bench`: runs our engines and the fuzzers on one core each, and measures the coverage of all
//! their inputs in the same way.

mod corpus;
pub(super) mod drivers;
mod ours;
mod peers;
mod plot;
mod seeds;
mod tables;
mod targets;

use std::collections::BTreeSet;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use serde::{Deserialize, Serialize};

use self::corpus::{Corpus, Subject};
use super::library::Flavor;
use super::table::{figure, mean, publish};
use super::{cache, positive};
use crate::product::Coverme;
use crate::{setup, shell};

/// How many times our default engine's time each other tool is given.
const PEER_TIME_FACTOR: f64 = 10.0;

#[derive(clap::Args)]
pub(crate) struct Comparison {
    /// One seed, a sample of each large corpus, and a cap on the other tools' time
    #[arg(long)]
    quick: bool,
    /// fdlibm, cephes, core-math, libm, gsl or hard; `cephes/8` is each 8th function [default: all]
    #[arg(long, value_delimiter = ',', value_parser = corpus::parse)]
    corpus: Vec<(Corpus, Option<usize>)>,
    /// Take each Kth function of a corpus that names no step of its own
    #[arg(long, value_name = "K", value_parser = positive)]
    every: Option<usize>,
    /// Run seeds 0 to N-1 [default: 5]
    #[arg(long, value_name = "N", value_parser = positive)]
    seeds: Option<usize>,
    /// `auto` always runs, since its time sets the others' [default: all]
    #[arg(long, value_delimiter = ',')]
    tools: Vec<Tool>,
    /// Tools to run at once, each pinned to a core of its own [default: 1; with --quick, 2]
    #[arg(long, short, value_name = "N", value_parser = positive)]
    jobs: Option<usize>,
    /// The least time per function for the other tools, in milliseconds [default: 500]
    #[arg(long, value_name = "MS", value_parser = positive)]
    floor: Option<usize>,
    /// The most; the tables show what multiple of our time that came to
    #[arg(long, value_name = "MS", value_parser = positive)]
    cap: Option<usize>,
    /// Build the harnesses, run `auto`, say how long the rest would take, and stop
    #[arg(long)]
    estimate: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
enum Tool {
    Auto,
    Paper,
    Random,
    /// Random bits mixed with special values
    Specials,
    Libfuzzer,
    /// libFuzzer with -use_value_profile=1
    ValueProfile,
    /// AFL++ with CmpLog
    Afl,
}

impl Tool {
    /// Its name for `--engine`, if it is ours.
    fn engine(self) -> Option<&'static str> {
        match self {
            Self::Auto => Some("auto"),
            Self::Paper => Some("paper"),
            Self::Random => Some("random"),
            _ => None,
        }
    }

    /// The builds of the library that it runs.
    fn flavors(self) -> &'static [Flavor] {
        match self {
            Self::Auto | Self::Paper | Self::Random => &[],
            Self::Specials => &[Flavor::Random],
            Self::Libfuzzer | Self::ValueProfile => &[Flavor::Libfuzzer],
            Self::Afl => &[Flavor::Afl, Flavor::Cmplog],
        }
    }

    fn label(self) -> &'static str {
        match self {
            Self::Auto => "coverme",
            Self::Paper => "coverme --engine paper",
            Self::Random => "coverme --engine random",
            Self::Specials => "random bits and special values",
            Self::Libfuzzer => "libFuzzer",
            Self::ValueProfile => "libFuzzer, value profile",
            Self::Afl => "AFL++, CmpLog",
        }
    }
}

/// What one tool did on one corpus with one seed.
#[derive(Serialize, Deserialize)]
struct Run {
    tool: Tool,
    seed: usize,
    seconds: f64,
    evaluations: u64,
    /// The judge's names for the branches taken, the regions run or the conditions met.
    reached: BTreeSet<String>,
    /// How many were reached after how many seconds, where that was measured.
    curve: Vec<(f64, usize)>,
}

/// A corpus, with all the runs that were measured on it.
struct Contest {
    subject: Subject,
    /// The seconds that each fuzzer may spend on one function.
    seconds_each: f64,
    runs: Vec<Run>,
}

impl Contest {
    fn runs_of(&self, tool: Tool) -> impl Iterator<Item = &Run> + Clone {
        self.runs.iter().filter(move |run| run.tool == tool)
    }

    /// How many branches, regions or conditions were reached by any tool with any seed.
    fn union(&self) -> usize {
        self.runs.iter().flat_map(|run| &run.reached).collect::<BTreeSet<_>>().len()
    }

    /// The tools that ran, in the order of their declaration.
    fn tools(&self) -> impl Iterator<Item = Tool> {
        Tool::value_variants().iter().copied().filter(|&tool| self.runs_of(tool).next().is_some())
    }

    fn seconds(&self, tool: Tool) -> f64 {
        mean(self.runs_of(tool).map(|run| run.seconds))
    }

    /// Evaluations per second.
    fn rate(&self, tool: Tool) -> f64 {
        mean(self.runs_of(tool).map(|run| run.evaluations as f64)) / self.seconds(tool)
    }

    /// How many items a run of `tool` misses on average, out of those that any tool reached.
    fn missed(&self, tool: Tool) -> f64 {
        self.union() as f64 - mean(self.runs_of(tool).map(|run| run.reached.len() as f64))
    }

    fn run_tool(&self, coverme: &Coverme, tool: Tool, seed: usize) -> Result<Run> {
        let run = match tool {
            _ if tool.engine().is_some() => {
                ours::baseline(coverme, &self.subject, tool, seed, self.seconds_each)
            }
            _ => peers::run(&self.subject, tool, seed, self.seconds_each),
        }?;
        announce(&self.subject, &run);
        Ok(run)
    }

    /// Roughly the most that `run_tool` takes, start-up and judging included.
    fn estimate(&self, tool: Tool) -> f64 {
        let functions = self.subject.entries.len() as f64;
        3.0 + match tool {
            _ if tool.engine().is_some() => functions * self.seconds_each / PEER_TIME_FACTOR,
            _ => functions * peers::estimate(&self.subject, tool, self.seconds_each),
        }
    }
}

fn announce(subject: &Subject, run: &Run) {
    let (corpus, tool, count) = (subject.corpus.title(), run.tool.label(), run.reached.len());
    eprintln!("{corpus}, {tool}, seed {}: {count} in {} s", run.seed, figure(run.seconds));
}

impl Comparison {
    fn corpora(&self) -> Vec<(Corpus, usize)> {
        let all = Corpus::value_variants().iter().map(|&corpus| (corpus, None)).collect();
        let chosen = if self.corpus.is_empty() { &all } else { &self.corpus };
        let usual = |corpus: Corpus| if self.quick { corpus.quick_step() } else { 1 };
        chosen
            .iter()
            .map(|&(corpus, step)| (corpus, step.or(self.every).unwrap_or(usual(corpus))))
            .collect()
    }

    fn tools(&self) -> Vec<Tool> {
        let is_wanted =
            |tool: &Tool| *tool == Tool::Auto || self.tools.is_empty() || self.tools.contains(tool);
        Tool::value_variants().iter().copied().filter(is_wanted).collect()
    }

    fn seconds_each(&self, subject: &Subject, auto: &[Run]) -> f64 {
        let floor = self.floor.unwrap_or(if self.quick { 100 } else { 500 });
        let cap = self.cap.unwrap_or(if self.quick { 200 } else { usize::MAX });
        let share = PEER_TIME_FACTOR * mean(auto.iter().map(|run| run.seconds))
            / subject.entries.len() as f64;
        share.max(floor as f64 / 1e3).min(cap as f64 / 1e3)
    }
}

pub(crate) fn run(options: &Comparison) -> Result<()> {
    let cores = allowed_cores();
    let jobs = options.jobs.unwrap_or(if options.quick { cores.len().min(2) } else { 1 });
    ensure!(jobs <= cores.len(), "--jobs {jobs} is more than the {} cores here", cores.len());
    let tools = options.tools();
    setup::packages(
        &tools.iter().flat_map(|&tool| peers::packages(tool)).copied().collect::<Vec<_>>(),
    )?;
    let coverme = Coverme::build()?;

    let mut subjects = Vec::new();
    for (corpus, step) in options.corpora() {
        eprintln!("Building {} and its harnesses", corpus.title());
        subjects.push(Subject::prepare(&coverme, corpus, step, &tools)?);
    }
    let seeds = options.seeds.unwrap_or(if options.quick { 1 } else { 5 });
    let mut contests = Vec::new();
    for subject in subjects {
        let runs = shell::parallel(jobs, &Vec::from_iter(0..seeds), |job, &seed| {
            pin(cores[job])?;
            ours::auto(&coverme, &subject, seed).inspect(|run| announce(&subject, run))
        })?;
        let seconds_each = options.seconds_each(&subject, &runs);
        contests.push(Contest { subject, seconds_each, runs });
    }

    let mut queue = Vec::new();
    for (index, contest) in contests.iter().enumerate() {
        for &tool in tools.iter().filter(|&&tool| tool != Tool::Auto) {
            queue.extend((0..seeds).map(|seed| (index, tool, seed, contest.estimate(tool))));
        }
        let seconds = queue.iter().filter(|job| job.0 == index).fold(0.0, |sum, job| sum + job.3);
        eprintln!(
            "{}: {} functions, {} s each for the other tools, up to {:.1} minutes",
            contest.subject.corpus.title(),
            contest.subject.entries.len(),
            figure(contest.seconds_each),
            seconds / 60.0 / jobs as f64,
        );
    }
    let minutes = queue.iter().fold(0.0, |sum, job| sum + job.3) / 60.0 / jobs as f64;
    eprintln!("The remaining {} runs take up to {minutes:.1} minutes", queue.len());
    if options.estimate {
        return Ok(());
    }

    // The longest first, so that no core idles at the end.
    queue.sort_by(|a, b| b.3.total_cmp(&a.3));
    let runs = shell::parallel(jobs, &queue, |job, &(index, tool, seed, _)| {
        pin(cores[job])?;
        contests[index].run_tool(&coverme, tool, seed)
    })?;
    for (job, run) in queue.iter().zip(runs) {
        contests[job.0].runs.push(run);
    }

    let picture = cache::results().join("coverage.svg");
    shell::write(&picture, plot::draw(&contests))?;
    eprintln!("Wrote {}", picture.display());
    let tables: String = contests.iter().map(tables::results).collect();
    let targets = targets::check(&coverme, &contests);
    // The tables are published even if the last measurements fail, since they took hours.
    let shown =
        targets.as_ref().map_or(String::new(), |targets| format!("### Targets\n\n{targets}"));
    publish("compare", &(tables + &shown))?;
    targets.map(drop)
}

fn allowed_cores() -> Vec<usize> {
    // SAFETY: a cpu_set_t is plain bits, its true size is passed, and every index is within it.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set)).collect()
    }
}

/// Binds this thread, and so every process that it starts, to one of `allowed_cores`.
fn pin(core: usize) -> Result<()> {
    // SAFETY: as in `allowed_cores`.
    let status = unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(core, &mut set);
        libc::sched_setaffinity(0, size_of_val(&set), &set)
    };
    ensure!(status == 0, "cannot pin to core {core}: {}", std::io::Error::last_os_error());
    Ok(())
}
