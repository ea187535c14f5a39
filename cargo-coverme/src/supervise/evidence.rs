//! Gathers what trials have shown about one entry point, and makes its part of the report.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::time::{Duration, Instant};

use super::fuel::{HANG_FUEL, TRIAL_FUEL};
use super::hang::{self, Prognosis, QUICK_STEPS};
use super::restart::Searched;
use super::shared_state::SharedState;
use super::trial::{self, Trial};
use super::{Job, failure, property, remedy};
use crate::engine::{Point, Rank};
use crate::error::Result;
use crate::inputs;
use crate::program::{Branch, CountedBranch, Coverage, Flow, Role};
use crate::report::{self, Finding, FindingKind, Input, Lines, Outcome, Status, Test};
use crate::worker::{Ending, interrupt};

/// The fuel of an input's first trial. It is small because that trial observes every site.
const FIRST_FUEL: u64 = 1 << 18;
/// A loop that looks stuck still gets this many steps, in case it ends after all.
const STUCK_FUEL: u64 = 1 << 23;
/// How many calls of one entry point that give no clear sign are waited for, to see if they end.
const LONG_WAITS: u32 = 1;
/// For checking inputs after Ctrl-C. What is not checked by then is left out, to save the rest.
const TIME_AFTER_INTERRUPT: Duration = Duration::from_millis(200);

/// What trials have shown about one entry point.
pub(crate) struct Evidence<'j, 'a> {
    job: &'j Job<'a>,
    inputs: Vec<Input>,
    indices: HashMap<Point, usize>,
    /// The site outcomes of calls that returned.
    completed: HashSet<Branch>,
    /// For each branch that is covered, the input that covers it.
    covered_by: HashMap<Branch, usize>,
    findings: Vec<Finding>,
    notes: BTreeSet<String>,
    /// Notes that matter only if a branch stays open.
    notes_if_open: BTreeSet<String>,
    examined: HashSet<Point>,
    /// The points that failed through a limit or a guess of ours, which a note explains.
    pub excused: HashSet<Point>,
    /// Trials that were made ahead of their turn.
    prepared: HashMap<Point, Trial>,
    long_waits: u32,
    /// Whether an input is worth listing for its coverage alone.
    wants_coverage: bool,
    /// Whether a finding is listed even if its cause has been shown.
    keeps_duplicates: bool,
    /// A note for each slow loop, to report unless the loop also turns out to be endless.
    slow_loops: HashMap<(String, u32), String>,
    interrupted: Option<Instant>,
    pub evaluations: u64,
}

/// A trial, and what it amounts to.
struct Verdict {
    trial: Trial,
    outcome: Outcome,
    finding: Option<Finding>,
}

impl<'j, 'a> Evidence<'j, 'a> {
    pub fn new(job: &'j Job<'a>) -> Self {
        Self {
            job,
            inputs: Vec::new(),
            indices: HashMap::new(),
            completed: HashSet::new(),
            covered_by: HashMap::new(),
            findings: Vec::new(),
            notes: BTreeSet::new(),
            notes_if_open: BTreeSet::new(),
            examined: HashSet::new(),
            excused: HashSet::new(),
            prepared: HashMap::new(),
            long_waits: 0,
            wants_coverage: true,
            keeps_duplicates: false,
            slow_loops: HashMap::new(),
            interrupted: None,
            evaluations: 0,
        }
    }

    /// Evidence that lists only the inputs that it is told to keep, and those that fail.
    pub fn for_answers(job: &'j Job<'a>) -> Self {
        Self { wants_coverage: false, ..Self::new(job) }
    }

    pub fn note(&mut self, note: String) {
        self.notes.insert(note);
    }

    pub fn input(&self, index: usize) -> &Input {
        &self.inputs[index]
    }

    pub fn is_covered(&self, branch: Branch) -> bool {
        self.covered_by.contains_key(&branch)
    }

