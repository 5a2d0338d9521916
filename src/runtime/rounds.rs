//! The loop of rounds, with its byte budget, over any transport.

use std::sync::Arc;
use std::time::Duration;

use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::aggregator_end::{FramedStep, Turn};
use super::budget::Cost;
use super::desk::Desk;
use super::frame::Exchange;
use super::ledger::Ledger;
use super::site_end::RECEIPT_BYTES;
use super::workers::Workers;
use super::{Aggregator, Context, Event, RunError, RunOptions};

/// Carries requests to sites and brings back their answers.
pub(crate) trait Transport: Send {
    /// The time since the run began.
    fn now(&self) -> Duration;

    /// Hands in answers until the open round is complete or its deadline has passed.
    fn exchange<A: Aggregator>(
        &mut self,
        desk: &mut Desk<'_, A>,
    ) -> impl Future<Output = Result<(), Interruption>> + Send;
}

/// Why an aggregator got no further.
pub(crate) enum Interruption {
    Failed(RunError),
    /// In a simulation. Another aggregator may take over.
    Crashed,
}

impl Interruption {
    /// For when no other aggregator will take over.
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

/// What the parts of one run share. Dropping it tells the roles to stop computing.
pub(crate) struct Run {
    pub(crate) roster: Arc<[String]>,
    pub(crate) options: RunOptions,
    pub(crate) workers: Arc<Workers>,
    pub(crate) cancellation: CancellationToken,
}

impl Run {
    pub(crate) fn new(roster: Vec<String>, options: RunOptions) -> Result<Self, RunError> {
        if tokio::runtime::Handle::try_current().is_err() {
            return Err(RunError::Setup("a federation must be awaited on a tokio runtime".into()));
        }
        options.validate(&roster)?;
        let workers = Workers::shared(options.threads)?;
        let cancellation = options.cancellation.child_token();
        Ok(Self { roster: roster.into(), options, workers, cancellation })
    }

    pub(crate) fn site_context(&self) -> Context {
        Context::new(Arc::default(), self.cancellation.clone())
    }

    pub(crate) fn ledger(&self) -> Ledger {
        Ledger::new(Arc::clone(&self.roster), &self.options)
    }

    /// Plays rounds until this aggregator finishes, something fails or the run is cancelled.
    pub(crate) async fn play<A: Aggregator>(
        &self,
        aggregator: A,
        transport: &mut impl Transport,
        ledger: &mut Ledger,
    ) -> Result<A::Output, Interruption> {
        let desk = Desk::new(self, aggregator, ledger).await?;
        let mut rounds = Rounds { options: &self.options, desk };
        let output = self.cancellation.run_until_cancelled(rounds.play(transport)).await;
        rounds.desk.dismiss().await;

        // A role that notices the cancellation first reports it as a failure of its own.
        output.filter(|_| !self.cancellation.is_cancelled()).ok_or(RunError::Cancelled)?
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cancellation.cancel();
    }
}

struct Rounds<'a, A: Aggregator> {
    options: &'a RunOptions,
    desk: Desk<'a, A>,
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

    async fn affordable_step(&mut self, turn: Turn) -> Result<FramedStep<A::Output>, RunError> {
        let mut round = self.desk.gathering.exchange.round;
        let mut step = self.desk.consult(turn).await?;
        let mut price = step.as_ref().map_or(1, |step| self.price_of(step));

        if let Some(dear) = step.take_if(|it| it.output.is_none() && !self.can_pay(it, price)) {
            round = dear.exchange.round;
            self.desk.ledger.budget.has_run_out = true;
            step = self.desk.consult(Turn::WrapUp).await?.filter(|last| last.output.is_some());
        }

        let budget = self.options.byte_budget.unwrap_or_default();
        let needed =
            self.desk.ledger.traffic.bytes().saturating_add(price).max(budget.saturating_add(1));
        let mut step = step.ok_or(RunError::Budget { round, budget, needed })?;

        // The result is in hand by now, so the budget comes before telling the sites.
        price = self.price_of(&step);
        if step.exchange.closing && !self.can_pay(&step, price) {
            step.requests.clear();
            self.desk.ledger.budget.has_run_out = true;
        }
        Ok(step)
    }

    fn cost_of(&self, step: &FramedStep<A::Output>) -> Cost {
        let sites = step.requests.len();
        let as_before = || self.desk.ledger.traffic.rounds().last().map_or(0, |last| last.bytes_up);
        let replies = match step.exchange.closing {
            true => RECEIPT_BYTES * sites as u64,
            false => step.expected_reply_bytes.unwrap_or_else(as_before),
        };
        Cost { requests: step.requests.iter().map(|(_, frame)| frame.size()).sum(), replies, sites }
    }

    /// A round's requests count twice, to leave as much for the closing messages, unless the
    /// aggregator minds the budget itself.
    fn price_of(&self, step: &FramedStep<A::Output>) -> u64 {
        let Cost { requests, replies, .. } = self.cost_of(step);
        let reserve =
            if step.exchange.closing || step.policy.stays_within_budget { 0 } else { requests };
        (requests + reserve).saturating_add(replies)
    }

    fn can_pay(&self, step: &FramedStep<A::Output>, price: u64) -> bool {
        self.desk.ledger.budget.can_pay(step.exchange, price, self.desk.ledger.traffic.bytes())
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
        let ledger = &mut self.desk.ledger;
        ledger.open_round = round;
        ledger.budget.open(exchange, cost, policy.stays_within_budget, ledger.traffic.bytes());
        self.desk.gathering.open(exchange, requests, policy.or(self.options), opened);

        transport.exchange(&mut self.desk).await?;
        let turn = self.desk.close(transport.now().saturating_sub(opened))?;

        let totals = self.desk.ledger.traffic.round_mut(round);
        tracing::debug!(totals.bytes_up, totals.bytes_down, "round closed");
        if !closing {
            self.options.announce(|| Event::RoundClosed(totals.clone()));
        }
        Ok(turn)
    }
}
