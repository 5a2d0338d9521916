//! Hands an aggregator a round's replies, with the sites that were absent or failed.

use std::time::Duration;

use super::SiteId;

/// One reply, and when it came.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Arrival<R> {
    /// Its sender.
    pub site: SiteId,
    /// The message.
    pub reply: R,
    /// How many rounds before this one it was asked for: 0 unless it is late.
    pub age: u32,
    /// The time since the run began: virtual in one process, and real across hosts.
    pub time: Duration,
    /// The time since it was asked for.
    pub took: Duration,
}

impl<R> Arrival<R> {
    /// A prompt reply, for tests of an aggregator alone.
    pub fn new(site: SiteId, reply: R) -> Self {
        Self { site, reply, age: 0, time: Duration::ZERO, took: Duration::ZERO }
    }

    pub(crate) fn holding<T>(&self, reply: T) -> Arrival<T> {
        Arrival { site: self.site, reply, age: self.age, time: self.time, took: self.took }
    }
}

/// A round's replies in roster order, whatever order they arrived in.
#[derive(Debug)]
pub struct Replies<R> {
    received: Vec<(SiteId, R)>,
    /// One for each of `received`.
    timings: Vec<Arrival<()>>,
    late: Vec<Arrival<R>>,
    pub(crate) missing: Missing,
}

/// The requests that brought nothing.
#[derive(Debug, Default)]
pub(crate) struct Missing {
    pub(crate) absent: Vec<SiteId>,
    pub(crate) failed: Vec<(SiteId, String)>,
    pub(crate) expired: Vec<SiteId>,
}

impl<R> Replies<R> {
    /// Prompt replies, for tests of an aggregator alone.
    pub fn new(received: impl IntoIterator<Item = (SiteId, R)>) -> Self {
        Self::from_arrivals(received.into_iter().map(|(site, reply)| Arrival::new(site, reply)))
    }

    /// Likewise, with ages and times.
    pub fn from_arrivals(arrivals: impl IntoIterator<Item = Arrival<R>>) -> Self {
        let mut prompt = Vec::from_iter(arrivals);
        prompt.sort_by_key(|arrival| (arrival.site, std::cmp::Reverse(arrival.age)));
        let late = prompt.extract_if(.., |arrival| arrival.age > 0).collect();

        Self {
            timings: prompt.iter().map(|arrival| arrival.holding(())).collect(),
            received: prompt.into_iter().map(|arrival| (arrival.site, arrival.reply)).collect(),
            late,
            missing: Missing::default(),
        }
    }

    /// Adds a site that did not answer.
    #[must_use]
    pub fn with_absent(mut self, site: SiteId) -> Self {
        self.missing.absent.push(site);
        self
    }

    /// Adds a site that failed.
    #[must_use]
    pub fn with_failure(mut self, site: SiteId, message: impl Into<String>) -> Self {
        self.missing.failed.push((site, message.into()));
        self
    }

    /// The replies to this round's requests, with their senders. Empty if they were folded.
    pub fn received(&self) -> &[(SiteId, R)] {
        &self.received
    }

    /// When a site's reply to this round's request came, as [`Arrival::time`].
    pub fn arrival_time(&self, site: SiteId) -> Option<Duration> {
        let place = self.timings.binary_search_by_key(&site, |timing| timing.site).ok()?;
        Some(self.timings[place].time)
    }

    /// The replies to earlier rounds that [accept late ones](super::Policy::accept_late).
    pub fn late(&self) -> &[Arrival<R>] {
        &self.late
    }

    /// The sites that were asked in this round and had not answered when it closed.
    pub fn absent(&self) -> &[SiteId] {
        &self.missing.absent
    }

    /// The sites whose failure was [tolerated](super::Policy::tolerate_failures), with its words.
    pub fn failed(&self) -> &[(SiteId, String)] {
        &self.missing.failed
    }

    /// The sites whose latest request was kept open for a late reply, and is now given up.
    pub fn expired(&self) -> &[SiteId] {
        &self.missing.expired
    }

    /// The prompt and the late replies together, in the order of their arrival.
    pub fn into_arrivals(self) -> Vec<Arrival<R>> {
        let prompt = self.timings.iter().zip(self.received);
        let mut arrivals = self.late;
        arrivals.extend(prompt.map(|(timing, (_, reply))| timing.holding(reply)));
        arrivals.sort_by_key(|arrival| arrival.time);
        arrivals
    }
}

/// Over [`Replies::received`].
impl<R> IntoIterator for Replies<R> {
    type Item = (SiteId, R);
    type IntoIter = std::vec::IntoIter<(SiteId, R)>;

    fn into_iter(self) -> Self::IntoIter {
        self.received.into_iter()
    }
}
