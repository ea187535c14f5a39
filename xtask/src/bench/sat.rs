//! `cargo coverme sat` beside Z3 and Bitwuzla, on a folder of SMT-LIB files.

use std::collections::HashMap;
use std::fmt::Write as _;
use std::fs;
use std::io::{self, Read};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use super::cache;
use super::table::{Table, publish};
use crate::product::Coverme;
use crate::{setup, shell};

#[derive(clap::Args)]
pub(crate) struct Options {
    /// A folder of QF_FP files. Its `expected.tsv` (file, status), if any, overrides `:status`
    #[arg(long, value_name = "DIR")]
    corpus: PathBuf,
    /// Seconds of processor time for each solver on each file
    #[arg(long, value_name = "SECONDS", default_value_t = 5)]
    limit: u64,
    /// Which solvers to run; `--solvers coverme` leaves the slow ones out
    #[arg(long, value_delimiter = ',', default_value = "coverme,z3,bitwuzla")]
    solvers: Vec<Solver>,
    /// The seed of our search
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Solver {
    Coverme,
    Z3,
    Bitwuzla,
}

struct Problem {
    path: PathBuf,
    name: String,
    text: String,
    /// `sat`, `unsat` or `unknown`.
    status: String,
}

#[derive(serde::Serialize, serde::Deserialize)]
struct Run {
    stdout: String,
    seconds: f64,
}

impl Run {
    fn answer(&self) -> &str {
        self.stdout.lines().find(|line| ["sat", "unsat"].contains(line)).unwrap_or("unknown")
    }
}

pub(crate) fn run(options: &Options) -> Result<()> {
    let problems = load(&std::path::absolute(&options.corpus)?)?;
    let bin = setup::python_solvers()?;
    let z3 = || shell::command(bin.join("z3"));
    let coverme = options.solvers.contains(&Solver::Coverme).then(Coverme::build).transpose()?;
    let folder = shell::target().join("bench-sat");
    fs::create_dir_all(&folder)?;

    let mut table = Table::new([
        "solver",
        "satisfiable: solved",
        "median, unsolved last",
        "median of solved",
        "unsatisfiable: refuted",
        "status unknown: sat, unsat",
        "wrong",
    ]);
    let mut our_mistakes = Vec::new();
    for &solver in &options.solvers {
        let (mut runs, mut details) = (Vec::new(), String::from("file\tstatus\tanswer\tseconds\n"));
        for problem in &problems {
            let mut command = match (solver, &coverme) {
                (Solver::Coverme, Some(coverme)) => {
                    // As with the other solvers, only the limit on processor time should end the
                    // search.
                    let mut command = coverme.in_folder(shell::root());
                    command.args(["sat", "--max-time=86400", &format!("--seed={}", options.seed)]);
                    command
                }
                (Solver::Z3, _) => z3(),
                _ => {
                    let mut python = shell::command(bin.join("python"));
                    python.args(["-c", include_str!("bitwuzla_solve.py")]);
                    python
                }
            };
            command.arg(&problem.path);
            let run = match solver {
                Solver::Coverme => measure(&mut command, options.limit)?,
                _ => measure_once(&mut command, problem, options.limit)?,
            };
            let (Problem { name, status, .. }, answer) = (problem, run.answer());
            eprintln!("{solver:?} {name}: {answer} in {:.3} s", run.seconds);
            writeln!(details, "{name}\t{status}\t{answer}\t{:.4}", run.seconds)?;
            if solver == Solver::Coverme && answer != "unknown" {
                let query = folder.join("model.smt2");
                fs::write(&query, with_model(&problem.text, &run.stdout)?)?;
                if status == "unsat" || measure(z3().arg(&query), 60)?.stdout != "sat\n" {
                    our_mistakes.push(name.as_str());
                }
            }
            runs.push(run);
        }
        fs::write(folder.join(format!("{solver:?}.tsv").to_lowercase()), details)?;
        table.row(row(solver, &problems, &runs));
    }
    let (count, limit) = (problems.len(), options.limit);
    publish("sat", &format!("{count} files, {limit} s of processor time each\n\n{table}"))?;
    eprintln!("Each file's result is in {}.", folder.display());
    ensure!(our_mistakes.is_empty(), "wrong answers for {}", our_mistakes.join(", "));
    if coverme.is_some() {
        println!("Z3 accepted every model of ours.");
    }
    Ok(())
}

fn load(corpus: &Path) -> Result<Vec<Problem>> {
    let listed = fs::read_to_string(corpus.join("expected.tsv")).unwrap_or_default();
    let listed: HashMap<&str, &str> = listed.lines().filter_map(|l| l.split_once('\t')).collect();
    let paths = shell::find(corpus, &["smt2"])?;
    ensure!(!paths.is_empty(), "{} has no .smt2 files", corpus.display());
    let problem = |path: PathBuf| {
        let bytes = fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let stated = ["sat", "unsat"].into_iter().find(|s| text.contains(&format!(":status {s})")));
        let status = listed.get(name.as_str()).copied().or(stated).unwrap_or("unknown").to_owned();
        Ok(Problem { path, name, text, status })
    };
    paths.into_iter().map(problem).collect()
}

/// The script up to its first `check-sat`, with assertions that fix each variable to its value in
/// our `output`.
fn with_model(script: &str, output: &str) -> Result<String> {
    let (assertions, _) = script.split_once("(check-sat)").context("no (check-sat)")?;
    let mut query = assertions.to_owned();
    for line in output.lines().filter_map(|line| line.trim().strip_prefix("(define-fun ")) {
        let (name, rest) = line.rsplit_once(" () ").context("a model has no parameters")?;
        let (_sort, value) =
            rest.split_once(if rest.starts_with('(') { ") " } else { " " }).context("no value")?;
        writeln!(query, "(assert (= {name} {value})")?;
    }
    Ok(query + "(check-sat)\n")
}

/// Runs `command` for at most `limit` seconds of processor time, which a busy machine stretches
/// far less than wall time. The count includes starting the process and reading the file.
fn measure(command: &mut Command, limit: u64) -> Result<Run> {
    let shown = shell::display(command);
    let limit = libc::rlimit { rlim_cur: limit, rlim_max: limit };
    // SAFETY: between fork and exec this only makes one system call, on a value that it owns.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_CPU, &limit) {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        });
    }
    let before = seconds_of_children();
    let child = command.stdin(Stdio::null()).stdout(Stdio::piped()).spawn();
    let mut child = child.with_context(|| format!("cannot start `{shown}`"))?;
    let mut stdout = String::new();
    child.stdout.take().context("no pipe")?.read_to_string(&mut stdout)?;
    let status = child.wait()?;
    if !status.success() && status.signal() != Some(libc::SIGKILL) {
        eprintln!("warning: `{shown}` failed ({status})");
    }
    Ok(Run { stdout, seconds: seconds_of_children() - before })
}

