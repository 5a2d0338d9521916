//! Defines the two roles of a protocol, as state machines with no I/O and no clock.
//!
//! A role takes messages and returns messages. The same code therefore runs in a unit test, in a
//! simulation and across hosts, and a crashed aggregator can be rebuilt by replaying its replies.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Arrival, BoxError, Context, Replies, Step};

/// Anything that serde can write and read as bincode. The meter files a message under the name of
/// its enum variant or struct.
///
/// bincode stores no field names or types, so it cannot carry `serde_json::Value`, or a type with
/// serde's `flatten`, `tag`, `untagged` or `skip_serializing_if`.
pub trait Message: Serialize + DeserializeOwned + Send + 'static {}

impl<T: Serialize + DeserializeOwned + Send + 'static> Message for T {}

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

    /// Takes the closing message of [`Step::finish_with`]. It comes again if the site crashes
    /// before its receipt is on its way.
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

    /// Takes one reply of a round whose policy is to [fold](super::Policy::fold), before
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
    fn wrap_up(&mut self, _context: &Context) -> Result<Option<Step<Self>>, BoxError> {
        Ok(None)
    }
}
