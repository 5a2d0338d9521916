//! Tracks which answers the open round still waits for, and whether it has enough.
//!
//! A round is *complete* when there is no reason to wait longer, and has a *quorum* when its
//! replies suffice to go on. A deadline can close it with a quorum but incomplete. If the policy
//! takes late replies, unanswered requests are *carried* into later rounds. Nothing here does I/O
//! or reads a clock, so both back ends close rounds by the same rules.

use std::collections::BTreeMap;
use std::time::Duration;

use super::frame::Exchange;
use super::replies::Missing;
use super::{Arrival, Frame, Policy, RunError, SiteId};

/// A site's reply, receipt or failure, which is not yet decoded.
pub(crate) type Answer = Arrival<Frame>;

/// A request of an earlier round, whose reply is still welcome.
#[derive(Clone)]
struct Carried {
    request: Frame,
    opened: Duration,
    /// The request expires when this round closes.
    last_round: u32,
    /// The site has a newer request, so this one is not sent again or waited for.
    is_superseded: bool,
}

/// Running totals, which spare each answer a pass over all sites.
#[derive(Clone, Default)]
struct Count {
    /// This many requests have replies that count towards closing the round.
    possible: usize,
    /// This many of them are neither answered nor written off.
    pending: usize,
    usable: usize,
    failed: usize,
}

/// The state of the round that is open, with the requests carried over from earlier ones.
#[derive(Clone, Default)]
pub(crate) struct OpenRound {
    pub(crate) exchange: Exchange,
    pub(crate) policy: Policy,
    /// The round's own requests stand in roster order.
    pub(crate) requests: Vec<(SiteId, Frame)>,
    pub(crate) opened: Duration,
    /// Each site has the index of its request here while that is unanswered.
    unanswered: Vec<Option<usize>>,
    /// Earlier requests are keyed by site and round.
    carried: BTreeMap<(SiteId, u32), Carried>,
    /// The round no longer waits for these sites, whose links have been given up.
    pub(crate) written_off: Vec<SiteId>,
    count: Count,
}

impl OpenRound {
    pub(crate) fn new(sites: usize) -> Self {
        Self { unanswered: vec![None; sites], ..Self::default() }
    }

    /// Opens a round. A new request supersedes any that is carried for the same site, and the
    /// closing messages end all that are carried.
    pub(crate) fn open(
        &mut self,
        exchange: Exchange,
        requests: Vec<(SiteId, Frame)>,
        policy: Policy,
        now: Duration,
    ) {
        for (place, (site, _)) in requests.iter().enumerate() {
            self.unanswered[site.0] = Some(place);
        }
        if exchange.closing {
            self.carried.clear();
        }
        for ((site, _), carried) in &mut self.carried {
            carried.is_superseded |= self.unanswered[site.0].is_some();
        }

        self.exchange = exchange;
        self.policy = policy;
        self.opened = now;
        self.requests = requests;

        let counted = self.carried.values().filter(|carried| self.counts(carried)).count();
        let possible = self.requests.len() + counted;
        self.count = Count { possible, pending: possible, ..Count::default() };
    }

    /// Only a round that closes at its first replies waits for those of earlier rounds.
    fn counts(&self, carried: &Carried) -> bool {
        self.policy.first.is_some() && !carried.is_superseded
    }

    /// Returns the request that should reach this site: the round's own, or else its latest carried
    /// one.
    pub(crate) fn due(&self, site: SiteId) -> Option<&Frame> {
        let current = self.unanswered[site.0].map(|place| &self.requests[place].1);
        current.or_else(|| {
            let (_, latest) = self.carried.range((site, 0)..=(site, u32::MAX)).next_back()?;
            (!latest.is_superseded).then_some(&latest.request)
        })
    }

