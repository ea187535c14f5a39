//! An SMT solver, run as a process for each query.

use std::ffi::OsString;
use std::io::{self, Read, Seek, Write};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::resource::{Resource, rlim_t, setrlimit};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use crate::error::{Error, Result};
use crate::shell;

const SOLVER_VARIABLE: &str = "COVERME_SOLVER";
/// A query is limited by processor time, so that a busy machine proves the same branches. A solver
/// that blocks is killed after this many times the limit in wall time.
const WALL_TIME_FACTOR: u32 = 30;
const MAX_MEMORY: rlim_t = 4 << 30;

pub(crate) struct Solver {
    pub program: PathBuf,
    /// The name and the version, such as `z3 4.8.12`.
    pub name: String,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Unsat,
    /// Holds the values that were asked for.
    Sat(Vec<u128>),
    /// It ran out of time.
    Unknown,
    /// More time would not help. The words follow "the solver", as in `ran out of memory`.
    Failed(String),
}

/// How a solver's process ended.
enum End {
    Exited,
    OutOfTime,
    Died(i32),
}

impl Solver {
    /// The one that `COVERME_SOLVER` names, or else Bitwuzla or Z3 from `PATH`.
    pub(crate) fn find() -> Result<Self> {
        let chosen = std::env::var_os(SOLVER_VARIABLE).filter(|name| !name.is_empty());
        let names =
            chosen.clone().map_or(["bitwuzla", "z3"].map(OsString::from).to_vec(), |n| vec![n]);
        let locate = |name: &OsString| match name.as_encoded_bytes().contains(&b'/') {
            true => std::path::absolute(name).ok().filter(|path| path.is_file()),
            false => shell::find(name),
        };
        let program = names.iter().find_map(locate).ok_or_else(|| match &chosen {
            Some(name) => Error::build(format!(
                "{SOLVER_VARIABLE} names `{}`, which is not there",
                name.display()
            ))
            .hint(format!("set {SOLVER_VARIABLE} to the path of z3 or bitwuzla, or unset it")),
            None => {
                Error::build("--prove needs an SMT solver, and neither z3 nor bitwuzla is on PATH")
                    .hint(format!(
                        "install one (`apt install z3`), or set {SOLVER_VARIABLE} to its path"
                    ))
            }
        })?;
        let about = shell::output(Command::new(&program).arg("--version"))?;
        let version = about.split_whitespace().find(|word| word.starts_with(char::is_numeric));
        let file = program.file_name().unwrap_or_default().to_string_lossy();
        Ok(Self {
            name: format!("{file} {}", version.unwrap_or_default()).trim_end().into(),
            program,
        })
    }

    /// Checks the assertions of `script`, and asks for the values of `wanted`.
    pub(super) fn check(
        &self,
        script: &str,
        wanted: &[String],
        seconds: u32,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Answer> {
        let script = match wanted {
            [] => format!("{script}(check-sat)\n"),
            _ => format!(
                "(set-option :produce-models true)\n{script}(check-sat)\n(get-value ({}))\n",
                wanted.join(" ")
            ),
        };
        let (end, printed) = self.run(&script, seconds, interrupted).map_err(|cause| {
            Error::build(format!("cannot run {}: {cause}", self.program.display()))
        })?;
        let lacks_memory = printed.contains("memory") || printed.contains("bad_alloc");
        let failed = |how: &str| Ok(Answer::Failed(how.to_owned()));
        match end {
            _ if interrupted() => return Ok(Answer::Unknown),
            End::OutOfTime => return Ok(Answer::Unknown),
            End::Died(_) if lacks_memory => return failed("ran out of memory"),
            End::Died(number) => {
                let signal = Signal::try_from(number)
                    .map_or_else(|_| format!("signal {number}"), |signal| signal.to_string());
                return failed(&format!("crashed ({signal})"));
            }
            End::Exited => {}
        }
        // Z3 goes on after an assertion that it cannot read, so the answer must be the first word.
        let mut words = printed
            .split(|c: char| c.is_whitespace() || "()".contains(c))
            .filter(|w| !w.is_empty());
        match words.next() {
            Some("unsat") => Ok(Answer::Unsat),
            Some("sat") => Ok(Answer::Sat(words.filter_map(literal).collect())),
            Some("timeout") => Ok(Answer::Unknown),
            Some("unknown") => failed("gave up"),
            _ if lacks_memory => failed("ran out of memory"),
            _ => Err(Error::build(format!(
                "{} did not answer a query, but said: {}",
                self.name,
                printed.lines().next().unwrap_or("nothing")
            ))
            .hint(format!(
                "set {SOLVER_VARIABLE} to a solver for QF_BVFP, such as z3 or bitwuzla"
            ))),
        }
    }

    /// How the solver ended, and what it printed.
    fn run(
        &self,
        script: &str,
        seconds: u32,
        interrupted: &dyn Fn() -> bool,
    ) -> io::Result<(End, String)> {
        let mut input = tempfile::Builder::new().suffix(".smt2").tempfile()?;
        input.write_all(script.as_bytes())?;
        let mut output = tempfile::tempfile()?;
        let mut command = Command::new(&self.program);
        command
            .arg(input.path())
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output.try_clone()?);
        // SAFETY: between fork and exec this only makes system calls, on values that it owns.
        unsafe {
            command.pre_exec(move || {
                // The soft limit on time sends SIGXCPU, which no crash does.
                let limits = [
                    (Resource::RLIMIT_CPU, seconds.into(), rlim_t::from(seconds) + 1),
                    (Resource::RLIMIT_AS, MAX_MEMORY, MAX_MEMORY),
                    (Resource::RLIMIT_CORE, 0, 0),
                ];
                for (resource, soft, hard) in limits {
                    // It fails where a lower limit is already set.
                    let _ = setrlimit(resource, soft, hard);
                }
                Ok(())
            });
        }
        // It gets its own process group, because it may be a script that starts the real solver.
        let (mut child, start) = (command.process_group(0).spawn()?, Instant::now());
        let status = loop {
            if let Some(status) = child.try_wait()? {
                break status;
            }
            if interrupted()
                || start.elapsed() / WALL_TIME_FACTOR > Duration::from_secs(seconds.into())
            {
                // The child has not been waited for, so its id still names its own group.
                let _ = killpg(Pid::from_raw(child.id().cast_signed()), Signal::SIGKILL);
            }
            std::thread::sleep(
                (start.elapsed() / 16).clamp(Duration::from_millis(1), Duration::from_millis(25)),
            );
        };
        let mut printed = Vec::new();
        output.rewind()?;
        output.read_to_end(&mut printed)?;
        // A script reports the signal that ended its last command as a status above 128.
        let by_script = status.code().filter(|&code| code > 128).map(|code| code - 128);
        let is_late = start.elapsed() >= Duration::from_secs(seconds.into());
        let end = match status.signal().or(by_script) {
            None => End::Exited,
            Some(libc::SIGXCPU) => End::OutOfTime,
            Some(libc::SIGKILL) if is_late => End::OutOfTime,
            Some(signal) => End::Died(signal),
        };
        Ok((end, String::from_utf8_lossy(&printed).into_owned()))
    }
}

fn literal(word: &str) -> Option<u128> {
    match word.split_at_checked(2)? {
        ("#x", digits) => u128::from_str_radix(digits, 16).ok(),
        ("#b", digits) => u128::from_str_radix(digits, 2).ok(),
        _ => word.parse::<bool>().ok().map(u128::from),
    }
}
