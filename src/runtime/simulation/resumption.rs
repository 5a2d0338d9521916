//! Crashes the simulated aggregator when its script says so, and waits for its restart.
//!
//! The sites and their scripts go on meanwhile. The next aggregator starts from round 0, and is fed
//! the closed rounds if there is a checkpoint. The sites' crashes after their last request are
//! settled here too, since no delivery tells them of those.

use std::time::Duration;

use super::script::Action;
use super::sequential::Until;
use super::{Simulation, Site};
use crate::runtime::coordinator::Coordinator;
use crate::runtime::open_round::OpenRound;
use crate::runtime::panics::catch_panic;
use crate::runtime::recorder::Recorder;
use crate::runtime::rounds::Interruption;
use crate::runtime::{Aggregator, Direction, Happening, RunError};

impl<S: Site> Simulation<'_, S> {
    /// Returns when the aggregator's script next has it crash, as far as can be told yet.
    pub(super) fn next_crash(&self) -> Option<Duration> {
        self.aggregator.next_time_of(Action::Crash, &self.openings)
    }

    /// If a crash is due, plays on until the aggregator is back, and interrupts the one that crashed.
    pub(super) async fn crash_if_due<A: Aggregator>(
        &mut self,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), Interruption> {
        let crashes = self.aggregator.crashes;
        self.follow_aggregator_script(coordinator);
        if self.aggregator.crashes == crashes {
            return Ok(());
        }

        let OpenRound { exchange, opened, .. } = coordinator.open_round;
        coordinator.open_round = OpenRound::new(self.run.roster.len());
        self.links.values_mut().for_each(|link| link.lose_aggregator(self.now));
        if let Some(checkpoint) = &mut self.checkpoint {
            checkpoint.begin_replay();
        }

        while self.aggregator.is_down {
            let Some(next) = self.aggregator.next_time(&self.openings) else {
                let reason =
                    format!("the aggregator crashed in round {}, for good", exchange.round);
                return Err(RunError::Ended { reason }.into());
            };
            self.play_sequentially(next, Until::Horizon, coordinator).await?;
            self.now = self.now.max(next);
            self.follow_aggregator_script(coordinator);
        }
        coordinator.recorder.traffic.close_round(exchange.round, self.now - opened, &[]);
        Err(Interruption::Crashed)
    }

    /// Plays the sites' crashes that come after the run's end.
    pub(super) fn crash_sites_after_run(&mut self, recorder: &mut Recorder) {
        for (site, link) in &mut self.links {
            while let Some((time, action)) = link.channel.script.take_after_run(&self.openings) {
                let happening =
                    if action == Action::Crash { Happening::Crashed } else { Happening::Restarted };
                recorder.note_fault(time, Some(*site), Direction::Down, happening);
            }
        }
    }

    /// Takes the sites back. One that crashed after its last request forgets now what that lost.
    pub(super) async fn reclaim_sites(self) -> Result<Vec<S>, RunError> {
        let mut sites = self.sites.reclaim().await?;
        for (site, _) in self.links.iter().filter(|(_, link)| link.owes_restart()) {
            catch_panic(|| sites[site.0].restart()).map_err(RunError::System)?;
        }
        Ok(sites)
    }

    fn follow_aggregator_script<A: Aggregator>(&mut self, coordinator: &mut Coordinator<'_, A>) {
        while let Some(action) = self.aggregator.take_due(self.now, &self.openings) {
            let happening =
                if action == Action::Crash { Happening::Crashed } else { Happening::Restarted };
            coordinator.recorder.note_fault(self.now, None, Direction::Down, happening);
        }
    }
}
