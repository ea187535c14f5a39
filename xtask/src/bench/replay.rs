//! Runs inputs on a build that our tool had no part in, surviving crashes and hangs.

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::entry::{Call, Entry};
use super::library::Archive;
use crate::shell;

/// The processor time after which a replayed call counts as a hang.
pub(crate) const CALL_TIME_LIMIT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome {
    /// `result` is converted to a double, or 0 if it is not a number. `invalid` is the IEEE flag.
    Returned {
        result: f64,
        invalid: bool,
    },
    Crashed,
    Hung,
    Exited,
}

pub(crate) struct Replayer {
    pub program: PathBuf,
}

impl Replayer {
    /// `archive` is of the flavour `Plain` or `Coverage`.
    pub(crate) fn new(archive: &Archive, entries: &[Entry]) -> Result<Self> {
        Ok(Self { program: archive.link(entries)? })
    }

    /// How each call ends. They share a process, so the library's state carries over.
    pub(crate) fn run(&self, calls: &[Call], limit: Duration) -> Result<Vec<Outcome>> {
        self.record(calls, limit, tempfile::tempdir()?.path())
    }

    /// Like `run`, but also writes the coverage of the calls that return into `folder`.
    pub(crate) fn record(
        &self,
        calls: &[Call],
        limit: Duration,
        folder: &Path,
    ) -> Result<Vec<Outcome>> {
        let mut records = Vec::new();
        for call in calls {
            records.extend(u32::try_from(call.entry)?.to_le_bytes());
            records.extend(&call.input);
        }
        let file = folder.join("calls");
        shell::write(&file, records)?;
        let mut replay = shell::command(&self.program);
        replay.arg(file).arg(calls.len().to_string()).arg(limit.as_millis().to_string());
        replay.env("GCOV_PREFIX", folder).env("GCOV_PREFIX_STRIP", "1000");
        replay.env("LLVM_PROFILE_FILE", folder.join("calls.profraw"));
        shell::output(replay.current_dir(folder))?.lines().map(parse).collect()
    }
}

fn parse(line: &str) -> Result<Outcome> {
    Ok(match line.split(' ').collect::<Vec<_>>()[..] {
        ["returned", bits, invalid] => {
            let bits = u64::from_str_radix(bits, 16).context("the replay printed a bad result")?;
            Outcome::Returned { result: f64::from_bits(bits), invalid: invalid == "1" }
        }
        ["crashed"] => Outcome::Crashed,
        ["hung"] => Outcome::Hung,
        ["exited"] => Outcome::Exited,
        _ => bail!("the replay printed `{line}`"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::bench::library::{Flavor, Library};
    use crate::bench::report::Value;

    #[test]
    fn a_call_is_made_in_the_rounding_mode_of_its_input() -> Result<()> {
        let folder = tempfile::tempdir()?;
        let source = folder.path().join("upward.c");
        let code = "#include <fenv.h>\n\
                    void upward(void) { if (fegetround() != FE_UPWARD) __builtin_trap(); }\n";
        shell::write(&source, code)?;
        let archive =
            Library { sources: vec![source], ..Library::default() }.build(Flavor::Plain)?;
        let mode =
            Value { kind: "u8".into(), declared: Some("rounding mode".into()), ..Value::default() };
        let replayer = Replayer::new(&archive, &[Entry::new("upward", vec![mode])])?;
        let calls = [0, 1, 2, 3, 6].map(|byte| Call { entry: 0, input: vec![byte] });
        let outcomes = replayer.run(&calls, CALL_TIME_LIMIT)?;
        let returns = outcomes.iter().map(|outcome| matches!(outcome, Outcome::Returned { .. }));
        assert_eq!(Vec::from_iter(returns), [false, false, true, false, true]);
        Ok(())
    }
}
