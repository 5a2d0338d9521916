//! Runs a search on any kind of protocol: draws schedules, shrinks a failure, and replays it.
//!
//! A [`Subject`] knows what its faults are and how to run them. All that makes a search
//! trustworthy stands here once: seeds, cancelling, keeping the violation, and checking replays.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::counterexample::{Counterexample, Evidence};
use super::fault::Fault;
use super::schedule::{REPLAYS, Schedule};
use super::settings::{Search, Searched};
use super::violation::is_same;
use crate::random::stream;

/// Once a failure is shrunk, this many new schedules look for one with fewer faults. Shrinking only
/// simplifies the faults that it has, so it can miss a shorter way to fail.
const TRIES_FOR_FEWER: usize = 300;

/// How one run went.
pub(super) enum Trial {
    Passed { has_failed: bool },
    Broken(Box<Evidence>),
    Cancelled,
}

/// A protocol under test, with its invariant.
pub(super) trait Subject {
    /// Runs a schedule. The first has no faults, and shows the subject where to aim.
    async fn try_out(&mut self, schedule: &Schedule) -> Trial;

    /// Draws at most so many faults. The schedule has this seed, unless it builds on an earlier run.
    fn draw(&mut self, seed: u64, most_faults: usize, random: &mut ChaCha8Rng) -> Schedule;

    /// Runs a schedule, and tells its steps in time order.
    async fn tell(&mut self, schedule: &Schedule) -> Vec<String>;
}

pub(super) async fn hunt(
    search: Search,
    subject: impl Subject,
) -> Result<Searched, Counterexample> {
    let random = stream(search.seed, "search", "");
    let mut hunt = Hunt { subject, random, is_cancelled: false };
    let mut searched = Searched::default();
    let mut schedule = Schedule { seed: search.seed, faults: Vec::new() };
    loop {
        match hunt.subject.try_out(&schedule).await {
            Trial::Passed { has_failed } => {
                searched.errors += u64::from(has_failed && searched.schedules > 0);
            }
            Trial::Cancelled => {
                let schedules = searched.schedules.saturating_sub(1);
                return Ok(Searched { schedules, is_cancelled: true, ..searched });
            }
            Trial::Broken(evidence) => {
                let mut evidence = hunt.explain(Failure { schedule, evidence }).await;
                evidence.schedules = searched.schedules;
                return Err(Counterexample(evidence));
            }
        }

        if searched.schedules == search.schedules {
            return Ok(searched);
        }
        searched.schedules += 1;
        schedule = hunt.draw(search.most_faults);
    }
}

struct Failure {
    schedule: Schedule,
    evidence: Box<Evidence>,
}

struct Hunt<S> {
    subject: S,
    random: ChaCha8Rng,
    /// Once this is set, the failure in hand is reported as it is.
    is_cancelled: bool,
}

impl<S: Subject> Hunt<S> {
    fn draw(&mut self, most_faults: usize) -> Schedule {
        // A seed of 32 bits is short enough to type, and fits an integer of a network file.
        let seed = u64::from(self.random.random::<u32>());
        self.subject.draw(seed, most_faults, &mut self.random)
    }

    /// Makes a failure as small as it can, checks that it replays, and adds its story.
    async fn explain(&mut self, first: Failure) -> Box<Evidence> {
        let mut smallest = self.shrink(first).await;
        for _ in 0..TRIES_FOR_FEWER {
            let Some(fewer @ 1..) = smallest.schedule.faults.len().checked_sub(1) else { break };
            let schedule = self.draw(fewer);
            if let Some(failure) = self.fails_like(&smallest, schedule).await {
                smallest = self.shrink(failure).await;
            }
        }

        for _ in 0..REPLAYS {
            let replay = self.fails_like(&smallest, smallest.schedule.clone()).await;
            let is_repeated = replay
                .is_some_and(|Failure { evidence, .. }| evidence.trace == smallest.evidence.trace);
            smallest.evidence.differing_replays += usize::from(!is_repeated && !self.is_cancelled);
        }

        // The story comes from a further run, which is the failing one only if runs repeat.
        if smallest.evidence.differing_replays == 0 && !self.is_cancelled {
            smallest.evidence.steps = self.subject.tell(&smallest.schedule).await;
        }
        smallest.evidence
    }

    /// Takes simpler schedules for as long as one of them fails in the same way.
    async fn shrink(&mut self, mut failure: Failure) -> Failure {
        'simplify: loop {
            for faults in simpler(&failure.schedule.faults) {
                let schedule = Schedule { seed: failure.schedule.seed, faults };
                if let Some(smaller) = self.fails_like(&failure, schedule).await {
                    failure = smaller;
                    continue 'simplify;
                }
            }
            return failure;
        }
    }

    /// Runs a schedule, and returns its failure if that has the violation of the known one.
    async fn fails_like(&mut self, known: &Failure, schedule: Schedule) -> Option<Failure> {
        if self.is_cancelled {
            return None;
        }
        match self.subject.try_out(&schedule).await {
            Trial::Broken(evidence) if is_same(&evidence.violation, &known.evidence.violation) => {
                return Some(Failure { schedule, evidence });
            }
            Trial::Cancelled => self.is_cancelled = true,
            Trial::Broken(_) | Trial::Passed { .. } => {}
        }
        None
    }
}

/// Lists the schedule without each fault in turn, and then with each made plainer.
fn simpler(faults: &[Fault]) -> Vec<Vec<Fault>> {
    let mut simpler: Vec<_> =
        (0..faults.len()).map(|place| replacing(faults, place, &[])).collect();
    for (place, fault) in faults.iter().enumerate() {
        simpler.extend(
            fault.plainer().into_iter().map(|plainer| replacing(faults, place, &[plainer])),
        );
    }
    simpler
}

/// Returns the schedule with other faults, or none, in the place of one.
fn replacing(faults: &[Fault], place: usize, by: &[Fault]) -> Vec<Fault> {
    [&faults[..place], by, &faults[place + 1..]].concat()
}
