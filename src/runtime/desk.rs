//! The aggregator's side of a round: its actor, the answers as they are handed in, and the ledger.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;

use super::actor::{Done, Hosted, next_output};
use super::aggregator_end::{AggregatorEnd, FramedStep, Turn};
use super::frame::Failure;
use super::gathering::{Answer, Gathering};
use super::ledger::Ledger;
use super::panics::catch_panic;
use super::rounds::Run;
use super::workers::Tray;
use super::{Aggregator, Context, Event, Frame, FrameError, RunError, SiteId};

pub(crate) struct Desk<'a, A: Aggregator> {
    run: &'a Run,
    actor: Hosted<AggregatorEnd<A>>,
    inbox: mpsc::UnboundedReceiver<Done<AggregatorEnd<A>>>,
    pub(crate) ledger: &'a mut Ledger,
    pub(crate) gathering: Gathering,
    /// Every answer in the order of handing in, if a checkpoint wants them.
    pub(crate) log: Option<Vec<Answer>>,
    turns: usize,
    usable: Vec<Answer>,
    failures: Vec<(SiteId, RunError)>,
}

impl<'a, A: Aggregator> Desk<'a, A> {
    pub(crate) async fn new(
        run: &'a Run,
        aggregator: A,
        ledger: &'a mut Ledger,
    ) -> Result<Self, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let context = Context::new(Arc::clone(&run.roster), run.cancellation.clone());
        let end = AggregatorEnd::new(aggregator, context);

        Ok(Self {
            run,
            actor: Hosted::spawn(end, Tray::new(&run.workers, 1), outbox).await?,
            inbox,
            ledger,
            gathering: Gathering::new(run.roster.len()),
            log: None,
            turns: 0,
            usable: Vec::new(),
            failures: Vec::new(),
        })
    }

    pub(crate) async fn dismiss(self) {
        self.actor.kill().await;
    }

    pub(crate) async fn consult(
        &mut self,
        turn: Turn,
    ) -> Result<Option<FramedStep<A::Output>>, RunError> {
        let bytes_left = self.ledger.budget.left_at(self.turns, self.ledger.traffic.bytes());
        self.turns += 1;

        self.actor.send((turn, bytes_left), tracing::debug_span!("aggregator"))?;
        let (step, time) = next_output::<AggregatorEnd<A>>(&mut self.inbox).await?;
        self.ledger.traffic.round_mut(self.gathering.exchange.round).compute_time += time;
        step
    }

    /// Takes an answer that the round waits for.
    pub(crate) async fn hand_in(&mut self, answer: Answer) -> Result<(), RunError> {
        let site = answer.site;
        let round = answer.reply.round();
        self.run.options.announce(|| Event::Answered { round, site: self.name(site).into() });
        self.ledger.traffic.add_wait(site, answer.time.saturating_sub(self.gathering.opened));
        if let Some(log) = &mut self.log {
            log.push(answer.clone());
        }

        let failure = self.failure_in(&answer);
        self.gathering.take(&answer, failure.is_none());
        match failure {
            Some(failure) => self.failures.push((site, failure)),
            None if self.gathering.policy.folds => drop(self.consult(Turn::Fold(answer)).await?),
            None => self.usable.push(answer),
        }
        Ok(())
    }

    /// Takes a round's answers from a checkpoint.
    pub(crate) async fn replay(&mut self, stored: Vec<Answer>) -> Result<(), RunError> {
        let round = self.gathering.exchange.round;
        self.run.options.announce(|| Event::Replayed { round });

        for answer in stored {
            self.hand_in(answer).await?;
        }
        Ok(())
    }

    fn failure_in(&self, Answer { site, reply: frame, .. }: &Answer) -> Option<RunError> {
        if frame.is_failure() {
            return Some(reported_failure(self.name(*site), frame));
        }
        // Otherwise an undecodable reply ends the run anyway, when the aggregator reads it.
        if !self.gathering.policy.tolerates_failures || frame.exchange().closing {
            return None;
        }

        let decoded = catch_panic(|| frame.decode::<A::Reply>().map(drop));
        let error = decoded.unwrap_or_else(|panic| Err(FrameError::Shape(panic))).err()?;
        Some(RunError::Frame { site: self.name(*site).into(), round: frame.round(), error })
    }

    /// Whether a site's failure will end the run.
    pub(crate) fn is_doomed(&self) -> bool {
        !self.failures.is_empty() && !self.gathering.policy.tolerates_failures
    }

    /// Whether these stored answers are all waited for, and make the quorum now in force.
    #[cfg(feature = "remote")]
    pub(crate) fn could_close_with(&self, answers: &[Answer]) -> bool {
        let mut trial = self.gathering.clone();
        for answer in answers {
            if trial.answer(answer.site, answer.reply.clone(), answer.time).is_none() {
                return false;
            }
            trial.take(answer, self.failure_in(answer).is_none());
        }
        trial.has_quorum()
    }

    /// Closes the round, and returns what the aggregator is to make of it.
    pub(crate) fn close(&mut self, transfer_time: Duration) -> Result<Turn, RunError> {
        let absent: Vec<SiteId> = self.gathering.unanswered().map(|(site, _)| *site).collect();
        let round = self.gathering.exchange.round;
        self.ledger.traffic.close_round(round, transfer_time, &absent);
        self.ledger.budget.close(absent.len());

        let has_quorum = self.gathering.has_quorum();
        let are_failures_to_blame = self.is_doomed() || (!has_quorum && absent.is_empty());
        self.failures.sort_by_key(|(site, _)| *site);
        if are_failures_to_blame && !self.failures.is_empty() {
            return Err(self.failures.swap_remove(0).1);
        }
        self.ledger.budget.has_run_out |= self.ledger.budget.is_starved;
        if !has_quorum && self.ledger.budget.is_starved {
            self.gathering.close();
            self.usable.clear();
            return Ok(Turn::Abandon);
        }
        if !has_quorum {
            return Err(self.gathering.shortfall(&self.run.roster));
        }

        let mut missing = self.gathering.close();
        missing.failed = self.failures.drain(..).map(|(site, it)| (site, it.to_string())).collect();
        let next = Vec::with_capacity(self.usable.len());
        Ok(Turn::Advance(std::mem::replace(&mut self.usable, next), missing))
    }

    fn name(&self, site: SiteId) -> &str {
        &self.run.roster[site.0]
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
