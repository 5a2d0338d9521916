//! Plays a protocol's rounds over any transport, within the byte budget.
//!
//! Each pass of the loop asks the aggregator for a step, checks that the budget can pay for it, has
//! the [`Transport`] exchange its frames, and closes the round. The simulation and the gRPC server
//! share this loop, so a protocol meets the same rules on both.

use std::time::Duration;

use tracing::{Instrument, Span};

use super::aggregator_end::{FramedStep, Turn};
use super::budget::Cost;
use super::coordinator::Coordinator;
use super::frame::Exchange;
use super::recorder::Recorder;
use super::run::Run;
use super::site_end::RECEIPT_BYTES;
use super::{Aggregator, Event, RunError, RunOptions};

/// Carries requests to sites and brings back their answers.
pub(crate) trait Transport: Send {
    /// Returns the time since the run began, which is virtual in a simulation.
    fn now(&self) -> Duration;

    /// Sends the open round's requests, and passes answers to the coordinator until the round is
    /// complete or its deadline has passed.
    fn exchange<A: Aggregator>(
        &mut self,
        coordinator: &mut Coordinator<'_, A>,
    ) -> impl Future<Output = Result<(), Interruption>> + Send;
}

/// Why an aggregator got no further.
pub(crate) enum Interruption {
    Failed(RunError),
    /// A simulation's script crashed it, and another aggregator may take over.
    Crashed,
}

impl Interruption {
    /// Turns this into the run's error, when no other aggregator will take over.
    pub(crate) fn into_error(self) -> RunError {
        match self {
            Self::Failed(error) => error,
            Self::Crashed => RunError::Ended { reason: "the aggregator crashed".into() },
        }
    }
}

impl From<RunError> for Interruption {
    fn from(error: RunError) -> Self {
        Self::Failed(error)
    }
}

impl Run {
    /// Plays rounds until this aggregator finishes, something fails or the run is cancelled.
    pub(crate) async fn play<A: Aggregator>(
        &self,
        aggregator: A,
        transport: &mut impl Transport,
        recorder: &mut Recorder,
    ) -> Result<A::Output, Interruption> {
        let coordinator = Coordinator::new(self, aggregator, recorder).await?;
        let mut rounds = Rounds { options: &self.options, coordinator };
        let output = self.cancellation.run_until_cancelled(rounds.play(transport)).await;
        rounds.coordinator.stop().await;

        // A role that notices the cancellation first reports it as a failure of its own.
        output.filter(|_| !self.cancellation.is_cancelled()).ok_or(RunError::Cancelled)?
    }
}

/// The loop of one aggregator, from its start to its result or its crash.
struct Rounds<'a, A: Aggregator> {
    options: &'a RunOptions,
    coordinator: Coordinator<'a, A>,
}

impl<A: Aggregator> Rounds<'_, A> {
    async fn play(&mut self, transport: &mut impl Transport) -> Result<A::Output, Interruption> {
        let mut turn = Turn::Start;
        let mut span = Span::current();
        loop {
            let mut step = self.affordable_step(turn).instrument(span).await?;

            let Exchange { round, closing } = step.exchange;
            if self.options.most_rounds.is_some_and(|most| round as usize > most) {
                return Err(RunError::Endless { round }.into());
            }

            span = tracing::info_span!("round", round, closing);
            let output = step.output.take();
            turn = self.exchange(step, transport).instrument(span.clone()).await?;
            if let Some(output) = output {
                return Ok(output);
            }
        }
    }

    /// Returns the aggregator's next step if the budget can pay for it, and otherwise asks it to
    /// wrap up with the result that it has. The run fails if it has none.
    async fn affordable_step(&mut self, turn: Turn) -> Result<FramedStep<A::Output>, RunError> {
        let mut round = self.coordinator.open_round.exchange.round;
        let mut step = self.coordinator.consult(turn).await?;
        let mut price = step.as_ref().map_or(1, |step| self.price_of(step));

        if let Some(unaffordable) =
            step.take_if(|step| step.output.is_none() && !self.can_pay(step, price))
        {
            round = unaffordable.exchange.round;
            self.coordinator.recorder.budget.has_run_out = true;
            step =
                self.coordinator.consult(Turn::WrapUp).await?.filter(|last| last.output.is_some());
        }

        let budget = self.options.byte_budget.unwrap_or_default();
        let needed = self
            .coordinator
            .recorder
            .traffic
            .bytes()
            .saturating_add(price)
            .max(budget.saturating_add(1));
        let mut step = step.ok_or(RunError::Budget { round, budget, needed })?;

        // The result is in hand by now, so the budget comes before telling the sites.
        price = self.price_of(&step);
        if step.exchange.closing && !self.can_pay(&step, price) {
            step.requests.clear();
            self.coordinator.recorder.budget.has_run_out = true;
        }
        Ok(step)
    }

    /// Predicts a step's bytes. Without a forecast from the aggregator, replies are expected to be
    /// as large as in the round before.
    fn cost_of(&self, step: &FramedStep<A::Output>) -> Cost {
        let sites = step.requests.len();
        let previous_replies =
            self.coordinator.recorder.traffic.rounds().last().map_or(0, |last| last.bytes_up);
        let replies = match step.exchange.closing {
            true => RECEIPT_BYTES * sites as u64,
            false => step.expected_reply_bytes.unwrap_or(previous_replies),
        };
        Cost { requests: step.requests.iter().map(|(_, frame)| frame.size()).sum(), replies, sites }
    }

    /// Returns what the budget must have left for a step. A round's requests count twice, to leave
    /// as much for the closing messages, unless the aggregator minds the budget itself.
    fn price_of(&self, step: &FramedStep<A::Output>) -> u64 {
        let Cost { requests, replies, .. } = self.cost_of(step);
        let reserve =
            if step.exchange.closing || step.policy.stays_within_budget { 0 } else { requests };
        (requests + reserve).saturating_add(replies)
    }

    fn can_pay(&self, step: &FramedStep<A::Output>, price: u64) -> bool {
        self.coordinator.recorder.budget.can_pay(
            step.exchange,
            price,
            self.coordinator.recorder.traffic.bytes(),
        )
    }

    async fn exchange(
        &mut self,
        step: FramedStep<A::Output>,
        transport: &mut impl Transport,
    ) -> Result<Turn, Interruption> {
        let cost = self.cost_of(&step);
        let FramedStep { exchange, requests, policy, .. } = step;
        let Exchange { round, closing } = exchange;
        self.options.announce(|| match closing {
            true => Event::Closing { sites: cost.sites },
            false => Event::RoundOpened { round, sites: cost.sites },
        });

        let opened = transport.now();
        let recorder = &mut self.coordinator.recorder;
        recorder.current_round = round;
        super::telemetry::requests_opened();
        recorder.budget.open(exchange, cost, policy.stays_within_budget, recorder.traffic.bytes());
        self.coordinator.open_round.open(exchange, requests, policy.or(self.options), opened);

        transport.exchange(&mut self.coordinator).await?;
        let turn = self.coordinator.close(transport.now().saturating_sub(opened))?;

        let totals = self.coordinator.recorder.traffic.round_mut(round);
        tracing::debug!(totals.bytes_up, totals.bytes_down, "round closed");
        if !closing {
            self.options.announce(|| Event::RoundClosed(totals.clone()));
        }
        Ok(turn)
    }
}
