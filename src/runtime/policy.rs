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
    pub fn first(self, replies: usize) -> Self {
        Self { first: Some(replies), ..self }
    }

    /// Closes the round this long after it opens.
    pub fn deadline(self, deadline: Duration) -> Self {
        Self { deadline: Some(deadline), ..self }
    }

    /// Goes on if the round closes with at least this many usable replies, which may be 0.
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
    pub fn accept_late(self, rounds: u32) -> Self {
        Self { greatest_age: rounds, ..self }
    }

    /// Hands each reply to [`Aggregator::fold_reply`](super::Aggregator::fold_reply) and forgets it,
    /// so that memory does not grow with the number of sites.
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