    /// Lists `point` as an input if it covers a new branch or fails in a new place.
    pub fn offer(&mut self, point: &[Rank]) -> Result<Option<usize>> {
        let is_fresh = self.job.layout.holds(point) && self.examined.insert(Point::from(point));
        if !is_fresh || self.indices.contains_key(point) {
            return Ok(self.indices.get(point).copied());
        }
        self.enter(point, false)
    }

    /// Offers each of `points`, at less cost than one by one.
    pub fn offer_all(&mut self, points: &[Point]) -> Result<()> {
        self.prepared
            .extend(points.iter().cloned().zip(trial::run_together(self.job, points, TRIAL_FUEL)?));
        points.iter().try_for_each(|point| self.offer(point).map(drop))
    }

    /// Offers the inputs again with a buffer's own length for the parameter that goes with it, which
    /// is where reading one element too many shows.
    pub fn probe_counts(&mut self) -> Result<()> {
        let mut points: Vec<(usize, &Point)> = self.indices.iter().map(|(p, &i)| (i, p)).collect();
        points.sort_by_key(|(index, _)| *index);
        let full: Vec<_> =
            points.iter().filter_map(|(_, p)| self.job.layout.filling(p, 0)).collect();
        full.iter().try_for_each(|(point, _)| self.offer(point).map(drop))
    }

    /// Lists points that come to one failure in different ways, in place of what showed it before.
    pub fn offer_ways(&mut self, points: &[Point]) -> Result<()> {
        let before = self.findings.len();
        self.keeps_duplicates = true;
        let mut inputs = Vec::new();
        let offered =
            points.iter().try_for_each(|p| self.offer(p).map(|index| inputs.extend(index)));
        self.keeps_duplicates = false;
        let new = self.findings.split_off(before);
        self.findings.retain(|old| {
            let replaces =
                |new: &Finding| new.has_cause_of(old) && new.input_class <= old.input_class;
            inputs.contains(&old.input) || !new.iter().any(replaces)
        });
        self.findings.extend(new);
        offered
    }

    /// Lists `point` as an input whatever it covers, unless it breaks a guess of ours.
    pub fn keep(&mut self, point: &[Rank]) -> Result<Option<usize>> {
        self.indices
            .get(point)
            .copied()
            .map_or_else(|| self.enter(point, true), |index| Ok(Some(index)))
    }

    /// Adds a finding that the caller has confirmed at `point`.
    pub fn add_finding(&mut self, finding: Finding, point: &[Rank]) -> Result<()> {
        let input = self.keep(point)?;
        self.findings.extend(input.map(|input| Finding { input, ..finding }));
        Ok(())
    }

    /// Runs trials of the inputs that failed in a search, and of those rescued from dead attempts.
    pub fn investigate<T>(&mut self, searched: &Searched<T>) -> Result<()> {
        self.evaluations += searched.evaluations;
        for point in searched.rescued.iter().chain(&searched.fatal) {
            self.offer(point)?;
        }
        let mut hung = HashSet::new();
        let mut suspects: Vec<_> = searched.suspects.iter().collect();
        suspects.sort_by_cached_key(|suspect| {
            self.job.layout.holds(&suspect.point).then(|| self.job.class_of(&suspect.point))
        });
        for suspect in suspects {
            // One input is enough for each endless loop.
            let key = (suspect.ending, suspect.key);
            if !hung.contains(&key)
                && let Some(index) = self.offer(&suspect.point)?
                && self.inputs[index].outcome == Outcome::Hung
            {
                hung.insert(key);
            }
        }
        if searched.is_overtime {
            let note = "slow: its calls spend long outside instrumented code, so the clock cut \
                        the search short, and another run may differ";
            self.note(note.to_owned());
        }
        if searched.answer.is_none() && !interrupt::is_set() {
            self.note(
                "the target killed the search again and again, so it was cut short".to_owned(),
            );
        }
        Ok(())
    }

