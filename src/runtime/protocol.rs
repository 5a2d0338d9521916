//! Defines the two roles of a protocol, as state machines with no I/O and no clock.
//!
//! A role takes messages and returns messages. The same code therefore runs in a unit test, in a
//! simulation and across hosts, and a crashed aggregator can be rebuilt by replaying its replies.
//! What it wants next is a [`Step`]: plain data that the runtime carries out, so a test can inspect
//! it with no network.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Arrival, BoxError, Context, Policy, Replies, SiteId};

/// Anything that serde can write and read as bincode. The meter files a message under the name of
/// its enum variant or struct.
///
/// bincode stores no field names or types, so it cannot carry `serde_json::Value`, or a type with
/// serde's `flatten`, `tag`, `untagged` or `skip_serializing_if`.
pub trait Message: Serialize + DeserializeOwned + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

/// The role that owns data and answers requests.
///
/// A site is a state machine with no I/O and no clock. Give it a seeded generator of its own if it
/// needs chance.
///
/// A site computes each request at most once, unless it restarts. A repeated request gets the
/// stored reply, and a request older than the latest is ignored. A site that crashed or missed
/// rounds is given the current request and no earlier ones. To let it catch up, put all that it
/// needs in each request and treat the rest of its state as a cache, or read [`Replies::absent`]
/// and ask it for what it missed.
pub trait Site: Send + 'static {
    /// What the aggregator sends.
    type Request: Message;
    /// What the site sends back.
    type Reply: Message;
    /// Promises that every call takes microseconds, so that it may run on the async thread and save
    /// the trip to a worker. A slow call would then block that thread.
    const LIGHT: bool = false;

    /// Answers a round's request. Unless the site restarts, it is called at most once a round.
    fn respond(
        &mut self,
        request: Self::Request,
        context: &Context,
    ) -> Result<Self::Reply, BoxError>;

    /// Takes the closing message of [`Step::finish_with`]. It comes again only if the site
    /// restarts, as after a crash before its receipt is on its way.
    fn conclude(&mut self, _closing: Self::Request, _context: &Context) -> Result<(), BoxError> {
        Ok(())
    }

    /// Forgets whatever a crash would lose. The default keeps everything, like a site that writes
    /// its state to disk.
    ///
    /// In a simulation, it is called when the site's next request arrives after a crash, or else
    /// when the run ends. It is also called when a restarted aggregator goes back to an earlier
    /// round, or asks something else for a round that the site has answered.
    fn restart(&mut self) {}
}

/// The role that sees replies only, and decides what happens next.
///
/// An aggregator is a state machine with no I/O and no clock. It must be deterministic to resume
/// after a crash, since a new one is fed the stored replies. Give it a seeded generator of its own
/// if it needs chance.
pub trait Aggregator: Sized + Send + 'static {
    /// What the aggregator sends.
    type Request: Message;
    /// What sites send back.
    type Reply: Message;
    /// The run's result.
    type Output: Send + 'static;
    /// As [`Site::LIGHT`].
    const LIGHT: bool = false;

    /// Opens round 0.
    fn start(&mut self, context: &Context) -> Result<Step<Self>, BoxError>;

    /// Takes the replies of [`Context::round`], and opens the next round or finishes.
    fn advance(
        &mut self,
        replies: Replies<Self::Reply>,
        context: &Context,
    ) -> Result<Step<Self>, BoxError>;

    /// Takes one reply of a round whose policy is to [fold](Policy::fold), before
    /// [`advance`](Self::advance) closes that round.
    fn fold_reply(
        &mut self,
        _arrival: Arrival<Self::Reply>,
        _context: &Context,
    ) -> Result<(), BoxError> {
        Err("a round's policy is to fold, but the aggregator has no `fold_reply`".into())
    }

    /// Called when the byte budget cannot pay for the round just opened: a finishing step with the
    /// best result so far, or `None` if there is none.
    ///
    /// Without a result, which is the default, the run fails with
    /// [`RunError::Budget`](super::RunError::Budget).
    fn wrap_up(&mut self, _context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(None)
    }
}

/// Who is sent what. A request for several sites is kept once, so that it is encoded once.
pub(crate) enum Requests<R> {
    Everyone(R),
    Some(Vec<SiteId>, R),
    Each(Vec<(SiteId, R)>),
}

/// An aggregator's decision: another round, or the result.
#[must_use]
pub struct Step<A: Aggregator> {
    pub(crate) requests: Requests<A::Request>,
    pub(crate) output: Option<A::Output>,
    pub(crate) expected_reply_bytes: Option<u64>,
    pub(crate) policy: Policy,
}

impl<A: Aggregator> Step<A> {
    fn sending(requests: Requests<A::Request>) -> Self {
        Self { requests, output: None, expected_reply_bytes: None, policy: Policy::new() }
    }

    /// Opens a round with one request for every site. It is held in memory once, and metered for
    /// each.
    pub fn broadcast(request: A::Request) -> Self {
        Self::sending(Requests::Everyone(request))
    }

    /// Opens a round with one request for some sites. It is held in memory once, and metered for each.
    pub fn multicast(sites: impl IntoIterator<Item = SiteId>, request: A::Request) -> Self {
        Self::sending(Requests::Some(sites.into_iter().collect(), request))
    }

    /// Opens a round with a request of its own for each of some sites.
    pub fn ask(requests: impl IntoIterator<Item = (SiteId, A::Request)>) -> Self {
        Self::sending(Requests::Each(requests.into_iter().collect()))
    }

    /// Ends the run.
    pub fn finish(output: A::Output) -> Self {
        Self::finish_with(output, [])
    }

    /// Ends the run once these closing messages have reached [`Site::conclude`].
    /// The meter counts them in the last round.
    pub fn finish_with(
        output: A::Output,
        closing: impl IntoIterator<Item = (SiteId, A::Request)>,
    ) -> Self {
        Self { output: Some(output), ..Self::ask(closing) }
    }

    /// Sets when this round closes, and what becomes of its replies.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy, ..self }
    }

    /// Tells the byte budget what this round's replies will take in all, with any excess of closing
    /// messages over its requests. Without it the budget expects as much as in the round before.
    pub fn expecting_bytes(self, bytes: u64) -> Self {
        Self { expected_reply_bytes: Some(bytes), ..self }
    }

    /// What it sends to a site, for tests of an aggregator alone.
    pub fn request_for(&self, site: SiteId) -> Option<&A::Request> {
        match &self.requests {
            Requests::Everyone(request) => Some(request),
            Requests::Some(sites, request) => sites.contains(&site).then_some(request),
            Requests::Each(requests) => {
                requests.iter().find(|(asked, _)| *asked == site).map(|(_, request)| request)
            }
        }
    }

    /// The run's result, if this step ends it.
    pub fn output(&self) -> Option<&A::Output> {
        self.output.as_ref()
    }
}

impl<A: Aggregator> std::fmt::Debug for Step<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Step").field("finishes", &self.output.is_some()).finish_non_exhaustive()
    }
}
