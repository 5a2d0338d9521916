//! Describes what an aggregator wants next: another round, or the end of the run.
//!
//! A [`Step`] is plain data that the runtime carries out, so a test can inspect it with no network.

use super::{Aggregator, Policy, SiteId};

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

    /// Opens a round with one request for every site.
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

    /// Ends the run once these closing messages have reached [`Site::conclude`](super::Site::conclude).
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