    fn enter(&mut self, point: &[Rank], regardless: bool) -> Result<Option<usize>> {
        if interrupt::is_set()
            && self.interrupted.get_or_insert_with(Instant::now).elapsed() > TIME_AFTER_INTERRUPT
        {
            return Ok(None);
        }
        let Verdict { trial, outcome, finding } = match self.examine(point) {
            Ok(Some(verdict)) => verdict,
            // What has been checked so far is still worth a report.
            Err(_) if interrupt::is_set() => return Ok(None),
            Err(error) => return Err(error),
            Ok(None) => {
                self.excused.insert(point.into());
                return Ok(None);
            }
        };
        let finding = finding.filter(|new| self.keeps_duplicates || !self.is_known(new));
        if finding.as_ref().is_some_and(Finding::is_failure) {
            let ends_process = matches!(trial.ending, Ending::Aborted | Ending::Exited);
            let setup = ends_process.then(|| remedy::setup(self.job, point)).flatten();
            self.notes.extend(setup.or_else(|| remedy::header(self.job)));
        }
        let is_new = |&&branch: &&Branch| {
            self.job.program.site(branch.site).role == Role::Branch && !self.is_covered(branch)
        };
        let branches: Vec<Branch> = trial.taken.iter().filter(is_new).copied().collect();
        // Even a function without branches deserves one input that shows it working.
        let is_first_to_return = outcome == Outcome::Returned && !self.has_returned();
        let adds_coverage = self.wants_coverage && (!branches.is_empty() || is_first_to_return);
        if !adds_coverage && finding.is_none() && !regardless {
            return Ok(None);
        }
        let index = self.inputs.len();
        self.covered_by.extend(branches.into_iter().map(|branch| (branch, index)));
        if outcome == Outcome::Returned {
            self.completed.extend(trial.taken);
        }
        if let Some(new) = finding {
            let is_bettered =
                |old: &Finding| old.has_cause_of(&new) && old.input_class > new.input_class;
            self.findings.retain(|old| self.keeps_duplicates || !is_bettered(old));
            self.findings.push(Finding { input: index, ..new });
        }
        let args = self.job.layout.values(point);
        let test = inputs::statement(self.job.layout, point)
            .map(|code| Test { code, expected: trial.reading });
        self.inputs.push(Input {
            args,
            outcome,
            result: trial.result,
            outputs: trial.outputs,
            test,
        });
        self.indices.insert(Point::from(point), index);
        Ok(Some(index))
    }

    fn has_returned(&self) -> bool {
        self.inputs.iter().any(|input| input.outcome == Outcome::Returned)
    }

    /// Whether its cause has been shown already, with an input that is no less ordinary.
    fn is_known(&self, new: &Finding) -> bool {
        self.findings.iter().any(|old| old.has_cause_of(new) && old.input_class <= new.input_class)
    }

