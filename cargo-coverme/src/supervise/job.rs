//! One entry point, and the processes in which it is called.
//!
//! The worker that holds a job must keep the library as it was loaded. So it forks one child to
//! search and one for each trial, unless the code is self-contained.

use std::mem::ManuallyDrop;
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::fuel::TRIAL_FUEL;
use super::reproduce::reproduce;
use crate::engine::{Budget, Number, Point, Rank};
use crate::error::{Error, Result};
use crate::inputs::Layout;
use crate::program::{Function, FunctionId, Program, Scope, SiteId};
use crate::report::{self, Finding, FindingKind, InputClass};
use crate::select::Entry;
use crate::session::Session;
use crate::worker::{self, Death, Ending, Host, Runner};

/// A call that is made before the entry point's, in the same process.
#[derive(Clone)]
pub(crate) struct EarlierCall<'a> {
    pub entry: &'a Entry,
    pub point: Point,
    pub times: u32,
}

/// One entry point, with what is needed to search it and to run its trials.
#[derive(Clone)]
pub(crate) struct Job<'a> {
    pub session: &'a Session,
    pub program: &'a Program,
    pub function: &'a Function,
    pub layout: &'a Layout,
    pub scope: Scope,
    /// Where the search and the first trials run.
    host: Host,
    pub budget: Budget,
    /// A call to make first in every process.
    pub(super) earlier: Option<EarlierCall<'a>>,
    /// Inputs of an earlier run, from which every search also starts.
    pub(super) earlier_inputs: Vec<Point>,
}

impl<'a> Job<'a> {
    pub fn new(session: &'a Session, entry: &'a Entry) -> Self {
        let program = &session.program;
        let (function, scope) = (&program.functions[entry.function], session.scope(entry.function));
        let (layout, mut budget) = (&entry.layout, session.budget());
        if let Some(driven) = &layout.driven {
            let share = patience_share(driven.plan.calls.len(), &scope);
            budget.patience = budget.patience.map(|patience| (patience as f64 * share) as u64);
        }
        Self {
            session,
            program,
            function,
            layout,
            scope,
            budget,
            host: Host::Disposable,
            earlier: None,
            earlier_inputs: Vec::new(),
        }
    }

    /// The inputs and nearest misses of an earlier result that still fit the signature.
    pub fn points_of(&self, earlier: &report::Function) -> Vec<Point> {
        let misses = earlier.branches.iter().filter_map(|b| Some(&b.closest.as_ref()?.args));
        let arguments = earlier.inputs.iter().map(|input| &input.args).chain(misses);
        arguments.filter_map(|values| self.layout.point_of(values).ok()).collect()
    }

    pub fn within(&self, budget: Budget) -> Self {
        Self { budget, ..self.clone() }
    }

    /// For one of several searches, with a `share` of the budget and of the patience.
    pub fn with_share(&self, share: f64) -> Self {
        self.within(self.budget.shorter(share))
    }

    /// The same, with all that the entry point calls in its scope, unless the user chose otherwise.
    pub fn with_all_callees(&self) -> Self {
        if self.session.request.selection.callees.is_some() {
            return self.clone();
        }
        let Scope { entry, caller, counted, .. } = &self.scope;
        let scope = Scope::driven(self.program, *entry, (*caller, counted), |_| true);
        Self { scope, ..self.clone() }
    }

    pub fn after(&self, earlier: &EarlierCall<'a>) -> Self {
        Self { earlier: Some(earlier.clone()), host: Host::Disposable, ..self.clone() }
    }

    /// Makes an [`EarlierCall`] and keeps what it wrote. Use this only in a disposable process.
    pub fn make_earlier_call(&self, earlier: &EarlierCall<'_>) -> Result<(), String> {
        // The call may keep a pointer into its buffers, so they are never unmapped.
        let mut runner = ManuallyDrop::new(Job::new(self.session, earlier.entry).runner()?);
        runner.keep_state();
        let mut returns =
            || runner.run(&earlier.point, TRIAL_FUEL, &mut |_, _| ()).0 == Ending::Returned;
        (0..earlier.times)
            .all(|_| returns())
            .then_some(())
            .ok_or("an earlier call failed".to_owned())
    }

    /// For a job that calls nothing but this entry point, which may then need no fork.
    pub fn alone(session: &'a Session, entry: &'a Entry) -> Self {
        let job = Self::new(session, entry);
        let is_self_contained = !job.layout.has_script()
            && job.scope.reached.iter().all(|&id| job.program.functions[id].is_self_contained);
        Self { host: if is_self_contained { Host::Lasting } else { Host::Disposable }, ..job }
    }

