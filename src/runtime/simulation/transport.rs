//! Plays one exchange of a simulation, as the [`Transport`] of the loop of rounds.
//!
//! A stored round is replayed. Any other is played on the links, in parallel if they are
//! independent, and the aggregator may crash before, during or after that.

use std::time::Duration;

use super::link_context::LinkContext;
use super::sequential::Until;
use super::{RoundSummary, Simulation};
use crate::runtime::coordinator::Coordinator;
use crate::runtime::rounds::{Interruption, Transport};
use crate::runtime::{Aggregator, Direction, Happening, RunError, Site};

impl<S: Site> Transport for Simulation<'_, S> {
    fn now(&self) -> Duration {
        self.now
    }

    async fn exchange<A: Aggregator>(
        &mut self,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), Interruption> {
        if let Some(stored) = self
            .checkpoint
            .as_mut()
            .and_then(|checkpoint| checkpoint.replay(&coordinator.open_round))
        {
            coordinator.replay(stored.answers).await?;
            coordinator.open_round.written_off = stored.written_off;
            return Ok(());
        }

        let stage = coordinator.open_round.exchange.into();
        if self.has_script {
            self.openings.note(stage, self.now);
        }
        self.crash_if_due(coordinator).await?;

        coordinator.log = self.checkpoint.as_ref().map(|_| Vec::new());
        self.gather(coordinator).await?;
        self.crash_if_due(coordinator).await?;

        // A crash that is scripted "before the reply" strikes now, before the round is stored.
        self.aggregator.note_reply(stage, self.now);
        self.crash_if_due(coordinator).await?;
        self.close(coordinator);
        Ok(())
    }
}

impl<S: Site> Simulation<'_, S> {
    /// Plays the open round until it is complete, or its deadline or the aggregator's crash comes.
    async fn gather<A: Aggregator>(
        &mut self,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        let policy = coordinator.open_round.policy;
        let deadline = policy.deadline.map(|allowance| self.now.saturating_add(allowance));
        let horizon = deadline.into_iter().chain(self.next_crash()).min();
        // Links are independent unless they compete for the first places, for bandwidth or for
        // bytes.
        let share_a_budget = coordinator.recorder.budget.is_strict() && !self.links.is_empty();
        let is_a_race = coordinator.open_round.is_a_race() || self.port.is_some() || share_a_budget;
        if is_a_race && self.links.len() < self.run.roster.len() {
            self.simulate_links(|_| true);
        }

        let context = LinkContext::new(coordinator, &self.openings, &mut self.port);
        self.links.values_mut().for_each(|link| link.take_up_request(&context));

        let limit = horizon.unwrap_or(Duration::MAX);
        if is_a_race {
            self.play_sequentially(limit, Until::RoundIsComplete, coordinator).await?;
        } else {
            self.play_in_parallel(limit, coordinator).await?;
        }

        self.now = horizon.filter(|_| !coordinator.open_round.is_complete()).unwrap_or(self.now);
        if !is_a_race {
            // Links that were done early, or were not asked, catch up.
            self.play_sequentially(self.now, Until::Horizon, coordinator).await?;
        }
        Ok(())
    }

    /// Notes who did not answer, and keeps the round for a checkpoint and for a search.
    fn close<A: Aggregator>(&mut self, coordinator: &mut Coordinator<'_, A>) {
        let open_round = &coordinator.open_round;
        for (site, request) in open_round.unanswered() {
            // Under a search, silence is the purpose and no news.
            if self.summaries.is_none() {
                tracing::warn!(site = self.run.roster[site.0], "no answer by the round's close");
            }
            coordinator.recorder.note(
                self.now,
                *site,
                Direction::Down,
                request,
                Happening::Unanswered,
            );
        }
        if let Some((checkpoint, answers)) = self.checkpoint.as_mut().zip(coordinator.log.take()) {
            checkpoint.store(open_round, answers);
        }

        if let Some(summaries) = &mut self.summaries {
            let names = open_round.requests.iter().map(|(site, _)| self.run.roster[site.0].clone());
            summaries.push(RoundSummary {
                stage: open_round.exchange.into(),
                asked: names.collect(),
                deadline: open_round.policy.deadline,
                may_close_early: open_round.policy.deadline.is_some() || open_round.is_a_race(),
                duration: self.now - open_round.opened,
            });
        }
    }
}
