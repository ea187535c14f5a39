//! The calls with which an exception is judged, and what each of them gave.

use std::collections::HashSet;

use super::wide::Widened;
use crate::engine::Rank;
use crate::program::{Event, Scope, SiteId, Test};
use crate::question::exceptions::Arithmetic;
use crate::report::{FindingKind, Input};
use crate::supervise::Job;
use crate::worker::{self, Ending, Observer, Runner};

const FUEL: u64 = 1 << 17;
/// Reading the results costs about this many steps.
const READING_STEPS: u64 = 100;

/// An operation that made an exception.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub(super) struct Raised {
    pub site: SiteId,
    pub kind: FindingKind,
    pub event: Event,
}

impl Raised {
    /// Whether it is the same exception of the same operation, whatever the operands.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.site, self.kind) == (other.site, other.kind)
    }
}

/// A call that returned.
pub(super) struct Call {
    /// The first event of each exception, in order.
    pub raised: Vec<Raised>,
    /// The floats that it returned and wrote.
    pub floats: Vec<f64>,
    /// It returned an integer that looks like the code of an error.
    pub has_error_code: bool,
}

impl Call {
    pub fn raises(&self, raised: &Raised) -> bool {
        self.raised.iter().any(|own| own.is_like(raised))
    }

    pub fn of_kind(&self, kinds: &[FindingKind]) -> Vec<Raised> {
        self.raised.iter().filter(|raised| kinds.contains(&raised.kind)).copied().collect()
    }
}

struct Watch<'w> {
    operations: &'w [Option<Arithmetic>],
    has_succeeded: &'w mut [bool],
    /// The NaNs of these sites are replaced by an ordinary value.
    undone: &'w [Raised],
    raised: Vec<Raised>,
    has_left_the_finite: bool,
    events: u64,
}

impl Observer for Watch<'_> {
    fn site(&mut self, site: SiteId, event: Event) -> u64 {
        self.events += 1;
        let Some(arithmetic) = self.operations[site as usize] else { return event.value };
        // A function may only be handing on what it was given by a pointer or a third operand.
        let may_be_first = !(arithmetic.is_opaque() && self.has_left_the_finite);
        let is_finite = arithmetic.is_finite(event);
        self.has_left_the_finite |= !is_finite;
        self.has_succeeded[site as usize] |= is_finite && self.undone.is_empty();
        let Some(kind) = arithmetic.exception(event).filter(|_| may_be_first) else {
            return event.value;
        };
        let raised = Raised { site, kind, event };
        let is_same = |other: &Raised| other.is_like(&raised);
        if !self.raised.iter().any(is_same) {
            self.raised.push(raised);
        }
        if self.undone.iter().any(is_same) { arithmetic.ordinary() } else { event.value }
    }
}

fn compares_floats(job: &Job<'_>, site: SiteId) -> bool {
    matches!(&job.program.site(site).test, Test::Compare(compare) if compare.operands.is_float())
}

/// The operations and float comparisons of the code that builds the arguments. What a constructor
/// works out in advance can leave the range too.
fn sites_of_constructors(job: &Job<'_>) -> Vec<SiteId> {
    if !job.layout.is_built {
        return Vec::new();
    }
    let Scope { reached, counted, .. } = &job.scope;
    let counted: HashSet<_> = counted.iter().collect();
    let others: Vec<_> = reached.iter().copied().filter(|id| !counted.contains(id)).collect();
    let own: HashSet<_> = reached.iter().map(|&id| &job.program.functions[id].symbol).collect();
    let matters = |&site: &SiteId| match &job.program.site(site).test {
        Test::Operation(operation) => !own.contains(&operation.name),
        _ => compares_floats(job, site),
    };
    job.program.sites_of(&others).filter(matters).collect()
}

