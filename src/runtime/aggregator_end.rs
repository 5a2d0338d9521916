//! The aggregator's end of all links: a round's reply frames in, the next request frames out.

use super::actor::Endpoint;
use super::frame::{Exchange, Purpose};
use super::panics::catch_panic;
use super::protocol::Requests;
use super::{Aggregator, BoxError, Context, Frame, FrameError, Replies, RunError, SiteId, Step};

pub(crate) enum Turn {
    Start,
    Advance(Replies<Frame>),
    WrapUp,
}

/// A [`Step`] with its requests framed, in roster order.
pub(crate) struct FramedStep<O> {
    pub(crate) exchange: Exchange,
    pub(crate) requests: Vec<(SiteId, Frame)>,
    pub(crate) output: Option<O>,
    pub(crate) expected_reply_bytes: Option<u64>,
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
            Turn::Advance(frames) => {
                self.context.round = self.next_round;
                self.next_round = self.next_round.saturating_add(1);
                let replies = self.decode(frames)?;
                self.aggregator.advance(replies, &self.context).map(Some)
            }
            Turn::WrapUp => self.aggregator.wrap_up(&self.context),
        };
        step.map_err(|error| self.failed(error))?.map(|step| self.frame(step)).transpose()
    }

    fn decode(&self, frames: Replies<Frame>) -> Result<Replies<A::Reply>, RunError> {
        let decode = |(site, frame): (SiteId, Frame)| match frame.decode() {
            Ok(reply) => Ok((site, reply)),
            Err(error) => Err(self.unusable(site, frame.round(), error)),
        };
        let received = frames.received.into_iter().map(decode).collect::<Result<_, _>>()?;
        Ok(Replies { received, absent: frames.absent })
    }

    fn frame(&self, step: Step<A>) -> Result<FramedStep<A::Output>, RunError> {
        let closing = step.output.is_some();
        let (purpose, round) = if closing {
            (Purpose::Closing, self.context.round)
        } else {
            (Purpose::Request, self.next_round)
        };
        let encode = |site, request: &A::Request| {
            Frame::encode(purpose, round, request)
                .map_err(|error| self.unusable(site, round, error))
        };
        let requests = match step.requests {
            Requests::Everyone(request) => {
                let frame = encode(SiteId(0), &request)?;
                self.context.sites().map(|site| (site, frame.clone())).collect()
            }
            Requests::Each(mut requests) => {
                requests.sort_by_key(|(site, _)| *site);
                let repeated = requests.windows(2).any(|pair| pair[0].0 == pair[1].0);
                if repeated
                    || requests.last().is_some_and(|(site, _)| site.0 >= self.context.roster.len())
                {
                    return Err(self.failed(
                        "a step must ask sites of this federation, each at most once".into(),
                    ));
                }
                let framed =
                    requests.into_iter().map(|(site, request)| Ok((site, encode(site, &request)?)));
                framed.collect::<Result<_, RunError>>()?
            }
        };
        let Step { output, expected_reply_bytes, .. } = step;
        Ok(FramedStep {
            exchange: Exchange { round, closing },
            requests,
            output,
            expected_reply_bytes,
        })
    }

    fn failed(&self, error: BoxError) -> RunError {
        RunError::Aggregator { round: self.context.round, error }
    }

    fn unusable(&self, site: SiteId, round: u32, error: FrameError) -> RunError {
        RunError::Frame { site: self.context.name(site).to_owned(), round, error }
    }
}

impl<A: Aggregator> Endpoint for AggregatorEnd<A> {
    type Input = Turn;
    const LIGHT: bool = A::LIGHT;
    type Output = Result<Option<FramedStep<A::Output>>, RunError>;

    fn handle(&mut self, turn: Turn) -> Self::Output {
        catch_panic(|| self.take_turn(turn))
            .unwrap_or_else(|panic| Err(self.failed(format!("it panicked: {panic}").into())))
    }
}
