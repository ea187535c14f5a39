//! Tells whether a callee refuses one of the entry point's arguments, or a number that the library
//! has worked out. In the second case the caller could not have known better.

use crate::program::{Event, Test};
use crate::report::{self, Finding, Input, InputClass};
use crate::supervise::{Job, TRIAL_FUEL};

/// Whether a callee fails right after it has compared floats that are no argument of the call. Only
/// ordinary, plain numbers are judged, since an object may be invalid in ways that we cannot see.
pub(super) fn refuses_own_number(job: &Job<'_>, finding: &Finding, input: &Input) -> bool {
    let program = job.program;
    let callee = job.function_at(&finding.file, finding.line).map(|id| &program.functions[id]);
    let Some(callee) = callee.filter(|callee| callee.name != job.function.name) else {
        return false;
    };
    if finding.input_class != Some(InputClass::Ordinary) || job.layout.is_built {
        return false;
    }
    let Ok(point) = job.layout.point_of(&input.args) else { return false };
    let last = job.isolate(|mut runner| {
        let mut last = None;
        callee.sites.clone().for_each(|site| runner.library.arm(site, true));
        runner.run(&point, TRIAL_FUEL, &mut |site, event: Event| {
            if let Test::Compare(comparison) = program.site(site).test {
                let operands = Some(comparison.operands).filter(|operands| operands.is_float());
                last = operands.map(|kind| [event.left, event.right].map(|word| kind.value(word)));
            }
        });
        let arguments = report::numbers(&input.args);
        let is_argument = |operand: &f64| arguments.iter().any(|each| each.0 == *operand);
        last.is_some_and(|pair| pair.iter().any(|n| n.is_nan()) || !pair.iter().any(is_argument))
    });
    matches!(last, Ok(Ok(true)))
}
