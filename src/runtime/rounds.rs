//! The loop of rounds, with its quorum and byte budget, over any transport.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;
use tracing::{Instrument, Span};

use super::actor::{Done, Hosted, next_output};
use super::aggregator_end::{AggregatorEnd, FramedStep, Turn};
use super::frame::{Exchange, Failure};
use super::site_end::RECEIPT_BYTES;
use super::trace::Ledger;
use super::workers::Workers;
use super::{
    Aggregator, Context, Event, Frame, Replies, RunError, RunOptions, SiteId, Trace, Traffic,
};

/// Carries requests to sites and brings back their answers.
pub(crate) trait Transport: Send {
    /// Returns once every site has answered or the deadline has passed. `requests` is in roster order.
    fn exchange(
        &mut self,
        exchange: Exchange,
        requests: &[(SiteId, Frame)],
        ledger: &mut Ledger,
    ) -> impl Future<Output = Result<Exchanged, RunError>> + Send;
}

pub(crate) struct Exchanged {
    /// In any order, and at most one from each site that was asked.
    pub(crate) answers: Vec<(SiteId, Frame)>,
    pub(crate) transfer_time: Duration,
    pub(crate) compute_time: Duration,
}

/// A finished run.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome<O, S> {
    /// The aggregator's result.
    pub output: O,
    /// The sites in roster order, as the run left them. Empty when they are on other hosts.
    pub sites: Vec<S>,
    /// What was sent.
    pub traffic: Traffic,
    /// What happened to each frame, if [`RunOptions::record`] asked for it.
    pub trace: Trace,
    /// Whether the byte budget cut the run short.
    pub out_of_budget: bool,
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

    /// Plays rounds until the aggregator finishes, something fails or the run is cancelled.
    pub(crate) async fn play<A: Aggregator, S>(
        &self,
        aggregator: A,
        transport: &mut impl Transport,
    ) -> Result<Outcome<A::Output, S>, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let context = Context::new(Arc::clone(&self.roster), self.cancellation.clone());
        let end = AggregatorEnd::new(aggregator, context);
        let actor = Hosted::spawn(end, Arc::clone(&self.workers), outbox).await?;
        let ledger = Ledger::new(Arc::clone(&self.roster), self.options.recording);
        let mut rounds = Rounds { run: self, actor, inbox, ledger, out_of_budget: false };
        let output = self.cancellation.run_until_cancelled(rounds.play(transport)).await;
        rounds.actor.kill().await;
        // A role that notices the cancellation first reports it as a failure of its own.
        let output =
            output.filter(|_| !self.cancellation.is_cancelled()).ok_or(RunError::Cancelled)??;
        let (traffic, trace) = rounds.ledger.close();
        Ok(Outcome {
            output,
            sites: Vec::new(),
            traffic,
            trace,
            out_of_budget: rounds.out_of_budget,
        })
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        self.cancellation.cancel();
    }
}

struct Rounds<'a, A: Aggregator> {
    run: &'a Run,
    actor: Hosted<AggregatorEnd<A>>,
    inbox: mpsc::UnboundedReceiver<Done<AggregatorEnd<A>>>,
    ledger: Ledger,
    out_of_budget: bool,
}

