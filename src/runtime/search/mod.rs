//! Looks for the faults that break a protocol, by property-based testing of whole runs.
//!
//! A run without faults shows which rounds there are. The search then draws schedules of faults for
//! those rounds and checks the caller's invariant after each run. It shrinks the first schedule
//! that fails, so that the counterexample is short enough to read.

mod counterexample;
mod fault;
mod generator;

use std::sync::Arc;

pub use self::counterexample::Counterexample;
use self::counterexample::Evidence;
pub use self::fault::Fault;
use self::fault::with_faults;
use self::generator::Generator;
use super::panics::catch_panic;
use super::simulation::RoundSummary;
use super::workers::Workers;
use super::{Aggregator, BoxError, Ending, Federation, Recording, RunError, Site};
use crate::random::stream;

/// Once a failure is shrunk, this many new schedules look for one with fewer faults. Shrinking only
/// simplifies the faults that it has, so it can miss a shorter way to fail.
const TRIES_FOR_FEWER: usize = 300;
/// A trial may take this many times the rounds of the run without faults, plus [`SPARE_ROUNDS`].
/// The limit is generous, since it serves only to end a protocol that would never finish.
const ROUNDS_FACTOR: usize = 10;
/// A trial may take this many further rounds, so that a short protocol has room to recover too.
const SPARE_ROUNDS: usize = 100;

/// Tries seeded schedules of lost and delayed messages, partitions and crashes against an invariant.
///
/// ```
/// # use fedheat::runtime::*;
/// # #[derive(Default)] struct Counter(u32);
/// # impl Site for Counter {
/// #     type Request = (); type Reply = u32;
/// #     fn respond(&mut self, (): (), _: &Context) -> Result<u32, BoxError> { self.0 += 1; Ok(self.0) }
/// # }
/// # struct Once;
/// # impl Aggregator for Once {
/// #     type Request = (); type Reply = u32; type Output = ();
/// #     fn start(&mut self, _: &Context) -> Result<Step<Self>, BoxError> { Ok(Step::broadcast(())) }
/// #     fn advance(&mut self, _: Replies<u32>, _: &Context) -> Result<Step<Self>, BoxError> { Ok(Step::finish(())) }
/// # }
/// # #[tokio::main(flavor = "current_thread")]
/// # async fn main() {
/// let build = || Federation::new(|| Once, [("east", Counter::default())]);
/// let counts_once = |ending: &Ending<(), Counter>| match ending.sites[0].0 {
///     0 | 1 => Ok(()),
///     count => Err(format!("it counted {count} times").into()),
/// };
///
/// let found = Search::new().run(build, counts_once).await.unwrap_err();
/// assert_eq!(found.faults()[0].to_string(), "site `east` crashes before it replies in round 0, for 1s");
/// # }
/// ```
#[derive(Debug, Clone, Copy)]
#[must_use]
pub struct Search {
    schedules: u64,
    seed: u64,
    most_faults: usize,
    crashes_aggregator: bool,
}

/// A search in which the invariant always held.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Searched {
    /// How many schedules were tried.
    pub schedules: u64,
    /// How many of their runs ended in an error that the invariant accepted.
    pub errors: u64,
}

impl Default for Search {
    fn default() -> Self {
        Self { schedules: 1000, seed: 0, most_faults: 5, crashes_aggregator: true }
    }
}

impl Search {
    /// 1,000 schedules of up to 5 faults, crashes of the aggregator among them.
    pub fn new() -> Self {
        Self::default()
    }

    /// Tries this many schedules.
    pub fn schedules(self, schedules: u64) -> Self {
        Self { schedules, ..self }
    }

    /// Draws other schedules. One seed always gives the same search.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Puts at most this many faults in a schedule.
    pub fn most_faults(self, most_faults: usize) -> Self {
        Self { most_faults, ..self }
    }

    /// Never crashes the aggregator.
    pub fn spare_aggregator(self) -> Self {
        Self { crashes_aggregator: false, ..self }
    }

