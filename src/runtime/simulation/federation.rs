//! Starts a run in one process, replaces an aggregator that crashes, and hands back what is left.
//!
//! [`run`] is the short way for a run that should succeed. [`Federation`] takes a way to make
//! aggregators, and returns the sites and the trace of a failure too.

use super::{RoundSummary, Simulation};
use crate::runtime::recorder::Recorder;
use crate::runtime::rounds::Interruption;
use crate::runtime::run::Run;
use crate::runtime::{Aggregator, Ending, Outcome, RunError, RunOptions, Site};

/// Runs a protocol between an aggregator and named sites, each in an actor on the caller's tokio
/// runtime. Dropping the future stops the actors and cancels their work.
///
/// A run ends as long as its roles return and the aggregator finishes. It uses none of tokio's
/// timers, so it works under a paused clock. When a site fails, its round first hears from the
/// others, so the error never depends on the threads. A run that has failed starts no more work.
pub async fn run<A, S, N>(
    aggregator: A,
    sites: impl IntoIterator<Item = (N, S)>,
    options: RunOptions,
) -> Result<Outcome<A::Output, S>, RunError>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
    N: Into<String>,
{
    if options.network.can_crash_aggregator() {
        let problem = "the network crashes the aggregator, so the run needs a way to make another; use `Federation` in place of `run`";
        return Err(RunError::Setup(problem.into()));
    }

    let mut only = Some(aggregator);
    let federation = Federation::of(Box::new(move || only.take()), sites);
    federation.options(options).run().await.into_outcome()
}

/// A protocol's roles, ready to run in one process. Unlike [`run`], it lets the aggregator crash,
/// and hands back the sites, the traffic and the trace of a run that fails.
#[must_use]
pub struct Federation<A, S> {
    new_aggregator: Box<dyn FnMut() -> Option<A> + Send>,
    pub(in crate::runtime) roster: Vec<String>,
    sites: Vec<S>,
    pub(in crate::runtime) options: RunOptions,
    has_own_network: bool,
    keeps_checkpoint: bool,
}

impl<A, S> Federation<A, S>
where
    A: Aggregator,
    S: Site<Request = A::Request, Reply = A::Reply>,
{
    /// `new_aggregator` is called at the start, and after each of the aggregator's crashes.
    pub fn new<N: Into<String>>(
        mut new_aggregator: impl FnMut() -> A + Send + 'static,
        sites: impl IntoIterator<Item = (N, S)>,
    ) -> Self {
        Self::of(Box::new(move || Some(new_aggregator())), sites)
    }

    fn of<N: Into<String>>(
        new_aggregator: Box<dyn FnMut() -> Option<A> + Send>,
        sites: impl IntoIterator<Item = (N, S)>,
    ) -> Self {
        let (roster, sites) = sites.into_iter().map(|(name, site)| (name.into(), site)).unzip();
        Self {
            new_aggregator,
            roster,
            sites,
            options: RunOptions::new(),
            has_own_network: false,
            keeps_checkpoint: true,
        }
    }

    /// Runs with these options in place of the defaults. A network given to [`Self::network`] stays.
    pub fn options(self, mut options: RunOptions) -> Self {
        if self.has_own_network {
            options.network = self.options.network;
        }
        Self { options, ..self }
    }

    /// Runs on this network, with the other options as they are.
    pub fn network(self, network: super::Network) -> Self {
        Self { options: self.options.network(network), has_own_network: true, ..self }
    }

    /// Makes a crashed aggregator start over from round 0, like a server without a checkpoint. By
    /// default the new one is fed the replies of the closed rounds, and asks again for the open one.
    pub fn without_checkpoint(self) -> Self {
        Self { keeps_checkpoint: false, ..self }
    }

    /// Runs it on the caller's tokio runtime.
    pub async fn run(self) -> Ending<A::Output, S> {
        self.run_noting(None).await
    }

    /// Runs it, and gives a search the summary of each round.
    pub(in crate::runtime) async fn run_noting(
        self,
        summaries: Option<&mut Vec<RoundSummary>>,
    ) -> Ending<A::Output, S> {
        self.try_run(summaries).await.unwrap_or_else(Ending::before_start)
    }

    async fn try_run(
        mut self,
        summaries: Option<&mut Vec<RoundSummary>>,
    ) -> Result<Ending<A::Output, S>, RunError> {
        let run = Run::new(self.roster, self.options)?;
        let mut simulation = Simulation::new(&run, self.sites, self.keeps_checkpoint).await?;
        simulation.summaries = summaries.is_some().then(Vec::new);

        let mut recorder = run.recorder();
        let result = play(&run, &mut self.new_aggregator, &mut simulation, &mut recorder).await;
        if result.is_ok() {
            simulation.crash_sites_after_run(&mut recorder);
        }

        let unreached = simulation.unreached();
        match summaries {
            // A search expects that many of its faults strike nothing.
            Some(summaries) => *summaries = simulation.summaries.take().unwrap_or_default(),
            None => {
                for event in &unreached {
                    tracing::warn!(%event, "a scripted event never came");
                }
            }
        }
        let result = result.and_then(|output| match unreached.first() {
            Some(event) if run.options.network.is_strict => Err(RunError::Setup(format!(
                "the run ended before this event of the network's script: {event}"
            ))),
            _ => Ok(output),
        });

        if result.is_err() {
            run.workers.abandon();
        }
        run.cancellation.cancel();
        let sites = if matches!(result, Err(RunError::Cancelled)) {
            simulation.sites.kill().await;
            Vec::new()
        } else {
            simulation.reclaim_sites().await?
        };
        Ok(Ending { sites, unreached, ..recorder.close::<_, S>(result, &run.options) })
    }
}

/// Plays the run with one aggregator after another, until one does not crash.
async fn play<A: Aggregator, S: Site>(
    run: &Run,
    new_aggregator: &mut (impl FnMut() -> Option<A> + Send),
    simulation: &mut Simulation<'_, S>,
    recorder: &mut Recorder,
) -> Result<A::Output, RunError> {
    while let Some(aggregator) = new_aggregator() {
        match run.play(aggregator, simulation, recorder).await {
            Ok(output) => return Ok(output),
            Err(Interruption::Failed(error)) => return Err(error),
            Err(Interruption::Crashed) => {}
        }
    }
    Err(Interruption::Crashed.into_error())
}

impl<A, S> std::fmt::Debug for Federation<A, S> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Federation").field("roster", &self.roster).finish_non_exhaustive()
    }
}
