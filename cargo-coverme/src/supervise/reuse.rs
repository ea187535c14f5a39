//! Skips the search of an entry point whose kept result still holds.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Job, SharedState, remedy};
use crate::error::Result;
use crate::inputs::Contract;
use crate::kept::{Kept, Key, Keys, Store};
use crate::report::{self, Command};
use crate::session::{Request, Selection, Session};
use crate::worker::interrupt;

pub(super) struct Reuse<'s> {
    store: Store,
    keys: Keys<'s>,
    resumes: bool,
}

impl<'s> Reuse<'s> {
    /// `None` if the results of this search are not to be kept. `asker` tells it from the others
    /// that one command makes.
    pub fn open(session: &'s Session, command: Command, asker: &str) -> Option<Self> {
        static SEARCHES: AtomicUsize = AtomicUsize::new(0);
        let (wish, foreign) = (session.request.keeping.as_ref()?, session.foreign.as_ref()?);
        // The goal of `reach` is a line that does not move with the code.
        if command == Command::Reach || session.budget().max_time.is_some() {
            return None;
        }
        let Request { selection, build, .. } = session.request.clone();
        let selection = Selection {
            functions: Vec::new(),
            files: Vec::new(),
            shard: None,
            changes: None,
            ..selection
        };
        let build = build.bearing_on_results();
        let request = Request { selection, build, keeping: None, ..session.request.clone() };
        let number = SEARCHES.fetch_add(1, Ordering::Relaxed);
        let search = format!("{:?}", (command, asker, number, request, &wish.question));
        let store = Store::open(&session.project.folder.join("kept"), &search)?;
        Some(Self { store, keys: Keys::new(session, foreign), resumes: wish.resumes })
    }

    /// Whether the entry point called `name` has a result, which may no longer hold.
    pub fn knows(&self, name: &str) -> bool {
        self.store.has(name)
    }

    /// The kept result, if it still holds. This runs none of the target's code.
    pub fn kept(&self, job: &Job<'_>) -> Option<report::Function> {
        self.latest(job)?.under(&self.key(job)?)
    }

    fn latest(&self, job: &Job<'_>) -> Option<Kept> {
        self.store.latest(&job.function.name).filter(|kept| self.resumes || !kept.is_resumed)
    }

    /// Runs `search`, and keeps its result.
    pub fn search(
        &self,
        mut job: Job<'_>,
        search: impl Fn(&Job<'_>) -> Result<report::Function>,
    ) -> Result<report::Function> {
        let Some(key) = self.key(&job) else { return search(&job) };
        let earlier = self.resumes.then(|| self.latest(&job)).flatten();
        job.earlier_inputs = earlier.map(|kept| job.points_of(&kept.function)).unwrap_or_default();
        let kept = Kept::new(key, !job.earlier_inputs.is_empty(), search(&job)?);
        if !interrupt::is_set() {
            self.store.keep(&job.function.name, &kept);
        }
        Ok(kept.function)
    }

    /// Whatever a search learns of the program beyond its entry point's own code must be added here.
    fn key(&self, job: &Job<'_>) -> Option<Key> {
        let shared = SharedState::of(job);
        let layout = |id| Some((id, job.session.layout(id, &Contract::default()).ok()?));
        let setups: Vec<_> = remedy::possible_setups(job).into_iter().filter_map(layout).collect();
        let mut calls = vec![(job.scope.entry, job.layout)];
        calls.extend(shared.writers.iter().map(|writer| (writer.function, &writer.layout)));
        let setups = self.keys.digest_of(&Vec::from_iter(setups.iter().map(|s| (s.0, &s.1))));
        let state = (shared.is_own_writer, shared.writers.len(), &shared.constants);
        self.keys.of(&calls, (job.budget, state, setups, remedy::header(job)))
    }
}