    /// A runner for the entry point. Use this only in a disposable process.
    pub fn runner(&self) -> Result<Runner<'a>, String> {
        self.runner_in(Host::Disposable)
    }

    fn runner_in(&self, host: Host) -> Result<Runner<'a>, String> {
        if !self.session.has_code(self.scope.caller) {
            return Err(format!("`{}` was not compiled", self.function.name));
        }
        self.earlier.iter().try_for_each(|earlier| self.make_earlier_call(earlier))?;
        Runner::new(&self.session.library, self.program, &self.scope, self.layout, host)
            .map_err(|cause| format!("cannot prepare to call `{}`: {cause}", self.function.name))
    }

    /// Runs `work` in a fresh process.
    pub fn isolate<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce(Runner<'a>) -> T,
    ) -> Result<Result<T, Death>> {
        match worker::isolate(|| self.runner().map(work))? {
            Ok(answer) => answer.map(Ok).map_err(Error::build),
            Err(death) => Ok(Err(death)),
        }
    }

    /// Like [`Self::isolate`], but self-contained code runs in this process. So `work` must stop by
    /// itself on an interrupt.
    pub fn run_here_if_safe<T: Serialize + DeserializeOwned>(
        &self,
        work: impl FnOnce(Runner<'a>) -> T,
    ) -> Result<Result<T, Death>> {
        if self.host == Host::Disposable {
            return self.isolate(work);
        }
        let answer = work(self.runner_in(Host::Lasting).map_err(Error::build)?);
        let sites = self.program.sites_of(&self.scope.reached);
        sites.for_each(|site| self.session.library.arm(site, false));
        let stopped = self.session.library.set_timeout(0);
        stopped.map_err(|cause| Error::build(format!("cannot stop a worker's clock: {cause}")))?;
        Ok(Ok(answer))
    }

    /// A finding at `place`, yet to be given its input's index.
    pub fn finding(
        &self,
        kind: FindingKind,
        place: (PathBuf, u32),
        message: String,
        point: &[Rank],
    ) -> Finding {
        let (file, line) = (self.session.file_name(&place.0), place.1);
        Finding {
            kind,
            file,
            line,
            message,
            input_class: Some(self.class_of(point)),
            reproduce: reproduce(self.session, self.function, self.layout, point),
            ..Finding::default()
        }
    }

    /// How ordinary the arguments at `point` are, given the user's ranges.
    pub fn class_of(&self, point: &[Rank]) -> InputClass {
        let by_size = InputClass::of(&self.layout.values(point));
        if by_size == InputClass::Ordinary {
            return by_size;
        }
        let cells = self.layout.arguments.iter().flat_map(|argument| argument.used_cells(point));
        let searched = cells.filter_map(|cell| cell.source.ok());
        let classes = searched.filter(|&index| !self.is_bounded(index)).map(|index| {
            let axis = self.layout.axes[index];
            InputClass::of_number(axis.value(point[index]), axis.number.is_float())
        });
        // A built argument also has slots that it does not use.
        classes.max().unwrap_or(InputClass::Ordinary).min(by_size)
    }

    /// Whether an axis is a number that a caller would pass, and not a choice or a length of ours.
    pub fn is_number(&self, index: usize) -> bool {
        let mut cells = self.layout.arguments.iter().flat_map(|argument| &argument.cells);
        cells.any(|cell| cell.source == Ok(index)) && !self.layout.is_choice(index)
    }

    /// Whether the user has narrowed an axis at both ends. Zero is a natural end for a count.
    pub fn is_bounded(&self, index: usize) -> bool {
        let mut cells = self.layout.arguments.iter().flat_map(|argument| &argument.cells);
        let Some(cell) = cells.find(|cell| cell.source == Ok(index)) else { return true };
        let (axis, whole) = (self.layout.axes[index], cell.scalar.axes()[0].finite());
        axis.high < whole.high && (axis.low > whole.low || axis.number == Number::Unsigned)
    }

    /// The counted function that a line belongs to. `file` is named as in reports.
    pub fn function_at(&self, file: &str, line: u32) -> Option<FunctionId> {
        let Program { functions, files, .. } = self.program;
        let above = self.scope.counted.iter().copied().filter(|&id| {
            let is_there = |index: usize| self.session.file_name(&files[index]) == file;
            functions[id].line <= line && functions[id].file.is_some_and(is_there)
        });
        above.max_by_key(|&id| (functions[id].line, id == self.scope.entry))
    }

    pub fn place_of_site(&self, site: SiteId) -> (PathBuf, u32) {
        let site = self.program.site(site);
        (self.program.files[site.file].clone(), site.line)
    }

    pub fn place_of_entry(&self) -> (PathBuf, u32) {
        let file = self.function.file.map(|file| self.program.files[file].clone());
        (file.unwrap_or_default(), self.function.line)
    }
}

/// How much of the usual patience a function of a driver gets, if the driver has so many `calls`.
/// A large crate has many small functions that share their helpers, and nearly all its time would
/// go to checks that cannot fail. The share does not depend on what is selected.
fn patience_share(calls: usize, scope: &Scope) -> f64 {
    const CALLS_WITH_FULL_SHARE: f64 = 100.0;
    const LEAST_SHARE: f64 = 0.25;
    let share = (CALLS_WITH_FULL_SHARE / calls as f64).clamp(LEAST_SHARE, 1.0);
    if scope.branches.is_empty() { share / 2.0 } else { share }
}
