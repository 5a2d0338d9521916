//! The simulated aggregator's crashes, and the checkpoint that it resumes from. The rules are those
//! across hosts: a closed round is replayed if it and all before it ask what they asked then.

use std::collections::BTreeMap;
use std::time::Duration;

use super::lockstep::Until;
use super::script::Action;
use super::{Simulation, Site};
use crate::runtime::desk::Desk;
use crate::runtime::frame::Exchange;
use crate::runtime::gathering::{Answer, Gathering};
use crate::runtime::rounds::Interruption;
use crate::runtime::site_end::RequestMark;
use crate::runtime::{Aggregator, Direction, Happening, RunError, SiteId};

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

fn marks(gathering: &Gathering) -> Vec<(SiteId, RequestMark)> {
    gathering.requests.iter().map(|(site, request)| (*site, RequestMark::of(request))).collect()
}

impl Checkpoint {
    pub(super) fn replay(&mut self, gathering: &Gathering) -> Option<StoredRound> {
        let stored = self.rounds.get(&gathering.exchange);
        let stored = stored.filter(|round| self.is_replaying && round.requests == marks(gathering));
        self.is_replaying = stored.is_some();
        stored.cloned()
    }

    pub(super) fn store(&mut self, gathering: &Gathering, answers: Vec<Answer>) {
        let written_off = gathering.written_off.clone();
        let round = StoredRound { requests: marks(gathering), answers, written_off };
        self.rounds.insert(gathering.exchange, round);
    }
}

impl<S: Site> Simulation<'_, S> {
    /// When the aggregator's script next has it crash, as far as can be told yet.
    pub(super) fn next_crash(&self) -> Option<Duration> {
        self.aggregator.next_time_of(Action::Crash, &self.openings)
    }

    /// If a crash is due, plays on until the aggregator is back, and interrupts the one that crashed.
    pub(super) async fn crash_if_due<A: Aggregator>(
        &mut self,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), Interruption> {
        let crashes = self.aggregator.crashes;
        self.follow_aggregator_script(desk);
        if self.aggregator.crashes == crashes {
            return Ok(());
        }

        let Gathering { exchange, opened, .. } = desk.gathering;
        desk.gathering = Gathering::new(self.run.roster.len());
        self.links.values_mut().for_each(|link| link.lose_aggregator(self.now));
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.is_replaying = true;
        }

        while self.aggregator.is_down {
            let never = || RunError::Ended {
                reason: format!("the aggregator crashed in round {}, for good", exchange.round),
            };
            let next = self.aggregator.next_time(&self.openings).ok_or_else(never)?;
            self.play_in_lockstep(next, Until::Horizon, desk).await?;
            self.now = self.now.max(next);
            self.follow_aggregator_script(desk);
        }
        desk.ledger.traffic.close_round(exchange.round, self.now - opened, &[]);
        Err(Interruption::Crashed)
    }

    fn follow_aggregator_script<A: Aggregator>(&mut self, desk: &mut Desk<'_, A>) {
        while let Some(action) = self.aggregator.take_due(self.now, &self.openings) {
            let happening =
                if action == Action::Crash { Happening::Crashed } else { Happening::Restarted };
            desk.ledger.note_fault(self.now, None, Direction::Down, happening);
        }
    }
}
