//! A pool of child processes. Each runs many jobs, because a fork costs more than a short job.

use std::io::{self, PipeWriter, Read, Write};
use std::os::fd::AsRawFd;
use std::time::{Duration, Instant};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::process::{Child, Death, answer, cannot_start, listen};
use super::{interrupt, own_heap};
use crate::error::Result;

struct Worker {
    child: Child,
    orders: PipeWriter,
    job: usize,
}

impl Worker {
    fn start<T: Serialize>(
        job: usize,
        work: &mut impl FnMut(usize) -> T,
        others: &[Self],
    ) -> io::Result<Self> {
        let (mut inbox, orders) = io::pipe()?;
        let child = Child::spawn(|outbox| {
            // Close the pipes that assign jobs, or a target that writes to an arbitrary descriptor
            // could assign one.
            for pipe in others.iter().map(|other| &other.orders).chain([&orders]) {
                // The child never uses or drops its copy again, so it is closed only once.
                let _ = nix::unistd::close(pipe.as_raw_fd());
            }
            let mut order = job.to_ne_bytes();
            loop {
                answer(outbox, || work(usize::from_ne_bytes(order)))?;
                inbox.read_exact(&mut order)?;
            }
        })?;
        Ok(Self { child, orders, job })
    }

    fn assign(&mut self, job: usize) {
        self.job = job;
        // If the worker has died, its death is reported as the result of this job.
        let _ = self.orders.write_all(&job.to_ne_bytes());
    }
}

/// Runs `work(index)` for each index in `order`, at most `jobs` at a time, and passes each result
/// to `done`. It calls `tick` often, with the jobs that are running. After an interrupt no job is
/// started, and jobs that take longer than `grace` to stop are killed.
///
/// A process goes on to another job, so `work` must leave the library as it found it.
pub(crate) fn in_parallel<T: Serialize + DeserializeOwned>(
    order: impl IntoIterator<Item = usize>,
    (jobs, grace): (usize, Duration),
    mut work: impl FnMut(usize) -> T,
    mut done: impl FnMut(usize, Result<T, Death>),
    mut tick: impl FnMut(&mut dyn Iterator<Item = usize>),
) -> Result<()> {
    let _heap = own_heap::pack();
    let mut order = order.into_iter().take_while(|_| !interrupt::is_set());
    let mut workers: Vec<Worker> = Vec::new();
    let mut interrupted: Option<Instant> = None;
    loop {
        while workers.len() < jobs.max(1) {
            let Some(job) = order.next() else { break };
            workers.push(Worker::start(job, &mut work, &workers).map_err(cannot_start)?);
        }
        if workers.is_empty() {
            return Ok(());
        }
        tick(&mut workers.iter().map(|worker| worker.job));
        listen(workers.iter_mut().map(|worker| &mut worker.child).collect());
        if interrupt::is_set() && interrupted.get_or_insert_with(Instant::now).elapsed() > grace {
            workers.drain(..).for_each(|worker| done(worker.job, Err(Death::Interrupted)));
            return Ok(());
        }
        workers.retain_mut(|worker| {
            let Some(end) = worker.child.next_answer() else { return true };
            let next = if end.is_ok() { order.next() } else { None };
            done(worker.job, end);
            next.map(|job| worker.assign(job)).is_some()
        });
    }
}
