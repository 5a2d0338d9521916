//! The two roles of a protocol, as state machines with no I/O and no clock.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio_util::sync::CancellationToken;

/// Any error that a role reports.
pub type BoxError = Box<dyn std::error::Error + Send + Sync>;

/// Anything that serde can write and read as bincode. The meter files a message under the name of
/// its enum variant or struct.
///
/// bincode stores no field names or types, so it cannot carry `serde_json::Value`, or a type with
/// serde's `flatten`, `tag`, `untagged` or `skip_serializing_if`.
pub trait Message: Serialize + DeserializeOwned + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

/// A site's place in the federation's roster.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SiteId(pub(crate) usize);

impl SiteId {
    /// The position in the roster, from 0.
    pub fn index(self) -> usize {
        self.0
    }
}

/// The role that owns data and answers requests.
pub trait Site: Send + 'static {
    /// What the aggregator sends.
    type Request: Message;
    /// What the site sends back.
    type Reply: Message;
    /// Promises that every call takes microseconds, so that it may run on the async thread and save
    /// the trip to a worker.
    const LIGHT: bool = false;

    /// Answers a round's request. Unless the site restarts, it is called at most once a round.
    fn respond(
        &mut self,
        request: Self::Request,
        context: &Context,
    ) -> Result<Self::Reply, BoxError>;

    /// Takes the closing message of [`Step::finish_with`].
    fn conclude(&mut self, _closing: Self::Request, _context: &Context) -> Result<(), BoxError> {
        Ok(())
    }

    /// Forgets whatever a crash would lose. The default keeps everything, like a site that writes
    /// its state to disk.
    fn restart(&mut self) {}
}

/// The role that sees replies only, and decides what happens next.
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

    /// Called when the byte budget cannot pay for the round just opened: a finishing step with the
    /// best result so far, or `None` if there is none.
    fn wrap_up(&mut self, _context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(None)
    }
}

pub(crate) enum Requests<R> {
    Everyone(R),
    Each(Vec<(SiteId, R)>),
}

/// An aggregator's decision: another round, or the result.
#[must_use]
pub struct Step<A: Aggregator> {
    pub(crate) requests: Requests<A::Request>,
    pub(crate) output: Option<A::Output>,
    pub(crate) expected_reply_bytes: Option<u64>,
}

impl<A: Aggregator> Step<A> {
    /// Opens a round with one request for every site.
    pub fn broadcast(request: A::Request) -> Self {
        Self { requests: Requests::Everyone(request), output: None, expected_reply_bytes: None }
    }

    /// Opens a round with a request of its own for each of some sites.
    pub fn ask(requests: impl IntoIterator<Item = (SiteId, A::Request)>) -> Self {
        let requests = Requests::Each(requests.into_iter().collect());
        Self { requests, output: None, expected_reply_bytes: None }
    }

    /// Ends the run.
    pub fn finish(output: A::Output) -> Self {
        Self::finish_with(output, [])
    }

    /// Ends the run once these closing messages have reached [`Site::conclude`]. The meter counts
    /// them in the last round.
    pub fn finish_with(
        output: A::Output,
        closing: impl IntoIterator<Item = (SiteId, A::Request)>,
    ) -> Self {
        Self { output: Some(output), ..Self::ask(closing) }
    }

    /// Tells the byte budget what this round's replies will take in all, with any excess of closing
    /// messages over its requests. Without it the budget expects as much as in the round before.
    pub fn expecting_bytes(self, bytes: u64) -> Self {
        Self { expected_reply_bytes: Some(bytes), ..self }
    }
}

impl<A: Aggregator> std::fmt::Debug for Step<A> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Step").field("finishes", &self.output.is_some()).finish_non_exhaustive()
    }
}

/// A round's replies in roster order, whatever order they arrived in.
#[derive(Debug)]
pub struct Replies<R> {
    pub(crate) received: Vec<(SiteId, R)>,
    pub(crate) absent: Vec<SiteId>,
}

impl<R> Replies<R> {
    /// The replies with their senders.
    pub fn received(&self) -> &[(SiteId, R)] {
        &self.received
    }

    /// The sites that were asked and did not answer in time. Empty unless there is a quorum.
    pub fn absent(&self) -> &[SiteId] {
        &self.absent
    }
}

impl<R> IntoIterator for Replies<R> {
    type Item = (SiteId, R);
    type IntoIter = std::vec::IntoIter<(SiteId, R)>;

    fn into_iter(self) -> Self::IntoIter {
        self.received.into_iter()
    }
}

/// What a role may know about the run.
#[derive(Debug, Clone)]
pub struct Context {
    pub(crate) round: u32,
    pub(crate) roster: Arc<[String]>,
    pub(crate) cancellation: CancellationToken,
    pub(crate) aggregator_version: Option<u32>,
}

impl Context {
    pub(crate) fn new(roster: Arc<[String]>, cancellation: CancellationToken) -> Self {
        Self { round: 0, roster, cancellation, aggregator_version: None }
    }

    /// The round that the message at hand belongs to, from 0.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// The roster, for the aggregator. A site is shown no one.
    pub fn sites(&self) -> impl ExactSizeIterator<Item = SiteId> + use<> {
        (0..self.roster.len()).map(SiteId)
    }

    /// The name of a site on the roster, or `""` for an id from another federation.
    pub fn name(&self, site: SiteId) -> &str {
        self.roster.get(site.0).map_or("", String::as_str)
    }

    /// At a site on another host, the newest version of the protocol that its aggregator speaks.
    /// `None` in one process, where both roles are of one release.
    pub fn aggregator_version(&self) -> Option<u32> {
        self.aggregator_version
    }

    /// Whether the run is over. Long computations should look now and then, and return any error.
    pub fn is_cancelled(&self) -> bool {
        self.cancellation.is_cancelled()
    }
}
