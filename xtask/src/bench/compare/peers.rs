//! The fuzzers: one campaign per function, timed from its first call of the target.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, bail};
use tempfile::TempDir;

use super::corpus::{Corpus, Subject};
use super::{Run, Tool};
use crate::bench::cache;
use crate::bench::entry::{Call, Entry};
use crate::bench::library::Flavor;
use crate::shell;

/// On Fdlibm, plain libFuzzer is the reference, and gets this many runs per function.
const REFERENCE_RUNS: u64 = 1_000_000;

/// The time limit of a reference campaign, which slow calls would otherwise make very long.
const REFERENCE_SECONDS: f64 = 60.0;

/// How long a fuzzer may take to make its first call.
const START_UP: Duration = Duration::from_secs(30);

/// The points of a curve, as fractions of the longest campaign.
const CHECKPOINTS: [f64; 4] = [0.01, 0.03, 0.1, 0.3];

pub(super) fn packages(tool: Tool) -> &'static [&'static str] {
    match tool {
        Tool::Afl => &["afl++"],
        _ if tool.engine().is_none() => &["libclang-rt-22-dev"],
        _ => &[],
    }
}

fn is_reference(subject: &Subject, tool: Tool) -> bool {
    subject.corpus == Corpus::Fdlibm && tool == Tool::Libfuzzer
}

/// Roughly the wall time of one campaign.
pub(super) fn estimate(subject: &Subject, tool: Tool, seconds_each: f64) -> f64 {
    0.05 + if is_reference(subject, tool) { 1.1 } else { seconds_each }
}

/// What a fuzzer did with one function.
pub(super) struct Campaign {
    seconds: f64,
    calls: u64,
    /// The inputs that it kept, each with the time in seconds at which it was found.
    pub inputs: Vec<(f64, Vec<u8>)>,
}

/// An earlier run serves if it had the same programs and no less time. The reference is always run,
/// since our speed is measured against it.
pub(super) fn run(subject: &Subject, tool: Tool, seed: usize, seconds_each: f64) -> Result<Run> {
    if is_reference(subject, tool) {
        return run_afresh(subject, tool, seed, REFERENCE_SECONDS);
    }
    let programs = Vec::from_iter(tool.flavors().iter().map(|flavor| &subject.harnesses[flavor]));
    let (key, run) = ((programs, tool.label(), seed), |each| run_afresh(subject, tool, seed, each));
    Ok(cache::lasting("peer", key, seconds_each, run)?.1)
}

fn run_afresh(subject: &Subject, tool: Tool, seed: usize, seconds_each: f64) -> Result<Run> {
    let (mut campaigns, runs) = (Vec::new(), is_reference(subject, tool).then_some(REFERENCE_RUNS));
    for (index, entry) in subject.entries.iter().enumerate() {
        let harness = &|flavor| subject.harnesses[&flavor][index].clone();
        let (starts, folder) = (&subject.seeds[index], tempfile::tempdir()?);
        let fuzzer = Fuzzer { entry, index: 0, harness, starts, tool, seed, folder };
        let campaign = fuzzer.campaign(seconds_each, runs);
        campaigns.push(campaign.with_context(|| format!("{} on {}", tool.label(), entry.name))?);
    }
    // As if every campaign had been stopped after `limit` seconds.
    let until = |limit: f64| -> Result<_> {
        let mut calls = Vec::new();
        for (entry, campaign) in campaigns.iter().enumerate() {
            let early = campaign.inputs.iter().filter(|(found, _)| *found <= limit);
            calls.extend(early.map(|(_, input)| Call { entry, input: input.clone() }));
        }
        let seconds: f64 = campaigns.iter().map(|campaign| campaign.seconds.min(limit)).sum();
        Ok((seconds, subject.judge(&subject.entries, &calls)?))
    };
    let mut curve = Vec::new();
    if seed == 0 {
        let longest = campaigns.iter().map(|campaign| campaign.seconds).fold(0.0, f64::max);
        for fraction in CHECKPOINTS {
            let (seconds, reached) = until(fraction * longest)?;
            curve.push((seconds, reached.len()));
        }
    }
    let (seconds, reached) = until(f64::INFINITY)?;
    curve.push((seconds, reached.len()));
    let evaluations = campaigns.iter().map(|campaign| campaign.calls).sum();
    Ok(Run { tool, seed, seconds, evaluations, reached, curve })
}

pub(super) struct Fuzzer<'a> {
    pub entry: &'a Entry,
    /// The entry's place among those of its harness.
    pub index: usize,
    pub harness: &'a dyn Fn(Flavor) -> PathBuf,
    pub starts: &'a [Vec<u8>],
    pub tool: Tool,
    pub seed: usize,
    pub folder: TempDir,
}

