//! Stands between a transport and the aggregator's actor.
//!
//! A transport only moves frames. It passes each answer to the [`Coordinator`], which meters it,
//! tells failures from usable replies, and at the round's close decides whether the aggregator
//! advances, wraps up or fails. Those rules therefore exist once, for both back ends.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc;

use super::actor::{Done, Hosted, next_output};
use super::aggregator_end::{AggregatorEnd, FramedStep, Turn};
use super::frame::Failure;
use super::open_round::{Answer, OpenRound};
use super::panics::catch_panic;
use super::recorder::Recorder;
use super::run::Run;
use super::workers::Batcher;
use super::{Aggregator, Context, Event, Frame, FrameError, RunError, SiteId};

/// One aggregator's actor, with the answers that it has yet to see. A crash discards all of this
/// but the recorder, which it borrows because the run's counts go on.
pub(crate) struct Coordinator<'a, A: Aggregator> {
    run: &'a Run,
    actor: Hosted<AggregatorEnd<A>>,
    inbox: mpsc::UnboundedReceiver<Done<AggregatorEnd<A>>>,
    pub(crate) recorder: &'a mut Recorder,
    pub(crate) open_round: OpenRound,
    /// This holds every answer in the order of acceptance, if a checkpoint wants them.
    pub(crate) log: Option<Vec<Answer>>,
    /// The budget looks up what it told an earlier aggregator by this count of turns taken.
    turns: usize,
    /// These replies wait for the round's close. Replies that are folded never wait here.
    usable: Vec<Answer>,
    failures: Vec<(SiteId, RunError)>,
}

impl<'a, A: Aggregator> Coordinator<'a, A> {
    pub(crate) async fn new(
        run: &'a Run,
        aggregator: A,
        recorder: &'a mut Recorder,
    ) -> Result<Self, RunError> {
        let (outbox, inbox) = mpsc::unbounded_channel();
        let context = Context::new(
            Arc::clone(&run.roster),
            run.cancellation.clone(),
            run.options.reporter(None),
        );
        let end = AggregatorEnd::new(aggregator, context);

        Ok(Self {
            run,
            actor: Hosted::spawn(end, Batcher::new(&run.workers, 1), outbox).await?,
            inbox,
            recorder,
            open_round: OpenRound::new(run.roster.len()),
            log: None,
            turns: 0,
            usable: Vec::new(),
            failures: Vec::new(),
        })
    }

    pub(crate) async fn stop(self) {
        self.actor.kill().await;
    }

    /// Gives the aggregator a turn, and returns its step if the turn yields one.
    pub(crate) async fn consult(
        &mut self,
        turn: Turn,
    ) -> Result<Option<FramedStep<A::Output>>, RunError> {
        let bytes_left = self.recorder.budget.left_at(self.turns, self.recorder.traffic.bytes());
        self.turns += 1;

        self.actor.send((turn, bytes_left), tracing::debug_span!("aggregator"))?;
        let (step, time) = next_output::<AggregatorEnd<A>>(&mut self.inbox).await?;
        self.recorder.traffic.round_mut(self.open_round.exchange.round).compute_time += time;
        step
    }

    /// Takes an answer that the round waits for, and folds it at once if the policy says so.
    pub(crate) async fn accept(&mut self, answer: Answer) -> Result<(), RunError> {
        let site = answer.site;
        let round = answer.reply.round();
        self.run.options.announce(|| Event::Answered { round, site: self.name(site).into() });
        self.recorder.traffic.add_wait(site, answer.time.saturating_sub(self.open_round.opened));
        if let Some(log) = &mut self.log {
            log.push(answer.clone());
        }

        let failure = self.failure_in(&answer);
        self.open_round.take(&answer, failure.is_none());
        super::telemetry::site_answered();
        match failure {
            Some(failure) => self.failures.push((site, failure)),
            None if self.open_round.policy.folds => drop(self.consult(Turn::Fold(answer)).await?),
            None => self.usable.push(answer),
        }
        Ok(())
    }

    /// Takes a round's answers from a checkpoint.
    pub(crate) async fn replay(&mut self, stored: Vec<Answer>) -> Result<(), RunError> {
        let round = self.open_round.exchange.round;
        self.run.options.announce(|| Event::Replayed { round });

        for answer in stored {
            self.accept(answer).await?;
        }
        Ok(())
    }

    /// Returns the error that an answer amounts to, if its site failed or its reply is unusable.
    fn failure_in(&self, Answer { site, reply: frame, .. }: &Answer) -> Option<RunError> {
        if frame.is_failure() {
            return Some(reported_failure(self.name(*site), frame));
        }
        // Unless failures are tolerated, an undecodable reply ends the run when the aggregator reads it.
        if !self.open_round.policy.tolerates_failures || frame.exchange().closing {
            return None;
        }

        let decoded = catch_panic(|| frame.decode::<A::Reply>().map(drop));
        let error = decoded.unwrap_or_else(|panic| Err(FrameError::Shape(panic))).err()?;
        Some(RunError::Frame { site: self.name(*site).into(), round: frame.round(), error })
    }

    /// Whether a site's failure will end the run.
    pub(crate) fn has_fatal_failure(&self) -> bool {
        !self.failures.is_empty() && !self.open_round.policy.tolerates_failures
    }

    /// Whether these stored answers are all waited for, and make the quorum now in force.
    #[cfg(feature = "remote")]
    pub(crate) fn could_close_with(&self, answers: &[Answer]) -> bool {
        let mut trial = self.open_round.clone();
        for answer in answers {
            if trial.answer(answer.site, answer.reply.clone(), answer.time).is_none() {
                return false;
            }
            trial.take(answer, self.failure_in(answer).is_none());
        }
        trial.has_quorum()
    }

    /// Closes the round, and returns the aggregator's next turn.
    ///
    /// The round fails with a site's error if that error is fatal or is all that cost it its
    /// quorum. Without a quorum it is abandoned if the budget stopped a retransmission, and
    /// otherwise fails with the names of the silent sites.
    pub(crate) fn close(&mut self, transfer_time: Duration) -> Result<Turn, RunError> {
        let absent: Vec<SiteId> = self.open_round.unanswered().map(|(site, _)| *site).collect();
        let round = self.open_round.exchange.round;
        self.recorder.traffic.close_round(round, transfer_time, &absent);
        self.recorder.budget.close(absent.len());

        let has_quorum = self.open_round.has_quorum();
        let are_failures_to_blame = self.has_fatal_failure() || (!has_quorum && absent.is_empty());
        // The same failure is reported in every run, whichever arrived first.
        self.failures.sort_by_key(|(site, _)| *site);
        if are_failures_to_blame && !self.failures.is_empty() {
            return Err(self.failures.swap_remove(0).1);
        }
        self.recorder.budget.has_run_out |= self.recorder.budget.is_starved;
        if !has_quorum && self.recorder.budget.is_starved {
            self.open_round.close();
            self.usable.clear();
            return Ok(Turn::Abandon);
        }
        if !has_quorum {
            return Err(self.open_round.shortfall(&self.run.roster));
        }

        let mut missing = self.open_round.close();
        missing.failed =
            self.failures.drain(..).map(|(site, error)| (site, error.to_string())).collect();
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
