//! Decides whose job runs next, among the federations that share a pool.
//!
//! A free thread goes to the federation with the fewest jobs running. One that has none, and finds the
//! pool full, gets a spare thread. So a quick federation does not wait behind a slow one, and one that a
//! site runs does not wait for the thread of that very site.

use std::collections::VecDeque;

/// A pool has at most this many spare threads, so that many federations do not multiply the threads.
pub(super) const SPARE_THREADS: usize = 8;

pub(super) type Job = Box<dyn FnOnce() + Send>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct RunId(pub(super) u64);

/// Where a job runs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Place {
    Pool,
    Spare(usize),
}

/// A job that may start now.
pub(super) struct Turn {
    pub(super) run: RunId,
    pub(super) place: Place,
    pub(super) job: Job,
}

/// A federation that has jobs waiting or running.
struct Claim {
    run: RunId,
    waiting: VecDeque<Job>,
    running: usize,
}

pub(super) struct Turns {
    /// The one that was served last is at the back.
    claims: VecDeque<Claim>,
    idle_threads: usize,
    idle_spares: Vec<usize>,
}

impl Turns {
    pub(super) fn new(threads: usize) -> Self {
        let idle_spares = (0..SPARE_THREADS).rev().collect();
        Self { claims: VecDeque::new(), idle_threads: threads, idle_spares }
    }

    pub(super) fn add(&mut self, run: RunId, jobs: Vec<Job>) {
        match self.claims.iter_mut().find(|claim| claim.run == run) {
            Some(claim) => claim.waiting.extend(jobs),
            None => self.claims.push_front(Claim { run, waiting: jobs.into(), running: 0 }),
        }
    }

    /// Takes the next job, if there is a place for it.
    pub(super) fn take(&mut self) -> Option<Turn> {
        let wanting = self.claims.iter().enumerate().filter(|(_, claim)| !claim.waiting.is_empty());
        let (position, neediest) = wanting.min_by_key(|(_, claim)| claim.running)?;
        let place = match (self.idle_threads, neediest.running) {
            (0, 0) => Place::Spare(self.idle_spares.pop()?),
            (0, _) => return None,
            _ => {
                self.idle_threads -= 1;
                Place::Pool
            }
        };

        let mut claim = self.claims.remove(position)?;
        let turn = Turn { run: claim.run, place, job: claim.waiting.pop_front()? };
        claim.running += 1;
        self.claims.push_back(claim);
        Some(turn)
    }

    /// Frees the place of a job that has ended.
    pub(super) fn end(&mut self, run: RunId, place: Place) {
        match place {
            Place::Pool => self.idle_threads += 1,
            Place::Spare(spare) => self.idle_spares.push(spare),
        }
        if let Some(claim) = self.claims.iter_mut().find(|claim| claim.run == run) {
            claim.running -= 1;
        }
        self.claims.retain(|claim| claim.running > 0 || !claim.waiting.is_empty());
    }
}
