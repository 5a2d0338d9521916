//! Keeps the closed rounds of a simulation in memory, for an aggregator that resumes after a crash.
//!
//! The rule is the one that holds across hosts: a closed round is replayed if it and all before it
//! ask what they asked then. From the first round that differs, the sites are asked again.

use std::collections::BTreeMap;

use crate::runtime::SiteId;
use crate::runtime::frame::Exchange;
use crate::runtime::open_round::{Answer, OpenRound};
use crate::runtime::site_end::RequestMark;

#[derive(Default)]
pub(super) struct Checkpoint {
    rounds: BTreeMap<Exchange, StoredRound>,
    is_replaying: bool,
}

#[derive(Clone)]
pub(super) struct StoredRound {
    requests: Vec<(SiteId, RequestMark)>,
    pub(super) answers: Vec<Answer>,
    pub(super) written_off: Vec<SiteId>,
}

fn marks(open_round: &OpenRound) -> Vec<(SiteId, RequestMark)> {
    open_round.requests.iter().map(|(site, request)| (*site, RequestMark::of(request))).collect()
}

impl Checkpoint {
    /// Starts to replay the stored rounds for a new aggregator.
    pub(super) fn begin_replay(&mut self) {
        self.is_replaying = true;
    }

    /// Returns the stored answers to the open round. The first mismatch ends the replay.
    pub(super) fn replay(&mut self, open_round: &OpenRound) -> Option<StoredRound> {
        let stored = self.rounds.get(&open_round.exchange);
        let stored =
            stored.filter(|round| self.is_replaying && round.requests == marks(open_round));
        self.is_replaying = stored.is_some();
        stored.cloned()
    }

    pub(super) fn store(&mut self, open_round: &OpenRound, answers: Vec<Answer>) {
        let written_off = open_round.written_off.clone();
        let round = StoredRound { requests: marks(open_round), answers, written_off };
        self.rounds.insert(open_round.exchange, round);
    }
}
