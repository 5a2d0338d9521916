//! Plays the events of all links in one order of virtual time.
//!
//! That order matters when links race to be among a round's first replies, or share the
//! aggregator's bandwidth or a strict budget. Sites still compute in parallel where it is safe: as
//! in conservative parallel simulation, each site that is computing gives a time before which its
//! link cannot act, and events up to the earliest such time go ahead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::Simulation;
use super::link::LinkEvent;
use super::link_context::LinkContext;
use crate::runtime::coordinator::Coordinator;
use crate::runtime::frame::Exchange;
use crate::runtime::{Aggregator, RunError, Site, SiteId};

/// Holds each idle link's next event. At equal times older requests go first, so that none starves.
type EventQueue = BinaryHeap<Reverse<(Duration, Option<Exchange>, SiteId)>>;

/// When to stop, short of the horizon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Until {
    RoundIsComplete,
    Horizon,
}

impl<S: Site> Simulation<'_, S> {
    /// Plays events in order of time, up to the horizon or until the round is complete.
    pub(super) async fn play_sequentially<A: Aggregator>(
        &mut self,
        horizon: Duration,
        until: Until,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        let mut queue = EventQueue::new();
        self.links.keys().for_each(|site| self.enqueue(&mut queue, *site, horizon));

        // No site that is computing can act before this, so earlier events need not wait for them.
        let mut safe_until = Duration::MAX;
        while until == Until::Horizon || !coordinator.open_round.is_complete() {
            let next = queue.peek().map(|Reverse((time, _, site))| (*time, *site));
            let Some((time, site)) = next.filter(|(time, _)| *time <= safe_until) else {
                if self.sites.computing == 0 {
                    break;
                }
                self.collect_receptions(&mut queue, horizon, coordinator).await?;
                safe_until = Duration::MAX;
                continue;
            };

            queue.pop();
            self.now = self.now.max(time);
            match self.play_event(site, time, coordinator).await? {
                Some(quiet_until) => safe_until = safe_until.min(quiet_until),
                None => self.enqueue(&mut queue, site, horizon),
            }
            tokio::task::coop::consume_budget().await;
        }
        self.collect_receptions(&mut queue, horizon, coordinator).await
    }

    /// Plays a link's next event. If that sets the site computing, it returns the earliest time at
    /// which the link can act again.
    async fn play_event<A: Aggregator>(
        &mut self,
        site: SiteId,
        time: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<Option<Duration>, RunError> {
        let Some(link) = self.links.get_mut(&site) else { return Ok(None) };
        let event =
            link.step(time, &mut LinkContext::new(coordinator, &self.openings, &mut self.port));

        match event {
            Some(LinkEvent::Delivery(delivery)) => {
                self.sites.deliver(site, delivery)?;
                return Ok(Some(link.quiet_until(&self.openings)));
            }
            Some(LinkEvent::Answer(answer)) => coordinator.accept(answer).await?,
            Some(LinkEvent::GaveUp) => coordinator.open_round.write_off(site),
            None => {}
        }
        Ok(None)
    }

    /// Waits for every site that is computing. Their order is of no account, as none sends anything yet.
    async fn collect_receptions<A: Aggregator>(
        &mut self,
        queue: &mut EventQueue,
        horizon: Duration,
        coordinator: &mut Coordinator<'_, A>,
    ) -> Result<(), RunError> {
        while self.sites.computing > 0 {
            let (site, reception) = self.sites.next_reception(coordinator.recorder).await?;
            if let Some(link) = self.links.get_mut(&site) {
                link.site_received(
                    reception,
                    &mut LinkContext::new(coordinator, &self.openings, &mut self.port),
                );
            }
            self.enqueue(queue, site, horizon);
        }
        Ok(())
    }

    /// Queues a link's next event, unless that lies beyond the horizon.
    fn enqueue(&self, queue: &mut EventQueue, site: SiteId, horizon: Duration) {
        let Some(link) = self.links.get(&site) else { return };
        let time = link.next_time(&self.openings).filter(|time| *time <= horizon);
        queue.extend(time.map(|time| Reverse((time, link.pending_exchange(), site))));
    }
}