    /// `None` if the call failed through a limit or a guess of ours.
    fn examine(&mut self, point: &[Rank]) -> Result<Option<Verdict>> {
        let job = self.job;
        let prepared = self.prepared.remove(point);
        let is_prepared = prepared.is_some();
        let mut trial =
            prepared.map_or_else(|| trial::run(job, point, FIRST_FUEL, &self.completed), Ok)?;
        // A loop over more elements than we have passed is long because of us.
        if trial.ending == Ending::OutOfFuel && job.layout.overstates_a_buffer(point) {
            return Ok(None);
        }
        if trial.ending == Ending::OutOfFuel {
            match self.wait_for(point, &trial)? {
                Some((outcome, finding)) => return Ok(Some(Verdict { trial, outcome, finding })),
                None => trial = trial::run(job, point, HANG_FUEL, &self.completed)?,
            }
        }
        if trial.ending == Ending::Returned
            && !is_prepared
            && let Some(failure) = trial::underrun(job, point)?
        {
            (trial.ending, trial.failure) = (Ending::Signalled, failure);
            (trial.result, trial.outputs) = (None, Vec::new());
        }
        let outcome = match trial.ending {
            Ending::Returned => Outcome::Returned,
            Ending::OutOfFuel => Outcome::Slow,
            Ending::TimedOut => self.judge_timeout(point, &trial)?,
            Ending::Signalled | Ending::Aborted => Outcome::Crashed,
            Ending::Exited => Outcome::Exited,
            Ending::Panicked => Outcome::Panicked,
            Ending::Rejected => return Ok(None),
        };
        let has_failed = !matches!(outcome, Outcome::Returned | Outcome::Slow);
        let guesses = remedy::guessed_lengths(job, &trial.failure, point);
        if !guesses.is_empty() && !remedy::is_off_by_one(job, &trial.failure, point) {
            for (note, is_our_call) in guesses {
                if is_our_call { &mut self.notes_if_open } else { &mut self.notes }.insert(note);
            }
            return Ok(None);
        }
        // A test for null on some other path does not say that null is allowed on this one.
        if trial.failure.is_at_null && !trial.has_seen_null && job.layout.chooses_null(point) {
            return Ok(None);
        }
        if trial.failure.is_misfit {
            self.notes_if_open.insert(remedy::MISFIT.to_owned());
            return Ok(None);
        }
        if has_failed && trial.failure.is_out_of_memory {
            let note = "missing contract: some inputs need more memory than a worker may have. \
                        Give the sizes a range";
            self.note(note.to_owned());
            return Ok(None);
        }
        if let Some(note) = job
            .session
            .library
            .explain_exit(trial.failure.code)
            .filter(|_| trial.is_lost && trial.ending == Ending::Exited)
        {
            self.note(note);
            return Ok(None);
        }
        let finding = has_failed.then(|| failure::finding(job, &trial, point));
        let finding = property::finding(job, &trial, point, finding);
        Ok(Some(Verdict { trial, outcome, finding }))
    }

    /// Runs a call that ran out of fuel again with much more. `None` if it then ends.
    fn wait_for(
        &mut self,
        point: &[Rank],
        trial: &Trial,
    ) -> Result<Option<(Outcome, Option<Finding>)>> {
        let job = self.job;
        let diagnosis = hang::diagnose(job, point)?;
        if diagnosis.prognosis == Prognosis::Quick {
            return Ok(None);
        }
        let place = diagnosis
            .site
            .map_or_else(|| failure::place_of(job, trial), |site| job.place_of_site(site));
        let mut finding = job.finding(FindingKind::Hang, place, String::new(), point);
        let is_known = self.is_known(&finding);
        let is_suspect = diagnosis.prognosis != Prognosis::Slow;
        if is_suspect && !is_known && !hang::outlasts(job, point, STUCK_FUEL)? {
            return Ok(None);
        }
        if let Some(why) = diagnosis.why_endless(job, point)? {
            finding.message = format!("does not return: {why}");
            return Ok(Some((Outcome::Hung, Some(finding))));
        }
        let mut steps = QUICK_STEPS;
        if is_suspect && self.long_waits < LONG_WAITS && !is_known && !interrupt::is_set() {
            (self.long_waits, steps) = (self.long_waits + 1, HANG_FUEL);
            if !hang::outlasts(job, point, HANG_FUEL)? {
                return Ok(None);
            }
        }
        let (file, line) = (&finding.file, finding.line);
        let note = format!(
            "slow: at ({}) the loop at {file}:{line} was stopped after {} million steps",
            report::words::named(&job.layout.values(point)),
            steps / 1_000_000
        );
        self.slow_loops.entry((finding.file, line)).or_insert(note);
        Ok(Some((Outcome::Slow, None)))
    }