/// Another solver's run, which is kept so that measuring ourselves again is quick.
fn measure_once(command: &mut Command, problem: &Problem, limit: u64) -> Result<Run> {
    let kept = cache::cached("solver", (shell::display(command), &problem.text, limit), |path| {
        shell::write(path, serde_json::to_vec(&measure(command, limit)?)?)
    })?;
    Ok(serde_json::from_slice(&shell::read(&kept)?)?)
}

fn seconds_of_children() -> f64 {
    // SAFETY: all zeros is a valid `rusage`, and getrusage writes only to the one it is given.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(libc::RUSAGE_CHILDREN, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|t| t.tv_sec as f64 + t.tv_usec as f64 / 1e6).sum()
}

fn row(solver: Solver, problems: &[Problem], runs: &[Run]) -> [String; 7] {
    let times = |status: &str, answer: &str| -> Vec<f64> {
        let pairs = problems.iter().zip(runs);
        let matching = pairs.filter(|(p, run)| p.status == status && run.answer() == answer);
        matching.map(|(_, run)| run.seconds).collect()
    };
    let count = |status, answer| times(status, answer).len();
    let total = |status: &str| problems.iter().filter(|problem| problem.status == status).count();
    let mut solved = times("sat", "sat");
    solved.sort_by(f64::total_cmp);
    let median = |of: usize| match solved.get(of / 2) {
        Some(seconds) => format!("{:.1} ms", seconds * 1e3),
        None => "over the limit".into(),
    };
    [
        format!("{solver:?}"),
        format!("{} of {}", solved.len(), total("sat")),
        median(total("sat")),
        median(solved.len()),
        format!("{} of {}", count("unsat", "unsat"), total("unsat")),
        format!(
            "{}, {} of {}",
            count("unknown", "sat"),
            count("unknown", "unsat"),
            total("unknown")
        ),
        (count("sat", "unsat") + count("unsat", "sat")).to_string(),
    ]
}