impl<A: Aggregator> Rounds<'_, A> {
    async fn play(&mut self, transport: &mut impl Transport) -> Result<A::Output, RunError> {
        let mut turn = Turn::Start;
        let mut round = 0;
        let mut span = Span::current();
        loop {
            let mut step = self.affordable_step(turn, round).instrument(span).await?;
            self.withhold_unaffordable_closing(&mut step);
            round = step.exchange.round;
            span = tracing::info_span!("round", round, closing = step.exchange.closing);
            let replies = self
                .exchange(step.exchange, step.requests, transport)
                .instrument(span.clone())
                .await?;
            match step.output {
                Some(output) => return Ok(output),
                None => turn = Turn::Advance(replies),
            }
        }
    }

    async fn affordable_step(
        &mut self,
        turn: Turn,
        round: u32,
    ) -> Result<FramedStep<A::Output>, RunError> {
        let step = self.consult(turn, round).await?;
        let step = step.ok_or_else(|| RunError::System("the aggregator took no step".into()))?;
        let Some(budget) = self.run.options.byte_budget.filter(|_| step.output.is_none()) else {
            return Ok(step);
        };
        let traffic = &self.ledger.traffic;
        let requests: u64 = step.requests.iter().map(|(_, frame)| frame.size()).sum();
        let replies =
            step.expected_reply_bytes.or(traffic.rounds().last().map(|last| last.bytes_up));
        // The requests count twice, to leave as much for the closing messages.
        let needed = (traffic.bytes() + 2 * requests).saturating_add(replies.unwrap_or(0));
        if needed <= budget {
            return Ok(step);
        }
        self.out_of_budget = true;
        let last = self.consult(Turn::WrapUp, round).await?.filter(|last| last.output.is_some());
        last.ok_or(RunError::Budget { round: step.exchange.round, budget, needed })
    }

    /// The result is in hand by now, so the budget comes before telling the sites.
    fn withhold_unaffordable_closing(&mut self, step: &mut FramedStep<A::Output>) {
        let Some(budget) = self.run.options.byte_budget.filter(|_| step.exchange.closing) else {
            return;
        };
        let closing: u64 =
            step.requests.iter().map(|(_, frame)| frame.size() + RECEIPT_BYTES).sum();
        if self.ledger.traffic.bytes() + closing > budget {
            step.requests.clear();
            self.out_of_budget = true;
        }
    }

    async fn consult(
        &mut self,
        turn: Turn,
        round: u32,
    ) -> Result<Option<FramedStep<A::Output>>, RunError> {
        self.actor.send(turn, tracing::debug_span!("aggregator"))?;
        let (step, time) = next_output::<AggregatorEnd<A>>(&mut self.inbox).await?;
        self.ledger.traffic.round_mut(round).compute_time += time;
        step
    }

    async fn exchange(
        &mut self,
        exchange: Exchange,
        requests: Vec<(SiteId, Frame)>,
        transport: &mut impl Transport,
    ) -> Result<Replies<Frame>, RunError> {
        let Run { options, roster, .. } = self.run;
        let round = exchange.round;
        let sites = requests.len();
        options.announce(|| {
            if exchange.closing {
                Event::Closing { sites }
            } else {
                Event::RoundOpened { round, sites }
            }
        });
        let Exchanged { mut answers, transfer_time, compute_time } =
            transport.exchange(exchange, &requests, &mut self.ledger).await?;
        answers.sort_unstable_by_key(|(site, _)| *site);
        if let Some((site, frame)) = answers.iter().find(|(_, frame)| frame.is_failure()) {
            return Err(reported_failure(&roster[site.0], frame));
        }
        let mut answered = answers.iter().map(|(site, _)| *site).peekable();
        let absent: Vec<SiteId> = requests
            .iter()
            .map(|(site, _)| *site)
            .filter(|site| answered.next_if_eq(site).is_none())
            .collect();
        let names = absent.iter().map(|site| roster[site.0].clone());
        if answers.len() < options.answers_needed(sites) {
            return Err(RunError::Unanswered { round, sites: names.collect() });
        }
        let totals = self.ledger.traffic.round_mut(round);
        totals.transfer_time = totals.transfer_time.saturating_add(transfer_time);
        totals.compute_time += compute_time;
        totals.absent.extend(names);
        totals.absent.sort_unstable();
        totals.absent.dedup();
        tracing::debug!(
            answered = answers.len(),
            totals.bytes_up,
            totals.bytes_down,
            "round closed"
        );
        if !exchange.closing {
            options.announce(|| Event::RoundClosed(totals.clone()));
        }
        Ok(Replies { received: answers, absent })
    }
}

/// The error that a site sent in place of its answer.
pub(crate) fn reported_failure(site: &str, frame: &Frame) -> RunError {
    let site = site.to_owned();
    let round = frame.round();
    match frame.decode() {
        Ok(Failure { panicked, message }) => RunError::Site { site, round, panicked, message },
        Err(error) => RunError::Frame { site, round, error },
    }
}