    /// For a call that took no steps for so long that the clock stopped it.
    fn judge_timeout(&mut self, point: &[Rank], trial: &Trial) -> Result<Outcome> {
        let job = self.job;
        let was_computing = trial.failure.code == libc::SIGPROF;
        if !was_computing && hang::is_blocked_for_good(job, point)? {
            return Ok(Outcome::Hung);
        }
        let (path, line) = failure::place_of(job, trial);
        let file = job.session.file_name(&path);
        let note = format!(
            "slow: at ({}) the call at {file}:{line} was stopped after a second {}",
            report::words::named(&job.layout.values(point)),
            if was_computing { "outside instrumented code" } else { "of waiting" },
        );
        self.slow_loops.entry((file, line)).or_insert(note);
        Ok(Outcome::Slow)
    }

    /// Its `branches` are those of the job's scope, in order.
    pub fn finish(mut self) -> report::Function {
        let Job { session, program, function, scope, .. } = self.job;
        let flow = Flow::new(program, scope);
        let input_of = |branch: &CountedBranch| self.covered_by.get(&branch.branch()).copied();
        let coverage = scope
            .branches
            .iter()
            .map(|b| input_of(b).map_or(Coverage::Open, |_| Coverage::Covered));
        let saturated = flow.saturated(&coverage.collect::<Vec<_>>());
        let mut names = HashMap::new();
        let mut file_name = |file: usize| {
            names.entry(file).or_insert_with(|| session.file_name(&program.files[file])).clone()
        };
        let branches = scope.branches.iter().zip(saturated).map(|(branch, saturated)| {
            let site = program.site(branch.site);
            report::Branch {
                id: branch.id(program),
                function: program.functions[site.function].name.clone(),
                local_id: (site.function != scope.entry).then(|| branch.local_id(program)),
                file: file_name(site.file),
                line: site.line,
                column: site.column,
                label: site.test.label(branch.outcome),
                status: input_of(branch).map_or(Status::Open, |_| Status::Covered),
                saturated,
                input: input_of(branch),
                ..report::Branch::default()
            }
        });
        let branches: Vec<report::Branch> = branches.collect();
        if branches.iter().any(|branch| branch.status == Status::Open) {
            self.notes.append(&mut self.notes_if_open);
        }
        let reached = self.covered_by.keys().map(|branch| branch.site).collect();
        let lines = flow.lines(&self.completed, &reached, self.has_returned()).into_iter();
        let lines = lines.map(|(file, [covered, missed])| Lines {
            file: file_name(file),
            covered: covered.into_iter().collect(),
            missed: missed.into_iter().collect(),
        });
        let mut lines: Vec<Lines> = lines.collect();
        lines.sort_by(|a, b| a.file.cmp(&b.file));
        for hang in self.findings.iter().filter(|finding| finding.kind == FindingKind::Hang) {
            self.slow_loops.remove(&(hang.file.clone(), hang.line));
        }
        self.notes.extend(self.slow_loops.into_values());
        self.findings
            .sort_by_key(|finding| (finding.precondition, finding.file.clone(), finding.line));
        let mut points: Vec<&Point> = self.indices.keys().collect();
        points.sort_by_key(|&point| self.indices[point]);
        report::Function {
            name: function.name.clone(),
            language: function.language,
            file: session.file_name(&self.job.place_of_entry().0),
            line: function.line,
            symbol: function.symbol.clone(),
            package: session.package_of(function).map(|package| package.name.clone()),
            private: !function.is_public,
            in_header: function.is_in_header
                && function.language == report::Language::C
                && session.compiled.is_some(),
            returns: function.signature.result.as_ref().map(|result| result.name.clone()),
            stateful: !SharedState::of(self.job).is_empty(),
            evaluations: self.evaluations,
            support: inputs::support(self.job.layout, &self.inputs, &points),
            inputs: self.inputs,
            branches,
            findings: self.findings,
            notes: self.notes.into_iter().collect(),
            lines,
            ..report::Function::default()
        }
    }
}
