//! Wraps an [`Aggregator`] so that it takes and gives frames.
//!
//! This decodes replies, numbers the rounds, checks each step and encodes its requests. It runs
//! inside the actor, so large messages are coded on a worker thread, and an error or panic of the
//! aggregator becomes a [`RunError`] that names the round.

use super::actor::Endpoint;
use super::frame::{Exchange, Purpose};
use super::open_round::Answer;
use super::panics::catch_panic;
use super::protocol::Requests;
use super::replies::Missing;
use super::{
    Aggregator, Arrival, BoxError, Context, Frame, FrameError, Policy, Replies, RunError, SiteId,
    Step,
};

/// Which call the aggregator gets next.
pub(crate) enum Turn {
    Start,
    Fold(Answer),
    Advance(Vec<Answer>, Missing),
    /// The budget cannot pay for the round that the aggregator asked for.
    WrapUp,
    /// The budget could not pay to complete the round that was open.
    Abandon,
}

/// A [`Step`] with its requests framed, in roster order.
pub(crate) struct FramedStep<O> {
    pub(crate) exchange: Exchange,
    pub(crate) requests: Vec<(SiteId, Frame)>,
    pub(crate) output: Option<O>,
    pub(crate) expected_reply_bytes: Option<u64>,
    pub(crate) policy: Policy,
}

pub(crate) struct AggregatorEnd<A> {
    aggregator: A,
    context: Context,
    next_round: u32,
}

impl<A: Aggregator> AggregatorEnd<A> {
    pub(crate) fn new(aggregator: A, context: Context) -> Self {
        Self { aggregator, context, next_round: 0 }
    }

    fn take_turn(&mut self, turn: Turn) -> Result<Option<FramedStep<A::Output>>, RunError> {
        let step = match turn {
            Turn::Start => self.aggregator.start(&self.context).map(Some),
            Turn::Fold(answer) => {
                self.context.round = self.next_round;
                self.aggregator.fold_reply(self.decode(answer)?, &self.context).map(|()| None)
            }
            Turn::Advance(answers, missing) => {
                self.context.round = self.next_round;
                self.next_round = self.next_round.saturating_add(1);
                self.aggregator.advance(self.decode_all(answers, missing)?, &self.context).map(Some)
            }
            Turn::WrapUp => self.aggregator.wrap_up(&self.context),
            Turn::Abandon => {
                self.context.round = self.next_round;
                let last = self.aggregator.wrap_up(&self.context);
                last.map(|last| last.filter(|step| step.output.is_some()))
            }
        };
        step.map_err(|error| self.failed(error))?.map(|step| self.frame(step)).transpose()
    }

    fn decode_all(
        &self,
        mut answers: Vec<Answer>,
        missing: Missing,
    ) -> Result<Replies<A::Reply>, RunError> {
        // So that the first undecodable reply is the same one in every run.
        answers.sort_by_cached_key(|answer| answer.site);
        let arrivals = answers.into_iter().map(|answer| self.decode(answer));

        let mut replies = Replies::from_arrivals(arrivals.collect::<Result<Vec<_>, _>>()?);
        replies.missing = missing;
        Ok(replies)
    }

    fn decode(&self, answer: Answer) -> Result<Arrival<A::Reply>, RunError> {
        match answer.reply.decode() {
            Ok(reply) => Ok(answer.holding(reply)),
            Err(error) => Err(self.unusable(answer.site, answer.reply.round(), error)),
        }
    }

    /// Checks a step and encodes its requests. Closing messages count in the last round.
    fn frame(&self, step: Step<A>) -> Result<FramedStep<A::Output>, RunError> {
        let Step { requests, output, expected_reply_bytes, mut policy } = step;
        policy.check().map_err(|problem| self.failed(problem.into()))?;

        let closing = output.is_some();
        let round = if closing { self.context.round } else { self.next_round };
        let exchange = Exchange { round, closing };
        policy.folds &= !closing;

        let mut requests = self.frame_requests(requests, exchange)?;
        requests.sort_by_key(|(site, _)| *site);
        let has_repeat = requests.windows(2).any(|pair| pair[0].0 == pair[1].0);
        let has_stranger =
            requests.last().is_some_and(|(site, _)| site.0 >= self.context.roster.len());
        if has_repeat || has_stranger {
            let problem = "a step must ask sites of this federation, each at most once";
            return Err(self.failed(problem.into()));
        }
        Ok(FramedStep { exchange, requests, output, expected_reply_bytes, policy })
    }

    fn frame_requests(
        &self,
        requests: Requests<A::Request>,
        exchange: Exchange,
    ) -> Result<Vec<(SiteId, Frame)>, RunError> {
        match requests {
            Requests::Everyone(request) => {
                self.share(self.context.sites().collect(), &request, exchange)
            }
            Requests::Some(sites, request) => self.share(sites, &request, exchange),
            Requests::Each(requests) => {
                let mut frames = Vec::with_capacity(requests.len());
                for (site, request) in requests {
                    frames.push((site, self.encode(site, &request, exchange)?));
                }
                Ok(frames)
            }
        }
    }

    /// Encodes a request once for several sites, whose frames then share its bytes.
    fn share(
        &self,
        sites: Vec<SiteId>,
        request: &A::Request,
        exchange: Exchange,
    ) -> Result<Vec<(SiteId, Frame)>, RunError> {
        let first = sites.first().copied().unwrap_or(SiteId(0));
        let frame = self.encode(first, request, exchange)?;
        Ok(sites.into_iter().map(|site| (site, frame.clone())).collect())
    }

    /// Frames a request. The site serves only to be named in an error.
    fn encode(
        &self,
        site: SiteId,
        request: &A::Request,
        exchange: Exchange,
    ) -> Result<Frame, RunError> {
        let Exchange { round, closing } = exchange;
        let purpose = if closing { Purpose::Closing } else { Purpose::Request };
        Frame::encode(purpose, round, request).map_err(|error| self.unusable(site, round, error))
    }

    fn failed(&self, error: BoxError) -> RunError {
        RunError::Aggregator { round: self.context.round, error }
    }

    fn unusable(&self, site: SiteId, round: u32, error: FrameError) -> RunError {
        RunError::Frame { site: self.context.name(site).to_owned(), round, error }
    }
}

impl<A: Aggregator> Endpoint for AggregatorEnd<A> {
    /// A turn comes with the bytes that the budget has left.
    type Input = (Turn, Option<u64>);
    const LIGHT: bool = A::LIGHT;
    type Output = Result<Option<FramedStep<A::Output>>, RunError>;

    fn handle(&mut self, (turn, bytes_left): Self::Input) -> Self::Output {
        self.context.bytes_left = bytes_left;
        catch_panic(|| self.take_turn(turn))
            .unwrap_or_else(|panic| Err(self.failed(format!("it panicked: {panic}").into())))
    }
}
