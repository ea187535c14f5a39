//! Calls of the entry point that leave a trace.

use super::estimate::{Estimate, Estimator};
use super::trace::Trace;
use crate::engine::Rank;
use crate::inputs::Layout;
use crate::worker::{Ending, Target};

pub(super) struct Recorder<'t, 'a> {
    target: &'t mut Target<'a>,
    /// That of the last call. It is empty unless the call returned.
    pub trace: Trace,
    pub estimator: Estimator,
    /// Whether some call was too long for the tape.
    pub has_overflowed: bool,
}

impl<'t, 'a> Recorder<'t, 'a> {
    pub fn new(target: &'t mut Target<'a>) -> Self {
        let (trace, estimator) = Default::default();
        Self { target, trace, estimator, has_overflowed: false }
    }

    pub fn layout(&self) -> &'a Layout {
        self.target.runner.layout
    }

    /// A call of the search. Gives its work.
    pub fn call(&mut self, point: &[Rank]) -> u64 {
        let mut work = 0;
        self.record(point, |target| {
            let call = target.call(point, &mut |_, _| ());
            work = call.work;
            call.ending
        });
        work
    }

    /// A call outside the search.
    pub fn rerun(&mut self, point: &[Rank]) {
        self.record(point, |target| target.rerun(point, &mut |_, _| ()).0);
    }

    fn record(&mut self, point: &[Rank], call: impl FnOnce(&mut Target<'a>) -> Ending) {
        let (library, mut has_returned) = (self.target.runner.library, false);
        let is_whole = library
            .record(&mut self.trace.nodes, || has_returned = call(self.target) == Ending::Returned);
        self.has_overflowed |= has_returned && !is_whole;
        if !(has_returned && is_whole) {
            return self.trace.clear();
        }
        self.target.runner.recorded_outputs(point, &mut self.trace.outputs);
        self.trace.interpret();
        let floats = self.layout().axes.iter().zip(point).filter(|pair| pair.0.number.is_float());
        self.estimator.set_inputs(floats.map(|(axis, &rank)| axis.value(rank)));
    }

    pub fn estimate(&mut self, output: usize) -> Option<Estimate> {
        self.estimator.estimate(&self.trace, *self.trace.outputs.get(output)?)
    }
}
