//! One input run again in a fresh process. Only what a trial sees is ever claimed.

use std::collections::HashSet;
use std::os::unix::process::ExitStatusExt;

use serde::{Deserialize, Serialize};

use super::Job;
use crate::error::{Error, Result};
use crate::program::{Role, SiteId};
use crate::report::Value;
use crate::worker::{Death, Ending, Failure, Runner, forget_last_error};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub ending: Ending,
    pub failure: Failure,
    /// The outcomes that it had at the sites of the counted functions, less those already known.
    pub taken: Vec<(SiteId, u32)>,
    pub last: Option<(SiteId, u32)>,
    pub result: Option<Value>,
    pub outputs: Vec<Value>,
}

impl Job<'_> {
    pub fn trial(&self, point: &[u64], fuel: u64, known: &HashSet<(SiteId, u32)>) -> Result<Trial> {
        self.isolate(|mut runner| self.observe(&mut runner, point, fuel, known))?.or_else(|death| {
            let (ending, code) = match death {
                Death::Interrupted => return Err(Error::interrupted()),
                Death::Status(status) if status.signal().is_none() => {
                    (Ending::Exited, status.code())
                }
                Death::Status(status) => (Ending::Signalled, status.signal()),
                // The call damaged the memory around it.
                Death::Panic(_) => (Ending::Signalled, Some(libc::SIGSEGV)),
            };
            let failure = Failure { code: code.unwrap_or(0), ..Failure::default() };
            Ok(Trial {
                ending,
                failure,
                taken: Vec::new(),
                last: None,
                result: None,
                outputs: Vec::new(),
            })
        })
    }

    /// The trials of as many of `points` as can share one process, since a fork costs more than
    /// most searches. That is while they return, and only if the code can keep no state.
    pub fn trials_together(&self, points: &[Vec<u64>], fuel: u64) -> Result<Vec<Trial>> {
        if !self.scope.reached.iter().all(|&id| self.program.functions[id].is_stateless) {
            return Ok(Vec::new());
        }
        let trials = self.isolate(|mut runner| {
            let mut known = HashSet::new();
            let trials = points.iter().map(|point| {
                let trial = self.observe(&mut runner, point, fuel, &known);
                known.extend(&trial.taken);
                trial
            });
            trials.take_while(|trial| trial.ending == Ending::Returned).collect()
        })?;
        Ok(trials.unwrap_or_default())
    }

    fn observe(
        &self,
        runner: &mut Runner<'_>,
        point: &[u64],
        fuel: u64,
        known: &HashSet<(SiteId, u32)>,
    ) -> Trial {
        /// A long call is sped up by no longer listening to sites that have nothing new to say.
        const LONG: u64 = 1 << 16;
        let library = runner.library;
        let is_condition = |&site: &SiteId| self.program.site(site).role != Role::Operation;
        self.program
            .sites_of(&self.scope.counted)
            .filter(is_condition)
            .for_each(|s| library.arm(s, true));
        let (mut taken, mut last, mut events) =
            (Vec::with_capacity(self.scope.branches.len()), None, 0);
        // For each site, a bit for each of its first outcomes that has been seen.
        let mut seen = vec![0u8; self.program.sites.len()];
        // An earlier failure to allocate must not be blamed on the target.
        forget_last_error();
        let (ending, _) = runner.run(point, fuel, &mut |site, event| {
            let test = &self.program.site(site).test;
            let (outcome, seen) = (test.outcome(event), &mut seen[site as usize]);
            let bit = 1u8.checked_shl(outcome).unwrap_or(0);
            if *seen & bit == 0 && (bit != 0 || !taken.contains(&(site, outcome))) {
                taken.push((site, outcome));
            }
            *seen |= bit;
            (last, events) = (Some((site, outcome)), events + 1);
            if events > LONG && seen.count_ones() == test.outcomes() {
                library.arm(site, false);
            }
        });
        let failure = runner.failure(ending);
        taken.retain(|pair| !known.contains(pair));
        let shape = self.layout.result.as_ref().filter(|_| ending == Ending::Returned);
        let outputs = if ending == Ending::Returned { runner.outputs(point) } else { Vec::new() };
        Trial {
            ending,
            failure,
            taken,
            last,
            result: shape.map(|s| s.value(runner.result())),
            outputs,
        }
    }
}
