//! Lets an aggregator say for each round when it closes, and what becomes of its replies.
//!
//! A policy is only data. `open_round` and `coordinator` apply it, for both back ends.

use std::time::Duration;

use super::RunOptions;

/// One round's own rules, on either back end. What it leaves unset comes from the [`RunOptions`].
///
/// ```
/// use std::time::Duration;
/// use fedheat::runtime::Policy;
///
/// // Ask 130 sites, and go on with the fastest 100, or with at least 80 after a minute.
/// let over_selection = Policy::new().first(100).quorum(80).deadline(Duration::from_secs(60));
/// // Go on whenever 10 replies are in, of this round or of the 20 before it.
/// let buffered = Policy::new().first(10).accept_late(20);
/// ```
///
/// For buffered asynchronous averaging, give every round that second policy, and ask only the sites
/// that have just answered or [expired](super::Replies::expired).
/// [`Replies::into_arrivals`](super::Replies::into_arrivals) gives the prompt and the late replies
/// together, each with its age in rounds and its time of arrival.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[must_use]
pub struct Policy {
    pub(crate) first: Option<usize>,
    pub(crate) deadline: Option<Duration>,
    pub(crate) quorum: Option<usize>,
    pub(crate) tolerates_failures: bool,
    pub(crate) greatest_age: u32,
    pub(crate) folds: bool,
    pub(crate) stays_within_budget: bool,
}

impl Policy {
    /// Waits for every site asked, and ends the run at any site's error.
    pub fn new() -> Self {
        Self::default()
    }

    /// Closes the round as soon as this many usable replies are in, late ones included, or no more
    /// can come.
    ///
    /// Ask more sites than this for over-selection; those that were too slow are in
    /// [`Replies::absent`](super::Replies::absent). Without a quorum, the round needs this many
    /// replies, or one from every site that has not failed.
    pub fn first(self, replies: usize) -> Self {
        Self { first: Some(replies), ..self }
    }

    /// Closes the round this long after it opens, at the latest. The sites that have not answered
    /// by then are in [`Replies::absent`](super::Replies::absent), if a [quorum](Self::quorum) lets
    /// the run go on without them.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Goes on if the round closes with at least this many usable replies, which may be 0.
    ///
    /// Unlike [`first`](Self::first), a quorum does not close the round early. Late replies count
    /// towards it only in a round that has `first`.
    pub fn quorum(self, replies: usize) -> Self {
        Self { quorum: Some(replies), ..self }
    }

    /// Lists a site's error, panic or undecodable reply in [`Replies::failed`](super::Replies::failed),
    /// and carries on.
    pub fn tolerate_failures(self) -> Self {
        Self { tolerates_failures: true, ..self }
    }

    /// Keeps this round's unanswered requests open for this many more rounds. Their replies go to the
    /// round in which they arrive, in [`Replies::late`](super::Replies::late).
    ///
    /// The sites whose requests are then given up are in
    /// [`Replies::expired`](super::Replies::expired).
    pub fn accept_late(self, rounds: u32) -> Self {
        Self { greatest_age: rounds, ..self }
    }

    /// Hands each reply to [`Aggregator::fold_reply`](super::Aggregator::fold_reply) and forgets
    /// it.
    ///
    /// In one process, replies are folded in roster order and only a few for each thread exist at
    /// once, so memory does not grow with the number of sites. That does not hold when the links
    /// compete: under [`first`](Self::first), while late replies are awaited, when they share [the
    /// aggregator's bandwidth](super::Network::aggregator_bytes_per_second), or when imperfect
    /// links share a budget under [`within_budget`](Self::within_budget). Replies are then folded
    /// in the order of arrival, which the network's seed fixes, and every reply under way is in
    /// memory. A simulation that can crash the aggregator keeps replies for its successor.
    ///
    /// Across hosts the order is that of real arrival, and a checkpoint holds a round's replies in
    /// memory until the round closes.
    pub fn fold(self) -> Self {
        Self { folds: true, ..self }
    }

    /// Sends a frame again only while the [byte budget](RunOptions::byte_budget) can pay for it. If
    /// the round then lacks its quorum, the run ends with [`wrap_up`](super::Aggregator::wrap_up).
    /// Nothing is set aside for closing messages; see [`Context::bytes_left`](super::Context::bytes_left).
    pub fn within_budget(self) -> Self {
        Self { stays_within_budget: true, ..self }
    }

    pub(crate) fn or(self, options: &RunOptions) -> Self {
        Self {
            deadline: self.deadline.or(options.deadline),
            quorum: self.quorum.or(options.quorum),
            ..self
        }
    }

    pub(crate) fn check(&self) -> Result<(), &'static str> {
        if self.first == Some(0) {
            Err("a round cannot close at its first 0 replies")
        } else if self.deadline == Some(Duration::ZERO) {
            Err("a round's deadline must be longer than zero")
        } else {
            Ok(())
        }
    }
}