    /// Makes an answer of a site's frame, unless it is a duplicate, too late or never asked for.
    pub(crate) fn answer(&self, site: SiteId, frame: Frame, time: Duration) -> Option<Answer> {
        let opened = if frame.exchange() == self.exchange {
            self.unanswered.get(site.0)?.map(|_| self.opened)?
        } else {
            self.carried.get(&(site, frame.round())).filter(|_| !frame.exchange().closing)?.opened
        };

        let age = self.exchange.round - frame.round();
        Some(Arrival { site, reply: frame, age, time, took: time.saturating_sub(opened) })
    }

    /// Counts an answer that is waited for.
    pub(crate) fn take(&mut self, answer: &Answer, is_usable: bool) {
        let was_pending = if answer.age == 0 {
            self.unanswered[answer.site.0].take().is_some()
        } else {
            let carried = self.carried.remove(&(answer.site, answer.reply.round()));
            carried.is_some_and(|carried| self.counts(&carried))
        };
        let was_pending = was_pending && !self.written_off.contains(&answer.site);

        self.count.pending -= usize::from(was_pending);
        self.count.failed += usize::from(was_pending && !is_usable);
        self.count.usable +=
            usize::from(is_usable && (answer.age == 0 || self.policy.first.is_some()));
    }

    /// Stops waiting for a site whose link has been given up.
    pub(crate) fn write_off(&mut self, site: SiteId) {
        if self.written_off.contains(&site) {
            return;
        }
        let is_prompt = self.unanswered[site.0].is_some();
        let was_pending = is_prompt || (self.policy.first.is_some() && self.due(site).is_some());
        self.count.pending -= usize::from(was_pending);
        self.written_off.push(site);
    }

    /// Whether nothing is pending, or the first replies that the policy asks for are in.
    pub(crate) fn is_complete(&self) -> bool {
        self.count.pending == 0 || self.policy.first.is_some_and(|first| self.count.usable >= first)
    }

    /// Whether enough usable replies are in. Without a quorum in the policy, every site that has
    /// not failed must reply.
    pub(crate) fn has_quorum(&self) -> bool {
        let Count { possible, usable, failed, .. } = self.count;
        let needed = self.policy.quorum.map_or(possible - failed, |quorum| quorum.min(possible));
        usable >= needed.min(self.policy.first.unwrap_or(usize::MAX))
    }

    /// Whether the round's close depends on the order of events on different links.
    pub(crate) fn is_a_race(&self) -> bool {
        self.policy.first.is_some() || !self.carried.is_empty()
    }

    /// Lists this round's requests that have no answer.
    pub(crate) fn unanswered(&self) -> impl Iterator<Item = &(SiteId, Frame)> {
        self.requests.iter().filter(|(site, _)| self.unanswered[site.0].is_some())
    }

    /// Makes the error of a round without a quorum, which names the silent sites.
    pub(crate) fn shortfall(&self, roster: &[String]) -> RunError {
        let silent = (0..roster.len()).filter(|site| self.due(SiteId(*site)).is_some());
        let sites = silent.map(|site| roster[site].clone()).collect();
        RunError::Unanswered { round: self.exchange.round, sites }
    }

    /// Carries the unanswered requests over as far as their policies allow, and returns which sites
    /// were absent and whose requests expired.
    pub(crate) fn close(&mut self) -> Missing {
        let round = self.exchange.round;
        let mut missing = Missing::default();

        for (site, request) in std::mem::take(&mut self.requests) {
            if self.unanswered[site.0].take().is_none() {
                continue;
            }
            missing.absent.push(site);
            if self.policy.greatest_age > 0 {
                let last_round = round.saturating_add(self.policy.greatest_age);
                let carried =
                    Carried { request, opened: self.opened, last_round, is_superseded: false };
                self.carried.insert((site, round), carried);
            }
        }

        let written_off = std::mem::take(&mut self.written_off);
        self.carried.retain(|(site, _), carried| {
            let has_expired = carried.last_round <= round || written_off.contains(site);
            missing.expired.extend((has_expired && !carried.is_superseded).then_some(*site));
            !has_expired
        });
        missing
    }
}