/// Makes the calls. While it lives, the operations and float comparisons of the scope are armed.
pub(super) struct Caller<'c, 'a> {
    pub job: &'c Job<'c>,
    runner: &'c mut Runner<'a>,
    operations: &'c [Option<Arithmetic>],
    /// For each site: whether its operation was ever seen to give a finite number.
    pub has_succeeded: Vec<bool>,
    constructors: Vec<SiteId>,
    pub steps: u64,
}

impl<'c, 'a> Caller<'c, 'a> {
    pub fn new(
        job: &'c Job<'c>,
        runner: &'c mut Runner<'a>,
        operations: &'c [Option<Arithmetic>],
    ) -> Self {
        let has_succeeded = vec![false; operations.len()];
        let constructors = sites_of_constructors(job);
        let caller = Self { job, runner, operations, has_succeeded, constructors, steps: 0 };
        caller.arm(true);
        caller
    }

    fn arm(&self, armed: bool) {
        for site in self.job.program.sites_of(&self.job.scope.counted) {
            if compares_floats(self.job, site) || self.operations[site as usize].is_some() {
                self.runner.library.arm(site, armed);
            }
        }
    }

    fn watch(&mut self, point: &[Rank], undone: &[Raised]) -> Option<Vec<Raised>> {
        let mut watch = Watch {
            operations: self.operations,
            has_succeeded: &mut self.has_succeeded,
            undone,
            raised: Vec::new(),
            has_left_the_finite: false,
            events: 0,
        };
        let (ending, steps) = self.runner.run(point, FUEL, &mut watch);
        self.steps += 1 + steps + watch.events;
        (ending == Ending::Returned).then_some(watch.raised)
    }

    /// The exceptions of a call that returns, without the cost of reading its results.
    pub fn raised(&mut self, point: &[Rank]) -> Vec<Raised> {
        self.watch(point, &[]).unwrap_or_default()
    }

    pub fn call(&mut self, point: &[Rank], undone: &[Raised]) -> Option<Call> {
        let raised = self.watch(point, undone)?;
        let (floats, has_error_code) = self.results(point);
        Some(Call { raised, floats, has_error_code })
    }

    fn results(&mut self, point: &[Rank]) -> (Vec<f64>, bool) {
        self.steps += READING_STEPS;
        let (result, outputs) = (self.runner.result(), self.runner.outputs(point));
        let code = result.as_ref().filter(|value| value.kind == "i32" && !outputs.is_empty());
        let success = self.job.function.signature.last_result;
        let has_error_code = code
            .and_then(|value| value.text.parse::<i64>().ok())
            .is_some_and(|code| code != 0 && !(code == 1 && success == Some(1)));
        (Input { result, outputs, ..Input::default() }.results(), has_error_code)
    }

    /// The floats that the call would give if exponents had no limit, except at one site.
    pub fn widened(&mut self, point: &[Rank], except: Option<SiteId>) -> Option<Vec<f64>> {
        let mut widened = Widened::new(self.job.program, except);
        let library = self.runner.library;
        self.constructors.iter().for_each(|&site| library.arm(site, true));
        let (ending, steps) = self.runner.run(point, FUEL, &mut widened);
        self.constructors.iter().for_each(|&site| library.arm(site, false));
        self.steps += 8 * steps;
        let floats =
            (ending == Ending::Returned && widened.is_sound()).then(|| self.results(point));
        Some(floats?.0.into_iter().map(|number| widened.result(number)).collect())
    }

    /// The calls in progress when an exception is first raised, as offsets into the library.
    pub fn callers(&mut self, point: &[Rank], raised: Raised) -> Vec<u64> {
        let (mut callers, library) = (Vec::new(), self.runner.library);
        let operands = |event: Event| (event.left, event.right);
        self.runner.run(point, FUEL, &mut |site, event| {
            if callers.is_empty()
                && site == raised.site
                && operands(event) == operands(raised.event)
            {
                callers = worker::callers_in(&library.path);
            }
        });
        callers
    }
}

impl Drop for Caller<'_, '_> {
    fn drop(&mut self) {
        self.arm(false);
    }
}
