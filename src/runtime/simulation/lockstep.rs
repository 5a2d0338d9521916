//! Playing all links in one order of time, for when they race or share the aggregator's bandwidth.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use super::link::News;
use super::{Simulation, World};
use crate::runtime::desk::Desk;
use crate::runtime::frame::Exchange;
use crate::runtime::{Aggregator, RunError, Site, SiteId};

/// Each idle link's next event. At equal times older requests go first, so that none starves.
type Agenda = BinaryHeap<Reverse<(Duration, Option<Exchange>, SiteId)>>;

/// When to stop, short of the horizon.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Until {
    RoundIsComplete,
    Horizon,
}

impl<S: Site> Simulation<'_, S> {
    pub(super) async fn play_in_lockstep<A: Aggregator>(
        &mut self,
        horizon: Duration,
        until: Until,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), RunError> {
        let mut agenda = Agenda::new();
        self.links.keys().for_each(|site| self.put_on(&mut agenda, *site, horizon));

        // No site that is computing can act before this, so earlier events need not wait for them.
        let mut safe_until = Duration::MAX;
        while until == Until::Horizon || !desk.gathering.is_complete() {
            let next = agenda.peek().map(|Reverse((time, _, site))| (*time, *site));
            let Some((time, site)) = next.filter(|(time, _)| *time <= safe_until) else {
                if self.sites.computing == 0 {
                    break;
                }
                self.collect_receptions(&mut agenda, horizon, desk).await?;
                safe_until = Duration::MAX;
                continue;
            };

            agenda.pop();
            self.now = self.now.max(time);
            match self.play_event(site, time, desk).await? {
                Some(quiet_until) => safe_until = safe_until.min(quiet_until),
                None => self.put_on(&mut agenda, site, horizon),
            }
            tokio::task::coop::consume_budget().await;
        }
        self.collect_receptions(&mut agenda, horizon, desk).await
    }

    /// If the event set the site computing, returns the earliest time of its link's next one.
    async fn play_event<A: Aggregator>(
        &mut self,
        site: SiteId,
        time: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<Option<Duration>, RunError> {
        let Some(link) = self.links.get_mut(&site) else { return Ok(None) };
        let news = link.step(time, &mut World::new(desk, &self.openings, &mut self.port));

        match news {
            Some(News::Delivery(delivery)) => {
                self.sites.deliver(site, delivery)?;
                return Ok(Some(link.quiet_until(&self.openings)));
            }
            Some(News::Answer(answer)) => desk.hand_in(answer).await?,
            Some(News::GaveUp) => desk.gathering.write_off(site),
            None => {}
        }
        Ok(None)
    }

    /// Waits for every site that is computing. Their order is of no account, as none sends anything yet.
    async fn collect_receptions<A: Aggregator>(
        &mut self,
        agenda: &mut Agenda,
        horizon: Duration,
        desk: &mut Desk<'_, A>,
    ) -> Result<(), RunError> {
        while self.sites.computing > 0 {
            let (site, reception) = self.sites.next_reception(desk.ledger).await?;
            if let Some(link) = self.links.get_mut(&site) {
                link.site_received(
                    reception,
                    &mut World::new(desk, &self.openings, &mut self.port),
                );
            }
            self.put_on(agenda, site, horizon);
        }
        Ok(())
    }

    fn put_on(&self, agenda: &mut Agenda, site: SiteId, horizon: Duration) {
        let Some(link) = self.links.get(&site) else { return };
        let time = link.next_time(&self.openings).filter(|time| *time <= horizon);
        agenda.extend(time.map(|time| Reverse((time, link.pursued(), site))));
    }
}