impl Fuzzer<'_> {
    /// The harness's `struct meter`: the calls so far, and the time of the first.
    fn meter(&self) -> Result<(u64, Option<SystemTime>)> {
        let bytes = shell::read(&self.folder.path().join("meter"))?;
        let [calls, first] = [0, 1].map(|field| u64::from_ne_bytes(bytes.as_chunks().0[field]));
        Ok((calls, (first > 0).then(|| UNIX_EPOCH + Duration::from_nanos(first))))
    }

    fn command(&self, attempt: usize, runs: Option<u64>) -> Result<Command> {
        // libFuzzer takes seed 0 to mean the clock.
        let seed = (1 + self.seed + 1000 * attempt).to_string();
        let size = self.entry.size().to_string();
        let mut command;
        match self.tool {
            Tool::Specials => {
                command = shell::command((self.harness)(Flavor::Random));
                command.args(["kept", &seed]);
            }
            Tool::Afl => {
                command = shell::command("afl-fuzz");
                command.args(["-i", "kept", "-o", "afl", "-s", &seed, "-g", &size, "-G", &size]);
                // Without this it runs each hang again for a whole second.
                command.env("AFL_HANG_TMOUT", "10");
                command.args(["-t", "10", "-l", "2AT", "-c"]).arg((self.harness)(Flavor::Cmplog));
                command.arg("--").arg((self.harness)(Flavor::Afl));
                // The process is already pinned to a core, all inputs have one length, and we must
                // not change the machine's settings.
                let switches = ["NO_UI", "NO_AFFINITY", "DISABLE_TRIM", "FAST_CAL", "SKIP_CPUFREQ"];
                command.envs(switches.map(|name| (format!("AFL_{name}"), "1")));
                command.env("AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES", "1");
            }
            _ => {
                command = shell::command((self.harness)(Flavor::Libfuzzer));
                command.args(["kept", &format!("-seed={seed}"), &format!("-max_len={size}")]);
                command.args(["-len_control=0", "-reduce_inputs=0", "-reload=0", "-verbosity=0"]);
                // The harness deals with crashes and hangs itself, and much sooner.
                command.args([
                    "-timeout=0",
                    "-rss_limit_mb=0",
                    "-detect_leaks=0",
                    "-print_funcs=0",
                ]);
                command.args(runs.map(|runs| format!("-runs={runs}")));
                command.args((self.tool == Tool::ValueProfile).then_some("-use_value_profile=1"));
            }
        }
        command.env("HARNESS_ENTRY", self.index.to_string());
        command.current_dir(&self.folder).env("HARNESS_METER", self.folder.path().join("meter"));
        let log = File::create(self.folder.path().join("log"))?;
        // AFL++ reports on stdout and silences its target; the others share stdout with theirs.
        let stdout = if self.tool == Tool::Afl { log.try_clone()?.into() } else { Stdio::null() };
        command.stdin(Stdio::null()).stdout(stdout).stderr(log);
        Ok(command)
    }

    /// Fuzzes for `limit` seconds, or until so many `runs` are made.
    pub fn campaign(&self, limit: f64, runs: Option<u64>) -> Result<Campaign> {
        shell::write(&self.folder.path().join("meter"), [0; 16])?;
        for (number, seed) in self.starts.iter().enumerate() {
            shell::write(&self.folder.path().join(format!("kept/seed{number}")), seed)?;
        }

        // A target can still end the process, by calling exit or wrecking the heap: start again.
        let mut attempt = 0;
        let (start, seconds, calls) = loop {
            let made = self.meter()?.0;
            let mut child = self.command(attempt, runs.map(|runs| runs - made))?.spawn()?;
            let waited = self.wait(&mut child, limit);
            let end = SystemTime::now();
            self.stop(&mut child)?;
            waited?;
            let (calls, Some(start)) = self.meter()? else {
                let log = shell::read(&self.folder.path().join("log"))?;
                bail!("it never called the target\n{}", String::from_utf8_lossy(&log));
            };
            let seconds = seconds_between(start, end);
            if seconds >= limit || runs.is_some_and(|runs| calls >= runs) {
                break (start, seconds, calls);
            }
            if attempt == 0 {
                eprintln!("note: {} ended on {}; restarting", self.tool.label(), self.entry.name);
            }
            attempt += 1;
        };

        let mut inputs = Vec::new();
        for folder in ["kept", "afl/default/queue"].map(|name| self.folder.path().join(name)) {
            let files = if folder.is_dir() { shell::list(&folder)? } else { Vec::new() };
            for file in files.iter().filter(|file| file.is_file()) {
                let mut input = shell::read(file)?;
                input.resize(self.entry.size(), 0);
                inputs.push((seconds_between(start, fs::metadata(file)?.modified()?), input));
            }
        }
        Ok(Campaign { seconds, calls, inputs })
    }

    /// Returns when the fuzzer ends, or `limit` seconds after its first call.
    fn wait(&self, child: &mut Child, limit: f64) -> Result<()> {
        let (spawned, mut start) = (Instant::now(), None);
        while child.try_wait()?.is_none() {
            match start {
                Some(start) if seconds_between(start, SystemTime::now()) >= limit => break,
                Some(_) => {}
                None if spawned.elapsed() > START_UP => break,
                None => start = self.meter()?.1,
            }
            sleep(Duration::from_millis(5));
        }
        Ok(())
    }

    fn stop(&self, child: &mut Child) -> Result<()> {
        if child.try_wait()?.is_none() {
            // AFL++ has its fork servers and shared memory to clear away.
            let signal = if self.tool == Tool::Afl { libc::SIGINT } else { libc::SIGKILL };
            // SAFETY: the child has not been waited for, so the id is still its own.
            unsafe { libc::kill(child.id().cast_signed(), signal) };
        }
        Ok(child.wait().map(drop)?)
    }
}

fn seconds_between(start: SystemTime, end: SystemTime) -> f64 {
    end.duration_since(start).unwrap_or_default().as_secs_f64()
}
