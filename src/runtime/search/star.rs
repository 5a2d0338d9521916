//! Runs a federation of an aggregator and its sites for the search.

use std::sync::Arc;

use rand_chacha::ChaCha8Rng;

use super::counterexample::Evidence;
use super::fault::with_faults;
use super::generator::Generator;
use super::hunt::{Subject, Trial};
use super::schedule::Schedule;
use super::settings::Search;
use super::story;
use super::violation::complaint_of;
use crate::runtime::workers::Workers;
use crate::runtime::{Aggregator, BoxError, Ending, Federation, Recording, RunError, Site};

/// A trial may take this many times the rounds of the run without faults, plus [`SPARE_ROUNDS`].
/// The limit is generous, since it serves only to end a protocol that would never finish.
const ROUNDS_FACTOR: usize = 10;
/// A trial may take this many further rounds, so that a short protocol has room to recover too.
const SPARE_ROUNDS: usize = 100;

pub(super) struct Star<B, I> {
    build: B,
    invariant: I,
    /// The pool is held so that its threads are not started anew for each run.
    workers: Option<Arc<Workers>>,
    most_rounds: usize,
    crashes_aggregator: bool,
    /// The first run makes this.
    generator: Option<Generator>,
}

impl<A, S, B, I> Star<B, I>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
    B: FnMut(u64) -> Federation<A, S>,
    I: FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
{
    pub(super) fn new(search: Search, build: B, invariant: I) -> Self {
        let Search { most_steps: most_rounds, crashes_aggregator, .. } = search;
        Self { build, invariant, workers: None, most_rounds, crashes_aggregator, generator: None }
    }

    /// Builds a federation that has the schedule's faults, a limit on its rounds and a trace.
    fn federation(&mut self, schedule: &Schedule) -> Federation<A, S> {
        let mut federation = (self.build)(schedule.seed);
        let options = &mut federation.options;
        self.workers = Workers::shared(options.threads).ok();
        options.most_rounds = Some(self.most_rounds);
        if options.recording == Recording::Off {
            options.recording = Recording::Events;
        }

        let network = with_faults(options.network.clone().lenient(), &schedule.faults);
        federation.network(network)
    }

    /// An invariant that accepts errors is not asked about a federation that never ran, or that
    /// never ends even without faults, since it would pass them.
    fn violation_in(&mut self, ending: &Ending<A::Output, S>) -> Option<String> {
        match &ending.result {
            Err(error @ (RunError::Setup(_) | RunError::System(_))) => Some(error.to_string()),
            Err(error @ RunError::Endless { .. }) if self.generator.is_none() => {
                Some(format!("{error}; if it needs more rounds, raise `Search::most_steps`"))
            }
            _ => complaint_of(|| (self.invariant)(ending)),
        }
    }
}

impl<A, S, B, I> Subject for Star<B, I>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
    B: FnMut(u64) -> Federation<A, S>,
    I: FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
{
    async fn try_out(&mut self, schedule: &Schedule) -> Trial {
        let federation = self.federation(schedule);
        let network = federation.options.network.clone();
        let roster = federation.roster.clone();
        let mut summaries = Vec::new();
        let ending = federation.run_noting(Some(&mut summaries)).await;
        if matches!(ending.result, Err(RunError::Cancelled)) {
            return Trial::Cancelled;
        }

        if let Some(violation) = self.violation_in(&ending) {
            let Ending { traffic, trace, .. } = ending;
            let evidence = Evidence::new(violation, schedule, network, traffic, trace);
            return Trial::Broken(Box::new(evidence));
        }

        match &mut self.generator {
            Some(generator) => generator.learn(summaries),
            None => {
                self.most_rounds = ROUNDS_FACTOR * summaries.len() + SPARE_ROUNDS;
                self.generator = Some(Generator::new(roster, summaries, self.crashes_aggregator));
            }
        }
        Trial::Passed { has_failed: ending.result.is_err() }
    }

    fn draw(&mut self, seed: u64, most_faults: usize, random: &mut ChaCha8Rng) -> Schedule {
        let generator = self.generator.as_ref();
        let faults = generator.map(|generator| generator.schedule(most_faults, random));
        Schedule { seed, faults: faults.unwrap_or_default() }
    }

    async fn tell(&mut self, schedule: &Schedule) -> Vec<String> {
        let mut federation = self.federation(schedule);
        federation.options.recording = Recording::Frames;
        let ending = federation.run_noting(Some(&mut Vec::new())).await;
        story::of_star::<A::Request, A::Reply>(&ending.trace)
    }
}