    /// Runs a new federation from `build` for each schedule, on its own network with the faults
    /// added. The invariant sees runs that fail too, and may return an error or panic.
    pub async fn run<A, S>(
        self,
        build: impl FnMut() -> Federation<A, S>,
        invariant: impl FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
    ) -> Result<Searched, Counterexample>
    where
        A: Aggregator,
        S: Site<Request = A::Request, Reply = A::Reply>,
    {
        let mut subject = Subject { build, invariant, workers: None, most_rounds: None };
        let clean = subject.try_out(&[], 0).await;
        if let Some(evidence) = clean.evidence {
            return Err(Counterexample(evidence));
        }

        subject.most_rounds = Some(ROUNDS_FACTOR * clean.summaries.len() + SPARE_ROUNDS);

        let mut generator = Generator::new(clean.roster, clean.summaries, self.crashes_aggregator);
        let mut random = stream(self.seed, "search", "");
        let mut searched = Searched::default();
        while searched.schedules < self.schedules {
            searched.schedules += 1;
            let faults = generator.schedule(self.most_faults, &mut random);
            let trial = subject.try_out(&faults, searched.schedules).await;

            if let Some(evidence) = trial.evidence {
                let smallest =
                    subject.minimise(evidence, |most| generator.schedule(most, &mut random)).await;
                return Err(Counterexample(smallest));
            }
            searched.errors += u64::from(trial.has_failed);
            generator.learn(trial.summaries);
        }
        Ok(searched)
    }
}

/// The protocol under test.
struct Subject<B, I> {
    build: B,
    invariant: I,
    /// The pool is held so that its threads are not started anew for each run.
    workers: Option<Arc<Workers>>,
    most_rounds: Option<usize>,
}

struct Trial {
    roster: Vec<String>,
    summaries: Vec<RoundSummary>,
    has_failed: bool,
    evidence: Option<Box<Evidence>>,
}

impl<A, S, B, I> Subject<B, I>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
    B: FnMut() -> Federation<A, S>,
    I: FnMut(&Ending<A::Output, S>) -> Result<(), BoxError>,
{
    /// Runs a new federation with these faults, and keeps the evidence if the invariant fails.
    async fn try_out(&mut self, faults: &[Fault], schedules: u64) -> Trial {
        let mut federation = (self.build)();
        let options = &mut federation.options;
        self.workers = Workers::shared(options.threads).ok();
        options.most_rounds = self.most_rounds;
        if options.recording == Recording::Off {
            options.recording = Recording::Events;
        }

        let network = with_faults(options.network.clone().lenient(), faults);
        let roster = federation.roster.clone();
        let mut summaries = Vec::new();
        let ending = federation.network(network.clone()).run_noting(Some(&mut summaries)).await;

        let has_failed = ending.result.is_err();
        let evidence = self.violation_in(&ending).map(|violation| {
            let Ending { traffic, trace, .. } = ending;
            Box::new(Evidence {
                schedules,
                violation,
                faults: faults.into(),
                network,
                traffic,
                trace,
            })
        });
        Trial { roster, summaries, has_failed, evidence }
    }

    fn violation_in(&mut self, ending: &Ending<A::Output, S>) -> Option<String> {
        // An invariant that accepts errors would otherwise pass a federation that never ran.
        if let Err(error @ (RunError::Setup(_) | RunError::System(_) | RunError::Cancelled)) =
            &ending.result
        {
            return Some(error.to_string());
        }

        let verdict = catch_panic(|| (self.invariant)(ending).map_err(|error| error.to_string()));
        verdict.flatten().err()
    }

    /// Shrinks a failure, and looks for others with fewer faults. `draw` gives a new schedule of at
    /// most so many faults.
    async fn minimise(
        &mut self,
        first: Box<Evidence>,
        mut draw: impl FnMut(usize) -> Vec<Fault>,
    ) -> Box<Evidence> {
        let mut smallest = self.shrink(first).await;
        for _ in 0..TRIES_FOR_FEWER {
            let Some(fewer @ 1..) = smallest.faults.len().checked_sub(1) else { break };
            if let Some(evidence) = self.try_out(&draw(fewer), smallest.schedules).await.evidence {
                smallest = self.shrink(evidence).await;
            }
        }
        smallest
    }

    /// Takes simpler schedules for as long as one of them fails too.
    async fn shrink(&mut self, mut failing: Box<Evidence>) -> Box<Evidence> {
        'simplify: loop {
            for faults in simpler(&failing.faults) {
                if let Some(evidence) = self.try_out(&faults, failing.schedules).await.evidence {
                    failing = evidence;
                    continue 'simplify;
                }
            }
            return failing;
        }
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
